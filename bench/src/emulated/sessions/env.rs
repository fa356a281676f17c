//! What all sessions share: the time, the link, the alarms and the tally.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::Endpoint;
use baton_wire::gtpu::container::SessionContainer;
use baton_wire::gtpu::{self, Header};

use super::findings::{Findings, Rule};
use super::link::Link;
use super::orders::Order;
use super::plan::{Plan, QFI, Role, sender};
use crate::load::traffic::Contents;
use crate::load::{Histogram, Phases, Score};

/// What the receivers saw.
#[derive(Default)]
pub(crate) struct Tally {
    pub score: Score,
    /// Second copies that a UE dropped, under `duplicate`.
    pub duplicates_discarded: u64,
    /// Packets that came on a tunnel that its base station had closed.
    pub on_closed_tunnel: u64,
    pub attempted: u64,
    pub completed: u64,
    pub markers_expected: u64,
    pub markers_received: u64,
    /// The most packets that a buffer gave back when it had overflowed.
    pub buffer_depth: Option<u64>,
    pub findings: Findings,
    pub latency: Phases<Histogram>,
    /// Latency since whoever draws the timeline last reset it.
    pub recent: Histogram,
    pub interruption: Histogram,
    pub fresh_wait: Histogram,
    pub generator_lag: Histogram,
    /// From the request that moves the path to its response, to its End Marker, and to the first packet.
    pub signalling: Histogram,
    pub marker: Histogram,
    pub switch: Histogram,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Alarm {
    GapOver,
    /// An idle UE has waited long enough to be paged.
    Unpaged,
    /// What should follow a switch has had its time.
    Unsettled,
    /// The handover is long enough past for its frames to be dropped.
    Forget,
}

/// With the session, and the number of the handover that it is for.
type Queue = BinaryHeap<Reverse<(Time, u32, u32, Alarm)>>;

pub(super) struct Env {
    pub now: Time,
    pub plan: Plan,
    pub contents: Contents,
    pub link: Link,
    pub tally: Tally,
    pub orders: VecDeque<(u32, Order)>,
    /// The gateway has said that it sends End Markers.
    pub expects_markers: bool,
    /// At each station, End Markers under a TEID that names no session.
    pub unclaimed_markers: [u64; 2],
    /// Sessions whose handover has just ended.
    pub ended: Vec<u32>,
    pub alarms: Alarms,
}

#[derive(Default)]
pub(super) struct Alarms {
    steps: Queue,
    timeouts: Queue,
}

impl Alarms {
    pub(super) fn next(&self) -> Time {
        first(&self.steps).min(first(&self.timeouts))
    }

    /// What a timeout waits for may be in the port's backlog, so none rings during one.
    pub(super) fn take_due(&mut self, now: Time, backlogged: bool) -> Option<(u32, u32, Alarm)> {
        let is_step = backlogged || first(&self.steps) <= first(&self.timeouts);
        let queue = if is_step { &mut self.steps } else { &mut self.timeouts };
        let Reverse((_, session, handover, alarm)) = (first(queue) <= now).then(|| queue.pop())??;
        Some((session, handover, alarm))
    }
}

fn first(queue: &Queue) -> Time {
    queue.peek().map_or(Time::NEVER, |Reverse((at, ..))| *at)
}

impl Env {
    pub(super) fn alarm(&mut self, (session, handover): (u32, u32), after: Duration, alarm: Alarm) {
        // No End Marker orders the two paths of a buffering gateway, so the old one must be empty first.
        let is_step = alarm == Alarm::Forget || alarm == Alarm::GapOver && !self.plan.procedure.buffers();
        let queue = if is_step { &mut self.alarms.steps } else { &mut self.alarms.timeouts };
        queue.push(Reverse((self.now + after, session, handover, alarm)));
    }

    /// Counts a breach by the gateway in one session.
    pub(super) fn raise(
        &mut self,
        rule: Rule,
        session: u32,
        frame: Option<&[u8]>,
        what: impl FnOnce() -> String,
    ) {
        let example = || format!("UE {}: {}", self.plan.ue(session), what());
        self.tally.findings.raise(rule, Some(session), frame.map(|frame| (self.now, frame)), example);
    }
}

/// A GTP-U message from one of our hosts into a tunnel of the gateway's.
pub(super) struct Tunnelled {
    pub session: u32,
    pub from: IpAddr,
    pub to: Endpoint,
    pub header: Header,
    pub is_uplink: bool,
}

impl Tunnelled {
    pub(super) fn g_pdu(session: u32, from: IpAddr, to: Endpoint) -> Self {
        Self { session, from, to, header: Header::g_pdu(to.teid), is_uplink: false }
    }

    /// Queues it with `len` octets that `write` fills, and returns its frame.
    pub(super) fn send<'a>(
        &self,
        link: &'a mut Link,
        role: Role,
        len: usize,
        write: impl FnOnce(&mut [u8]),
    ) -> Option<&'a [u8]> {
        let container =
            (role == Role::Upf).then_some(SessionContainer { qfi: QFI, is_uplink: self.is_uplink });
        let ends = (sender(self.from, self.session), SocketAddr::new(self.to.address, gtpu::PORT));
        let header_len = self.header.len_with(container);
        link.send(ends, header_len + len, |out| {
            self.header.emit_with(container, out, len).expect("the room is the header's own length");
            write(&mut out[header_len..]);
        })
    }
}
