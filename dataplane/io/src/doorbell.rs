//! Wakes a sleeping port. It costs a sender no system call while the port is awake.

use std::time::Duration;

use super::sync::{AtomicU32, Ordering, fence, futex_wait, futex_wake};

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Doorbell {
    asleep: AtomicU32,
}

impl Doorbell {
    /// Call after publishing. Of those who find the port asleep, one is told to wake it.
    #[inline]
    pub(crate) fn must_wake(&self) -> bool {
        // Pairs with the fence in `armed`: either we see the sleeper, or it sees our frames.
        fence(Ordering::SeqCst);
        self.asleep.load(Ordering::Relaxed) == 1 && self.asleep.swap(0, Ordering::Relaxed) == 1
    }

    /// `sleep` must look once more for work, and only then sleep.
    pub(crate) fn armed(&self, sleep: impl FnOnce()) {
        // Swaps, not stores: loom orders only those against a ringer's swap.
        self.asleep.swap(1, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        sleep();
        self.asleep.swap(0, Ordering::Relaxed);
    }

    /// Call after publishing, for a port that uses `sleep`.
    #[inline]
    pub(crate) fn ring(&self) {
        if self.must_wake() {
            futex_wake(&self.asleep);
        }
    }

    /// Sleeps until rung, if there is still nothing to do once the bell is armed.
    pub(crate) fn sleep(&self, timeout: Duration, idle: impl FnOnce() -> bool) {
        self.armed(|| {
            if idle() {
                futex_wait(&self.asleep, 1, timeout);
            }
        });
    }
}
