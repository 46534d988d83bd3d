//! The software-defined radio pipeline for ciphered group calls.
//!
//! Each module uses only those listed before it. Those before `io` are plain Rust over slices and
//! build without the `pipeline` feature.

pub mod simd;

pub mod text;

mod parallel;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod stage;

pub mod cipher;

pub mod keys;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod dsp;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod gsm;

pub mod sidelink;

// Parts of the next four are reached only through the servers.
#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
mod http;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod mikey;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod prose;

#[cfg_attr(not(feature = "pipeline"), allow(dead_code, unused_imports))]
pub mod mbms;

#[cfg(feature = "pipeline")]
pub mod io;

#[cfg(feature = "pipeline")]
pub mod server;

#[cfg(feature = "pipeline")]
pub mod blocks;

#[cfg(feature = "pipeline")]
pub mod report;

#[cfg(feature = "pipeline")]
pub mod flowgraph;

#[cfg(feature = "pipeline")]
mod bench;

#[cfg(feature = "pipeline")]
#[doc(hidden)]
pub mod cli;
