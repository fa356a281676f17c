//! Reads a gateway's config, and finds every mistake that shows without touching the machine.

use std::path::Path;

use baton_engine::rules::SessionId;
use baton_io::Backend;
use serde::Deserialize;

use super::keys::{GatewayConfig, Limits, Network, Pfcp, Role};
use crate::model::config::{
    Checked, Fault, IoKeys, ensure_memory, host, name, require, within, worker_costs,
};
use crate::text::{self, Bytes, Document, Span};

/// Measured, and rounded up: an idle session in all, and a kept response and a waiting report.
const SESSION: u64 = 1024;
const RESPONSE: u64 = 192;
const REPORT: u64 = 256;

impl GatewayConfig {
    /// Reads and checks a config. The paths in it are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, text::Error> {
        Self::from_document(&Document::read_toml(&path)?, path.as_ref())
    }

    pub(crate) fn from_document(document: &Document, path: &Path) -> Result<Self, text::Error> {
        #[derive(Deserialize)]
        struct Added {
            #[serde(default)]
            io: IoKeys,
        }
        let (config, Added { io }) = document.parse_both()?;
        let mut config = Self { io_keys: io, ..config };
        config.api.complete(document, path.parent().unwrap_or(Path::new("")))?;
        // A network names its interface as the file does, which may be by a variable.
        let written: Vec<_> = config.io.interfaces.iter().map(|interface| interface.name.clone()).collect();
        config.io.name_interfaces(document)?;
        for name in config.networks.iter_mut().filter_map(|network| network.interface.as_mut()) {
            if let Some(place) = written.iter().position(|written| written == name) {
                name.clone_from(&config.io.interfaces[place].name);
            }
        }
        let checked = config.check().and_then(|()| config.check_attachments());
        checked.map_err(|fault| document.error_at(&fault.key, fault.cause))?;
        Ok(config)
    }

    /// All but how the networks are attached, which is for whoever opens the ports.
    pub(crate) fn check(&self) -> Checked {
        require!(self.role == Role::Gateway, "role", "this is not a gateway's config");
        name("name", &self.name)?;
        host("address", self.address)?;
        within("workers", self.workers, 1..=256)?;
        require!(self.io.interfaces.len() <= 256, "io.interface", "a node has at most 256 interfaces");
        self.io.check(self.address, self.workers)?;
        self.api.check()?;
        self.limits.check()?;
        let address = self.pfcp_address();
        self.pfcp.check(address)?;
        let is_owned = self.ports().interfaces.iter().any(|interface| interface.addresses.contains(&address));
        require!(is_owned, "pfcp.address", "{address} is not among the `addresses` of any interface");
        require!(self.networks.len() <= 128, "network", "a node has at most 128 networks");
        (0..self.networks.len()).try_for_each(|place| self.networks[place].check(&self.networks[..place]))
    }

    fn check_attachments(&self) -> Checked {
        let backend = self.io.backend;
        for (place, Network { tun, interface, routers, .. }) in self.networks.iter().enumerate() {
            if backend == Backend::Udp {
                require!(
                    interface.is_none(),
                    "network.{place}.interface",
                    "the udp back end takes `tun` in its place"
                );
                require!(
                    routers.is_empty(),
                    "network.{place}.routers",
                    "the udp back end leaves routes to the kernel"
                );
                require!(
                    tun.is_some(),
                    "network.{place}",
                    "on the udp back end a network needs `tun`, such as \"baton0\""
                );
                let tun = tun.as_deref().unwrap_or_default();
                name(&format!("network.{place}.tun"), tun)?;
                require!(tun.len() <= 15, "network.{place}.tun", "a device's name has at most 15 characters");
                let is_new = self.networks[..place].iter().all(|other| other.tun.as_deref() != Some(tun));
                require!(is_new, "network.{place}.tun", "another network has {tun}");
            } else {
                require!(
                    tun.is_none(),
                    "network.{place}.tun",
                    "the {backend} back end takes `interface` in its place"
                );
                let named =
                    self.io.interfaces.iter().filter(|it| Some(&it.name) == interface.as_ref()).count();
                require!(
                    named == 1,
                    "network.{place}.interface",
                    "`interface` must be the `name` of exactly one [[io.interface]]"
                );
            }
        }
        Ok(())
    }

    /// Refuses a node that would not fit when full, and names the key that costs most.
    pub fn ensure_memory(&self) -> Result<(), String> {
        let Limits { sessions, hosts, held, fragments, responses, reports, queue, .. } = self.limits;
        let own = [
            ("limits.sessions", sessions, SESSION),
            ("limits.responses", responses, RESPONSE),
            ("limits.reports", reports, REPORT),
        ];
        let own = own.map(|(key, count, each)| (key, count as u64 * each));
        let shared = worker_costs(self.workers, held, hosts, fragments, queue);
        ensure_memory(own.into_iter().chain(shared).chain(self.io.buffer_costs(self.workers)))
    }
}

