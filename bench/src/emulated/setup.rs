//! The network that a run emulates, and the nodes' part in it.

use std::net::IpAddr;
use std::time::Duration;

use baton::Secret;
use baton::config::{Cell, CellNumber, Config, Peer, Timers, kind_of};
use baton::mobile::{BearerSpec, MobileSpec, Profile, Start};
use baton::policy::{Call, Technology};
use baton::text::Span;
use baton_cipher::Algorithm;
use baton_engine::Kind;
use baton_wire::{Imsi, Nsapi, Sapi, Teid, Tlli};

use super::radio::radio_teid;
use crate::lab::{Addresses, Host};

const FIRST_IMSI: u64 = 1_010_000_000_000;
const SAPIS: [u8; 4] = [3, 5, 9, 11];
pub(super) const NODE_NAMES: [&str; 2] = ["a", "b"];

/// Each node has this many cells of each technology. The first two share a radio.
const CELLS: usize = 3;

/// The IMSIs and TLLIs of one shard of the emulator.
const SHARD_NAMES: usize = 1 << 24;

/// Where a mobile moves to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    /// To a cell of the other node.
    #[default]
    BetweenNodes,
    /// To another radio of the same node.
    WithinNode,
    /// To another cell of the same radio.
    WithinBss,
    /// To any other cell.
    Any,
}

/// How the radios and mobiles behave.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RadioModel {
    /// The mobile hears both cells while it moves. If not, it hears neither during the gap.
    pub dual: bool,
    /// From the command until the mobile is on the target cell.
    pub gap: Duration,
    /// One way, between a radio and a mobile.
    pub delay: Duration,
    /// The mobile needs no access bursts and timing advance before its grant in a GSM cell.
    pub synchronised: bool,
    /// The mobile's own uplink grant timer; `None` is off. The network may signal another.
    pub grant: Option<Duration>,
    /// How long after the command the mobile's resources in the source cell still stand.
    pub resources_stand: Duration,
    /// Uplink is discarded, not buffered, while it is paused.
    pub discards_uplink: bool,
}

impl Default for RadioModel {
    fn default() -> Self {
        let ms = Duration::from_millis;
        Self {
            dual: true,
            gap: ms(60),
            delay: Duration::ZERO,
            synchronised: false,
            grant: Some(ms(200)),
            resources_stand: ms(250),
            discards_uplink: false,
        }
    }
}

impl RadioModel {
    /// One radio block, which is what an access takes.
    pub(crate) const ACCESS: Duration = Duration::from_millis(20);

    /// From reaching a cell until its uplink grant.
    pub(crate) fn access(&self, kind: Kind) -> Duration {
        if kind == Kind::Gprs && !self.synchronised { Self::ACCESS } else { Duration::ZERO }
    }
}

/// Faults of the radios and mobiles, each as a share from 0 to 1.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RadioFaults {
    pub loss: f64,
    pub no_grant: f64,
    pub target_refuses: f64,
    pub ping_pong: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub seed: u64,
    pub bearers: usize,
    pub bearers_per_mobile: usize,
    /// Bearers take these in turn, each with its own NSAPI and SAPI.
    pub profiles: Vec<Profile>,
    /// Mobiles start in these in turn, and move among them.
    pub technologies: Vec<Technology>,
    /// If there are any, mobiles start in these in turn instead, all on the first node.
    pub homes: Vec<Site>,
    /// If there are any, mobiles make these calls in turn, and the nodes' policy may move them.
    pub calls: Vec<Call>,
    pub handovers: u64,
    /// This many mobiles move at the same moment.
    pub storm: u64,
    /// How long load is offered.
    pub duration: Duration,
    pub scope: Scope,
    /// All cells are in one routing area, so a mobile never changes its TLLI.
    pub keep_tlli: bool,
    pub radio: RadioModel,
    pub faults: RadioFaults,
    /// One way, between nodes and gateways.
    pub backhaul_delay: Duration,
    /// The grant timer that the nodes signal.
    pub signalled_grant: Option<Duration>,
    pub near_wrap: bool,
    pub end_markers: bool,
    /// The gateway numbers its GTP-U, without a break at a path switch.
    pub gtp_sequence: bool,
    pub indirect_forwarding: bool,
    pub status_relay: bool,
    pub gateway_change: bool,
    /// Remember every keystream, to find one that is used twice. For short runs.
    pub audit: bool,
    /// Remember every link's key, for a capture.
    pub log_keys: bool,
    pub addresses: Addresses,
    pub nodes: [IpAddr; 2],
}

