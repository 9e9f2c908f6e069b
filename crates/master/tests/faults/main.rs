//! Seeded faults against real workers, on two long-lived clusters. One is struck at chosen bytes. The
//! other runs several jobs at once under TLS, while its workers move and its certificates are renewed.
//!
//! `SGPD_FAULT_JOBS` and `SGPD_FAULT_SEED` change the run. It is a program of its own, because it
//! counts its own descriptors and memory.

#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;
mod fleet;
mod victim;

use std::{collections::BTreeMap, env, fs, time::Duration};

use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use sgpd_master::{Cluster, ErrorKind, Options, Split};

use crate::{
    common::Case,
    fleet::Fleet,
    victim::{Fault, Harm, Victim},
};

const WORKERS: usize = 7;
const SPARE: usize = 2;
/// With the split 1,2,1: the bytes of one share, and of one answer.
const SHARE: usize = 8 * 2 * 64 * 500;
const ANSWER: usize = 8 * 64 * 64;

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn random_fault(rng: &mut StdRng) -> (Fault, &'static str) {
    let harm = *[Harm::Kill, Harm::Freeze, Harm::Reset, Harm::Corrupt].choose(rng).unwrap();
    let (upward, after, when) = match rng.random_range(0..4) {
        0 => (true, rng.random_range(0..40), "before the upload"),
        1 => (true, rng.random_range(1000..SHARE - 20_000), "during the upload"),
        2 => (true, SHARE, "at the end of the upload"),
        _ => (false, rng.random_range(1000..ANSWER), "after the upload"),
    };
    (Fault { harm, upward, after }, when)
}

/// Open descriptors, and anonymous resident KiB.
fn usage(process: u32) -> (usize, usize) {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon:")).unwrap();
    let resident = line.split_whitespace().nth(1).unwrap().parse().unwrap();
    (fs::read_dir(format!("/proc/{process}/fd")).unwrap().count(), resident)
}

/// The master's usage and the greatest of any worker, once every worker has served a job.
async fn settle(
    cluster: &Cluster,
    victims: &[Victim],
    fleet: &Fleet,
    case: &Case,
) -> [(usize, usize); 2] {
    let everyone = Options::default().colluding(3);
    let (c, report) = cluster.multiply(case.a.clone(), case.b.clone(), &everyone).await.unwrap();
    case.check(&c);
    assert_eq!(report.used.len(), WORKERS);
    fleet.settle().await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    let workers = victims.iter().map(Victim::id).chain(fleet.ids()).map(usage);
    [usage(std::process::id()), workers.fold((0, 0), |x, y| (x.0.max(y.0), x.1.max(y.1)))]
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn faults_never_give_a_wrong_product_a_hang_or_a_leak() {
    let jobs = setting("SGPD_FAULT_JOBS", 120);
    let mut rng = StdRng::seed_from_u64(setting("SGPD_FAULT_SEED", 1));
    let mut victims = Vec::new();
    for _ in 0..WORKERS {
        victims.push(Victim::start().await);
    }
    let cluster = Cluster::builder()
        .connect_timeout(Duration::from_secs(1))
        .stall_timeout(Duration::from_secs(4))
        .connect(victims.iter().map(|victim| &victim.address))
        .await
        .unwrap();
    let case = Case::new(64, 1000, 64);
    let options = Options::default().split(Split::new(1, 2, 1).unwrap()).stragglers(SPARE);
    let (mut struck, mut refused, mut early) = (BTreeMap::new(), 0, None);
    let (mut fleet, mut job) = (Fleet::start().await, 0);

    for turn in 0.. {
        if job >= jobs {
            break;
        }
        if job >= jobs / 5 && early.is_none() {
            early = Some(settle(&cluster, &victims, &fleet, &case).await);
        }
        if turn % 4 == 0 {
            job += fleet.turn(&mut rng).await;
        }
        job += 1;
        let count = if turn % 10 == 9 { rng.random_range(SPARE + 1..=WORKERS) } else { SPARE };
        let mut order: Vec<&Victim> = victims.iter().collect();
        order.shuffle(&mut rng);
        let faults: Vec<_> = order[..count].iter().map(|&x| (x, random_fault(&mut rng))).collect();
        faults.iter().for_each(|(victim, (fault, _))| victim.arm(*fault));
        let plan: Vec<_> = faults.iter().map(|(victim, fault)| (&victim.address, fault)).collect();

        let work = cluster.multiply(case.a.clone(), case.b.clone(), &options);
        let outcome = tokio::time::timeout(Duration::from_secs(60), work).await;
        let report = match outcome.unwrap_or_else(|_| panic!("job {job} hung: {plan:?}")) {
            Ok((c, report)) => {
                case.check(&c);
                report
            }
            Err(error) => {
                let excused = count > SPARE && error.kind() == ErrorKind::Cluster;
                assert!(excused, "job {job}: {error}\n{plan:?}");
                refused += 1;
                error.report().unwrap().clone()
            }
        };
        let harmed = |worker| faults.iter().any(|(victim, _)| &victim.address == worker);
        assert!(report.rejected.iter().all(harmed), "job {job} accused an honest worker");
        for (victim, (_, when)) in faults {
            if let Some(harm) = victim.heal().await {
                *struck.entry((harm, when)).or_insert(0) += 1;
            }
        }
    }

    let (early, late) = (early.unwrap(), settle(&cluster, &victims, &fleet, &case).await);
    println!("{job} jobs: {} exact, {refused} refused with too many bad workers", job - refused);
    fleet.sum_up();
    struck.iter().for_each(|((harm, when), count)| println!("{count:5} × {harm:?} {when}"));
    assert!(struck.len() >= 12.min(jobs as usize / 5), "too few kinds of fault struck");
    for (who, (early, late)) in ["master", "workers"].into_iter().zip(early.into_iter().zip(late)) {
        println!("{who}: descriptors {} to {}, KiB {} to {}", early.0, late.0, early.1, late.1);
        assert!(late.0 <= early.0, "descriptors grew in the {who}");
        // The allocator's pools drift by some MiB. One share kept in each job is 0.5 MiB a job.
        assert!(late.1 <= early.1 + (20 << 10), "memory grew in the {who}");
    }
}
