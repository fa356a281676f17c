//! Each cell's BVC: reset, blocking and flow control (TS 48.018 8.2 to 8.4).

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use baton_engine::{Bucket, Bvc, Kind};
use baton_wire::bssgp::{self, Cause, Identity, Mobility, UlUnitdata};
use baton_wire::{Bvci, Error, Tlli};

use super::nsvc::Nsvc;
use super::send::{bssgp_status, send, take_status};
use crate::format::peer::Transfer;
use crate::model::config::CellNumber;
use crate::model::notice::Notice;
use crate::procedure::{Effect, Env};
use crate::radio::Signal;
use crate::ue::Unread;

/// The radio causes "radio contact lost with the MS" and "radio link quality insufficient" are the first two.
const LAST_LOSS_OF_CONTACT: u8 = 1;

/// What a BSS has said of one MS, for the node to bring to its context.
pub(crate) enum Indication {
    Handover(Signal, Option<Transfer>),
    /// FLOW-CONTROL-MS.
    Bucket(CellNumber, Tlli, Bucket),
    /// RADIO-STATUS.
    ContactLost(CellNumber, Identity),
    /// SUSPEND or RESUME.
    Suspension(Mobility),
    Gmm(Unread),
}

#[derive(Default)]
struct Cell {
    /// By the BSS, for this cell alone.
    blocked: bool,
    /// The BSS has given a bucket for it, or for an MS in it.
    limited: bool,
    /// As the workers have it, if it is blocked or limited.
    state: Arc<Bvc>,
}

impl Cell {
    fn announce(&self, env: &mut Env, number: CellNumber) {
        let state = (self.limited || self.state.blocked).then(|| self.state.clone());
        env.push(Effect::Cell(number.bvci(), state));
    }
}

#[derive(Default)]
pub(super) struct Bvcs {
    cells: BTreeMap<CellNumber, Cell>,
    /// Earlier states, until no worker has them.
    retired: Vec<Arc<Bvc>>,
}

/// This node's GSM cells at a BSS.
pub(super) fn cells_of(env: &Env, bss: IpAddr) -> impl Iterator<Item = CellNumber> {
    let config = &env.config;
    let own = config.cells.iter().filter(|cell| config.peer_of(cell).is_none() && cell.kind() == Kind::Gprs);
    own.filter(move |cell| cell.radio == Some(bss)).map(|cell| cell.id)
}

/// Sizes come in units of 100 octets, and rates in units of 100 bit/s.
fn bucket(size: u16, rate: u16) -> Bucket {
    Bucket { octets: 100 * u32::from(size), bits_per_second: 100 * u32::from(rate) }
}

/// `None` for a STATUS, and for a PDU that is wrong, which has been answered (TS 48.018 9).
fn parse<'a>(env: &mut Env, bss: IpAddr, sdu: &'a [u8]) -> Option<bssgp::Pdu<'a>> {
    match bssgp::Pdu::parse(sdu) {
        Ok(bssgp::Pdu::Status { cause, .. }) => take_status(env, bss, "BSSGP", cause.0),
        Ok(pdu) => return Some(pdu),
        Err(Error::UnknownMessage(_)) => env.count("unsupported_signalling"),
        Err(_) if sdu.first() == Some(&bssgp::STATUS) => env.count("malformed_gb"),
        Err(Error::MissingElement(_)) => bssgp_status(env, bss, Cause::MISSING_MANDATORY_ELEMENT, None, sdu),
        Err(_) => bssgp_status(env, bss, Cause::INVALID_MANDATORY_INFORMATION, None, sdu),
    }
    None
}

