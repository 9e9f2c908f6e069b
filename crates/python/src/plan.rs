//! The planner, without a cluster.

use std::error::Error;

use pyo3::prelude::*;
use serde_json::{Value, json};
use sgpd_core::{
    codes::{CheckError, Code, DegreeTable},
    numbers::Precision,
    plan::{self, PlanError, Request, Speeds, Wait},
};
use sgpd_kernel::Shape;

use crate::{error::invalid, options::Coding, process::Process};

/// The smallest cluster that these options allow.
#[pyfunction]
pub fn least_workers(py: Python<'_>, options: &Bound<'_, PyAny>) -> PyResult<usize> {
    let coding = Coding::read(options)?;
    Process::current(py)?.compute(py, move || least(&coding))?.map_err(invalid)
}

/// The fields of an `sgpd.Plan`, as JSON.
#[pyfunction]
pub fn make_plan(
    py: Python<'_>,
    options: &Bound<'_, PyAny>,
    shape: Option<[usize; 3]>,
    workers: Option<usize>,
    worker_memory: Option<u64>,
    stored: bool,
) -> PyResult<String> {
    let coding = Coding::read(options)?;
    let shape = shape.map(|[rows, inner, cols]| Shape::new(rows, inner, cols));
    let work = move || match shape.zip(workers) {
        Some((shape, workers)) => Ok(quickest(&coding, shape, workers, worker_memory, stored)?),
        None => table_alone(&coding, shape, workers),
    };
    Ok(Process::current(py)?.compute(py, work)?.map_err(invalid)?.to_string())
}

/// Checks that `data` is a saved plan, or a table in JSON.
#[pyfunction]
pub fn load_plan(data: &[u8]) -> PyResult<()> {
    plan::load(data).map(drop).map_err(invalid)
}

/// The saved form of a table in JSON.
#[pyfunction]
pub fn save_plan(json: &[u8]) -> PyResult<Vec<u8>> {
    Ok(plan::save(&plan::load(json).map_err(invalid)?))
}

fn least(coding: &Coding) -> Result<usize, PlanError> {
    let Coding { public, colluding, stragglers, split, family, .. } = *coding;
    plan::least_workers_public(public, colluding, stragglers, split, family, coding.table.as_ref())
}

fn request(coding: &Coding, shape: Shape, workers: usize) -> Request {
    Request::new(shape, workers)
        .colluding(coding.colluding)
        .public(coding.public)
        .stragglers(coding.stragglers)
        .split(coding.split)
        .family(coding.family)
        .table(coding.table.clone())
        .wait(Wait::new(coding.delay.unwrap_or_default().parts()))
        .primes(coding.precision.unwrap_or(Precision::Double).primes())
}

fn quickest(
    coding: &Coding,
    shape: Shape,
    workers: usize,
    worker_memory: Option<u64>,
    stored: bool,
) -> Result<Value, PlanError> {
    let speeds = coding.link_speed.into_iter().fold(Speeds::default(), Speeds::link);
    let speeds = coding.worker_speed.into_iter().fold(speeds, Speeds::worker);
    let request = request(coding, shape, workers).speeds(speeds).worker_memory(worker_memory);
    let plan = request.stored(stored).best()?;
    let (mut fields, time) = (describe(plan.code().table(), Some(shape)), plan.estimate());
    fields["workers"] = json!(plan.code().workers());
    fields["stragglers"] = json!(plan.stragglers());
    fields["smooth"] = json!(plan.smooth());
    fields["notices"] = json!(plan.notices());
    if stored {
        fields["stored_bytes"] = json!(plan.stored_bytes());
        fields["storing_seconds"] = json!(plan.storing_seconds());
    }
    fields["estimated_seconds"] = json!({
        "encode": time.encode, "upload": time.upload, "compute": time.compute, "wait": time.wait,
        "download": time.download, "decode": time.decode, "total": time.total,
        "local": speeds.local_seconds(shape),
    });
    Ok(fields)
}

/// With no times to compare, the given table or the split's shortest stands for the plan.
fn table_alone(
    coding: &Coding,
    shape: Option<Shape>,
    workers: Option<usize>,
) -> Result<Value, Box<dyn Error + Send + Sync>> {
    if let Some(table) = &coding.table {
        let workers = workers.map_or_else(|| least(coding), Ok)?;
        request(coding, Shape::new(1, 1, 1), workers).best()?;
        return Ok(describe(table, shape));
    }
    let split = coding.split.ok_or("give shape and num_workers, or split")?;
    let stragglers = coding.stragglers.unwrap_or(0);
    let Coding { public, colluding, family, .. } = *coding;
    let table = plan::shortest_table_public(public, split, colluding, stragglers, family, workers)?;
    let mut fields = describe(&table, shape);
    let least = table.recovery_threshold() + stragglers;
    if table.name() == "searched" && !fields["exponents"]["period"].is_null() {
        fields["notices"] = json!([format!(
            "only a cyclic table fits this cluster, and it allows for no straggler: {least} \
             workers must answer"
        )]);
    }
    if workers.is_none()
        && let Err(error) = Code::check_public(table, least, public)
    {
        fields["notices"] = json!([match error {
            CheckError::TooManyWorkers { .. } => {
                format!("this table cannot run: {error}, with a lower --stragglers")
            }
            _ => format!("this table cannot run, but num_workers gives one that can: {error}"),
        }]);
    }
    Ok(fields)
}

fn describe(table: &DegreeTable, shape: Option<Shape>) -> Value {
    let (split, threshold) = (table.split(), table.recovery_threshold());
    let load = shape.map(|shape| split.block(shape)).map(|block| {
        (block.rows as u64).saturating_mul(block.cols as u64).saturating_mul(threshold as u64)
    });
    json!({
        "code": table.name(),
        "split": [split.t(), split.s(), split.d()],
        "colluding": table.colluding(),
        "public": table.public(),
        "recovery_threshold": threshold,
        "exponents": table,
        "communication_load": load,
    })
}
