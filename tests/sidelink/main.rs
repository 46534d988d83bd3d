//! LTE sidelink and ProSe, as users run them and against other people's signals and tools.
#![cfg(feature = "pipeline")]

mod commands;
mod flowgraphs;
mod lab;
mod peers;
mod power_cuts;
mod srsran;
