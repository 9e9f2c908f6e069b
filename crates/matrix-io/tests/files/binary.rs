//! .npy, .npz and safetensors files.

use super::*;

#[test]
fn npy_types_orders_and_header_spellings_are_read() {
    let old = "{u\"shape\": (1L, 2L), 'fortran_order':False,'descr':'|i1'}";
    let cases = [
        (npy("|b1", "False", "(3,)", &[0, 1, 7]), "0; 1; 1"),
        (npy("|u1", "True", "(2, 3)", &[1, 2, 3, 4, 5, 6]), "1 3 5; 2 4 6"),
        (npy(">i2", "False", "(1, 2)", &[1, 0, 255, 254]), "256 -2"),
        (npy("<u4", "False", "(1, 1)", &[0, 1, 0, 0]), "256"),
        (npy("<u8", "False", "(1, 1)", &[255; 8]), "18446744073709551615"),
        (npy("<f2", "False", "(1, 1)", &[0, 0x3e]), "1.5"),
        (npy(">f8", "False", "(1, 1)", &0.1f64.to_be_bytes()), "0.1"),
        (npy("<f4", "False", "(0, 5)", &[]), ""),
        (npy_with_header(1, old, &[1, 255]), "1 -1"),
        (npy_with_header(2, old, &[1, 255]), "1 -1"),
        (gzip(npy_with_header(3, old, &[1, 255])), "1 -1"),
    ];
    for (bytes, expected) in cases {
        assert_eq!(outcome(read_as("misnamed.csv", bytes, &defaults())), expected);
    }
    assert!(read(npy("|u1", "False", "(1,)", &[1])).unwrap().source().is_vector());
}

#[test]
fn what_is_no_real_matrix_is_refused_by_name() {
    assert_refusal(read(npy("<c32", "False", "(1, 1)", &[0; 32])), "complex128");
    assert_refusal(read(npy("|u1", "False", "(2, 1, 1)", &[0])), "claims 2×1×1");
    assert_refusal(read(npy("|u1", "False", "()", &[0])), "scalar");
    assert_refusal(read(npy("|O", "False", "(1,)", &[0])), "Python objects");
    assert_refusal(read(npy_with_header(1, "{'descr': [('a', '<f4')]}", &[])), "structured");
    assert_refusal(read(b"\x89HDF\r\n\x1a\n"), "HDF5");
    assert_refusal(read(zip(&[("xl/workbook.xml", b"")])), "workbook");
}

#[test]
fn pieces_read_from_disk_equal_windows_of_the_whole() {
    for (order, rows, cols) in [("False", 9000, 5), ("True", 5, 9000), ("False", 4, 3000)] {
        let data: Vec<u8> = (0..rows * cols).flat_map(|i| (i as u16).to_be_bytes()).collect();
        let bytes = npy(">u2", order, &format!("({rows}, {cols})"), &data);
        let all = whole(&read(&bytes).unwrap());
        let source = read_as("a", &bytes, &defaults().max_memory(Some(1))).unwrap().source();
        assert!(!source.is_resident());
        for (r, c) in [(1..rows, 1..4), (1..3, 0..cols), (1..4, 2..cols), (2..2, 0..1)] {
            let piece = source.read(r.clone(), c.clone()).unwrap();
            assert_eq!(spelled(&piece), spelled(&all.window(r, c)));
        }
    }
}

#[test]
fn a_file_that_changes_between_pieces_is_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, npy("|u1", "False", "(2,)", &[1, 2])).unwrap();
    let source = open(file.path(), &defaults().max_memory(Some(1))).unwrap().source();
    fs::write(&file, npy("|u1", "False", "(3,)", &[4, 5, 6])).unwrap();
    assert!(source.read(0..2, 0..1).unwrap_err().to_string().contains("changed"));
}

#[test]
fn a_tensor_is_chosen_by_name() {
    let header = r#"{"__metadata__":{"k":"v"},
        "a:0":{"dtype":"U8","shape":[1],"data_offsets":[0,1]},
        "b.weight":{"dtype":"BF16","shape":[1,2],"data_offsets":[1,5]}}"#;
    let bytes = safetensors(header, &[9, 0xc0, 0x3f, 0x00, 0xc0]);
    assert_eq!(outcome(read_as("m:b.weight", &bytes, &defaults())), "1.5 -2.0");
    assert_eq!(outcome(read_as("m:a:0", &bytes, &defaults())), "9");
    assert_refusal(read(&bytes), r#"from "a:0", "b.weight""#);
    assert_refusal(read_as("m:weight", &bytes, &defaults()), r#"from "b.weight", "a:0""#);
    assert_refusal(read_as("m:b.weight", &bytes[..bytes.len() - 1], &defaults()), "cut short");
}

#[test]
fn an_archived_array_is_chosen_by_name_and_checked() {
    let (x, y) = (npy("|u1", "False", "(1,)", &[1]), npy("|u1", "False", "(1,)", &[2]));
    let mut both = zip(&[("x.npy", &x), ("y.npy", &y)]);
    assert_eq!(outcome(read_as("m:y", &both, &defaults())), "2");
    assert_eq!(outcome(read(zip(&[("x.npy", &x)]))), "1");
    assert_refusal(read(&both), r#"from "x", "y""#);
    both[60] ^= 1;
    assert_refusal(read_as("m:x", &both, &defaults()), "damaged");
}

#[test]
fn a_repeated_member_is_the_last_and_appended_arrays_are_noticed() {
    let (old, new) = (npy("|u1", "False", "(1,)", &[1]), npy("|u1", "False", "(1,)", &[2]));
    for spec in ["m", "m:x"] {
        let input = read_as(spec, zip(&[("x.npy", &old), ("x.npy", &new)]), &defaults());
        assert!(input.as_ref().unwrap().notices()[0].contains("2 times"));
        assert_eq!(outcome(input), "2");
    }
    assert!(read([old, new].concat()).unwrap().notices()[0].contains("only the first array"));
}

#[test]
fn only_a_small_array_is_loaded_under_a_limit() {
    let is_loaded = |limit, small| {
        let options = defaults().max_memory(Some(limit)).load_up_to(small);
        read_as("m", npy("|u1", "False", "(4,)", &[0; 4]), &options).unwrap().source().is_resident()
    };
    assert_eq!([is_loaded(9, 4), is_loaded(9, 3), is_loaded(3, 4)], [true, false, false]);
}

#[cfg(unix)]
#[test]
fn paths_with_colons_and_pipes_are_opened() {
    use std::os::fd::AsRawFd;

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a"), "1").unwrap();
    fs::write(folder.path().join("a:b"), "2").unwrap();
    assert_eq!(outcome(open(&folder.path().join("a:b"), &defaults())), "2");
    assert_refusal(open(&folder.path().join("a:c"), &defaults()), "named arrays");
    assert_refusal(open(&folder.path().join("c"), &defaults()), "no such file");
    assert_refusal(open(folder.path(), &defaults()), "directory");

    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&npy("|u1", "False", "(1, 2)", &[3, 4])).unwrap();
    drop(writer);
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_eq!(outcome(open(path.as_ref(), &defaults())), "3 4");
}

#[test]
fn bfloat16_in_a_npy_file_gets_advice_that_restores_its_type() {
    assert_refusal(read(npy("<V2", "False", "(1,)", &[0; 2])), ".view(ml_dtypes.bfloat16).astype(");
}
