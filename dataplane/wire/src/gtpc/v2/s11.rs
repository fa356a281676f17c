//! What an MME and a PGW say to an SGW about one UE with one bearer (TS 29.274 7.2), for testing SGWs.

use core::net::{IpAddr, Ipv4Addr};

use super::emit::{BEST_EFFORT, Interface};
use super::parse::{f_teid, instance};
use super::{
    AMBR, APN, BEARER_CONTEXT, BEARER_QOS, CAUSE, F_TEID, IMSI, INDICATION, OPERATION_INDICATION,
    SERVING_NETWORK,
};
use crate::cursor::Writer;
use crate::gtpc::cause::Cause;
use crate::gtpc::header::{Header, Version};
use crate::gtpc::message::Endpoint;
use crate::tlv::List;
use crate::{Error, Imsi, Nsapi, Teid};

/// The type of a Create Session Request. A response's type is its request's plus one.
pub const CREATE_SESSION: u8 = 32;
/// The type of a Modify Bearer Request.
pub const MODIFY_BEARER: u8 = 34;
/// The type of a Delete Session Request.
pub const DELETE_SESSION: u8 = 36;
/// The type of a Downlink Data Notification.
pub const DATA_NOTIFICATION: u8 = 176;

const PAA: u8 = 79;
const RAT_TYPE: u8 = 82;
const ULI: u8 = 86;
const CHARGING_ID: u8 = 94;
const PDN_TYPE: u8 = 99;
const APN_RESTRICTION: u8 = 127;
const SELECTION_MODE: u8 = 128;

const BEARER: Nsapi = Nsapi(5);
/// 001-01, which is for tests.
const PLMN: [u8; 3] = [0x00, 0xF1, 0x10];
const EUTRAN: u8 = 6;
const IPV4: u8 = 1;
const TAI_AND_ECGI: u8 = 0x18;

/// A message to an SGW.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the standard's elements")]
pub enum ToSgw<'a> {
    /// The MME's Create Session Request.
    CreateSession { imsi: Imsi, apn: &'a str, mme: Endpoint, pgw: IpAddr, cell: u32 },
    /// The PGW's Create Session Response.
    SessionCreated { control: Endpoint, user: Endpoint, ue: Ipv4Addr },
    /// Modify Bearer Request.
    ModifyBearer { station: Endpoint, cell: u32 },
    /// Create Indirect Data Forwarding Tunnel Request, with the target's tunnel.
    CreateIndirectTunnel(Endpoint),
    /// Delete Indirect Data Forwarding Tunnel Request.
    DeleteIndirectTunnel,
    /// Release Access Bearers Request.
    ReleaseAccessBearers,
    /// Delete Session Request.
    DeleteSession,
    /// The response to a request of this type, with nothing but its Cause.
    Accept(u8),
}

