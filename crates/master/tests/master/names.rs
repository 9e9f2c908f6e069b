//! Operands that are matched by their names.

use serde_json::json;

use crate::run::Folder;

fn fruit(prices: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", "apples,pears\n1,2\n3,4\n");
    folder.write("b.csv", prices);
    folder
}

#[test]
fn the_same_names_are_matched_unless_position_is_asked_for() {
    let folder = fruit("Pears ,100\napples,1\n");
    let run =
        folder.run("multiply a.csv b.csv --report report.json").expect(0, &["by their names"]);
    assert_eq!(run.stdout, "201\n403\n");
    assert!(run.list("notices").iter().any(|notice| notice.contains("by their names")));
    let run = folder.run("multiply a.csv b.csv --align position").expect(0, &[]);
    assert_eq!(run.stdout, "102\n304\n");
    let run = folder.run("multiply b.csv a.csv --transpose-a --transpose-b").expect(0, &[]);
    assert_eq!(run.stdout, "201,403\n");
}

#[test]
fn a_misspelt_name_is_refused_or_noticed() {
    let phrases = ["\"apples\"", "\"aples\"", "position"];
    fruit("pears,100\naples,1\n").run("multiply a.csv b.csv").expect(2, &phrases);
    let run = fruit("aples,1\npears,100\n").run("multiply a.csv b.csv").expect(0, &phrases);
    assert_eq!(run.stdout, "201\n403\n");
}

#[test]
fn the_order_of_the_names_changes_neither_the_result_nor_the_tiles() {
    const SIDE: usize = 211;
    let row = |i: usize| (0..SIDE).map(|j| format!(",{}", (i * j + i) % 97)).collect::<String>();
    let table = |step: usize| {
        let header: String = (0..SIDE).map(|j| format!(",n{j}")).collect();
        let rows = (0..SIDE).map(|i| i * step % SIDE).map(|i| format!("\nn{i}{}", row(i)));
        header + &rows.collect::<String>()
    };
    let folder = Folder::new();
    folder.write("a.csv", table(1));
    let [plain, shuffled] = [1, 37].map(|step| {
        folder.write("b.csv", table(step));
        let line = "multiply a.csv b.csv --local 3 --max-memory 24MiB --report report.json";
        let run = folder.run(line).expect(0, &["tiles"]);
        (json!([run.report["tiles"], run.report["communication_load"]]), run.stdout)
    });
    assert!(plain == shuffled, "{} and {}", plain.0, shuffled.0);
}
