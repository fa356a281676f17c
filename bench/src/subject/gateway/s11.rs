//! A whole SGW, to which the bench is the MME on S11 and the PGW on S5 (TS 29.274).

use std::net::SocketAddr;

use baton_wire::gtpc::s11::{
    CREATE_SESSION, DATA_NOTIFICATION, DELETE_SESSION, FromSgw, MODIFY_BEARER, ToSgw,
};
use baton_wire::gtpc::{Endpoint, Header, Message, PORT, Pdu, Version};
use baton_wire::{Error, Imsi, Teid};

use super::dialect::{Dialect, Errand, Heard, Sequel};
use crate::emulated::sessions::{News, Order, Plan};

/// In the PLMN for tests, 001-01.
const FIRST_IMSI: u64 = 1_010_000_000_001;
const ECHO: u8 = 1;

#[derive(Clone, Copy, Default)]
struct Context {
    /// Our PGW's tunnel, from when the session is asked for.
    pgw: Option<Endpoint>,
    /// The SGW's control TEIDs.
    s11: Option<Teid>,
    s5: Teid,
    /// The SGW's tunnels. The first is kept only until the base station has been named.
    uplink: Option<Endpoint>,
    downlink: Option<Endpoint>,
}

pub(crate) struct S11 {
    plan: Plan,
    apn: String,
    contexts: Vec<Context>,
}

impl S11 {
    pub(crate) fn new(plan: Plan, apn: &str) -> Self {
        Self { plan, apn: apn.into(), contexts: vec![Context::default(); plan.sessions as usize] }
    }

    fn cell(&self, station: Endpoint) -> u32 {
        if station.address == self.plan.hosts.stations[0] { 0x101 } else { 0x201 }
    }

    /// The PGW's answer to the Create Session Request that the SGW has passed on.
    fn create(&mut self, request: &FromSgw) -> Option<(u32, Teid, ToSgw<'static>)> {
        let session = u32::try_from(request.imsi?.number().checked_sub(FIRST_IMSI)?).ok()?;
        let context = self.contexts.get_mut(session as usize)?;
        (context.s5, context.downlink) = (request.sender?.teid, request.tunnels[2]);
        let control = Endpoint { address: self.plan.hosts.far, teid: own_teid(session) };
        Some((
            session,
            context.s5,
            ToSgw::SessionCreated { control, user: context.pgw?, ue: self.plan.ue(session) },
        ))
    }
}

/// At the MME and at the PGW alike.
fn own_teid(session: u32) -> Teid {
    Teid(session + 1)
}

impl Dialect for S11 {
    fn protocol(&self) -> (&'static str, u16) {
        ("GTPv2-C", PORT)
    }

    fn associates(&self) -> bool {
        false
    }

    fn sends_markers(&self) -> bool {
        true
    }

    fn features(&self) -> Vec<String> {
        Vec::new()
    }

    fn holds(&self, session: u32) -> bool {
        self.contexts[session as usize].s11.is_some()
    }

    fn write(&mut self, errand: Errand, sequence: u32, out: &mut [u8]) -> Result<usize, Error> {
        let Errand::Session(session, order) = errand else { return Err(Error::NotInVersion) };
        let hosts = self.plan.hosts;
        let message = match order {
            Order::Establish { station, far } => {
                self.contexts[session as usize].pgw = Some(far);
                let imsi = Imsi::from_number(FIRST_IMSI + u64::from(session));
                let mme = Endpoint { address: hosts.control, teid: own_teid(session) };
                ToSgw::CreateSession { imsi, apn: &self.apn, mme, pgw: hosts.far, cell: self.cell(station) }
            }
            Order::Switch(station) | Order::Resume(station) => {
                ToSgw::ModifyBearer { station, cell: self.cell(station) }
            }
            Order::OpenForwarding(target) => ToSgw::CreateIndirectTunnel(target),
            Order::CloseForwarding => ToSgw::DeleteIndirectTunnel,
            Order::Buffer { .. } => ToSgw::ReleaseAccessBearers,
            Order::Release => ToSgw::DeleteSession,
            Order::Duplicate(_) => return Err(Error::NotInVersion),
        };
        message.emit(self.contexts[session as usize].s11.unwrap_or_default(), sequence, out)
    }

    fn hear(&mut self, at: SocketAddr, message: &[u8], out: &mut [u8]) -> Heard {
        let Ok((Header { version: Version::V2, kind, teid, sequence }, elements)) = Header::parse(message)
        else {
            return Heard::Nothing;
        };
        let known =
            teid.0.checked_sub(1).and_then(|session| Some((session, *self.contexts.get(session as usize)?)));
        let answer = match (kind, at.ip() == self.plan.hosts.far) {
            (ECHO, _) => {
                let written = Pdu::new(Version::V2, teid, sequence, Message::EchoResponse).emit(out);
                return written.map_or(Heard::Nothing, |len| Heard::Request {
                    sequence,
                    len,
                    session: None,
                    news: None,
                });
            }
            (CREATE_SESSION, true) => FromSgw::parse(&message[elements]).ok().and_then(|it| self.create(&it)),
            (MODIFY_BEARER | DELETE_SESSION, true) => {
                known.map(|(session, it)| (session, it.s5, ToSgw::Accept(kind)))
            }
            (DATA_NOTIFICATION, false) => {
                known.and_then(|(session, it)| Some((session, it.s11?, ToSgw::Accept(kind))))
            }
            // The responses to our requests have odd types.
            (_, false) if kind % 2 == 1 => return Heard::Response(sequence),
            _ => None,
        };
        let news = (kind == DATA_NOTIFICATION).then_some(News::DataWaiting);
        let written =
            answer.and_then(|(session, teid, it)| Some((session, it.emit(teid, sequence, out).ok()?)));
        written.map_or(Heard::Nothing, |(session, len)| Heard::Request {
            sequence,
            len,
            session: Some(session),
            news,
        })
    }

    fn conclude(&mut self, errand: Errand, response: &[u8]) -> Result<Sequel, String> {
        let Errand::Session(session, order) = errand else { return Ok(Sequel::Nothing) };
        let read = Header::parse(response).and_then(|(_, elements)| FromSgw::parse(&response[elements]));
        let response = read.map_err(|error| format!("sent a response that is faulty ({error})"))?;
        match response.cause.zip(response.outcome()).ok_or("sent a response with no Cause")? {
            (_, outcome) if outcome.is_accepted() => {}
            (number, outcome) => return Err(format!("refused with GTPv2-C cause {number}, {outcome:?}")),
        }
        let context = &mut self.contexts[session as usize];
        Ok(Sequel::Tell(match order {
            Order::Establish { station, .. } => {
                context.s11 = Some(response.sender.ok_or("named no Sender F-TEID")?.teid);
                context.uplink = Some(response.tunnels[0].ok_or("named no S1-U F-TEID")?);
                context.downlink.ok_or("named no S5-U F-TEID to the PGW")?;
                return Ok(Sequel::Ask(Errand::Session(session, Order::Resume(station))));
            }
            _ if let Some(uplink) = context.uplink.take().filter(|_| order != Order::Release) => {
                News::Established { uplink, downlink: context.downlink }
            }
            // The standard has it at instance 0 or 3, and NextEPC at 1.
            Order::OpenForwarding(_) => {
                News::Forwarding(response.tunnels.into_iter().flatten().next().ok_or("named no F-TEID")?)
            }
            Order::Release => {
                context.s11 = None;
                News::Done
            }
            _ => News::Done,
        }))
    }
}
