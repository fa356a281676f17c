//! One bearer on this node: its leg, and its part in a handover.

use std::ops::Range;

use baton_cipher::prefetch;
use baton_wire::Teid;
use baton_wire::gtpu::{self, Message};

use super::command::Step;
use crate::buffer::{Packet, Phase, Store};
use crate::counters::DropReason;
use crate::handover::{Source, Target};
use crate::id::{Address, BearerId, Inlet, Owner};
use crate::leg::{BearerSpec, Leg};
use crate::link::Link;
use crate::number::Number;
use crate::shared::{Context, Raised};
use crate::time::Time;
use crate::transport::{Envelope, Hop, Tag, Wrap};

#[derive(Debug)]
enum Role {
    Serving,
    Source(Box<Source>),
    Target(Box<Target>),
}

#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct Bearer {
    pub id: BearerId,
    pub owner: Owner,
    /// When its timer fires, so that arming need not touch the wheel.
    pub armed: Time,
    /// It is in the list of bearers that run next turn.
    pub runnable: bool,
    has_moved: bool,
    role: Role,
    pub leg: Leg,
}

const _: () = assert!(size_of::<Option<Bearer>>() == 256);

/// A GTP-U message in a packet that has been narrowed to it.
pub(crate) struct Tunnelled<'a> {
    pub sender: Address,
    pub inlet: Inlet,
    pub header: &'a gtpu::Header,
    pub payload: Range<usize>,
}

impl Bearer {
    pub(crate) fn new(id: BearerId, spec: BearerSpec, target: Option<Box<Target>>) -> Self {
        let (owner, mut leg) = (spec.owner, Leg::new(spec));
        let role = target.map_or(Role::Serving, |mut target| {
            target.begin(&mut leg);
            Role::Target(target)
        });
        Self { id, owner, armed: Time::NEVER, runnable: false, has_moved: false, role, leg }
    }

    pub(crate) fn is_serving(&self) -> bool {
        matches!(self.role, Role::Serving)
    }

    /// That of a packet which comes now, by `inlet`.
    #[inline]
    pub(crate) fn phase(&self, inlet: Inlet) -> Phase {
        match (inlet, &self.role) {
            (Inlet::ForwardedDownlink | Inlet::ForwardedUplink, _) => Phase::Forwarded,
            (_, Role::Serving) if !self.has_moved => Phase::Steady,
            (_, Role::Serving) => Phase::After,
            (_, Role::Target(target)) if target.has_drained() => Phase::After,
            _ => Phase::Duplicating,
        }
    }

