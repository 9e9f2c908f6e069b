//! `sgpd-master tradeoff`: communication load against recovery threshold.

use std::{error::Error, ops::Range, path::PathBuf};

use plotters::prelude::*;
use rayon::prelude::*;
use sgpd_core::{
    codes::{DegreeTable, Family, Split},
    plan::{PlanError, shortest_table},
};
use sgpd_kernel::Shape;

use super::{
    Failure,
    plan::{communication_load, parse_shape},
    print, warn, write_file,
};

/// The Okabe–Ito colours, which stay distinct under colour blindness.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// The options of `tradeoff`.
#[derive(clap::Args)]
pub struct Args {
    /// The number of blocks of A: T×S
    #[arg(long, default_value_t = 36, value_parser = clap::value_parser!(u16).range(1..=8192))]
    m: u16,

    /// The number of blocks of B: S×D
    #[arg(long, default_value_t = 36, value_parser = clap::value_parser!(u16).range(1..=8192))]
    n: u16,

    /// The numbers of colluding workers to draw curves for
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "0,11,29")]
    colluding: Vec<usize>,

    /// The size of the cluster
    #[arg(long, value_name = "P", default_value_t = 3000)]
    num_workers: usize,

    /// The product whose load is shown
    #[arg(long, value_name = "ROWS,INNER,COLS", value_parser = parse_shape)]
    #[arg(default_value = "1008,1008,1008")]
    shape: Shape,

    /// Skip the long search for shorter tables, which takes about 50 ms for each point
    #[arg(long)]
    no_search: bool,

    /// A .svg or .csv file [default: CSV on stdout]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// The tables of one kind for one level of secrecy, from the finest inner cut to the coarsest.
struct Curve {
    colluding: usize,
    /// Whether these are the shortest tables of any family, or SGPD's.
    best: bool,
    tables: Vec<DegreeTable>,
}

/// Runs the command.
pub fn run(args: Args) -> Result<(), Failure> {
    let has_extension = |path: &PathBuf, wanted| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
    };
    let svg = args.output.as_ref().is_some_and(|path| has_extension(path, "svg"));
    if let Some(path) = args.output.as_ref().filter(|path| !svg && !has_extension(path, "csv")) {
        return Err(Failure::usage(format!("{} must end in .svg or .csv", path.display())));
    }
    if args.shape.rows == 0 || args.shape.cols == 0 {
        return Err(Failure::usage("an empty product has no load; give --shape rows and columns"));
    }
    let curves = curves(&args)?;
    let text =
        if svg { draw(&args, &curves).map_err(Failure::other)? } else { csv(&args, &curves) };
    match &args.output {
        Some(path) => write_file(path, text.as_bytes()),
        None => print(&text),
    }
}

fn curves(args: &Args) -> Result<Vec<Curve>, Failure> {
    let (m, n) = (usize::from(args.m), usize::from(args.n));
    let mut families = vec![Family::Auto, Family::Gasp, Family::Cyclic];
    families.extend((!args.no_search).then_some(Family::Searched));
    let cuts: Vec<usize> = (1..=m.min(n)).rev().filter(|s| m % s == 0 && n % s == 0).collect();
    let (mut curves, mut left_out) = (Vec::new(), Vec::new());
    for (colluding, best) in args.colluding.iter().flat_map(|&c| [(c, false), (c, true)]) {
        let mut tables = Vec::new();
        let families = if best { &families[..] } else { &[Family::Sgpd] };
        let point = |&s: &usize| shortest([m / s, s, n / s], colluding, families, args.num_workers);
        for point in cuts.par_iter().map(point).collect::<Vec<_>>() {
            match point {
                Ok(table) => tables.push(table),
                Err(error) => left_out.push(explain(&error)),
            }
        }
        if !tables.is_empty() {
            curves.push(Curve { colluding, best, tables });
        }
    }
    match left_out.first() {
        Some(error) if curves.is_empty() => return Err(Failure::usage(error)),
        Some(error) => {
            warn(format_args!("note: points left out: {}; the first: {error}", left_out.len()))
        }
        None => {}
    }
    Ok(curves)
}

/// The planner's advice names flags that this command lacks.
fn explain(error: &PlanError) -> String {
    let message = error.to_string();
    let cause = message.split_once("; ").map_or(&*message, |(cause, _)| cause);
    match error {
        PlanError::TooFewWorkers { .. } => {
            format!("{cause}; raise --num-workers, or lower --m, --n or --colluding")
        }
        _ => message.replace(
            "choose a coarser --split, or lower --colluding or --stragglers",
            "lower --m, --n or --colluding",
        ),
    }
}

