//! A cell, as the user asks for it.

use super::ScheduleError;
use crate::gsm::{Band, FrameNumber};
use crate::keys::{CellGlobalCount, Cgi};

/// A cell. The default is ARFCN 60 in the test PLMN 001-01.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// Its identity.
    pub cgi: Cgi,
    /// NCC and BCC. The BCC is the training sequence code of all its channels.
    pub bsic: u8,
    /// Its band.
    pub band: Band,
    /// Its BCCH carrier.
    pub arfcn: u16,
    /// Its first frame.
    pub first_frame: FrameNumber,
    /// CELL_GLOBAL_COUNT in that frame.
    pub count: CellGlobalCount,
}

impl Default for Cell {
    fn default() -> Self {
        Self {
            cgi: Cgi::from_parts([0x00, 0xF1, 0x10, 0, 1], 1),
            bsic: 7,
            band: Band::Gsm900,
            arfcn: 60,
            first_frame: FrameNumber::default(),
            count: CellGlobalCount::new(0),
        }
    }
}

impl Cell {
    pub(super) fn check(&self) -> Result<(), ScheduleError> {
        require!(
            self.bsic < 64,
            "the BSIC is {}; it must be 0 to 63",
            self.bsic
        );
        Ok(())
    }
}
