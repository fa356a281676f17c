//! Brings each frame from the nodes to the emulated party that it is for.

use std::net::{IpAddr, SocketAddr};

use baton::config::CellNumber;
use baton::radio::{Message, Signal};
use baton_engine::{BearerId, Cargo, Inlet, Kind, Number, TUNNEL_STATUS};
use baton_wire::bssgp::{self, DL_UNITDATA, DlUnitdata};
use baton_wire::datagram::Datagram;
use baton_wire::{Teid, gtpc, gtpu, ns};

use super::World;
use super::env::Frame;
use super::gateway;
use super::radio::{send_signal, split_teid};
use super::setup::Setup;
use crate::lab::Host;

impl World {
    pub(super) fn dispatch(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let payload = &frame[range];
        let understood = match datagram.destination_port {
            ns::PORT => self.on_gb(&datagram, payload),
            gtpu::PORT if payload.get(1) == Some(&TUNNEL_STATUS) => {
                Signal::from_tunnel_status(payload).map(|signal| self.on_signal(signal))
            }
            gtpu::PORT => self.on_gtp_u(&datagram, payload),
            _ => self.on_gtp_c(&datagram, payload),
        };
        self.env.tally.dropped("bench_not_understood", understood.is_none().into());
    }

    /// The mobile and flow that a gateway's TEID names.
    fn anchored(&self, teid: Teid) -> Option<(usize, usize)> {
        let bearer = (teid.0 as usize).checked_sub(1).filter(|&bearer| bearer < self.env.setup.bearers)?;
        Some(self.place_of(bearer))
    }

    fn other_node(&self, node: IpAddr) -> IpAddr {
        self.env.setup.nodes[usize::from(node == self.env.setup.nodes[0])]
    }

    fn reply(&mut self, datagram: &Datagram, payload: &[u8]) {
        self.env.net.send(datagram.destination_socket(), datagram.source_socket(), payload.to_vec(), None);
    }

    /// Passes a datagram on to the node that did not send it.
    fn relay(&mut self, datagram: &Datagram, payload: &[u8]) {
        let to = SocketAddr::new(self.other_node(datagram.source), datagram.destination_port);
        self.env.net.send(datagram.destination_socket(), to, payload.to_vec(), None);
    }

    fn on_gb(&mut self, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        let mut room = [0; 64];
        let Some(bvci) = ns::parse_unitdata(payload) else {
            if let Some(answer) = ns::Pdu::parse(payload).ok()?.acknowledgement() {
                let len = answer.emit(&mut room).ok()?;
                self.reply(datagram, &room[..len]);
            }
            return Some(());
        };
        let pdu = &payload[ns::UNITDATA_LEN..];
        if pdu.first() != Some(&DL_UNITDATA) {
            return Signal::from_gb(bvci, &bssgp::Pdu::parse(pdu).ok()?)
                .map(|signal| self.on_signal(signal))
                .or(Some(()));
        }
        let (header, range) = DlUnitdata::parse(pdu).ok()?;
        let (cell, frame) = (CellNumber(bvci.0), &pdu[range]);
        let found = self.env.by_tlli.get(&(cell, header.tlli)).and_then(|&index| {
            let mobile = &self.mobiles[index];
            let leg =
                mobile.legs.iter().position(|leg| (leg.site.number, leg.tlli) == (cell, header.tlli))?;
            Some((
                index,
                leg,
                mobile.flows.iter().position(|flow| {
                    Some(flow.profile.sapi.0) == frame.first().map(|address| address & 15)
                })?,
            ))
        });
        self.on_downlink(found, frame, None);
        Some(())
    }

    fn on_downlink(&mut self, found: Option<(usize, usize, usize)>, pdu: &[u8], tagged: Option<u32>) {
        let Some((index, leg, flow)) = found else { return self.env.tally.dropped("radio_no_mobile", 1) };
        let (mobile, mut bytes) = (&mut self.mobiles[index], self.env.net.buffer());
        bytes.extend_from_slice(pdu);
        let frame = Frame { flow, bytes, tagged, at_radio: self.env.now };
        mobile.legs[leg].take_downlink(&mut self.env, frame, mobile.flows[flow].profile.sn_bits);
    }

