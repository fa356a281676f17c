//! The lock-free code under loom, which tries interleavings and what each memory order allows.
//!
//! Loom cannot see the memory that frames lie in. So each frame has a cell that is written and read
//! with it, and loom fails if the code under test does not order those two.
#![allow(dead_code, clippy::duplicate_mod, reason = "the modules are compiled a second time")]

#[path = "af_xdp/cursor.rs"]
mod cursor;
#[path = "doorbell.rs"]
mod doorbell;
#[path = "memory/queue.rs"]
mod queue;
#[path = "dpdk/turn.rs"]
mod turn;

use std::sync::Arc;
use std::time::Duration;

use loom::cell::Cell;
use loom::thread;

use self::cursor::Cursor;
use self::doorbell::Doorbell;
use self::sync::AtomicU32;
use self::turn::Turn;

mod sync {
    pub(super) use loom::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering, fence};
    use loom::sync::{Condvar, Mutex};

    loom::lazy_static! {
        static ref FUTEX: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());
    }

    /// It never times out, so a lost wake-up is a deadlock.
    pub(super) fn futex_wait(word: &AtomicU32, expected: u32, _: std::time::Duration) {
        let guard = FUTEX.0.lock().unwrap();
        if word.load(Ordering::Relaxed) == expected {
            drop(FUTEX.1.wait(guard));
        }
    }

    pub(super) fn futex_wake(_: &AtomicU32) {
        let _guard = FUTEX.0.lock().unwrap();
        FUTEX.1.notify_one();
    }
}

#[derive(Default)]
struct Cells([Cell<u32>; 2]);

// SAFETY: loom runs one thread at a time, and fails the test before any access that races.
unsafe impl Sync for Cells {}

#[test]
fn a_sleeping_reader_is_always_woken_and_sees_whole_frames() {
    // Every run maps a queue, so trying all would take minutes.
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(|| {
        // Each frame needs a block of its own.
        let (mut writer, mut reader) = queue::queue(2, 40_000).unwrap();
        let shared = Arc::new((Doorbell::default(), Cells::default()));
        let theirs = shared.clone();
        let sender = thread::spawn(move || {
            for (frame, cell) in (1..).zip(&theirs.1.0) {
                cell.set(frame.into());
                assert!(writer.push(&vec![frame; 40_000]) && writer.publish());
                theirs.0.ring();
            }
        });
        for (frame, cell) in (1..).zip(&shared.1.0) {
            while reader.is_empty() {
                shared.0.sleep(Duration::MAX, || reader.is_empty());
            }
            assert_eq!((reader.pop().unwrap()[39_999], cell.get()), (frame, frame.into()));
        }
        sender.join().unwrap();
    });
}

#[test]
fn a_ring_slot_has_one_owner_at_a_time_across_the_wrap() {
    const START: u32 = u32::MAX - 1;
    loom::model(|| {
        let ring = Arc::new((AtomicU32::new(START), AtomicU32::new(START), Cells::default()));
        let theirs = ring.clone();
        let producing = thread::spawn(move || {
            let (mut cursor, (producer, consumer, slots)) = (Cursor { next: START, size: 2 }, &*theirs);
            for entry in 1..=3 {
                while cursor.waiting(consumer) == cursor.size {
                    thread::yield_now();
                }
                slots.0[cursor.advance()].set(entry);
                cursor.publish(producer);
            }
        });
        let (mut cursor, (producer, consumer, slots)) = (Cursor { next: START, size: 2 }, &*ring);
        for entry in 1..=3 {
            while cursor.ready(producer) == 0 {
                thread::yield_now();
            }
            assert_eq!(slots.0[cursor.advance()].get(), entry);
            cursor.publish(consumer);
        }
        producing.join().unwrap();
    });
}

#[test]
fn a_shared_queue_has_one_sender_at_a_time_and_is_left_free() {
    loom::model(|| {
        let shared = Arc::new((Turn::default(), Cells::default()));
        let send = |(turn, Cells([queue, _])): &(Turn, Cells)| {
            let mut sent = 0;
            turn.try_run(|| {
                queue.set(queue.get() + 1);
                sent = 1;
            });
            sent
        };
        let theirs = shared.clone();
        let other = thread::spawn(move || send(&theirs));
        let sent = send(&shared) + other.join().unwrap();
        assert!(sent > 0);
        assert_eq!((send(&shared), shared.1.0[0].get()), (1, sent + 1));
    });
}
