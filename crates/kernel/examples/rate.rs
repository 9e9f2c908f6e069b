//! Prints the best rate of a kernel over some runs, for tuning.
//!
//! `cargo run --release -p sgpd-kernel --example rate -- KERNEL THREADS RUNS SIZE...`, where a size
//! is `2048` or `1x4096x4096`.

use std::error::Error;
use std::time::{Duration, Instant};

use rand::RngExt;
use sgpd_kernel::{Control, Kernel, Modulus, Shape, Words};

const MODULUS: Modulus = Modulus::new(2251185532596001).unwrap();

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kernel, threads, runs, sizes @ ..] = &arguments[..] else {
        return Err("usage: rate KERNEL THREADS RUNS SIZE...".into());
    };
    let kernel: Kernel = kernel.parse()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build()?;
    for size in sizes {
        let (m, k, n) = match size.split('x').map(str::parse).collect::<Result<Vec<_>, _>>()?[..] {
            [side] => (side, side, side),
            [m, k, n] => (m, k, n),
            _ => return Err("a size is N or MxKxN".into()),
        };
        let (a, b, mut c) = (random(m * k)?, random(k * n)?, random(m * n)?);
        let (shape, control) = (Shape::new(m, k, n), Control::default());
        let mut best = Duration::MAX;
        for _ in 0..runs.parse::<u32>()? {
            let start = Instant::now();
            kernel.multiply(&pool, MODULUS, shape, &a, &b, &mut c, &control)?;
            best = best.min(start.elapsed());
        }
        let rate = (m * k * n) as f64 / best.as_secs_f64() / 1e9;
        println!("{kernel} {size}: {best:.2?}, {rate:.2} G multiply-adds/s");
    }
    Ok(())
}

fn random(len: usize) -> Result<Words, Box<dyn Error>> {
    let (mut words, mut rng) = (Words::zeroed(len)?, rand::rng());
    words.fill_with(|| rng.random_range(0..MODULUS.get()));
    Ok(words)
}