    fn on_gtp_u(&mut self, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        let (header, range) = gtpu::Header::parse(payload).ok()?;
        let to_gateway = self.env.tally.keys.gateways.contains(&datagram.destination);
        match header.message {
            gtpu::Message::EchoRequest => {
                let mut room = [0; 32];
                let len = gtpu::echo_response(&mut room, header.sequence.unwrap_or_default()).ok()?;
                self.reply(datagram, &room[..len]);
            }
            gtpu::Message::GPdu | gtpu::Message::EndMarker
                if to_gateway && BearerId::from_teid(header.teid).is_some() =>
            {
                self.relay(datagram, payload);
            }
            gtpu::Message::GPdu if to_gateway => {
                let (index, flow) = self.anchored(header.teid)?;
                self.mobiles[index].reach_gateway(&mut self.env, flow, &payload[range]);
            }
            gtpu::Message::GPdu => {
                let found = split_teid(header.teid).and_then(|(index, serial, flow)| {
                    let mobile = self.mobiles.get(index).filter(|mobile| flow < mobile.flows.len())?;
                    Some((
                        index,
                        mobile
                            .legs
                            .iter()
                            .position(|leg| leg.id.0 % 64 == serial && leg.site.kind() != Kind::Gprs)?,
                        flow,
                    ))
                });
                self.on_downlink(
                    found,
                    &payload[range],
                    header.extensions.pdcp_number.map(|number| number.get()),
                );
            }
            _ => {}
        }
        Some(())
    }

    fn on_gtp_c(&mut self, datagram: &Datagram, payload: &[u8]) -> Option<()> {
        if datagram.destination == self.env.setup.addresses.of(Host::Relay(0)) {
            self.relay(datagram, payload);
            return Some(());
        }
        let (request, ends) =
            (gtpc::Pdu::parse(payload).ok()?, (datagram.source_socket(), datagram.destination_socket()));
        match self.anchored(request.teid) {
            Some((index, _)) => self.mobiles[index].answer_gateway(&mut self.env, ends, &request),
            None => gateway::answer(&mut self.env, ends, &request),
        }
        Some(())
    }

    fn on_signal(&mut self, signal: Signal) {
        let Some(site) = self.env.site(signal.cell) else { return };
        let index = match signal.message {
            Message::Reserve { imsi, .. } => {
                Setup::mobile_of(imsi).filter(|&index| index < self.mobiles.len())
            }
            _ => self.env.by_tlli.get(&(signal.cell, signal.tlli)).copied(),
        };
        match (index, &signal.message) {
            (Some(index), _) => {
                let unheard = self.mobiles[index].take_signal(&mut self.env, site, signal);
                self.pending.extend(unheard);
            }
            (None, Message::Release) => {
                send_signal(&mut self.env, site, &Signal { message: Message::Released, ..signal }, 1)
            }
            _ => {}
        }
    }

    /// Notes what user packet was in a frame that an injected fault destroyed between the hosts.
    pub(crate) fn strike(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        let message = &frame[range];
        let Some((header, range)) =
            gtpu::Header::parse(message).ok().filter(|_| datagram.destination_port == gtpu::PORT)
        else {
            return;
        };
        let (packet, env) = (&message[range], &self.env);
        let is_to_node = env.setup.nodes.contains(&datagram.destination);
        let node = if is_to_node { datagram.destination } else { self.other_node(datagram.source) };
        let (place, inlet) = match BearerId::from_teid(header.teid) {
            Some((bearer, inlet)) => (env.by_bearer.get(&(node, bearer)).copied(), inlet),
            None => (self.anchored(header.teid), Inlet::Radio),
        };
        let Some((index, flow)) = place else {
            // A bearer at its first node, or one whose leg is gone: only the contents tell.
            let flows =
                self.mobiles.iter_mut().flat_map(|mobile| &mut mobile.flows).filter(|_| inlet == Inlet::Core);
            return flows.for_each(|flow| flow.down.strike(&env.contents, packet));
        };
        // With two radios the mobile hears the source's own copy of what is duplicated, so it needs no other.
        let (flow, needed) = (&mut self.mobiles[index].flows[flow], !env.setup.radio.dual);
        match (inlet, header.extensions.forwarded.map(|forwarded| (Cargo::of(&forwarded), forwarded.npdu))) {
            (Inlet::ForwardedDownlink, Some((Some(Cargo::Frame), npdu))) if needed => {
                flow.strike_number(Number(npdu.into()))
            }
            (Inlet::ForwardedDownlink, Some((Some(Cargo::Frame | Cargo::Positioned), _))) if !needed => {}
            (Inlet::Core | Inlet::ForwardedDownlink, _) => flow.down.strike(&env.contents, packet),
            (Inlet::Radio, _) => flow.up.strike(&env.contents, packet),
            // The UE still has it.
            (Inlet::ForwardedUplink, _) => {}
        }
    }
}
