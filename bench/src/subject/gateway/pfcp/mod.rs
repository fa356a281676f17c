//! An SGW-U or a UPF, to which the bench is the SGW-C or the SMF (TS 29.244).

mod rules;

use std::net::{IpAddr, SocketAddr};

use baton_wire::gtpc::Endpoint;
use baton_wire::pfcp::{
    Association, Cause, Empty, FTeid, Fault, Header, Heartbeat, Message, Name, NodeId, PORT, Pdu, ReportType,
    Response, UpFeatures,
};
use baton_wire::{Error, Teid};
use rules::{DOWNLINK, FORWARDING, Rules, UPLINK};

use super::dialect::{Dialect, Errand, Heard, Sequel};
use crate::emulated::sessions::{News, Order, Plan, Role};

pub(crate) struct Pfcp {
    plan: Plan,
    /// The Network Instance, as DNS labels.
    network: Vec<u8>,
    /// Where the tunnels of a gateway that does not choose them end.
    gtpu: IpAddr,
    /// When we started, and when the gateway did.
    recovery: u32,
    peer_recovery: Option<u32>,
    features: UpFeatures,
    /// The gateway's name for each session that it has.
    seids: Vec<Option<u64>>,
}

impl Pfcp {
    pub(crate) fn new(plan: Plan, network: &str, gtpu: IpAddr, recovery: u32) -> Self {
        let label = |label: &str| [&[label.len() as u8], label.as_bytes()].concat();
        let (network, seids) =
            (network.split('.').flat_map(label).collect(), vec![None; plan.sessions as usize]);
        Self { plan, network, gtpu, recovery, peer_recovery: None, features: UpFeatures::NONE, seids }
    }

    fn asked_tunnel(&self, session: u32, pdr: u16) -> FTeid {
        match self.features.has(UpFeatures::FTUP) {
            true => FTeid::Choose { v4: self.gtpu.is_ipv4(), v6: self.gtpu.is_ipv6(), id: None },
            false => FTeid::Given(Teid(session << 2 | u32::from(pdr)), self.gtpu.into()),
        }
    }

    fn tunnel(&self, session: u32, pdr: u16, response: &Response) -> Result<Endpoint, String> {
        let chosen = response.created_pdrs.iter().find(|created| created.id == pdr).and_then(|it| it.f_teid);
        match chosen.unwrap_or(self.asked_tunnel(session, pdr)) {
            FTeid::Given(teid, at) if let Some(address) = at.like(self.gtpu) => {
                Ok(Endpoint { address, teid })
            }
            _ => Err(format!("named no F-TEID that the bench can reach for PDR {pdr}")),
        }
    }

    fn has_restarted(&mut self, recovery: Option<u32>) -> bool {
        recovery.is_some_and(|now| self.peer_recovery.replace(now).is_some_and(|before| before != now))
    }

    fn conclude_session(&mut self, session: u32, order: Order, response: &Response) -> Result<News, String> {
        Ok(match order {
            Order::Establish { .. } => {
                self.seids[session as usize] = Some(response.f_seid.ok_or("named no F-SEID")?.seid);
                let downlink =
                    (self.plan.role == Role::SgwU).then(|| self.tunnel(session, DOWNLINK, response));
                News::Established {
                    uplink: self.tunnel(session, UPLINK, response)?,
                    downlink: downlink.transpose()?,
                }
            }
            Order::OpenForwarding(_) => News::Forwarding(self.tunnel(session, FORWARDING, response)?),
            Order::Release => {
                self.seids[session as usize] = None;
                News::Done
            }
            _ => News::Done,
        })
    }
}

impl Dialect for Pfcp {
    fn protocol(&self) -> (&'static str, u16) {
        ("PFCP", PORT)
    }

    fn associates(&self) -> bool {
        true
    }

    fn sends_markers(&self) -> bool {
        self.features.has(UpFeatures::EMPU)
    }

    fn features(&self) -> Vec<String> {
        self.features.names().map(String::from).collect()
    }

    fn holds(&self, session: u32) -> bool {
        self.seids[session as usize].is_some()
    }

