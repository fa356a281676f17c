//! Reads the fuzzer's input. Past its end there are zeros.

pub(super) struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    pub(super) fn octets(&mut self, most: usize) -> &'a [u8] {
        self.0.split_off(..most.min(self.0.len())).unwrap_or_default()
    }

    pub(super) fn take<const N: usize>(&mut self) -> [u8; N] {
        let octets = self.octets(N);
        std::array::from_fn(|place| octets.get(place).copied().unwrap_or(0))
    }

    /// The sort of frame that the next step waits for and how many may pass, if there is a step.
    pub(super) fn wait<Sort>(&mut self, sort_of: fn(u8) -> Sort) -> Option<(Sort, u8)> {
        let is_over = self.0.is_empty();
        let [sort, passing] = self.take();
        (!is_over).then_some((sort_of(sort), passing))
    }
}
