//! Version 1 wants elements in rising order of type, and tells repeats apart by their place.

use core::net::{IpAddr, Ipv4Addr};

use super::*;
use crate::cursor::Writer;
use crate::gtpc::{
    Bearer, BearerEndpoint, DEFAULT_QOS, Details, ENTERPRISE, Endpoint, Message, PLACEHOLDER_APN,
    PRIVATE_EXTENSION, Pdu, Rat, Version,
};
use crate::{CellId, Error, Nsapi};

/// "Relocation desirable for radio reasons", which a handover on Gb gives in place of a RANAP cause.
const RADIO_REASONS: u8 = 43;
/// "Successful relocation".
const RELOCATED: u8 = 11;
/// "Provided by the mobile or the network, subscription verified".
const VERIFIED: u8 = 0xFC;
/// A GSM context with "no key available": no triplets or cipher, Kc zero, and no DRX or capabilities.
const KEYLESS_MM_CONTEXT: [u8; 15] = [0xFF, 0x40, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// The shortest source-to-target container (TS 25.413): no RRC container, one Iu instance, UE involved.
const BARE_UTRAN_CONTAINER: [u8; 4] = [0, 0, 0, 0x20];
/// The number of a subscriber who has none: fifteen zeros (TS 23.003 3.3).
const DUMMY_MSISDN: [u8; 9] = [0x91, 0, 0, 0, 0, 0, 0, 0, 0xF0];

pub(crate) fn emit(pdu: &Pdu<'_>, details: &Details, w: &mut Writer<'_>) -> Result<(), Error> {
    let (message, negotiated) = (&pdu.message, details.qos.as_deref().unwrap_or(DEFAULT_QOS));
    w.each(message.cause(), |w, cause| w.u8(CAUSE).u8(cause.number(Version::V1)));
    w.each(message.imsi().map(|imsi| imsi.tbcd()), |w, imsi| {
        w.u8(IMSI).bytes(&imsi).bytes(&[0xFF; 8][imsi.len()..])
    });
    if let Message::CreatePdpContextResponse { user: Some(_), .. } = message {
        w.u8(REORDERING_REQUIRED).u8(0xFE);
    }
    let recovery = pdu.recovery.or(matches!(message, Message::EchoResponse).then_some(0));
    w.each(recovery, |w, count| w.u8(RECOVERY).u8(count));
    match *message {
        Message::ForwardRelocationRequest { control, source, target, ref bearers, .. } => {
            w.teid(TEID_CONTROL, Some(control)).u8(RANAP_CAUSE).u8(RADIO_REASONS);
            w.v1(MM_CONTEXT, |w| w.bytes(&KEYLESS_MM_CONTEXT))
                .each(bearers, pdp_context)
                .gsn_address(control.address);
            // These two are for UTRAN, but mandatory: the target's routing area with RNC 0, and a bare container.
            w.v1(TARGET_IDENTIFICATION, |w| w.bytes(&target.octets()[..6]).u16(0))
                .v1(UTRAN_CONTAINER, |w| w.bytes(&BARE_UTRAN_CONTAINER));
            w.v1(CELL_IDENTIFICATION, |w| w.bytes(&target.octets()).u8(0).bytes(&source.octets()));
        }
        Message::ForwardRelocationResponse { cause, control, ref forwarding } => {
            // An SGSN has one address for all its bearers. Only an RNC's form gives each its own.
            let first = forwarding.first().map(|bearer| bearer.endpoint);
            let shared =
                first.filter(|first| forwarding.iter().all(|other| other.endpoint.address == first.address));
            let (as_sgsn, as_rnc) = forwarding.split_at(shared.map_or(0, |_| forwarding.len()));
            w.teid(TEID_CONTROL, control).each(as_sgsn, |w, bearer| w.u8(TEID_DATA_II).bearer_teid(bearer));
            if cause.is_accepted() {
                w.u8(RANAP_CAUSE).u8(RELOCATED);
            }
            w.addresses(control, shared);
            w.each(as_rnc, |w, bearer| {
                w.v1(RAB_SETUP, |w| w.bearer_teid(bearer).address(bearer.endpoint.address))
            });
        }
        Message::ForwardContext { ref bearers } => {
            w.each(bearers, |w, numbers| numbers.emit(w.u8(RAB_CONTEXT)));
        }
        Message::PathSwitchRequest { control, ref bearers } => {
            let &[BearerEndpoint { nsapi, endpoint }] = bearers.as_slice() else {
                return Err(Error::NotInVersion);
            };
            w.teids(Some(control), Some(endpoint))
                .nsapi(nsapi)
                .addresses(Some(control), Some(endpoint))
                .qos(negotiated)
                .each(details.location, Writer::user_location);
        }
        Message::PathSwitchResponse { ref bearers, .. } if bearers.len() > 1 => {
            return Err(Error::NotInVersion);
        }
        Message::PathSwitchResponse { control, ref bearers, .. } => {
            let user = bearers.first().map(|bearer| bearer.endpoint);
            w.teids(control, user).each(bearers, |w, bearer| w.nsapi(bearer.nsapi)).charging_id(user);
            w.addresses(control, user).each(user, |w, _| w.qos(negotiated));
        }
        Message::CreatePdpContextRequest { nsapi, ref apn, qos, address, control, user, .. } => {
            w.u8(SELECTION_MODE)
                .u8(VERIFIED)
                .teids(Some(control), Some(user))
                .nsapi(nsapi)
                .end_user_address(address);
            w.v1(APN, |w| w.labels(apn)).addresses(Some(control), Some(user));
            w.v1(MSISDN, |w| w.bytes(&DUMMY_MSISDN)).qos(qos).each(details.location, Writer::user_location);
        }
        Message::CreatePdpContextResponse { address, control, user, .. } => {
            w.teids(control, user).charging_id(user).each(address, Writer::end_user_address);
            w.addresses(control, user).each(user, |w, _| w.qos(negotiated));
        }
        Message::DeleteRequest { nsapi } => {
            w.u8(TEARDOWN).u8(0xFF).nsapi(nsapi);
        }
        _ => {}
    }
    if !pdu.private.is_empty() {
        w.v1(PRIVATE_EXTENSION, |w| w.u16(ENTERPRISE).bytes(pdu.private));
    }
    Ok(())
}

/// TS 29.060 7.7.29.
fn pdp_context<'w, 'a>(w: &'w mut Writer<'a>, bearer: &Bearer) -> &'w mut Writer<'a> {
    let Bearer { nsapi, sapi, gateway_user: user, gateway_control: control } = *bearer;
    w.v1(PDP_CONTEXT, |w| {
        w.u8(nsapi.0 & 0xF).u8(sapi.0 & 0xF);
        // The subscribed, requested and negotiated profiles; then sequence numbers, which come later.
        w.each(0..3, |w, _| w.sized8(|w| w.bytes(DEFAULT_QOS))).bytes(&[0; 6]);
        w.u32(control.teid.0).u32(user.teid.0).u8(nsapi.0);
        w.bytes(&[IETF, PDP_IPV4]).sized8(|w| w.address(Ipv4Addr::UNSPECIFIED.into()));
        w.sized8(|w| w.address(control.address)).sized8(|w| w.address(user.address));
        w.sized8(|w| w.labels(PLACEHOLDER_APN)).u16(0)
    })
}

impl Writer<'_> {
    fn teid(&mut self, tag: u8, endpoint: Option<Endpoint>) -> &mut Self {
        self.each(endpoint, |w, endpoint| w.u8(tag).u32(endpoint.teid.0))
    }

    fn teids(&mut self, control: Option<Endpoint>, user: Option<Endpoint>) -> &mut Self {
        self.teid(TEID_DATA, user).teid(TEID_CONTROL, control)
    }

    /// The user address is known by coming second, so it also stands in for a missing control address.
    fn addresses(&mut self, control: Option<Endpoint>, user: Option<Endpoint>) -> &mut Self {
        self.each(control.or(user).into_iter().chain(user), |w, endpoint| w.gsn_address(endpoint.address))
    }

    fn bearer_teid(&mut self, bearer: &BearerEndpoint) -> &mut Self {
        self.u8(bearer.nsapi.0 & 0xF).u32(bearer.endpoint.teid.0)
    }

    fn nsapi(&mut self, nsapi: Nsapi) -> &mut Self {
        self.u8(NSAPI).u8(nsapi.0 & 0xF)
    }

    /// The gateway's TEID is as unique as a charging identifier must be.
    fn charging_id(&mut self, user: Option<Endpoint>) -> &mut Self {
        self.teid(CHARGING_ID, user)
    }

    fn qos(&mut self, profile: &[u8]) -> &mut Self {
        self.v1(QOS, |w| w.bytes(profile))
    }

    /// TS 29.060 7.7.50 and 7.7.51. Outside GSM the cell stands for its service area.
    fn user_location(&mut self, (rat, cell): (Rat, CellId)) -> &mut Self {
        let [area @ .., _rac, high, low] = cell.octets();
        self.v1(RAT_TYPE, |w| w.u8(rat as u8));
        self.v1(USER_LOCATION, |w| w.u8(u8::from(rat != Rat::Geran)).bytes(&area).bytes(&[high, low]))
    }

    fn end_user_address(&mut self, address: IpAddr) -> &mut Self {
        self.v1(END_USER_ADDRESS, |w| {
            w.u8(IETF).u8(if address.is_ipv4() { PDP_IPV4 } else { PDP_IPV6 });
            if address.is_unspecified() { w } else { w.address(address) }
        })
    }
}
