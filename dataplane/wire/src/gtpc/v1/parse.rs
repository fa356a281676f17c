use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::*;
use crate::cursor::Reader;
use crate::gtpc::{
    Apn, Bearer, BearerEndpoint, Bearers, Cause, Details, Endpoint, Header, Message, Numbers,
    PRIVATE_EXTENSION, Pdu, nsapi, private,
};
use crate::tlv::{List, gather, gtpv1};
use crate::{Error, Imsi, Sapi, Teid};

pub(crate) fn parse(header: Header, elements: &[u8]) -> Result<Pdu<'_>, Error> {
    let Header { version, kind, teid, sequence } = header;
    let list = gtpv1::list(elements)?;
    let cause = || Ok(Cause::from_number(list.get(CAUSE)?.u8()?, version));
    let any_imsi = || list.conditional(IMSI, |value| Imsi::from_tbcd(value.rest()));
    let imsi = || any_imsi()?.ok_or(Error::MissingElement(IMSI));
    let any_control = || endpoint(list, TEID_CONTROL, 0);
    let control = || any_control()?.ok_or(Error::MissingElement(TEID_CONTROL));
    let any_user = || endpoint(list, TEID_DATA, 1);
    let user = || any_user()?.ok_or(Error::MissingElement(TEID_DATA));
    let message = match kind {
        1 => Message::EchoRequest,
        2 => Message::EchoResponse,
        3 => Message::VersionNotSupported,
        16 => Message::CreatePdpContextRequest {
            imsi: imsi()?,
            nsapi: nsapi(&mut list.get(NSAPI)?)?,
            apn: apn(list.get(APN)?).ok_or(Error::InvalidElement(APN))?,
            qos: list.get(QOS)?.rest(),
            address: end_user_address(&mut list.get(END_USER_ADDRESS)?)?,
            control: control()?,
            user: user()?,
        },
        17 => Message::CreatePdpContextResponse {
            cause: cause()?,
            // The gateway has made the context, so its tunnels must be known even if this is of no use.
            address: list.optional(END_USER_ADDRESS, end_user_address),
            control: any_control()?,
            user: any_user()?,
        },
        18 => {
            let bearer = BearerEndpoint { nsapi: nsapi(&mut list.get(NSAPI)?)?, endpoint: user()? };
            Message::PathSwitchRequest { control: control()?, bearers: [bearer].into_iter().collect() }
        }
        19 => {
            let nsapi = list.optional(NSAPI, nsapi).unwrap_or_default();
            let bearers =
                any_user()?.map(|endpoint| BearerEndpoint { nsapi, endpoint }).into_iter().collect();
            Message::PathSwitchResponse { cause: cause()?, control: any_control()?, bearers }
        }
        20 => Message::DeleteRequest { nsapi: nsapi(&mut list.get(NSAPI)?)? },
        21 => Message::DeleteResponse { cause: cause()? },
        53 => {
            let mut cells = list.get(CELL_IDENTIFICATION)?;
            let (target, _source_type, source) = (cells.cell()?, cells.u8()?, cells.cell()?);
            let bearers = gather(PDP_CONTEXT, list.all(PDP_CONTEXT).map(pdp_context))?;
            Message::ForwardRelocationRequest { imsi: imsi()?, control: control()?, source, target, bearers }
        }
        54 => Message::ForwardRelocationResponse {
            cause: cause()?,
            control: any_control()?,
            forwarding: forwarding(list)?,
        },
        55 => Message::ForwardRelocationComplete,
        56 => Message::RelocationCancelRequest { imsi: any_imsi()? },
        57 => Message::RelocationCancelResponse { cause: cause()? },
        58 => {
            let tag = list.find(PDU_NUMBERS).map_or(RAB_CONTEXT, |_| PDU_NUMBERS);
            Message::ForwardContext { bearers: gather(tag, list.all(tag).map(Numbers::parse))? }
        }
        59 => Message::ForwardRelocationCompleteAck { cause: cause()? },
        60 => Message::ForwardContextAck { cause: cause()? },
        _ => return Err(Error::UnknownMessage(kind)),
    };
    let (recovery, private) = (list.optional(RECOVERY, Reader::u8), private(list.all(PRIVATE_EXTENSION)));
    Ok(Pdu { version, teid, sequence, recovery, private, message })
}

