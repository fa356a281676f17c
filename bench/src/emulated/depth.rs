//! Fetches a burst's records into the cache before any is needed.
//!
//! A packet meets a dozen records of its UE, each found through the one before, and with thousands of UEs none
//! is in the cache. Fetched a level at a time for the whole burst, their misses overlap.

/// How many pointers lie between a party's table and what is to be fetched.
#[derive(Clone, Copy)]
pub(crate) enum Depth {
    Zero,
    One,
    Two,
}

impl Depth {
    /// Calls `fetch` for each of `items` at each depth in turn.
    #[inline]
    pub(super) fn descend<T>(items: &[T], fetch: impl Fn(&T, Self)) {
        // A single packet would wait for each level either way.
        for depth in [Self::Zero, Self::One, Self::Two].into_iter().filter(|_| items.len() > 1) {
            items.iter().for_each(|item| fetch(item, depth));
        }
    }
}
