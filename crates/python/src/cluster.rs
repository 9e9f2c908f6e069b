//! The native half of `sgpd.Cluster`.

use std::{path::PathBuf, sync::mpsc, time::UNIX_EPOCH};

use pyo3::prelude::*;
use pyo3_bytes::PyBytes;
use serde_json::{Value, json};
use sgpd_master::WorkerStatus;

use crate::{
    error::{from_master, to_python},
    operand::Operand,
    options::{duration, read_options},
    process::{Process, Resource, receive},
    sink::{Event, Relay},
};

#[derive(FromPyObject)]
enum Workers {
    Embedded(usize),
    Named(Vec<String>),
}

#[pyclass(frozen, module = "sgpd._native")]
pub struct Cluster(Resource<sgpd_master::Cluster>);

#[pymethods]
impl Cluster {
    #[new]
    fn new(
        py: Python<'_>,
        workers: Workers,
        tls_dir: Option<PathBuf>,
        insecure: bool,
        allow_shared_certificate: bool,
        connect_timeout: f64,
        stall_timeout: f64,
    ) -> PyResult<Self> {
        let builder = sgpd_master::Cluster::builder()
            .insecure(insecure)
            .allow_shared_certificate(allow_shared_certificate)
            .connect_timeout(duration(connect_timeout))
            .stall_timeout(duration(stall_timeout));
        let builder = tls_dir.into_iter().fold(builder, |builder, dir| builder.tls_dir(dir));
        let process = Process::current(py)?;
        let cluster = process.run(py, async move {
            match workers {
                Workers::Embedded(count) => builder.local(count).await,
                Workers::Named(names) => builder.connect(names).await,
            }
        })?;
        let cluster = cluster.map_err(|error| from_master(py, error))?;
        Ok(Self(Resource::new(process, "Cluster", cluster)))
    }

    /// Fills `product`, an `sgpd._product.Product`, and returns the report.
    fn multiply<'py>(
        &self,
        a: Operand,
        b: Operand,
        options: &Bound<'py, PyAny>,
        product: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, process, cluster) = (product.py(), self.0.process, self.0.get()?);
        let options = read_options(options)?;
        let (a, b) = (a.into_source(process)?, b.into_source(process)?);
        let (sender, mut events) = mpsc::channel();
        let _job = process.spawn(async move {
            let outcome = cluster.multiply_into(a, b, Relay(sender.clone()), &options).await;
            let _ = sender.send(Event::End(Box::new(outcome.map(|(_, report)| report))));
        });
        loop {
            match receive(py, &mut events)? {
                Event::Begin { shape, dims, dtype } => {
                    product.call_method1("begin", (shape, dims, dtype.to_string()))?;
                }
                Event::Piece { at, shape, wide, data } => {
                    product.call_method1("write", (at, shape, wide, PyBytes::new(data)))?;
                }
                Event::End(outcome) => {
                    return to_python(py, &outcome.map_err(|error| from_master(py, error))?);
                }
            }
        }
    }

    /// A JSON list with the fields of each `sgpd.WorkerStatus`.
    fn status(&self, py: Python<'_>) -> PyResult<String> {
        let cluster = self.0.get()?;
        let all = self.0.process.run(py, async move { cluster.status().await })?;
        let all = all.map_err(|error| from_master(py, error))?;
        Ok(all.iter().map(describe).collect::<Value>().to_string())
    }

    fn close(&self) {
        self.0.take();
    }
}

fn describe(status: &WorkerStatus) -> Value {
    match &status.info {
        Ok(info) => json!({
            "worker": status.worker,
            "reachable": true,
            "version": info.version,
            "kernel": info.kernel,
            "threads": info.threads,
            "max_memory": info.max_memory,
            "certificate_expiry": (info.certificate_expiry)
                .map(|time| time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()),
        }),
        Err(reason) => json!({ "worker": status.worker, "reachable": false, "reason": reason }),
    }
}