impl ToSgw<'_> {
    /// Writes the message, and returns its length.
    pub fn emit(&self, teid: Teid, sequence: u32, out: &mut [u8]) -> Result<usize, Error> {
        let kind = match self {
            Self::CreateSession { .. } => CREATE_SESSION,
            Self::SessionCreated { .. } => CREATE_SESSION + 1,
            Self::ModifyBearer { .. } => MODIFY_BEARER,
            Self::DeleteSession => DELETE_SESSION,
            Self::CreateIndirectTunnel(_) => 166,
            Self::DeleteIndirectTunnel => 168,
            Self::ReleaseAccessBearers => 170,
            Self::Accept(request) => request.wrapping_add(1),
        };
        let header = Header { version: Version::V2, kind, teid, sequence };
        let mut writer = Writer::new(out.get_mut(header.header_len()..).ok_or(Error::NoRoom)?);
        let len = self.elements(&mut writer).finish()?;
        Ok(header.emit(out, len)? + len)
    }

    fn elements<'w, 'a>(&self, w: &'w mut Writer<'a>) -> &'w mut Writer<'a> {
        match *self {
            Self::CreateSession { imsi, apn, mme, pgw, cell } => {
                w.v2(IMSI, |w| w.bytes(&imsi.tbcd())).location(cell).v2(SERVING_NETWORK, |w| w.bytes(&PLMN));
                w.v2(RAT_TYPE, |w| w.u8(EUTRAN)).f_teid(0, Interface::S11Node, Some(mme));
                w.f_teid(1, Interface::S5Gateway, Some(Endpoint { address: pgw, teid: Teid(0) }));
                w.v2(APN, |w| w.labels(apn)).v2(SELECTION_MODE, |w| w.u8(0)).v2(PDN_TYPE, |w| w.u8(IPV4));
                w.v2(PAA, |w| w.u8(IPV4).u32(0)).v2(APN_RESTRICTION, |w| w.u8(0));
                w.v2(AMBR, |w| w.u32(u32::MAX).u32(u32::MAX));
                w.v2(BEARER_CONTEXT, |w| {
                    w.ebi(BEARER).v2(BEARER_QOS, |w| w.bytes(&BEST_EFFORT).bytes(&[0; 20]))
                })
            }
            Self::SessionCreated { control, user, ue } => {
                w.v2_cause(Cause::Accepted).f_teid(1, Interface::S5Gateway, Some(control));
                w.v2(PAA, |w| w.u8(IPV4).u32(ue.into())).v2(APN_RESTRICTION, |w| w.u8(0));
                w.v2(BEARER_CONTEXT, |w| {
                    w.ebi(BEARER).v2_cause(Cause::Accepted).f_teid(2, Interface::S5uGateway, Some(user));
                    w.v2(CHARGING_ID, |w| w.u32(control.teid.0))
                })
            }
            Self::ModifyBearer { station, cell } => w
                .location(cell)
                .v2(BEARER_CONTEXT, |w| w.ebi(BEARER).f_teid(0, Interface::S1uRadio, Some(station))),
            Self::CreateIndirectTunnel(target) => {
                w.v2(BEARER_CONTEXT, |w| w.ebi(BEARER).f_teid(0, Interface::RadioForwarding, Some(target)))
            }
            Self::DeleteIndirectTunnel | Self::ReleaseAccessBearers => w,
            Self::DeleteSession => w.ebi(BEARER).v2(INDICATION, |w| w.bytes(&OPERATION_INDICATION)),
            Self::Accept(_) => w.v2_cause(Cause::Accepted),
        }
    }
}

impl Writer<'_> {
    fn location(&mut self, cell: u32) -> &mut Self {
        self.v2(ULI, |w| w.u8(TAI_AND_ECGI).bytes(&PLMN).u16(1).bytes(&PLMN).u32(cell & 0xFFF_FFFF))
    }
}

/// What an MME or a PGW needs of any message from an SGW.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FromSgw {
    /// The Cause, as its number.
    pub cause: Option<u8>,
    /// Whom a Create Session Request is for.
    pub imsi: Option<Imsi>,
    /// The Sender F-TEID for Control Plane.
    pub sender: Option<Endpoint>,
    /// The F-TEIDs of the first bearer context, by instance.
    pub tunnels: [Option<Endpoint>; 4],
}

impl FromSgw {
    /// Reads the elements: the range that `Header::parse` gave.
    pub fn parse(elements: &[u8]) -> Result<Self, Error> {
        let tunnel = |list: List<'_>| list.conditional(F_TEID, f_teid);
        let message = instance::<0>(elements)?;
        let bearer = message.find(BEARER_CONTEXT).map_or(&[][..], |context| context.rest());
        let lists =
            [instance::<0>(bearer)?, instance::<1>(bearer)?, instance::<2>(bearer)?, instance::<3>(bearer)?];
        let [first, second, third, fourth] = lists.map(tunnel);
        Ok(Self {
            cause: message.conditional(CAUSE, |value| value.u8())?,
            imsi: message.optional(IMSI, |value| Imsi::from_tbcd(value.rest())),
            sender: tunnel(message)?,
            tunnels: [first?, second?, third?, fourth?],
        })
    }

    /// What the Cause means.
    pub fn outcome(&self) -> Option<Cause> {
        self.cause.map(|number| Cause::from_number(number, Version::V2))
    }
}
