//! The other processor hints that the packet path needs.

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

/// Starts to take the cache line of `octet` from whichever core has it, so that a write to it need not wait.
#[doc(hidden)]
#[inline]
pub fn prefetch_to_write(octet: &u8) {
    // SAFETY: a prefetch has no effect that a program can see. A processor that lacks this one skips it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) octet, options(readonly, nostack, preserves_flags))
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = octet;
}
