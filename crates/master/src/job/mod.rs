//! One job: a product, or the storing of a matrix.
//!
//! A job cuts the product into tiles that fit memory. Each tile under each prime is a round, with
//! fresh masks. In a round, each worker has one exchange: a share goes up, an answer comes down.

mod account;
mod advice;
mod align;
mod bands;
mod batch;
mod crew;
mod holdings;
mod inputs;
mod keeping;
mod kept;
mod members;
mod operands;
mod planning;
mod product;
mod round;
mod rounds;
mod shares;
mod site;
mod store;
mod tasks;
mod tiles;
mod tiling;
mod writer;

use std::sync::Arc;

use tracing::{Instrument, Span};

pub(crate) use holdings::{drop_stored, stored_status};
pub(crate) use site::Site;

use self::crew::Crew;
use crate::{
    Error, ErrorKind, Operand, Options, Report, Sink, Source, StoreOptions, Stored,
    workers::FOREVER,
};

pub(crate) async fn multiply<S: Sink + 'static>(
    site: &Arc<Site>,
    operands: [Operand; 2],
    sink: S,
    options: &Options,
) -> Result<(S, Report), Error> {
    let (mut crew, span) = begin(site, options);
    let is_query = operands.iter().any(|operand| matches!(operand, Operand::Stored(_)));
    let outcome = within(options, &span, product::run(&mut crew, operands, sink, options)).await;
    let outcome = conclude(crew, &span, outcome);
    outcome.map_err(|error| if is_query { error.reworded(advice::for_query) } else { error })
}

pub(crate) async fn store(
    site: &Arc<Site>,
    matrix: Arc<dyn Source>,
    options: &StoreOptions,
) -> Result<(Stored, Report), Error> {
    let (mut crew, span) = begin(site, &options.options);
    let outcome = within(&options.options, &span, store::run(&mut crew, matrix, options)).await;
    conclude(crew, &span, outcome).map_err(|error| error.reworded(advice::for_storing))
}

fn begin(site: &Arc<Site>, options: &Options) -> (Crew, Span) {
    let crew = Crew::new(site, options);
    let span = tracing::error_span!("job", job_id = crew.job_id());
    (crew, span)
}

/// `None` if the job's time ran out.
async fn within<T>(options: &Options, span: &Span, work: impl Future<Output = T>) -> Option<T> {
    let work = work.instrument(span.clone());
    match options.timeout {
        Some(limit) => tokio::time::timeout(limit.min(FOREVER), work).await.ok(),
        None => Some(work.await),
    }
}

fn conclude<T>(
    mut crew: Crew,
    span: &Span,
    outcome: Option<Result<T, Error>>,
) -> Result<(T, Report), Error> {
    let _entered = span.enter();
    let outcome = outcome.unwrap_or_else(|| {
        crew.time_out();
        Err(Error::cluster(format!("the job timed out; raise --timeout{}", advice::SPARE_THE_SLOW)))
    });
    let report = crew.report();
    tracing::info!(report.verified, seconds = report.seconds.total, "job ended");
    match outcome {
        Ok(value) => Ok((value, report)),
        Err(error) if error.kind() == ErrorKind::Cluster => Err(error.with_report(report)),
        Err(error) => Err(error),
    }
}