/// One cell of the emulated network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub number: CellNumber,
    pub technology: Technology,
    pub node: usize,
    pub radio: Host,
}

impl Site {
    pub(crate) fn kind(&self) -> Kind {
        kind_of(self.technology)
    }
}

impl Setup {
    /// One mobile that never moves.
    pub(crate) fn new(addresses: Addresses) -> Self {
        Self {
            seed: 1,
            bearers: 1,
            bearers_per_mobile: 1,
            profiles: vec![Profile::default()],
            technologies: vec![Technology::Gsm],
            homes: Vec::new(),
            calls: Vec::new(),
            handovers: 0,
            storm: 1,
            duration: Duration::from_secs(1),
            scope: Scope::default(),
            keep_tlli: false,
            radio: RadioModel::default(),
            faults: RadioFaults::default(),
            backhaul_delay: Duration::ZERO,
            signalled_grant: None,
            near_wrap: false,
            end_markers: true,
            gtp_sequence: true,
            indirect_forwarding: false,
            status_relay: false,
            gateway_change: false,
            audit: false,
            log_keys: false,
            addresses,
            nodes: [0, 1].map(|node| addresses.of(Host::Node(node))),
        }
    }

    pub(crate) fn mobiles(&self) -> usize {
        self.bearers.div_ceil(self.bearers_per_mobile)
    }

    pub(crate) fn imsi(mobile: usize) -> Imsi {
        Imsi::from_number(FIRST_IMSI + mobile as u64)
    }

    pub(crate) fn mobile_of(imsi: Imsi) -> Option<usize> {
        imsi.number().checked_sub(FIRST_IMSI).map(|mobile| mobile as usize % SHARD_NAMES)
    }

    /// BVCIs 0 and 1 are reserved, and each shard has cells of its own.
    pub(super) fn first_cell(&self) -> u16 {
        2 + u16::from(self.addresses.shard) * (2 * CELLS * Technology::ALL.len()) as u16
    }

    /// In the order of their numbers.
    pub(crate) fn sites(&self) -> Vec<Site> {
        let mut sites = Vec::new();
        for (index, &technology) in self.technologies.iter().enumerate() {
            for (cell, node) in (0..CELLS).flat_map(|cell| [(cell, 0), (cell, 1)]) {
                let radio = Host::Radio((4 * index + 2 * (cell / 2) + node) as u8);
                sites.push(Site {
                    number: CellNumber(sites.len() as u16 + self.first_cell()),
                    technology,
                    node,
                    radio,
                });
            }
        }
        sites
    }

    /// The hosts that the emulator plays.
    pub(crate) fn hosts(&self) -> Vec<Host> {
        let radios = (0..4 * self.technologies.len() as u8).map(Host::Radio);
        [Host::Gateway(0), Host::Gateway(1), Host::Relay(0)].into_iter().chain(radios).collect()
    }

    pub(super) fn gateway(&self, number: u8) -> IpAddr {
        self.addresses.of(Host::Gateway(number))
    }

    /// The longest that a message and its answer take beyond processing.
    pub(super) fn round_trip(&self) -> Duration {
        2 * (self.radio.delay + self.backhaul_delay)
    }

    /// The default timers, lengthened by the modelled delays.
    pub(crate) fn timers(&self) -> Timers {
        let (default, extra) = (Timers::default(), self.round_trip());
        let grant = self.signalled_grant.or(self.radio.grant).unwrap_or_default();
        Timers {
            retransmit: Span(default.retransmit.0 + 2 * self.backhaul_delay),
            completion: Span(default.completion.0 + self.radio.gap + grant + 10 * extra),
            marker: Span(default.marker.0 + 2 * self.backhaul_delay),
            reordering: Span(default.reordering.0 + extra),
            discard: Span(default.discard.0 + extra),
            t200: Span(default.t200.0 + extra),
            grant: self.signalled_grant.map(Span),
            ..default
        }
    }

