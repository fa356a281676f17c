//! Requests to a gateway: paced by a window, sent again while unanswered, and given up in the end.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use baton::text::Span;
use baton_engine::Time;
use baton_wire::datagram::Datagram;
use foldhash::HashMap;

use super::dialect::{Dialect, Errand, Heard, ROOM, Sequel};
use crate::emulated::sessions::News;

/// Both protocols have 24 bits, and GTPv2-C keeps the top one for Commands (TS 29.274 7.6).
const SEQUENCE_MASK: u32 = 0x7F_FFFF;

const REMEMBERED: usize = 16;

/// How long a request waits for its response, and how many times it is sent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    pub wait: Duration,
    pub tries: u32,
}

/// Why the gateway cannot be tested further.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the gateway at {gateway} {cause}")]
pub(crate) struct Failure {
    gateway: SocketAddr,
    cause: String,
    pub is_silence: bool,
}

/// A message to send.
pub(crate) struct Letter {
    pub ends: [SocketAddr; 2],
    pub session: Option<u32>,
    pub message: Vec<u8>,
}

struct Pending {
    errand: Errand,
    message: Vec<u8>,
    tries: u32,
}

pub(crate) struct Client {
    pub dialect: Box<dyn Dialect>,
    /// Our socket and the gateway's.
    ends: [SocketAddr; 2],
    patience: Patience,
    /// The most requests that may be unanswered.
    pub window: usize,
    sequence: u32,
    queue: VecDeque<Errand>,
    pending: HashMap<u32, Pending>,
    /// In order of time, since every wait is as long. Those of answered requests are skipped.
    deadlines: VecDeque<(Time, u32)>,
    /// The sequence numbers of each session's latest reports.
    reported: HashMap<u32, Vec<u32>>,
    pub outbox: VecDeque<Letter>,
    pub news: VecDeque<(u32, News)>,
    /// The first that has not been taken.
    pub failure: Option<Failure>,
    /// How many requests were sent again.
    pub repeats: u64,
}

impl Client {
    /// A gateway remembers its answers for a while, so `sequence` must be clear of an earlier run's numbers.
    pub(crate) fn new(
        dialect: Box<dyn Dialect>,
        own: IpAddr,
        gateway: SocketAddr,
        patience: Patience,
        sequence: u32,
    ) -> Self {
        let ends = [SocketAddr::new(own, dialect.protocol().1), gateway];
        let (queue, pending, deadlines, reported, outbox, news) = Default::default();
        Self {
            dialect,
            ends,
            patience,
            window: 1,
            sequence,
            queue,
            pending,
            deadlines,
            reported,
            outbox,
            news,
            failure: None,
            repeats: 0,
        }
    }

    pub(crate) fn gateway(&self) -> SocketAddr {
        self.ends[1]
    }

    pub(crate) fn port(&self) -> u16 {
        self.ends[0].port()
    }

    pub(crate) fn ask(&mut self, errand: Errand) {
        self.queue.push_back(errand);
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.queue.is_empty() && self.pending.is_empty()
    }

    /// Drops the requests that have not been sent.
    pub(crate) fn withdraw(&mut self) {
        self.queue.clear();
    }

    /// Drops those that are unanswered too.
    pub(crate) fn abandon(&mut self) {
        self.withdraw();
        self.pending.clear();
    }

    pub(crate) fn next_due(&self) -> Time {
        self.deadlines.front().map_or(Time::NEVER, |&(at, _)| at)
    }

