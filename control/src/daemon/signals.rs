//! What signals do, and what systemd is told.

use std::io;
use std::path::Path;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{error, info, warn};

use super::Line;
use super::reload::Loaded;
use crate::api::{Call, DrainOrder};
use crate::config::Config;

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
        Ok(Self { interrupt, terminate, hang_up: signal(SignalKind::hangup())? })
    }

    /// Returns when the node is to stop.
    pub(super) async fn obey(mut self, path: &Path, config: &Config, line: &Line) {
        let mut loaded = Loaded::new(path, config);
        notify(NotifyState::Ready);
        self.until_stopped(&mut loaded, line).await;
        notify(NotifyState::Stopping);
        if config.drain.on_stop {
            tokio::select! {
                _ = line.call(Call::Drain(DrainOrder::default())) => {}
                () = self.until_stopped(&mut loaded, line) => warn!("the drain was cut short"),
            }
        }
    }

    async fn until_stopped(&mut self, loaded: &mut Loaded<'_>, line: &Line) {
        let has_watchdog = sd_notify::watchdog_enabled().is_some();
        while !line.vitals.is_stopping() {
            tokio::select! {
                _ = self.interrupt.recv() => return info!(signal = "SIGINT", "stopping"),
                _ = self.terminate.recv() => return info!(signal = "SIGTERM", "stopping"),
                _ = self.hang_up.recv() => match loaded.reload(line).await {
                    Ok(()) => info!("reloaded"),
                    Err(error) => error!(%error, "not reloaded"),
                },
                () = tokio::time::sleep(TICK) => {
                    if has_watchdog && line.vitals.stalled().is_none() {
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
