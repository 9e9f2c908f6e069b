//! Files that claim or expand to too much.

use super::*;

#[test]
fn a_header_cannot_claim_more_than_the_file_holds() {
    for shape in ["(1000000, 1000000)", "(4294967296, 4294967296)", "(2,)"] {
        assert_refusal(read(npy("<f8", "False", shape, &[0; 8])), "only 8 bytes follow");
    }
    assert_refusal(read(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{"), "header is not valid");
    let dense = "%%MatrixMarket matrix array real general\n9999999999 9999999999\n1\n";
    assert_refusal(read(dense), "too short");
    let ragged = "1\n".repeat(100) + &"1,".repeat(100_000);
    assert_refusal(read(ragged), "line 101");
}

#[test]
fn expansion_stops_at_a_limit_that_can_be_raised() {
    let sparse = |n| format!("%%MatrixMarket matrix coordinate real general\n{n} {n} 0\n");
    assert_refusal(read(sparse(1_000_000)), "--max-expansion");
    let array = npy("|u1", "False", "(5000,)", &[0; 5000]);
    for bytes in [sparse(30).into_bytes(), gzip("1\n".repeat(2500)), zip(&[("x.npy", &array)])] {
        assert_refusal(read_as("a", &bytes, &defaults().max_expansion(4096)), "--max-expansion");
        assert!(read_as("a", &bytes, &defaults().max_expansion(1 << 20)).is_ok());
        // A list of no entries takes no memory.
        let limited = read_as("a", &bytes, &defaults().max_memory(Some(4096)));
        match bytes[0] {
            b'%' => assert_eq!(limited.unwrap().source().shape(), (30, 30)),
            _ => assert_refusal(limited, "--max-memory"),
        }
    }
}

#[test]
fn the_entries_of_a_table_count_against_the_memory_limit() {
    let text = "1,".repeat(1000);
    assert_refusal(read_as("a", text, &defaults().max_memory(Some(4096))), ".npy");
}

#[test]
fn names_count_against_the_limits_and_empty_cells_take_nothing() {
    let options = defaults().max_memory(Some(200_000));
    let named = "a,".repeat(10_000) + "\n" + &"1,".repeat(10_000);
    assert_refusal(read_as("a", named, &options), "--max-memory");
    let padded = gzip("1".to_owned() + &",".repeat(100_000));
    assert_eq!(outcome(read_as("a", padded, &options)), "1");
}

#[test]
fn gzip_members_are_joined_and_a_cut_stream_is_refused() {
    let bytes = [gzip("1,2\n"), gzip("3,4\n")].concat();
    assert_eq!(outcome(read(&bytes)), "1 2; 3 4");
    assert_refusal(read(&bytes[..bytes.len() - 3]), "cut short");
}

#[test]
fn a_long_cell_counts_as_64_bits_while_the_rest_has_room() {
    let table = |cell: &str, limit| {
        read_as("a", "1,".repeat(999) + cell, &defaults().max_memory(Some(limit)))
    };
    let long = "9".repeat(30);
    let seen = [&long, "9"].map(|cell| table(cell, 240_000).unwrap().source());
    assert_eq!(seen.map(|x| (x.held_bytes(), x.is_resident())), [(8000, true); 2]);
    assert_refusal(table(&long, 239_000), "--max-memory");
}