impl Pfcp {
    fn check(&self, address: std::net::IpAddr) -> Checked {
        host("pfcp.address", address)?;
        require!(
            (1..=1024).contains(&self.control_planes.len()),
            "pfcp.control_planes",
            "[pfcp] needs `control_planes`: 1 to 1024 addresses or prefixes that may drive the node"
        );
        for (place, prefix) in self.control_planes.iter().enumerate() {
            let is_reachable = prefix.addr().is_ipv4() == address.is_ipv4();
            require!(
                is_reachable,
                "pfcp.control_planes.{place}",
                "{prefix} and {address} are of different IP versions"
            );
        }
        let (ms, s) = (Span::from_millis, Span::from_secs);
        within("pfcp.heartbeat", self.heartbeat, ms(100)..=s(3600))?;
        within("pfcp.retransmit", self.retransmit, ms(1)..=s(60))?;
        within("pfcp.tries", self.tries, 1..=100)?;
        within("pfcp.remember", self.remember, s(1)..=s(600))
    }
}

impl Network {
    fn check(&self, earlier: &[Self]) -> Checked {
        let (key, named) = (format!("network.{}", earlier.len()), &self.name);
        name(&format!("{key}.name"), named)?;
        let is_new = earlier.iter().all(|other| !other.name.eq_ignore_ascii_case(named));
        require!(is_new, "{key}.name", "network {named} is given twice");
        require!((1..=64).contains(&self.prefixes.len()), "{key}.prefixes", "a network has 1 to 64 prefixes");
        // Networks on devices of their own may use the same addresses, but the kernel has one table of routes.
        let beside = earlier
            .iter()
            .filter(|other| other.interface == self.interface)
            .flat_map(|other| &other.prefixes);
        for (place, prefix) in self.prefixes.iter().enumerate() {
            let overlap = beside
                .clone()
                .chain(&self.prefixes[..place])
                .find(|other| other.contains(prefix) || prefix.contains(*other));
            require!(
                overlap.is_none(),
                "{key}.prefixes.{place}",
                "{prefix} overlaps {}",
                overlap.unwrap_or(prefix)
            );
            require!(
                prefix.prefix_len() <= 64,
                "{key}.prefixes.{place}",
                "each UE has a /64, which {prefix} cannot hold"
            );
        }
        for (place, &router) in self.routers.iter().enumerate() {
            host(&format!("{key}.routers.{place}"), router)?;
            let is_first = self.routers[..place].iter().all(|other| other.is_ipv4() != router.is_ipv4());
            require!(
                is_first,
                "{key}.routers.{place}",
                "a network has at most one router for each IP version"
            );
        }
        Ok(())
    }
}

impl Limits {
    fn check(&self) -> Checked {
        within("limits.sessions", self.sessions, 1..=SessionId::LIMIT)?;
        within("limits.hosts", self.hosts, 4..=65_000)?;
        within("limits.held", self.held, Bytes(1 << 20)..=Bytes(64 << 30))?;
        within("limits.held_per_session", self.held_per_session, 1..=131_071)?;
        within("limits.fragments", self.fragments, 1..=65_536)?;
        within("limits.responses", self.responses, 16..=1 << 24)?;
        within("limits.reports", self.reports, 16..=1 << 22)?;
        within("limits.queue", self.queue, 256..=1 << 20)
    }
}
