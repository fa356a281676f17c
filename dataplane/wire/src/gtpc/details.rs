//! Conditional elements that a message has no field for, and which response a request has.

use arrayvec::ArrayVec;

use super::header::Version;
use super::message::{Apn, BearerEndpoint, Bearers, Endpoint};
use crate::{CellId, Imsi, Nsapi};

/// A QoS profile (TS 29.060 7.7.34).
pub type Qos = ArrayVec<u8, 32>;

/// RAT Type (TS 29.060 7.7.50, TS 29.274 8.17).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rat {
    /// UMTS.
    Utran = 1,
    /// GSM.
    Geran = 2,
    /// WLAN.
    Wlan = 3,
    /// LTE.
    Eutran = 6,
}

/// A PDN connection that exists at its PDN gateway, for a serving gateway that is to take it over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    /// The subscriber.
    pub imsi: Imsi,
    /// The data network.
    pub apn: Apn,
    /// The PDN gateway's end of S5-C.
    pub control: Endpoint,
    /// Its end of each bearer's S5-U, with the default bearer first.
    pub bearers: Bearers<BearerEndpoint>,
}

/// What goes with a message. Each element is written only where the message may have it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Details {
    /// In Create and Update PDP Context, and their responses: the negotiated profile.
    pub qos: Option<Qos>,
    /// In Create and Update PDP Context, and Modify Bearer: where the UE is. It is written and not read.
    pub location: Option<(Rat, CellId)>,
    /// In Create Indirect Data Forwarding Tunnel and its response: the tunnels for uplink.
    pub uplink: Bearers<BearerEndpoint>,
    /// In any message: the restart counter. It is read and not written.
    pub recovery: Option<u8>,
    /// In Modify Bearer Response: the bearers that have a refusal of their own. They are read and not written.
    pub refused: Bearers<Nsapi>,
    /// Makes a Modify Bearer Request a Create Session Request (TS 29.274 7.2.1). It is written and not read.
    pub session: Option<Session>,
}

/// The type of the response to a request or command that a gateway may send, or that a node knows.
pub fn response_kind(version: Version, request: u8) -> Option<u8> {
    match (version, request) {
        (Version::V1, 55) => Some(59),
        (Version::V1, 58) => Some(60),
        (Version::V1, 1 | 16 | 18 | 20 | 22 | 27 | 29 | 53 | 56 | 128) => Some(request + 1),
        (Version::V2, 1 | 32 | 34 | 36 | 38 | 95 | 97 | 99 | 101 | 103 | 133 | 135 | 137 | 139) => {
            Some(request + 1)
        }
        (Version::V2, 162 | 164 | 166 | 168 | 170 | 176 | 200) => Some(request + 1),
        _ => None,
    }
}
