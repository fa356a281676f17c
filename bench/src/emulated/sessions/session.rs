//! One UE's session: the packets that it and the far side offer, and those that they get.

use std::collections::VecDeque;
use std::time::Duration;

use baton_cipher::Direction;
use baton_engine::Time;
use baton_wire::gtpc::Endpoint;

use super::buffering::Episode;
use super::env::{Env, Tunnelled};
use super::plan::{Carries, Plan, Role, Tunnel};
use crate::load::traffic::{Addressed, Contents, PacketId};
use crate::load::{Ledger, Offered, Phase, nanos};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The gateway is asked to forward, buffer or duplicate. The UE is still at the source.
    #[default]
    Preparing,
    /// The UE waits to be paged.
    Idle,
    /// The UE is between the stations.
    Away,
    /// The UE is at the target, and the gateway is asked to send there.
    Switching,
    /// The gateway has answered. The End Marker or the buffered packets are awaited.
    Settling,
    /// The forwarding tunnel is being deleted.
    Clearing,
}

/// A handover under way.
#[derive(Default)]
pub(super) struct Handover {
    pub stage: Stage,
    /// At the target: what the source forwarded before the UE came.
    pub forwarded: Vec<Vec<u8>>,
    /// At the target: packets from the new path, and when they came, while it `holds`.
    pub fresh: VecDeque<(Time, Vec<u8>)>,
    pub holds: bool,
    /// At the UE: uplink that was offered during the gap.
    pub uplink: Vec<PacketId>,
    /// When the request that moves the path was made.
    pub requested: Time,
    pub owes_marker: bool,
    /// The gateway's end of the forwarding tunnel.
    pub tunnel: Option<Endpoint>,
    /// Packets that went into that tunnel, and that came out.
    pub relayed: (u32, u32),
    pub episode: Episode,
    pub is_reported: bool,
}

#[derive(Default)]
struct Stream {
    ledger: Ledger<()>,
    last_delivery: Time,
    /// The longest that the latest handover made the receiver wait.
    silence: Option<Duration>,
}

/// How far the old tunnel of the latest handover has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OldTunnel {
    Open,
    Marked,
    /// Data has come after its End Marker.
    Followed,
}

pub(super) struct Session {
    pub index: u32,
    /// How many handovers have begun. During one, this is the target's leg.
    pub leg: u32,
    pub phase: Phase,
    /// The gateway's tunnels.
    pub uplink: Option<Endpoint>,
    pub downlink: Option<Endpoint>,
    pub handover: Option<Box<Handover>>,
    pub old_tunnel: OldTunnel,
    /// When the gateway was asked to use the new path, until a packet has come on it.
    pub awaits_new_path: Option<Time>,
    /// How many times the gateway has reported data for it.
    pub reports: u32,
    /// Its frames are being kept as evidence.
    pub is_watched: bool,
    /// Downlink, then uplink.
    streams: [Stream; 2],
}

/// What became of a packet that reached its receiver.
pub(super) enum Receipt {
    /// `is_late` if a later one came before it, and `ends_hole` if it passes over earlier ones.
    First {
        id: PacketId,
        is_late: bool,
        ends_hole: bool,
    },
    Repeat,
    Corrupt,
}

fn flow<'a>(plan: &Plan, contents: &'a Contents, session: u32, direction: Direction) -> Addressed<'a> {
    let (ue, far) = plan.flow(session);
    let ends = if direction == Direction::Up { (ue, far) } else { (far, ue) };
    Addressed { contents, ends, is_routed: plan.role == Role::Upf }
}

fn place(direction: Direction) -> usize {
    usize::from(direction == Direction::Up)
}

impl Session {
    pub(super) fn new(index: u32) -> Self {
        Self {
            index,
            leg: 0,
            phase: Phase::Steady,
            uplink: None,
            downlink: None,
            handover: None,
            old_tunnel: OldTunnel::Open,
            awaits_new_path: None,
            reports: 0,
            is_watched: false,
            streams: Default::default(),
        }
    }

