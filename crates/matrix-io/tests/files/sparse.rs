//! Files that list their entries: SciPy's archives, and Matrix Market coordinates.

use sgpd_matrix::Complex;

use super::*;

fn integers(shape: &str, entries: &[i64]) -> Vec<u8> {
    npy("<i8", "False", shape, &entries.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>())
}

fn list(entries: &[i64]) -> Vec<u8> {
    integers(&format!("({},)", entries.len()), entries)
}

type Members = Vec<(&'static str, Vec<u8>)>;

/// The arrays of `[[0, 5, 0, 0], [7, 0, 0, 3]]` in each format, unsorted and with a duplicate.
pub fn samples() -> [Members; 5] {
    let with = |format: &str, arrays: &[(&'static str, Vec<u8>)]| {
        let format = npy("|S3", "False", "()", format.as_bytes());
        [&[("format.npy", format), ("shape.npy", list(&[2, 4]))], arrays].concat()
    };
    let compressed = |format, data, indices: &[_], starts: &[_]| {
        with(
            format,
            &[("data.npy", data), ("indices.npy", list(indices)), ("indptr.npy", list(starts))],
        )
    };
    let places = [("row.npy", list(&[1, 0, 1, 1])), ("col.npy", list(&[3, 1, 0, 3]))];
    let diagonals = npy("|i1", "True", "(3, 4)", &[9, 7, 9, 5, 0, 9, 0, 9, 0, 9, 9, 3]);
    [
        compressed("csr", list(&[5, 1, 7, 2, 9]), &[1, 3, 0, 3, 99], &[0, 1, 4]),
        compressed("csc", list(&[7, 5, 1, 2]), &[1, 0, 1, 1], &[0, 1, 2, 2, 4]),
        compressed("bsr", integers("(2, 2, 2)", &[0, 0, 0, 3, 0, 5, 7, 0]), &[1, 0], &[0, 2]),
        with("coo", &[&[("data.npy", list(&[1, 5, 7, 2]))], &places[..]].concat()),
        with("dia", &[("data.npy", diagonals), ("offsets.npy", list(&[1, -1, 2]))]),
    ]
}

pub fn archive(members: &Members) -> Vec<u8> {
    zip(&members.iter().map(|(name, bytes)| (*name, &bytes[..])).collect::<Vec<_>>())
}

fn changed(format: usize, name: &str, bytes: Vec<u8>) -> Vec<u8> {
    let mut members = samples()[format].clone();
    members.iter_mut().find(|member| member.0.starts_with(name)).unwrap().1 = bytes;
    archive(&members)
}

#[test]
fn every_format_is_read() {
    for members in samples() {
        assert_eq!(outcome(read(archive(&members))), "0 5 0 0; 7 0 0 3");
    }
    assert_eq!(outcome(read_as("a:shape", archive(&samples()[0]), &defaults())), "2; 4");
}

#[test]
fn what_scipy_wrote_is_read() {
    let seed =
        |name| fs::read(format!("{}/../../fuzz/seeds/{name}.npz", env!("CARGO_MANIFEST_DIR")));
    // A seed's last byte picks the fuzzer's options.
    let open = |name| read(seed(name).unwrap().split_last().unwrap().1);
    for name in ["csr", "csc", "bsr", "coo", "dia"] {
        assert_eq!(outcome(open(name)), "0.0 5.0 0.0 0.0; 7.0 0.0 0.0 3.0", "{name}");
    }
    for name in ["csr-vector", "coo-vector"] {
        assert!(open(name).unwrap().source().is_vector());
        assert_eq!(outcome(open(name)), "7.0; 0.0; 0.0; 3.0", "{name}");
    }
}

#[test]
fn bad_indices_are_refused() {
    for (format, name, bytes, part) in [
        (0, "indices", list(&[1, 4, 0, 3, 0]), "outside"),
        (0, "indices", list(&[1, -1, 0, 3, 0]), "out of range"),
        (0, "indices", list(&[1]), "does not fit"),
        (0, "indptr", list(&[0, 4, 1]), "does not fit"),
        (0, "indptr", list(&[0, 1, i64::MAX]), "does not fit"),
        (0, "indptr", list(&[]), "does not fit"),
        (0, "indptr", npy("<f8", "False", "(3,)", &[0; 24]), "no list of integers"),
        (0, "data", integers("(9,)", &[1]), "shorter than it claims"),
        (0, "shape", list(&[1_000_000, 1_000_000]), "7.3TiB"),
        (0, "shape", list(&[0, i64::MAX]), "no limit allows"),
        (0, "shape", list(&[2, 2, 2]), "3 dimensions"),
        (0, "format", npy("|S3", "False", "()", b"lil"), "tocsr"),
        (2, "data", integers("(2, 0, 2)", &[]), "wrong dimensions"),
        (2, "indices", list(&[i64::MAX, 0]), "outside"),
        (3, "row", list(&[2, 0, 1, 1]), "outside"),
        (3, "col", list(&[0]), "one place for each value"),
        (3, "data", npy("|i1", "False", "(4,)", &[100; 4]), "more than int8 holds"),
        (4, "offsets", list(&[1]), "one offset"),
    ] {
        assert_refusal(read(changed(format, name, bytes)), part);
    }
    let far = changed(4, "offsets", list(&[i64::MIN, i64::MAX, 2]));
    assert_eq!(outcome(read(far)), "0 0 0 0; 0 0 0 3");
}

fn coordinates(kind: &str, side: usize, entries: &[String]) -> String {
    let size = format!("{side} {side} {}", entries.len());
    format!("%%MatrixMarket matrix coordinate {kind}\n{size}\n{}\n", entries.join("\n"))
}

#[test]
fn a_list_reads_as_the_dense_matrix_does() {
    for (kind, entries) in [
        ("real general", ["2 1 1.5", "1 2 -0.0", "2 1 1"]),
        ("real general", ["1 1 1e308", "2 2 1", "1 1 1e308"]),
        ("integer skew-symmetric", ["2 1 4", "2 1 -9", "1 1 0"]),
        ("pattern symmetric", ["2 1", "2 2", "1 2"]),
        ("integer general", ["2 2 9223372036854775807", "1 2 3", "2 2 2"]),
        ("integer symmetric", ["2 2 -5", "2 1 1208925819614629174706176", "2 1 1"]),
    ] {
        let corner = |side| {
            let input = read(coordinates(kind, side, &entries.map(String::from)));
            let input =
                input.map_err(|error| error.to_string().split_once(':').unwrap().1.to_owned());
            input.map(|input| spelled(&input.source().read(0..2, 0..2).unwrap()))
        };
        assert_eq!(corner(2), corner(1500), "{kind}");
    }
}

#[test]
fn a_job_cannot_tell_how_many_entries_there_are() {
    for (side, limit) in [(30, 1 << 20), (5000, 1 << 20), (5000, 1 << 30)] {
        let seen = |count: usize| {
            let entries: Vec<_> =
                (0..count).map(|n| format!("{} {} 1", n / 30 + 1, n % 30 + 1)).collect();
            let text = coordinates("real general", side, &entries);
            let source = read_as("a", text, &defaults().max_memory(Some(limit))).unwrap().source();
            (source.held_bytes(), source.is_resident())
        };
        assert!(seen(0) == seen(5) && seen(0) == seen(900) && seen(0).0 <= limit / 2);
    }
    let many = coordinates("pattern general", 5000, &vec!["1 1".into(); 900]);
    assert_refusal(read_as("a", many, &defaults().max_memory(Some(1 << 14))), "--max-memory");
}

#[test]
fn mutated_arrays_are_read_or_refused() {
    // The archive's checksums would stop nearly all changes that were made after packing.
    let (mut state, mut accepted) = (1u64, 0);
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % limit
    };
    for mut members in samples().into_iter().cycle().take(1000) {
        for _ in 0..=below(2) {
            let member = below(members.len());
            let bytes = &mut members[member].1;
            let at = bytes.len() - 1 - below(bytes.len() - 20);
            bytes[at] = b"\0\x01\x02\x03\x04\x7f\xff01248,"[below(13)];
        }
        match read_as("a", archive(&members), &defaults().max_expansion(1 << 20)) {
            Ok(input) => accepted += usize::from(whole(&input).rows() == input.source().shape().0),
            Err(error) => assert!(error.is_bad_input(), "{error}"),
        }
    }
    assert!(accepted > 50, "only {accepted} mutants were read");
}

#[test]
fn a_complex_list_keeps_its_parts_together() {
    let text = coordinates("complex hermitian", 1500, &["2 1 1 2".into(), "1 1 3 0".into()]);
    let corner = read(text).unwrap().source().read(0..2, 0..2).unwrap();
    let expected = [(3.0, 0.0), (1.0, -2.0), (1.0, 2.0), (0.0, 0.0)];
    assert_eq!(corner.to_vec(), Some(expected.map(|(re, im)| Complex::<f64>::new(re, im)).into()));
}
