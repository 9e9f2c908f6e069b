//! The distributions of an experiment's times, measured and predicted.

use std::error::Error;

use plotters::prelude::*;
use sgpd_kernel::Shape;

use super::contender::Contender;
use crate::cli::tradeoff::COLOURS;

const WIDTH: u32 = 860;
const CHART_HEIGHT: u32 = 480;
/// The height of a line of the legend, which stands below the chart so that it hides no curve.
const LINE: u32 = 24;

pub fn draw(shape: Shape, contenders: &[Contender]) -> Result<String, Box<dyn Error>> {
    let times = contenders.iter().flat_map(|contender| {
        contender.quantile(1.0).into_iter().chain(contender.prediction.map(|x| x.mean))
    });
    let end = 1.05 * times.fold(1e-3, f64::max);
    let (scale, unit) = if end < 2.0 { (1e3, "milliseconds") } else { (1.0, "seconds") };
    let Shape { rows, inner, cols } = shape;
    let is_predicted = contenders.iter().any(|contender| contender.prediction.is_some());
    let lines = contenders.len() as u32 + u32::from(is_predicted);

    let mut svg = String::new();
    {
        let size = (WIDTH, CHART_HEIGHT + LINE * lines + 12);
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let (top, legend) = area.split_vertically(CHART_HEIGHT);
        let mut chart = ChartBuilder::on(&top)
            .caption(format!("{rows}×{inner} times {inner}×{cols}"), ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(54)
            .y_label_area_size(72)
            .build_cartesian_2d(0.0..end * scale, 0.0..1.02)?;
        chart
            .configure_mesh()
            .x_desc(format!("time of a job ({unit})"))
            .y_desc("share of jobs done")
            .x_label_formatter(&|x| ((x * 1e3).round() / 1e3).to_string())
            .y_label_formatter(&|y| format!("{:.0}%", y * 100.0))
            .label_style(("sans-serif", 17))
            .axis_desc_style(("sans-serif", 19))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.12))
            .draw()?;

        let explain = |line: usize, dashes: &[[i32; 2]], style: ShapeStyle, text: String| {
            let y = LINE as i32 * line as i32 + 10;
            for dash in dashes {
                legend.draw(&PathElement::new(dash.map(|x| (88 + x, y)), style))?;
            }
            legend.draw(&Text::new(text, (128, y - 7), ("sans-serif", 17)))
        };
        for (index, contender) in contenders.iter().enumerate() {
            // Once the colours are used up, they come again in a wider and paler line.
            let lap = (index / COLOURS.len()) as u32;
            let colour = COLOURS[index % COLOURS.len()].mix(1.0 / f64::from(lap + 1));
            let line = colour.stroke_width(2 + 3 * lap);
            // A job that failed is never done, so its curve stays below the top.
            let share = |done: usize| done as f64 / contender.jobs().max(1) as f64;
            let steps = contender.seconds.iter().enumerate().flat_map(|(done, seconds)| {
                [(seconds * scale, share(done)), (seconds * scale, share(done + 1))]
            });
            let last = (end * scale, share(contender.seconds.len()));
            chart.draw_series([PathElement::new(Vec::from_iter(steps.chain([last])), line)])?;
            if let Some(prediction) = contender.prediction {
                let times = (0..=600).map(|step| end * f64::from(step) / 600.0);
                let curve: Vec<_> = times.map(|x| (x * scale, prediction.chance(x))).collect();
                chart.draw_series(DashedLineSeries::new(curve, 6, 5, colour.stroke_width(1)))?;
            }
            explain(index, &[[0, 30]], line, format!("{contender}, {} jobs", contender.jobs()))?;
        }
        if is_predicted {
            let text = "predicted by order statistics, from the delays alone".to_owned();
            explain(contenders.len(), &[[0, 7], [12, 19], [24, 30]], BLACK.into(), text)?;
        }
        area.present()?;
    }
    Ok(svg)
}
