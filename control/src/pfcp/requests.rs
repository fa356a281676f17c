//! The requests that this node has made of one control plane, until they are answered (6.4).

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::pfcp::{Header, Message, Pdu, SEQUENCE_MASK};
use foldhash::HashMap;

use super::outbox::{Envelope, Outbox};

/// The most that are unanswered at once, so that a storm of reports overruns no socket.
const WINDOW: usize = 128;

/// How long a request is kept up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    /// T1.
    pub retransmit: Duration,
    /// N1, and one.
    pub tries: u32,
    /// How many may wait for their turn.
    pub backlog: usize,
}

pub(super) struct Request {
    /// Our SEID for the session that it reports on, or `None` for a heartbeat.
    pub session: Option<u64>,
    envelope: Envelope,
    kind: u8,
    sequence: u32,
    tries: u32,
    octets: Box<[u8]>,
}

pub(super) struct Requests {
    patience: Patience,
    sequence: u32,
    unanswered: HashMap<u32, Request>,
    /// In order of time. Some may have been answered since.
    timers: VecDeque<(Time, u32)>,
    /// Somebody waits on those in the first; the second has usage reports.
    backlogs: [VecDeque<Request>; 2],
}

impl Requests {
    pub(super) fn new(patience: Patience, sequence: u32) -> Self {
        let (unanswered, timers, backlogs) = Default::default();
        Self { patience, sequence, unanswered, timers, backlogs }
    }

    /// Sends a request, now or in its turn. False if too many wait already.
    pub(super) fn make(
        &mut self,
        now: Time,
        envelope: Envelope,
        (session, seid): (Option<u64>, u64),
        message: Message<'_>,
        outbox: &mut Outbox,
    ) -> bool {
        let can_wait =
            matches!(&message, Message::SessionReportRequest(report) if !report.usage_reports.is_empty());
        if session.is_some() && self.backlogs[usize::from(can_wait)].len() >= self.patience.backlog {
            return false;
        }
        self.sequence = self.sequence.wrapping_add(1) & SEQUENCE_MASK;
        let (kind, sequence) = (message.kind(), self.sequence);
        let octets = outbox.write(&Pdu { seid, sequence, message }).into();
        let request = Request { session, envelope, kind, sequence, tries: 0, octets };
        match session {
            Some(_) => self.backlogs[usize::from(can_wait)].push_back(request),
            None => self.send(now, request, outbox),
        }
        self.fill_window(now, outbox);
        true
    }

    fn send(&mut self, now: Time, mut request: Request, outbox: &mut Outbox) {
        outbox.send_octets(request.envelope, &request.octets);
        request.tries += 1;
        self.timers.push_back((now + self.patience.retransmit, request.sequence));
        self.unanswered.insert(request.sequence, request);
    }

    fn fill_window(&mut self, now: Time, outbox: &mut Outbox) {
        while self.unanswered.len() < WINDOW
            && let Some(request) = self.backlogs.iter_mut().find_map(VecDeque::pop_front)
        {
            self.send(now, request, outbox);
        }
    }

    /// The request that a response answers, if it is one of these.
    pub(super) fn settle(
        &mut self,
        now: Time,
        from: IpAddr,
        response: &Header,
        outbox: &mut Outbox,
    ) -> Option<Request> {
        let request = self.unanswered.get(&response.sequence)?;
        if request.envelope.to.ip() != from || request.kind + 1 != response.kind {
            return None;
        }
        let request = self.unanswered.remove(&response.sequence);
        self.fill_window(now, outbox);
        request
    }

    /// Retransmits what is due, up to the next request that has had all its tries.
    pub(super) fn next_abandoned(&mut self, now: Time, outbox: &mut Outbox) -> Option<Request> {
        while let Some((_, sequence)) = self.timers.pop_front_if(|(due, _)| *due <= now) {
            match self.unanswered.remove(&sequence) {
                Some(request) if request.tries < self.patience.tries => self.send(now, request, outbox),
                Some(request) => {
                    self.fill_window(now, outbox);
                    return Some(request);
                }
                None => {}
            }
        }
        None
    }

    pub(super) fn next_due(&self) -> Time {
        self.timers.front().map_or(Time::NEVER, |&(due, _)| due)
    }

    /// How many reports have not been answered yet.
    pub(super) fn reports(&self) -> usize {
        let sent = self.unanswered.values().filter(|request| request.session.is_some()).count();
        sent + self.backlogs.iter().map(VecDeque::len).sum::<usize>()
    }
}
