use super::*;
use crate::Nsapi;
use crate::cursor::Writer;
use crate::gtpc::{
    Bearer, BearerEndpoint, Cause, Details, ENTERPRISE, Endpoint, Message, PLACEHOLDER_APN,
    PRIVATE_EXTENSION, Pdu, Session, Version,
};

/// What an F-TEID is for (TS 29.274 8.22).
#[derive(Clone, Copy)]
pub(super) enum Interface {
    S1uRadio = 0,
    S1uGateway = 1,
    S5uGateway = 5,
    S5Gateway = 7,
    S11Node = 10,
    S11Gateway = 11,
    S10 = 12,
    RadioForwarding = 19,
    RadioUplinkForwarding = 20,
    GatewayForwarding = 23,
    GatewayUplinkForwarding = 28,
}

/// The target type "cell identifier".
const CELL: u8 = 2;
/// A GSM context with "no key available": no triplets or cipher, Kc zero, and no capabilities.
const KEYLESS_MM_CONTEXT: [u8; 16] = [7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// Priority 15 with no pre-emption of others, and QCI 9. Four bit rates of zero follow.
pub(super) const BEST_EFFORT: [u8; 2] = [0x7C, 9];

pub(crate) fn emit(pdu: &Pdu<'_>, details: &Details, w: &mut Writer<'_>) {
    let message = &pdu.message;
    w.each(message.cause(), Writer::v2_cause)
        .each(message.imsi(), |w, imsi| w.v2(IMSI, |w| w.bytes(&imsi.tbcd())));
    match *message {
        Message::ForwardRelocationRequest { control, source, target, ref bearers, .. } => {
            w.f_teid(0, Interface::S10, Some(control)).each(bearers, pdn_connection);
            w.f_teid(1, Interface::S11Gateway, bearers.first().map(|bearer| bearer.gateway_control));
            w.v2(MM_CONTEXT, |w| w.bytes(&KEYLESS_MM_CONTEXT));
            w.v2(TARGET_IDENTIFICATION, |w| w.u8(CELL).bytes(&target.octets()));
            w.v2(SOURCE_IDENTIFICATION, |w| w.bytes(&target.octets()).u8(0).bytes(&source.octets()))
        }
        Message::ForwardRelocationResponse { control, ref forwarding, .. } => {
            w.f_teid(0, Interface::S10, control).bearer_contexts(forwarding, Interface::RadioForwarding, None)
        }
        Message::ForwardContext { ref bearers } => {
            w.each(bearers, |w, numbers| w.v2(RAB_CONTEXT, |w| numbers.emit(w)))
        }
        Message::PathSwitchRequest { control, ref bearers } => {
            w.each(details.location, |w, (rat, _)| w.v2(RAT_TYPE, |w| w.u8(rat as u8)));
            w.f_teid(0, Interface::S11Node, Some(control));
            match &details.session {
                None => w.bearer_contexts(bearers, Interface::S1uRadio, None),
                Some(session) => {
                    w.each(details.location, |w, (_, cell)| {
                        w.v2(SERVING_NETWORK, |w| w.bytes(&cell.octets()[..3]))
                    });
                    w.session(session, bearers)
                }
            }
        }
        Message::PathSwitchResponse { cause, control, ref bearers } => w
            .f_teid(0, Interface::S11Gateway, control)
            .bearer_contexts(bearers, Interface::S1uGateway, Some(cause)),
        Message::DeleteRequest { nsapi } => w.ebi(nsapi),
        Message::DeleteBearerRequest { linked, ref bearers } => w
            .each(linked, Writer::ebi)
            .each(bearers, |w, nsapi| w.v2_instance(EBI, 1, |w| w.u8(nsapi.0 & 0xF))),
        Message::DeleteBearerResponse { linked, ref bearers, .. } => w
            .each(linked, Writer::ebi)
            .each(bearers, |w, &(nsapi, cause)| w.v2(BEARER_CONTEXT, |w| w.ebi(nsapi).v2_cause(cause))),
        Message::CreateIndirectTunnelRequest { control, ref bearers } => {
            w.f_teid(0, Interface::S11Node, control).forwarding(bearers, &details.uplink, None)
        }
        Message::CreateIndirectTunnelResponse { cause, control, ref bearers } => {
            w.f_teid(0, Interface::S11Gateway, control);
            w.forwarding(bearers, &details.uplink, Some(cause))
        }
        _ => &mut *w,
    };
    let recovery =
        pdu.recovery.or(matches!(message, Message::EchoRequest | Message::EchoResponse).then_some(0));
    w.each(recovery, |w, count| w.v2(RECOVERY, |w| w.u8(count)));
    if !pdu.private.is_empty() {
        w.v2(PRIVATE_EXTENSION, |w| w.u16(ENTERPRISE).bytes(pdu.private));
    }
}

/// Each bearer is a PDN connection of its own, so that each can name its gateway's control endpoint.
fn pdn_connection<'w, 'a>(w: &'w mut Writer<'a>, bearer: &Bearer) -> &'w mut Writer<'a> {
    w.v2(PDN_CONNECTION, |w| {
        w.v2(APN, |w| w.labels(PLACEHOLDER_APN)).ebi(bearer.nsapi);
        w.f_teid(0, Interface::S5Gateway, Some(bearer.gateway_control));
        w.v2(BEARER_CONTEXT, |w| {
            w.ebi(bearer.nsapi).f_teid(0, Interface::S1uGateway, Some(bearer.gateway_user));
            w.v2(BEARER_QOS, |w| w.bytes(&BEST_EFFORT).bytes(&[0; 20]));
            match bearer.sapi.0 {
                0 => w,
                sapi => w.v2(F_CONTAINER, |w| w.bytes(&[BSS_CONTAINER, HAS_SAPI, sapi << 4])),
            }
        });
        w.v2(AMBR, |w| w.u32(u32::MAX).u32(u32::MAX))
    })
}

impl Writer<'_> {
    fn v2_instance(
        &mut self,
        tag: u8,
        instance: u8,
        value: impl FnOnce(&mut Self) -> &mut Self,
    ) -> &mut Self {
        self.u8(tag).sized16(1, |w| value(w.u8(instance)))
    }

    pub(super) fn v2(&mut self, tag: u8, value: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.v2_instance(tag, 0, value)
    }

    pub(super) fn v2_cause(&mut self, cause: Cause) -> &mut Self {
        self.v2(CAUSE, |w| w.u8(cause.number(Version::V2)).u8(0))
    }

    pub(super) fn ebi(&mut self, nsapi: Nsapi) -> &mut Self {
        self.v2(EBI, |w| w.u8(nsapi.0 & 0xF))
    }

    pub(super) fn f_teid(
        &mut self,
        instance: u8,
        interface: Interface,
        endpoint: Option<Endpoint>,
    ) -> &mut Self {
        self.each(endpoint, |w, Endpoint { address, teid }| {
            let family = if address.is_ipv4() { HAS_IPV4 } else { HAS_IPV6 };
            w.v2_instance(F_TEID, instance, |w| w.u8(family | interface as u8).u32(teid.0).address(address))
        })
    }

    /// What a new serving gateway needs besides the radio's `bearers` (TS 23.401 5.5.1.1.3).
    fn session(&mut self, session: &Session, bearers: &[BearerEndpoint]) -> &mut Self {
        self.v2(IMSI, |w| w.bytes(&session.imsi.tbcd())).v2(INDICATION, |w| w.bytes(&OPERATION_INDICATION));
        self.f_teid(1, Interface::S5Gateway, Some(session.control)).v2(APN, |w| w.labels(&session.apn));
        self.each(session.bearers.first(), |w, default| w.ebi(default.nsapi)).each(bearers, |w, bearer| {
            let anchor = session.bearers.iter().find(|other| other.nsapi == bearer.nsapi);
            w.v2(BEARER_CONTEXT, |w| {
                w.ebi(bearer.nsapi).f_teid(0, Interface::S1uRadio, Some(bearer.endpoint));
                w.f_teid(3, Interface::S5uGateway, anchor.map(|anchor| anchor.endpoint));
                w.v2(BEARER_QOS, |w| w.bytes(&BEST_EFFORT).bytes(&[0; 20]))
            })
        })
    }

    /// One context a bearer, with downlink at instance 0 and uplink at 4 (tables 7.2.18-2 and 7.2.19-2).
    /// Only a response has a cause.
    fn forwarding(
        &mut self,
        downlink: &[BearerEndpoint],
        uplink: &[BearerEndpoint],
        cause: Option<Cause>,
    ) -> &mut Self {
        let (down, up) = match cause {
            None => (Interface::RadioForwarding, Interface::RadioUplinkForwarding),
            Some(_) => (Interface::GatewayForwarding, Interface::GatewayUplinkForwarding),
        };
        self.each(downlink, |w, bearer| {
            let uplink = uplink.iter().find(|other| other.nsapi == bearer.nsapi).map(|other| other.endpoint);
            w.v2(BEARER_CONTEXT, |w| {
                w.ebi(bearer.nsapi).each(cause, Writer::v2_cause);
                w.f_teid(0, down, Some(bearer.endpoint)).f_teid(4, up, uplink)
            })
        })
    }

    fn bearer_contexts(
        &mut self,
        bearers: &[BearerEndpoint],
        interface: Interface,
        cause: Option<Cause>,
    ) -> &mut Self {
        self.each(bearers, |w, bearer| {
            w.v2(BEARER_CONTEXT, |w| {
                w.ebi(bearer.nsapi).each(cause, Writer::v2_cause).f_teid(0, interface, Some(bearer.endpoint))
            })
        })
    }
}
