//! Cuts a batch of frames of mixed lengths into the cheapest series of passes.
//!
//! A pass costs the same whether its lanes are full or not, and lasts as long as its longest frame. So the
//! frames are sorted by length, and each run of them goes to the routine whose width makes the total least:
//! one long frame among short ones runs alone in scalar code, and a full batch runs in the widest vectors.

use std::cmp::Reverse;

use crate::Job;

/// The most jobs that are planned together.
pub(crate) const WINDOW: usize = 256;

/// A routine that ciphers up to `lanes` jobs in one pass.
pub(crate) struct Width {
    pub(crate) lanes: usize,
    /// Nanoseconds for each 64 octets of the longest job, measured on Zen 4 or 5. Only the ratios matter.
    pub(crate) cost: u64,
    /// Takes the longest job first. Needs the CPU features of its kernel.
    pub(crate) run: unsafe fn(&mut [Job<'_>]),
}

/// Calls `pass` until each of at most [`WINDOW`] jobs has been in one. Setting up a pass takes as long as
/// ciphering `setup` octets. The widest of `widths` comes last.
pub(crate) fn for_each_pass<'a>(
    mut jobs: &mut [Job<'a>],
    widths: &[Width],
    setup: u64,
    mut pass: impl FnMut(&Width, &mut [Job<'a>]),
) {
    jobs.sort_unstable_by_key(|job| Reverse(job.data.len()));

    // A full vector of much the same length needs no plan.
    while let Some(widest) = widths.iter().find(|width| width.lanes == jobs.len()).or(widths.last())
        && let Some([longest, .., shortest]) = jobs.get(..widest.lanes)
        && longest.data.len() - shortest.data.len() <= longest.data.len() / 8
    {
        let (now, later) = jobs.split_at_mut(widest.lanes);
        pass(widest, now);
        jobs = later;
    }
    if jobs.is_empty() {
        return;
    }

    // Entry `n` is for the `n` shortest jobs: their least cost, and the width that starts on them.
    let mut least = [0; WINDOW + 1];
    let mut choice = [0u8; WINDOW + 1];
    for (left, job) in (1usize..).zip(jobs.iter().rev()) {
        let octets = setup + job.data.len() as u64;
        let costs = widths.iter().map(|width| width.cost * octets + least[left.saturating_sub(width.lanes)]);
        (least[left], choice[left]) = costs.zip(0..).min_by_key(|&(cost, _)| cost).unwrap_or_default();
    }

    while !jobs.is_empty() {
        let width = &widths[usize::from(choice[jobs.len()])];
        let (now, later) = jobs.split_at_mut(width.lanes.min(jobs.len()));
        pass(width, now);
        jobs = later;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Algorithm, Direction, Key};

    /// The lanes and the longest job of each pass.
    fn passes(lengths: &[usize]) -> Vec<(usize, usize)> {
        let widths = [(1, 10), (32, 20), (64, 30)].map(|(lanes, cost)| Width { lanes, cost, run: |_| () });
        let (algorithm, key, direction) = (Algorithm::Gea3, &Key::from([0; 16]), Direction::Up);
        let mut frames: Vec<_> = lengths.iter().map(|&len| vec![0; len]).collect();
        let mut jobs: Vec<_> = frames
            .iter_mut()
            .map(|data| Job { algorithm, key, count: 0, bearer: 0, direction, data })
            .collect();
        let mut passes = Vec::new();
        for_each_pass(&mut jobs, &widths, 8, |width, jobs| passes.push((width.lanes, jobs[0].data.len())));
        passes
    }

    #[test]
    fn equal_frames_take_the_narrowest_width_that_holds_them() {
        assert_eq!(passes(&[500]), [(1, 500)]);
        assert_eq!(passes(&[500; 5]), [(32, 500)]);
        assert_eq!(passes(&[500; 40]), [(64, 500)]);
    }

    #[test]
    fn one_long_frame_does_not_hold_up_a_vector_of_short_ones() {
        assert_eq!(passes(&[40, 40, 1500, 40, 40, 40]), [(1, 1500), (32, 40)]);
    }
}
