//! Text tables.

use sgpd_matrix_io::{Decimal, Delimiter};

use super::*;

#[test]
fn delimiters_line_endings_and_padding_do_not_matter() {
    let spellings = [
        "1,2\n3,4\n",
        "1;2\r\n3;4",
        "1\t2\t\r3\t4\t\r",
        "1|2\n3|4\n",
        "  1   2\n  3\t4  \n",
        "1, 2\n\n  \n3 , 4\n,,\n",
        "1,2,\r\r\n3,4,\r\r\n\x1a",
        "\"1\",\"2\"\n\"3\",\"4\"\n",
        "\u{feff}sep=;\n1;2\n3;4\n",
        "# it's \"x\n% y\n1 2 # first\n#5 6\n3 4\n",
        ",,\n,1,2\n,3,4\n",
        "```csv\n1,2\n3,4\n```\n",
        "Results of 2024\n\n1,2\n3,4\n",
        "Results,\n1,2\n3,4\n",
        "Run 7 of the test\n1 2\n3 4\n",
    ];
    assert_read(&spellings.map(|text| (text, "1 2; 3 4")));
    assert_read(&[("7", "7"), ("0\n1\n", "0; 1"), ("0,1,2\n", "0 1 2")]);
}

#[test]
fn numbers_are_read_in_any_locale() {
    assert_read(&[
        ("1,5;−2,25\n1.234,5;1e2", "1.5 -2.25; 1234.5 100.0"),
        ("1,5 2,5\n3,5 4", "1.5 2.5; 3.5 4.0"),
        ("\"1,5\",2\n\"1,250\",4", "1.5 2.0; 1.25 4.0"),
        ("\"1,250\",2.5", "1250.0 2.5"),
        ("\"1,250\",\"12,34,567\"", "1250 1234567"),
        ("1 234,5;1\u{202f}000\n1'000;2", "1234.5 1000.0; 1000.0 2.0"),
        ("1.250,2.500", "1.25 2.5"),
        ("1.250\t2.500", "1.25 2.5"),
        ("0.250;2.500", "0.25 2.5"),
        ("+.5 5. 1.5D+2 １２ 5e-324", "0.5 5.0 150.0 12.0 5e-324"),
    ]);
}

#[test]
fn decimals_of_any_length_round_as_the_standard_parser_rounds_them() {
    let digits = (1..4000u128)
        .map(|i| i.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835).to_string());
    let cell =
        |(i, digits): (usize, String)| format!("-{}.{}", &digits[..i % 7], &digits[7..8 + i % 19]);
    let cells: Vec<_> = digits.enumerate().map(cell).collect();
    let expected: Vec<f64> = cells.iter().map(|cell| cell.parse().unwrap()).collect();
    for text in [cells.join(";"), cells.join(";").replace('.', ",")] {
        assert_eq!(whole(&read(text).unwrap()).to_vec(), Some(expected.clone()));
    }
}

#[test]
fn integers_are_exact_or_refused() {
    let most = WideInt::MAX;
    assert_read(&[
        ("18446744073709551615,-1", "18446744073709551615 -1"),
        ("1;18 446 744 073 709 551 616", "1 18446744073709551616"),
        (&format!("x,y\n+00{most},-{most}"), &format!("{most} -{most} | x,y")),
        (&format!("{},0.5", WideInt::new(-3) << 200), &format!("{:?} 0.5", -3.0 * 2f64.powi(200))),
        ("9007199254740993,-9223372036854775808", "9007199254740993 -9223372036854775808"),
        ("18446744073709551615,0", "18446744073709551615 0"),
        ("100000000000000000000,0.5", "1e20 0.5"),
    ]);
    assert_refused(&[
        (&format!("1,{}", WideInt::MIN), "line 1, column 2"),
        (&"9".repeat(400), "below 2^255"),
        (&format!("{most},0.5"), "would round this integer"),
        ("9007199254740993,0.5", "would round this integer"),
        ("1e999", "beyond the range"),
    ]);
}

