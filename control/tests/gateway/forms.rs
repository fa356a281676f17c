//! Rules, sessions and packets in the forms that Open5GS and free5GC give them.

use std::net::{IpAddr, Ipv4Addr};

use baton_wire::datagram::Datagram;
use baton_wire::pfcp::*;
use baton_wire::{Teid, gtpu};

use super::rig::{CP, Letter, NODE, Rig, frame, host};

pub(crate) const UE: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 45, 0, 2));
pub(crate) const SERVER: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 51, 100, 1));
/// The far ends of tunnels: two base stations and a PGW.
pub(crate) const SOURCE: (IpAddr, Teid) = (host(41), Teid(0xA1));
pub(crate) const TARGET: (IpAddr, Teid) = (host(42), Teid(0xA2));
pub(crate) const PGW: (IpAddr, Teid) = (host(30), Teid(0xB1));
/// What the control plane calls its session.
pub(crate) const THEIRS: u64 = 0x1B0;
pub(crate) const LABELS: Option<Name> = Some(Name(b"\x08internet"));
/// The length of each user's packet.
pub(crate) const LEN: u64 = 100;

pub(crate) fn choose(id: Option<u8>) -> Option<FTeid> {
    Some(FTeid::Choose { v4: true, v6: true, id })
}

pub(crate) fn ue(address: IpAddr, is_destination: bool) -> [UeAddress; 1] {
    [UeAddress { addresses: address.into(), is_destination, ..Default::default() }]
}

pub(crate) fn flow(text: &str) -> [SdfFilter<'_>; 1] {
    [SdfFilter { flow: Some(text.as_bytes()), ..Default::default() }]
}

pub(crate) fn from(source_interface: Interface, f_teid: Option<FTeid>) -> Pdi<'static> {
    Pdi { source_interface, f_teid, network_instance: LABELS, ..Default::default() }
}

pub(crate) fn pdr(id: u16, pdi: Pdi<'_>, far: u32) -> Pdr<'_> {
    Pdr { id, pdi: Some(pdi), far_id: Some(far), ..Default::default() }
}

pub(crate) fn to(interface: Interface, tunnel: Option<(IpAddr, Teid)>) -> Forwarding<'static> {
    Forwarding {
        destination_interface: Some(interface),
        network_instance: LABELS,
        outer_header_creation: tunnel.map(|(host, teid)| OuterHeaderCreation::Gtp(teid, host.into())),
        ..Default::default()
    }
}

pub(crate) fn forward(id: u32, to: Forwarding<'_>) -> Far<'_> {
    Far { id, apply_action: Some(ApplyAction::FORW), forwarding: Some(to), ..Default::default() }
}

pub(crate) fn redirect(id: u32, to: Forwarding<'_>) -> Far<'_> {
    Far { forwarding: None, update_forwarding: Some(to), ..forward(id, to) }
}

/// With SNDEM.
pub(crate) fn switch(id: u32, tunnel: (IpAddr, Teid)) -> Far<'static> {
    redirect(id, Forwarding { flags: Some(ModificationFlags::SNDEM), ..to(Interface::ACCESS, Some(tunnel)) })
}

pub(crate) fn buffer(id: u32) -> Far<'static> {
    Far {
        id,
        apply_action: Some(ApplyAction::BUFF | ApplyAction::NOCP),
        bar_id: Some(1),
        ..Default::default()
    }
}

pub(crate) fn qer(id: u32, qfi: u8) -> Qer {
    let mbr = Some(BitRates { uplink: 1_000_000, downlink: 1_000_000 });
    Qer { id, gates: Some(Gates::default()), mbr, qfi: Some(qfi), ..Default::default() }
}

pub(crate) fn urr(id: u32, threshold: u64) -> Urr {
    Urr {
        id,
        method: Some(MeasurementMethod::VOLUM),
        triggers: Some(ReportingTriggers::VOLTH),
        volume_threshold: Some(Volume { octets: [Some(threshold), None, None], ..Default::default() }),
        ..Default::default()
    }
}

