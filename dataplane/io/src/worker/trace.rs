//! Tells the control thread of each drop, and of one subscriber's frames, through memory that it lends.

use std::net::IpAddr;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use baton_engine::{BURST, DropReason, Drops, Interface, Losses, Owner, Packet, Pool, Time};
use baton_wire::ip;
use rtrb::{Consumer, Producer, RingBuffer};

use super::pipe::{Inlet, Outlet, pipe};
use super::tap::Mark;
use crate::port::PortCounters;

/// So much of each frame is kept as it arrives, since the engine edits it before it knows its fate.
const HEAD: usize = 128;
const HEADS: usize = 4 * BURST;

/// Every tunnel of 11 bearers, on both sides of a handover.
const CLUES: usize = 256;
const RECORDS: usize = 4096;
const OCTETS: usize = 4 << 20;

/// Between looks at the counters, for drops that no record has told of.
const AUDIT: Duration = Duration::from_millis(100);

/// What shows that a frame is the subscriber's.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clue {
    Mark(Mark),
    /// A data network's packet to or from this address, or its /64.
    Ue(IpAddr),
}

/// What became of a frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Received,
    Sent,
    Dropped(&'static str),
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub at: Time,
    pub fate: Fate,
    pub packets: u64,
    pub owner: Option<Owner>,
    /// The frame's whole length, or 0 if none of it was kept.
    pub len: usize,
}

#[derive(Clone, Copy)]
struct Head {
    serial: u16,
    len: usize,
    octets: [u8; HEAD],
}

/// The worker's end.
#[doc(hidden)]
pub struct Tracer {
    is_following: bool,
    clues: Vec<Clue>,
    heads: Vec<Head>,
    serial: u16,
    /// Changes places with the pool's.
    losses: Losses,
    records: Producer<Record>,
    frames: Inlet,
    missed: Arc<AtomicU64>,
    /// The drops from before the trace, and those that it has told of.
    told: Drops,
    told_of_port: [u64; 7],
    next_audit: Time,
}

// A handle carries it, and must stay `UnwindSafe`. A panic can cost it no more than a record.
impl RefUnwindSafe for Tracer {}

/// The control thread's end.
#[doc(hidden)]
pub struct Records {
    records: Consumer<Record>,
    frames: Outlet,
    missed: Arc<AtomicU64>,
}

/// One that follows a subscriber counts what it has no room for. Any other tells of it later, in a sum.
#[doc(hidden)]
pub fn tracer(is_following: bool) -> (Box<Tracer>, Records) {
    let ((records, taken), (frames, outlet)) = (RingBuffer::new(RECORDS), pipe(OCTETS));
    let missed = Arc::<AtomicU64>::default();
    let tracer = Tracer {
        is_following,
        clues: Vec::with_capacity(CLUES),
        heads: vec![Head { serial: 0, len: 0, octets: [0; HEAD] }; HEADS],
        serial: 0,
        losses: Losses::with_capacity(RECORDS),
        records,
        frames,
        missed: missed.clone(),
        told: Drops::default(),
        told_of_port: [0; 7],
        next_audit: Time(0),
    };
    (tracer.into(), Records { records: taken, frames: outlet, missed })
}

impl Records {
    /// The oldest, with what was kept of its frame in `frame`.
    pub fn pop(&mut self, frame: &mut Vec<u8>) -> Option<Record> {
        let record = self.records.pop().ok()?;
        frame.clear();
        self.frames.pop(|front, back, _| frame.extend(front.iter().chain(back)));
        Some(record)
    }

    /// How many packets have found no room since the last call.
    pub fn take_missed(&self) -> u64 {
        self.missed.swap(0, Relaxed)
    }
}

impl Clue {
    fn is_of(self, mark: Option<Mark>, frame: &[u8]) -> bool {
        match self {
            Self::Mark(own) => mark == Some(own),
            Self::Ue(ue) => ip::Header::parse_frame(frame).is_ok_and(|(_, network, _)| {
                [network.source(), network.destination()].into_iter().any(|host| match (host, ue) {
                    (IpAddr::V6(host), IpAddr::V6(ue)) => host.segments()[..4] == ue.segments()[..4],
                    _ => host == ue,
                })
            }),
        }
    }
}