#[test]
fn headers_and_row_names_are_found() {
    assert_read(&[
        ("a,b\n1,2", "1 2 | a,b"),
        ("x1\n1\n2", "1; 2 | x1"),
        ("net weight\n1\n2", "1; 2 | net weight"),
        ("Weights\n\"\"\nw\n1\n2", "1; 2 | w"),
        ("x,1,2\ny,3,4", "1 2; 3 4 @ x,y"),
        ("Run 1,5\nRun 2,7", "5; 7 @ Run 1,Run 2"),
        (",a,b\n0,1,2\n1,3,4", "1 2; 3 4 | a,b @ 0,1"),
        (",0,1\n0,5,6\n1,7,8", "5 6; 7 8 | 0,1 @ 0,1"),
        (",2020,2021\nx,5,6", "5 6 | 2020,2021 @ x"),
        ("\"a\" \"b\"\n\"1\" 5 6\n\"2\" 7 8", "5 6; 7 8 | a,b @ 1,2"),
        ("a\tb\nx\t5\t6", "5 6 | a,b @ x"),
        ("   a  b\n0  5  6\n1  7  8", "5 6; 7 8 | a,b @ 0,1"),
        ("\"10\",\"20\"\n1,2", "1 2 | 10,20"),
        ("date,a\n2024-01-31,1\n2024-02-29,2", "1; 2 | a @ 2024-01-31,2024-02-29"),
        ("\"a,\n\"\"b\"\"\",c\n1,2", "1 2 | a,\n\"b\",c"),
        ("Report,,\nRows,1\n\nname,a,b\nx,1,2", "1 2 | a,b @ x"),
        ("Länge, m;Höhe, m\n1,5;2", "1.5 2.0 | Länge, m,Höhe, m"),
        ("#,a\n1,2", "1 2 | #,a"),
        ("Year,2024\n\na,b\n1,2", "1 2 | a,b"),
        ("\tRun 1\n0\t5\n1\t6", "5; 6 | Run 1 @ 0,1"),
        (" 0 1\n0 5 6\n1 7 8", "5 6; 7 8 | 0,1 @ 0,1"),
        ("O2,CO2,NA\n1,2,3", "1 2 3 | O2,CO2,NA"),
    ]);
}

#[test]
fn two_readings_name_the_flag_that_settles_them() {
    let cases = [
        ("0,1,2\n3,4,5", "--header-a", defaults().header(Some(true)), "3 4 5 | 0,1,2"),
        ("0,1\n1,0", "--header-a", defaults().header(Some(false)), "0 1; 1 0"),
        ("0\n1.5", "--header-a", defaults().header(Some(true)), "1.5 | 0"),
        ("k,2020,2021\nx,1,2", "--header-a", defaults().header(Some(true)), "1 2 | 2020,2021 @ x"),
        ("a,10\n1,2", "--header-a", defaults().header(Some(true)), "1 2 | a,10"),
        ("\"1,250\",3", "--decimal-a", defaults().decimal(Some(Decimal::Point)), "1250 3"),
        ("1,250;3", "--decimal-a", defaults().decimal(Some(Decimal::Comma)), "1.25 3.0"),
        ("1.250;3", "--decimal-a", defaults().decimal(Some(Decimal::Comma)), "1250 3"),
        ("1,5\n2\n3,5", "--decimal-a", defaults().decimal(Some(Decimal::Comma)), "1.5; 2.0; 3.5"),
        ("w\n1,5\n7,5", "--decimal-a", defaults().decimal(Some(Decimal::Comma)), "1.5; 7.5 | w"),
        ("1,05\n2,5", "--delimiter-a", defaults().delimiter(Some(Delimiter::Comma)), "1 5; 2 5"),
        ("1\t\t2", "--delimiter-a", defaults().delimiter(Some(Delimiter::Space)), "1 2"),
        ("k,a\nx,1\n7,2", "--row-names-a", defaults().row_names(Some(true)), "1; 2 | a @ x,7"),
        ("a,b\n7,1,2", "--row-names-a", defaults().row_names(Some(true)), "1 2 | a,b @ 7"),
        ("x,1\nTotal,1", "--row-names-a", defaults().row_names(Some(true)), "1; 1 @ x,Total"),
    ];
    assert_refused(&cases.each_ref().map(|case| (case.0, case.1)));
    for (text, _, options, expected) in &cases {
        assert_eq!(outcome(read_as("input", text, options)), *expected, "{text:?}");
    }
}

