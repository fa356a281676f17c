//! The two base stations. The source forwards until the End Marker, and the target holds what comes on the
//! new path until that marker has reached it (TS 36.300 10.1.2.2).

use std::net::IpAddr;

use baton_cipher::Direction;
use baton_wire::gtpu::{Extensions, Header, Message, PdcpNumber};

use super::env::{Env, Tunnelled};
use super::findings::Rule;
use super::plan::{Carries, Procedure, Tunnel};
use super::session::{OldTunnel, Receipt, Session, Stage};
use crate::load::nanos;

/// A GTP-U message that has reached a base station under one of a session's TEIDs.
pub(super) struct Arrival<'a> {
    pub frame: &'a [u8],
    pub station: IpAddr,
    pub tunnel: Tunnel,
    pub header: Header,
    pub payload: &'a [u8],
}

impl Session {
    /// How many handovers ago a tunnel was the new one.
    fn age(&self, tunnel: Tunnel) -> u8 {
        (self.leg as u8).wrapping_sub(tunnel.leg)
    }

    pub(super) fn take_packet(&mut self, env: &mut Env, arrival: &Arrival) {
        match (arrival.tunnel.carries, self.age(arrival.tunnel)) {
            (Carries::Downlink, 0) => self.take_fresh(env, arrival.payload),
            (Carries::Downlink, 1) => self.take_at_source(env, arrival),
            (Carries::Forwarded, 0) => {
                self.check_forwarded(env, arrival);
                self.take_forwarded(env, arrival.payload);
            }
            _ => env.tally.on_closed_tunnel += 1,
        }
    }

    fn take_at_source(&mut self, env: &mut Env, &Arrival { frame, station, header, payload, .. }: &Arrival) {
        if self.old_tunnel != OldTunnel::Open {
            if std::mem::replace(&mut self.old_tunnel, OldTunnel::Followed) == OldTunnel::Marked {
                env.raise(Rule::MarkerFollowed, self.index, Some(frame), || {
                    format!("a G-PDU came to TEID {} at {station} after its End Marker", header.teid)
                });
            }
            env.tally.on_closed_tunnel += 1;
            return;
        }
        match (env.plan.procedure, self.handover.as_deref_mut()) {
            (Procedure::Indirect, Some(handover)) if let Some(to) = handover.tunnel => {
                let pdcp_number = Some(PdcpNumber::new(handover.relayed.0, env.plan.sn_bits));
                handover.relayed.0 += 1;
                let header = Header {
                    extensions: Extensions { pdcp_number, ..Extensions::NONE },
                    ..Header::g_pdu(to.teid)
                };
                self.relay(env, &Tunnelled { header, ..Tunnelled::g_pdu(self.index, station, to) }, payload);
            }
            (Procedure::PathSwitch, _) => self.take_forwarded(env, payload),
            // The UE still hears the source, or this was on its way when the gateway began to buffer.
            (procedure, _) => {
                if let Receipt::First { id, .. } = self.hand_to_ue(env, payload)
                    && let Some(handover) = self.handover.as_mut().filter(|it| it.episode.includes(id))
                {
                    handover.episode.on_old_tunnel += 1;
                    if procedure.buffers() && !std::mem::replace(&mut handover.episode.is_blamed, true) {
                        env.raise(Rule::NotBuffered, self.index, None, || {
                            format!("a packet that was sent after the answer came to TEID {}", header.teid)
                        });
                    }
                }
            }
        }
    }

    fn relay(&self, env: &mut Env, message: &Tunnelled, payload: &[u8]) {
        let write = |out: &mut [u8]| out.copy_from_slice(payload);
        if let Some(frame) = message.send(&mut env.link, env.plan.role, payload.len(), write) {
            env.tally.findings.note(self.index, env.now, frame);
        }
    }

    fn check_forwarded(&mut self, env: &mut Env, arrival: &Arrival) {
        let Some(handover) = &mut self.handover else { return };
        handover.relayed.1 += 1;
        let (number, bits) = (arrival.header.extensions.pdcp_number, env.plan.sn_bits);
        let was_sent =
            |it: PdcpNumber| it.get() < handover.relayed.0 && it == PdcpNumber::new(it.get(), bits);
        if !number.is_some_and(was_sent) {
            env.raise(Rule::PdcpNumberLost, self.index, None, || match number {
                Some(number) => format!("a packet came out with the number {}, which none had", number.get()),
                None => "a packet went in with a number and came out with none".into(),
            });
        }
    }

