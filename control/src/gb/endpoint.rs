//! Sorts what comes from a BSS to its NS-VC and its BVCs, and runs their timers.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use baton_engine::Time;
use baton_wire::{Bvci, Error, bssgp, ns};

use super::bvc::{Bvcs, Indication, cells_of};
use super::nsvc::Nsvc;
use super::send::{ns_status, send, take_status};
use crate::format::peer::Transfer;
use crate::model::config::CellNumber;
use crate::model::notice::Plane;
use crate::model::request::PathView;
use crate::procedure::Env;
use crate::radio::{Message, Signal};

#[derive(Default)]
pub(crate) struct Endpoint {
    links: BTreeMap<IpAddr, Nsvc>,
    bvcs: Bvcs,
    /// No link is due before this.
    due: Time,
}

/// A PDU about a handover, with its target cell as the config numbers it.
fn handover(env: &Env, datagram: &[u8]) -> Option<Indication> {
    let bvci = ns::parse_unitdata(datagram)?;
    let pdu = bssgp::Pdu::parse(datagram.get(ns::UNITDATA_LEN..)?).ok()?;
    let (mut signal, transfer) = (Signal::from_gb(bvci, &pdu)?, Transfer::of(&pdu));
    if let Message::Required { target } = &mut signal.message {
        *target =
            transfer.as_ref().and_then(|transfer| env.cell_named(transfer.target()?)).unwrap_or(*target);
    }
    Some(Indication::Handover(signal, transfer))
}

impl Endpoint {
    pub(crate) fn views(&self) -> impl Iterator<Item = PathView> {
        self.links.iter().map(|(&host, link)| PathView { host, plane: Plane::Gb, up: Some(!link.dead) })
    }

    /// These cells are new, gone, or at another BSS.
    pub(crate) fn renew(&mut self, env: &mut Env, cells: &[CellNumber]) {
        cells.iter().for_each(|&cell| self.bvcs.forget(env, cell));
        self.links.retain(|&bss, _| cells_of(env, bss).next().is_some());
        self.links.iter().for_each(|(&bss, link)| self.bvcs.follow(env, bss, link));
    }

    pub(crate) fn receive(&mut self, env: &mut Env, from: SocketAddr, datagram: &[u8]) -> Option<Indication> {
        let bss = from.ip();
        if let Some(indication) = handover(env, datagram) {
            return Some(indication);
        } else if from.port() != ns::PORT || cells_of(env, bss).next().is_none() {
            // Data goes to that port alone, so a link from another would come up and carry nothing.
            env.count("wrong_sender");
            return None;
        }
        match (ns::Pdu::parse(datagram), self.links.get_mut(&bss)) {
            (Ok(ns::Pdu::Unitdata { .. }), Some(link)) if link.blocked => {
                ns_status(env, bss, ns::Cause::NSVC_BLOCKED, link.nsvci, None)
            }
            (Ok(ns::Pdu::Unitdata { bvci, sdu }), link) => {
                return self.bvcs.receive(env, (bss, link), bvci, sdu);
            }
            (Ok(ns::Pdu::Status { cause, .. }), _) => take_status(env, bss, "NS", cause.0),
            (Ok(pdu), _) => self.manage(env, bss, &pdu),
            (Err(Error::UnknownMessage(_)), _) => env.count("unsupported_signalling"),
            // A STATUS is never answered with another.
            (Err(_), _) if datagram.first() == Some(&ns::STATUS) => env.count("malformed_gb"),
            (Err(error), _) => ns_status(env, bss, ns::Cause::of(error), None, Some(datagram)),
        }
        None
    }

    fn manage(&mut self, env: &mut Env, bss: IpAddr, pdu: &ns::Pdu) {
        let link = self.links.entry(bss).or_insert(Nsvc::found(env.now));
        if !link.receive(env, bss, pdu) {
            return;
        }
        self.due = self.due.min(link.due);
        self.bvcs.follow(env, bss, link);
        pdu.acknowledgement().into_iter().for_each(|ack| send(env, bss, |out| ack.emit(out)));
        if link.stale && !link.blocked && *pdu == ns::Pdu::Alive {
            // The BSS answers by resetting each cell and giving its flow control again.
            let (bvci, cause) = (Bvci::SIGNALLING, bssgp::Cause::EQUIPMENT_FAILURE);
            send(env, bss, |out| bssgp::Pdu::BvcReset { bvci, cause, cell: None }.emit_on(out, bvci));
        }
    }

    /// Runs the test procedure on each link that is due.
    pub(crate) fn poll(&mut self, env: &mut Env) {
        let now = env.now;
        if now < self.due {
            return;
        }
        for (&bss, link) in self.links.iter_mut().filter(|(_, link)| link.due <= now) {
            if link.test(env, bss) {
                self.bvcs.follow(env, bss, link);
            }
            send(env, bss, |out| ns::Pdu::Alive.emit(out));
        }
        self.due = self.links.values().map(|link| link.due).min().unwrap_or(Time::NEVER);
    }
}