impl Tracer {
    pub(super) fn begin(&mut self, (drops, port): (Drops, PortCounters), pool: &mut Pool) {
        (self.told, self.told_of_port) = (drops, port.drops().map(|(_, count)| count));
        std::mem::swap(&mut self.losses, &mut pool.losses);
    }

    pub(super) fn end(&mut self, pool: &mut Pool) {
        std::mem::swap(&mut self.losses, &mut pool.losses);
    }

    pub(super) fn heed(&mut self, clue: Clue, is_wanted: bool) {
        self.clues.retain(|&known| known != clue);
        if is_wanted && self.clues.len() < CLUES {
            self.clues.push(clue);
        }
    }

    /// Numbers each frame, so that its drop leads back to how it came.
    #[cold]
    pub(super) fn number(&mut self, frames: &mut [Packet]) {
        for frame in frames {
            self.serial = self.serial.wrapping_add(1).max(1);
            let (head, kept) = (&mut self.heads[usize::from(self.serial) % HEADS], frame.len().min(HEAD));
            head.octets[..kept].copy_from_slice(&frame[..kept]);
            (head.serial, head.len, frame.serial) = (self.serial, frame.len(), self.serial);
        }
    }

    /// Tells of the frames that are the subscriber's.
    #[cold]
    pub(super) fn look(&mut self, at: Time, frames: &[Packet], fate: Fate) {
        if self.clues.is_empty() {
            return;
        }
        for frame in frames {
            let mark = Mark::of(frame, fate == Fate::Received);
            if self.clues.iter().any(|clue| clue.is_of(mark, frame)) {
                self.tell(Record { at, fate, packets: 1, owner: None, len: frame.len() }, frame);
            }
        }
    }

    /// Tells of the drops that the pool has noted.
    #[cold]
    pub(super) fn tell_losses(&mut self, at: Time, pool: &mut Pool) {
        for loss in pool.losses.drain() {
            let head = self.heads[usize::from(loss.serial) % HEADS];
            let len = if head.serial == loss.serial && loss.serial != 0 { head.len } else { 0 };
            let (fate, packets) = (Fate::Dropped(loss.reason.name()), loss.packets as u64);
            if self.tell(Record { at, fate, packets, owner: loss.owner, len }, &head.octets[..len.min(HEAD)])
            {
                self.told.add(loss.reason, loss.packets);
            }
        }
    }

    pub(super) fn is_audit_due(&self, now: Time) -> bool {
        !self.is_following && now >= self.next_audit
    }

    /// Tells of whatever the counters have and no record has had, so that the two agree.
    #[cold]
    pub(super) fn audit(&mut self, at: Time, (drops, port): (Drops, PortCounters)) {
        self.next_audit = at + AUDIT;
        let sum = |name, packets| Record { at, fate: Fate::Dropped(name), packets, owner: None, len: 0 };
        for &reason in DropReason::ALL {
            let untold = drops.get(reason).saturating_sub(self.told.get(reason));
            if untold > 0 && self.tell(sum(reason.name(), untold), &[]) {
                self.told.add(reason, untold as usize);
            }
        }
        for (place, (name, count)) in port.drops().into_iter().enumerate() {
            let untold = count.saturating_sub(self.told_of_port[place]);
            if untold > 0 && self.tell(sum(name, untold), &[]) {
                self.told_of_port[place] = count;
            }
        }
    }

    fn tell(&mut self, record: Record, frame: &[u8]) -> bool {
        let is_told = !self.records.is_full()
            && self.frames.push(frame, Interface::default())
            && self.records.push(record).is_ok();
        if !is_told && self.is_following {
            self.missed.fetch_add(record.packets, Relaxed);
        }
        is_told
    }
}
