//! Matrix Market files.

use super::*;

fn check(assert: fn(&[(&str, &str)]), cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert(&[(&format!("%%MatrixMarket matrix {text}"), expected)]);
    }
}

#[test]
fn every_layout_field_and_symmetry_is_read() {
    let cases = [
        ("array integer general\n2 3\n1\n2\n3\n4\n5\n6", "1 3 5; 2 4 6"),
        ("array real symmetric\n2 2\n1\n2\n3", "1.0 2.0; 2.0 3.0"),
        ("array integer skew-symmetric\n3 3\n1\n2\n3", "0 -1 -2; 1 0 -3; 2 3 0"),
        ("array real general\n1 4\n1.5D+2\n+.5\n1.5-300\n-0.0", "150.0 0.5 1.5e-300 -0.0"),
        (
            "array integer skew-symmetric\n2 2\n-9223372036854775808",
            "0 9223372036854775808; -9223372036854775808 0",
        ),
        ("array real general\n0 3\n", ""),
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2", "0 1; 1 1"),
        ("coordinate real skew-symmetric\n2 2 1\n1 2 4", "0.0 4.0; -4.0 0.0"),
        (" COORDINATE  Integer General\r% c\r\r 1\t2  2\r1 2 3 % d\r\r1 2 4.0\r", "0 7"),
        (
            "coordinate integer general\n1 1 2\n1 1 9223372036854775807\n1 1 2",
            "9223372036854775809",
        ),
    ];
    check(assert_read, &cases);
}

#[test]
fn a_file_that_contradicts_itself_is_refused() {
    let cases = [
        ("coordinate complex general\n1 1 1\n1 1 1", "needs 4 numbers"),
        ("array complex general\n1 1\n1", "an imaginary part"),
        ("coordinate real general\n1 1 1\n1 1 1 1", "line 3, column 4"),
        ("coordinate real general\n2 2 1\n0 1 1", "between 1 and 2"),
        ("coordinate real general\n2 2 2\n1 1 1", "1 of 2 entries"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1", "more entries"),
        ("coordinate real general\n1 1 1\n1 1 nan", "line 3, column 3: NaN"),
        ("coordinate real general\n1 1 2\n1 1 1e308\n1 1 1e308", "beyond the range"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "count twice"),
        ("coordinate real symmetric\n2 3 0", "square"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1", "zero diagonal"),
        ("array integer general\n1 1\n1.5", "declare the file real"),
        (&format!("coordinate integer general\n1 1 2\n1 1 {}\n1 1 1", WideInt::MAX), "below 2^255"),
        ("array real general\n2 2\n1 2\n3 4", "one value a line"),
        ("array real\n1 1\n1", "general, symmetric"),
    ];
    check(assert_refused, &cases);
    assert_refusal(read_as("a.mtx", "2 2 1\n1 1 5\n", &defaults()), "banner");
}

#[test]
fn a_hermitian_diagonal_that_is_not_real_is_kept_with_a_notice() {
    let text = "%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 1 5\n2 1 2 3\n";
    let input = read(text).unwrap();
    let expected = [(1.0, 5.0), (2.0, -3.0), (2.0, 3.0), (0.0, 0.0)];
    let expected = expected.map(|(re, im)| sgpd_matrix::Complex::<f64>::new(re, im));
    assert_eq!(whole(&input).to_vec(), Some(expected.to_vec()));
    assert!(input.notices().concat().contains("diagonal is not real"));
}
