//! Shorthands for the kernels.

/// Builds an array of `$len` entries at compile time from an expression of the index.
macro_rules! table {
    ($len:expr, |$index:ident| $entry:expr) => {{
        let mut table = [0; $len];
        let mut $index = 0;
        while $index < $len {
            table[$index] = $entry;
            $index += 1;
        }
        table
    }};
}

/// Repeats `$body` for `$index` in `0..16`, so that the indices into a shift register are constants.
macro_rules! sixteen_times {
    (|$index:ident| $body:expr) => {
        sixteen_times!($index, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident, $body:expr, $($value:literal)*) => {
        $({
            let $index: usize = $value;
            $body;
        })*
    };
}

/// Declares a cipher's `avx2` and `avx512` modules.
macro_rules! simd_modules {
    () => {
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code)]
        pub(crate) mod avx2;
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code)]
        pub(crate) mod avx512;
    };
}

/// Defines functions on a kernel's vector type whose bodies may call that kernel's intrinsics.
///
/// Trait methods cannot carry `target_feature`, so these are always inlined into an entry point that does.
/// For the same reason generic code keeps vector arithmetic out of closures, which may not be inlined.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($($(#[$meta:meta])* $vis:vis fn $name:ident($($parameters:tt)*) $(-> $result:ty)? $body:block)*) => {
        $(
            $(#[$meta])*
            #[inline(always)]
            $vis fn $name($($parameters)*) $(-> $result)? {
                // SAFETY: vectors exist only under a kernel's entry points, which `Ciphers` calls only on a
                // processor with that kernel's features. The bodies compute on registers; memory is reached
                // through checked helpers.
                unsafe { $body }
            }
        )*
    };
}
