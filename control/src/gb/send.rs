//! Writes the PDUs that manage a link, and takes note of a BSS's STATUS.

use std::net::IpAddr;

use baton_wire::{Bvci, Error, Nsvci, bssgp, ns};

use crate::model::notice::Notice;
use crate::procedure::{Effect, Env};

/// How much of a wrong PDU goes back in a STATUS.
const QUOTED: usize = 64;

pub(crate) fn send(env: &mut Env, bss: IpAddr, write: impl FnOnce(&mut [u8]) -> Result<usize, Error>) {
    let mut datagram = [0; 2 * QUOTED];
    if let Ok(len) = write(&mut datagram) {
        env.send(bss, ns::PORT, &datagram[..len]);
    }
}

pub(super) fn ns_status(
    env: &mut Env,
    bss: IpAddr,
    cause: ns::Cause,
    nsvci: Option<Nsvci>,
    pdu: Option<&[u8]>,
) {
    env.count("gb_status_sent");
    let pdu = pdu.map(|pdu| &pdu[..pdu.len().min(QUOTED)]);
    send(env, bss, |out| ns::Pdu::Status { cause, nsvci, pdu, bvci: None }.emit(out));
}

pub(super) fn bssgp_status(env: &mut Env, bss: IpAddr, cause: bssgp::Cause, bvci: Option<Bvci>, pdu: &[u8]) {
    env.count("gb_status_sent");
    let status = bssgp::Pdu::Status { cause, bvci, pdu: &pdu[..pdu.len().min(QUOTED)] };
    send(env, bss, |out| status.emit_on(out, Bvci::SIGNALLING));
}

pub(super) fn take_status(env: &mut Env, host: IpAddr, layer: &str, cause: u8) {
    env.count("gb_status_received");
    env.push(Effect::Complain(host, Notice::GbStatus { host, cause: format!("{layer} cause {cause}") }));
}
