//! The native half of `sgpd.Worker`.

use std::path::PathBuf;

use pyo3::prelude::*;
use sgpd_worker::Builder;

use crate::{
    error::from_worker,
    options::{duration, parse},
    process::{Process, Resource},
};

#[pyclass(frozen, module = "sgpd._native")]
pub struct Worker {
    worker: Resource<sgpd_worker::Worker>,
    #[pyo3(get)]
    address: String,
    #[pyo3(get)]
    metrics_address: Option<String>,
}

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python<'_>, settings: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (builder, process) = (read_settings(settings)?, Process::current(py)?);
        let worker = process.run(py, builder.start())?.map_err(from_worker)?;
        Ok(Self {
            address: worker.address().to_string(),
            metrics_address: worker.metrics_address().map(|address| address.to_string()),
            worker: Resource::new(process, "Worker", worker),
        })
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.worker.take().map_or(Ok(()), |worker| self.worker.process.run(py, worker.shutdown()))
    }
}

fn read_settings(settings: &Bound<'_, PyAny>) -> PyResult<Builder> {
    fn maybe<T>(builder: Builder, set: fn(Builder, T) -> Builder, value: Option<T>) -> Builder {
        value.into_iter().fold(builder, set)
    }
    let get = |name: &str| settings.get_item(name);
    let builder = sgpd_worker::Worker::builder()
        .listen(get("listen")?.extract::<String>()?)
        .insecure(get("insecure")?.extract()?)
        .stall_timeout(duration(get("stall_timeout")?.extract()?))
        .drain_timeout(duration(get("drain_timeout")?.extract()?))
        .fail_rate(get("fail_rate")?.extract()?)
        .corrupt_rate(get("corrupt_rate")?.extract()?);
    let builder = maybe(builder, Builder::kernel, parse(get("kernel")?.extract()?)?);
    let builder = maybe(builder, Builder::delay, parse(get("delay")?.extract()?)?);
    let builder = maybe(builder, Builder::threads, get("threads")?.extract()?);
    let builder = maybe(builder, Builder::max_memory, get("max_memory")?.extract()?);
    let builder = maybe::<PathBuf>(builder, Builder::tls_dir, get("tls_dir")?.extract()?);
    let builder = maybe::<String>(builder, Builder::metrics, get("metrics")?.extract()?);
    let builder = maybe(builder, Builder::store_dir, get("store_dir")?.extract()?);
    let builder = maybe(builder, Builder::max_stored, get("max_stored")?.extract()?);
    Ok(maybe(builder, Builder::dump_shares, get("dump_shares")?.extract()?))
}
