//! The routing area update (TS 24.008 9.4.14 to 9.4.17), which is all of GMM that a node takes part in.

use crate::cursor::Reader;
use crate::{Error, RoutingArea};

/// The protocol discriminator, under a skip indicator of 0.
const GMM: u8 = 0x08;

const UPDATE_REQUEST: u8 = 0x08;
const UPDATE_ACCEPT: u8 = 0x09;
const UPDATE_REJECT: u8 = 0x0B;

/// "RA updated", and not forced to STANDBY.
const UPDATED: u8 = 0;

/// T3312's default: nine tenths of an hour.
const PERIODIC_TIMER: u8 = 0x49;

/// Routing Area Update Reject with the cause "MS identity cannot be derived by the network".
pub const UNKNOWN_MS: [u8; 4] = [GMM, UPDATE_REJECT, 9, 0];

/// The old routing area, if the message is a Routing Area Update Request.
pub fn parse_update_request(message: &[u8]) -> Option<RoutingArea> {
    let mut reader = Reader::new(message, Error::ElementOverrun);
    let [GMM, UPDATE_REQUEST, _] = reader.array().ok()? else { return None };
    reader.array().ok().map(RoutingArea)
}

/// Routing Area Update Accept. It gives no new P-TMSI, so the mobile does not answer it.
pub fn update_accept(RoutingArea([a, b, c, d, e, f]): RoutingArea) -> [u8; 10] {
    [GMM, UPDATE_ACCEPT, UPDATED, PERIODIC_TIMER, a, b, c, d, e, f]
}
