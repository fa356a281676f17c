//! A gateway that streams numbered packets to each bearer. Its TEID for one is the same on both planes.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;

use baton::request::MobileView;
use baton_wire::gtpc::{self, Cause, Details, Endpoint, Message, Pdu, Qos};
use baton_wire::gtpu::{self, Extensions};
use baton_wire::{GtpSn, Teid};

use super::{Frame, GATEWAY};

pub(crate) struct Session {
    pub to: Endpoint,
    pub sent: u32,
    pub uplink: Vec<Vec<u8>>,
}

#[derive(Default)]
pub(crate) struct Gateway {
    pub sessions: BTreeMap<u32, Session>,
    /// Each bearer gets a packet every tick.
    pub streaming: bool,
    pub recovery: u8,
    /// It refuses a PDP context while it has this many.
    pub room: Option<usize>,
    /// What it grants, if not what is asked.
    pub qos: Option<Qos>,
    /// Its Modify Bearer Response gives the last bearer a refusal of its own.
    pub refuses_last_bearer: bool,
    created: u32,
    /// Each Create PDP Context, and its response.
    repeats: HashMap<Vec<u8>, Frame>,
}

impl Gateway {
    pub(super) fn attach(&mut self, node: IpAddr, view: &MobileView) {
        for bearer in &view.bearers {
            self.open(bearer.gateway_teid.0, Endpoint { address: node, teid: bearer.teid });
        }
    }

    fn open(&mut self, teid: u32, to: Endpoint) {
        self.sessions.insert(teid, Session { to, sent: 0, uplink: Vec::new() });
    }

    /// The next packet of a bearer: its serial number, and padding up to `len`.
    pub(crate) fn packet(&mut self, teid: u32, len: usize) -> Frame {
        let session = self.sessions.get_mut(&teid).unwrap();
        session.sent += 1;
        Frame::written((GATEWAY, session.to.address), gtpu::PORT, |out| {
            let start = gtpu::Header::g_pdu(session.to.teid).emit(out, len)?;
            out[start..][..4].copy_from_slice(&(session.sent - 1).to_be_bytes());
            Ok(start + len)
        })
    }

    pub(super) fn tick(&mut self, out: &mut Vec<Frame>) {
        let teids: Vec<_> = self.sessions.keys().copied().filter(|_| self.streaming).collect();
        out.extend(teids.into_iter().map(|teid| self.packet(teid, 40)));
    }

    pub(super) fn hear(&mut self, frame: &Frame, out: &mut Vec<Frame>) {
        if let Some(request) = frame.gtp_c() {
            if let Some(response) = self.repeats.get(&frame.payload) {
                return out.push(response.clone());
            }
            let Some(message) = self.answer(&request, out) else { return };
            let teid = match request.message {
                Message::CreatePdpContextRequest { control, .. }
                | Message::PathSwitchRequest { control, .. } => control.teid,
                _ => Teid(0),
            };
            let is_create = matches!(message, Message::CreatePdpContextResponse { .. });
            let response = Pdu { recovery: Some(self.recovery), private: &[], message, teid, ..request };
            let asked = Details::parse(&frame.payload).unwrap().qos;
            let details = Details { qos: self.qos.clone().or(asked), ..Details::default() };
            let mut response =
                Frame::written(frame.back(), gtpc::PORT, |out| response.emit_with(&details, out));
            if self.refuses_last_bearer && matches!(request.message, Message::PathSwitchRequest { .. }) {
                let accepted = response.payload.windows(5).rposition(|cause| cause == [2, 0, 2, 0, 16]);
                response.payload[accepted.unwrap() + 4] = 64;
            }
            self.repeats.extend(is_create.then(|| (frame.payload.clone(), response.clone())));
            out.push(response);
        } else if let Some((header, payload)) = frame.gtp_u() {
            match (header.message, self.sessions.get_mut(&header.teid.0)) {
                (gtpu::Message::EchoRequest, _) => {
                    let sequence = header.sequence.unwrap_or(GtpSn::ZERO);
                    out.push(Frame::written(frame.back(), gtpu::PORT, |out| {
                        gtpu::echo_response(out, sequence)
                    }));
                }
                (gtpu::Message::GPdu, Some(session)) => session.uplink.push(payload.into()),
                (gtpu::Message::GPdu, None) => {
                    let indication = gtpu::ErrorIndication { teid: header.teid, address: GATEWAY };
                    out.push(Frame::written(frame.back(), gtpu::PORT, |out| indication.emit(out)));
                }
                _ => {}
            }
        }
    }

    fn answer(&mut self, request: &Pdu, out: &mut Vec<Frame>) -> Option<Message<'static>> {
        let cause = match request.message {
            Message::CreatePdpContextRequest { .. } if Some(self.sessions.len()) == self.room => {
                Cause::NoResources
            }
            Message::CreatePdpContextRequest { user, .. } => {
                self.created += 1;
                self.open(self.created, user);
                let own = Some(Endpoint { address: GATEWAY, teid: Teid(self.created) });
                let address = Some(IpAddr::from((0x0A00_0000 + self.created).to_be_bytes()));
                return Some(Message::CreatePdpContextResponse {
                    cause: Cause::Accepted,
                    address,
                    control: own,
                    user: own,
                });
            }
            Message::EchoRequest => Cause::Accepted,
            _ if !self.sessions.contains_key(&request.teid.0) => Cause::ContextNotFound,
            Message::DeleteRequest { .. } => {
                self.sessions.remove(&request.teid.0).map(|_| Cause::Accepted)?
            }
            Message::PathSwitchRequest { ref bearers, .. } => {
                // A mobile's bearers have TEIDs in a row.
                for (teid, bearer) in (request.teid.0..).zip(bearers) {
                    let old = std::mem::replace(&mut self.sessions.get_mut(&teid)?.to, bearer.endpoint);
                    let marker = |out: &mut [u8]| gtpu::end_marker(out, old.teid, Extensions::NONE);
                    out.extend(
                        (old != bearer.endpoint)
                            .then(|| Frame::written((GATEWAY, old.address), gtpu::PORT, marker)),
                    );
                }
                if self.refuses_last_bearer {
                    return Some(Message::PathSwitchResponse {
                        cause: Cause::Accepted,
                        control: None,
                        bearers: bearers.clone(),
                    });
                }
                Cause::Accepted
            }
            _ => Cause::ServiceNotSupported,
        };
        request.message.response(cause)
    }
}
