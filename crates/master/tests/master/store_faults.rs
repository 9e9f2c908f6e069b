//! Stored shares on workers that restart, lie, fill up or die.

use std::{fs, path::PathBuf, thread::sleep, time::Duration};

use serde_json::Value;
use sgpd_master::{Cluster, Options, Stored};

use crate::{
    common::{Case, Process, addresses, signal},
    run::{Folder, Run, wait_until},
};

/// Workers with a folder each.
pub struct Farm {
    pub folder: Folder,
    pub workers: Vec<Process>,
}

impl Farm {
    pub fn new(folder: Folder, workers: usize) -> Self {
        let mut farm = Self { folder, workers: Vec::new() };
        farm.workers = (0..workers).map(|at| farm.start(at, &[])).collect();
        farm
    }

    fn start(&self, at: usize, flags: &[&str]) -> Process {
        let dir = self.folder.path(&format!("w{at}"));
        Process::worker(&[&["--store-dir", dir.to_str().unwrap()], flags].concat())
    }

    fn kill(&mut self, at: usize) {
        self.workers[at].signal("KILL");
        wait_until(|| self.workers[at].has_ended());
    }

    /// On another port.
    fn restart(&mut self, at: usize, flags: &[&str]) {
        if !self.workers[at].has_ended() {
            self.kill(at);
        }
        self.workers[at] = self.start(at, flags);
    }

    fn named(&self, line: &str) -> String {
        format!("{line} --workers {} --connect-timeout 1s", addresses(&self.workers).join(","))
    }

    pub fn run(&self, line: &str) -> Run {
        self.folder.run(&self.named(line))
    }

    fn query(&self, case: &Case) -> Run {
        let run = self.run("multiply a.npy h -o c.npy --report report.json").expect(0, &[]);
        case.check(&self.folder.matrix("c.npy"));
        run
    }

    /// The files of one worker's shares, whole or not.
    fn shares(&self, at: usize) -> Vec<PathBuf> {
        let files = fs::read_dir(self.folder.path(&format!("w{at}"))).unwrap();
        let is_share = |path: &PathBuf| path.metadata().is_ok_and(|file| file.len() > 256);
        files.map(|file| file.unwrap().path()).filter(is_share).collect()
    }

    fn held(&self) -> Vec<usize> {
        (0..self.workers.len()).map(|at| self.shares(at).len()).collect()
    }
}

#[test]
fn holders_are_found_on_other_ports_and_in_another_order_and_a_liar_is_named() {
    let case = Case::new(4, 30, 20);
    let mut farm = Farm::new(Folder::with(&case), 5);
    farm.run("store b.npy -o h --stragglers 2").expect(0, &["2 to spare"]);
    fs::remove_file(farm.folder.path("b.npy")).unwrap();
    for at in 0..5 {
        farm.restart(at, if at == 1 { &["--corrupt-rate", "1"] } else { &["--delay", "1s"] });
    }
    farm.workers[3].signal("STOP");
    let (liar, frozen) = (farm.workers[1].address.clone(), farm.workers[3].address.clone());
    farm.workers.rotate_left(2);
    let run = farm.query(&case);
    assert_eq!((run.list("rejected"), run.list("ignored")), (vec![liar], vec![frozen]));
}

/// Small queries reuse their calls, which must not outlive the process that greeted them.
#[tokio::test]
async fn a_long_lived_cluster_meets_a_restart_and_a_liar_between_queries() {
    let case = Case::new(1, 8, 7);
    let mut farm = Farm::new(Folder::with(&case), 3);
    farm.run("store b.npy -o h").expect(0, &[]);
    let (stored, all) = (Stored::open(farm.folder.path("h")).unwrap(), addresses(&farm.workers));
    let cluster = Cluster::builder().connect(all.clone()).await.unwrap();
    let options = Options::default();
    for lies in ["0", "1", "0"] {
        farm.restart(1, &["--listen", &all[1], "--corrupt-rate", lies]);
        for _ in 0..3 {
            match cluster.query(case.a.clone(), &stored, &options).await {
                Ok((product, _)) if lies == "0" => case.check(&product),
                Err(error) if lies == "1" => {
                    assert_eq!(error.report().unwrap().rejected, all[1..2]);
                }
                other => panic!("{lies}: {:?}", other.err()),
            }
        }
    }
}

#[test]
fn damage_and_a_full_store_cost_a_spare_and_too_few_holders_are_named() {
    let case = Case::new(4, 30, 20);
    let mut farm = Farm::new(Folder::with(&case), 5);
    farm.restart(4, &["--max-stored", "1KiB"]);
    farm.run("store b.npy -o h --stragglers 2").expect(0, &["--max-stored", "1 to spare"]);
    let took_them_at = addresses(&farm.workers);
    assert!(farm.run("status --stored h").expect(0, &[]).stdout.contains("1 can still be lost"));

    let share = &farm.shares(0)[0];
    let mut bytes = fs::read(share).unwrap();
    bytes[1000] ^= 1;
    fs::write(share, bytes).unwrap();
    farm.restart(0, &[]);
    farm.restart(1, &["--delay", "1s"]);
    assert!(farm.query(&case).reason(&farm.workers[0].address).contains("damaged"));
    let status = farm.run("status --stored h --json").expect(0, &[]).stdout;
    let status: Value = serde_json::from_str(&status).unwrap();
    assert!(status["spare"] == 0 && status["holders"][0]["problem"].is_string(), "{status}");

    farm.kill(2);
    let lost = [&took_them_at[0], &took_them_at[2], "store the matrix again"];
    farm.run("multiply a.npy h").expect(3, &lost);
    farm.run("status --stored h").expect(3, &["too few holders"]);
    // The damaged worker still serves the rest.
    farm.run("multiply a.npy b.npy --stragglers 2").expect(0, &[]);
    farm.workers.clear();
    let all = format!("at {}; mend", took_them_at[..4].join(", "));
    farm.folder.run("multiply a.npy h --connect-timeout 0s").expect(3, &[&all]);
}

