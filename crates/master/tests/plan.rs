//! The `plan` and `tradeoff` commands, as a user runs them.

use std::{fs, path::Path, process::Command};

use serde_json::{Value, json};

/// Runs `line` in `dir`, expects `status`, and returns stdout and stderr.
fn run(dir: &Path, line: &str, status: i32) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sgpd-master"));
    let output = command.current_dir(dir).args(line.split(' ')).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
    assert_eq!(output.status.code(), Some(status), "{line}: {stderr}");
    (stdout, stderr)
}

fn plan_json(dir: &Path, options: &str) -> Value {
    serde_json::from_str(&run(dir, &format!("plan --json {options}"), 0).0).unwrap()
}

const EXAMPLE: &str = "--split 3,2,2 --colluding 2 --code sgpd";

#[test]
fn json_describes_the_papers_example() {
    let expected = json!({
        "code": "sgpd", "split": [3, 2, 2], "colluding": 2, "recovery_threshold": 25,
        "communication_load": 25 * 10 * 10,
        "exponents": {
            "a": [[0, 1], [2, 3], [4, 5]], "b": [[1, 9], [0, 8]],
            "masks_a": [6, 7], "masks_b": [16, 17], "period": null, "decoding": "dense",
        },
    });
    assert_eq!(plan_json(Path::new("."), &format!("{EXAMPLE} --shape 30,8,20")), expected);
}

#[test]
fn candidates_are_listed_with_the_choice_first_and_the_local_time() {
    let (dir, options) = (Path::new("."), "--num-workers 16 --shape 4096,4096,4096");
    let (text, _) = run(dir, &format!("plan {options}"), 0);
    let rows: Vec<_> = text.lines().skip(3).take_while(|line| !line.is_empty()).collect();
    assert_eq!(rows.len(), 5, "{text}");
    let chosen = plan_json(dir, options);
    let first: Vec<_> = rows[0].split_whitespace().collect();
    assert_eq!(first[0], chosen["code"]);
    assert_eq!(format!("[{}]", first[1]), chosen["split"].to_string());
    assert!(text.contains("locally"));
}

#[test]
fn saved_and_printed_plans_load_again_and_are_checked() {
    let dir = tempfile::tempdir().unwrap();
    let dir = dir.path();
    let mut printed = plan_json(dir, &format!("{EXAMPLE} --save saved"));
    fs::write(dir.join("printed"), printed.to_string()).unwrap();
    assert_eq!(plan_json(dir, "--plan saved"), printed);
    assert_eq!(plan_json(dir, "--plan printed --num-workers 28"), printed);
    assert!(run(dir, "plan --plan saved --colluding 3", 2).1.contains("2 masks"));
    assert!(run(dir, "plan --plan saved --num-workers 24", 2).1.contains("at least 25"));

    printed["exponents"]["masks_a"] = json!([6, 6]);
    fs::write(dir.join("leaky"), printed.to_string()).unwrap();
    assert!(run(dir, "plan --plan leaky", 2).1.contains("workers [0, 1]"));
    printed["exponents"]["masks_a"] = json!([5, 6]);
    fs::write(dir.join("colliding"), printed.to_string()).unwrap();
    assert!(run(dir, "plan --plan colliding", 2).1.contains("mask 0 of A × B[1,0]"));
}

#[test]
fn a_plan_with_a_public_side_opens_only_for_that_side() {
    let dir = tempfile::tempdir().unwrap();
    let dir = dir.path();
    let printed = plan_json(dir, "--split 3,1,1 --colluding 2 --public b --save saved");
    assert_eq!((&printed["recovery_threshold"], &printed["public"]), (&json!(5), &json!("b")));
    assert_eq!(printed["exponents"]["masks_b"], json!([]));
    fs::write(dir.join("printed"), printed.to_string()).unwrap();
    for file in ["saved", "printed"] {
        assert_eq!(plan_json(dir, &format!("--plan {file} --public b")), printed);
        for options in ["", " --public a", " --num-workers 9 --shape 9,9,9"] {
            assert!(run(dir, &format!("plan --plan {file}{options}"), 2).1.contains("--public b"));
        }
    }
}

#[test]
fn the_advice_covers_a_stored_operand() {
    let (dir, options) = (Path::new("."), "--shape 1,65536,65536 --precision single");
    let advice = |more| run(dir, &format!("plan {options} {more}"), 0).0;
    let text = advice("--num-workers 32");
    assert!(text.contains("which is quicker") && text.contains("is repaid after"), "{text}");
    let text = advice("--num-workers 32 --stored");
    assert!(text.contains("which is slower") && text.contains("is repaid after"), "{text}");
    assert!(advice("--num-workers 3 --stored --worker-speed 1").contains("never repaid"));
    let plan = plan_json(dir, &format!("{options} --num-workers 3 --stored"));
    assert_eq!(plan["stored_bytes"], 8u64 << 32);
}

#[test]
fn bad_requests_exit_with_2_and_the_cause() {
    for (line, cause) in [
        ("plan --num-workers 8", "--shape"),
        ("plan --num-workers 8 --shape 9,9", "ROWS,INNER,COLS"),
        ("plan --num-workers 4 --shape 9,9,9 --colluding 3", "at least 7 workers"),
        ("plan --num-workers 8 --shape 9999,9999,9999 --worker-memory 1MiB", "memory"),
        ("plan --split 3,1,3 --colluding 3 --code cyclic", "does not divide"),
        ("plan --num-workers 3 --shape 9,9,9 --colluding 3 --public a", "at least 4 workers"),
        ("plan --num-workers 3 --shape 9,9,9 --public a --stored", "always masked"),
        ("plan --split 1,1,1 --public c", "left operand"),
        ("plan --plan no-such-file", "no-such-file"),
        ("tradeoff -o figure.png", ".svg"),
        ("tradeoff --num-workers 5 --no-search", "at least 71 workers"),
    ] {
        let (stdout, stderr) = run(Path::new("."), line, 2);
        assert!(stdout.is_empty() && stderr.contains(cause), "{line}: {stderr}");
    }
}

#[test]
fn the_tradeoff_has_the_papers_points_and_nothing_worse_beside_them() {
    let dir = tempfile::tempdir().unwrap();
    let line = "tradeoff --m 36 --n 36 --colluding 0,11,29 --num-workers 3000 --no-search -o t.csv";
    run(dir.path(), line, 0);
    let text = fs::read_to_string(dir.path().join("t.csv")).unwrap();
    assert!(text.contains(&format!("sgpd,29,36,1,36,sgpd,2433,{}\n", 2433 * 28 * 28)));
    let thresholds = |curve| -> Vec<usize> {
        let rows = text.lines().filter(|row| row.starts_with(curve));
        rows.map(|row| row.split(',').nth(6).unwrap().parse().unwrap()).collect()
    };
    let (sgpd, best) = (thresholds("sgpd"), thresholds("best"));
    assert_eq!((sgpd.len(), best.len()), (27, 27));
    assert!(best.iter().zip(&sgpd).all(|(best, sgpd)| best <= sgpd) && best != sgpd);
}

#[test]
fn the_figure_has_a_legend_even_for_one_point() {
    let dir = tempfile::tempdir().unwrap();
    run(dir.path(), "tradeoff --m 1 --n 1 --colluding 1 --num-workers 3 -o t.svg", 0);
    let svg = fs::read_to_string(dir.path().join("t.svg")).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("SGPD, 1 colluding"));
}
