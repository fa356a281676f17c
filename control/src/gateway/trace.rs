//! Tells a trace whose each frame and message is.

use std::net::{IpAddr, SocketAddr};
use std::time::SystemTime;

use baton_engine::Time;
use baton_engine::rules::{Key, NetworkId, SessionId};
use baton_io::{Clue, Fate, GatewayHandle, Mark};
use baton_wire::Imsi;

use super::session::Sessions;
use super::session::rules::RuleSet;
use crate::model::request::Refusal;
use crate::trace::{Call, Facts, Name, Running, Told, Tracing, frame_of};

/// The node has no index of subscribers, so it looks through this many sessions in each turn.
const SCAN: usize = 64;

/// So many of the subscriber's sessions are remembered, for the messages that follow their end.
const REMEMBERED: usize = 64;

#[derive(Default)]
pub(super) struct Trace {
    tracing: Tracing,
    now: Time,
    /// The sessions of the subscriber that is followed.
    followed: Vec<(SessionId, Vec<Clue>)>,
    /// Their SEIDs: the node's, and the control plane's.
    seids: Vec<[u64; 2]>,
    /// Where the search for them goes on.
    unscanned: Option<u32>,
    /// The request in hand has given one of them its rules.
    is_touched: bool,
}

/// A session's names for its subscriber, the best first.
fn names(rules: &RuleSet) -> impl Iterator<Item = String> {
    let addresses = rules.pdrs.iter().flat_map(|pdr| pdr.pdi.ue_addresses()).map(|it| it.to_string());
    Imsi::from_tbcd(&rules.imsi).ok().map(|imsi| imsi.to_string()).into_iter().chain(addresses)
}

fn clues(rules: &RuleSet) -> Vec<Clue> {
    let incoming = rules.pdrs.iter().flat_map(|pdr| {
        let plain = pdr.pdi.ue_addresses().map(Clue::Ue);
        pdr.pdi.teid.map(|teid| Clue::Mark(Mark::Incoming(teid))).into_iter().chain(plain)
    });
    let far_ends =
        rules.fars.iter().flat_map(|far| far.to.iter().chain(&far.copies)).filter_map(|to| to.tunnel);
    incoming.chain(far_ends.map(|remote| Clue::Mark(Mark::Outgoing(remote.host, remote.teid)))).collect()
}

/// The session that a frame which has come in names.
fn find(sessions: &Sessions, name: Name) -> Option<SessionId> {
    match name {
        Name::Teid(teid) => sessions.directory.get(Key::Tunnel(teid)).or_else(|| {
            SessionId::of(teid)
                .filter(|&id| sessions.get(id).is_some_and(|it| it.rules.unpack().has_teid(teid)))
        }),
        Name::Seid(seid) => sessions.find(seid).map(|(id, _)| id),
        Name::Hosts([_, ue]) => {
            let ue = match ue {
                IpAddr::V6(ue) => IpAddr::V6((ue.to_bits() >> 64 << 64).into()),
                v4 => v4,
            };
            let mut networks = (0..sessions.site.networks.len()).map(|place| NetworkId(place as u8));
            networks.find_map(|network| sessions.directory.get(Key::Ue(network, ue)))
        }
        Name::None | Name::Imsi(_) | Name::Radio(..) => None,
    }
}

/// By the name that is followed, if the session has it.
fn whose(sessions: &Sessions, followed: Option<&String>, facts: &Facts) -> Option<String> {
    let id = find(sessions, facts.name)?;
    let rules = sessions.get(id)?.rules.unpack();
    let name = names(&rules).find(|name| followed.is_none_or(|followed| followed == name));
    Some(name.unwrap_or_else(|| format!("session {:#x}", sessions.seid(id))))
}