    fn write(&mut self, errand: Errand, sequence: u32, out: &mut [u8]) -> Result<usize, Error> {
        let (control, recovery) = (self.plan.hosts.control, Some(self.recovery));
        let node = Association { node_id: NodeId::Address(control), ..Association::default() };
        let mut emit = |seid, message: Message| Pdu { seid, sequence, message }.emit(out);
        let (session, order) = match errand {
            Errand::Associate => {
                return emit(0, Message::AssociationSetupRequest(Association { recovery, ..node }));
            }
            Errand::Heartbeat => return emit(0, Message::HeartbeatRequest(Heartbeat { recovery })),
            Errand::Dissociate => return emit(0, Message::AssociationReleaseRequest(node)),
            Errand::Session(session, order) => (session, order),
        };
        let rules = Rules {
            role: self.plan.role,
            network: Name(&self.network),
            control,
            seid: u64::from(session) + 1,
            ue: self.plan.ue(session),
            tunnel: &|pdr| self.asked_tunnel(session, pdr),
            asks_marker: self.sends_markers(),
        };
        let seid = self.seids[session as usize].unwrap_or(0);
        rules.request(order, |request| match order {
            Order::Establish { .. } => emit(seid, Message::SessionEstablishmentRequest(request)),
            Order::Release => emit(seid, Message::SessionDeletionRequest(Empty {})),
            _ => emit(seid, Message::SessionModificationRequest(request)),
        })
    }

    fn hear(&mut self, _: SocketAddr, message: &[u8], out: &mut [u8]) -> Heard {
        let Ok((Header { kind, seid, sequence, .. }, elements)) = Header::parse(message) else {
            return Heard::Nothing;
        };
        let asked = || Message::parse(kind, &message[elements.clone()]);
        let (session, mut news) = (seid.checked_sub(1).filter(|&it| it < self.seids.len() as u64), None);
        let own_seid = session.and_then(|session| self.seids[session as usize]);
        let answer = match (Message::is_request(kind) || kind == 1).then(asked) {
            None => return Heard::Response(sequence),
            Some(Ok(Message::HeartbeatRequest(Heartbeat { recovery }))) => {
                if self.has_restarted(recovery) {
                    return Heard::Restart;
                }
                Some(Message::HeartbeatResponse(Heartbeat { recovery: Some(self.recovery) }))
            }
            Some(Ok(Message::SessionReportRequest(report))) => {
                news = report.report_type.has(ReportType::DLDR).then_some(News::DataWaiting);
                let cause = if own_seid.is_some() { Cause::ACCEPTED } else { Cause::SESSION_NOT_FOUND };
                Message::answer(kind, Response { cause, ..Response::default() })
            }
            // A gateway that is configured with our address sets up the association from its side too.
            Some(Ok(request)) => {
                let recovery =
                    matches!(request, Message::AssociationSetupRequest(_)).then_some(self.recovery);
                let node_id = Some(NodeId::Address(self.plan.hosts.control));
                Message::answer(
                    kind,
                    Response { node_id, recovery, cause: Cause::ACCEPTED, ..Response::default() },
                )
            }
            Some(Err(Fault { cause, offending_ie })) => {
                Message::answer(kind, Response { cause, offending_ie, ..Response::default() })
            }
        };
        match answer.map(|message| Pdu { seid: own_seid.unwrap_or(0), sequence, message }.emit(out)) {
            Some(Ok(len)) => Heard::Request { sequence, len, session: session.map(|it| it as u32), news },
            _ => Heard::Nothing,
        }
    }

    fn conclude(&mut self, errand: Errand, response: &[u8]) -> Result<Sequel, String> {
        let pdu =
            Pdu::parse(response).map_err(|fault| format!("sent a response that is faulty ({fault})"))?;
        if let (Errand::Heartbeat, Message::HeartbeatResponse(Heartbeat { recovery })) = (errand, pdu.message)
        {
            let restart = "showed that it has restarted, by a new Recovery Time Stamp";
            return if self.has_restarted(recovery) { Err(restart.into()) } else { Ok(Sequel::Nothing) };
        }
        let response =
            pdu.message.response().ok_or_else(|| format!("sent message type {}", pdu.message.kind()))?;
        let Response { cause, offending_ie, failed_rule, .. } = *response;
        match errand {
            // The sessions are gone by now, whatever it says.
            Errand::Dissociate => Ok(Sequel::Nothing),
            _ if !cause.is_accepted() => {
                let rule = failed_rule.map(|rule| format!(" in {rule:?}")).unwrap_or_default();
                Err(format!("refused with PFCP cause {}, {}{rule}", cause.0, Fault { cause, offending_ie }))
            }
            Errand::Session(session, order) => {
                self.conclude_session(session, order, response).map(Sequel::Tell)
            }
            // Open5GS drops an earlier run's sessions at the first heartbeat, so that must come before ours.
            Errand::Associate | Errand::Heartbeat => {
                (self.features, self.peer_recovery) =
                    (response.up_features.unwrap_or_default(), response.recovery);
                Ok(Sequel::Ask(Errand::Heartbeat))
            }
        }
    }
}
