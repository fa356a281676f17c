use super::*;
use crate::cursor::Reader;
use crate::gtpc::{
    Bearer, BearerEndpoint, Bearers, Cause, Details, Endpoint, Header, Message, Numbers, PRIVATE_EXTENSION,
    Pdu, Version, nsapi, private,
};
use crate::tlv::{List, gather};
use crate::{Error, Imsi, Nsapi, Sapi, Teid};

pub(crate) fn parse(header: Header, elements: &[u8]) -> Result<Pdu<'_>, Error> {
    let Header { version, kind, teid, sequence } = header;
    let list = self::list(elements)?;
    let cause = || Ok(Cause::from_number(list.get(CAUSE)?.u8()?, version));
    let any_imsi = || list.conditional(IMSI, |value| Imsi::from_tbcd(value.rest()));
    let imsi = || any_imsi()?.ok_or(Error::MissingElement(IMSI));
    let any_control = || list.conditional(F_TEID, f_teid);
    let control = || f_teid(&mut list.get(F_TEID)?);
    let message = match kind {
        1 => Message::EchoRequest,
        2 => Message::EchoResponse,
        3 => Message::VersionNotSupported,
        34 => Message::PathSwitchRequest { control: control()?, bearers: endpoints(list)? },
        // Create Session Response names its tunnels as Modify Bearer Response does.
        33 | 35 => Message::PathSwitchResponse {
            cause: cause()?,
            control: any_control()?,
            bearers: endpoints(list)?,
        },
        36 => Message::DeleteRequest { nsapi: ebi(list)? },
        37 => Message::DeleteResponse { cause: cause()? },
        99 => {
            let linked = list.conditional(EBI, nsapi)?;
            let bearers = gather(EBI, instance::<1>(elements)?.all(EBI).map(|mut value| nsapi(&mut value)))?;
            if linked.is_none() && bearers.is_empty() {
                return Err(Error::MissingElement(EBI));
            }
            Message::DeleteBearerRequest { linked, bearers }
        }
        100 => Message::DeleteBearerResponse {
            cause: cause()?,
            linked: list.conditional(EBI, nsapi)?,
            bearers: gather(BEARER_CONTEXT, list.all(BEARER_CONTEXT).map(outcome))?,
        },
        133 => {
            let mut cells = list.get(SOURCE_IDENTIFICATION)?;
            let (target, _source_type, source) = (cells.cell()?, cells.u8()?, cells.cell()?);
            Message::ForwardRelocationRequest {
                imsi: imsi()?,
                control: control()?,
                source,
                target,
                bearers: bearers(list)?,
            }
        }
        134 => Message::ForwardRelocationResponse {
            cause: cause()?,
            control: any_control()?,
            forwarding: endpoints(list)?,
        },
        135 => Message::ForwardRelocationComplete,
        136 => Message::ForwardRelocationCompleteAck { cause: cause()? },
        137 => {
            let tag = list.find(PDU_NUMBERS).map_or(RAB_CONTEXT, |_| PDU_NUMBERS);
            Message::ForwardContext { bearers: gather(tag, list.all(tag).map(Numbers::parse))? }
        }
        138 => Message::ForwardContextAck { cause: cause()? },
        139 => Message::RelocationCancelRequest { imsi: any_imsi()? },
        140 => Message::RelocationCancelResponse { cause: cause()? },
        162 => Message::SuspendNotification { imsi: any_imsi()? },
        163 => Message::SuspendAck { cause: cause()? },
        164 => Message::ResumeNotification { imsi: imsi()? },
        165 => Message::ResumeAck { cause: cause()? },
        166 => Message::CreateIndirectTunnelRequest { control: any_control()?, bearers: endpoints(list)? },
        167 => Message::CreateIndirectTunnelResponse {
            cause: cause()?,
            control: any_control()?,
            bearers: endpoints_by(list, forwarding_tunnel)?,
        },
        168 => Message::DeleteIndirectTunnelRequest,
        169 => Message::DeleteIndirectTunnelResponse { cause: cause()? },
        _ => return Err(Error::UnknownMessage(kind)),
    };
    let (recovery, private) = (list.optional(RECOVERY, Reader::u8), private(list.all(PRIVATE_EXTENSION)));
    Ok(Pdu { version, teid, sequence, recovery, private, message })
}

