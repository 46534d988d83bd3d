//! TDMA time (TS 45.002 clause 4.3).

use std::fmt;
use std::ops::{Add, Sub};

use crate::cipher::{Count, HYPERFRAME};
use crate::keys::CellGlobalCount;

/// Symbols a second.
pub const SYMBOL_RATE: f64 = 13e6 / 48.0;
/// Symbols in a TDMA frame.
pub const FRAME_SYMBOLS: usize = 1250;
/// TDMA frames a second.
pub const FRAME_RATE: f64 = SYMBOL_RATE / FRAME_SYMBOLS as f64;

const SPAN: i64 = HYPERFRAME as i64;

/// FN, the TDMA frame number: 0 to 2 715 647.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FrameNumber(u32);

impl FrameNumber {
    /// None past the end of the hyperframe.
    pub const fn new(number: u32) -> Option<Self> {
        match number < HYPERFRAME {
            true => Some(Self(number)),
            false => None,
        }
    }

    /// The frame with these T1, T2 and T3, if they are in range.
    pub const fn from_parts(t1: u32, t2: u32, t3: u32) -> Option<Self> {
        match t1 < 2048 && t2 < 26 && t3 < 51 {
            true => Some(Self(1326 * t1 + 51 * ((t3 + 26 - t2) % 26) + t3)),
            false => None,
        }
    }

    /// The number itself.
    pub const fn get(self) -> u32 {
        self.0
    }

    /// The superframe.
    pub const fn t1(self) -> u32 {
        self.0 / 1326
    }

    /// The place in the 26-multiframe.
    pub const fn t2(self) -> u32 {
        self.0 % 26
    }

    /// The place in the 51-multiframe.
    pub const fn t3(self) -> u32 {
        self.0 % 51
    }

    /// The input of A5.
    pub const fn count(self) -> Count {
        Count::of_frame(self.0)
    }
}

impl fmt::Display for FrameNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A count of TDMA frames that never wraps. The frame number and the hyperframe are read off it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i64);

impl Time {
    /// A frame of a hyperframe.
    pub const fn new(hyperframe: i32, frame_number: FrameNumber) -> Self {
        Self(hyperframe as i64 * SPAN + frame_number.0 as i64)
    }

    /// The frame number.
    pub const fn frame_number(self) -> FrameNumber {
        FrameNumber(self.0.rem_euclid(SPAN) as u32)
    }

    /// How often the frame number has wrapped.
    pub const fn hyperframe(self) -> i64 {
        self.0.div_euclid(SPAN)
    }

    /// CELL_GLOBAL_COUNT now, in a cell where it was `first` in hyperframe 0.
    pub const fn cell_global_count(self, first: CellGlobalCount) -> CellGlobalCount {
        CellGlobalCount::new((self.hyperframe() + first.get() as i64).rem_euclid(4) as u8)
    }

    /// CELL_GLOBAL_COUNT in hyperframe 0, in a cell where it is `now` at this time.
    pub(crate) const fn first_cell_global_count(self, now: CellGlobalCount) -> CellGlobalCount {
        CellGlobalCount::new((now.get() as i64 - self.hyperframe()).rem_euclid(4) as u8)
    }

    /// The time with this frame number that lies nearest.
    pub const fn nearest(self, frame_number: FrameNumber) -> Self {
        Self(self.0 + (frame_number.0 as i64 - self.0 + SPAN / 2).rem_euclid(SPAN) - SPAN / 2)
    }

    /// The place in a cycle of `length` frames.
    pub(crate) const fn modulo(self, length: u32) -> u32 {
        self.0.rem_euclid(length as i64) as u32
    }

    /// This frame and the following ones, up to but without `end`.
    pub fn until(self, end: Self) -> impl Iterator<Item = Self> + Send + 'static {
        (self.0..end.0).map(Self)
    }
}

impl Add<i64> for Time {
    type Output = Self;

    fn add(self, frames: i64) -> Self {
        Self(self.0.saturating_add(frames))
    }
}

impl Sub for Time {
    type Output = i64;

    fn sub(self, earlier: Self) -> i64 {
        self.0.saturating_sub(earlier.0)
    }
}

/// The TDMA frames in so many seconds.
pub(crate) const fn frames(seconds: f64) -> i64 {
    (seconds * FRAME_RATE + 0.5) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_number_comes_back_from_its_parts() {
        for number in (0..HYPERFRAME).step_by(97).chain([HYPERFRAME - 1]) {
            let number = FrameNumber::new(number).unwrap();
            let parts = FrameNumber::from_parts(number.t1(), number.t2(), number.t3());
            assert_eq!(parts, Some(number));
        }
    }

    #[test]
    fn the_count_steps_at_the_wrap_from_either_side() {
        let last = Time::new(5, FrameNumber(HYPERFRAME - 1));
        assert_eq!(last.nearest(FrameNumber(0)), last + 1);
        assert_eq!((last + 1).nearest(last.frame_number()), last);
        let first = last.first_cell_global_count(CellGlobalCount::new(3));
        assert_eq!((last + 1).cell_global_count(first).get(), 0);
        let first = (last + 1).first_cell_global_count(CellGlobalCount::new(0));
        assert_eq!(last.cell_global_count(first).get(), 3);
    }
}
