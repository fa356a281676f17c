//! The keys that a config has had since the first release. Callers build these types field by
//! field, so none can gain one: later keys are in `added`.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use baton_cipher::Kernel;
use baton_engine::Kind;
use baton_io::Settings;
use serde::Deserialize;

use super::io::Io;
use super::operations::{Api, Drain, Log};
use crate::model::identity::{CellNumber, kind_of};
use crate::model::mobile::MobileSpec;
use crate::model::secret::Secret;
use crate::policy::roster::Domain;
use crate::policy::{Policy, Technology};
use crate::text::{Bytes, Span};

/// The keys of an access node's config that every release has had. [`NodeConfig`](super::NodeConfig) has all.
#[derive(Clone, Debug, Deserialize)]
pub struct Config {
    /// What its peers call it.
    pub name: String,
    /// Where gateways and peers reach it.
    pub address: IpAddr,
    /// Threads on the packet path.
    #[serde(default = "one")]
    pub workers: usize,
    /// By default the fastest that the processor has.
    #[serde(default, deserialize_with = "crate::model::named::optional")]
    pub kernel: Option<Kernel>,
    /// How it reaches the network.
    #[serde(default)]
    pub io: Io,
    /// Where its API listens.
    #[serde(default)]
    pub api: Api,
    /// What it logs, and how.
    #[serde(default)]
    pub log: Log,
    /// How it hands its mobiles to its peers.
    #[serde(default)]
    pub drain: Drain,
    /// Holds the peers' secrets, so that this file need not.
    pub secrets_file: Option<PathBuf>,
    /// Its capacities.
    #[serde(default)]
    pub limits: Limits,
    /// How long it waits.
    #[serde(default)]
    pub timers: Timers,
    /// The gateways number GTP-U without a break across a path switch.
    #[serde(default)]
    pub gateway_numbers_continuously: bool,
    /// The nodes that it hands over to and from.
    #[serde(default, rename = "peer")]
    pub peers: Vec<Peer>,
    /// This node's cells, and those of its peers that mobiles may move to.
    #[serde(default, rename = "cell")]
    pub cells: Vec<Cell>,
    /// The mobiles that it has from its start.
    #[serde(default, rename = "mobile")]
    pub mobiles: Vec<MobileSpec>,
    /// The file that holds the policy.
    #[serde(rename = "policy")]
    pub policy_file: Option<std::path::PathBuf>,
    /// What that file holds. With none, no rule applies and every priority is 0.
    #[serde(skip)]
    pub policy: Option<Policy>,
    /// What policy chooses among: this node's cells and its peers'.
    #[serde(default, rename = "domain")]
    pub domains: Vec<Domain>,
    /// Where mobiles and policy are saved for the next start.
    pub state_directory: Option<std::path::PathBuf>,
    /// Allows `naive-duplication`. No file can set it.
    #[serde(skip)]
    pub bench: bool,
}

fn one() -> usize {
    1
}

impl Config {
    /// A node with the default settings, and no peers or cells.
    pub fn new(name: &str, address: IpAddr) -> Self {
        Self {
            name: name.into(),
            address,
            workers: 1,
            kernel: None,
            io: Io::default(),
            api: Api::default(),
            log: Log::default(),
            drain: Drain::default(),
            secrets_file: None,
            limits: Limits::default(),
            timers: Timers::default(),
            gateway_numbers_continuously: false,
            peers: Vec::new(),
            cells: Vec::new(),
            mobiles: Vec::new(),
            policy_file: None,
            policy: None,
            domains: Vec::new(),
            state_directory: None,
            bench: false,
        }
    }

    /// What to open. A worker has its core here only if the config lists them.
    pub fn ports(&self) -> Settings {
        self.io.ports(self.address, self.workers)
    }

    /// The peer that serves a cell, unless this node does.
    pub fn peer_of<'a>(&self, cell: &'a Cell) -> Option<&'a str> {
        cell.node.as_deref().filter(|&node| node != self.name)
    }
}

/// The `[limits]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub struct Limits {
    /// Bearers on the node. One that has left keeps its place until forwarding ends.
    pub bearers: usize,
    /// Bearers with a TEID of the operator's choice.
    pub chosen_teids: usize,
    /// Gateways, radios and peers.
    pub hosts: usize,
    /// Memory for held and retained packets, shared equally among the workers.
    pub held: Bytes,
    /// Packets that one bearer holds in each direction.
    pub held_per_bearer: usize,
    /// Outer datagrams in reassembly, on each worker.
    pub fragments: usize,
    /// Items in each queue between threads.
    pub queue: usize,
    /// No move is accepted while this many of the peers' requests are remembered with their answers.
    pub signalling: usize,
    /// Moves under way to one peer. Others wait for their turn.
    pub moves: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bearers: 100_000,
            chosen_teids: 10_000,
            hosts: 4096,
            held: Bytes(128 << 20),
            held_per_bearer: 131_071,
            fragments: 256,
            queue: 8192,
            signalling: 1 << 18,
            moves: 1024,
        }
    }
}