pub(crate) fn details(elements: &[u8]) -> Result<Details, Error> {
    let list = gtpv1::list(elements)?;
    let qos = list.find(QOS).and_then(|value| value.rest().try_into().ok());
    Ok(Details { qos, recovery: list.optional(RECOVERY, Reader::u8), ..Details::default() })
}

/// The control address is in place 0, and the user address in place 1.
fn address(list: List<'_>, place: usize) -> Result<IpAddr, Error> {
    list.all(GSN_ADDRESS).nth(place).ok_or(Error::MissingElement(GSN_ADDRESS))?.address()
}

fn endpoint(list: List<'_>, teid_tag: u8, place: usize) -> Result<Option<Endpoint>, Error> {
    list.conditional(teid_tag, |value| {
        Ok(Endpoint { address: address(list, place)?, teid: Teid(value.u32()?) })
    })
}

fn forwarding(list: List<'_>) -> Result<Bearers<BearerEndpoint>, Error> {
    let tag = list.find(TEID_DATA_II).map_or(RAB_SETUP, |_| TEID_DATA_II);
    // An NSAPI with no tunnel says that its bearer wants nothing forwarded.
    let bearers = list.all(tag).filter(|value| value.rest().len() != 1).map(|mut value| {
        let (nsapi, teid) = (nsapi(&mut value)?, Teid(value.u32()?));
        let address = if tag == RAB_SETUP { value.address()? } else { address(list, 1)? };
        Ok(BearerEndpoint { nsapi, endpoint: Endpoint { address, teid } })
    });
    gather(tag, bearers)
}

/// TS 29.060 7.7.29.
fn pdp_context(mut value: Reader<'_>) -> Result<Bearer, Error> {
    let (nsapi, sapi) = (nsapi(&mut value)?, Sapi(value.u8()? & 0xF));
    let _profiles = [value.sized8()?, value.sized8()?, value.sized8()?];
    let _sequence_numbers = value.take(6)?;
    let (control_teid, user_teid) = (Teid(value.u32()?), Teid(value.u32()?));
    let (_identifier_and_type, _address) = (value.take(3)?, value.sized8()?);
    let gateway_control = Endpoint { address: value.sized8()?.address()?, teid: control_teid };
    let gateway_user = Endpoint { address: value.sized8()?.address()?, teid: user_teid };
    Ok(Bearer { nsapi, sapi, gateway_user, gateway_control })
}

fn end_user_address(value: &mut Reader<'_>) -> Result<IpAddr, Error> {
    match (value.array()?, value.rest().len()) {
        ([_, PDP_IPV4], 0) => Ok(Ipv4Addr::UNSPECIFIED.into()),
        ([_, PDP_IPV6], 0) => Ok(Ipv6Addr::UNSPECIFIED.into()),
        ([_, PDP_IPV4], 4) | ([_, PDP_IPV6], 16) | ([_, PDP_IPV4V6], _) => value.address(),
        _ => Err(Error::InvalidElement(END_USER_ADDRESS)),
    }
}

fn apn(mut labels: Reader<'_>) -> Option<Apn> {
    let mut apn = Apn::new();
    while !labels.is_empty() {
        let label = str::from_utf8(labels.sized8().ok()?.rest()).ok()?;
        if label.is_empty() || label.contains('.') {
            return None;
        }
        if !apn.is_empty() {
            apn.try_push('.').ok()?;
        }
        apn.try_push_str(label).ok()?;
    }
    Some(apn)
}
