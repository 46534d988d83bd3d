//! The spectrum, the waterfall and the equalised symbols.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, html};
use plotters::style::colors::colormaps::ViridisRGB;

use super::axis::Axis;
use crate::dsp::{Complex32, Spectrogram, decibels};
use crate::report::trace::{Carrier, Trace};

/// The range of levels that is shown, at most.
const RANGE_DB: f64 = 70.0;
/// Colours of the waterfall. Few, so that it packs well.
const COLOURS: u8 = 32;
const MOST_SYMBOLS: usize = 3000;

/// None without samples. `centre_hz` is the frequency in the middle, where it is known.
pub(super) fn pictures(trace: &Trace, centre_hz: Option<f64>, start: f64) -> Option<Markup> {
    let spectrogram = trace.spectrogram.as_deref()?;
    let Spectrogram {
        rate,
        row_seconds,
        rows,
    } = spectrogram;
    let mean =
        |bin: usize| rows.iter().map(|row| f64::from(row[bin])).sum::<f64>() / rows.len() as f64;
    let spectrum: Vec<f64> = (0..rows.first()?.len())
        .map(|bin| level(mean(bin)))
        .collect();
    let (low, high) = (spectrum.iter().copied()).fold((f64::MAX, f64::MIN), |(low, high), db| {
        (low.min(db), high.max(db))
    });
    let levels = Axis(high + 8.0, (low - 4.0).clamp(high - RANGE_DB, high - 20.0));
    let offsets = Axis(-rate / 2.0, rate / 2.0);
    let scale = match centre_hz {
        Some(hz) => Axis((hz + offsets.0) / 1e6, (hz + offsets.1) / 1e6).across("MHz"),
        None => Axis(offsets.0 / 1e3, offsets.1 / 1e3).across("kHz"),
    };
    let mut outline = String::from("M0 101");
    for (bin, &db) in spectrum.iter().enumerate() {
        let _ = write!(outline, "L{bin} {:.1}", levels.percent(db).min(101.0));
    }
    let in_band = |carrier: &&Carrier| carrier.offset_hz.abs() < rate / 2.0;
    Some(html! {
        .signal {
            figure.band {
                figcaption { "Spectrum and waterfall" }
                (levels.down("dB"))
                .spectrum {
                    svg viewBox=(format!("0 0 {} 100", spectrum.len())) preserveAspectRatio="none"
                        role="img" aria-label="The mean spectrum" {
                        path d=(format!("{outline}V101")) {}
                    }
                    @for carrier in trace.carriers.iter().filter(in_band) {
                        @let left = offsets.percent(carrier.offset_hz - carrier.width_hz / 2.0);
                        @let width = 100.0 * carrier.width_hz / rate;
                        span.carrier style=(format!("left:{left:.2}%;width:{width:.2}%")) { (carrier.label) }
                    }
                }
                (Axis(start, start + row_seconds * rows.len() as f64).down("s"))
                img.waterfall alt="The waterfall" src=[waterfall(rows, levels)];
                span {}
                (scale)
            }
            figure.symbols {
                figcaption { "Equalised symbols" }
                (symbols(&trace.symbols))
            }
        }
    })
}

/// In dB against a full-scale tone. Silence and overflow get levels that can be drawn.
fn level(power: f64) -> f64 {
    let power = if power.is_nan() { 0.0 } else { power };
    decibels(power.clamp(1e-30, 1e30))
}

fn waterfall(rows: &[Vec<f32>], levels: Axis) -> Option<String> {
    let last = f32::from(COLOURS - 1);
    let colour = |number: u8| {
        let colour = ViridisRGB::get_color(f32::from(number) / last);
        [colour.0, colour.1, colour.2]
    };
    let pixel = |&power: &f32| {
        let share = 1.0 - levels.percent(level(power.into())) as f32 / 100.0;
        (share.clamp(0.0, 1.0) * last).round() as u8
    };
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, rows.first()?.len() as u32, rows.len() as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(Vec::from_iter((0..COLOURS).flat_map(colour)));
    encoder.set_compression(png::Compression::Fast);
    let pixels = Vec::from_iter(rows.iter().flatten().map(pixel));
    let mut writer = encoder.write_header().ok()?;
    writer.write_image_data(&pixels).ok()?;
    writer.finish().ok()?;
    Some(format!(
        "data:image/png;base64,{}",
        BASE64_STANDARD.encode(png)
    ))
}

fn symbols(points: &[Complex32]) -> Markup {
    let mut dots = String::new();
    for point in points
        .iter()
        .step_by(points.len().div_ceil(MOST_SYMBOLS).max(1))
    {
        let [x, y] = [point.re, -point.im].map(|part| (100.0 * part).round());
        if x.abs() < 200.0 && y.abs() < 200.0 {
            let _ = write!(dots, "M{x} {y}h0");
        }
    }
    html! {
        @if points.is_empty() {
            p.note { "No burst was found to equalise." }
        } @else {
            svg viewBox="-200 -200 400 400" role="img" aria-label="The equalised symbols" {
                path.grid d="M-200 0H200M0-200V200" {}
                circle.grid r="100" {}
                path.dots d=(dots) {}
            }
        }
    }
}
