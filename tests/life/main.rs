//! The whole life of a GSM group call, through the `groupwave` command.

#![cfg(feature = "pipeline")]

mod audit;
mod flowgraphs;
#[expect(dead_code, reason = "the GSM tests use the rest")]
#[path = "../gsm/lab.rs"]
mod lab;
mod mistakes;
mod procedures;
mod story;
mod uplink;
mod wireshark;
