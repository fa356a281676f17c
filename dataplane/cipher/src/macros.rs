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
