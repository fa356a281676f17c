//! What a frame is and whom it names, and how much of it may be shown.

use std::fmt::Debug;
use std::net::{IpAddr, SocketAddr};

use baton_engine::TUNNEL_STATUS;
use baton_wire::bssgp::{self, DlUnitdata, Mobility, UlUnitdata};
use baton_wire::datagram::{Datagram, Template};
use baton_wire::{Bvci, Imsi, Mac, Teid, Tlli, gtpc, gtpu, ip, ns, pfcp};

use crate::model::config::CellNumber;
use crate::radio::Signal;

/// Ethernet, IPv4 and UDP. No payload begins earlier.
const SHORTEST_HEADERS: usize = 42;
const UDP_HEADER: usize = 8;
const TCP: u8 = 6;
/// In either version, unless the message is so short that it has nothing to hide.
const GTP_C_HEADER: usize = 12;

/// By what a frame names its subscriber.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Name {
    #[default]
    None,
    Imsi(Imsi),
    /// Of GTP-U.
    Teid(Teid),
    Radio(CellNumber, Tlli),
    Seid(u64),
    /// A data network's packet, from one to the other.
    Hosts([IpAddr; 2]),
}

#[derive(Default)]
pub(crate) struct Facts {
    pub name: Name,
    /// Of GTP-C: its header, and whether it is a response.
    pub control: Option<(gtpc::Header, bool)>,
    pub(super) is_signalling: bool,
    pub(super) message: Option<String>,
    /// The sender and the receiver. A port of 0 is none.
    pub ends: Option<[SocketAddr; 2]>,
    /// So many octets cannot hold a key.
    pub(super) harmless: usize,
}

/// A datagram of the control thread's, which a worker has yet to give its real headers.
pub(crate) fn frame_of(from: SocketAddr, to: SocketAddr, payload: &[u8]) -> Option<Vec<u8>> {
    let template = Template::new(Mac([0; 6]), Mac([0; 6]), None, from.ip(), to.ip()).ok()?;
    let mut frame = [&vec![0; template.len()], payload].concat();
    template.emit(&mut frame, from.port(), to.port(), 0).ok().map(|()| frame)
}

fn titled(protocol: &str, variant: &impl Debug) -> Option<String> {
    let name = format!("{variant:?}");
    Some(format!("{protocol} {}", name.split(|it: char| !it.is_alphanumeric()).next()?))
}

/// Whether a message is no longer than what is understood of it, so that nothing unknown hides in it.
fn is_plain(pdu: &gtpc::Pdu, payload: &[u8]) -> bool {
    let details = gtpc::Details::parse(payload).unwrap_or_default();
    pdu.emit_with(&details, &mut [0; 1024]).is_ok_and(|len| len >= payload.len())
}

impl Facts {
    /// `head` is the start of a frame of `len` octets.
    pub(crate) fn of(head: &[u8], len: usize) -> Self {
        let mut frame = head.to_vec();
        frame.resize(len.max(head.len()), 0);
        let mut facts = Self { harmless: SHORTEST_HEADERS, ..Self::default() };
        let Ok((_, network, body)) = ip::Header::parse_frame(&frame) else { return facts };
        let hosts = [network.source(), network.destination()];
        facts.ends = Some(hosts.map(|host| SocketAddr::new(host, 0)));
        let Ok((datagram, range)) = Datagram::parse(&frame) else {
            // A fragment or a damaged datagram may be part of any message, and ICMP may quote one.
            facts.harmless = match network.fragment() {
                Some(fragment) if fragment.offset > 0 => body.start,
                None if network.protocol() == TCP => len,
                _ => body.start + UDP_HEADER,
            };
            facts.message = Some(if network.fragment().is_some() { "IP fragment" } else { "IP" }.into());
            return Self { name: Name::Hosts(hosts), ..facts };
        };
        (facts.ends, facts.harmless) = (Some([datagram.source_socket(), datagram.destination_socket()]), len);
        let (ports, payload) = ([datagram.source_port, datagram.destination_port], &frame[range.clone()]);
        if ports.contains(&gtpc::PORT) {
            facts.gtp_c(payload, range.start, head.len() >= len);
        } else if ports.contains(&gtpu::PORT) {
            facts.gtp_u(payload);
        } else if ports.contains(&ns::PORT) {
            facts.gb(payload);
        } else if ports.contains(&pfcp::PORT) {
            facts.pfcp(payload);
        } else {
            (facts.name, facts.message) = (Name::Hosts(hosts), Some("UDP".into()));
        }
        facts
    }

    pub(super) fn tunnel(&self) -> Option<String> {
        match (self.name, self.control) {
            (Name::Teid(teid), _) | (_, Some((gtpc::Header { teid, .. }, _))) => Some(format!("TEID {teid}")),
            (Name::Radio(cell, tlli), _) => Some(format!("TLLI {tlli} in cell {cell}")),
            (Name::Seid(seid), _) => Some(format!("SEID {seid:#x}")),
            _ => None,
        }
    }

