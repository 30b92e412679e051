//! Signals that ask a run to stop: Ctrl-C, that of a batch system at its time limit, and the loss of the terminal.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use cutform_sim::Job;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::INTERRUPTED;
use crate::terminal::complain;

const POLL: Duration = Duration::from_millis(50);

/// A second Ctrl-C that comes sooner than this is an echo from a parent process.
const ECHO: Duration = Duration::from_millis(500);

/// Where a signal cannot be caught, it ends the run as a crash would, which loses no more than the last minutes.
pub(crate) fn catch_signals(job: &Job) {
    for signal in [SIGINT, SIGTERM] {
        _ = signal_hook::flag::register(signal, job.stop.clone());
    }
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGXFSZ};
        if !is_under_nohup() {
            _ = signal_hook::flag::register(SIGHUP, job.stop.clone());
        }
        // A limit on the size of files then shows as an error of the write, as a full disk does.
        _ = signal_hook::flag::register(SIGXFSZ, Default::default());
    }
    let speaks = job.ranks.as_ref().is_none_or(|ranks| ranks.rank() == 0);
    let mut watched = job.clone();
    // The ranks are left when the run ends, which this thread outlives.
    watched.ranks = None;
    _ = thread::Builder::new().spawn(move || watch(&watched, speaks));
}

fn watch(job: &Job, speaks: bool) {
    while !job.stop.load(Ordering::SeqCst) {
        thread::sleep(POLL);
    }
    thread::sleep(ECHO);
    _ = signal_hook::flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), job.stop.clone());
    // Reading a volume or cutting a shape may take minutes, and leaves nothing to save.
    while !job.is_setting_up() {
        thread::sleep(POLL);
    }
    if speaks {
        complain(&job.early_interruption());
    }
    signal_hook::low_level::exit(INTERRUPTED.into());
}

/// Whether the process was started with SIGHUP ignored, which a handler would undo.
#[cfg(unix)]
fn is_under_nohup() -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    match ignored {
        Some(mask) => (mask >> (signal_hook::consts::SIGHUP - 1)) & 1 == 1,
        // Only Linux tells. Elsewhere, `nohup` is known to leave no output on a terminal.
        None => !std::io::stdout().is_terminal() && !std::io::stderr().is_terminal(),
    }
}
