//! The trace that is running: its events, and the clues that the workers have.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_io::{Clue, Fate, Handle, Machine, Record, Records};

use super::dissect::Facts;
use super::views::{Event, Kind, Page};

/// The most that wait to be read, which also bounds the control thread's work for them.
const EVENTS: usize = 4096;

/// How many records of each worker's are taken in a turn.
const QUOTA: usize = 64;

/// A tunnel that has ended is watched for this long, for its last packets and its stragglers.
const LINGER: Duration = Duration::from_secs(1);

pub(crate) struct Running {
    /// As its events name it.
    pub subscriber: Option<String>,
    /// From 1970 to `Time(0)`.
    epoch: Duration,
    workers: Vec<Records>,
    page: Page,
    /// The drops that found no room, when no subscriber is followed.
    overflow: BTreeMap<&'static str, u64>,
    /// Each with its worker, and when it was last wanted.
    clues: Vec<(usize, Clue, Time)>,
    frame: Vec<u8>,
}

impl Running {
    pub(super) fn start<M: Machine>(
        subscriber: Option<String>,
        epoch: Duration,
        handles: &mut [Handle<M>],
    ) -> Self {
        let lend = |handle: &mut Handle<M>| {
            let (tracer, records) = baton_io::tracer(subscriber.is_some());
            handle.trace(Some(tracer));
            records
        };
        let (workers, (page, overflow, clues, frame)) =
            (handles.iter_mut().map(lend).collect(), Default::default());
        Self { subscriber, epoch, workers, page, overflow, clues, frame }
    }

    /// Has a worker copy the frames with this clue, until it has not been wanted for a while.
    pub(crate) fn want<M: Machine>(
        &mut self,
        now: Time,
        handles: &mut [Handle<M>],
        worker: usize,
        clue: Clue,
    ) {
        match self.clues.iter_mut().find(|known| (known.0, known.1) == (worker, clue)) {
            Some(known) => known.2 = now,
            None => {
                self.clues.push((worker, clue, now));
                handles[worker].heed(clue, true);
            }
        }
    }

    /// To come after the clues that are still wanted have been named. The others may become another's.
    pub(crate) fn prune<M: Machine>(&mut self, now: Time, handles: &mut [Handle<M>]) {
        for (worker, clue, _) in self.clues.extract_if(.., |known| known.2 + LINGER < now) {
            handles[worker].heed(clue, false);
        }
    }

    /// Takes what the workers have told, and returns how much. `whose` names a dropped frame's subscriber.
    pub(crate) fn collect(&mut self, mut whose: impl FnMut(&Record, &Facts) -> Option<String>) -> usize {
        let (mut frame, mut taken) = (std::mem::take(&mut self.frame), 0);
        for worker in 0..self.workers.len() {
            for _ in 0..QUOTA {
                let Some(record) = self.workers[worker].pop(&mut frame) else { break };
                let followed = self.subscriber.clone().filter(|_| !matches!(record.fate, Fate::Dropped(_)));
                self.add(record, &frame, false, |facts| followed.or_else(|| whose(&record, facts)));
                taken += 1;
            }
        }
        self.frame = frame;
        taken
    }

    /// Takes a frame of the control thread's. Unless it is dropped, it is kept only for a subscriber.
    pub(crate) fn signalling(
        &mut self,
        (at, fate): (Time, Fate),
        frame: &[u8],
        whose: impl FnOnce(&Facts) -> Option<String>,
    ) {
        if self.subscriber.is_some() || matches!(fate, Fate::Dropped(_)) {
            self.add(Record { at, fate, packets: 1, owner: None, len: frame.len() }, frame, true, whose);
        }
    }

    fn add(
        &mut self,
        record: Record,
        head: &[u8],
        is_signalling: bool,
        whose: impl FnOnce(&Facts) -> Option<String>,
    ) {
        let is_full = self.page.events.len() >= EVENTS;
        if let (true, None, Fate::Dropped(reason)) = (is_full, &self.subscriber, record.fate) {
            return *self.overflow.entry(reason).or_default() += record.packets;
        }
        let facts = Facts::of(head, record.len);
        let subscriber = whose(&facts);
        if self.subscriber.is_some() && subscriber != self.subscriber {
            return;
        } else if is_full {
            return self.page.missed += record.packets;
        }
        let shown = |end: SocketAddr| if end.port() == 0 { end.ip().to_string() } else { end.to_string() };
        let [sender, receiver] = facts.ends.map_or([None, None], |ends| ends.map(|end| Some(shown(end))));
        self.page.events.push(Event {
            signalling: is_signalling || facts.is_signalling,
            sender,
            receiver,
            tunnel: facts.tunnel(),
            subscriber,
            length: record.len,
            frame: head[..head.len().min(facts.harmless)].into(),
            message: facts.message,
            ..self.bare(record.at, record.fate, record.packets)
        });
    }

    fn bare(&self, at: Time, fate: Fate, packets: u64) -> Event {
        let (kind, reason) = match fate {
            Fate::Received => (Kind::In, None),
            Fate::Sent => (Kind::Out, None),
            Fate::Dropped(reason) => (Kind::Drop, Some(reason.into())),
        };
        Event { unix_ns: self.epoch.as_nanos() as u64 + at.0, kind, reason, packets, ..Event::default() }
    }

    pub(super) fn take_page(&mut self, now: Time) -> Page {
        let mut page = std::mem::take(&mut self.page);
        let sums = std::mem::take(&mut self.overflow).into_iter();
        page.events.extend(sums.map(|(reason, packets)| self.bare(now, Fate::Dropped(reason), packets)));
        page.events.sort_by_key(|event| event.unix_ns);
        page.missed += self.workers.iter().map(Records::take_missed).sum::<u64>();
        page
    }
}