    /// Takes a G-PDU or an End Marker.
    #[inline]
    pub(crate) fn take_tunnelled(&mut self, cx: &mut Context, mut packet: Packet, message: Tunnelled) {
        let Tunnelled { sender, inlet, header, payload } = message;
        let known = match (inlet, &self.role) {
            (Inlet::Core, _) => true,
            (Inlet::Radio, _) => cx.shared.outbox.leads_to(self.leg.radio.path, sender),
            (_, Role::Target(target)) => cx.shared.outbox.leads_to(target.forwarder, sender),
            _ if header.message == Message::EndMarker => return cx.discard(packet, DropReason::StrayMarker),
            _ => return cx.discard(packet, DropReason::TooLate),
        };
        if !known {
            return cx.discard(packet, DropReason::WrongSender);
        }
        packet.stamp.set_phase(self.phase(inlet));
        if let Some((hop, teid)) = self.relays_to(inlet) {
            cx.shared.counters.count_relayed(inlet, payload.len());
            cx.tally.count(inlet, payload.len());
            return match gtpu::set_teid(&mut packet, teid) {
                Ok(()) => cx.send(packet, Envelope { hop, wrap: Wrap::Udp { port: gtpu::PORT } }),
                Err(_) => cx.discard(packet, DropReason::MalformedGtp),
            };
        }
        packet.narrow(payload.start, payload.len());
        let (leg, sn) = (&mut self.leg, header.sequence);
        if inlet == Inlet::Core && header.message == Message::GPdu {
            cx.shared.counters.downlink += 1;
            cx.shared.counters.downlink_bytes += packet.len() as u64;
            cx.tally.count(Inlet::Core, packet.len());
            match &mut self.role {
                _ if packet.is_empty() => return cx.discard(packet, DropReason::MalformedGtp),
                Role::Serving => return leg.take_next(cx, packet, sn),
                Role::Source(source) => return source.take(leg, cx, packet, sn),
                Role::Target(target) => target.take_fresh(leg, cx, packet, sn),
            }
        } else if header.message == Message::EndMarker {
            self.take_marker(cx, packet, inlet, header);
        } else {
            match (inlet, &mut self.role) {
                (Inlet::ForwardedDownlink | Inlet::ForwardedUplink, _) if packet.is_empty() => {
                    cx.discard(packet, DropReason::MalformedGtp);
                }
                (Inlet::ForwardedDownlink, Role::Target(target)) => match tag(header) {
                    Tag::None if target.only_numbers(leg) => {
                        return target.take_unnumbered(leg, cx, packet, sn);
                    }
                    tag => target.take_forwarded(leg, cx, packet, sn, tag),
                },
                (Inlet::ForwardedUplink, Role::Target(target)) => {
                    target.take_forwarded_uplink(leg, cx, packet, tag(header))
                }
                _ => return self.take_radio_pdu(cx, packet, header),
            }
        }
        self.advance(cx);
    }

    /// Where messages from `inlet` go, if they pass through with only their TEID changed.
    #[inline]
    pub(crate) fn relays_to(&self, inlet: Inlet) -> Option<(Hop, Teid)> {
        let radio = self.leg.relays().filter(|_| self.is_serving())?;
        match inlet {
            Inlet::Core => Some((self.leg.radio, radio)),
            Inlet::Radio => Some((self.leg.hop(self.leg.core.path), self.leg.core.teid)),
            _ => None,
        }
    }

    /// Whether what comes by `inlet` is the user's IP packet, not yet numbered or ciphered.
    pub(crate) fn takes_plain_packets(&self, inlet: Inlet) -> bool {
        inlet == Inlet::Core || inlet == Inlet::Radio && matches!(self.leg.link, Link::Tunnel { .. })
    }

    /// Starts to bring into the cache what the bearer points to.
    #[inline]
    pub(crate) fn prefetch(&self, store: &Store, is_from_radio: bool) {
        match &self.role {
            Role::Serving => {}
            Role::Source(source) => prefetch(&**source),
            Role::Target(target) => target.prefetch(is_from_radio),
        }
        store.prefetch_ends(&self.leg.down.retained);
    }

    fn take_marker(&mut self, cx: &mut Context, packet: Packet, inlet: Inlet, header: &gtpu::Header) {
        let awaited = match (inlet, &mut self.role) {
            (Inlet::Core, Role::Source(source)) => source.take_marker(&mut self.leg),
            (Inlet::Core, Role::Serving) => self.leg.take_early_marker(),
            (Inlet::ForwardedDownlink, Role::Target(target)) => {
                target.take_marker(cx.now, header.sequence, tag(header))
            }
            (Inlet::ForwardedUplink, Role::Target(target)) => {
                target.take_uplink_marker(&self.leg, tag(header))
            }
            _ => false,
        };
        if awaited { cx.consume(packet) } else { cx.discard(packet, DropReason::StrayMarker) }
    }

    fn take_radio_pdu(&mut self, cx: &mut Context, packet: Packet, header: &gtpu::Header) {
        if self.leg.link.as_llc().is_some() {
            return cx.discard(packet, DropReason::UnknownTeid);
        }
        if let Some(status) = &header.extensions.delivery_status {
            self.leg.down.delivered(cx, status, self.leg.link.bits());
        }
        let tagged = Number(header.extensions.pdcp_number.map_or(0, |number| number.get()));
        self.take_uplink(cx, packet, tagged);
    }