    /// Peers carry keys in the Private Extension, which `clear_keys` leaves unsealed. The standards carry
    /// them in the MM Context, of which only a Forward Relocation Request has one among the known messages.
    fn gtp_c(&mut self, payload: &[u8], at: usize, is_whole: bool) {
        use gtpc::Message::{ForwardRelocationRequest, RelocationCancelRequest};
        (self.is_signalling, self.message) = (true, Some("GTP-C".into()));
        self.harmless = at + GTP_C_HEADER;
        let Some(pdu) = gtpc::Pdu::parse(payload).ok().filter(|_| is_whole) else { return };
        let Ok((header, elements)) = gtpc::Header::parse(payload) else { return };
        self.control = Some((header, pdu.message.is_response()));
        self.message = titled("GTP-C", &pdu.message);
        if let ForwardRelocationRequest { imsi, .. } | RelocationCancelRequest { imsi: Some(imsi) } =
            pdu.message
        {
            self.name = Name::Imsi(imsi);
        }
        self.harmless = at
            + match pdu.message {
                ForwardRelocationRequest { .. } => elements.start,
                // What is taken for no extension may be a damaged one.
                _ if pdu.private.is_empty() && !is_plain(&pdu, payload) => elements.start,
                _ if pdu.private.is_empty() => elements.end,
                _ => pdu.private.as_ptr().addr().saturating_sub(payload.as_ptr().addr()),
            };
    }

    fn gtp_u(&mut self, payload: &[u8]) {
        self.name = gtpu::peek_teid(payload).map_or(Name::None, Name::Teid);
        self.message = Some("GTP-U".into());
        if payload.get(1) == Some(&TUNNEL_STATUS) {
            self.is_signalling = true;
            if let Some(signal) = Signal::from_tunnel_status(payload) {
                (self.name, self.message) =
                    (Name::Radio(signal.cell, signal.tlli), titled("radio", &signal.message));
            }
        } else if let Ok((header, _)) = gtpu::Header::parse(payload) {
            self.is_signalling = !matches!(header.message, gtpu::Message::GPdu | gtpu::Message::EndMarker);
            self.message = titled("GTP-U", &header.message);
        }
    }

    fn gb(&mut self, payload: &[u8]) {
        let Some((bvci, pdu)) = ns::parse_unitdata(payload).zip(payload.get(ns::UNITDATA_LEN..)) else {
            self.is_signalling = true;
            return self.message =
                ns::Pdu::parse(payload).map_or(Some("NS".into()), |pdu| titled("NS", &pdu));
        };
        let in_cell = |Bvci(cell), tlli| Name::Radio(CellNumber(cell), tlli);
        (self.name, self.message, self.is_signalling) = match pdu.first() {
            Some(&bssgp::UL_UNITDATA) if let Ok((header, _)) = UlUnitdata::parse(pdu) => {
                (in_cell(bvci, header.tlli), Some("BSSGP UlUnitdata".into()), false)
            }
            Some(&bssgp::DL_UNITDATA) if let Ok((header, _)) = DlUnitdata::parse(pdu) => {
                (in_cell(bvci, header.tlli), Some("BSSGP DlUnitdata".into()), false)
            }
            _ if let Ok(pdu) = Mobility::parse(pdu) => {
                let name = match pdu {
                    Mobility::Paging { imsi, .. } => Name::Imsi(imsi),
                    Mobility::Suspend { tlli, .. }
                    | Mobility::SuspendAck { tlli, .. }
                    | Mobility::SuspendNack { tlli, .. }
                    | Mobility::Resume { tlli, .. }
                    | Mobility::DeletePfc { tlli, .. } => in_cell(bvci, tlli),
                    _ => Name::None,
                };
                (name, titled("BSSGP", &pdu), true)
            }
            _ if let Ok(pdu) = bssgp::Pdu::parse(pdu) => {
                let bvci = Signal::from_gb(bvci, &pdu).map_or(bvci, |signal| signal.cell.bvci());
                (pdu.tlli().map_or(Name::None, |tlli| in_cell(bvci, tlli)), titled("BSSGP", &pdu), true)
            }
            _ => (Name::None, Some("BSSGP".into()), false),
        };
    }

    fn pfcp(&mut self, payload: &[u8]) {
        self.is_signalling = true;
        self.message =
            pfcp::Pdu::parse(payload).map_or(Some("PFCP".into()), |pdu| titled("PFCP", &pdu.message));
        if let Some((header, _)) = pfcp::Header::parse(payload).ok().filter(|(it, _)| it.concerns_session()) {
            self.name = Name::Seid(header.seid);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: [u8; 16] = [0xC7; 16];

    fn shows_the_key(frame: &[u8], kept: usize) -> bool {
        let head = &frame[..kept.min(frame.len())];
        head[..Facts::of(head, frame.len()).harmless.min(head.len())].windows(4).any(|it| it == &KEY[..4])
    }

    fn to_port(port: u16, payload: &[u8]) -> Vec<u8> {
        let host = IpAddr::from([192, 0, 2, 1]);
        frame_of((host, gtpc::PORT).into(), (host, port).into(), payload).unwrap()
    }

    #[test]
    fn a_private_extension_is_cut_off_however_its_message_is_damaged_cut_or_misdirected() {
        let (mut room, mut random) = ([0; 128], fastrand::Rng::with_seed(1));
        for version in [gtpc::Version::V1, gtpc::Version::V2] {
            let pdu = gtpc::Pdu::new(version, Teid(1), 1, gtpc::Message::ForwardRelocationComplete);
            let len = gtpc::Pdu { private: &KEY, ..pdu }.emit(&mut room).unwrap();
            let frame = to_port(gtpc::PORT, &room[..len]);
            assert!(frame.ends_with(&KEY) && !shows_the_key(&to_port(gtpu::PORT, &room[..len]), usize::MAX));
            assert!((0..=frame.len()).all(|kept| !shows_the_key(&frame, kept)));
            for _ in 0..5000 {
                let mut damaged = frame.clone();
                damaged[random.usize(..frame.len())] = random.u8(..);
                assert!(!shows_the_key(&damaged, usize::MAX), "{damaged:02x?}");
            }
        }
    }
}
