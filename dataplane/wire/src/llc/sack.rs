/// A selective acknowledgement (TS 44.064 6.3.5.4.6). Bit R(n) says that frame N(R) + n was received.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sack([u8; 32]);

impl Sack {
    /// Sets R(`n`). There is no R(0): frame N(R) is the one that is missing.
    #[inline]
    pub fn set(&mut self, n: u8) {
        if let Some(bit) = n.checked_sub(1) {
            self.0[usize::from(bit / 8)] |= 0x80 >> (bit % 8);
        }
    }

    /// Whether frame N(R) + `n` has come.
    #[inline]
    pub fn contains(&self, n: u8) -> bool {
        n.checked_sub(1).is_some_and(|bit| self.0[usize::from(bit / 8)] & 0x80 >> (bit % 8) != 0)
    }

    /// Each `n` whose R(n) is set, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = u8> {
        (1..=u8::MAX).take(self.octets().len() * 8).filter(|&n| self.contains(n))
    }

    pub(super) fn from_octets(octets: &[u8]) -> Option<Self> {
        let mut sack = Self::default();
        sack.0.get_mut(..octets.len())?.copy_from_slice(octets);
        (!octets.is_empty()).then_some(sack)
    }

    /// The bitmap as sent: up to its last set bit, and at least one octet.
    pub(super) fn octets(&self) -> &[u8] {
        &self.0[..=self.0.iter().rposition(|&octet| octet != 0).unwrap_or(0)]
    }
}