    /// The config of a node in this network, with default limits and no mobiles.
    pub(crate) fn node_config(&self, node: usize) -> Config {
        let cell = |site: &Site| Cell {
            id: site.number,
            technology: site.technology,
            node: Some(NODE_NAMES[site.node].into()),
            radio: (site.node == node).then(|| self.addresses.of(site.radio)),
            routing_area: self.keep_tlli.then_some(1),
            earfcn: 0,
            gateway: self.gateway_change.then(|| self.gateway(site.node as u8)),
            standard_only: false,
        };
        let peer = Peer {
            name: NODE_NAMES[1 - node].into(),
            address: self.nodes[1 - node],
            secrets: vec![self.secret(u64::MAX, 32)],
            clear_keys: false,
            forward_via: self.indirect_forwarding.then(|| self.gateway(0)),
            status_via: self.status_relay.then(|| self.addresses.of(Host::Relay(0))),
        };
        let mut config = Config::new(NODE_NAMES[node], self.nodes[node]);
        (config.cells, config.peers) = (self.sites().iter().map(cell).collect(), vec![peer]);
        (config.timers, config.gateway_numbers_continuously, config.bench) =
            (self.timers(), self.gtp_sequence, true);
        config
    }

    /// A test key. It protects nothing, and comes from the seed so that a run can be repeated.
    fn secret(&self, name: u64, len: usize) -> Secret {
        let mut octets = [0; 32];
        self.random(name).fill(&mut octets);
        Secret::new(&octets[..len]).expect("the length is a key's")
    }

    fn random(&self, name: u64) -> fastrand::Rng {
        fastrand::Rng::with_seed(
            fastrand::Rng::with_seed(self.seed).u64(..) ^ name.wrapping_mul(0xD134_2543_DE82_EF95),
        )
    }

    /// A mobile as it is attached to the first node.
    pub(crate) fn mobile_spec(&self, mobile: usize) -> MobileSpec {
        let technology = mobile % self.technologies.len();
        let home = self.homes.get(mobile % self.homes.len().max(1));
        let kind = home.map_or(kind_of(self.technologies[technology]), Site::kind);
        let mut random = self.random(!(mobile as u64) - 1);
        let first = mobile * self.bearers_per_mobile;
        let mut bearer = |index: usize| {
            let flow = index - first;
            let profile = self.profiles[index % self.profiles.len()];
            let mut before = |wrap: u32| if self.near_wrap { wrap - random.u32(1..=8) } else { 0 };
            let numbers = if kind == Kind::Lte { 1 << profile.sn_bits.bits() } else { 4096 };
            let start = Start {
                down: before(numbers),
                up: before(numbers),
                down_frame: before(512),
                up_frame: before(512),
                down_gtp_sn: self.gtp_sequence.then_some(before(1 << 16) as u16),
                up_gtp_sn: self.gtp_sequence.then_some(before(1 << 16) as u16),
            };
            BearerSpec {
                gateway_teid: Teid(index as u32 + 1),
                radio_teid: (kind != Kind::Gprs).then(|| radio_teid(mobile, 0, flow)),
                profile: Profile { nsapi: Nsapi(5 + flow as u8), sapi: Sapi(SAPIS[flow]), ..profile },
                start,
                ..BearerSpec::default()
            }
        };
        let bearers: Vec<_> =
            (first..self.bearers.min(first + self.bearers_per_mobile)).map(&mut bearer).collect();
        let key_len = match kind {
            Kind::Gprs if bearers.iter().any(|bearer| bearer.profile.gprs_cipher == Algorithm::Gea4) => 16,
            Kind::Gprs => 8,
            _ => 32,
        };
        let name = usize::from(self.addresses.shard) * SHARD_NAMES + mobile;
        MobileSpec {
            imsi: Self::imsi(name),
            cell: home
                .map_or(CellNumber(self.first_cell() + (technology * 2 * CELLS) as u16), |home| home.number),
            tlli: Some(Tlli(0xC000_0000 + name as u32)),
            key: self.secret(mobile as u64, key_len),
            iov_ui: random.u32(..),
            gateway: self.gateway(0),
            apn: None,
            call: self.calls.get(mobile / self.homes.len().max(1) % self.calls.len().max(1)).cloned(),
            bearers,
        }
    }
}
