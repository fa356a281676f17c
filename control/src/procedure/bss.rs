//! A handover signal as one BSS is to get it: with the cells' own identities, and what the other BSS said.

use baton_wire::bssgp::{Cause, DEFAULT_PFI, Flows, Mobility, Pdu};
use baton_wire::{CellId, Tlli};

use crate::format::peer::Transfer;
use crate::model::config::{CellNumber, NodeConfig};
use crate::radio::Signal;

/// The UDP payload. A BSS that is `standard` gets no private element.
pub(super) fn dress(
    config: &NodeConfig,
    signal: &Signal,
    (bearers, standard): (usize, bool),
    transfer: Option<&Transfer>,
) -> Option<Vec<u8>> {
    let private = if standard { Vec::new() } else { signal.private()? };
    let mut pdu = signal.to_pdu(flows(bearers, transfer), &private);
    let said = transfer.map_or(&[][..], |transfer| &transfer.container);
    match &mut pdu {
        Pdu::HandoverRequiredAck { container, .. } => *container = said,
        Pdu::HandoverRequest { cause, source, target, container, .. } => {
            let wish = transfer.and_then(|transfer| transfer.wish);
            let named = |octets: Option<[u8; 8]>, default: CellId| {
                let configured = || config.cell_identity(CellNumber(default.ci)).identifier();
                octets.and_then(CellId::from_octets).unwrap_or_else(configured)
            };
            *source = named(wish.map(|wish| wish.source), *source);
            *target = named(wish.map(|wish| wish.target), *target);
            (*cause, *container) = (wish.map_or(*cause, |wish| Cause(wish.cause)), said);
        }
        _ => {}
    }
    signal.carry(&pdu, private.len() + said.len())
}

/// The DELETE-BSS-PFCs that free what a handover has reserved (TS 43.129 5.1.3, TS 48.018 8a.3).
pub(super) fn deletions(
    (cell, tlli): (CellNumber, Tlli),
    bearers: usize,
    transfer: Option<&Transfer>,
) -> impl Iterator<Item = Vec<u8>> {
    flows(bearers, transfer).into_iter().filter_map(move |pfi| {
        let mut datagram = [0; 32];
        let len = Mobility::DeletePfc { tlli, pfi }.emit_on(&mut datagram, cell.bvci()).ok()?;
        Some(datagram[..len].to_vec())
    })
}

fn flows(bearers: usize, transfer: Option<&Transfer>) -> Flows {
    let relayed = transfer.and_then(|transfer| Flows::try_from(&transfer.flows[..]).ok());
    relayed.unwrap_or_else(|| (DEFAULT_PFI..).take(bearers).collect())
}
