//! The keys, their defaults, and what follows from them.

use std::net::IpAddr;

use baton_io::{Attachment, DataNetwork, IpNet, Settings};
use baton_wire::{gtpu, pfcp};
use serde::{Deserialize, Deserializer};

use crate::model::config::{Api, Io, IoKeys, Log, prefix};
use crate::text::{Bytes, Span};

/// The config of a node with `role = "gateway"`.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct GatewayConfig {
    pub(super) role: Role,
    /// For logs and metrics.
    pub name: String,
    /// For GTP-U, and for PFCP unless that has its own.
    pub address: IpAddr,
    /// How many threads carry packets.
    #[serde(default = "one")]
    pub workers: usize,
    /// The back end and the cores.
    #[serde(default)]
    pub io: Io,
    /// The keys of `[io]` that [`Io`] has no field for.
    #[serde(skip)]
    pub io_keys: IoKeys,
    /// Where the API listens.
    #[serde(default)]
    pub api: Api,
    /// What is logged, and how.
    #[serde(default)]
    pub log: Log,
    /// Who may drive the node.
    #[serde(default)]
    pub pfcp: Pfcp,
    /// The data networks. An SGW-U needs none.
    #[serde(default, rename = "network")]
    pub networks: Vec<Network>,
    /// How much the node takes on.
    #[serde(default)]
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Role {
    Access,
    Gateway,
}

fn one() -> usize {
    1
}

/// The `[pfcp]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Pfcp {
    /// Also the Node ID. By default it is the node's address.
    pub address: Option<IpAddr>,
    /// Nobody else is answered.
    #[serde(deserialize_with = "prefixes")]
    pub control_planes: Vec<IpNet>,
    /// From one Heartbeat Response to the next Request.
    pub heartbeat: Span,
    /// T1: how long a request waits for its response.
    pub retransmit: Span,
    /// How many times a request is sent.
    pub tries: u32,
    /// How long a control plane may go on repeating a request.
    pub remember: Span,
}

impl Default for Pfcp {
    fn default() -> Self {
        let [heartbeat, retransmit, remember] = [10, 3, 30].map(Span::from_secs);
        Self { address: None, control_planes: Vec::new(), heartbeat, retransmit, tries: 4, remember }
    }
}

/// A `[[network]]`: where UEs' packets leave as plain IP.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Network {
    /// Its Network Instance.
    pub name: String,
    /// The addresses of its UEs.
    #[serde(deserialize_with = "prefixes")]
    pub prefixes: Vec<IpNet>,
    /// On `udp`: the TUN device that the node makes.
    pub tun: Option<String>,
    /// On `af-xdp` and `dpdk`: the name of an `[[io.interface]]`.
    pub interface: Option<String>,
    /// On that interface's link, at most one for each IP version.
    #[serde(default)]
    pub routers: Vec<IpAddr>,
}

impl Network {
    /// One that is attached to nothing yet, as memory ports need it.
    pub fn new(name: impl Into<String>, prefixes: impl Into<Vec<IpNet>>) -> Self {
        Self { name: name.into(), prefixes: prefixes.into(), tun: None, interface: None, routers: Vec::new() }
    }
}

fn prefixes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct One(#[serde(deserialize_with = "prefix")] IpNet);
    Ok(Vec::<One>::deserialize(deserializer)?.into_iter().map(|one| one.0).collect())
}

/// The `[limits]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Limits {
    /// Sessions on the node.
    pub sessions: usize,
    /// Base stations, other gateways and control planes, counted from the start.
    pub hosts: usize,
    /// Memory for buffered packets.
    pub held: Bytes,
    /// Packets that one session buffers.
    pub held_per_session: usize,
    /// Datagrams that a worker reassembles at once.
    pub fragments: usize,
    /// Responses kept for retransmitted requests.
    pub responses: usize,
    /// Reports that wait for one control plane.
    pub reports: usize,
    /// Places in each queue between threads.
    pub queue: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            sessions: 65_536,
            hosts: 16_384,
            held: Bytes(64 << 20),
            held_per_session: 4096,
            fragments: 64,
            responses: 1 << 19,
            reports: 1 << 17,
            queue: 4096,
        }
    }
}

impl GatewayConfig {
    /// A node with every default, which answers nobody.
    pub fn new(name: impl Into<String>, address: IpAddr) -> Self {
        let (io, api, log, pfcp, networks, limits) = Default::default();
        Self {
            io_keys: IoKeys::default(),
            role: Role::Gateway,
            name: name.into(),
            address,
            workers: one(),
            io,
            api,
            log,
            pfcp,
            networks,
            limits,
        }
    }

    /// Where control planes reach the node.
    pub fn pfcp_address(&self) -> IpAddr {
        self.pfcp.address.unwrap_or(self.address)
    }

    /// Where tunnels end: `address`, and the first of the other IP version on the same interface.
    pub fn tunnel_addresses(&self) -> Vec<IpAddr> {
        let beside =
            self.io.interfaces.iter().filter(|interface| interface.addresses.contains(&self.address));
        let other =
            beside.flat_map(|it| &it.addresses).find(|other| other.is_ipv4() != self.address.is_ipv4());
        [&self.address].into_iter().chain(other).copied().collect()
    }

    /// What the node opens.
    pub fn ports(&self) -> Settings {
        let mut ports = self.io.ports(self.address, self.workers);
        if self.io.interfaces.iter().all(|interface| interface.addresses.is_empty()) {
            ports.interfaces[0].addresses.extend(self.pfcp.address.filter(|&own| own != self.address));
        }
        Settings { udp_ports: vec![gtpu::PORT, pfcp::PORT], ..ports }
    }

    /// The data networks, as ports take them.
    pub fn data_networks(&self) -> Vec<DataNetwork> {
        let attach = |network: &Network| {
            let place = self.io.interfaces.iter().position(|it| Some(&it.name) == network.interface.as_ref());
            let attachment =
                network.tun.clone().map_or(Attachment::Interface(place.unwrap_or(0)), Attachment::Tun);
            DataNetwork { attachment, prefixes: network.prefixes.clone(), routers: network.routers.clone() }
        };
        self.networks.iter().map(attach).collect()
    }
}
