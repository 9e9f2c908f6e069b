//! Tables that resemble other tables.

use sgpd_matrix_io::{Decimal, Delimiter};

use super::*;

/// Each text is refused with `flag` in the message, and read as expected with `options`.
#[track_caller]
fn assert_settled(flag: &str, options: &ReadOptions, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_refused(&[(text, flag)]);
        assert_eq!(outcome(read_as("input", text, options)), *expected, "{text:?}");
    }
}

#[test]
fn plain_tables_raise_no_doubt() {
    assert_read(&[
        ("1,2,3\n4.5,5,6", "1.0 2.0 3.0; 4.5 5.0 6.0"),
        ("1,2\n3.5,4.5", "1.0 2.0; 3.5 4.5"),
        ("1 200\n3 400", "1 200; 3 400"),
        ("1,234\n5,678", "1 234; 5 678"),
        ("1.125,1e-7", "1.125 1e-7"),
        ("1.250\n2.375", "1.25; 2.375"),
        ("ann,1\nbob,2.5", "1.0; 2.5 @ ann,bob"),
        ("ann,1980\nbob,1975", "1980; 1975 @ ann,bob"),
        ("k,1st,2nd\nx,1,2", "1 2 | 1st,2nd @ x"),
        ("name,10mg\nx,1", "1 | 10mg @ x"),
        ("# Year,2024\nk,a\n# checked, twice\nx,1", "1 | a @ x"),
        ("# name: trial\n# type: blind\n1 2", "1 2"),
        ("0.125;1,234.5;3,500", "0.125 1234.5 3500.0"),
    ]);
}

#[test]
fn a_named_row_is_never_dropped() {
    assert_refused(&[
        ("name;a;b\nUmsatz;3;4\n% Anteil;1,5;2\nKosten;5;6", "line 3: this may be a comment"),
        ("# of units,1,2\nx,3,4", "line 1: this may be a comment"),
        ("ann 1.5 2.5\nbob\t3\t4\ncy\t5\t6", "line 1: this line looks like a row"),
        ("a 1 2\nb,3,4\nc,5,6", "line 1: this line looks like a row"),
        ("ann,12kg\nbob,2\ncy,3", "units"),
        ("ann;12 EUR\nbob;2", "--header-a"),
        ("12kg,13kg\n1,2", "units"),
    ]);
    assert_read(&[("x,3\n\"% y\",1", "3; 1 @ x,% y")]);
}

#[test]
fn further_levels_of_names_are_not_taken_for_data() {
    let cases = [
        (",,x\na,1,1.5\na,2,3.5", "1.0 1.5; 2.0 3.5 | ,x @ a,a"),
        (",a,a\n,1,2\n0,1.5,2.5", "1.0 2.0; 1.5 2.5 | a,a @ ,0"),
        ("name,a\nann,1\nbob,3\n,4", "1; 3; 4 | a @ ann,bob,"),
        ("x y\n2 1.5 2.5\n3 3.5 4.5", "1.5 2.5; 3.5 4.5 | x,y @ 2,3"),
        ("k,n\nFalse,3\nTrue,4", "3; 4 | n @ False,True"),
    ];
    assert_settled("--row-names-a", &defaults().row_names(Some(true)), &cases);
}

#[test]
fn numeric_labels_are_not_taken_for_data() {
    let cases = [
        ("k,0\na,1.5\nb,2.5", "1.5; 2.5 | 0 @ a,b"),
        ("country,2020\nDE,1.5\nFR,2.5", "1.5; 2.5 | 2020 @ DE,FR"),
        ("country,2020,2019\nDE,1.5,2.5", "1.5 2.5 | 2020,2019 @ DE"),
        ("2019,2020\n1500,1950\n1,2", "1500 1950; 1 2 | 2019,2020"),
        ("k,1,2\np,1.5,2.5\nq,3.5,4.5", "1.5 2.5; 3.5 4.5 | 1,2 @ p,q"),
        ("k,False,True\np,3,4", "3 4 | False,True @ p"),
        (",0,1\n5,6,7\n2,8,9", "6 7; 8 9 | 0,1 @ 5,2"),
    ];
    assert_settled("--header-a", &defaults().header(Some(true)), &cases);
    assert_read(&[(",0,1\n5,1.5,2.5\n2,3.5,4.5", "1.5 2.5; 3.5 4.5 | 0,1 @ 5,2")]);
}

