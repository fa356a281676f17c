//! Ctrl-C ends a run in good order. A second one ends it at once.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use anyhow::{Result, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub(crate) fn catch() -> io::Result<()> {
    let caught = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, caught.clone())?;
        flag::register(signal, caught.clone())?;
        flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    }
    Ok(())
}

pub(crate) fn check() -> Result<()> {
    ensure!(SIGNAL.load(Relaxed) == 0, "interrupted");
    Ok(())
}

/// For a command whose proper end is a signal.
pub(crate) fn forget() {
    SIGNAL.store(0, Relaxed);
}

/// Dies of the signal that was caught, if any, so that a calling shell stops too.
pub(crate) fn pass_on() {
    match SIGNAL.load(Relaxed) {
        0 => {}
        signal => _ = low_level::emulate_default_handler(signal as i32),
    }
}
