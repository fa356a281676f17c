//! Frames that RSS gave to the wrong worker, on their way to the right one.
//!
//! Where both ports cut their buffers from the same memory, a frame goes as its descriptor, and whoever has
//! gained buffers sends empty ones back. Frames usually cross both ways, so few need to. A frame is copied
//! where the ports share nothing, and once its owner is so far behind that this worker would run short.

use std::sync::{Arc, OnceLock};
use std::task::Waker;

use baton_engine::{BURST, DropReason, Family, Packet, Pool};
use rtrb::{Consumer, Producer, RingBuffer};

use super::pipe::{Inlet, Outlet, pipe};

/// What other threads need to know of a worker's port. The worker tells them at its first turn.
pub(super) struct Profile {
    pub(super) family: Option<Family>,
    pub(super) waker: Option<Waker>,
}

pub(super) type Introduction = Arc<OnceLock<Profile>>;

#[inline]
pub(super) fn wake(worker: &Introduction) {
    if let Some(Profile { waker: Some(waker), .. }) = worker.get() {
        waker.wake_by_ref();
    }
}

enum Parcel {
    Frame(Packet),
    /// The next frame of the pipe.
    Copy,
    Empty(&'static mut [u8]),
}

struct Peer {
    introduction: Introduction,
    /// Goes in one piece, so that the two cores exchange the ring's index once a burst.
    batch: Vec<Parcel>,
    to: (Producer<Parcel>, Inlet),
    from: (Consumer<Parcel>, Outlet),
    /// Buffers sent to it, less those that came from it.
    owes: isize,
}

impl Peer {
    fn has_room(&mut self) -> bool {
        if self.batch.len() == self.batch.capacity() {
            self.flush();
        }
        self.to.0.write_chunk_uninit(self.batch.len() + 1).is_ok()
    }

    fn flush(&mut self) {
        if !self.batch.is_empty()
            && let Ok(chunk) = self.to.0.write_chunk_uninit(self.batch.len())
        {
            chunk.fill_from_iter(self.batch.drain(..));
            wake(&self.introduction);
        }
    }
}

/// One worker's ends of its queues to and from the others.
pub(super) struct HandOff {
    worker: usize,
    /// In order, without this worker.
    peers: Vec<Peer>,
    /// The most buffers that others may owe in all, and what they do.
    credit: isize,
    owed: isize,
}

/// Each worker can have about `depth` full frames on their way to others.
pub(super) fn connect(introductions: &[Introduction], depth: usize) -> Vec<HandOff> {
    let count = introductions.len();
    let mut ends: Vec<_> =
        (0..count).map(|worker| HandOff { worker, peers: Vec::new(), credit: 0, owed: 0 }).collect();
    let way = || {
        // Short frames fill the pipe later than long ones.
        let bytes = depth * 2048 / (count - 1);
        let ((parcels_in, parcels), (copies_in, copies)) =
            (RingBuffer::new(bytes / 256 + BURST), pipe(bytes));
        ((parcels_in, copies_in), (parcels, copies))
    };
    for (low, high) in (0..count).flat_map(|low| (low + 1..count).map(move |high| (low, high))) {
        let ((up_in, up), (down_in, down)) = (way(), way());
        for (own, other, to, from) in [(low, high, up_in, down), (high, low, down_in, up)] {
            let (introduction, batch) = (introductions[other].clone(), Vec::with_capacity(BURST));
            ends[own].peers.push(Peer { introduction, batch, to, from, owes: 0 });
        }
    }
    ends
}

impl HandOff {
    pub(super) fn peers(&self) -> usize {
        self.peers.len()
    }

    /// Sizes its credit by the port's pool, while that is full.
    pub(super) fn start(&mut self, pool: &Pool) {
        self.credit = (pool.available() / 4) as isize;
    }

    /// False if there is no room, and the frame is lost. It leaves with the next `flush`.
    #[inline]
    pub(super) fn pass(&mut self, worker: usize, frame: Packet, pool: &mut Pool) -> bool {
        let peer = &mut self.peers[worker - usize::from(worker > self.worker)];
        let is_kin =
            peer.introduction.get().is_some_and(|it| it.family.is_some() && it.family == pool.family);
        let has_room = peer.has_room();
        if has_room && is_kin && self.owed < self.credit {
            self.owed += isize::from(peer.owes >= 0);
            peer.owes += 1;
            peer.batch.push(Parcel::Frame(frame));
            return true;
        }
        let is_passed = has_room && peer.to.1.push_stamped(&frame);
        peer.batch.extend(is_passed.then_some(Parcel::Copy));
        if is_passed {
            pool.give(frame)
        } else {
            pool.lose(frame, DropReason::HandoffFull, None)
        }
        is_passed
    }

    /// Appends up to a burst of what one peer has passed. Returns how many frames were lost for want of a
    /// buffer, and whether more is waiting.
    #[inline]
    pub(super) fn collect(&mut self, peer: usize, pool: &mut Pool, into: &mut Vec<Packet>) -> (usize, bool) {
        let Peer { from: (parcels, copies), owes, .. } = &mut self.peers[peer];
        let (waiting, before, mut lost) = (parcels.slots(), *owes, 0);
        if waiting == 0 {
            return (0, false);
        }
        for parcel in parcels.read_chunk(waiting.min(BURST)).into_iter().flatten() {
            *owes -= isize::from(!matches!(parcel, Parcel::Copy));
            match parcel {
                Parcel::Frame(frame) => {
                    // Its headers are in the other core's cache.
                    frame.prefetch();
                    into.push(frame);
                }
                Parcel::Copy => match copies.pop_stamped(pool).flatten() {
                    Some(frame) => into.push(frame),
                    None => lost += 1,
                },
                Parcel::Empty(room) => pool.give_room(room),
            }
        }
        self.owed -= before.max(0) - (*owes).max(0);
        (lost, waiting > BURST)
    }

    /// Sends what has been passed, and the buffers that this worker has owed for too long.
    #[inline]
    pub(super) fn flush(&mut self, pool: &mut Pool) {
        // What stays unpaid must not use up the lenders' credit.
        let slack = self.credit / (2 * self.peers.len().max(1)) as isize;
        for peer in &mut self.peers {
            if -peer.owes > slack {
                while peer.owes < 0
                    && peer.has_room()
                    && let Some(room) = pool.take_room()
                {
                    peer.batch.push(Parcel::Empty(room));
                    peer.owes += 1;
                }
            }
            peer.flush();
        }
    }
}