#[test]
fn a_bad_cell_is_placed_and_never_becomes_a_header_or_a_name() {
    assert_refused(&[
        ("1,2x,3\n4,5,6", "line 1, column 2"),
        ("abc,2,3\n4,5,6", "line 1, column 1"),
        ("1O\n2\n3", "line 1, column 1"),
        ("1..5,2..5\n3,4", "line 1, column 1"),
        ("12ab\n2", "line 1, column 1"),
        ("about 1.5\n2", "line 1, column 1"),
        ("x;1,5x2\ny;3;4", "line 1"),
        (";1,5;2\ny;3;4", "line 1"),
        ("x1\ny,3", "column 2 is missing"),
        ("a,b\n1,2;\n3,4", "line 2, column 2"),
        ("1,2;\n3,4;", "semicolons may end rows"),
        ("1.234,56\n12,5", "several numbers or one"),
        ("1x,2,3", "line 1, column 1"),
        (",2,3\n4,5,6", "line 1, column 1"),
        ("NA,NA\n1,2", "line 1, column 1"),
        ("#N/A,2\n3,4", "line 1, column 1"),
        ("1 2,3\n4,5,6\n7,8,9", "line 1"),
        ("1,2\n3,4,5\n6,7,8", "line 1, column 3"),
        ("1,2\n3,4\n5,6,7", "line 3, column 3"),
        ("x,1\ny,2,3\nz,4,5", "line 1"),
        ("k,a,b\nx,,\ny,1,2", "line 2, column 2"),
        ("k,a,b\nx,no,no\ny,1,2", "line 2"),
        ("a,b,c\n1,2,\n3,4,", "column 3 is empty"),
        ("1\t\t3\n4\t\t6", "line 1, column 2: the cell is empty"),
        ("a\n1\n\"\"\n2", "line 3, column 1: the cell is empty"),
        ("# c\r\n1,2\r\n\r\n3,-inf", "line 4, column 2: NaN and infinity"),
        ("a\n\"\"\n1\n2", "line 2, column 1: the cell is empty"),
        ("a,note\n1,good\n2,bad", "--drop-columns-a note"),
        ("1,5;2.5", "line 1, column 2"),
        ("(1+2j) (3+4j)", "complex"),
        ("k,a\n#1,2\nx,3", "comment or a named row"),
        ("a,b\n", "line 1"),
        ("", "empty"),
        ("# nothing\n", "only comments"),
    ]);
}

#[test]
fn encodings_are_recognised() {
    let text = "Größe;Länge\n1;2\n";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let files: [Vec<u8>; 5] = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        b"Gr\xf6\xdfe;L\xe4nge\n1;2\n".into(),
        gzip(text),
    ];
    for bytes in files {
        assert_eq!(outcome(read(bytes)), "1 2 | Größe,Länge");
    }
    assert_eq!(outcome(read(b"\x961\xa0234,5;2")), "-1234.5 2.0");
    let russian = encoding_rs::WINDOWS_1251.encode("Количество;Стоимость\n1;2").0;
    assert_eq!(outcome(read(russian)), "1 2 | Количество,Стоимость");
}

#[test]
fn messages_hold_no_entry_and_no_control_character() {
    let input = read("Title\n# note\n;a\nx;98765,5\n").unwrap();
    assert_eq!(
        format!("{input:?}"),
        "Input(1×1 float64, semicolon-separated, decimal comma, header on line 3, row names, \
         1 title line skipped, 1 comment skipped)"
    );
    for text in
        ["1,2\n3,$98765k", "1,$98765\n3,€98765", "1,2\n3,98765;4", "98,765;1", "1,2\n3,\x1b[2J"]
    {
        let error = read(text).unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(!shown.contains("765") && !shown.contains('\x1b'), "{shown}");
    }
}

#[test]
fn a_long_table_keeps_its_order_and_reports_its_first_error() {
    let mut lines: Vec<_> = (0..40_000).map(|i| format!("{i},7")).collect();
    lines[39_000] = "39000,7.5".into();
    let entries = whole(&read(lines.join("\n")).unwrap()).to_vec::<f64>().unwrap();
    assert!(entries.chunks(2).enumerate().all(|(i, row)| row[0] == i as f64));
    assert_eq!(entries[78_001], 7.5);
    (lines[20_000], lines[30_000]) = ("1,?".into(), "?,1".into());
    assert_refusal(read(lines.join("\n")), "line 20001, column 2");
}
