//! One product, from the inputs to the sink.
//!
//! A job cuts the product into tiles that fit memory. Each tile under each prime is a round, with
//! fresh masks. In a round, each worker has one exchange: a share goes up, an answer comes down.

mod align;
mod claims;
mod exchange;
mod inputs;
mod ledger;
mod planning;
mod progress;
mod round;
mod tally;
mod tiles;
mod tiling;

use std::sync::Arc;

use sgpd_core::numbers::{Arithmetic, Scaling};
use tracing::Instrument;

pub(crate) use claims::{Claims, check_version};
pub use progress::Progress;

use self::{inputs::Inputs, ledger::Ledger, planning::Planner, round::Stop, tiles::Writer};
use crate::{
    Error, ErrorKind, Options, Report, Sink, Source,
    cluster::{FOREVER, Shared},
    error::Blame,
};

/// How often a job starts again with smaller tiles, as it learns the workers' limits.
const RETILINGS: usize = 32;

pub(crate) async fn run<S: Sink + 'static>(
    cluster: &Arc<Shared>,
    sources: [Arc<dyn Source>; 2],
    sink: S,
    options: &Options,
) -> Result<(S, Report), Error> {
    let ledger = Arc::new(Ledger::new(options.colluding));
    if let Some(progress) = &options.progress {
        progress.follow(&ledger);
    }
    let span = tracing::error_span!("job", job_id = ledger.job_id);
    let work = multiply(cluster, &ledger, sources, sink, options).instrument(span.clone());
    let limit = options.timeout.unwrap_or(FOREVER).min(FOREVER);
    let outcome = tokio::time::timeout(limit, work).await.unwrap_or_else(|_| {
        ledger.blame_pending("it had not answered when the job's time ran out");
        Err(Error::cluster("the job timed out; raise --timeout, or allow for more stragglers"))
    });
    let report = ledger.report();
    span.in_scope(|| tracing::info!(report.verified, seconds = report.seconds.total, "job ended"));
    match outcome {
        Ok(sink) => Ok((sink, report)),
        Err(error) if error.kind() == ErrorKind::Cluster => Err(error.with_report(report)),
        Err(error) => Err(error),
    }
}

async fn multiply<S: Sink + 'static>(
    cluster: &Arc<Shared>,
    ledger: &Arc<Ledger>,
    sources: [Arc<dyn Source>; 2],
    mut sink: S,
    options: &Options,
) -> Result<S, Error> {
    let inputs = Inputs::new(sources, options, align::Side::default())?;
    let types = [inputs.a.dtype(), inputs.b.dtype()];
    let arithmetic =
        Arithmetic::choose(types, inputs.shape.inner, options.precision, options.modulus)
            .map_err(Blame::blame)?;

    let clock = ledger.clock(|seconds| &mut seconds.plan);
    let planner = Planner::new(cluster, options, &inputs, &arithmetic, sink.is_resident())?;
    let (members, mut layout) = planner.first().await?;
    ledger.enrol(members);
    ledger.adopt(&layout);
    drop(clock);

    let clock = ledger.clock(|seconds| &mut seconds.scale);
    let (a, b, chosen) = (inputs.a.clone(), inputs.b.clone(), arithmetic.clone());
    let scaling = cluster.pool.run(move || Scaling::measure(chosen, &*a, &*b)).await?;
    let scaling = Arc::new(scaling.map_err(Blame::blame)?);
    drop(clock);

    sink.begin(inputs.shape.rows, inputs.shape.cols, &inputs.dims, arithmetic.result())
        .map_err(Blame::blame)?;
    let mut writer = Writer::new(sink);
    let first_need = layout.worker_bytes();
    for attempt in 1.. {
        // One small or lying worker must not grind the tiles to dust, unless the job needs it.
        let retile_from = (attempt <= RETILINGS).then_some(first_need / 4);
        let job = tiles::Job { cluster, ledger, inputs: &inputs, scaling: &scaling, layout };
        match job.run(&mut writer, retile_from).await {
            Ok(()) => break,
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Retile(limit)) => layout = planner.within(ledger.members(), limit).await?,
        }
        ledger.adopt(&layout);
    }
    let _clock = ledger.clock(|seconds| &mut seconds.write);
    let (sink, largest) = writer.finish().await?;
    ledger.state().report.notices.extend_from_slice(&inputs.notices);
    ledger.succeed(scaling.error_bound(largest), largest, arithmetic.primes().len());
    Ok(sink)
}
