//! Which packets an injected fault has struck, since only the loss of those is excused.

use baton_engine::Cargo;
use baton_wire::datagram::Datagram;
use baton_wire::gtpc::{self, Endpoint};
use baton_wire::{NpduNumber, gtpu};

use super::books::Referee;
use crate::emulated::subscription::Subscription;
use crate::emulated::tunnels::{bearer_at_gateway, is_forwarded};
use crate::load::traffic::PacketId;

impl Referee {
    /// The air lost an uplink packet, or a segment of it.
    pub(crate) fn struck_uplink(&mut self, ue: usize, flow: usize, id: PacketId) {
        let index = self.index(ue, flow);
        self.bearers[index].up.find(id).into_iter().for_each(|offered| offered.struck = true);
    }

    /// The air lost a downlink packet with these contents.
    pub(crate) fn struck_downlink(&mut self, ue: usize, flow: usize, packet: &[u8]) {
        let index = self.index(ue, flow);
        self.bearers[index].down.strike(&self.contents, packet);
    }

    /// The air lost a segment of this downlink N-PDU.
    pub(crate) fn struck_segment(&mut self, ue: usize, flow: usize, npdu: NpduNumber) {
        let index = self.index(ue, flow);
        self.bearers[index].strike_number(npdu.get().into());
    }

    /// Reads GTP-C between the nodes, to learn whose each forwarding tunnel is.
    pub(crate) fn overhear(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let Ok(pdu) = gtpc::Pdu::parse(&frame[range]) else { return };
        match pdu.message {
            gtpc::Message::ForwardRelocationRequest { imsi, control, .. } => {
                let is_ours = |ue: &usize| self.ues.get(*ue).is_some_and(|book| book.imsi == imsi);
                self.sources.insert(control, Subscription::ue_of(imsi).filter(is_ours));
            }
            gtpc::Message::ForwardRelocationResponse { forwarding, .. } => {
                let ue =
                    self.sources.get(&Endpoint { address: datagram.destination, teid: pdu.teid }).flatten();
                for tunnel in forwarding {
                    let flow = Subscription::flow_of(tunnel.nsapi);
                    let bearer = ue.zip(flow).and_then(|(ue, flow)| self.setup.bearers_of(ue).nth(flow));
                    self.forwarding.insert(tunnel.endpoint, bearer);
                }
            }
            _ => {}
        }
    }

    /// A fault destroyed this frame between two hosts.
    pub(crate) fn strike(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let message = &frame[range];
        let parsed = gtpu::Header::parse(message).ok().filter(|_| datagram.destination_port == gtpu::PORT);
        let Some((header, packet)) = parsed.map(|(header, range)| (header, &message[range])) else { return };
        if is_forwarded(&self.setup.nodes, &datagram, message) {
            self.strike_forwarded(
                Endpoint { address: datagram.destination, teid: header.teid },
                &header,
                packet,
            );
        } else if self.setup.nodes.contains(&datagram.destination) {
            self.bearers.iter_mut().for_each(|bearer| bearer.down.strike(&self.contents, packet));
        } else if let Some(bearer) = bearer_at_gateway(header.teid, self.bearers.len()) {
            self.bearers[bearer].up.strike(&self.contents, packet);
        }
    }

    /// Forwarded uplink is never excused, since the UE still has it.
    fn strike_forwarded(&mut self, tunnel: Endpoint, header: &gtpu::Header, packet: &[u8]) {
        let Some(bearer) = self.forwarding.get(&tunnel).flatten() else { return };
        let bearer = &mut self.bearers[bearer];
        match header.extensions.forwarded.map(|forwarded| (Cargo::of(&forwarded), forwarded.npdu)) {
            // With two receivers the UE hears the source's own copy of what is duplicated.
            Some((Some(Cargo::Frame | Cargo::Positioned), _)) if self.setup.radio.dual => {}
            Some((Some(Cargo::Frame), npdu)) => bearer.strike_number(npdu.into()),
            _ => bearer.down.strike(&self.contents, packet),
        }
    }
}
