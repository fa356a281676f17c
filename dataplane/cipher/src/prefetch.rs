//! The one other processor hint that the packet path needs.

/// Starts to bring `value` into the cache.
#[inline]
pub fn prefetch<T>(value: &T) {
    // A value that does not start on a cache line may reach into one more.
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<T>() + 64usize.saturating_sub(align_of::<T>())).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: SSE is part of x86-64, and a prefetch has no effect that a program can see.
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(
                std::ptr::from_ref(value)
                    .cast::<i8>()
                    .wrapping_add(offset.min(size_of::<T>().saturating_sub(1))),
            )
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