    /// Takes a PDU from the radio. An empty one only shows that the mobile is there.
    #[inline]
    pub(crate) fn take_uplink(&mut self, cx: &mut Context, mut pdu: Packet, tagged: Number) {
        pdu.stamp.set_phase(self.phase(Inlet::Radio));
        match &mut self.role {
            Role::Target(target) => target.hear(cx),
            Role::Source(source) if source.is_returned(&pdu) => {
                return source.take_returned(&mut self.leg, cx, pdu);
            }
            _ => {}
        }
        let may_negotiate = self.is_serving();
        if pdu.is_empty() { cx.consume(pdu) } else { self.leg.take_uplink(cx, pdu, tagged, may_negotiate) }
    }

    pub(crate) fn step(&mut self, cx: &mut Context, step: Step) {
        let leg = &mut self.leg;
        match (step, &mut self.role) {
            (Step::Prepare(mut source), Role::Serving) => {
                source.begin(leg);
                self.role = Role::Source(source);
            }
            (Step::Prepare(source), _) => cx.shared.raise(Raised::Spent(source)),
            (Step::Forward(to), Role::Source(source)) => source.start_forwarding(leg, cx, to),
            (Step::Stop(undelivered), Role::Source(source)) => source.stop(leg, cx, undelivered),
            (Step::Query, Role::Source(source)) => source.query(),
            (Step::Complete, Role::Source(source)) => source.complete(leg, cx),
            (Step::Resume, Role::Source(source)) if source.can_resume() => {
                source.resume(leg, cx);
                self.end_role(cx);
            }
            (Step::Limit(bucket), _) => {
                if let Some(llc) = leg.link.llc() {
                    cx.shared.flow.set_mobile(cx.now, llc.address.bvci, cx.owner, bucket);
                }
            }
            (Step::Lease(leasing), _) => leg.link.llc().into_iter().for_each(|llc| llc.lease(cx, leasing)),
            (Step::Resynchronise, _) => leg.up.adrift = true,
            (Step::Arrived, Role::Target(target)) => target.arrive(leg, cx),
            (Step::Report(report), Role::Target(target)) => target.take_report(leg, cx, report),
            (Step::Status(status), Role::Target(target)) => target.take_status(leg, cx, status),
            (Step::Switched(core), Role::Target(target)) => target.switch(leg, cx, core),
            (Step::Switched(Some(core)), Role::Serving) => leg.core = core,
            (Step::GiveUp, Role::Target(target)) => target.give_up(leg, cx),
            _ => {}
        }
        self.advance(cx);
    }

    /// Runs timers, and sends what may now be sent.
    pub(crate) fn advance(&mut self, cx: &mut Context) {
        match &mut self.role {
            Role::Serving => {}
            Role::Source(source) => source.advance(&mut self.leg, cx),
            Role::Target(target) => {
                if target.advance(&mut self.leg, cx) {
                    self.end_role(cx);
                }
            }
        }
        let may_negotiate = self.is_serving();
        self.leg.advance(cx, may_negotiate);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        match &mut self.role {
            Role::Serving => {}
            Role::Source(source) => source.release(&mut self.leg, cx),
            Role::Target(target) => target.release(cx),
        }
        self.end_role(cx);
        self.leg.release(cx);
    }

    fn end_role(&mut self, cx: &mut Context) {
        self.has_moved = true;
        match std::mem::replace(&mut self.role, Role::Serving) {
            Role::Serving => {}
            Role::Source(source) => cx.shared.raise(Raised::Spent(source)),
            Role::Target(target) => cx.shared.raise(Raised::Spent(target)),
        }
    }
}

fn tag(header: &gtpu::Header) -> Tag {
    let extensions = &header.extensions;
    extensions.forwarded.map(Tag::Forwarded).or(extensions.pdcp_number.map(Tag::Pdcp)).unwrap_or(Tag::None)
}
