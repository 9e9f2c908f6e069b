//! Provokes refusals, follows their advice, and sees it succeed.

use sgpd_matrix::{Dtype, Sink};
use sgpd_matrix_io::Output;

use super::{books::*, matlab::packed, *};

fn with(flags: &str) -> ReadOptions {
    let words: Vec<_> = flags.split_whitespace().collect();
    words.chunks(2).fold(defaults(), |options, pair| match pair[0] {
        "--header-a" => options.header(Some(pair[1] == "yes")),
        "--row-names-a" => options.row_names(Some(pair[1] == "yes")),
        "--delimiter-a" => options.delimiter(pair[1].parse().ok()),
        "--decimal-a" => options.decimal(pair[1].parse().ok()),
        "--drop-columns-a" => options.drop_columns([pair[1]]),
        flag => panic!("no such flag: {flag}"),
    })
}

#[test]
fn the_flags_that_a_refusal_names_settle_it() {
    // The table, the flags that were given, and those that are advised.
    for (text, given, advised) in [
        ("1|2", "--row-names-a yes", "--row-names-a no"),
        ("1.5;2", "--decimal-a comma", "--decimal-a point"),
        ("100 200;|300 400;", "", "--delimiter-a semicolon"),
        ("$1,200|$2,300", "", "--delimiter-a comma"),
        ("$1,200|$2,300", "", "--delimiter-a tab --decimal-a point"),
        ("1,5%|2,5%", "", "--delimiter-a tab --decimal-a comma"),
        ("1,5|2|3,5", "", "--decimal-a comma"),
        ("1\t\t2|3\t\t4", "", "--delimiter-a space"),
        ("1,2x,3|4,5,6", "", "--header-a yes"),
        ("x|a,1|b,2", "", "--header-a yes"),
        ("x|a,1|b,2", "", "--header-a no"),
        (",5,3|a,1,2|b,3,4", "", "--header-a no"),
        (",0,1|5,6,7|2,8,9", "", "--header-a yes"),
        ("x,y|2,1,2|3,3,4", "", "--row-names-a no"),
        ("a,2|#N/A,3|b,5", "", "--row-names-a yes"),
        ("12 kg,1|13 kg,2", "", "--row-names-a yes"),
        ("p,p,q|u,v,1|x,y,2", "", "--drop-columns-a 2"),
        ("k,t u,\"2\"|1,x,2|3,y,4", "--header-a yes", "--header-a yes --drop-columns-a @2"),
    ] {
        let text = text.replace('|', "\n");
        for pair in advised.split("--").skip(1).filter(|pair| !given.contains(pair.trim())) {
            assert_refusal(read_as("t", &text, &with(given)), pair.trim());
        }
        read_as("t", &text, &with(advised)).unwrap();
    }
    let shared = defaults().columns(["p", "x"]).shared_columns(true);
    assert_refusal(read_as("t", "p,q\n1,2", &shared), "--columns: there is no");
}

#[test]
fn the_edits_that_a_refusal_names_settle_it() {
    let market = |text: &str| text.replace('@', "%%MatrixMarket matrix coordinate ");
    for (text, advice, edited) in [
        (",0,1|5,6,7|2,8,9", "fill that in", "9,0,1|5,6,7|2,8,9"),
        ("1.5;2,5|3.5;4", "use one mark", "1.5;2.5|3.5;4"),
        ("a,b|c,d|1,2", "put \"# \" before", "# a,b|c,d|1,2"),
        ("a,b,c|1,2|3,4", "remove its name", "a,b|1,2|3,4"),
        ("a 1 2|b,3,4|c,5,6", "an empty line after it", "a 1 2||b,3,4|c,5,6"),
        ("%5.5 6.5|1 2|3 4", "sign after its number", "5.5% 6.5|1 2|3 4"),
        ("$1;2|€3;4", "convert it to one", "$1;2|$3;4"),
        ("1.5;9007199254740993", "give this one a decimal mark", "1.5;9007199254740993.0"),
        (
            "@real general|1 1 1|1 1 1+2j",
            "declare the file complex",
            "@complex general|1 1 1|1 1 1 2",
        ),
        ("@integer general|1 1 1|1 1 1.5", "declare the file real", "@real general|1 1 1|1 1 1.5"),
        ("@real symmetric|1 2 1|1 1 3", "declare it general", "@real general|1 2 1|1 1 3"),
        ("@real general|2 2 2|1 1 3", "correct the size line", "@real general|2 2 1|1 1 3"),
        ("@real general|2 2 99|1 1 3", "correct the size line", "@real general|2 2 1|1 1 3"),
        ("@real general|4000000000 4000000000 0", "correct its shape", "@real general|4 4 0"),
    ] {
        let [text, edited] = [text, edited].map(|text| market(text).replace('|', "\n"));
        assert_refusal(read(text), advice);
        read(edited).unwrap();
    }
}

fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes.windows(old.len()).position(|part| part == old).unwrap();
    [&bytes[..at], new, &bytes[at + new.len()..]].concat()
}

