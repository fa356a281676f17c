//! Lets another thread end the sleep of a port that waits on descriptors.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Wake;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd};

use crate::doorbell::Doorbell;
use crate::{Error, sys};

pub(crate) struct Alarm {
    bell: Doorbell,
    /// It has been woken since it last tried to sleep.
    pending: AtomicBool,
    fd: OwnedFd,
}

impl Alarm {
    pub(crate) fn new() -> Result<Arc<Self>, Error> {
        let fd = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)
            .map_err(|error| Error::os("open an eventfd", &error.into()))?;
        Ok(Arc::new(Self { bell: Doorbell::default(), pending: false.into(), fd }))
    }

    /// Sleeps until one of `fds` is ready. The last of them must be this alarm's own.
    pub(crate) fn poll(&self, fds: &mut [PollFd], timeout: Duration) {
        fds.iter_mut().for_each(PollFd::clear_revents);
        self.bell.armed(|| {
            if !self.pending.swap(false, Ordering::Acquire) {
                sys::poll(fds, timeout);
            }
        });
        if fds.last().is_some_and(|own| !own.revents().is_empty()) {
            let _only_its_readiness_counts = rustix::io::read(&self.fd, &mut [0; 8]);
        }
    }

    /// Sleeps until `fd` can be read.
    pub(crate) fn wait_for(&self, fd: impl AsFd, timeout: Duration) {
        self.poll(&mut [PollFd::new(&fd, PollFlags::IN), PollFd::new(self, PollFlags::IN)], timeout);
    }
}

impl AsFd for Alarm {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.pending.swap(true, Ordering::Release);
        if self.bell.must_wake() {
            let _the_count_cannot_fill = rustix::io::write(&self.fd, &1u64.to_ne_bytes());
        }
    }
}