/// The shortest table that the checker passes, or the first family's reason for having none.
fn shortest(
    [t, s, d]: [usize; 3],
    colluding: usize,
    families: &[Family],
    workers: usize,
) -> Result<DegreeTable, PlanError> {
    let split = Split::new(t, s, d)?;
    let tables = families.iter().map(|&f| shortest_table(split, colluding, 0, f, Some(workers)));
    let shortest = tables.min_by_key(|t| t.as_ref().map_or(usize::MAX, |t| t.recovery_threshold()));
    shortest.expect("at least one family")
}

fn csv(args: &Args, curves: &[Curve]) -> String {
    let mut text = "curve,colluding,t,s,d,code,recovery_threshold,communication_load\n".to_owned();
    for Curve { colluding, best, tables } in curves {
        for table in tables {
            text += &format!(
                "{},{colluding},{},{},{},{}\n",
                if *best { "best" } else { "sgpd" },
                table.split(),
                table.name(),
                table.recovery_threshold(),
                communication_load(table, args.shape),
            );
        }
    }
    text
}

/// A logarithmic axis around `values`, and its marks at 1, 2 and 5 times the powers of ten.
fn axis(values: impl Iterator<Item = f64> + Clone) -> (Range<f64>, Vec<f64>) {
    // At least a factor of 2.5 wide, so that it always has a mark.
    let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(0.0, f64::max));
    let margin = if high < 2.0 * low { 1.6 } else { 1.45 };
    let range = low / margin..high * margin;
    let marks = (0..20).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    let marks = marks.filter(|mark| range.contains(mark)).collect();
    (range, marks)
}

fn draw(args: &Args, curves: &[Curve]) -> Result<String, Box<dyn Error>> {
    let point = |table: &DegreeTable| {
        (table.recovery_threshold() as f64, communication_load(table, args.shape) as f64)
    };
    let all = curves.iter().flat_map(|curve| &curve.tables).map(point);
    let (x_range, x_marks) = axis(all.clone().map(|(x, _)| x));
    let (y_range, y_marks) = axis(all.map(|(_, y)| y));
    let Args { m, n, num_workers, shape: Shape { rows, cols, .. }, .. } = args;
    let title = format!("{num_workers} workers, m = {m}, n = {n}, {rows}×{cols} result");

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (860, 600)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(54)
            .y_label_area_size(72)
            .build_cartesian_2d(
                x_range.log_scale().with_key_points(x_marks),
                y_range.log_scale().with_key_points(y_marks),
            )?;
        chart
            .configure_mesh()
            .x_desc("recovery threshold (answers)")
            .y_desc("communication load (field elements)")
            .x_label_formatter(&|x| format!("{x:.0}"))
            .y_label_formatter(&|y| format!("{y:.0e}"))
            .label_style(("sans-serif", 17))
            .axis_desc_style(("sans-serif", 19))
            .bold_line_style(BLACK.mix(0.12))
            .draw()?;

        for curve in curves {
            let level = args.colluding.iter().position(|&c| c == curve.colluding).unwrap_or(0);
            let colour = COLOURS[level % COLOURS.len()];
            let points: Vec<_> = curve.tables.iter().map(point).collect();
            let line = colour.stroke_width(2);
            let (name, radius, mark) = if curve.best {
                chart.draw_series([PathElement::new(points.clone(), line)])?;
                ("best checked code", 3, colour.filled())
            } else {
                chart.draw_series(DashedLineSeries::new(points.clone(), 6, 5, colour.into()))?;
                ("SGPD", 6, colour.stroke_width(1))
            };
            // The legend's line has a gap for a dashed curve.
            let reach = if curve.best { 0 } else { 9 };
            let line = if curve.best { line } else { colour.stroke_width(1) };
            chart
                .draw_series(points.iter().map(|&point| Circle::new(point, radius, mark)))?
                .label(format!("{name}, {} colluding", curve.colluding))
                .legend(move |(x, y)| {
                    EmptyElement::at((x + 15, y))
                        + PathElement::new([(-15, 0), (-reach, 0)], line)
                        + PathElement::new([(reach, 0), (15, 0)], line)
                        + Circle::new((0, 0), radius, mark)
                });
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .legend_area_size(40)
            .label_font(("sans-serif", 17))
            .background_style(WHITE)
            .border_style(BLACK.mix(0.3))
            .draw()?;
        area.present()?;
    }
    Ok(svg)
}
