//! One worker's gateway between three hosts and a data network.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use baton_engine::rules::{
    Action, Command, Directory, Event, Exit, Gateway, Key, Link, Network, NetworkId, Pdr, Prefix, Rules,
    Session, SessionId, Settings, Source, Target, Usage,
};
use baton_engine::{BURST, Interface, PathId, Pool, Referral, Route, Time, Tunnel};
use baton_wire::datagram::{Datagram, Template};
use baton_wire::{Mac, Teid};

use crate::octets::{address, ethernet, g_pdu, udp};

pub(crate) const NODE: &str = "192.0.2.7";
pub(crate) const NODE_V6: &str = "2001:db8::7";
pub(crate) const UE: &str = "10.45.0.2";
pub(crate) const UE_V6: &str = "2001:db8:45:2::1";
pub(crate) const SERVER: &str = "198.51.100.1";
pub(crate) const SERVER_V6: &str = "2001:db8:51::1";

/// The hosts, by their paths. The last is the node itself.
pub(crate) const HOSTS: [&str; 5] = ["192.0.2.41", "192.0.2.42", "192.0.2.30", "2001:db8::43", NODE];
pub(crate) const OLD: u16 = 0;
pub(crate) const NEW: u16 = 1;
pub(crate) const CORE: u16 = 2;
pub(crate) const FAR_V6: u16 = 3;
pub(crate) const ITSELF: u16 = 4;

pub(crate) const INTERNET: NetworkId = NetworkId(0);
pub(crate) const N6: Interface = Interface(1);
pub(crate) const ROUTER: Link =
    Link { interface: N6, source: Mac([2; 6]), destination: Mac([2; 6]), vlan: None, mtu: 1500 };

/// The TEIDs of session 0 for what comes from the core, from Access, and on an indirect tunnel.
pub(crate) const DOWN: u32 = 0x8000_0000;
pub(crate) const UP: u32 = 0x8040_0000;
pub(crate) const INDIRECT: u32 = 0x8080_0000;

/// What left the gateway.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Sent {
    /// A GTP-U message, and the path to its destination.
    Gtp(u16, Vec<u8>),
    /// An IP packet into the data network.
    Plain(Vec<u8>),
    Other(Vec<u8>),
}

pub(crate) struct Rig {
    pub gateway: Gateway,
    pub directory: Arc<Directory>,
    pub pool: Pool,
    pub now: Time,
    pub congested: bool,
    pub frames: Vec<Vec<u8>>,
    pub events: Vec<Event>,
    /// Frames for the control thread, or for the worker given.
    pub referred: Vec<(Option<usize>, Vec<u8>)>,
}

pub(crate) fn tunnel(path: u16, teid: u32) -> Tunnel {
    Tunnel { path: PathId(path), teid: Teid(teid) }
}

pub(crate) fn target(path: u16, teid: u32) -> Target {
    Target { tunnel: tunnel(path, teid), access: path != CORE, dscp: 0 }
}

pub(crate) fn to(path: u16, teid: u32) -> Action {
    Action::Tunnel(target(path, teid))
}

/// A rule for a tunnel, which is from Access unless it is `DOWN`.
pub(crate) fn pdr(id: u16, teid: u32, action: Action) -> Pdr {
    Pdr::new(id, Source::Tunnel(Teid(teid)), teid != DOWN, action)
}

pub(crate) fn rules(pdrs: impl IntoIterator<Item = Pdr>) -> Rules {
    Rules { pdrs: pdrs.into_iter().collect(), ..Rules::default() }
}

/// A downlink packet of `len` octets that bears a number.
pub(crate) fn numbered(number: u32, len: usize) -> Vec<u8> {
    let mut payload = number.to_be_bytes().to_vec();
    payload.resize(len - 28, 0xAB);
    udp((SERVER, 80), (UE, 5000), &payload)
}