pub(crate) fn details(kind: u8, elements: &[u8]) -> Result<Details, Error> {
    let list = list(elements)?;
    let mut details = Details { recovery: list.optional(RECOVERY, Reader::u8), ..Details::default() };
    if matches!(kind, 33 | 35) {
        let outcomes = list.all(BEARER_CONTEXT).filter_map(|context| outcome(context).ok());
        let refused = outcomes.filter(|(_, cause)| !cause.is_accepted()).map(|(nsapi, _)| Ok(nsapi));
        details.refused = gather(BEARER_CONTEXT, refused)?;
    } else if matches!(kind, 166 | 167) {
        // By who the sender is taken for: a radio, or another gateway.
        details.uplink = endpoints_by(list, |context| {
            Ok(instance::<4>(context)?.find(F_TEID).or(instance::<5>(context)?.find(F_TEID)))
        })?;
    }
    Ok(details)
}

/// Nearly all that we read is instance 0.
fn list(bytes: &[u8]) -> Result<List<'_>, Error> {
    instance::<0>(bytes)
}

/// The elements of one instance. Another instance is another element, so it gets the reserved type 0.
pub(super) fn instance<const N: u8>(bytes: &[u8]) -> Result<List<'_>, Error> {
    List::new(bytes, |reader| {
        let (tag, len, instance) = (reader.u8()?, reader.u16()?, reader.u8()? & 0xF);
        Ok((if instance == N { tag } else { 0 }, reader.take(len.into())?))
    })
}

fn ebi(list: List<'_>) -> Result<Nsapi, Error> {
    nsapi(&mut list.get(EBI)?)
}

fn outcome(context: Reader<'_>) -> Result<(Nsapi, Cause), Error> {
    let context = list(context.rest())?;
    Ok((ebi(context)?, Cause::from_number(context.get(CAUSE)?.u8()?, Version::V2)))
}

/// Of two addresses, the IPv4 one is taken.
pub(super) fn f_teid(value: &mut Reader<'_>) -> Result<Endpoint, Error> {
    let (flags, teid) = (value.u8()?, Teid(value.u32()?));
    let address = match flags & (HAS_IPV4 | HAS_IPV6) {
        0 => return Err(Error::InvalidElement(F_TEID)),
        HAS_IPV6 => value.array::<16>()?.into(),
        _ => value.array::<4>()?.into(),
    };
    Ok(Endpoint { address, teid })
}

/// The bearer contexts that name a tunnel.
fn endpoints(message: List<'_>) -> Result<Bearers<BearerEndpoint>, Error> {
    endpoints_by(message, |context| Ok(list(context)?.find(F_TEID)))
}

/// A gateway names its end of a downlink forwarding tunnel by who it takes the sender for (table 7.2.19-2).
fn forwarding_tunnel(context: &[u8]) -> Result<Option<Reader<'_>>, Error> {
    let [radio, s12, s4, gateway] =
        [list(context)?, instance::<1>(context)?, instance::<2>(context)?, instance::<3>(context)?];
    Ok([radio, gateway, s12, s4].into_iter().find_map(|list| list.find(F_TEID)))
}

fn endpoints_by(
    message: List<'_>,
    tunnel: fn(&[u8]) -> Result<Option<Reader<'_>>, Error>,
) -> Result<Bearers<BearerEndpoint>, Error> {
    let endpoint = |context: &[u8]| {
        let Some(mut value) = tunnel(context)? else { return Ok(None) };
        Ok(Some(BearerEndpoint { nsapi: ebi(list(context)?)?, endpoint: f_teid(&mut value)? }))
    };
    let contexts = message.all(BEARER_CONTEXT);
    gather(BEARER_CONTEXT, contexts.filter_map(|context| endpoint(context.rest()).transpose()))
}

fn bearers(message: List<'_>) -> Result<Bearers<Bearer>, Error> {
    let mut bearers = Bearers::new();
    for connection in message.all(PDN_CONNECTION) {
        let connection = list(connection.rest())?;
        let gateway_control = f_teid(&mut connection.get(F_TEID)?)?;
        for context in connection.all(BEARER_CONTEXT) {
            let context = list(context.rest())?;
            let sapi = context.conditional(F_CONTAINER, sapi)?.unwrap_or_default();
            let gateway_user = f_teid(&mut context.get(F_TEID)?)?;
            let bearer = Bearer { nsapi: ebi(context)?, sapi, gateway_user, gateway_control };
            bearers.try_push(bearer).map_err(|_| Error::InvalidElement(BEARER_CONTEXT))?;
        }
    }
    Ok(bearers)
}

/// TS 29.274 8.48.
fn sapi(container: &mut Reader<'_>) -> Result<Sapi, Error> {
    let [kind, flags] = container.array()?;
    if kind & 0xF != BSS_CONTAINER || flags & HAS_SAPI == 0 {
        return Ok(Sapi(0));
    }
    container.take(usize::from(flags & HAS_PFI))?;
    Ok(Sapi(container.u8()? >> 4))
}
