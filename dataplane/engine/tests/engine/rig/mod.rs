//! An engine with a pool and a clock, and the hosts around it.

pub(crate) mod gprs;
pub(crate) mod lte;

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Mutex;
use std::time::Duration;

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel, Key};
use baton_engine::*;
use baton_wire::datagram::{Datagram, Template};
use baton_wire::gtpu::{self, Header, Message};
use baton_wire::{GtpSn, Mac, Teid};

pub(crate) type Frame = Vec<u8>;

pub(crate) const GATEWAY_TEID: Teid = Teid(0x6a7e);
pub(crate) const RADIO_TEID: Teid = Teid(0x4ad1);
pub(crate) const SOURCE_PORT: u16 = 50_000;
const BUFFERS: usize = 1024;

/// A pool's memory is never freed, so nodes take turns with it.
static POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Host {
    Gateway,
    Source,
    Target,
    Relay,
    SourceRadio,
    TargetRadio,
    Stranger,
}

impl Host {
    pub(crate) fn address(self) -> IpAddr {
        Ipv4Addr::new(198, 18, 0, self as u8 + 1).into()
    }

    pub(crate) fn path(self) -> PathId {
        PathId(self as u16)
    }

    pub(crate) fn tunnel(self, teid: Teid) -> Tunnel {
        Tunnel { path: self.path(), teid }
    }

    pub(crate) fn radio(self) -> Self {
        if self == Self::Target { Self::TargetRadio } else { Self::SourceRadio }
    }

    pub(crate) fn to(self, other: Self) -> Template {
        Template::new(Mac([2; 6]), Mac([4; 6]), None, self.address(), other.address()).unwrap()
    }
}

pub(crate) fn settings() -> Settings {
    Settings {
        worker: 0,
        workers: 1,
        bearers: 16,
        aliases: 4,
        paths: 8,
        store_bytes: 1 << 19,
        held_per_bearer: 512,
        fragments: 8,
        kernel: Kernel::best(),
        timers: Timers::default(),
    }
}

pub(crate) fn bearer(index: usize) -> BearerId {
    BearerId::new(index, 0)
}

pub(crate) fn spec(node: Host, link: Link) -> BearerSpec {
    BearerSpec {
        owner: Owner(0),
        core: Host::Gateway.tunnel(GATEWAY_TEID),
        radio: node.radio().path(),
        retention: if matches!(link, Link::Pdcp(_)) { Retention::UntilDelivered } else { Retention::None },
        link,
        source_port: SOURCE_PORT,
        dscp: 0,
        down_next: Number(0),
        up_next: Number(0),
        down_gtp_sn: None,
        up_gtp_sn: None,
    }
}

/// When it is dropped it releases its bearers, and checks that no buffer or stored packet has leaked.
pub(crate) struct Node {
    pub host: Host,
    pub news: Vec<News>,
    /// How many frames went to the control thread.
    pub referred: u64,
    pub sent: Vec<Frame>,
    engine: Engine,
    pool: Pool,
    now: Time,
    installed: Vec<BearerId>,
}

impl Node {
    pub(crate) fn new(host: Host) -> Self {
        Self::with(host, settings())
    }

    pub(crate) fn with(host: Host, settings: Settings) -> Self {
        Self::around(host, Engine::new(settings).unwrap())
    }

    /// As when no config sets T200.
    pub(crate) fn patient(host: Host) -> Self {
        Self::around(host, Engine::new(settings()).unwrap().with_reset_timer(None))
    }

    fn around(host: Host, engine: Engine) -> Self {
        let pool = POOLS.lock().unwrap().pop().unwrap_or_else(|| {
            let mut pool = Pool::with_capacity(BUFFERS);
            vec![0; BUFFERS * 4096].leak().chunks_mut(4096).for_each(|room| pool.give_room(room));
            pool
        });
        let now = Time(0);
        let mut node =
            Self { host, news: vec![], referred: 0, sent: vec![], engine, pool, now, installed: vec![] };
        use Host::*;
        for other in [Gateway, Source, Target, Relay, SourceRadio, TargetRadio] {
            node.route(other, other.address(), host.to(other), 3000);
        }
        node
    }

    /// Waits for a silent radio, as a node with its default timers does.
    pub(crate) fn be_patient(&mut self) {
        let engine = std::mem::replace(&mut self.engine, Engine::new(settings()).unwrap());
        self.engine = engine.with_patience_for_radios(Duration::from_millis(1500));
    }

    /// Lets time pass in which the worker does not run.
    pub(crate) fn stall(&mut self, millis: u64) {
        self.now = self.now + Duration::from_millis(millis);
    }

    /// Runs with only so many buffers.
    pub(crate) fn with_buffers(&mut self, buffers: usize, run: impl FnOnce(&mut Self)) {
        let taken: Vec<_> = (buffers..BUFFERS).filter_map(|_| self.pool.take()).collect();
        run(self);
        taken.into_iter().for_each(|packet| self.pool.give(packet));
    }

    pub(crate) fn route(&mut self, to: Host, remote: IpAddr, template: Template, mtu: u16) {
        let route = Some(Route { template, interface: Interface(0), mtu, local: false });
        self.command(Command::Route { path: to.path(), remote, route });
    }

    pub(crate) fn command(&mut self, command: impl Into<Instruction>) {
        self.engine.command(self.now, command, &mut self.pool);
        self.run();
    }

    pub(crate) fn step(&mut self, id: BearerId, step: Step) {
        if matches!(step, Step::Install(..)) {
            self.installed.push(id);
        }
        self.command(Command::Bearer(id, step));
    }