/// What `Rig::downlink` should become on a tunnel.
pub(crate) fn relayed(path: u16, teid: u32, numbers: Range<u32>) -> Vec<Sent> {
    numbers.map(|number| Sent::Gtp(path, g_pdu(teid, &numbered(number, 100)))).collect()
}

pub(crate) fn tunnelled(message: &[u8]) -> Vec<u8> {
    ethernet(&udp((HOSTS[0], 2152), (NODE, 2152), message))
}

pub(crate) fn settings() -> Settings {
    let prefixes = [("10.45.0.0", 16), ("2001:db8:45::", 48)];
    let prefixes = prefixes.map(|(text, len)| Prefix { address: address(text), len }).into();
    Settings {
        worker: 0,
        workers: 1,
        sessions: 4096,
        paths: HOSTS.len(),
        store_bytes: 4 << 20,
        buffered_per_session: 1024,
        fragments: 8,
        addresses: vec![address(NODE), address(NODE_V6)],
        pfcp_port: 8805,
        networks: vec![Network { interface: N6, prefixes }],
        directory: Arc::new(Directory::new(64, 1)),
    }
}

pub(crate) fn route(path: u16, is_known: bool) -> Command {
    let remote = address(HOSTS[usize::from(path)]);
    let own = address(if remote.is_ipv4() { NODE } else { NODE_V6 });
    let template = Template::new(Mac([2; 6]), Mac([4; 6]), None, own, remote).unwrap();
    let route = Route { template, interface: Interface(0), mtu: 1500, local: path == ITSELF };
    Command::Route { path: PathId(path), remote, route: is_known.then_some(route) }
}

impl Rig {
    pub(crate) fn new(rules: &Rules) -> Self {
        let mut rig = Self::bare(settings());
        for ipv6 in [false, true] {
            rig.command(Command::Exit(Exit::Router { network: INTERNET, ipv6, link: Some(ROUTER) }));
        }
        rig.set(rules);
        rig
    }

    /// With no session, and no way into the data network.
    pub(crate) fn bare(settings: Settings) -> Self {
        let mut pool = Pool::with_capacity(1024);
        vec![0; 1024 * 2048].leak().chunks_mut(2048).for_each(|room| pool.give_room(room));
        let (directory, now) = (settings.directory.clone(), Time(1_000_000_000_000));
        let (frames, events, referred) = Default::default();
        let gateway = Gateway::new(settings);
        let mut rig = Self { gateway, directory, pool, now, congested: false, frames, events, referred };
        (0..HOSTS.len() as u16).for_each(|path| rig.command(route(path, true)));
        rig
    }

    pub(crate) fn command(&mut self, command: Command) {
        self.gateway.command(self.now, command, &mut self.pool);
    }

    pub(crate) fn set(&mut self, rules: &Rules) {
        self.set_session(0, Some(rules));
    }

    pub(crate) fn set_session(&mut self, id: u32, rules: Option<&Rules>) {
        for pdr in rules.iter().flat_map(|rules| &rules.pdrs) {
            let ues = pdr.ue_v4.map(Into::into).into_iter().chain(pdr.ue_v6.map(Into::into));
            let keys: Vec<_> = match pdr.source {
                Source::Network(network) => ues.map(|ue| Key::Ue(network, ue)).collect(),
                Source::Tunnel(teid) if SessionId::of(teid) == Some(SessionId(id)) => Vec::new(),
                Source::Tunnel(teid) => vec![Key::Tunnel(teid)],
            };
            keys.into_iter().for_each(|key| self.directory.insert(key, SessionId(id)).unwrap());
        }
        self.command(Command::Set { id: SessionId(id), token: id, session: rules.map(Session::compile) });
    }

    /// Gives the gateway frames, and takes what it sends but no event.
    pub(crate) fn receive(&mut self, interface: Interface, frames: &[Vec<u8>]) {
        for burst in frames.chunks(BURST) {
            let mut burst: Vec<_> = burst.iter().map(|frame| self.pool.copy(frame).unwrap()).collect();
            burst.iter_mut().for_each(|frame| frame.interface = interface);
            self.gateway.receive(self.now, &mut burst, &mut self.pool);
            self.collect();
        }
    }

