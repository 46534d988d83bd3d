//! Tells which channels beside a BCCH carrier have something on them.
//!
//! Traffic carriers have no FCCH, and a notification may name them seconds after their first burst.
//! So every channel that shows power is passed on, and the equaliser sorts out the rest.

use num_complex::Complex32;

use crate::dsp::FilterBank;
use crate::gsm::band::CARRIER_SPACING;

/// Blocks that a channel stays open after its last burst: half a second.
const HANGOVER: u64 = 280;
/// The most channels that are open at once, which bounds time and memory in a crowded band.
const MOST_OPEN: usize = 32;

/// How far inside the band a carrier's centre must lie, for most of its power to be there.
pub(super) const EDGE_HZ: f64 = 70e3;

/// One place of the 200 kHz raster.
#[derive(Debug)]
struct Place {
    bin: i64,
    /// Whether a BCCH carrier is here.
    taken: bool,
    /// The lowest recent power.
    quiet: f32,
    open_until: u64,
}

#[derive(Debug, Default)]
pub(super) struct Activity {
    places: Vec<Place>,
    /// Room to sort their lowest powers in.
    quiet: Vec<f32>,
}

impl Activity {
    /// Watches the raster that a new BCCH carrier lies on.
    pub fn add_raster(&mut self, bank: &FilterBank, carrier_bin: i64) {
        let spacing = CARRIER_SPACING / bank.bin_hz();
        let edge = bank.length() as f64 / 2.0 - EDGE_HZ / bank.bin_hz();
        let reach = (bank.length() as f64 / spacing) as i64;
        for step in -reach..=reach {
            let bin = carrier_bin + (step as f64 * spacing).round() as i64;
            let near = |place: &&mut Place| ((place.bin - bin).abs() as f64) < spacing / 8.0;
            if let Some(place) = self.places.iter_mut().find(near) {
                place.taken |= step == 0;
            } else if step == 0 || (bin.abs() as f64) <= edge {
                self.places.push(Place {
                    bin,
                    taken: step == 0,
                    quiet: f32::INFINITY,
                    open_until: 0,
                });
            }
        }
        self.places.sort_by_key(|place| place.bin);
    }

    /// Makes `powers` that of each place in one block.
    pub fn measure(&self, bank: &FilterBank, spectrum: &[Complex32], powers: &mut Vec<f32>) {
        let power = |place: &Place| bank.power(spectrum, place.bin, 60e3);
        powers.clear();
        powers.extend(self.places.iter().map(power));
    }

    /// The bin of each channel that is open in this block.
    pub fn open(
        &mut self,
        bank: &FilterBank,
        block: u64,
        powers: &[f32],
    ) -> impl Iterator<Item = i64> {
        for (place, &power) in self.places.iter_mut().zip(powers) {
            if power > 0.0 {
                place.quiet = power.min(place.quiet * 1.001);
            }
        }
        // A carrier that is always on is never quiet, but stands out from the other places.
        let quiet = &mut self.quiet;
        quiet.clear();
        quiet.extend(self.places.iter().map(|place| place.quiet));
        quiet.sort_by(f32::total_cmp);
        let floor = quiet.get(quiet.len() / 3).map_or(0.0, |quiet| 1.2 * quiet);
        let strongest = powers.iter().copied().fold(0.0, f32::max);
        let reach = (1.5 * CARRIER_SPACING / bank.bin_hz()) as i64;
        let mut open = self
            .places
            .iter()
            .filter(|place| place.open_until > block)
            .count();
        for (at, &power) in powers.iter().enumerate() {
            let bin = self.places[at].bin;
            let others = self
                .places
                .iter()
                .zip(powers)
                .skip(at.saturating_sub(4))
                .take(9);
            let others = others.filter(|(other, _)| (1..reach).contains(&(other.bin - bin).abs()));
            // GMSK leaks a four-hundredth of its power into the next channel.
            let leakage = others
                .map(|(_, power)| power / 60.0)
                .fold(strongest * 1e-4, f32::max);
            let place = &mut self.places[at];
            let was_open = place.open_until > block;
            let active = power > 1.75 * place.quiet.min(floor) + leakage;
            if active && !place.taken && (was_open || open < MOST_OPEN) {
                open += usize::from(!was_open);
                place.open_until = block + HANGOVER;
            }
        }
        let open = self
            .places
            .iter()
            .filter(move |place| place.open_until > block && !place.taken);
        open.map(|place| place.bin)
    }
}
