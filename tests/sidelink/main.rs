//! LTE sidelink and ProSe, as users run them and against other people's signals and tools.

#[cfg(feature = "pipeline")]
mod commands;
#[cfg(feature = "pipeline")]
mod flowgraphs;
#[cfg(feature = "pipeline")]
mod lab;
#[cfg(feature = "pipeline")]
mod peers;
#[cfg(feature = "pipeline")]
mod power_cuts;
mod srsran;
