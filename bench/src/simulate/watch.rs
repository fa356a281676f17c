//! What the simulator sees on the links, whatever any party believes.

use std::net::IpAddr;

use anyhow::Result;
use baton_engine::Kind;
use baton_wire::bssgp::{DL_UNITDATA, DlUnitdata, UL_UNITDATA, UlUnitdata};
use baton_wire::datagram::Datagram;
use baton_wire::{Tlli, gtpu, ns};

use super::case::Case;
use super::in_flight::InFlight;
use super::keystreams::Keystreams;

pub(super) struct Watch {
    nodes: Vec<IpAddr>,
    lte_radios: Vec<IpAddr>,
    is_flood: bool,
    /// How many frames each node has sent.
    pub sent_by: Vec<u64>,
    pub keystreams: Keystreams,
    pub in_flight: InFlight,
}

impl Watch {
    pub(super) fn new(Case { setup, is_flood, .. }: &Case) -> Result<Self> {
        let lte = setup.sites().into_iter().filter(|site| site.kind() == Kind::Lte);
        Ok(Self {
            nodes: setup.nodes.clone(),
            lte_radios: lte.map(|site| setup.addresses.of(site.radio)).collect(),
            is_flood: *is_flood,
            sent_by: vec![0; setup.nodes.len()],
            keystreams: Keystreams::new()?,
            in_flight: InFlight::default(),
        })
    }

    /// Takes a frame as its host sent it.
    pub(super) fn see(&mut self, frame: &[u8]) {
        let Ok((datagram, range)) = Datagram::parse(frame) else { return };
        if let Some(node) = self.nodes.iter().position(|&node| node == datagram.source) {
            self.sent_by[node] += 1;
        }
        let (payload, ends) = (&frame[range], [datagram.source, datagram.destination]);
        if datagram.destination_port == ns::PORT {
            llc_frame(payload).into_iter().for_each(|(_, frame)| self.keystreams.see_llc(frame));
        } else if let Some(radio) = ends.into_iter().find(|end| self.lte_radios.contains(end))
            && let Ok((header, range)) = gtpu::Header::parse(payload)
            && header.message == gtpu::Message::GPdu
        {
            self.keystreams.see_pdcp(&payload[range.clone()]);
            if self.is_flood {
                self.in_flight.see((radio, datagram.source_port), &header, &payload[range]);
            }
        }
    }
}

/// What a Gb datagram carries, if it is UNITDATA.
pub(super) fn llc_frame(datagram: &[u8]) -> Option<(Tlli, &[u8])> {
    let pdu = ns::parse_unitdata(datagram).map(|_| &datagram[ns::UNITDATA_LEN..])?;
    match *pdu.first()? {
        DL_UNITDATA => DlUnitdata::parse(pdu).ok().map(|(header, frame)| (header.tlli, &pdu[frame])),
        UL_UNITDATA => UlUnitdata::parse(pdu).ok().map(|(header, frame)| (header.tlli, &pdu[frame])),
        _ => None,
    }
}
