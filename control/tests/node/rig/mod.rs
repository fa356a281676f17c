//! Three nodes, a gateway and a radio for each node, joined by a wire that tests may tap and cut.

mod gateway;
mod host;
mod radios;
mod socket;
mod wire;

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use baton::config::{CellNumber, Config, NodeConfig};
use baton::mobile::MobileSpec;
use baton::request::{MobileView, Refusal, Reply, Request, Status, Ticket};
use baton::state;
use baton::{Boot, Notice, Outcome, Secret, text};
use baton_engine::Time;
use baton_io::Neighbours;
use baton_wire::Imsi;
pub(crate) use gateway::Gateway;
use host::Host;
pub(crate) use host::SLOW;
pub(crate) use radios::{Radios, cipher, fcs};
pub(crate) use wire::Frame;

pub(crate) const A: usize = 0;
pub(crate) const B: usize = 1;
pub(crate) const C: usize = 2;
pub(crate) const NAMES: [&str; 3] = ["a", "b", "c"];
pub(crate) const GATEWAY: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 18, 0, 1));
pub(crate) const SECRET: &str = "5ec2e75ec2e75ec2e75ec2e75ec2e7aa";
pub(crate) const KEY: &str = "c0ffee0102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d";

const TICK: Duration = Duration::from_millis(1);

pub(crate) fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) fn address(node: usize) -> IpAddr {
    IpAddr::from([198, 18, 1, node as u8 + 1])
}

pub(crate) fn radio(node: usize) -> IpAddr {
    IpAddr::from([198, 18, 2, node as u8 + 1])
}

/// Node `a` has cells 10 (GSM), 11 (LTE) and 12 (UMTS), `b` has 20 to 22, and `c` has 30 to 32.
pub(crate) fn node_of(cell: CellNumber) -> usize {
    usize::from(cell.0) / 10 - 1
}

pub(crate) fn imsi(number: u32) -> Imsi {
    Imsi::from_number(1_010_000_000_000 + u64::from(number))
}

/// `more` comes before the tables of peers and cells.
pub(crate) fn config(node: usize, more: &str) -> Config {
    let mut toml = format!("name = '{}'\naddress = '{}'\n", NAMES[node], address(node));
    toml += &format!(
        "limits = {{ bearers = 512, held = '4MiB', chosen_teids = 16, hosts = 32, queue = 1024 }}\n{more}\n"
    );
    for (other, name) in NAMES.iter().enumerate() {
        if other != node {
            toml += &format!(
                "[[peer]]\nname = '{name}'\naddress = '{}'\nsecrets = ['{SECRET}']\n",
                address(other)
            );
        }
        for (id, technology) in (10 * (other + 1)..).zip(["gsm", "lte", "umts"]) {
            toml += &format!(
                "[[cell]]\nid = {id}\ntechnology = '{technology}'\nnode = '{name}'\nradio = '{}'\n",
                radio(other)
            );
        }
    }
    text::from_toml("config", &toml).unwrap()
}

/// A mobile with one bearer, whose TEIDs at the gateway and the radio are its number.
pub(crate) fn spec(number: u32, cell: u16) -> MobileSpec {
    let key = if cell.is_multiple_of(10) { &KEY[..16] } else { KEY };
    let toml = format!(
        "imsi = '{}'\ncell = {cell}\nkey = '{key}'\niov_ui = {}\ngateway = '{GATEWAY}'\n\
         [[bearer]]\ngateway_teid = {number}\nradio_teid = {number}",
        imsi(number),
        number << 20,
    );
    text::from_toml("mobile", &toml).unwrap()
}

pub(crate) fn neighbours(node: usize) -> Neighbours {
    Neighbours::direct(&[address(node)], 2000)
}

type Delay = Box<dyn FnMut(Time, &Frame) -> Duration>;

