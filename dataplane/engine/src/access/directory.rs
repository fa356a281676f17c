//! Finds a worker's slots by TLLI. Its chains run through the slots' own entries, so it never
//! allocates and takes at most 16 octets a slot.

use baton_wire::Tlli;

const END: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    tlli: Tlli,
    next: u32,
}

pub(crate) struct Directory {
    heads: Vec<u32>,
    entries: Vec<Entry>,
}

impl Directory {
    pub(crate) fn new(slots: usize) -> Self {
        Self {
            heads: vec![END; slots.next_power_of_two()],
            entries: vec![Entry { tlli: Tlli(0), next: END }; slots],
        }
    }

    /// Only the node and its operator choose TLLIs, so a plain multiplication spreads them well enough.
    #[inline]
    fn head(&self, tlli: Tlli) -> usize {
        (u64::from(tlli.0).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize & (self.heads.len() - 1)
    }

    pub(crate) fn insert(&mut self, tlli: Tlli, slot: usize) {
        let head = self.head(tlli);
        self.entries[slot] = Entry { tlli, next: std::mem::replace(&mut self.heads[head], slot as u32) };
    }

    /// Does nothing if the slot is not listed.
    pub(crate) fn remove(&mut self, slot: usize) {
        let Entry { tlli, next } = self.entries[slot];
        let head = self.head(tlli);
        let before = self.chain(tlli).find(|&other| self.entries[other].next as usize == slot);
        match before {
            Some(before) => self.entries[before].next = next,
            None if self.heads[head] as usize == slot => self.heads[head] = next,
            None => {}
        }
    }

    #[inline]
    fn chain(&self, tlli: Tlli) -> impl Iterator<Item = usize> {
        let listed = |slot: u32| (slot != END).then_some(slot as usize);
        std::iter::successors(listed(self.heads[self.head(tlli)]), move |&slot| {
            listed(self.entries[slot].next)
        })
    }

    /// The slots with this TLLI, the newest first.
    #[inline]
    pub(crate) fn find(&self, tlli: Tlli) -> impl Iterator<Item = usize> {
        self.chain(tlli).filter(move |&slot| self.entries[slot].tlli == tlli)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_list() {
        let (mut random, mut directory, mut listed) =
            (fastrand::Rng::with_seed(4), Directory::new(16), Vec::new());
        for _ in 0..5000 {
            let (slot, tlli) = (random.usize(..16), Tlli(random.u32(..24)));
            directory.remove(slot);
            listed.retain(|&(_, other)| other != slot);
            if random.u8(..4) > 0 {
                directory.insert(tlli, slot);
                listed.insert(0, (tlli, slot));
            }
            assert!(
                directory
                    .find(tlli)
                    .eq(listed.iter().filter(|(other, _)| *other == tlli).map(|&(_, slot)| slot))
            );
        }
    }
}
