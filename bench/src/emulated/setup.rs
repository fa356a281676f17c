//! The network that a run emulates.

use std::net::IpAddr;
use std::time::Duration;

use baton::config::Timers;
use baton::mobile::Profile;
use baton::policy::{Call, Technology};
use baton::text::Span;
use baton_engine::{Kind, Method};

use super::cells::{self, Deployment, Scope, Site};
use super::epc::Epc;
use crate::lab::{Addresses, Host};

/// The lossless methods that need nothing of a BSS or a mobile beyond the standards.
pub(crate) const STANDARD_METHODS: [Method; 4] =
    [Method::FrameForwarding, Method::FrameForwardingDirect, Method::StateTransfer, Method::XidReset];

/// About the longest that a node with its default timers takes over one step of a handover.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(15);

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

/// How long the parties take to answer a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slowness {
    /// A target radio, to find room.
    pub radio: Duration,
    /// A gateway, to act on a request.
    pub gateway: Duration,
}

impl Slowness {
    /// Of equipment that is in good health.
    pub(crate) const REAL: Self =
        Self { radio: Duration::from_millis(80), gateway: Duration::from_millis(60) };
}

/// The UEs of one class of traffic, each with one bearer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Membership {
    /// The UE after its last. Its first follows the last of the class before.
    pub end: usize,
    pub profile: Profile,
    /// Its UEs keep to cells of this kind, so that they move by its method.
    pub kind: Option<Kind>,
    pub discards_uplink: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub seed: u64,
    pub bearers: usize,
    pub bearers_per_mobile: usize,
    /// Bearers take these in turn, each with its own NSAPI and SAPI.
    pub profiles: Vec<Profile>,
    /// If there are any, they take the place of the profiles.
    pub classes: Vec<Membership>,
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
    pub slowness: Slowness,
    /// The BSSs and mobiles know only the standards.
    pub strict: bool,
    /// A cell's network, areas, identity and PCI cannot be told from its number.
    pub has_identities: bool,
    /// The nodes move acknowledged links by state transfer.
    pub transfers_links: bool,
    /// One way, between nodes and gateways.
    pub backhaul_delay: Duration,
    /// The grant timer that the nodes signal.
    pub signalled_grant: Option<Duration>,
    /// Each packet is offered this long after it is due.
    pub generator_delay: Duration,
    pub near_wrap: bool,
    pub end_markers: bool,
    /// The gateway numbers its GTP-U, without a break at a path switch.
    pub gtp_sequence: bool,
    pub indirect_forwarding: bool,
    pub status_relay: bool,
    pub gateway_change: bool,
    pub epc: Epc,
    /// Remember every link's key, for a capture.
    pub log_keys: bool,
    pub addresses: Addresses,
    /// If there is one, it has the cells, the radios and the gateways.
    pub deployment: Option<Deployment>,
    /// Mobiles start on the first.
    pub nodes: Vec<IpAddr>,
}

/// Handovers begin after this share of the run, so that every bearer is first seen steady.
const LEAD: f64 = 0.1;

impl Setup {
    /// The share of a run in which handovers begin.
    pub(crate) const MOVING: f64 = 1.0 - 2.0 * LEAD;

    /// The place of a UE's class, if there are classes.
    pub(super) fn class_of(&self, ue: usize) -> Option<usize> {
        self.classes.iter().position(|class| ue < class.end)
    }

    pub(super) fn profile_of(&self, bearer: usize) -> Profile {
        self.class_of(bearer)
            .map_or(self.profiles[bearer % self.profiles.len()], |it| self.classes[it].profile)
    }

    /// Whether a UE may be in this cell.
    pub(super) fn admits(&self, ue: usize, site: &Site) -> bool {
        self.class_of(ue).and_then(|class| self.classes[class].kind).is_none_or(|kind| kind == site.kind())
    }

    pub(super) fn discards_uplink(&self, ue: usize) -> bool {
        self.class_of(ue).map_or(self.radio.discards_uplink, |class| self.classes[class].discards_uplink)
    }

    /// When the first handover begins, and the span over which all are spread.
    pub(crate) fn handover_span(&self) -> (Duration, Duration) {
        // The last handover should end while packets still flow.
        let one_move = self.radio.gap + self.radio.access(Kind::Gprs) * 2 + 3 * self.round_trip();
        let first = self.duration.mul_f64(LEAD);
        let span = (self.duration - 2 * first).min((self.duration - first).saturating_sub(one_move));
        (first, span)
    }

    /// One mobile that never moves.
    pub(crate) fn new(addresses: Addresses) -> Self {
        Self {
            seed: 1,
            bearers: 1,
            bearers_per_mobile: 1,
            profiles: vec![Profile::default()],
            classes: Vec::new(),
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
            slowness: Slowness::default(),
            strict: false,
            has_identities: false,
            transfers_links: false,
            backhaul_delay: Duration::ZERO,
            signalled_grant: None,
            generator_delay: Duration::ZERO,
            near_wrap: false,
            end_markers: true,
            gtp_sequence: true,
            indirect_forwarding: false,
            status_relay: false,
            gateway_change: false,
            epc: Epc::default(),
            log_keys: false,
            addresses,
            deployment: None,
            nodes: [0, 1].map(|node| addresses.of(Host::Node(node))).into(),
        }
    }

