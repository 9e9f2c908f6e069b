//! Sparse files and long integers, through the command.

use serde_json::json;

use crate::{run::Folder, store_faults::Farm};

const TWO_TO_80: &str = "1208925819614629174706176";
/// 2^100 + 7.
const LONG: &str = "1267650600228229401496703205383";

/// A square matrix with `value(i)` in column 7·i of row i, for every `step`th row.
fn scattered(side: usize, step: usize, value: impl Fn(usize) -> String) -> String {
    let entry = |i: usize| format!("{} {} {}\n", i + 1, 7 * i % side + 1, value(i));
    let (count, entries) = (side.div_ceil(step), (0..side).step_by(step).map(entry));
    let banner = "%%MatrixMarket matrix coordinate integer general";
    format!("{banner}\n{side} {side} {count}\n{}", entries.collect::<String>())
}

#[test]
fn a_wide_result_is_the_next_input() {
    let farm = Farm::new(Folder::new(), 3);
    farm.folder.write("root.csv", format!("{}\n", 1u64 << 40));
    farm.folder.write("two.csv", "2\n");
    let doubled = format!("{}\n", 1u128 << 81);
    for wide in ["wide.csv", "wide.mtx"] {
        farm.run(&format!("multiply root.csv root.csv -o {wide}")).expect(0, &[]);
        assert!(farm.folder.text(wide).contains(TWO_TO_80));
        farm.run(&format!("multiply {wide} two.csv")).expect(2, &["--precision extended"]);
        for public in ["", "--public a", "--public b"] {
            let line = format!("multiply {wide} two.csv --precision extended {public}");
            assert_eq!(farm.run(&line).expect(0, &[]).stdout, doubled);
        }
    }
    for (stored, query) in [("wide", "two"), ("two", "wide")] {
        farm.run(&format!("store {stored}.csv -o {stored} --precision extended")).expect(0, &[]);
        let run = farm.run(&format!("multiply {query}.csv {stored}")).expect(0, &[]);
        assert_eq!(run.stdout, doubled);
    }
}

#[test]
fn neither_a_long_cell_nor_a_pattern_shows_in_the_traffic() {
    let farm = Farm::new(Folder::new(), 3);
    let multiply = |a: String, flags: &str| {
        farm.folder.write("a", a);
        let line = format!("multiply a b.csv --modulus 10007 --report report.json {flags}");
        let run = farm.run(&line).expect(0, &[]);
        assert!(run.report["tiles"].as_u64() > Some(1), "{}", run.stderr);
        let traffic = json!([run.report["tiles"], run.report["bytes_sent"]]);
        (traffic, run.stdout.lines().map(String::from).collect::<Vec<_>>())
    };
    let reduced = (LONG.parse::<u128>().unwrap() % 10_007).to_string();
    farm.folder.write("b.csv", ("1,".repeat(999) + "1\n").repeat(2));
    let table = |cell: &str| format!("{cell},0\n") + &"1,2\n".repeat(499);
    let [long, short] = [LONG, &reduced].map(|x| multiply(table(x), "--max-memory 32MiB"));
    assert!(long == short && long.1[0].starts_with(&format!("{reduced},")));

    // Dense, it would take 26 MB, which is more than the program leaves of the limit.
    let side = 1800;
    farm.folder.write("b.csv", (0..side).map(|i| format!("{}\n", i + 5)).collect::<String>());
    let [full, few] = [1, 1000].map(|step| {
        let a = scattered(side, step, |i| (i % 3 + 1).to_string());
        let (traffic, c) = multiply(a, "--max-memory 40MiB");
        let entry =
            |i: usize| usize::from(i.is_multiple_of(step)) * (i % 3 + 1) * (7 * i % side + 5);
        assert!(c.into_iter().eq((0..side).map(|i| entry(i).to_string())));
        traffic
    });
    assert_eq!(full, few);
}

#[test]
fn a_sparse_matrix_may_be_public_or_stored_and_a_vast_one_is_refused() {
    let farm = Farm::new(Folder::new(), 3);
    farm.folder.write("m.mtx", scattered(40, 13, |i| (i + 1).to_string()));
    farm.folder.write("x.csv", "2\n".repeat(40));
    let entry = |i: usize| format!("{}\n", if i.is_multiple_of(13) { 2 * (i + 1) } else { 0 });
    farm.run("store m.mtx -o h --side left").expect(0, &[]);
    for line in ["multiply h x.csv", "multiply m.mtx x.csv --public a"] {
        assert_eq!(farm.run(line).expect(0, &[]).stdout, (0..40).map(entry).collect::<String>());
    }
    farm.folder.write("vast.mtx", scattered(1_000_000, 1_000_000, |_| "1".into()));
    for line in ["multiply vast.mtx x.csv", "store vast.mtx -o vast"] {
        farm.run(line).expect(2, &["1000000×1000000", "7.3TiB", "--max-expansion"]);
    }
}
