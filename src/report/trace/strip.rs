//! One row of a timeline, in a fixed amount of memory however long the run.

const MOST_BINS: usize = 1024;
/// One speech frame.
const FIRST_STEP: f64 = 0.02;

/// What a channel was doing. Where several meet in a bin, the first of these shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum State {
    Speech,
    /// A mobile holds the uplink.
    Talker,
    /// Signalling, or packets that are not speech.
    Signalling,
    /// It is there, and there is no key that opens it.
    Closed,
    Lost,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Bin {
    /// Seconds of each state.
    seconds: [f32; 5],
}

impl Bin {
    /// What it shows behind its losses.
    pub fn state(&self) -> Option<State> {
        [
            State::Speech,
            State::Talker,
            State::Signalling,
            State::Closed,
        ]
        .into_iter()
        .find(|&state| self.seconds[state as usize] > 0.0)
    }

    pub fn lost_share(&self) -> f32 {
        let lost = self.seconds[State::Lost as usize];
        let kept = self
            .state()
            .map_or(0.0, |state| self.seconds[state as usize]);
        lost / (lost + kept).max(f32::MIN_POSITIVE)
    }
}

/// Bins of equal length from time 0. When they run out, each two become one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strip {
    doublings: i32,
    bins: Vec<Bin>,
}

impl Strip {
    /// The seconds that a bin stands for.
    pub fn step(&self) -> f64 {
        FIRST_STEP * 2_f64.powi(self.doublings)
    }

    pub fn bins(&self) -> &[Bin] {
        &self.bins
    }

    pub fn paint(&mut self, from: f64, to: f64, state: State) {
        let from = from.max(0.0);
        if !(to > from && to.is_finite()) {
            return;
        }
        while to > self.step() * MOST_BINS as f64 {
            let join = |pair: &[Bin]| Bin {
                seconds: std::array::from_fn(|i| pair.iter().map(|bin| bin.seconds[i]).sum()),
            };
            self.bins = self.bins.chunks(2).map(join).collect();
            self.doublings += 1;
        }
        let step = self.step();
        let end = ((to / step).ceil() as usize).min(MOST_BINS);
        self.bins.resize(self.bins.len().max(end), Bin::default());
        for number in (from / step) as usize..end {
            let start = number as f64 * step;
            let overlap = to.min(start + step) - from.max(start);
            // Less is rounding, which would put a loss in the next bin too.
            if overlap > 1e-6 {
                self.bins[number].seconds[state as usize] += overlap as f32;
            }
        }
    }

    pub fn erase(&mut self, state: State) {
        (self.bins.iter_mut()).for_each(|bin| bin.seconds[state as usize] = 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_lost_frame_in_an_hour_still_shows_where_it_was() {
        let mut strip = Strip::default();
        for frame in 0..180_000 {
            let state = if frame == 700 {
                State::Lost
            } else {
                State::Speech
            };
            strip.paint(f64::from(frame) / 50.0, f64::from(frame + 1) / 50.0, state);
        }
        assert_eq!((strip.step(), strip.bins().len()), (5.12, 704));
        for (number, bin) in strip.bins().iter().enumerate() {
            let share = if number == 2 { 1.0 / 256.0 } else { 0.0 };
            assert_eq!(bin.state(), Some(State::Speech));
            assert!((bin.lost_share() - share).abs() < 1e-6, "{number}");
        }
    }

    #[test]
    fn times_that_make_no_sense_paint_nothing_or_stay_bounded() {
        let mut strip = Strip::default();
        for (from, to) in [
            (0.0, f64::NAN),
            (1.0, f64::INFINITY),
            (2.0, 1.0),
            (-2.0, -1.0),
        ] {
            strip.paint(from, to, State::Speech);
        }
        assert!(strip.bins().is_empty());
        strip.paint(0.0, 1e300, State::Speech);
        assert!(strip.bins().len() <= MOST_BINS);
    }
}