pub(crate) fn updating<'a>(fars: &'a [Far<'a>]) -> SessionRequest<'a> {
    SessionRequest { update_fars: fars.into(), ..Default::default() }
}

pub(crate) fn creating<'a>(cp: IpAddr, pdrs: &'a [Pdr<'a>], fars: &'a [Far<'a>]) -> SessionRequest<'a> {
    SessionRequest {
        node_id: Some(NodeId::Address(cp)),
        f_seid: Some(FSeid { seid: THEIRS, addresses: cp.into() }),
        create_pdrs: pdrs.into(),
        create_fars: fars.into(),
        ..Default::default()
    }
}

/// What Open5GS's SMF establishes. PDR 1 and FAR 1 are the downlink, and 2 the uplink. PDRs 3 and 4
/// come from the SMF and go to it.
pub(crate) fn smf_session<T>(cp: IpAddr, address: IpAddr, send: impl FnOnce(Message<'_>) -> T) -> T {
    let (address, solicitations) = (ue(address, true), flow("permit out 58 from ff02::2/128 to assigned"));
    let removal = Some(OuterHeaderRemoval { description: 6, ..Default::default() });
    let rule = |precedence, pdr| Pdr { precedence: Some(precedence), outer_header_removal: removal, ..pdr };
    let downlink =
        Pdi { ue_addresses: (&address).into(), interface_type: Some(17), ..from(Interface::CORE, None) };
    let uplink = Pdi { interface_type: Some(11), ..from(Interface::ACCESS, choose(Some(5))) };
    let first = (&[1]).into();
    let pdrs = [
        Pdr {
            qer_ids: first,
            urr_ids: first,
            outer_header_removal: None,
            ..rule(65535, pdr(1, downlink, 1))
        },
        Pdr { qer_ids: first, ..rule(65535, pdr(2, Pdi { qfis: (&[1]).into(), ..uplink }, 2)) },
        rule(255, pdr(3, Pdi { network_instance: None, ..from(Interface::CP_FUNCTION, choose(None)) }, 1)),
        rule(255, pdr(4, Pdi { sdf_filters: (&solicitations).into(), ..uplink }, 3)),
    ];
    let fars = [
        buffer(1),
        forward(2, to(Interface::CORE, None)),
        forward(3, to(Interface::CP_FUNCTION, Some((cp, Teid(1))))),
    ];
    send(Message::SessionEstablishmentRequest(SessionRequest {
        create_urrs: (&[urr(1, 100 << 20)]).into(),
        create_qers: (&[qer(1, 1)]).into(),
        create_bar: Some(Bar { id: 1, ..Default::default() }),
        pdn_type: Some(1),
        user_id: Some(UserId { imsi: "001010000000001".parse().ok() }),
        dnn: LABELS,
        s_nssai: Some(&[1, 0xFF, 0xFF, 0xFF]),
        ..creating(cp, &pdrs, &fars)
    }))
}

/// A user's UDP packet in a frame. Its payload is `number` over and over.
pub(crate) fn plain(source: IpAddr, destination: IpAddr, number: u8) -> Vec<u8> {
    let headers = if source.is_ipv4() { 28 } else { 48 };
    frame((source, 9).into(), (destination, 9).into(), &vec![number; LEN as usize - headers])
}

/// The same in a G-PDU, with a PDU Session Container if it has a QFI.
pub(crate) fn tunnelled(
    teid: Teid,
    qfi: Option<u8>,
    (source, destination): (IpAddr, IpAddr),
    number: u8,
) -> Vec<u8> {
    let kind = if destination == UE { 0 } else { 0x10 };
    let container = qfi.map_or(Vec::new(), |qfi| vec![0, 0, 0, 0x85, 1, kind, qfi, 0]);
    let (flags, len) = (if qfi.is_some() { 0x34 } else { 0x30 }, container.len() as u8 + LEN as u8);
    [&[flags, 0xFF, 0, len], &teid.0.to_be_bytes(), &container[..], &plain(source, destination, number)[14..]]
        .concat()
}

/// A GTP-U message that the node sent: its tunnel, its QFI, and its number or `None` for an End Marker.
pub(crate) type Carried = ((IpAddr, Teid), Option<u8>, Option<u8>);

impl Rig {
    /// An associated node with an SMF's session for `UE`, whose downlink goes to `SOURCE`.
    pub(crate) fn activate(&mut self) -> Letter {
        self.associate();
        let session = self.establish(UE).accepted();
        self.modify(session.seid(), updating(&[redirect(1, to(Interface::ACCESS, Some(SOURCE)))])).accepted();
        session
    }

    #[track_caller]
    pub(crate) fn establish(&mut self, address: IpAddr) -> Letter {
        smf_session(self.cp.ip(), address, |message| self.request(0, message))
    }

    pub(crate) fn downlink(&mut self, numbers: impl IntoIterator<Item = u8>) {
        numbers.into_iter().for_each(|number| self.arrive(plain(SERVER, UE, number)));
    }

    pub(crate) fn carried(&mut self) -> Vec<Carried> {
        let read = |(to, message): (std::net::SocketAddr, Vec<u8>)| {
            let teid = Teid(u32::from_be_bytes(message[4..8].try_into().unwrap()));
            let qfi = (message[0] & 4 != 0 && message[11] == 0x85).then(|| message[14] & 0x3F);
            assert!(message[1] >= 0xFE, "{message:?} is neither a G-PDU nor an End Marker");
            ((to.ip(), teid), qfi, message.last().copied().filter(|_| message[1] == 0xFF))
        };
        self.take(gtpu::PORT).into_iter().map(read).collect()
    }

    /// The numbers of the packets that left for the data network.
    pub(crate) fn delivered(&mut self) -> Vec<u8> {
        let is_plain = |frame: &mut Vec<u8>| Datagram::parse(frame).is_ok_and(|(it, _)| it.source != NODE);
        self.unread.extract_if(.., is_plain).filter_map(|frame| frame.last().copied()).collect()
    }

    /// Takes the node's Session Report Requests, and answers each with `response`.
    pub(crate) fn reports_with(&mut self, seid: u64, response: Response<'_>) -> Vec<Letter> {
        let mut reports = self.take(PORT);
        reports.retain(|(_, octets)| octets[1] == 56);
        for (to, octets) in &reports {
            let pdu = Pdu::parse(octets).unwrap();
            assert_eq!((*to, pdu.seid), ((CP, PORT).into(), THEIRS));
            self.send(&super::rig::written(seid, pdu.sequence, Message::SessionReportResponse(response)));
        }
        reports.into_iter().map(|(_, octets)| Letter(octets)).collect()
    }

    pub(crate) fn reports(&mut self, seid: u64) -> Vec<Letter> {
        self.reports_with(seid, Response { cause: Cause::ACCEPTED, ..Default::default() })
    }
}

impl Letter {
    pub(crate) fn report(&self) -> SessionReport<'_> {
        let Message::SessionReportRequest(report) = self.pdu().message else { panic!("it is no report") };
        report
    }
}

/// A usage report's URR, UR-SEQN and trigger, and its uplink and downlink in packets of `LEN`.
pub(crate) fn usage(report: UsageReport) -> (u32, u32, UsageTrigger, [u64; 2]) {
    let [total, uplink, downlink] = report.volume.unwrap().octets.map(Option::unwrap);
    assert_eq!((total, uplink % LEN, downlink % LEN), (uplink + downlink, 0, 0));
    (report.urr_id, report.sequence, report.trigger, [uplink / LEN, downlink / LEN])
}