pub(crate) struct Rig {
    pub now: Time,
    pub hosts: [Option<Host>; 3],
    pub gateway: Gateway,
    pub radios: Radios,
    /// Every frame that was sent, with when, whether or not it arrived.
    pub log: Vec<(Time, Frame)>,
    /// Frames for which this is true are lost.
    pub cut: Box<dyn FnMut(&Frame) -> bool>,
    /// May change a frame on its way.
    pub alter: Box<dyn FnMut(&mut Frame)>,
    /// How much longer than a tick each frame takes.
    pub delay: Delay,
    delayed: Vec<(Time, Frame)>,
    paused: Option<usize>,
    /// Nothing reaches the state directories.
    pub disks_stalled: bool,
    pub notices: [Vec<Notice>; 3],
    replies: HashMap<Ticket, Result<Reply, Refusal>>,
    in_flight: Vec<Frame>,
    drawn: u64,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(|_, _| ())
    }

    /// Starts the nodes with their configs as `adjust` leaves them, and lets them meet.
    pub(crate) fn with(adjust: impl Fn(usize, &mut Config)) -> Self {
        let mut rig = Self {
            now: Time(0),
            hosts: [None, None, None],
            gateway: Gateway::default(),
            radios: Radios::default(),
            log: Vec::new(),
            cut: Box::new(|_| false),
            alter: Box::new(|_| ()),
            delay: Box::new(|_, _| Duration::ZERO),
            delayed: Vec::new(),
            paused: None,
            disks_stalled: false,
            notices: Default::default(),
            replies: HashMap::new(),
            in_flight: Vec::new(),
            drawn: 0,
        };
        for node in [A, B, C] {
            let mut config = config(node, "");
            adjust(node, &mut config);
            rig.start(node, config);
        }
        rig.run(ms(20));
        rig
    }

    /// Starts a node afresh. Whatever ran there is gone at once, as after `kill -9`.
    pub(crate) fn try_start(&mut self, node: usize, config: impl Into<NodeConfig>) -> Result<(), String> {
        (self.hosts[node], self.drawn) = (None, self.drawn + 1);
        let entropy = Secret::new(&self.drawn.to_be_bytes().repeat(4))?;
        let (started, workers, keeper) =
            state::start_with(config.into(), neighbours(node), Boot { entropy, recovery: self.drawn as u8 })?;
        self.hosts[node] = Some(Host::new(started, workers, keeper));
        Ok(())
    }

    pub(crate) fn start(&mut self, node: usize, config: impl Into<NodeConfig>) {
        self.try_start(node, config).unwrap();
    }

    pub(crate) fn send(&mut self, frame: Frame) {
        self.in_flight.push(frame);
    }

    /// A frame takes one tick to arrive.
    pub(crate) fn tick(&mut self) {
        self.now = self.now + TICK;
        let mut sent = Vec::new();
        let now = self.now;
        self.in_flight.iter_mut().for_each(&mut self.alter);
        self.delayed.extend(self.in_flight.drain(..).map(|frame| (now + (self.delay)(now, &frame), frame)));
        for (_, frame) in self.delayed.extract_if(.., |(due, _)| *due <= now).collect::<Vec<_>>() {
            let node = (0..3).find(|&node| address(node) == frame.to.ip());
            match node.map(|node| &mut self.hosts[node]) {
                _ if (self.cut)(&frame) => {}
                Some(Some(host)) => host.pour(frame.bytes()),
                Some(None) => {}
                None if frame.to.ip() == GATEWAY => self.gateway.hear(&frame, &mut sent),
                None => self.radios.hear(self.now, &frame, &mut sent),
            }
            self.log.push((self.now, frame));
        }
        self.gateway.tick(&mut sent);
        self.radios.tick(self.now, &mut sent);
        for (node, (host, notices)) in self.hosts.iter_mut().zip(&mut self.notices).enumerate() {
            let Some(host) = host.as_mut().filter(|_| self.paused != Some(node)) else { continue };
            host.tick(self.now, !self.disks_stalled, &mut sent);
            notices.extend(std::iter::from_fn(|| host.node.notice()));
            self.replies.extend(std::iter::from_fn(|| host.node.reply()));
        }
        self.in_flight = sent;
    }

    pub(crate) fn run(&mut self, time: Duration) {
        (0..time.as_millis()).for_each(|_| self.tick());
    }

    /// Runs all but one node, whose frames wait for it.
    pub(crate) fn pause(&mut self, node: usize, time: Duration) {
        self.paused = Some(node);
        self.run(time);
        self.paused = None;
    }

    /// Runs until `done`, which must come within a minute and a half.
    #[track_caller]
    pub(crate) fn until(&mut self, done: impl Fn(&Self) -> bool) {
        let limit = self.now + ms(90_000);
        while !done(self) {
            assert!(self.now < limit, "it never happened; the notices are {:?}", self.notices);
            self.tick();
        }
    }

    pub(crate) fn is_answered(&self, ticket: Ticket) -> bool {
        self.replies.contains_key(&ticket)
    }

    pub(crate) fn post(&mut self, node: usize, request: Request) -> Ticket {
        self.drawn += 1;
        self.hosts[node].as_mut().unwrap().node.request(Ticket(self.drawn), request);
        Ticket(self.drawn)
    }

    #[track_caller]
    pub(crate) fn reply(&mut self, ticket: Ticket) -> Result<Reply, Refusal> {
        self.until(|rig| rig.is_answered(ticket));
        self.replies.remove(&ticket).unwrap()
    }

    #[track_caller]
    pub(crate) fn ask(&mut self, node: usize, request: Request) -> Result<Reply, Refusal> {
        let ticket = self.post(node, request);
        self.reply(ticket)
    }

    pub(crate) fn status(&mut self, node: usize) -> Status {
        match self.ask(node, Request::Status) {
            Ok(Reply::Status(status)) => *status,
            other => panic!("{other:?}"),
        }
    }

    pub(crate) fn drops(&mut self, node: usize, reason: &str) -> u64 {
        self.status(node).drops.get(reason).copied().unwrap_or(0)
    }

    pub(crate) fn show(&mut self, node: usize, number: u32) -> Option<MobileView> {
        match self.ask(node, Request::Show(imsi(number))) {
            Ok(Reply::Mobiles { mut mobiles, .. }) => mobiles.pop(),
            _ => None,
        }
    }

    /// Adds a mobile to its cell's node, and tells the gateway and the radios of it.
    #[track_caller]
    pub(crate) fn add(&mut self, spec: MobileSpec) -> MobileView {
        let view = match self.ask(node_of(spec.cell), Request::Add(vec![spec.clone()])) {
            Ok(Reply::Mobiles { mut mobiles, .. }) => mobiles.remove(0),
            other => panic!("{other:?}"),
        };
        self.introduce(&spec, &view);
        view
    }

    pub(crate) fn introduce(&mut self, spec: &MobileSpec, view: &MobileView) {
        self.gateway.attach(address(node_of(spec.cell)), view);
        self.radios.attach(spec, view);
    }

    /// Moves a mobile, and returns how the source says that it ended.
    pub(crate) fn hand_over(&mut self, number: u32, cell: u16) -> (Outcome, Option<String>) {
        let node = node_of(self.radios.mobile(number).cell);
        match self.ask(node, Request::Handover { imsi: imsi(number), cell: CellNumber(cell) }) {
            Ok(Reply::Handover { outcome, cause }) => (outcome, cause),
            other => panic!("{other:?}"),
        }
    }

    /// Stops the traffic, and checks that the mobile got all of it, once and in order.
    #[track_caller]
    pub(crate) fn assert_lossless(&mut self, number: u32) {
        self.gateway.streaming = false;
        self.run(ms(400));
        let sent = self.gateway.sessions[&number].sent;
        assert!(sent > 0);
        assert_eq!(self.radios.mobile(number).heard, (0..sent).collect::<Vec<_>>());
    }

    /// Checks that every move ends, and leaves nothing behind but these many bearers on each node.
    #[track_caller]
    pub(crate) fn assert_clean(&mut self, bearers: [u64; 3]) {
        self.gateway.streaming = false;
        self.until(|rig| rig.hosts.iter().flatten().all(|host| host.node.is_idle()));
        assert_eq!([A, B, C].map(|node| self.status(node).bearers), bearers);
    }

    /// The frames sent since the log was last cleared.
    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.log.iter().map(|(_, frame)| frame)
    }
}