#[test]
fn a_container_that_cannot_be_read_says_why() {
    let array = npy("|u1", "False", "(1,)", &[1]);
    let locked = |name| {
        let mut bytes = zip(&[(name, &array)]);
        let entry = bytes.windows(4).rposition(|part| part == b"PK\x01\x02").unwrap();
        bytes[entry + 8] |= 1;
        bytes
    };
    let manifest = ("META-INF/manifest.xml", &b"<manifest:encryption-data/>"[..]);
    let xls = fs::read(fixture_path("xlwt.xls")).unwrap();
    let arrays = zip(&[("x.npy", &array), ("y.npy", &array)]);
    let (password, document) = ("password; save a copy without one", "no workbook; copy its table");
    for (bytes, advice) in [
        (locked("x.npy"), "password; unpack it first"),
        (locked("x.csv"), "password; unpack it first"),
        (zip(&[manifest, ("content.xml", b"\xff\xfe")]), password),
        (zip(&[manifest, ("encrypted-package", b"\xff\xfe")]), password),
        (replaced(&xls, b"\xe1\0\x02\0", b"\x2f\0\x02\0\0\0"), password),
        (replaced(&xls, b"W\0o\0r\0k\0b\0", b"W\0o\0r\0d\0"), document),
        (zip(&[("[Content_Types].xml", b""), ("word/document.xml", b"")]), document),
        (zip(&[("x.csv", b"1"), ("x.csv", b"2")]), "unpack the right one"),
        (zip(&[("i.npz", &arrays)]), "\"x\", \"y\"; unpack the archive first"),
        (b"\xfd7zXZ\0".to_vec(), "decompress it first"),
        (npy("<V1", "False", "(1,)", &[0]), "before you save it"),
        (replaced(&array, b"NUMPY", b"NUMPY\x09"), "numpy.save"),
    ] {
        assert_refusal(read(bytes), advice);
    }
    read_as("i.npz:x", arrays, &defaults()).unwrap();
    let sheet = ods_content(&ods_row(1, &ods_number(1, 7.0)));
    assert_eq!(outcome(read(zip(&[manifest, ("content.xml", sheet.as_bytes())]))), "7");
    assert_refusal(read_as("a:s", zip(&[("content.xml", b"<a/>")]), &defaults()), "no filled");
}

#[test]
fn a_stack_in_c_order_needs_no_list_of_rows() {
    let stack = |order| npy("|u1", order, "(30, 30, 1)", &[0; 900]);
    let tight = defaults().max_memory(Some(4096));
    assert_refusal(read_as("a", stack("True"), &tight), "in C order");
    read_as("a", stack("False"), &tight).unwrap();
}

#[test]
fn damage_that_shows_while_streaming_is_the_fault_of_the_file() {
    let bytes = packed(9, [2, 2], &[4 << 16 | 1, 0x0102_03ff]);
    let source = read_as("a", bytes, &defaults().max_memory(Some(1))).unwrap().source();
    let error = source.read(0..2, 0..2).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::InvalidData);
    assert!(error.to_string().starts_with("the MATLAB file"));
}

#[test]
fn a_result_that_its_format_cannot_hold_is_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, dims: &[usize], matrix: &Matrix, row: &str| {
        let mut output = Output::create(Some(&folder.path().join(name))).unwrap();
        output.names(Some(vec![row.into()]), None);
        output.begin(1, matrix.cols(), dims, Dtype::I64).unwrap();
        output.write(0, 0, matrix).unwrap();
        output.commit()
    };
    let row = |len, entry: i64| Matrix::new(1, len, vec![entry; len]).unwrap();
    let (wide, long) =
        (Matrix::new(1, 1, vec![WideInt::from(u128::MAX)]).unwrap(), "x".repeat(40_000));
    for (name, matrix, row) in [
        ("c.safetensors", &wide, "x"),
        ("c.xlsx", &wide, "x"),
        ("c.xlsx", &row(1, 1 << 60), "x"),
        ("c.xlsx", &row(16_384, 1), "x"),
        ("c.xlsx", &row(1, 1), &long),
    ] {
        let error = save(name, &[1, matrix.cols()], matrix, row).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(".csv"), "{error}");
        save("c.csv", &[1, matrix.cols()], matrix, row).unwrap();
    }
    let error = save("c.safetensors", &[1, 1, 1], &wide, "x").unwrap_err();
    assert!(error.to_string().contains("one at a time"));
}

#[cfg(target_os = "linux")]
#[test]
fn what_the_system_refuses_comes_with_a_remedy() {
    let write = |path| sgpd_matrix_io::write_atomically(path, b"1").unwrap_err();
    for (error, advice, is_bad_input) in [
        (write("/dev/full"), "free some space", false),
        (write("/proc/c.csv"), "choose another path", true),
        (fixture("xlwt.xls/a", &defaults()).unwrap_err(), "check the path", true),
    ] {
        assert!(error.to_string().contains(advice), "{error}");
        assert_eq!(error.is_bad_input(), is_bad_input);
    }
}
