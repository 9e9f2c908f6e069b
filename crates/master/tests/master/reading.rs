//! What the command says about its inputs, and how it writes its files.

use crate::run::Folder;

#[test]
fn the_readers_notices_are_printed_and_reported() {
    let folder = Folder::new();
    folder.write("a.csv", "1,2\n,\n3,4\n");
    folder.write("b.csv", "1\n# 9\n100\n");
    let run = folder.run("multiply a.csv b.csv --report report.json");
    let run = run.expect(0, &["notice: A: line 2 was skipped", "notice: B: line 2 was skipped"]);
    assert_eq!(run.stdout, "201\n403\n");
    assert!(run.list("notices")[0].starts_with("A: line 2 was skipped"));
}

#[test]
fn a_column_of_ids_is_blamed_for_a_mismatch() {
    let folder = Folder::new();
    folder.write("a.csv", "id,x,y\n101,1,2\n102,3,4\n");
    folder.write("bare.csv", "101,1,2\n102,3,4\n");
    folder.write("b.csv", "1\n100\n");
    let run = folder.run("multiply a.csv b.csv").expect(2, &["--row-names-a yes"]);
    assert!(!run.stderr.contains("transpose"), "{}", run.stderr);
    assert_eq!(
        folder.run("multiply a.csv b.csv --row-names-a yes").stdout,
        "\"101\",201\n\"102\",403\n"
    );
    folder
        .run("multiply b.csv a.csv --transpose-a --transpose-b")
        .expect(2, &["--row-names-b yes"]);
    folder.run("multiply bare.csv b.csv").expect(2, &["--row-names-a yes", "--transpose-a"]);
}

#[test]
fn columns_are_chosen_for_the_inputs_that_have_them() {
    let folder = Folder::new();
    folder.write("a.csv", "x,label,y\n1,cat,2\n3,dog,4\n");
    folder.write("b.csv", "1\n100\n");
    folder.run("multiply a.csv b.csv").expect(2, &["--drop-columns-a label"]);
    for flags in ["--drop-columns label", "--columns-a x,3"] {
        assert_eq!(folder.run(&format!("multiply a.csv b.csv {flags}")).stdout, "201\n403\n");
    }
    folder.run("multiply b.csv b.csv --transpose-a --columns z").expect(2, &["neither input"]);
}

/// Runs a script as root of its own mount namespace, in which `$0` is the command.
#[cfg(target_os = "linux")]
fn with_own_mounts(folder: &Folder, script: &str) -> Option<crate::run::Run> {
    let unshare = |script: &str| {
        let mut shell = crate::common::command("unshare");
        shell.args(["-rm", "sh", "-ec", script, env!("CARGO_BIN_EXE_sgpd-master")]);
        shell.current_dir(folder.path("."));
        shell
    };
    if !unshare("mount --bind . .").output().is_ok_and(|done| done.status.success()) {
        eprintln!("skipped: this system allows no private mounts");
        return None;
    }
    let script = format!("exec >stdout 2>stderr; {script}");
    Some(folder.finish(unshare(&script).spawn().unwrap()))
}

#[cfg(target_os = "linux")]
#[test]
fn files_that_are_mount_points_are_written_in_place() {
    for folder_mode in ["rw", "ro"] {
        let folder = Folder::new();
        folder.write("a.csv", "1,2\n3,4\n");
        let script = format!(
            "mkdir out host
             for name in c.npy c.csv run.json code.plan; do seq 9999 >host/$name; : >out/$name; done
             mount --bind out out; mount -o remount,bind,{folder_mode} out
             for name in $(ls host); do mount --bind host/$name out/$name; done
             \"$0\" multiply a.csv a.csv -o out/c.npy --report out/run.json
             \"$0\" plan --split 1,1,1 --save out/code.plan
             \"$0\" multiply a.csv a.csv -o out/c.csv --plan out/code.plan"
        );
        let Some(run) = with_own_mounts(&folder, &script) else { return };
        run.expect(0, &[]);
        assert_eq!(folder.text("host/c.csv"), "7,10\n15,22\n");
        assert_eq!(folder.matrix("host/c.npy").to_vec::<i64>().unwrap(), [7, 10, 15, 22]);
        assert!(folder.text("host/run.json").ends_with("}\n"));
        assert_eq!(folder.files("out"), ["c.csv", "c.npy", "code.plan", "run.json"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_keeps_the_old_file_and_nothing_else() {
    let folder = Folder::new();
    folder.write("a.csv", "7\n".repeat(200));
    let script = "mkdir small out; mount -t tmpfs -o size=16k none small
        echo old >small/c.csv; : >out/c.csv; mount --bind small/c.csv out/c.csv
        for to in small out; do \"$0\" multiply a.csv a.csv --transpose-b -o $to/c.csv || echo $?; done
        cat small/c.csv; ls -A small; ls -A out";
    let Some(run) = with_own_mounts(&folder, script) else { return };
    assert_eq!(run.expect(0, &["No space left"]).stdout, "1\n1\nold\nc.csv\nc.csv\n");
}
