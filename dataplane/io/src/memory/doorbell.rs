//! Wakes a sleeping port. It costs a sender no system call while the port is awake.

use std::time::Duration;

use super::sync::{AtomicU32, Ordering, fence, futex_wait, futex_wake};

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Doorbell {
    asleep: AtomicU32,
}

impl Doorbell {
    /// Call after publishing.
    #[inline]
    pub(super) fn ring(&self) {
        // Pairs with the fence in `sleep`: either we see the sleeper, or it sees our frames.
        fence(Ordering::SeqCst);
        if self.asleep.load(Ordering::Relaxed) == 1 && self.asleep.swap(0, Ordering::Relaxed) == 1 {
            futex_wake(&self.asleep);
        }
    }

    /// Sleeps until rung, if there is still nothing to do once the bell is armed.
    pub(super) fn sleep(&self, timeout: Duration, idle: impl FnOnce() -> bool) {
        // Swaps, not stores: loom orders only those against a ringer's swap.
        self.asleep.swap(1, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if idle() {
            futex_wait(&self.asleep, 1, timeout);
        }
        self.asleep.swap(0, Ordering::Relaxed);
    }
}
