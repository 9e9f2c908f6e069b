//! MATLAB files.

use sgpd_matrix::{Complex, Dtype};

use super::*;

const FILES: [&str; 4] = ["scipy.mat", "scipy-compressed.mat", "octave-v6.mat", "octave-v7.mat"];

/// A big-endian file with one variable of doubles, whose data are bytes, as MATLAB packs them.
pub fn packed(class: u32, dims: [u32; 2], data: &[u32]) -> Vec<u8> {
    let name = u32::from_be_bytes(*b"A\0\0\0");
    let words = [&[6, 8, class, 0, 5, 8, dims[0], dims[1], 1 << 16 | 1, name], data].concat();
    let words = [&[14, 4 * words.len() as u32], &words[..]].concat();
    let header = format!("{:124}\x01\0MI", "MATLAB 5.0 MAT-file");
    header.bytes().chain(words.into_iter().flat_map(u32::to_be_bytes)).collect()
}

#[test]
fn the_variables_of_scipy_and_octave_are_read() {
    for file in FILES {
        let open = |name: &str| fixture(&format!("{file}:{name}"), &defaults());
        for (name, dtype, expected) in [
            ("A", Dtype::F64, "1.5 2.0 3.0; 4.0 5.0 -6.0"),
            ("single", Dtype::F32, "1.5 2.0 3.0; 4.0 5.0 -6.0"),
            ("long", Dtype::I64, "4611686018427387905 -1"),
            ("truth", Dtype::Bool, "0 0 1; 1 1 0"),
            ("sparse", Dtype::F64, "0.0 2.5 0.0; 1.0 0.0 0.0"),
        ] {
            let matrix = whole(&open(name).unwrap());
            assert_eq!((matrix.dtype(), spelled(&matrix).as_str()), (dtype, expected), "{file}");
        }
        let complex = [1.5, 2.0, 3.0, 4.0, 5.0, -6.0].map(|re| Complex::new(re, 1.0));
        assert_eq!(whole(&open("complex").unwrap()).to_vec(), Some(complex.to_vec()));
        let cube = open("cube").unwrap();
        assert_eq!(cube.source().stack_dims(), Some(&[2, 2, 3][..]));
        assert_eq!(whole(&cube).to_vec::<f64>(), Some((0..12).map(f64::from).collect()));
        assert_refusal(open(""), "9 variables; choose one as FILE:NAME from \"A\"");
        assert_refusal(open("words"), "it is text");
        assert_refusal(open("record"), "it is a structure");
    }
}

#[test]
fn the_class_gives_the_type_however_the_entries_are_stored() {
    assert_eq!(outcome(read(packed(6, [2, 2], &[4 << 16 | 1, 0x0102_03ff]))), "1.0 3.0; 2.0 -1.0");
    assert_refusal(read(packed(9, [2, 2], &[4 << 16 | 1, 0x0102_03ff])), "does not fit");
}

#[test]
fn other_versions_and_false_sizes_are_refused() {
    assert_refusal(read(format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file")), "save('-v7'");
    assert_refusal(read(packed(6, [1 << 30, 1 << 30], &[4 << 16 | 1, 0])), "do not match");
    let version_4 = [0u32, 1, 1, 0, 2, 65, 0, 0].map(u32::to_le_bytes).concat();
    assert_refusal(read_as("a.mat", version_4, &defaults()), "save('-v7'");
    let sparse = packed(5, [1 << 30, 1], &[5, 0, 5, 8, 0, 0, 9, 0]);
    assert_refusal(read(sparse), "--max-expansion");
    assert_refusal(fixture("octave-v7.mat:A", &defaults().max_expansion(64)), "--max-expansion");
}

#[test]
fn the_memory_held_does_not_show_how_the_entries_are_stored() {
    const SIDE: u32 = 128;
    let values = || (0..SIDE * SIDE).map(|index| index % 251);
    let shorts: Vec<u32> = values().collect();
    let shorts = shorts.chunks(2).map(|pair| pair[0] << 16 | pair[1]);
    let doubles = values().flat_map(|n| [(f64::from(n).to_bits() >> 32) as u32, 0]);
    let narrow: Vec<_> = [4, 2 * SIDE * SIDE].into_iter().chain(shorts).collect();
    let wide: Vec<_> = [9, 8 * SIDE * SIDE].into_iter().chain(doubles).collect();
    for limit in [None, Some(1 << 16), Some(1 << 20)] {
        let open = |class, side, data: &[u32]| {
            read_as("a", packed(class, [side; 2], data), &defaults().max_memory(limit)).unwrap()
        };
        let held = |input: &Input| (input.source().is_resident(), input.source().held_bytes());
        let (narrow, wide) = (open(6, SIDE, &narrow), open(6, SIDE, &wide));
        assert_eq!(held(&narrow), held(&wide));
        assert!(limit != Some(1 << 16) || held(&narrow) == (false, 0));
        for (rows, cols) in [(0..128, 0..128), (3..9, 70..128), (127..128, 5..6)] {
            let part = |input: &Input| input.source().read(rows.clone(), cols.clone()).unwrap();
            assert_eq!(spelled(&part(&narrow)), spelled(&part(&wide)));
        }
        let empty = open(5, 1, &[5, 0, 5, 8, 0, 0, 9, 0]);
        let full = open(5, 1, &[4 << 16 | 5, 0, 5, 8, 0, 1, 1 << 16 | 2, 7 << 24]);
        assert_eq!(held(&empty), held(&full));
    }
}
