//! What signals do, and what systemd is told.

use std::io;
use std::path::Path;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{error, info, warn};

use super::{Error, Line};
use crate::api::{Call, DrainOrder};
use crate::config::Config;
use crate::request::Request;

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
        notify(NotifyState::Ready);
        self.until_stopped(path, config, line).await;
        notify(NotifyState::Stopping);
        if config.drain.on_stop {
            tokio::select! {
                _ = line.call(Call::Drain(DrainOrder::default())) => {}
                () = self.until_stopped(path, config, line) => warn!("the drain was cut short"),
            }
        }
    }

    async fn until_stopped(&mut self, path: &Path, config: &Config, line: &Line) {
        let has_watchdog = sd_notify::watchdog_enabled().is_some();
        while !line.vitals.is_stopping() {
            tokio::select! {
                _ = self.interrupt.recv() => return info!(signal = "SIGINT", "stopping"),
                _ = self.terminate.recv() => return info!(signal = "SIGTERM", "stopping"),
                _ = self.hang_up.recv() => match reload(path, config, line).await {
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

/// Takes the peers' secrets from the files. A file that is wrong changes nothing.
async fn reload(path: &Path, running: &Config, line: &Line) -> Result<(), Error> {
    let fresh = Config::read(path)?;
    let mut requests = Vec::new();
    for peer in running.peers.iter().filter(|peer| !peer.clear_keys) {
        let found = fresh.peers.iter().find(|fresh| fresh.name == peer.name && !fresh.clear_keys);
        let found =
            found.ok_or_else(|| format!("peer {} has no secrets now, which needs a restart", peer.name))?;
        requests.push(Request::Secrets { peer: peer.name.clone(), secrets: found.secrets.clone() });
    }
    if fresh.peers.iter().filter(|peer| !peer.clear_keys).count() > requests.len() {
        return Err("a peer is new, or had `clear_keys`, which needs a restart".into());
    }
    for request in requests {
        line.call(Call::Node(request)).await?;
    }
    Ok(())
}
