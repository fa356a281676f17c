//! What signals do, and what systemd is told.

use std::fmt::Display;
use std::io;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{error, info, warn};

use crate::api::http::{Line, Service, Vitals};

/// How often the threads are looked at.
const TICK: Duration = Duration::from_millis(250);

pub(super) struct Signals {
    interrupt: Signal,
    terminate: Signal,
    hang_up: Signal,
}

impl Signals {
    /// From now on these signals wait for `obey`.
    pub(super) fn new() -> io::Result<Self> {
        let (interrupt, terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        // With a handler, a write past `ulimit -f` fails like any other and does not kill the process.
        let _the_handler_stays = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        Ok(Self { interrupt, terminate, hang_up: signal(SignalKind::hangup())? })
    }

    /// Returns when the node is to stop.
    pub(super) async fn obey<S: Service, E: Display>(
        &mut self,
        vitals: &Vitals,
        line: &Line<S>,
        mut reload: impl AsyncFnMut(&Line<S>) -> Result<(), E>,
        last_calls: Vec<S::Call>,
    ) {
        notify(NotifyState::Ready);
        self.until_stopped(vitals, line, &mut reload).await;
        notify(NotifyState::Stopping);
        for call in last_calls {
            tokio::select! {
                biased;
                _ = line.call(call) => {}
                () = self.until_stopped(vitals, line, &mut reload) => return warn!("the drain was cut short"),
            }
        }
    }

    async fn until_stopped<S: Service, E: Display>(
        &mut self,
        vitals: &Vitals,
        line: &Line<S>,
        reload: &mut impl AsyncFnMut(&Line<S>) -> Result<(), E>,
    ) {
        let has_watchdog = sd_notify::watchdog_enabled().is_some();
        while !vitals.is_stopping() {
            tokio::select! {
                _ = self.interrupt.recv() => return info!(signal = "SIGINT", "stopping"),
                _ = self.terminate.recv() => return info!(signal = "SIGTERM", "stopping"),
                _ = self.hang_up.recv() => match reload(line).await {
                    Ok(()) => info!("reloaded"),
                    Err(error) => error!(%error, "not reloaded"),
                },
                () = tokio::time::sleep(TICK) => {
                    if has_watchdog && vitals.stalled().is_none() {
                        notify(NotifyState::Watchdog);
                    }
                }
            }
        }
    }
}

fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        warn!(%error, "cannot notify systemd");
    }
}
