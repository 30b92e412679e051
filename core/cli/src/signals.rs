//! Signals that ask a run to stop: Ctrl-C, that of a batch system at its time limit, and the loss of the terminal.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use cutform_sim::Job;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::INTERRUPTED;
use crate::terminal::complain;

const POLL: Duration = Duration::from_millis(50);

/// A second SIGINT within this time is taken for the first one, forwarded by a parent process.
const DEBOUNCE: Duration = Duration::from_millis(500);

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
        // Exceeding the file size limit then fails the write, as a full disk does, instead of killing the process.
        _ = signal_hook::flag::register(SIGXFSZ, Default::default());
    }
    let is_first_rank = job.ranks.as_ref().is_none_or(|ranks| ranks.rank() == 0);
    let mut watched = job.clone();
    // The watcher outlives the run, and must not keep the communicator alive.
    watched.ranks = None;
    _ = thread::Builder::new().spawn(move || watch(&watched, is_first_rank));
}

/// Once a stop is requested, lets a second Ctrl-C end the process, and ends it at once during set-up.
fn watch(job: &Job, is_first_rank: bool) {
    while !job.stop.load(Ordering::SeqCst) {
        thread::sleep(POLL);
    }
    thread::sleep(DEBOUNCE);
    _ = signal_hook::flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), job.stop.clone());
    // Reading a volume or cutting a shape may take minutes, and leaves nothing to save.
    while !job.is_setting_up() {
        thread::sleep(POLL);
    }
    if is_first_rank {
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
        // Only Linux has the mask. Elsewhere, rely on `nohup` redirecting both outputs away from the terminal.
        None => !std::io::stdout().is_terminal() && !std::io::stderr().is_terminal(),
    }
}
