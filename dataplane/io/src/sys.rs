//! Safe forms of the system calls that the standard library lacks.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

fn timespec(duration: Duration) -> libc::timespec {
    let tv_sec = duration.as_secs().min(i32::MAX as u64) as _;
    libc::timespec { tv_sec, tv_nsec: duration.subsec_nanos().into() }
}

/// Sleeps while `word` is `expected`. May return early.
pub(crate) fn futex_wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let (operation, timeout) = (libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG, timespec(timeout));
    // SAFETY: both pointers are valid for the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, expected, &raw const timeout) };
}

pub(crate) fn futex_wake(word: &AtomicU32) {
    // SAFETY: the pointer is valid for the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
}