    pub(crate) fn gtp(&mut self, message: &[u8]) {
        self.receive(Interface(0), &[tunnelled(message)]);
    }

    pub(crate) fn plain(&mut self, packet: &[u8]) {
        self.receive(N6, &[ethernet(packet)]);
    }

    /// Packets of 100 octets from the core.
    pub(crate) fn downlink(&mut self, numbers: Range<u32>) {
        let frames: Vec<_> = numbers.map(|number| tunnelled(&g_pdu(DOWN, &numbered(number, 100)))).collect();
        self.receive(Interface(0), &frames);
    }

    fn collect(&mut self) {
        for referral in self.gateway.referrals() {
            let (worker, frame) = match referral {
                Referral::Signalling(frame) => (None, frame),
                Referral::Worker(worker, frame) => (Some(worker), frame),
            };
            self.referred.push((worker, frame.to_vec()));
            self.pool.give(frame);
        }
        self.gateway.long_signalling(|frame| self.referred.push((None, frame.to_vec())));
        let mut out = Vec::new();
        self.gateway.transmit(&mut out);
        for frame in out {
            self.frames.push(frame.to_vec());
            self.pool.give(frame);
        }
    }

    pub(crate) fn turn(&mut self) {
        let mut looped = Vec::new();
        self.gateway.take_looped(&mut looped);
        self.gateway.receive(self.now, &mut looped, &mut self.pool);
        self.gateway.tick(self.now, self.congested, &mut self.pool);
        self.collect();
        self.events.extend(std::iter::from_fn(|| self.gateway.event()));
    }

    pub(crate) fn settle(&mut self) {
        self.turn();
        for turns in 0.. {
            if !self.gateway.is_busy() {
                break;
            }
            assert!(turns < 10_000, "it never rests");
            self.turn();
        }
    }

    pub(crate) fn pass(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 10 {
            self.now = self.now + Duration::from_millis(10);
            self.settle();
        }
    }

    /// All that has left since the last call, once the gateway is at rest.
    pub(crate) fn sent(&mut self) -> Vec<Sent> {
        self.settle();
        let read = |frame: Vec<u8>| match Datagram::parse(&frame) {
            _ if frame[..6] == ROUTER.destination.0
                && frame[6..12] == ROUTER.source.0
                && !is_reply(&frame) =>
            {
                Sent::Plain(frame[14..].to_vec())
            }
            Ok((datagram, payload)) if datagram.destination_port == 2152 => {
                let path = HOSTS.iter().position(|host| address(host) == datagram.destination).unwrap();
                Sent::Gtp(path as u16, frame[payload].to_vec())
            }
            _ => Sent::Other(frame),
        };
        self.frames.drain(..).map(read).collect()
    }

    /// Every usage report since the last call.
    pub(crate) fn reports(&mut self) -> Vec<Usage> {
        self.settle();
        let reports = |event| match event {
            Event::Usage(_, usage) => vec![usage],
            Event::Done { retired, .. } => retired.reports().collect(),
            _ => Vec::new(),
        };
        self.events.drain(..).flat_map(reports).collect()
    }

    pub(crate) fn drops(&self) -> Vec<(&'static str, u64)> {
        self.gateway
            .counters()
            .drops()
            .filter(|drop| drop.2 > 0)
            .map(|(name, _, count)| (name, count))
            .collect()
    }
}

fn is_reply(frame: &[u8]) -> bool {
    Datagram::parse(frame).is_ok_and(|(datagram, _)| datagram.source == address(NODE))
}

impl Drop for Rig {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.collect();
            assert_eq!(self.pool.available(), 1024, "a buffer was leaked");
        }
    }
}
