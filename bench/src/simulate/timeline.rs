//! One line for each frame of a simulation.

use std::net::IpAddr;

use baton::radio::Signal;
use baton_engine::TUNNEL_STATUS;
use baton_wire::datagram::Datagram;
use baton_wire::{gtpc, gtpu, llc, ns};

use super::watch::llc_frame;
use crate::emulated::Setup;
use crate::lab::Host;

/// Whether the frame only asks or tells that a host is there.
pub(super) fn is_keepalive(frame: &[u8]) -> bool {
    Datagram::parse(frame).is_ok_and(|(datagram, range)| match (datagram.destination_port, &frame[range]) {
        (ns::PORT, payload) => ns::parse_unitdata(payload).is_none(),
        (_, payload) => matches!(payload.get(1), Some(1 | 2)),
    })
}

pub(super) fn describe(setup: &Setup, frame: &[u8]) -> String {
    let Ok((datagram, range)) = Datagram::parse(frame) else { return "not UDP".into() };
    let name = |address: IpAddr| {
        let mut hosts = setup.hosts().into_iter().chain((0..setup.nodes.len() as u8).map(Host::Node));
        hosts
            .find(|&host| setup.addresses.of(host) == address)
            .map_or(address.to_string(), |host| format!("{host:?}"))
    };
    let payload = &frame[range];
    let what = match datagram.destination_port {
        ns::PORT => gb(payload),
        gtpu::PORT if payload.get(1) == Some(&TUNNEL_STATUS) => {
            Signal::from_tunnel_status(payload).map(signal)
        }
        gtpu::PORT => gtp_u(payload),
        _ if payload.get(1) == Some(&gtpc::s11::CREATE_SESSION) => Some("CreateSessionRequest".into()),
        _ => gtpc::Pdu::parse(payload).ok().map(|pdu| {
            let message = format!("{:?}", pdu.message);
            let cause = pdu.message.cause().map(|cause| format!(" {cause:?}")).unwrap_or_default();
            format!("{}{cause} #{}", message.split(' ').next().unwrap_or_default(), pdu.sequence)
        }),
    };
    format!(
        "{} > {}  {}",
        name(datagram.source),
        name(datagram.destination),
        what.unwrap_or_else(|| "link management".into())
    )
}

fn signal(Signal { cell, tlli, attempt, message }: Signal) -> String {
    format!("cell {cell} {tlli} move {} {message:?}", attempt.unwrap_or_default().0)
}

fn gb(datagram: &[u8]) -> Option<String> {
    let Some((tlli, frame)) = llc_frame(datagram) else {
        return Signal::from_gb_datagram(datagram).map(signal);
    };
    let (header, information) = llc::Header::parse(frame).ok()?;
    Some(format!("{tlli} SAPI {} {:?}, {} octets", header.sapi, header.control, information.len()))
}

fn gtp_u(datagram: &[u8]) -> Option<String> {
    let (header, payload) = gtpu::Header::parse(datagram).ok()?;
    let tunnel = header.teid;
    let gtpu::Extensions { pdcp_number, forwarded, delivery_status } = header.extensions;
    let details = [
        header.sequence.map(|sn| format!(" SN {sn}")),
        pdcp_number.map(|number| format!(" PDCP {}", number.get())),
        forwarded.map(|forwarded| format!(" {forwarded:?}")),
        delivery_status
            .map(|status| format!(" delivered {:?} {:?}", status.highest_delivered, status.ranges())),
    ];
    let start = hex::encode(&datagram[payload.clone()][..payload.len().min(3)]);
    Some(format!(
        "{:?} {tunnel}{}, {} octets {start}",
        header.message,
        details.into_iter().flatten().collect::<String>(),
        payload.len()
    ))
}
