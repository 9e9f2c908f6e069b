//! The table that ends an experiment.

use sgpd_kernel::Shape;
use sgpd_master::Precision;
use sgpd_net::format_size;

use super::contender::Contender;
use crate::cli::columns::{aligned, duration};

pub fn table(shape: Shape, precision: Precision, contenders: &[Contender]) -> String {
    let header = [
        "#",
        "code",
        "split",
        "colluding",
        "threshold",
        "jobs",
        "sent",
        "received",
        "mean",
        "median",
        "p95",
        "predicted",
        "",
    ];
    let mut rows = vec![header.map(str::to_owned)];
    for contender in contenders {
        let Contender { number, code, origins, prediction, seconds, bytes, failures, .. } =
            contender;
        let time = |seconds: Option<f64>| seconds.map_or("-".into(), duration);
        let size =
            |bytes: u64| bytes.checked_div(seconds.len() as u64).map_or("-".into(), format_size);
        let mut remarks: Vec<_> = origins.iter().map(|origin| format!("from {origin}")).collect();
        remarks.extend((*failures > 0).then(|| format!("{failures} more failed")));
        rows.push([
            number.to_string(),
            code.name().to_owned(),
            code.split().to_string(),
            code.colluding().to_string(),
            code.recovery_threshold().to_string(),
            seconds.len().to_string(),
            size(bytes[0]),
            size(bytes[1]),
            time(contender.mean()),
            time(contender.quantile(0.5)),
            time(contender.quantile(0.95)),
            time(prediction.map(|prediction| prediction.mean)),
            remarks.join(", "),
        ]);
    }
    let Shape { rows: m, inner: k, cols: n } = shape;
    let workers = contenders.iter().map(|contender| contender.workers).max().unwrap_or(0);
    let mut text = format!(
        "{m}×{k} times {k}×{n} on {workers} workers, {precision} precision\n\n{}\n\
         The figures are for one job, and count verified products only.\n",
        aligned(&rows)
    );
    if contenders.iter().any(|contender| contender.prediction.is_some()) {
        text += "The prediction is the mean wait for enough answers, without the work itself.\n";
    }
    text
}
