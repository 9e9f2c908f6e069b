//! The table of candidate plans, and the advice on whether offloading pays.

use sgpd_core::{codes::Side, numbers::Precision, plan::Plan};
use sgpd_kernel::{Shape, memory_needed};
use sgpd_net::format_size;

use crate::cli::columns::{aligned, duration};

pub fn compare(
    plans: &[Plan],
    shape: Shape,
    workers: usize,
    precision: Precision,
    stored: bool,
) -> String {
    let primes = precision.primes() as f64;
    let size = |words: f64| format_size((8.0 * primes * words) as u64);
    let header = [
        "code",
        "split",
        "threshold",
        "spare",
        "upload",
        "download",
        "work/worker",
        if stored { "stored" } else { "memory" },
        "time",
    ];
    let mut rows = vec![header.map(str::to_owned)];
    for plan in plans {
        let (code, block) = (plan.code(), plan.code().split().block(shape));
        let [m, k, n] = [block.rows, block.inner, block.cols].map(|n| n as f64);
        let sent = |side| (code.workers() - code.masks(side)) as f64;
        rows.push([
            code.name().to_owned(),
            code.split().to_string(),
            code.recovery_threshold().to_string(),
            (code.workers() - code.recovery_threshold()).to_string(),
            size(sent(Side::A) * m * k + if stored { 0.0 } else { sent(Side::B) * k * n }),
            size(plan.communication_load() as f64),
            format!("{:.1e}", primes * m * k * n),
            format_size(if stored { plan.stored_bytes() } else { memory_needed(block) }),
            duration(plan.estimate().total),
        ]);
    }
    let Shape { rows: m, inner: k, cols: n } = shape;
    let public = |side| if plans[0].code().public() == Some(side) { "public " } else { "" };
    let (a, b, kept) = (public(Side::A), public(Side::B), if stored { "stored " } else { "" });
    let text = format!(
        "{a}{m}×{k} times {kept}{b}{k}×{n} on {workers} workers, {} colluding, {} straggling, \
         {precision} precision\n\n",
        plans[0].code().colluding(),
        plans[0].stragglers(),
    );
    text + &aligned(&rows)
}

/// `if_stored` is the best plan for the same product with B stored, where `chosen` sends it.
pub fn advice(chosen: &Plan, if_stored: Option<&Plan>, local: f64) -> String {
    let time = chosen.estimate();
    let [encode, upload, compute, download, decode] =
        [time.encode, time.upload, time.compute, time.download, time.decode].map(duration);
    let wait =
        if time.wait > 0.0 { format!(" wait {},", duration(time.wait)) } else { String::new() };
    let verdict = if local < time.total { "quicker" } else { "slower" };
    let mut text = format!(
        "\nWork is in multiply-adds, and times are estimates. The first row is the choice:\n\
         encode {encode}, upload {upload}, compute {compute},{wait} download {download}, \
         decode {decode}.\n\
         Multiplying locally would take about {}, which is {verdict}.\n",
        duration(local)
    );
    let stored = if_stored.unwrap_or(chosen);
    if stored.stored_bytes() > 0 {
        let (query, storing) = (stored.estimate(), stored.storing_seconds());
        let outcome = match (storing / (local - query.total)).ceil() {
            ..=0.0 | f64::INFINITY => "is never repaid in time".into(),
            1.0 => "is repaid by the first product".into(),
            products => format!("is repaid after {products} products"),
        };
        text += &format!(
            "With B stored, a product takes about {}, of which the master computes for {}.\n\
             Storing takes about {} and {} on each worker, and {outcome}.\n",
            duration(query.total),
            duration(query.encode + query.decode),
            duration(storing),
            format_size(stored.stored_bytes()),
        );
    }
    text
}
