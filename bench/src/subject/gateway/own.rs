//! A baton gateway in this process.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Error, Result, bail};
use baton::gateway::views::Status;
use baton::gateway::{Answer, Gateway, GatewayConfig, Network, Query, Start};
use baton_engine::Time;
use baton_io::{Exits, GatewayWorker, IpNet, Opened, Port};

/// Its control thread and its workers, which whoever has it turns.
pub(crate) struct Own {
    pub node: Gateway,
    pub workers: Vec<(GatewayWorker, Box<dyn Port>)>,
}

impl Own {
    /// With room for the sessions, and a data network if there are `ues`.
    pub(crate) fn config(
        address: IpAddr,
        control: IpAddr,
        sessions: usize,
        ues: Option<(&str, IpNet)>,
    ) -> GatewayConfig {
        let mut config = GatewayConfig::new("gateway", address);
        config.pfcp.control_planes = vec![control.into()];
        config.networks.extend(ues.map(|(name, prefix)| Network::new(name, [prefix])));
        config.limits.sessions = sessions;
        config
    }

    /// `epoch` is the Unix time at the clock's origin.
    pub(crate) fn start(
        mut config: GatewayConfig,
        (opened, exits): (Opened, Exits),
        epoch: Duration,
    ) -> Result<Self> {
        config.workers = opened.ports.len();
        config.ensure_memory().map_err(Error::msg)?;
        let started = Gateway::new(config, opened.neighbours, exits, Start { seed: 1, epoch });
        let (node, workers) =
            started.map_err(|fault| Error::msg(format!("cannot start a gateway: {fault}")))?;
        Ok(Self { node, workers: workers.into_iter().zip(opened.ports).collect() })
    }

    /// One turn of each part, on this thread.
    pub(crate) fn turn(&mut self, now: Time) -> bool {
        let worked = self
            .workers
            .iter_mut()
            .fold(false, |worked, (worker, port)| worker.turn(now, &mut **port) | worked);
        self.node.turn(now) | worked
    }

    /// Once the test is over.
    pub(crate) fn status(&mut self, now: Time) -> Result<Box<Status>> {
        self.node.ask(Query::Status);
        for _ in 0..10_000 {
            self.turn(now);
            if let Some((_, Ok(Answer::Status(status)))) = self.node.reply() {
                return Ok(status);
            }
        }
        bail!("the gateway gave no status")
    }
}

/// What a gateway still has after its sessions were deleted, in words.
pub(crate) fn leak(status: &Status) -> Option<String> {
    let Status { sessions, sessions_in_workers, pending_requests, held_bytes, .. } = *status;
    (sessions + pending_requests > 0 || sessions_in_workers + held_bytes > 0).then(|| {
        format!(
            "the gateway kept {sessions} sessions, {sessions_in_workers} in its workers, {pending_requests} requests \
             and {held_bytes} buffered bytes"
        )
    })
}