#[test]
fn octave_files_are_one_full_matrix_or_refused() {
    let saved = |rest: &str| format!("# Created by Octave 9.2.0\n# name: A\n# type: {rest}\n\n");
    assert_eq!(outcome(read(saved("matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4"))), "1 2; 3 4");
    assert_eq!(outcome(read(saved("scalar\n7"))), "7");
    for rest in [
        "diagonal matrix\n# rows: 2\n# columns: 2\n1\n2",
        "sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 1 5",
        "permutation matrix\n# size: 2\n# orient: c\n2\n1",
        "double_range\n# base, limit, increment\n1 5 1",
        "matrix\n# ndims: 3\n 1 1 2\n 1\n 2",
        "int32 matrix\n# ndims: 2\n 1 2\n 1\n 2",
        "scalar\n1\n\n# name: B\n# type: scalar\n2",
    ] {
        assert_refusal(read(saved(rest)), "save -ascii");
    }
}

#[test]
fn one_column_is_not_split_and_a_mark_is_not_guessed() {
    let single = |mark| defaults().delimiter(Some(Delimiter::Tab)).decimal(Some(mark));
    let points = [
        ("1,034.50\n2,000.00", "1034.5; 2000.0"),
        ("1,234.50\n12,345.00", "1234.5; 12345.0"),
        ("1 000\n2 500", "1000; 2500"),
    ];
    assert_settled("several numbers or one", &single(Decimal::Point), &points);
    assert_settled(
        "--delimiter-a tab",
        &single(Decimal::Point),
        &[("980\n1 000\n12", "980; 1000; 12")],
    );
    let commas = [
        ("1.234,56\n2.345,67", "1234.56; 2345.67"),
        ("1,500000E+00\n2,250000E+01", "1.5; 22.5"),
        ("x\n1.250\n980", "1250; 980 | x"),
    ];
    assert_settled("--decimal-a", &single(Decimal::Comma), &commas);
    let stray = [("0.125 2.375\n3,500 4.125", "0.125 2.375; 3500.0 4.125")];
    assert_settled("--decimal-a", &defaults().decimal(Some(Decimal::Point)), &stray);
}

#[test]
fn grouping_and_underflow_are_described() {
    let says = |text, part| read(text).unwrap().description().contains(part);
    assert!(says("1.250\t2.375\n3,5\t4.125", "grouped") && !says("1,5\t2", "grouped"));
    assert!(says("1e-400 1", "read as 0") && !says("0.0e-400 5e-324", "read as 0"));
    assert!(says("%%MatrixMarket matrix array real general\n1 1\n1.0-400", "read as 0"));
    assert!(!says("%%MatrixMarket matrix array real general\n1 1\n0.0-400", "read as 0"));
}

#[test]
fn booleans_are_ones_and_zeros() {
    assert_read(&[
        ("True,False\nFalse,True", "1 0; 0 1"),
        ("a\nTrue\nFalse", "1; 0 | a"),
        (",0,1\n0,True,False", "1 0 | 0,1 @ 0"),
        ("\"a\" \"b\"\n\"1\" TRUE FALSE", "1 0 | a,b @ 1"),
        ("x,TRUE,2.5\ny,FALSE,1", "1.0 2.5; 0.0 1.0 @ x,y"),
    ]);
}

#[test]
fn dates_and_periods_are_names() {
    for name in ["01/2024", "1. 1. 2024", "2024. 1. 5.", "2024.01.05.", "05.01.2024.", "1月"] {
        for delimiter in [",", ";", "\t"] {
            let text = format!("k,a\n{name},5\n{name},6").replace(',', delimiter);
            assert_read(&[(&text, &format!("5; 6 | a @ {name},{name}"))]);
        }
    }
    assert_read(&[("1月,2月\n1,2", "1 2 | 1月,2月"), ("名前,1月,2月\nx,1,2", "1 2 | 1月,2月 @ x")]);
}