    /// Gives a step that is answered with a snapshot.
    pub(crate) fn snapshot(&mut self, id: BearerId, step: Step) -> Snapshot {
        self.step(id, step);
        match self.news.pop() {
            Some(News::Prepared(_, it) | News::Stopped(_, it) | News::Answer(_, it)) => it,
            other => panic!("the answer is {other:?}"),
        }
    }

    /// Takes frames, in bursts as full as they can be.
    pub(crate) fn feed(&mut self, frames: impl IntoIterator<Item = Frame>) {
        for burst in Vec::from_iter(frames).chunks(BURST) {
            let mut packets = burst.iter().map(|frame| self.pool.copy(frame).unwrap()).collect();
            self.engine.receive(self.now, &mut packets, &mut self.pool);
            self.run();
        }
    }

    pub(crate) fn feed_gtp(&mut self, from: Host, header: Header, payload: &[u8]) {
        self.feed([gtp(from.to(self.host), header, payload)]);
    }

    /// Takes a user packet from the gateway.
    pub(crate) fn downlink(&mut self, id: BearerId, sequence: Option<GtpSn>, payload: &[u8]) {
        self.feed_gtp(Host::Gateway, Header { sequence, ..Header::g_pdu(id.teid(Inlet::Core)) }, payload);
    }

    pub(crate) fn end_marker(&mut self, from: Host, teid: Teid) {
        self.feed_gtp(from, Header::new(Message::EndMarker, teid), &[]);
    }

    pub(crate) fn wait(&mut self, millis: u64) {
        self.now = self.now + Duration::from_millis(millis);
        self.run();
    }

    fn run(&mut self) {
        for _ in 0..1000 {
            for Referral::Signalling(frame) | Referral::Worker(_, frame) in self.engine.referrals() {
                self.referred += 1;
                self.pool.give(frame);
            }
            let mut out = Vec::new();
            self.engine.tick(self.now, false, &mut self.pool);
            self.engine.transmit(&mut self.pool, &mut out);
            for frame in out {
                self.sent.push(frame.to_vec());
                self.pool.give(frame);
            }
            while let Some(event) = self.engine.event() {
                if let Event::Bearer { news, .. } = event {
                    self.news.push(news);
                }
            }
            assert_eq!(self.engine.ledger().balance(), 0, "{:?}", self.engine.ledger());
            if !self.engine.is_busy() {
                return;
            }
        }
        panic!("the engine never comes to rest");
    }

    /// Removes the frames that were sent to a host.
    pub(crate) fn take(&mut self, to: Host) -> Vec<Frame> {
        let is_for = |frame: &mut Frame| Datagram::parse(frame).unwrap().0.destination == to.address();
        self.sent.extract_if(.., is_for).collect()
    }

    /// The user packets that were sent to the gateway.
    pub(crate) fn delivered(&mut self) -> Vec<Vec<u8>> {
        let frames = self.take(Host::Gateway);
        assert!(frames.iter().all(|frame| open_gtp(frame).0.teid == GATEWAY_TEID));
        frames.iter().map(|frame| open_gtp(frame).1.to_vec()).collect()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.engine.counters()
    }

    /// Every reason that has been counted.
    pub(crate) fn drops(&self) -> Vec<(Reason, u64)> {
        let drops = self.counters().drops;
        Reason::ALL
            .iter()
            .map(|&reason| (reason, drops.get(reason)))
            .filter(|&(_, count)| count > 0)
            .collect()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            std::mem::take(&mut self.installed).into_iter().for_each(|id| self.step(id, Step::Release));
            assert_eq!(self.pool.available(), BUFFERS, "buffers have leaked");
            assert_eq!((self.counters().held_bytes, self.counters().bearers), (0, 0));
            POOLS.lock().unwrap().push(std::mem::replace(&mut self.pool, Pool::with_capacity(0)));
        }
    }
}

pub(crate) fn udp(way: Template, source_port: u16, port: u16, payload: &[u8]) -> Frame {
    let mut frame = [&vec![0; way.len()], payload].concat();
    way.emit(&mut frame, source_port, port, 0).unwrap();
    frame
}

pub(crate) fn gtp(way: Template, header: Header, payload: &[u8]) -> Frame {
    let mut message = [&vec![0; header.header_len()], payload].concat();
    header.emit(&mut message, payload.len()).unwrap();
    udp(way, 40_000, gtpu::PORT, &message)
}

pub(crate) fn open_udp(frame: &[u8]) -> (Datagram, &[u8]) {
    let (datagram, payload) = Datagram::parse(frame).unwrap();
    (datagram, &frame[payload])
}

pub(crate) fn open_gtp(frame: &[u8]) -> (Header, &[u8]) {
    let message = open_udp(frame).1;
    let (header, payload) = Header::parse(message).unwrap();
    (header, &message[payload])
}

/// Ciphers or deciphers, on the scalar kernel so that it is not the code that the node ran.
pub(crate) fn cipher(algorithm: Algorithm, key: &Key, count: u32, direction: Direction, data: &mut [u8]) {
    let job = Job { algorithm, key, count, bearer: lte::IDENTITY, direction, data };
    Ciphers::new(Kernel::Scalar).unwrap().apply([job]);
}

/// A user packet that no other number gives.
pub(crate) fn numbered(number: u32, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(number.into());
    number.to_be_bytes().into_iter().chain(std::iter::repeat_with(|| random.u8(..))).take(len).collect()
}
