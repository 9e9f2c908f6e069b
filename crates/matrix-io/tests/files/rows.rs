//! No line or column that could be data is dropped without a word.

use super::*;

/// Each text reads as expected, with a notice that has the given part, or with none if it is empty.
#[track_caller]
fn assert_noticed(cases: &[(&str, &str, &str)]) {
    for (text, expected, part) in cases {
        assert_read(&[(text, expected)]);
        let notices = read(text).unwrap().notices().join("\n");
        assert!(
            notices.contains(part) && notices.is_empty() == part.is_empty(),
            "{text:?}: {notices}"
        );
    }
}

#[test]
fn a_row_of_empty_cells_is_skipped_with_its_line() {
    assert_noticed(&[
        ("1,2\n,\n3,4", "1 2; 3 4", "line 2 was skipped"),
        (
            "a;b\r\n;\r\n1;2 # x\r\n\"\";\"\"\r\n3;4\r\n;",
            "1 2; 3 4 | a,b",
            "line 2, line 4, line 6 were",
        ),
        ("1\t2\n\t\n3\t4", "1 2; 3 4", "line 2 was"),
        ("1|2\n|\n3|4", "1 2; 3 4", "line 2 was"),
        (",\n1,2", "1 2", "line 1 was"),
        ("x\n1\n\n2\n\n", "1; 2 | x", "line 3 was"),
        ("1,2\n,\n,\n,\n,\n,\n,\n,\n3,4", "1 2; 3 4", "line 6 and 2 more"),
        ("1,2\n\n3,4\n\n", "1 2; 3 4", ""),
        ("Title,\n,\na,b\n1,2", "1 2 | a,b", ""),
    ]);
    assert!(read("1,2,\n3,4,").unwrap().description().contains("1 empty column skipped"));
}

#[test]
fn comments_and_titles_that_could_be_rows_are_noticed() {
    assert_noticed(&[
        ("1,2\n# 9,9\n3,4", "1 2; 3 4", "line 2 was skipped, as it holds a comment"),
        ("1 2\n#9 9\n% 8 8\n3 4", "1 2; 3 4", "line 2, line 3 were"),
        ("1\n# 9\n3", "1; 3", "line 2 was"),
        ("x,1\n# 9,9\ny,4", "1; 4 @ x,y", "line 2 was"),
        ("1,2\n#####\n3,4", "1 2; 3 4", "line 2 was"),
        ("1\n#\n3", "1; 3", "line 2 was"),
        ("#oops,2\n3,4", "3 4", "line 1 was"),
        ("Year,2024\n\na,b\n1,2", "1 2 | a,b", "line 1 was skipped, as it holds a title"),
        ("Results of 2024\n\n1,2", "1 2", ""),
        ("#######\n# Run 7\n#######\n1\n2", "1; 2", ""),
        ("#######\n### Part 4\n%% 2 rows\n%%%%\n# 7\n1 2\n3 4", "1 2; 3 4", ""),
    ]);
}

#[test]
fn error_values_and_per_cents_are_refused_with_their_cell() {
    let values = [
        "#####",
        "##",
        "#N/A",
        "#DIV/0!",
        "#NAME?",
        "#SPILL!",
        "#GETTING_DATA",
        "#¡VALOR!",
        "#YOK",
        "#NV",
        "#Error",
        "Err:502",
    ];
    for value in values {
        for delimiter in [",", ";", "\t", " ", "|"] {
            let cases = [
                ("1,2\n@,4\n5,6", "line 2, column 1"),
                ("@,2\n3,4", "line 1, column 1"),
                ("a,b\n1,2\n@,@", "line 3, column 1"),
                ("1,2\n3,@", "line 2, column 2"),
                ("x,@\ny,2", "line 1, column 2"),
                ("1\n@\n3", "line 2, column 1"),
                ("@\n2\n3", "line 1, column 1"),
            ];
            for (text, place) in cases {
                assert_refused(&[(&text.replace(',', delimiter).replace('@', value), place)]);
            }
        }
    }
    assert_refused(&[
        ("%25,%50\n1,2", "--header-a"),
        ("a,b\n#####,1\n#####,2", "widen the column"),
        ("1,2\n#NEDOSTUPNÝ,4", "line 2, column 1"),
        ("1,2\n#Value!,4", "line 2, column 1"),
        ("1,2\n#n/a,4", "line 2, column 1"),
        ("k,a\nx,1\n#REF!,2", "line 3, column 1"),
        ("%%MatrixMarket matrix array real general\n1 1\n25%", "per cent"),
    ]);
}

