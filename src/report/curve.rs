//! A loss curve with its confidence intervals, as CSV and as a plot.

use std::fmt::Write;

use anyhow::Result;
use plotters::prelude::*;

/// The quantile of a two-sided 95 % interval.
const Z: f64 = 1.96;

/// The loss at one setting.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The setting, in dB.
    pub db: f64,
    /// Frames sent.
    pub sent: u64,
    /// Those that did not arrive with all their protected bits right.
    pub lost: u64,
    /// Frames that were passed on as good, with a protected bit wrong.
    pub wrong: u64,
    /// The 95 % interval of the share lost.
    pub interval: (f64, f64),
}

impl Point {
    /// `stretches` are the frames sent and lost in successive stretches, each much longer than a
    /// fade.
    ///
    /// Losses come in runs, so this is Wilson's interval for as many independent frames as would
    /// scatter the way these stretches do.
    pub fn new(db: f64, stretches: &[(u64, u64)], wrong: u64) -> Self {
        let (sent, lost) = stretches
            .iter()
            .fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        let (total, count) = (sent.max(1) as f64, stretches.len() as f64);
        let share = lost as f64 / total;
        let squares = stretches
            .iter()
            .map(|&(sent, lost)| (lost as f64 - share * sent as f64).powi(2));
        let variance = squares.sum::<f64>() * count / (count - 1.0).max(1.0) / (total * total);
        let n = match variance > 0.0 {
            true => (share * (1.0 - share) / variance).min(total),
            false => total,
        };
        let middle = (share + Z * Z / (2.0 * n)) / (1.0 + Z * Z / n);
        let half =
            Z * (share * (1.0 - share) / n + (Z / (2.0 * n)).powi(2)).sqrt() / (1.0 + Z * Z / n);
        Self {
            db,
            sent,
            lost,
            wrong,
            interval: ((middle - half).max(0.0), (middle + half).min(1.0)),
        }
    }

    /// The share of the frames that was lost.
    pub fn loss(&self) -> f64 {
        self.lost as f64 / self.sent.max(1) as f64
    }
}

/// Loss against a setting, in one channel.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The channel's name, such as `TU50`.
    pub channel: String,
    /// The points, by rising setting.
    pub points: Vec<Point>,
}

impl Curve {
    /// A row for each point. `setting` heads the second column.
    pub fn csv(curves: &[Self], setting: &str) -> String {
        let mut csv = format!("channel,{setting},sent,lost,wrong,loss,loss_low,loss_high\n");
        for (channel, point) in curves
            .iter()
            .flat_map(|curve| curve.points.iter().map(|p| (&curve.channel, p)))
        {
            let Point {
                db,
                sent,
                lost,
                wrong,
                interval: (low, high),
            } = point;
            let loss = point.loss();
            // Writing to a string cannot fail.
            let _ = writeln!(
                csv,
                "{channel},{db},{sent},{lost},{wrong},{loss:.6},{low:.6},{high:.6}"
            );
        }
        csv
    }

    /// An SVG plot with a logarithmic axis. A point without loss shows as its interval alone.
    pub fn svg(curves: &[Self], setting: &str) -> Result<String> {
        const FLOOR: f64 = 0.01;
        let percent = |share: f64| (100.0 * share).max(FLOOR);
        let settings = || {
            curves
                .iter()
                .flat_map(|curve| &curve.points)
                .map(|point| point.db)
        };
        let ends = settings()
            .reduce(f64::min)
            .zip(settings().reduce(f64::max))
            .unwrap_or_default();
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (800, 520)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = (ChartBuilder::on(&area)
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(60))
        .build_cartesian_2d(ends.0 - 0.5..ends.1 + 0.5, (FLOOR..100.0).log_scale())?;
        (chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(("sans-serif", 16)))
        .x_desc(format!("{setting} (dB)"))
        .y_desc("Speech frames lost (%), with 95 % intervals")
        .y_label_formatter(&|value| format!("{}", (value * 100.0).round() / 100.0))
        .draw()?;
        for (number, curve) in curves.iter().enumerate() {
            // Okabe and Ito's colours, which the colour-blind tell apart.
            let (red, green, blue) = [
                (0, 114, 178),
                (213, 94, 0),
                (0, 158, 115),
                (204, 121, 167),
                (230, 159, 0),
                (86, 180, 233),
            ][number % 6];
            let style = RGBColor(red, green, blue).stroke_width(2);
            let lossy = curve.points.iter().filter(|point| point.lost > 0);
            (chart.draw_series(LineSeries::new(
                lossy.map(|p| (p.db, percent(p.loss()))),
                style,
            ))?)
            .label(&curve.channel)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
            chart.draw_series(curve.points.iter().map(|point| {
                let (low, high) = (percent(point.interval.0), percent(point.interval.1));
                ErrorBar::new_vertical(
                    point.db,
                    low,
                    percent(point.loss()),
                    high,
                    style.stroke_width(1),
                    6,
                )
            }))?;
        }
        (chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight))
        .background_style(WHITE)
        .border_style(BLACK)
        .label_font(("sans-serif", 16))
        .draw()?;
        area.present()?;
        drop((chart, area));
        Ok(svg)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_losses_get_wilsons_interval_and_runs_a_wider_one() {
        // Newcombe (1998), example 1: 81 of 263 gives 0.2553 to 0.3662.
        let (low, high) = Point::new(0.0, &[(263, 81)], 0).interval;
        assert!((low - 0.2553).abs() < 1e-4 && (high - 0.3662).abs() < 1e-4);
        let (low, high) = Point::new(0.0, &[(81, 81), (91, 0), (91, 0)], 0).interval;
        assert!(low < 0.1 && high > 0.7);
    }
}