    /// Our end of a tunnel of the latest leg, or of the one so many before it.
    pub(super) fn own(&self, plan: &Plan, carries: Carries, age: u8) -> Endpoint {
        plan.endpoint(Tunnel { session: self.index, leg: (self.leg as u8).wrapping_sub(age), carries })
    }

    pub(super) fn prefetch_ledger(&self, direction: Direction) {
        self.streams[place(direction)].ledger.prefetch();
    }

    pub(super) fn offer(&mut self, env: &mut Env, id: PacketId, due: Time, direction: Direction) {
        let packet = Offered { id, due, phase: self.phase, struck: false, note: () };
        env.tally.score.offer(&mut self.streams[place(direction)].ledger, packet);
        match (direction, &mut self.handover) {
            (Direction::Up, Some(handover)) if matches!(handover.stage, Stage::Idle | Stage::Away) => {
                return handover.uplink.push(id);
            }
            (Direction::Down, Some(handover)) if matches!(handover.stage, Stage::Idle | Stage::Away) => {
                handover.episode.offered(id, env.now);
            }
            _ => {}
        }
        self.send(env, id, direction);
    }

    pub(super) fn send(&self, env: &mut Env, id: PacketId, direction: Direction) {
        let Env { plan, contents, link, .. } = env;
        let (flow, len) = (flow(plan, contents, self.index, direction), contents.len(id));
        let write = |out: &mut [u8]| flow.write(id, out);
        let frame = match (direction, self.uplink, self.downlink) {
            (Direction::Up, Some(to), _) => {
                let at_source = self.handover.as_ref().is_some_and(|it| it.stage == Stage::Preparing);
                let from = self.own(plan, Carries::Downlink, at_source.into()).address;
                Tunnelled { is_uplink: true, ..Tunnelled::g_pdu(self.index, from, to) }
                    .send(link, plan.role, len, write)
            }
            (_, _, Some(to)) => {
                Tunnelled::g_pdu(self.index, plan.hosts.far, to).send(link, plan.role, len, write)
            }
            _ => link.send_plain((plan.hosts.far, plan.n6), len, write),
        };
        if let Some(frame) = frame.filter(|_| self.is_watched) {
            env.tally.findings.note(self.index, env.now, frame);
        }
    }

    /// Judges a packet that the UE or the far side has got.
    pub(super) fn deliver(&mut self, env: &mut Env, direction: Direction, bytes: &[u8]) -> Receipt {
        let (stream, tally) = (&mut self.streams[place(direction)], &mut env.tally);
        let (flow, before) = (flow(&env.plan, &env.contents, self.index, direction), tally.score);
        let Some(delivery) = tally.score.deliver(&mut stream.ledger, &flow, bytes) else {
            return if tally.score.corrupt > before.corrupt { Receipt::Corrupt } else { Receipt::Repeat };
        };
        let latency = delivery.latency(env.now);
        tally.latency[delivery.packet.phase].record(latency);
        tally.recent.record(latency);
        let silent_since = std::mem::replace(&mut stream.last_delivery, env.now).max(delivery.awaited.due);
        if self.handover.is_some() || delivery.awaited.phase == Phase::Duplicating {
            stream.silence = stream.silence.max(Some(env.now.since(silent_since)));
        }
        let (id, is_late) = (delivery.packet.id, tally.score.reordered > before.reordered);
        Receipt::First { id, is_late, ends_hole: delivery.awaited.id != id }
    }

    /// What is still on its way will meet the handover too.
    pub(super) fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.streams.iter_mut().for_each(|stream| stream.ledger.enter(phase));
    }

    /// Records the latest handover's interruption: of the downlink, or of the uplink if there is none.
    pub(super) fn record_interruption(&mut self, env: &mut Env) {
        let has_downlink = self.streams[0].last_delivery != Time(0);
        let [down, up] = self.streams.each_mut().map(|stream| stream.silence.take());
        if let Some(silence) = if has_downlink { down } else { up } {
            env.tally.interruption.record(nanos(silence));
        }
    }

    /// Counts as lost whatever has not come.
    pub(super) fn close(&mut self, env: &mut Env) {
        self.record_interruption(env);
        self.streams.iter().for_each(|stream| _ = env.tally.score.close(&stream.ledger));
    }
}
