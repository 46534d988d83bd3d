//! What surrounds every command that runs flowgraphs: Ctrl-C, the progress bar and the seed.

use std::io::IsTerminal;
use std::path::Path;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;
use indicatif::{ProgressBar, ProgressStyle};

use crate::blocks::Control;

/// Runs `work`. A first Ctrl-C stops its sources, so that it leaves valid files; a second quits.
pub(super) fn supervise<T>(work: impl FnOnce(&Control) -> T) -> T {
    ignore_stray_config();
    let control = stop_on_ctrl_c();
    if !std::io::stderr().is_terminal() {
        return work(&control);
    }
    let (working, done) = crossbeam_channel::bounded::<()>(0);
    std::thread::scope(|scope| {
        scope.spawn(|| show_progress(&control, &done));
        let result = work(&control);
        drop(working);
        result
    })
}

/// A control that the first Ctrl-C stops.
pub(super) fn stop_on_ctrl_c() -> Control {
    let control = Control::default();
    let stopper = control.clone();
    // Without the handler Ctrl-C still ends the process, and no old result is lost.
    let _ = ctrlc::set_handler(move || match stopper.is_stopped() {
        true => std::process::exit(130),
        false => stopper.stop(),
    });
    control
}

fn show_progress(control: &Control, done: &crossbeam_channel::Receiver<()>) {
    let mut bar = None;
    while done.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
        let (position, total) = control.progress();
        let template = if total > 0 {
            "{wide_bar} {percent:>3} %, {eta} left"
        } else {
            "{spinner} {elapsed}"
        };
        let bar = bar.get_or_insert_with(|| ProgressBar::new(0));
        bar.set_style(
            ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()),
        );
        bar.set_length(total);
        bar.set_position(position);
        bar.tick();
    }
    if let Some(bar) = bar {
        bar.finish_and_clear();
    }
}

/// FutureSDR reads `config.toml` from the working directory on first use, and panics at a value
/// that it cannot parse. So it is first used from an empty folder.
pub(super) fn ignore_stray_config() {
    if Path::new("config.toml").exists()
        && let (Ok(here), Ok(empty)) = (std::env::current_dir(), tempfile::tempdir())
        && std::env::set_current_dir(empty.path()).is_ok()
    {
        futuresdr::runtime::config::config();
        // It was the working directory a moment ago.
        let _ = std::env::set_current_dir(here);
    }
}

/// `--seed`.
#[derive(clap::Args)]
pub(super) struct Seed {
    /// Makes a simulation repeatable. It never feeds the keys of a recording or a radio. [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl Seed {
    pub fn get(&self) -> u64 {
        self.seed.unwrap_or_else(rand::random)
    }
}
