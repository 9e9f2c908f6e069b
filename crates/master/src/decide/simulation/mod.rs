//! Seeded jobs on clusters with every mix of faults, driven through the real decisions.

mod job;
mod world;

use rand::{SeedableRng, rngs::StdRng};

use self::{
    job::{Job, Plant},
    world::{STALL, World},
};

/// Whether there was a product, and how often the job retried, retiled and planned again.
fn simulate(seed: u64, plant: Option<Plant>) -> Result<(bool, [usize; 3]), String> {
    let world = World::random(&mut StdRng::seed_from_u64(seed));
    let mut job = Job::new(&world, plant);
    let verdict = job.run().and_then(|(finished, time)| match (finished, world.good()) {
        (false, good) if good >= world.least_workers => {
            Err("it gave up a job that could finish".into())
        }
        (true, good) if good + world.reborn() < world.least_workers => {
            Err("it finished without the workers".into())
        }
        (true, good) if good >= world.threshold && time >= STALL => {
            Err("it waited for a worker that it did not need".into())
        }
        _ => Ok((finished, job.setbacks)),
    });
    verdict.map_err(|problem| format!("seed {seed}: {problem}\n{world:?}"))
}

#[test]
fn a_hundred_thousand_jobs_end_rightly() {
    let (mut finished, mut with_setback) = (0, [0; 3]);
    for seed in 0..100_000 {
        let (product, setbacks) =
            simulate(seed, None).unwrap_or_else(|problem| panic!("{problem}"));
        finished += usize::from(product);
        for (jobs, count) in with_setback.iter_mut().zip(setbacks) {
            *jobs += usize::from(product && count > 0);
        }
    }
    println!("{finished} finished; retried, retiled and planned again: {with_setback:?}");
    assert!((40_000..80_000).contains(&finished), "both endings must be common: {finished}");
    assert!(with_setback.iter().all(|&jobs| jobs > 2_000), "{with_setback:?}");
}

#[test]
fn planted_faults_are_caught() {
    for (plant, symptom) in [
        (Plant::IdentityByAddress, "two shares"),
        (Plant::IdsIgnored, "two shares"),
        (Plant::NeverQuiet, "did not need"),
        (Plant::FixedRoster, "could finish"),
        (Plant::MemoryIgnored, "no room"),
        (Plant::NoRetry, "could finish"),
        (Plant::BlameTheFirst, "could finish"),
    ] {
        let shows = |seed| simulate(seed, Some(plant)).is_err_and(|x| x.contains(symptom));
        assert!((0..5_000).any(shows), "{plant:?} went unnoticed");
    }
}