impl Bvcs {
    /// Takes a BSSGP PDU that came on BVCI `on`.
    pub(super) fn receive(
        &mut self,
        env: &mut Env,
        (bss, link): (IpAddr, Option<&mut Nsvc>),
        on: Bvci,
        sdu: &[u8],
    ) -> Option<Indication> {
        use bssgp::Pdu::*;
        match (Mobility::parse(sdu), UlUnitdata::parse(sdu)) {
            (Ok(pdu @ (Mobility::Suspend { .. } | Mobility::Resume { .. })), _) => {
                return Some(Indication::Suspension(pdu));
            }
            (Ok(Mobility::DeletePfcAck { .. }), _) => return None,
            // A worker passes on only those of SAPI 1.
            (_, Ok((UlUnitdata { tlli, .. }, frame))) => {
                let Some(cell) = cells_of(env, bss).find(|cell| cell.bvci() == on) else {
                    bssgp_status(env, bss, Cause::BVCI_UNKNOWN, Some(on), sdu);
                    return None;
                };
                return Some(Indication::Gmm(Unread { cell, tlli, frame: sdu[frame].into() }));
            }
            _ => {}
        }
        let pdu = parse(env, bss, sdu)?;
        let bvci = match pdu {
            BvcReset { bvci, .. }
            | BvcResetAck { bvci, .. }
            | BvcBlock { bvci, .. }
            | BvcUnblock { bvci } => bvci,
            _ => on,
        };
        let cell = cells_of(env, bss).find(|cell| cell.bvci() == bvci);
        let is_blocked = cell.and_then(|cell| self.cells.get(&cell)).is_some_and(|cell| cell.blocked);
        let is_cut_off = link.as_ref().is_some_and(|link| link.is_cut_off());
        let mut indication = None;
        match (&pdu, cell) {
            (_, None) if bvci != Bvci::SIGNALLING => {
                bssgp_status(env, bss, Cause::BVCI_UNKNOWN, Some(bvci), sdu);
                return None;
            }
            (BvcReset { .. } | BvcResetAck { .. }, None) => {
                link.into_iter().for_each(|link| link.stale = false)
            }
            (BvcReset { .. } | BvcUnblock { .. } | BvcBlock { .. }, Some(cell)) => {
                self.cells.entry(cell).or_default().blocked = matches!(pdu, BvcBlock { .. });
                self.update(env, cell, is_cut_off, None);
            }
            (FlowControlBvc { .. } | FlowControlMs { .. }, Some(_)) if is_blocked => {
                bssgp_status(env, bss, Cause::BVCI_BLOCKED, Some(bvci), sdu);
                return None;
            }
            (&FlowControlBvc { bucket_size, leak_rate, ms_bucket_size, ms_leak_rate, .. }, Some(cell)) => {
                let buckets = [bucket(bucket_size, leak_rate), bucket(ms_bucket_size, ms_leak_rate)];
                self.update(env, cell, is_cut_off, Some(buckets));
            }
            (&FlowControlMs { tlli, bucket_size, leak_rate, .. }, Some(number)) => {
                // The workers look at an MS's bucket only in a cell that they have been told of.
                let cell = self.cells.entry(number).or_default();
                if !std::mem::replace(&mut cell.limited, true) {
                    cell.announce(env, number);
                }
                indication = Some(Indication::Bucket(number, tlli, bucket(bucket_size, leak_rate)));
            }
            (&RadioStatus { mobile, radio_cause: ..=LAST_LOSS_OF_CONTACT }, Some(cell)) => {
                indication = Some(Indication::ContactLost(cell, mobile))
            }
            // These would only make room in a bucket sooner, or tell of what the node does not act on.
            (FlushLlAck { .. } | LlcDiscarded { .. } | RadioStatus { .. }, _) => {}
            _ => {
                env.count("unsupported_signalling");
                return None;
            }
        }
        pdu.acknowledgement().into_iter().for_each(|ack| send(env, bss, |out| ack.emit_on(out, on)));
        indication
    }

    /// Forgets what a BSS has said of a cell.
    pub(super) fn forget(&mut self, env: &mut Env, cell: CellNumber) {
        if let Some(known) = self.cells.remove(&cell) {
            env.blocked.remove(&cell);
            env.push(Effect::Cell(cell.bvci(), None));
            self.retired.push(known.state);
        }
    }

    /// Blocks or unblocks a BSS's cells with its link.
    pub(super) fn follow(&mut self, env: &mut Env, bss: IpAddr, link: &Nsvc) {
        for cell in cells_of(env, bss).collect::<Vec<_>>() {
            self.update(env, cell, link.is_cut_off(), None);
        }
    }

    /// Tells the workers of a cell's new buckets, and of any change in whether it is blocked.
    fn update(&mut self, env: &mut Env, cell: CellNumber, is_cut_off: bool, buckets: Option<[Bucket; 2]>) {
        let known = self.cells.entry(cell).or_default();
        let mut state = Bvc::clone(&known.state);
        state.blocked = known.blocked || is_cut_off;
        match (known.state.blocked, state.blocked) {
            (false, true) => {
                env.blocked.insert(cell);
                env.notify(Notice::CellBlocked { cell });
            }
            (true, false) => {
                env.blocked.remove(&cell);
                env.notify(Notice::CellUnblocked { cell });
            }
            _ if buckets.is_none() => return,
            _ => {}
        }
        if let Some([whole, each]) = buckets {
            state.limit(env.now, whole, each);
            known.limited = true;
        }
        self.retired.retain(|old| Arc::strong_count(old) > 1);
        self.retired.push(std::mem::replace(&mut known.state, Arc::new(state)));
        known.announce(env, cell);
    }
}