/// The `[timers]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub struct Timers {
    /// Between tries of a signalling request. While this and `tries` have their defaults, tries back off.
    pub retransmit: Span,
    /// How often a signalling request is sent.
    pub tries: u32,
    /// From the command until the source cancels a move that has not completed. The default stands for 10 s.
    pub completion: Span,
    /// From the path switch until the target asks the source for an End Marker that has not come.
    pub marker: Span,
    /// How long uplink packets wait for an earlier one.
    pub reordering: Span,
    /// How long a PDCP SDU is retained without a delivery status.
    pub discard: Span,
    /// Between tries of an LLC command.
    pub t200: Span,
    /// The uplink grant timer to signal to mobiles. Without it they use their own.
    pub grant: Option<Span>,
    /// Between Echo Requests on a path that is up.
    pub echo: Span,
    /// How long an outside control plane may take to carry a token from one node to the other.
    pub step: Span,
}

impl Default for Timers {
    fn default() -> Self {
        let engine = baton_engine::Timers::default();
        Self {
            retransmit: Span::from_millis(50),
            tries: 10,
            completion: Span::from_secs(2),
            marker: Span(engine.marker),
            reordering: Span(engine.reordering),
            discard: Span(engine.discard),
            t200: Span(engine.t200),
            grant: None,
            echo: Span::from_secs(60),
            step: Span::from_secs(5),
        }
    }
}

impl Timers {
    /// The longest that one request can take, unless its tries back off.
    pub fn patience(&self) -> Duration {
        self.retransmit.0 * self.tries
    }

    /// Between reminders to a radio that has nothing to report yet.
    pub(crate) fn poll(&self) -> Duration {
        self.patience() / 2
    }

    pub(crate) fn for_engine(&self) -> baton_engine::Timers {
        let Self { marker, reordering, discard, t200, .. } = *self;
        baton_engine::Timers { marker: marker.0, reordering: reordering.0, discard: discard.0, t200: t200.0 }
    }
}

/// Another node.
#[derive(Clone, Debug, Deserialize)]
pub struct Peer {
    /// The `name` in its own config.
    pub name: String,
    /// Where it is reached.
    pub address: IpAddr,
    /// Messages are sealed with the first and accepted under any, so secrets can be rotated.
    #[serde(default)]
    pub secrets: Vec<Secret>,
    /// Talk with no secret: nothing is authenticated, and keys travel clear.
    #[serde(default)]
    pub clear_keys: bool,
    /// Forward to this peer through a gateway or another node.
    pub forward_via: Option<IpAddr>,
    /// Send status messages to this peer through a relay.
    pub status_via: Option<IpAddr>,
}

/// A cell of this node's, or of a peer's.
#[derive(Clone, Debug, Deserialize)]
pub struct Cell {
    /// The same on every node.
    pub id: CellNumber,
    /// Its radio technology.
    pub technology: Technology,
    /// The node that serves it; by default this one.
    pub node: Option<String>,
    /// Its BSS or other radio. Only its own node needs this.
    pub radio: Option<IpAddr>,
    /// A mobile keeps its TLLI within a routing area. By default each node is one.
    pub routing_area: Option<u8>,
    /// The downlink EARFCN, an input of the key for this cell.
    #[serde(default)]
    pub earfcn: u32,
    /// The gateway that takes over bearers that arrive here; by default they keep theirs.
    pub gateway: Option<IpAddr>,
    /// Its radio speaks only the standard, so it never reports that it has commanded a mobile.
    #[serde(default)]
    pub standard_only: bool,
}

/// Why a domain is not that of a cell which the node knows.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum ForeignDomain {
    #[error("cell {0} is {1}, not {2}")]
    OtherTechnology(CellNumber, Technology, Technology),
    #[error("cell {0} is not in this node's config")]
    UnknownCell(u32),
}

impl Config {
    /// Whether the domain is that of a cell which the node knows.
    pub(crate) fn check_domain(&self, domain: &Domain) -> Result<(), ForeignDomain> {
        match self.cells.iter().find(|cell| u32::from(cell.id.0) == domain.cell) {
            Some(cell) if cell.technology == domain.technology => Ok(()),
            Some(cell) => Err(ForeignDomain::OtherTechnology(cell.id, cell.technology, domain.technology)),
            None => Err(ForeignDomain::UnknownCell(domain.cell)),
        }
    }
}

impl Cell {
    /// The kind of bearer that serves it.
    pub fn kind(&self) -> Kind {
        kind_of(self.technology)
    }
}
