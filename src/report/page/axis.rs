//! Scales, as text that is placed beside a picture which stretches.

use maud::{Markup, html};
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

/// The values at the left and the right of a picture, or at its top and its bottom.
#[derive(Clone, Copy)]
pub(super) struct Axis(pub f64, pub f64);

impl Axis {
    pub fn percent(self, value: f64) -> f64 {
        100.0 * (value - self.0) / (self.1 - self.0)
    }

    pub fn across(self, unit: &str) -> Markup {
        html! { .across { (self.ticks("left", 8, unit)) } }
    }

    pub fn down(self, unit: &str) -> Markup {
        html! { .down { (self.ticks("top", 5, unit)) } }
    }

    fn ticks(self, side: &str, most: usize, unit: &str) -> Markup {
        let range = self.0.min(self.1)..self.0.max(self.1);
        let is_sane = range.end - range.start > 1e-12 * range.end.abs().max(1.0)
            && (range.end - range.start).is_finite();
        let ticks = match is_sane {
            true => RangedCoordf64::from(range).key_points(most),
            false => Vec::new(),
        };
        html! {
            @for tick in ticks {
                span style=(format!("{side}:{:.1}%", self.percent(tick))) {
                    ((tick * 1e6).round() / 1e6 + 0.0) " " (unit)
                }
            }
        }
    }
}
