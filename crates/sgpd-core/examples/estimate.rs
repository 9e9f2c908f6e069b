//! Prints the seconds that the planner expects of a float32 job whose workers share this machine.
//!
//! `estimate ROWS INNER COLS WORKERS T,S,D CODE sent|stored`. `sgpd-master plan` cannot stand in,
//! since it assumes a network.

use std::{env, error::Error, thread::available_parallelism};

use sgpd_core::plan::{Request, Speeds};
use sgpd_kernel::Shape;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [rows, inner, cols, workers, split, code, right] = &arguments[..] else {
        return Err("usage: estimate ROWS INNER COLS WORKERS T,S,D CODE sent|stored".into());
    };
    let shape = Shape::new(rows.parse()?, inner.parse()?, cols.parse()?);
    let plan = Request::new(shape, workers.parse()?)
        .split(Some(split.parse()?))
        .family(code.parse()?)
        .stored(right == "stored")
        .primes(1)
        .speeds(Speeds::same_machine(available_parallelism()?.get()))
        .best()?;
    println!("{}", plan.estimate().total);
    Ok(())
}