#[test]
fn amounts_are_never_taken_for_row_names() {
    let columns = [["SEK 12", "free"], ["12 kg", "3 kg"], ["1.5 km/h", "unknown"]];
    for [upper, lower] in columns {
        for header in ["", "price,n\n"] {
            let text = format!("{header}{upper},1\n{lower},2");
            assert_refused(&[(&text, "--row-names-a yes")]);
            let named = read_as("input", &text, &defaults().row_names(Some(true))).unwrap();
            assert_eq!(spelled(&whole(&named)), "1; 2");
        }
    }
    assert_refused(&[("$ 12 1\n$ 3 2", "a currency")]);
    assert_noticed(&[
        ("USD 12\nEUR 3", "12; 3 @ USD,EUR", ""),
        ("Run 1,5\nCAD2,7", "5; 7 @ Run 1,CAD2", ""),
        ("1 Jan,5\n3 Elm Street,7", "5; 7 @ 1 Jan,3 Elm Street", ""),
        (",a\n10mg,5\n20mg,7", "5; 7 | a @ 10mg,20mg", ""),
    ]);
}

#[test]
fn names_that_could_be_data_and_ids_that_are_data_are_noticed() {
    assert_noticed(&[
        ("\"1.5\",2\n\"2.5\",3", "2; 3 @ 1.5,2.5", "column 1 was taken for row names"),
        (",a\n0.5,2\n1.5,3", "2; 3 | a @ 0.5,1.5", "--row-names-a no"),
        ("ok,a\nyes,1\nno,2\nyes,3", "1; 2; 3 | a @ yes,no,yes", "column 1"),
        ("\"10\",\"20\"\n1,2", "1 2 | 10,20", "line 1 was taken for the header"),
        ("\"%25\",\"%50\"\n1,2", "1 2 | %25,%50", "line 1 was taken for the header"),
        ("\"#N/A\",2\n\"#N/A\",3", "2; 3 @ #N/A,#N/A", "column 1"),
        ("user_id,x\n7,1\n9,2", "7 1; 9 2 | user_id,x", "--row-names-a yes"),
        ("humid,x\n7,1\n9,2", "7 1; 9 2 | humid,x", ""),
        (",0,1\n0,5,6\n1,7,8", "5 6; 7 8 | 0,1 @ 0,1", ""),
    ]);
}

#[test]
fn a_line_that_starts_with_a_per_cent_sign_is_data_only_among_per_cents() {
    assert_refused(&[
        ("1.5 2.5\n%5.5 6.5\n3.5 4.5", "line 2: this may be a comment"),
        ("%3 2\n1 2\n3 4\n5 6", "line 1: this may be a comment"),
        ("1 2\n%5 6\n%7 8\n3 4", "line 2: this may be a comment"),
        ("1\n%5\n3", "line 2: this may be a comment"),
    ]);
    assert_read(&[("%25;1\n%50;2", "0.25 1.0; 0.5 2.0"), ("25%;1\n%50;2", "0.25 1.0; 0.5 2.0")]);
}

#[test]
fn a_header_that_is_a_comment_is_noticed() {
    assert_noticed(&[
        ("# apples,pears\n1,2\n3,4", "1 2; 3 4", "line 1 was skipped, as it holds a comment, so"),
        ("# run\n# apples pears\n1 2", "1 2", "line 2 was skipped"),
        ("apples,pears\n1,2", "1 2 | apples,pears", ""),
        ("\"# sold\",price\n1,2", "1 2 | # sold,price", ""),
        ("# apples,pears\na,b\n1,2", "1 2 | a,b", ""),
        ("# some fruit\n1,2", "1 2", ""),
    ]);
}

#[test]
fn a_first_column_of_amounts_or_times_is_noticed() {
    assert_noticed(&[
        ("quantile,a,b\n25%,1,2", "0.25 1.0 2.0 | quantile,a,b", "--row-names-a yes"),
        ("a;b\n10 Ft;1\n20 Ft;2", "10 1; 20 2 | a,b", "--row-names-a yes"),
        ("a;b\n$1;$2", "1 2 | a,b", ""),
        ("name;b\n10 ft;1\n20 ft;2", "1; 2 | b @ 10 ft,20 ft", ""),
        ("hours,b\n7:30,1\n8:15,2", "1; 2 | b @ 7:30,8:15", "taken for row names"),
    ]);
    assert_refused(&[("a;b\n10 ft;1\n20 ft;2", "numbers with units")]);
}
