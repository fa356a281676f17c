//! A BSS that knows only the standards: it manages its links, and hands over by transparent containers.
//!
//! It sends each message once. It refuses a handover in which a node has changed or added anything.

use baton::config::CellNumber;
use baton::radio::{Command, FlowCommand, Message as Signalling};
use baton_engine::{Kind, Number, Plan};
use baton_wire::bssgp::{Cause, Mobility, Pdu};
use baton_wire::datagram::Datagram;
use baton_wire::{Bvci, Nsei, Nsvci, Teid, Tlli, ns};

use super::bssgp::{Speaker, datagram, packet_flows, source_container, target_container};
use super::context::send_gb;
use super::handover::{Connection, Stage};
use crate::emulated::air::{Channel, Down, Message};
use crate::emulated::cells::Site;
use crate::emulated::env::Env;

/// The drop that counts a handover PDU which is not what the other BSS said.
const ALTERED: &str = "radio_altered_handover";

/// Each BSS resets its NS-VC (TS 48.016 7.3). The node's answers lead it on from there.
pub(super) fn bring_up(env: &mut Env) {
    let mut firsts: Vec<_> = env.sites.iter().copied().filter(|site| site.kind() == Kind::Gprs).collect();
    firsts.sort_by_key(|site| env.setup.address_of(site.radio));
    firsts.dedup_by_key(|site| site.radio);
    for site in firsts {
        let (nsvci, nsei) = (Nsvci(300 + site.number.0), Nsei(700 + site.number.0));
        send_ns(env, site, &ns::Pdu::Reset { cause: ns::Cause::OM_INTERVENTION, nsvci, nsei });
    }
}

fn send_ns(env: &mut Env, site: Site, pdu: &ns::Pdu) {
    let mut room = [0; 32];
    let len = pdu.emit(&mut room).expect("link management is short");
    send_gb(env, site, room[..len].into(), None);
}

/// The cells of the BSS that a datagram has reached.
fn cells_at(env: &Env, datagram: &Datagram) -> Vec<Site> {
    let is_here = |site: &Site| env.setup.address_of(site.radio) == datagram.destination;
    env.sites.iter().copied().filter(is_here).collect()
}

fn reset_bvc(env: &mut Env, site: Site, bvci: Bvci) {
    let cell = (bvci != Bvci::SIGNALLING).then_some(site.identifier);
    let reset = Pdu::BvcReset { bvci, cause: Cause::OM_INTERVENTION, cell };
    send_gb(env, site, datagram(&reset, Bvci::SIGNALLING), None);
}

pub(super) fn on_ns(env: &mut Env, from: &Datagram, pdu: &ns::Pdu) {
    match (pdu, cells_at(env, from).first()) {
        (ns::Pdu::ResetAck { .. }, Some(&site)) => send_ns(env, site, &ns::Pdu::Unblock),
        (ns::Pdu::UnblockAck, Some(&site)) => reset_bvc(env, site, Bvci::SIGNALLING),
        _ => {}
    }
}

/// Takes a PDU that is about no mobile (TS 48.018 8.4).
pub(super) fn manage(env: &mut Env, from: &Datagram, pdu: &Pdu) {
    if let Some(ack) = pdu.acknowledgement() {
        env.net.reply(from, &datagram(&ack, Bvci::SIGNALLING));
    }
    match pdu {
        Pdu::BvcReset { bvci: Bvci::SIGNALLING, .. } | Pdu::BvcResetAck { bvci: Bvci::SIGNALLING, .. } => {
            cells_at(env, from).into_iter().for_each(|site| reset_bvc(env, site, site.number.bvci()));
        }
        Pdu::Status { .. } => env.dropped("radio_told_status", 1),
        _ => {}
    }
}

/// The cell that a PDU about a mobile is for.
pub(super) fn cell_of(on: Bvci, pdu: &Pdu) -> CellNumber {
    CellNumber(if let Pdu::FlushLl { old, .. } = pdu { old.0 } else { on.0 })
}

/// The answer to DELETE-BSS-PFC, whether or not the BSS had that flow (8a.3).
pub(super) fn acknowledge_deletion(env: &mut Env, site: Site, tlli: Tlli, pfi: u8) {
    let mut room = [0; 32];
    let len = Mobility::DeletePfcAck { tlli, pfi }.emit_on(&mut room, site.number.bvci());
    send_gb(env, site, room[..len.expect("it is short")].into(), None);
}

impl Connection {
    /// Frees the room of a mobile that has not come.
    pub(super) fn delete_flows(&mut self, env: &mut Env, cell: CellNumber, tlli: Tlli) {
        if let Some(place) = self.in_cell(cell, tlli).filter(|&place| !self.contexts[place].has_had_ue()) {
            self.remove(env, place);
        }
    }

    /// The mobile hears a page only from the BSS that it is at.
    pub(super) fn page(&self, env: &mut Env, from: &Datagram) {
        if env.setup.address_of(self.contexts[0].site.radio) == from.destination {
            env.transmit(self.contexts[0].channel, Message::Down(Down::Page));
        }
    }

    /// Takes a PDU about this mobile, in the cell of `site`.
    pub(super) fn take_standard(&mut self, env: &mut Env, site: Site, pdu: &Pdu) {
        let Some(tlli) = pdu.tlli() else { return };
        let (serving, place) = (self.contexts[0].site, self.in_cell(site.number, tlli));
        let (channel, count) =
            (Channel { ue: self.ue(), attempt: self.attempt }, self.contexts[0].flows.len());
        let is_asking = matches!(self.stage, Stage::Required { .. });
        match pdu {
            Pdu::HandoverRequest { cause, source, target, container, flows, nas, private, .. } => {
                let is_relayed = (*cause, *source, *target)
                    == (Cause::BETTER_CELL, serving.identifier, site.identifier)
                    && (*container, flows) == (&source_container(channel)[..], &packet_flows(count))
                    && nas.is_none()
                    && private.is_empty();
                env.dropped(ALTERED, (is_asking && !is_relayed).into());
                let refusal = match is_relayed && self.target == site.number {
                    true => self.reserve(env, site, tlli, self.attempt, &vec![Teid(0); count]),
                    false => Some(Signalling::NoRoom),
                };
                let speaker = Speaker { site, ue: channel.ue, tlli, flows: count };
                if let Some(nack) = refusal.and_then(|refusal| speaker.say(self.attempt, &refusal, |_| None))
                {
                    send_gb(env, site, nack, None);
                }
            }
            Pdu::HandoverRequiredAck { container, flows, private, .. } if is_asking && place == Some(0) => {
                if **container != target_container(channel)
                    || *flows != packet_flows(count)
                    || !private.is_empty()
                {
                    env.dropped(ALTERED, 1);
                    return self.cancel(env, self.attempt);
                }
                // The mobile goes on with each link as it is.
                let flows =
                    vec![FlowCommand { plan: Plan::default(), link: None, up_next: Number(0) }; count];
                let told = Command { target: self.target, tlli, rekey: false, grant_ms: None, flows };
                self.command(env, 0, self.attempt, &told);
            }
            Pdu::HandoverRequiredNack { .. } if is_asking && place == Some(0) => self.stay(env, self.attempt),
            Pdu::FlushLl { .. } => {
                if let Some(place @ 1..) = place.filter(|&place| self.contexts[place].has_had_ue()) {
                    self.remove(env, place);
                }
                let ack = Pdu::FlushLlAck { tlli, transferred_to: None, octets: 0, private: &[] };
                send_gb(env, site, datagram(&ack, Bvci::SIGNALLING), None);
            }
            _ => {}
        }
    }
}