    pub(crate) fn mobiles(&self) -> usize {
        self.bearers.div_ceil(self.bearers_per_mobile)
    }

    /// The bearers of a mobile, among those of the whole load.
    pub(crate) fn bearers_of(&self, mobile: usize) -> std::ops::Range<usize> {
        mobile * self.bearers_per_mobile..self.bearers.min((mobile + 1) * self.bearers_per_mobile)
    }

    /// The mobile that has a bearer, and which of its flows that is.
    pub(crate) fn place_of(&self, bearer: usize) -> (usize, usize) {
        (bearer / self.bearers_per_mobile, bearer % self.bearers_per_mobile)
    }

    /// In the order of their numbers.
    pub(crate) fn sites(&self) -> Vec<Site> {
        if let Some(deployment) = &self.deployment {
            return deployment.sites.clone();
        }
        let sites = cells::lay_out(&self.technologies, self.nodes.len(), self.addresses.shard);
        let named = |site: Site| site.with_identities(if self.keep_tlli { 0 } else { site.node as u8 });
        if self.has_identities { sites.into_iter().map(named).collect() } else { sites }
    }

    /// The hosts that the emulator plays.
    pub(crate) fn hosts(&self) -> Vec<Host> {
        let relays = (0..self.relays()).map(Host::Relay);
        let radios = (0..(cells::RADIOS * self.nodes.len() * self.technologies.len()) as u8).map(Host::Radio);
        [Host::Gateway(0), Host::Gateway(1)].into_iter().chain(relays).chain(radios).collect()
    }

    pub(crate) fn address_of(&self, host: Host) -> IpAddr {
        self.deployment.as_ref().and_then(|it| it.address_of(host)).unwrap_or_else(|| self.addresses.of(host))
    }

    /// Nodes take the two gateways in turn, where each has its own.
    pub(crate) fn gateway(&self, node: usize) -> IpAddr {
        self.address_of(Host::Gateway(node as u8 % 2))
    }

    /// The relay's address for whatever is to reach this node.
    pub(crate) fn relay(&self, node: usize) -> IpAddr {
        self.addresses.of(Host::Relay(node as u8 % self.relays()))
    }

    /// Two nodes share one address, as their lab configs say: what one sends there is for the other.
    fn relays(&self) -> u8 {
        if self.status_relay && (self.nodes.len() > 2 || self.epc.has_two_mmes) {
            self.nodes.len() as u8
        } else {
            1
        }
    }

    /// The longest that a message and its answer take beyond processing.
    pub(crate) fn round_trip(&self) -> Duration {
        2 * (self.radio.delay + self.backhaul_delay)
    }

    /// The network's timers: the defaults, lengthened by the modelled delays. Among standard or slow
    /// parties they stay as they are, since the defaults are meant for those.
    pub(crate) fn timers(&self) -> Timers {
        if self.has_default_timers() {
            return Timers { grant: self.signalled_grant.map(Span), ..Timers::default() };
        }
        let (default, extra) = (Timers::default(), self.round_trip());
        let grant = self.signalled_grant.or(self.radio.grant).unwrap_or_default();
        // In a storm that outnumbers a node's window, handovers wait for as long as a deployed node lets them.
        let is_paced = self.storm > baton::config::Limits::default().moves as u64;
        let completion = if is_paced { Duration::from_secs(10) } else { default.completion.0 };
        Timers {
            retransmit: Span(default.retransmit.0 + 2 * self.backhaul_delay),
            completion: Span(completion + self.radio.gap + grant + 10 * extra),
            marker: Span(default.marker.0 + 2 * self.backhaul_delay),
            discard: Span(default.discard.0 + extra),
            t200: Span(default.t200.0 + extra),
            grant: self.signalled_grant.map(Span),
            ..default
        }
    }

    fn has_default_timers(&self) -> bool {
        self.strict || self.slowness != Slowness::default()
    }

    /// The timers as whoever waits for the nodes must reckon with them.
    pub(crate) fn waits(&self) -> Timers {
        let timers = self.timers();
        if self.has_default_timers() {
            Timers { completion: Span(DEFAULT_PATIENCE), ..timers }
        } else {
            timers
        }
    }

    /// A test key. It protects nothing, and comes from the seed so that a run can be repeated.
    pub(crate) fn key(&self, name: u64, len: usize) -> Vec<u8> {
        let mut octets = [0; 32];
        self.random(name).fill(&mut octets);
        octets[..len].into()
    }

    pub(crate) fn random(&self, name: u64) -> fastrand::Rng {
        fastrand::Rng::with_seed(
            fastrand::Rng::with_seed(self.seed).u64(..) ^ name.wrapping_mul(0xD134_2543_DE82_EF95),
        )
    }
}
