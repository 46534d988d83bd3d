//! LTE sidelink and ProSe, against other people's signals and tools.

mod srsran;
