//! A network of several cells, and the rules that it may be made to break.

use super::{Cell, Schedule, ScheduleError};
use crate::gsm::signalling::frequency_list;
use crate::gsm::{Direction, carriers_between, hopping};

/// A Measurement Report has room for six neighbours.
const MOST_CELLS: usize = 7;

/// A cell of the network.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub cell: Cell,
    /// Whether it is under a relay MSC, and not under the anchor.
    pub relayed: bool,
    /// The cell allocation, in the order of a mobile allocation.
    pub(in crate::gsm::network) allocation: Vec<u16>,
}

impl Site {
    /// Its carriers: the BCCH carrier, then the others.
    pub fn arfcns(&self) -> impl Iterator<Item = u16> {
        let others = (self.allocation.iter()).filter(|&&arfcn| arfcn != self.cell.arfcn);
        std::iter::once(self.cell.arfcn).chain(others.copied())
    }
}

/// A rule of TS 43.020 annex F that the network breaks on purpose, for an audit to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fault {
    /// CELL_GLOBAL_COUNT stays as it is at a wrap, and so V_Kc does.
    Count,
    /// CELL_GLOBAL_COUNT steps, and V_Kc does not.
    Key,
    /// All calls of a group have one VSTK_RAND.
    VstkRand,
    /// All cells have the first one's CGI.
    Cgi,
}

impl Schedule {
    pub(super) fn repeat_keys(&mut self) {
        let mut keys: Vec<_> = (self.calls.iter_mut())
            .filter_map(|scheduled| scheduled.call.key.as_mut())
            .collect();
        for later in 1..keys.len() {
            let group = |at: usize| (keys[at].group, keys[at].service);
            if let Some(first) = (0..later).find(|&first| group(first) == group(later)) {
                *keys[later] = keys[first].clone();
            }
        }
    }

    /// Makes the network break these rules.
    pub(crate) fn with_faults(self, faults: &[Fault]) -> Self {
        let faults = faults.to_vec();
        Self { faults, ..self }
    }

    /// Adds a cell that carries every call too, on its BCCH carrier.
    pub(crate) fn with_neighbour(
        mut self,
        mut cell: Cell,
        relayed: bool,
    ) -> Result<Self, ScheduleError> {
        let (first, arfcn) = (*self.cell(), cell.arfcn);
        cell.check()?;
        require!(
            self.sites.len() < MOST_CELLS,
            "a network has {MOST_CELLS} cells at most"
        );
        require!(
            self.calls
                .iter()
                .all(|scheduled| scheduled.call.carriers.is_none()),
            "calls hop only in a network of one cell; drop `hopping` or the neighbours"
        );
        require!(
            first.band.frequency(arfcn, Direction::Downlink).is_some(),
            "ARFCN {arfcn} is not in {}, the band of the first cell",
            first.band
        );
        for other in self.sites.iter().map(|site| &site.cell) {
            require!(
                carriers_between(other.arfcn, arfcn).abs() > 1,
                "two cells are on ARFCN {} and {arfcn}; keep them two or more apart",
                other.arfcn
            );
            require!(
                other.cgi != cell.cgi || self.faults.contains(&Fault::Cgi),
                "two cells have the CGI {}, and so would share V_Kc; give each its own `ci`",
                cell.cgi
            );
        }
        if self.faults.contains(&Fault::Cgi) {
            cell.cgi = first.cgi;
        }
        let allocation = vec![arfcn];
        self.sites.push(Site {
            cell,
            relayed,
            allocation,
        });
        require!(
            frequency_list::encode(&self.beacons()).is_some(),
            "the cells must lie within 112 ARFCNs"
        );
        Ok(self)
    }

    pub(crate) fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// The BCCH allocation: every cell's BCCH carrier.
    pub(in crate::gsm::network) fn beacons(&self) -> Vec<u16> {
        let mut beacons = self.sites.iter().map(|site| site.cell.arfcn).collect();
        hopping::sort(&mut beacons);
        beacons
    }
}
