//! Tables and times, for people to read.

/// One line a row. The column `code` and one without a title are flush left, the rest flush right.
pub fn aligned<const N: usize>(rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells =
            row.iter().zip(widths).zip(&rows[0]).map(|((cell, width), title)| match &**title {
                "code" | "" => format!("{cell:<width$}"),
                _ => format!("{cell:>width$}"),
            });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.0}us", seconds * 1e6),
        ..1.0 => format!("{:.1}ms", seconds * 1e3),
        ..100.0 => format!("{seconds:.2}s"),
        ..1e7 => format!("{seconds:.0}s"),
        _ => format!("{seconds:.1e}s"),
    }
}
