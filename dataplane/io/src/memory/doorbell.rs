//! Wakes a sleeping port. It costs a sender no system call while the port is awake.

use std::sync::atomic::{AtomicU32, Ordering, fence};
use std::time::Duration;

use crate::sys;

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
            sys::futex_wake(&self.asleep);
        }
    }

    /// Sleeps until rung, if there is still nothing to do once the bell is armed.
    pub(super) fn sleep(&self, timeout: Duration, idle: impl FnOnce() -> bool) {
        self.asleep.store(1, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if idle() {
            sys::futex_wait(&self.asleep, 1, timeout);
        }
        self.asleep.store(0, Ordering::Relaxed);
    }
}