#[test]
fn drop_frees_the_disks_and_lists_the_workers_that_it_could_not_reach() {
    let mut farm = Farm::new(Folder::with(&Case::new(4, 30, 20)), 3);
    farm.run("store b.npy -o h").expect(0, &[]);
    farm.run("store b.npy -o h --overwrite").expect(0, &[]);
    assert_eq!(farm.held(), [1, 1, 1]);
    farm.kill(1);
    let run = farm.folder.run("drop h").expect(3, &[&farm.workers[1].address]);
    assert_eq!((farm.held(), run.stdout.lines().count()), (vec![0, 1, 0], 2));
    farm.restart(1, &[]);
    // Those that are freed need not answer again.
    farm.kill(0);
    farm.run("drop h").expect(0, &[]);
    farm.restart(0, &[]);
    farm.run("drop h").expect(0, &[]);
    assert_eq!(farm.held(), [0, 0, 0]);
    farm.run("multiply a.npy h").expect(3, &["dropped", "store it again"]);
    farm.run("store b.npy -o h").expect(0, &[]);
}

#[test]
fn a_store_that_fails_removes_what_it_sent() {
    let mut farm = Farm::new(Folder::with(&Case::new(4, 30, 20)), 3);
    farm.restart(2, &["--max-stored", "1KiB"]);
    farm.run("store b.npy -o h").expect(3, &["--max-stored"]);
    assert!(farm.held() == [0, 0, 0] && !farm.folder.path("h").exists());
}

#[test]
fn a_kill_at_any_point_of_store_loses_no_handle_and_leaves_nothing_that_drop_misses() {
    let case = Case::new(2, 500, 600);
    let mut farm = Farm::new(Folder::with(&case), 4);
    let mut unfinished = 0;
    for (turn, pause) in
        [0, 0, 0, 2, 2, 2, 10, 10, 10, 40, 40, 40, 200, 200, 200].into_iter().enumerate()
    {
        let (is_new, kills_master) = (turn % 3 == 0, turn % 3 != 2);
        if !is_new {
            farm.run("store b.npy -o h").expect(0, &[]);
        }
        let before = fs::read(farm.folder.path("h")).ok();
        let line = farm.named("store b.npy -o h --overwrite");
        let mut master = farm.folder.command(&line).spawn().unwrap();
        // The names are on record before any share is sent.
        wait_until(|| fs::read(farm.folder.path("h")).ok() != before);
        sleep(Duration::from_millis(pause));
        if kills_master {
            signal(master.id(), "KILL");
            master.wait().unwrap();
        } else {
            farm.kill(turn % 4);
            farm.folder.finish(master).expect(0, &[]);
            farm.restart(turn % 4, &[]);
        }
        if is_new && farm.run("status --stored h").code != 0 {
            farm.run("multiply a.npy h").expect(3, &["did not finish", "`drop`"]);
            unfinished += 1;
        } else {
            farm.query(&case);
        }
        farm.run("drop h").expect(0, &[]);
        wait_until(|| farm.held() == [0; 4]);
    }
    assert!(unfinished > 0, "no kill came early enough");
}

#[test]
fn a_renewal_keeps_the_shares_and_a_new_key_is_shown_no_name() {
    let case = Case::new(4, 30, 20);
    let mut farm = Farm::new(Folder::with(&case), 3);
    let issue = "certs --out certs --workers 127.0.0.1,127.0.0.2,127.0.0.3";
    farm.folder.run(issue).expect(0, &[]);
    let restart = |farm: &mut Farm, at: usize| {
        let host = format!("127.0.0.{}", at + 1);
        let (dir, listen) = (farm.folder.path(&format!("certs/{host}")), format!("{host}:0"));
        farm.restart(at, &["--tls-dir", dir.to_str().unwrap(), "--listen", &listen]);
    };
    (0..3).for_each(|at| restart(&mut farm, at));
    let run = farm.run("store b.npy -o h --tls-dir certs/master").expect(0, &[]);
    assert!(!run.stderr.contains("merely state"));
    farm.folder.run("certs --out certs --renew").expect(0, &[]);
    (0..3).for_each(|at| restart(&mut farm, at));
    farm.query(&case);

    // It still has the folder, and so states the holder's id.
    fs::remove_dir_all(farm.folder.path("certs/127.0.0.2")).unwrap();
    farm.folder.run(issue).expect(0, &[]);
    restart(&mut farm, 1);
    farm.run("multiply a.npy h").expect(3, &["holds no share"]);
    farm.run("drop h").expect(3, &[]);
    assert_eq!(farm.held(), [0, 1, 0]);
}
