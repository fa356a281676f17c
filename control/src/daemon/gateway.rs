//! A gateway as a process: carries questions to the node, and its answers and notices back.

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, SystemTime};

use baton_engine::Time;
use baton_io::{Exits, GatewayWorker, Opened, Port};

use super::error::Error;
use super::process::{Hosting, Process};
use super::reload::GatewayLoaded;
use super::threads::Control;
use crate::api::gateway::{Call, Form, GatewayApi, Told};
use crate::api::http::Answerer;
use crate::gateway::{Gateway, GatewayConfig, Start};
use crate::model::request::Ticket;

/// At most this many warnings are logged in a second, since a peer can cause any number.
const WARNINGS: u32 = 20;

pub(super) fn run(path: &Path, config: &GatewayConfig) -> Result<(), Box<dyn std::error::Error>> {
    config.ensure_memory()?;
    let began = SystemTime::UNIX_EPOCH.elapsed()?;
    let (process, opened, exits) = open(config)?;

    // Control planes learn of a restart from a time stamp in whole seconds, so it must not be the last run's.
    let next_second = Duration::from_secs(began.as_secs() + 1);
    std::thread::sleep(
        next_second.saturating_sub(SystemTime::UNIX_EPOCH.elapsed()?).min(Duration::from_secs(1)),
    );
    let seed = ring::rand::generate(&ring::rand::SystemRandom::new())
        .or(Err("the system has no source of randomness"))?;
    let start = Start { seed: u64::from_ne_bytes(seed.expose()), epoch: SystemTime::UNIX_EPOCH.elapsed()? };
    let (node, workers) = Gateway::new(config.clone(), opened.neighbours, exits, start)?;

    let mut loaded = GatewayLoaded::new(path, config);
    let turns = |mut worker: GatewayWorker| move |now, port: &mut dyn Port| worker.turn(now, port);
    Ok(process.run(
        workers.into_iter().map(turns).zip(opened.ports),
        Desk { node, callers: HashMap::new(), warnings: (0, 0) },
        async |line| loaded.reload(line).await,
        Vec::new(),
    )?)
}

pub(super) fn open(config: &GatewayConfig) -> Result<(Process<'_>, Opened, Exits), Error> {
    let GatewayConfig { name, address, workers, io, io_keys, api, log, networks, .. } = config;
    let mut process =
        Process::start(Hosting { name, address: *address, workers: *workers, io, api, log: *log })?;
    let tuns: Vec<_> = networks.iter().filter_map(|network| network.tun.as_deref()).collect();
    let open = |ports: &_| baton_io::open_gateway(ports, io_keys.options(), &config.data_networks());
    let (opened, exits) = process.open(config.ports(), &tuns, open)?;
    Ok((process, opened, exits))
}

struct Desk {
    node: Gateway,
    callers: HashMap<Ticket, (Form, Answerer<GatewayApi>)>,
    /// A second, and how many there have been in it.
    warnings: (u64, u32),
}

impl Control for Desk {
    type Service = GatewayApi;

    fn turn(&mut self, now: Time) -> bool {
        let worked = self.node.turn(now);
        while let Some((ticket, reply)) = self.node.reply() {
            if let Some((form, answerer)) = self.callers.remove(&ticket) {
                answerer.answer(reply.map(|answer| Told::Answer(answer, form)));
            }
        }
        while let Some(notice) = self.node.notice() {
            if !notice.is_warning() {
                tracing::info!("{notice}");
                continue;
            }
            let second = now.since(Time(0)).as_secs();
            self.warnings = (second, if self.warnings.0 == second { self.warnings.1 + 1 } else { 1 });
            match self.warnings.1 {
                ..WARNINGS => tracing::warn!("{notice}"),
                WARNINGS => tracing::warn!("{notice}; more in this second are only counted"),
                _ => {}
            }
        }
        worked
    }

    fn take(&mut self, _: Time, call: Call, answerer: Answerer<GatewayApi>) {
        match call {
            Call::Ask(query, form) => _ = self.callers.insert(self.node.ask(query), (form, answerer)),
            Call::Trace(call) => answerer.answer(self.node.trace(call, SystemTime::now()).map(Told::Trace)),
            Call::ControlPlanes(all) => {
                answerer.answer(self.node.set_control_planes(all).map(|()| Told::Done))
            }
        }
    }

    fn is_backlogged(&self) -> bool {
        self.node.is_backlogged()
    }

    fn is_draining(&self) -> bool {
        false
    }
}