    fn take_forwarded(&mut self, env: &mut Env, packet: &[u8]) {
        match &mut self.handover {
            Some(handover) if handover.stage < Stage::Switching => handover.forwarded.push(packet.into()),
            _ => _ = self.hand_to_ue(env, packet),
        }
    }

    fn take_fresh(&mut self, env: &mut Env, packet: &[u8]) {
        if let Some(asked) = self.awaits_new_path.take() {
            env.tally.switch.record(nanos(env.now.since(asked)));
        }
        let Some(handover) = &mut self.handover else {
            self.hand_to_ue(env, packet);
            return;
        };
        if handover.holds || handover.stage < Stage::Switching {
            return handover.fresh.push_back((env.now, packet.into()));
        }
        if let Receipt::First { id, is_late, ends_hole } = self.hand_to_ue(env, packet)
            && let Some(handover) = self.handover.as_mut().filter(|_| env.plan.procedure.buffers())
        {
            handover.episode.arrived(id, ends_hole);
            if is_late && !std::mem::replace(&mut handover.episode.is_blamed, true) {
                env.raise(Rule::BufferReordered, self.index, None, || {
                    format!("packet {} came after a later one", id.0)
                });
            }
        }
        self.settle(env);
    }

    pub(super) fn release_fresh(&mut self, env: &mut Env) {
        let Some(handover) = &mut self.handover else { return };
        handover.holds = false;
        if handover.stage >= Stage::Switching {
            for (came, packet) in std::mem::take(&mut handover.fresh) {
                env.tally.fresh_wait.record(nanos(env.now.since(came)));
                self.hand_to_ue(env, &packet);
            }
        }
    }

    /// A UE that is sent two copies expects repeats, and drops them.
    pub(super) fn hand_to_ue(&mut self, env: &mut Env, packet: &[u8]) -> Receipt {
        let receipt = self.deliver(env, Direction::Down, packet);
        if matches!(receipt, Receipt::Repeat) && env.plan.procedure == Procedure::Duplicate {
            env.tally.score.duplicates_delivered -= 1;
            env.tally.duplicates_discarded += 1;
            self.handover.iter_mut().for_each(|handover| handover.episode.copies += 1);
        }
        receipt
    }

    pub(super) fn take_marker(
        &mut self,
        env: &mut Env,
        &Arrival { frame, station, tunnel, header, .. }: &Arrival,
    ) {
        let old = self.own(&env.plan, Carries::Downlink, 1);
        let is_at_its_end = env.plan.endpoint(tunnel).address == station;
        match (tunnel.carries, self.age(tunnel)) {
            (Carries::Downlink, 1) if is_at_its_end => self.close_old_tunnel(env, station),
            (Carries::Forwarded, 0) if is_at_its_end => self.release_fresh(env),
            // A gateway may repeat its marker, and a later handover may have begun since.
            (_, 1..) if is_at_its_end => {}
            _ if station == old.address => {
                self.handover.iter_mut().for_each(|handover| handover.owes_marker = false);
                env.raise(Rule::MarkerOnWrongTunnel, self.index, Some(frame), || {
                    format!(
                        "it came to {station} under TEID {}, and the old tunnel's is {}",
                        header.teid, old.teid
                    )
                });
            }
            _ => env.raise(Rule::MarkerAtTarget, self.index, Some(frame), || {
                format!("it came to {station} under TEID {}, and belongs at {}", header.teid, old.address)
            }),
        }
        self.settle(env);
    }

    fn close_old_tunnel(&mut self, env: &mut Env, station: IpAddr) {
        if self.old_tunnel != OldTunnel::Open {
            return;
        }
        self.old_tunnel = OldTunnel::Marked;
        let Some(handover) = &mut self.handover else { return };
        if std::mem::take(&mut handover.owes_marker) {
            env.tally.markers_received += 1;
            env.tally.marker.record(nanos(env.now.since(handover.requested)));
        }
        match handover.tunnel {
            Some(to) => {
                let header = Header::new(Message::EndMarker, to.teid);
                self.relay(env, &Tunnelled { header, ..Tunnelled::g_pdu(self.index, station, to) }, &[]);
            }
            None => self.release_fresh(env),
        }
    }
}
