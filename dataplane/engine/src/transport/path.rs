//! GTP-U path management (TS 29.281 7.2, 7.3), which a worker answers by itself.

use std::net::IpAddr;
use std::time::Duration;

use baton_wire::datagram::Datagram;
use baton_wire::gtpu::{self, ErrorIndication, Message};
use baton_wire::{Error, GtpSn, Teid};

use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::time::Time;

/// At most one complaint in this time, after a first few.
const COMPLAINT_INTERVAL: Duration = Duration::from_millis(10);
const COMPLAINT_BURST: u32 = 10;

pub(crate) enum Verdict {
    /// The packet now holds the answer.
    Answer,
    /// The same, but what it held was dropped.
    Complain(DropReason),
    Signalling,
    Drop(DropReason),
}

#[derive(Default)]
pub(crate) struct Responder {
    /// When the complaints so far will have been paid for.
    paid: Time,
}

impl Responder {
    /// Judges a GTP-U frame that no bearer took.
    pub(crate) fn respond(&mut self, now: Time, frame: &mut Packet) -> Verdict {
        let Ok((datagram, range)) = Datagram::parse(frame) else {
            return Verdict::Drop(DropReason::MalformedIp);
        };
        if !is_one_host(datagram.source) {
            return Verdict::Drop(DropReason::MalformedIp);
        }
        let mut room = [0; 64];
        let (answer, port, verdict) = match gtpu::Header::parse(&frame[range]) {
            Ok((header, _)) => match header.message {
                Message::EchoRequest => {
                    let answer = gtpu::echo_response(&mut room, header.sequence.unwrap_or(GtpSn::ZERO));
                    (answer, datagram.source_port, Verdict::Answer)
                }
                // TEID 0 never named a tunnel, so there is none to report (7.3.1).
                Message::GPdu if header.teid == Teid(0) => return Verdict::Drop(DropReason::UnknownTeid),
                Message::GPdu => {
                    let complaint = ErrorIndication { teid: header.teid, address: datagram.destination };
                    (complaint.emit(&mut room), gtpu::PORT, Verdict::Complain(DropReason::UnknownTeid))
                }
                Message::EndMarker => return Verdict::Drop(DropReason::StrayMarker),
                _ => return Verdict::Signalling,
            },
            Err(Error::GtpExtensionUnknown(_)) => (
                gtpu::supported_extensions(&mut room),
                gtpu::PORT,
                Verdict::Complain(DropReason::Unsupported),
            ),
            Err(error) => return Verdict::Drop(DropReason::of(error, DropReason::MalformedGtp)),
        };
        if let Verdict::Complain(reason) = verdict {
            if self.paid > now + COMPLAINT_INTERVAL * COMPLAINT_BURST {
                return Verdict::Drop(reason);
            }
            self.paid = self.paid.max(now) + COMPLAINT_INTERVAL;
        }
        let written = answer.ok().and_then(|len| {
            let template = datagram.reply().ok()?;
            frame.narrow(0, 0);
            frame.append(template.len() + len)?[template.len()..].copy_from_slice(&room[..len]);
            template.emit(frame, gtpu::PORT, port, datagram.dscp).ok()
        });
        written.map_or(Verdict::Drop(DropReason::TooLong), |()| verdict)
    }
}

/// Only such an address may be a source (RFC 1122 3.2.1.3), and an answer to another would go to many.
fn is_one_host(address: IpAddr) -> bool {
    !address.is_multicast() && !address.is_unspecified() && address != IpAddr::from([255; 4])
}
