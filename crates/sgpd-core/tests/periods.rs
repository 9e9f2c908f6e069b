//! The searched tables with a period, and where the planner takes one.

use sgpd_core::{
    codes::{Family, Side, Split},
    field::Prime,
    plan::{PlanError, Request, least_workers, least_workers_public, load, save, shortest_table},
};
use sgpd_kernel::Shape;

fn request(split: Split, colluding: usize, workers: usize) -> Request {
    Request::new(Shape::new(99, 99, 99), workers).split(Some(split)).colluding(colluding)
}

#[test]
fn a_period_lowers_the_least_cluster_and_costs_no_larger_one_its_spares() {
    let rows =
        [("2,2,2", 1, 12, 14), ("2,2,2", 2, 14, 16), ("2,3,2", 3, 21, 24), ("4,4,4", 2, 75, 89)];
    for (split, colluding, least, without) in rows {
        let split: Split = split.parse().unwrap();
        assert!(least_workers(colluding, None, Some(split), Family::Auto, None).unwrap() <= least);
        let plain = shortest_table(split, colluding, 0, Family::Auto, None).unwrap();
        assert!((least + 1..=without).contains(&plain.recovery_threshold()), "{split}");
        for workers in least..without + 4 {
            let plan = request(split, colluding, workers).best().unwrap();
            let (code, notices) = (plan.code(), plan.notices().join("\n"));
            let is_cramped = workers < plain.recovery_threshold();
            assert_eq!(code.period().is_some(), is_cramped, "{split} on {workers}");
            assert_eq!(notices.contains("allows for no straggler"), is_cramped, "{notices}");
            assert_eq!(notices.contains("stay idle"), code.workers() < workers, "{notices}");
            assert!(is_cramped || code.workers() == workers);
            assert_eq!(&load(&save(code.table())).unwrap(), code.table());
        }
        let spared = request(split, colluding, least + 1).stragglers(Some(1)).best().unwrap_err();
        assert!(matches!(spared, PlanError::TooFewWorkers { needed, .. } if needed > least + 1));
    }
}

#[test]
fn every_cluster_from_the_least_passes_the_checker_and_decodes() {
    let mut found = 0;
    for n in 0..81 {
        let (split, colluding) =
            (Split::new(n / 27 + 1, n / 9 % 3 + 1, n / 3 % 3 + 1).unwrap(), n % 3 + 1);
        // One dimension alone may have a cyclic family, which `auto` does not take with idle workers.
        if [split.t(), split.s(), split.d()].iter().filter(|&&parts| parts > 1).count() < 2 {
            continue;
        }
        for public in [None, Some(Side::A), Some(Side::B)] {
            let plan = |workers| request(split, colluding, workers).public(public).best();
            let least =
                least_workers_public(public, colluding, None, Some(split), Family::Auto, None);
            let least = least.unwrap();
            assert!(plan(least - 1).is_err(), "{split}, {colluding}");
            for workers in least..least + 3 {
                let plan = plan(workers).unwrap_or_else(|e| panic!("{split}, {colluding}: {e}"));
                let all: Vec<usize> = (0..workers).rev().collect();
                assert!(plan.code().decoding(Prime::ALL[0], &all).is_some());
                found += usize::from(workers == least && plan.code().period().is_some());
            }
        }
    }
    assert!(found >= 30, "only {found} tables have a period");
}
