//! The PDUs of a BSS that knows only TS 48.018, and what it expects a node to relay unchanged.

use baton::radio::Message as Signalling;
use baton_engine::Attempt;
use baton_wire::bssgp::{Cause, Flows, MINIMAL_SOURCE_CONTAINER, Pdu};
use baton_wire::{Bvci, Tlli};

use crate::emulated::air::Channel;
use crate::emulated::cells::Site;

const CONTAINER_ID: u8 = 0x6E;
const GLOBAL_TFI: u8 = 0x6F;
const PS_HANDOVER_COMMAND: u8 = 0x74;

/// The first packet flow's identifier. Any from 8 on is the network's to choose (11.3.42).
const FIRST_PFI: u8 = 12;

pub(super) fn packet_flows(count: usize) -> Flows {
    (FIRST_PFI..).take(count).collect()
}

/// Source BSS to Target BSS Transparent Container (11.3.79), for the handover that is to make this channel.
pub(super) fn source_container(Channel { ue, attempt }: Channel) -> Vec<u8> {
    [MINIMAL_SOURCE_CONTAINER, &[CONTAINER_ID, 0x81, attempt.0 as u8 % 4, GLOBAL_TFI, 0x81, ue as u8 % 32]]
        .concat()
}

/// Target BSS to Source BSS Transparent Container (11.3.80). Its command names the channel.
pub(super) fn target_container(Channel { ue, attempt }: Channel) -> Vec<u8> {
    [[PS_HANDOVER_COMMAND, 0x88].as_slice(), &(ue as u32).to_be_bytes(), &attempt.0.to_be_bytes()].concat()
}

/// Who is speaking, and of whom.
pub(super) struct Speaker {
    pub site: Site,
    pub ue: usize,
    pub tlli: Tlli,
    pub flows: usize,
}

impl Speaker {
    /// The datagram that says this, if the standard has one. `find` gives a cell by its number.
    pub(super) fn say(
        &self,
        attempt: Attempt,
        message: &Signalling,
        find: impl Fn(baton::config::CellNumber) -> Option<Site>,
    ) -> Option<Vec<u8>> {
        let (tlli, source, private) = (self.tlli, self.site.identifier, &[][..]);
        let (channel, flows) = (Channel { ue: self.ue, attempt }, packet_flows(self.flows));
        let (from_source, from_target) = (source_container(channel), target_container(channel));
        let pdu = match *message {
            Signalling::Required { target } => {
                let (cause, target, container) = (Cause::BETTER_CELL, find(target)?.identifier, &from_source);
                Pdu::HandoverRequired { tlli, cause, source, target, container, flows, private }
            }
            Signalling::Cancel { target } => {
                let (cause, target) = (Cause::MS_BACK_ON_OLD_CHANNEL, find(target)?.identifier);
                Pdu::HandoverCancel { tlli, cause, source, target, private }
            }
            Signalling::Reserved { .. } => {
                Pdu::HandoverRequestAck { tlli, flows, container: &from_target, private }
            }
            Signalling::NoRoom => {
                Pdu::HandoverRequestNack { tlli, cause: Cause::CELL_TRAFFIC_CONGESTION, private }
            }
            Signalling::Complete { imsi, .. } => Pdu::HandoverComplete { tlli, imsi, target: None, private },
            _ => return None,
        };
        Some(datagram(&pdu, self.site.number.bvci()))
    }
}

pub(super) fn datagram(pdu: &Pdu, on: Bvci) -> Vec<u8> {
    let mut room = [0; 256];
    let len = pdu.emit_on(&mut room, on).expect("a BSS's PDUs are short");
    room[..len].into()
}
