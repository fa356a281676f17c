//! The ciphers run on the packet path, which must not allocate.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use baton_cipher::Algorithm;

use crate::frame::{Frame, kernels};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn a_large_mixed_batch_allocates_nothing() {
    let rng = &mut fastrand::Rng::with_seed(6);
    let mut frames: Vec<_> =
        (0..3000).map(|i| Frame::random(rng, Algorithm::ALL[i % 7], i * 37 % 300)).collect();
    for mut ciphers in kernels() {
        let before = ALLOCATIONS.get();
        assert!(before > 0, "the counter is not installed");
        ciphers.apply(frames.iter_mut().map(Frame::job));
        assert_eq!(ALLOCATIONS.get(), before, "{ciphers:?}");
    }
}
