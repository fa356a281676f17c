//! A map that forgets its oldest entries.

use std::hash::Hash;

use foldhash::HashMap;

/// It keeps at least the latest `room` entries, and at most twice as many.
pub(crate) struct Recent<K, V> {
    room: usize,
    newer: HashMap<K, V>,
    older: HashMap<K, V>,
}

impl<K: Hash + Eq, V: Copy> Recent<K, V> {
    /// With room for the tunnels of several handovers of every bearer.
    pub(crate) fn for_tunnels_of(bearers: usize) -> Self {
        Self { room: (8 * bearers).max(1 << 15), newer: HashMap::default(), older: HashMap::default() }
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        if self.newer.len() >= self.room {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(key, value);
    }

    pub(crate) fn get(&self, key: &K) -> Option<V> {
        self.newer.get(key).or_else(|| self.older.get(key)).copied()
    }
}
