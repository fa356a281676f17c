//! Many seeds on all cores, and what they amount to.

use std::hash::BuildHasher;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use serde::Serialize;

/// How many failing seeds are described.
const SHOWN: usize = 10;

/// Of one seed.
pub(super) struct Outcome {
    pub handovers: u64,
    pub digest: u64,
    pub violations: Vec<String>,
}

#[derive(Debug, Default, PartialEq, Serialize)]
pub(super) struct Summary {
    pub seeds: u64,
    pub handovers: u64,
    pub violations: u64,
    /// Of every frame and its time, over all seeds.
    pub digest: String,
    /// The lowest seeds with a violation.
    pub failures: Vec<Failure>,
}

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Failure {
    pub seed: u64,
    pub violations: Vec<String>,
}

/// Seeds are shared among the cores, and the result does not depend on which ran where.
pub(super) fn play_all(
    seeds: Range<u64>,
    play: impl Fn(u64) -> Result<Outcome> + Sync + RefUnwindSafe,
) -> Result<Summary> {
    let next = AtomicU64::new(seeds.start);
    let share = || -> Result<(u64, u64, Vec<Failure>)> {
        let (mut handovers, mut digest, mut failures) = (0, 0u64, Vec::new());
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| seeds.contains(seed))
        {
            let violations = match std::panic::catch_unwind(|| play(seed)) {
                Ok(played) => {
                    let played = played.with_context(|| format!("seed {seed}"))?;
                    handovers += played.handovers;
                    digest = digest.wrapping_add(
                        foldhash::quality::FixedState::default().hash_one((seed, played.digest)),
                    );
                    played.violations
                }
                Err(_) => vec!["it panicked".into()],
            };
            failures.extend((!violations.is_empty()).then_some(Failure { seed, violations }));
        }
        Ok((handovers, digest, failures))
    };
    let shares = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..std::thread::available_parallelism().map_or(1, usize::from))
            .map(|_| scope.spawn(share))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().expect("panics are caught"))
            .collect::<Result<Vec<_>>>()
    })?;
    let digest = shares.iter().fold(0u64, |sum, (_, digest, _)| sum.wrapping_add(*digest));
    let handovers = shares.iter().map(|(handovers, ..)| handovers).sum();
    let mut failures: Vec<_> = shares.into_iter().flat_map(|(.., failures)| failures).collect();
    let violations = failures.iter().map(|failure| failure.violations.len() as u64).sum();
    failures.sort_by_key(|failure| failure.seed);
    failures.truncate(SHOWN);
    Ok(Summary {
        seeds: seeds.end - seeds.start,
        handovers,
        violations,
        digest: format!("{digest:016x}"),
        failures,
    })
}