impl Trace {
    pub(super) fn take(
        &mut self,
        (mut call, clock): (Call, SystemTime),
        node: &str,
        handles: &mut [GatewayHandle],
    ) -> Result<Told, Refusal> {
        if let Call::Start(subscriber) = &mut call {
            if let Some(name) = subscriber {
                let imsi = name.parse::<Imsi>().ok().map(|imsi| imsi.to_string());
                let known = imsi.or_else(|| Some(name.parse::<IpAddr>().ok()?.to_string()));
                *name = known
                    .ok_or(Refusal::Invalid("the subscriber must be an IMSI or a UE's address".into()))?;
            }
            (self.followed, self.seids, self.unscanned) =
                (Vec::new(), Vec::new(), subscriber.as_ref().map(|_| 0));
        }
        self.tracing.take((self.now, clock), call, node, handles)
    }

    /// To come before the rules reach their worker, so that the first frame on a new tunnel is seen.
    pub(super) fn learn(&mut self, id: SessionId, rules: &RuleSet, handles: &mut [GatewayHandle]) {
        let Some(running) = &mut self.tracing.running else { return };
        self.followed.retain(|(known, _)| *known != id);
        if running.subscriber.as_ref().is_some_and(|followed| names(rules).any(|name| name == *followed)) {
            let (clues, worker) = (clues(rules), id.worker(handles.len()));
            clues.iter().for_each(|&clue| running.want(self.now, handles, worker, clue));
            self.followed.push((id, clues));
            self.is_touched = true;
        }
    }

    /// Returns how much work there was.
    pub(super) fn poll(&mut self, now: Time, sessions: &Sessions, handles: &mut [GatewayHandle]) -> usize {
        self.now = now;
        self.tracing.expire(now, handles);
        if self.tracing.running.is_none() {
            return 0;
        }
        for (id, session) in self.unscanned.take().into_iter().flat_map(|from| sessions.from(from)).take(SCAN)
        {
            self.learn(id, &session.rules.unpack(), handles);
            self.unscanned = Some(id.0 + 1);
        }
        self.note_seids(sessions);
        self.is_touched = false;
        let Some(running) = &mut self.tracing.running else { return 0 };
        for (id, clues) in &self.followed {
            clues.iter().for_each(|&clue| running.want(now, handles, id.worker(handles.len()), clue));
        }
        running.prune(now, handles);
        let followed = running.subscriber.clone();
        usize::from(self.unscanned.is_some())
            + running.collect(|_, facts| whose(sessions, followed.as_ref(), facts))
    }

    fn note_seids(&mut self, sessions: &Sessions) {
        self.followed.retain(|&(id, _)| {
            let Some(session) = sessions.get(id) else { return false };
            let seids = [sessions.seid(id), session.their_seid];
            if !self.seids.contains(&seids) {
                self.seids.truncate(REMEMBERED - 1);
                self.seids.insert(0, seids);
            }
            true
        });
    }

    /// To come once the node has acted on a frame, and before it answers. It may have been `dropped`.
    pub(super) fn heard(&mut self, sessions: &Sessions, frame: &[u8], dropped: Option<&'static str>) {
        if self.tracing.running.is_none() {
            return;
        }
        self.note_seids(sessions);
        let is_touched = std::mem::take(&mut self.is_touched);
        let Some(running) = &mut self.tracing.running else { return };
        let (followed, fate) = (running.subscriber.clone(), dropped.map_or(Fate::Received, Fate::Dropped));
        running.signalling((self.now, fate), frame, |facts| match facts.name {
            Name::Seid(seid) if is_touched || self.seids.iter().any(|seids| seids[0] == seid) => followed,
            _ => whose(sessions, followed.as_ref(), facts),
        });
    }

    pub(super) fn sent(&mut self, from: SocketAddr, to: SocketAddr, datagram: &[u8]) {
        let is_following = |running: &&mut Box<Running>| running.subscriber.is_some();
        let Some(running) = self.tracing.running.as_mut().filter(is_following) else { return };
        let (followed, Some(frame)) = (running.subscriber.clone(), frame_of(from, to, datagram)) else {
            return;
        };
        running.signalling((self.now, Fate::Sent), &frame, |facts| {
            followed.filter(
                |_| matches!(facts.name, Name::Seid(seid) if self.seids.iter().any(|it| it[1] == seid)),
            )
        });
    }
}