    /// Takes a message that came to our port, and returns the session that it is about.
    pub(crate) fn receive(&mut self, datagram: &Datagram, message: &[u8]) -> Option<u32> {
        let (at, mut room) = (datagram.destination_socket(), [0; ROOM]);
        match self.dialect.hear(at, message, &mut room) {
            Heard::Response(sequence) => {
                let errand = self.pending.remove(&sequence)?.errand;
                match self.dialect.conclude(errand, message) {
                    Ok(Sequel::Tell(news)) => self.news.extend(errand.session().zip(Some(news))),
                    Ok(Sequel::Ask(next)) => self.queue.push_front(next),
                    Ok(Sequel::Nothing) => {}
                    Err(cause) => self.fail(format!("{cause}, when asked to {}", purpose(errand)), false),
                }
                errand.session()
            }
            Heard::Request { sequence, len, session, news } => {
                // The standards answer to the source, but some gateways send from where they do not listen.
                let (source, gateway) = (datagram.source_socket(), self.gateway());
                let also = (source.ip() == gateway.ip() && source != gateway).then_some(source);
                for to in also.into_iter().chain([gateway]) {
                    self.outbox.push_back(Letter { ends: [at, to], session, message: room[..len].into() });
                }
                if let Some((session, news)) = session.zip(news)
                    && self.is_new(session, sequence)
                {
                    self.news.push_back((session, news));
                }
                session
            }
            Heard::Restart => {
                self.fail("has restarted: its Recovery Time Stamp changed".into(), false);
                None
            }
            Heard::Nothing => None,
        }
    }

    /// Whether a request of the gateway's is not one that it has sent before.
    fn is_new(&mut self, session: u32, sequence: u32) -> bool {
        let latest = self.reported.entry(session).or_default();
        let is_new = !latest.contains(&sequence);
        if is_new {
            latest.truncate(REMEMBERED - 1);
            latest.insert(0, sequence);
        }
        is_new
    }

    /// Sends what the window has room for. No wait ends while the port has a backlog.
    pub(crate) fn advance(&mut self, now: Time, backlogged: bool) {
        while let Some(&(at, sequence)) = self.deadlines.front() {
            let is_pending = self.pending.contains_key(&sequence);
            if is_pending && (at > now || backlogged) {
                break;
            }
            self.deadlines.pop_front();
            if is_pending {
                self.transmit(now, sequence);
            }
        }
        while self.pending.len() < self.window
            && let Some(errand) = self.queue.pop_front()
        {
            self.sequence = (self.sequence + 1) & SEQUENCE_MASK;
            let mut room = [0; ROOM];
            match self.dialect.write(errand, self.sequence, &mut room) {
                Ok(len) => {
                    self.pending
                        .insert(self.sequence, Pending { errand, message: room[..len].into(), tries: 0 });
                    self.transmit(now, self.sequence);
                }
                Err(error) => self.fail(format!("cannot be asked to {}: {error}", purpose(errand)), false),
            }
        }
    }

    fn transmit(&mut self, now: Time, sequence: u32) {
        let Some(Pending { errand, message, tries }) = self.pending.get_mut(&sequence) else { return };
        if *tries == self.patience.tries {
            let (name, waited) = (self.dialect.protocol().0, Span(self.patience.wait * *tries));
            let (own, purpose) = (self.ends[0].ip(), purpose(*errand));
            let cause = format!(
                "did not answer the {name} request to {purpose}, which {own} sent {tries} times in {waited}; \
                 check that it runs, listens there, and accepts that address"
            );
            self.pending.remove(&sequence);
            return self.fail(cause, true);
        }
        self.repeats += u64::from(*tries > 0);
        *tries += 1;
        self.outbox.push_back(Letter {
            ends: self.ends,
            session: errand.session(),
            message: message.clone(),
        });
        self.deadlines.push_back((now + self.patience.wait, sequence));
    }

    fn fail(&mut self, cause: String, is_silence: bool) {
        let failure = Failure { gateway: self.gateway(), cause, is_silence };
        self.failure.get_or_insert(failure).is_silence |= is_silence;
    }
}

fn purpose(errand: Errand) -> String {
    match errand {
        Errand::Associate => "set up an association".into(),
        Errand::Heartbeat => "return a heartbeat".into(),
        Errand::Dissociate => "release the association".into(),
        Errand::Session(session, order) => format!("{} session {}", order.purpose(), session + 1),
    }
}
