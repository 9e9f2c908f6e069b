//! The native half of `sgpd.Cluster`.

use std::{collections::BTreeSet, path::PathBuf, sync::mpsc, time::UNIX_EPOCH};

use pyo3::prelude::*;
use serde_json::{Value, json};
use sgpd_master::{Delay, WorkerStatus};

use crate::{
    error::{bug, from_master, to_python},
    handle::Handle,
    operand::{Copied, Operand},
    options::{ReadOptions, duration, parse, read_store_options},
    process::{Process, Resource},
    product::collect,
    sink::{Event, Relay},
    sweeper::{Attempt, Sweeper},
};

#[derive(FromPyObject)]
enum Workers {
    /// How many there are, their delay, how many have it, and how many lie.
    Embedded(usize, Option<String>, Option<usize>, usize),
    Named(Vec<String>),
}

type Multiplied<'py> = (Bound<'py, PyAny>, Vec<String>, Option<Bound<'py, PyAny>>);

#[pyclass(frozen, module = "sgpd._native")]
pub struct Cluster(Resource<sgpd_master::Cluster>, Sweeper);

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
        let builder = match &workers {
            Workers::Embedded(_, delay, delayed, liars) => builder
                .local_delay(parse::<Delay>(delay.clone())?)
                .local_delayed(*delayed)
                .local_liars(*liars),
            Workers::Named(_) => builder,
        };
        let process = Process::current(py)?;
        let cluster = process.run(py, async move {
            match workers {
                Workers::Embedded(count, ..) => builder.local(count).await,
                Workers::Named(names) => builder.connect(names).await,
            }
        })?;
        let cluster = cluster.map_err(|error| from_master(py, error))?;
        Ok(Self(Resource::new(process, "Cluster", cluster), Sweeper::new(process)))
    }

    /// Returns the array, the notices and, if asked, the report. `product` is the class
    /// `sgpd._product.Product`.
    fn multiply<'py>(
        &self,
        a: &Bound<'py, PyAny>,
        b: &Bound<'py, PyAny>,
        options: &ReadOptions,
        product: &Bound<'py, PyAny>,
        with_report: bool,
    ) -> PyResult<Multiplied<'py>> {
        let (py, process, cluster) = (product.py(), self.0.process, self.0.get()?);
        let options = options.0.clone();
        let _running = self.1.query();
        let (a, b) = (operand(a, process)?, operand(b, process)?);
        let (sender, mut events) = mpsc::channel();
        let _job = process.spawn(async move {
            let outcome = cluster.query_into(a, b, Relay::new(sender.clone()), &options).await;
            let (mut last, outcome) = match outcome {
                Ok((relay, report)) => (relay.into_held(), Ok(report)),
                Err(error) => (Vec::new(), Err(error)),
            };
            last.push(Event::End(Box::new(outcome)));
            let _ = sender.send(last);
        });
        let (array, report) = collect(product, &mut events)?;
        let full = with_report.then(|| to_python(py, &report)).transpose()?;
        Ok((array, report.notices, full))
    }

    /// Stores `matrix`, or appends it to `earlier`. Returns the handle and the notices.
    fn store(
        &self,
        matrix: Operand,
        options: &Bound<'_, PyAny>,
        earlier: Option<&Handle>,
    ) -> PyResult<(Handle, Vec<String>)> {
        let (py, process, cluster) = (options.py(), self.0.process, self.0.get()?);
        let (matrix, earlier) = (matrix.into_source(process)?, earlier.map(|x| x.0.clone()));
        let options = earlier.iter().fold(read_store_options(options)?, |x, to| x.append_to(to));
        let attempt = Attempt::new(&self.1, cluster.clone(), earlier);
        let options = options.journal(attempt.journal());
        let (outcome, attempt) =
            process.run(py, async move { (cluster.store(matrix, &options).await, attempt) })?;
        let (stored, report) = outcome.map_err(|error| from_master(py, error))?;
        // Nothing could remove the shares later, if the cluster was closed meanwhile.
        self.0.get()?;
        attempt.keep();
        Ok((Handle(stored), report.notices))
    }

    /// The fields of an `sgpd.StoredStatus`, as JSON.
    fn stored_status(&self, py: Python<'_>, handle: &Handle) -> PyResult<String> {
        let (cluster, stored) = (self.0.get()?, handle.0.clone());
        let status = self.0.process.run(py, async move { cluster.stored_status(&stored).await })?;
        serde_json::to_string(&status.map_err(|error| from_master(py, error))?).map_err(|_| bug())
    }

    /// The fields of an `sgpd.Dropped`, as JSON.
    fn drop_stored(&self, py: Python<'_>, handle: &Handle) -> PyResult<String> {
        let (cluster, stored) = (self.0.get()?, handle.0.clone());
        let dropped = self.0.process.run(py, async move { cluster.drop_stored(&stored).await })?;
        serde_json::to_string(&dropped.map_err(|error| from_master(py, error))?).map_err(|_| bug())
    }

    /// Starts to remove the shares, and waits for nothing.
    fn discard(&self, handle: &Handle) {
        if let Ok(cluster) = self.0.get() {
            self.1.now(cluster, handle.0.clone());
        }
    }

    /// Raises if the cluster is closed, or is another process's.
    fn check(&self) -> PyResult<()> {
        self.0.get().map(drop)
    }

    /// A JSON list with the fields of each `sgpd.WorkerStatus`.
    fn status(&self, py: Python<'_>) -> PyResult<String> {
        let cluster = self.0.get()?;
        let all = self.0.process.run(py, async move { cluster.status().await })?;
        let all = all.map_err(|error| from_master(py, error))?;
        Ok(all.iter().map(describe).collect::<Value>().to_string())
    }

    /// Removes the `unsaved` shares too. Returns what [`Sweeper::finish`] does.
    fn close(
        &self,
        py: Python<'_>,
        unsaved: Vec<Py<Handle>>,
    ) -> PyResult<Option<BTreeSet<String>>> {
        let Some(cluster) = self.0.take() else { return Ok(Some(BTreeSet::new())) };
        for handle in unsaved {
            self.1.after_queries(cluster.clone(), handle.get().0.clone());
        }
        if self.1.is_idle() {
            return Ok(Some(BTreeSet::new()));
        }
        self.0.process.run(py, self.1.clone().finish())
    }
}

fn operand(value: &Bound<'_, PyAny>, process: &'static Process) -> PyResult<sgpd_master::Operand> {
    if let Ok(handle) = value.cast::<Handle>() {
        Ok((&handle.get().0).into())
    } else if let Ok(copied) = value.cast::<Copied>() {
        Ok(copied.get().0.clone().into())
    } else {
        Ok(value.extract::<Operand>()?.into_source(process)?.into())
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
