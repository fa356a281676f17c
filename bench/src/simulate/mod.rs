//! `baton-bench simulate`: the real workers and state machines on a virtual clock, under seeded faults.

mod draw;
mod in_flight;
mod invariants;
mod keystreams;
mod meddler;
mod operator;
mod parties;
mod play;
#[cfg(test)]
mod tests;
mod timeline;
mod watch;

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use baton_engine::Method;
use draw::Case;
pub use meddler::Meddler;
use meddler::Plant;
use play::play;
use serde::Serialize;

/// How many failing seeds are described.
const SHOWN: usize = 10;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many seeds to run
    #[arg(long, default_value_t = 1000)]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// Use only this method
    #[arg(long)]
    method: Option<Method>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Default, PartialEq, Serialize)]
struct Summary {
    seeds: u64,
    handovers: u64,
    violations: u64,
    /// Of every frame and its time, over all seeds.
    digest: String,
    /// The lowest seeds with a violation.
    failures: Vec<Failure>,
}

#[derive(Debug, PartialEq, Serialize)]
struct Failure {
    seed: u64,
    violations: Vec<String>,
}

/// Seeds are shared among the cores, and the result does not depend on which ran where.
fn simulate(seeds: std::ops::Range<u64>, method: Option<Method>, plant: Plant) -> Result<Summary> {
    let next = AtomicU64::new(seeds.start);
    let share = || -> Result<(u64, u64, Vec<Failure>)> {
        let (mut handovers, mut digest, mut failures) = (0, 0u64, Vec::new());
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| seeds.contains(seed))
        {
            let case = Case::draw(seed, method);
            let played = std::panic::catch_unwind(|| play(&case, &mut { plant }, false));
            let violations = match played {
                Ok(played) => {
                    let played = played.with_context(|| format!("seed {seed}"))?;
                    handovers += played.aftermath.tally.handovers.attempted;
                    digest = digest.wrapping_add(
                        foldhash::quality::FixedState::default().hash_one((seed, played.digest)),
                    );
                    played.aftermath.violations(&case)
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

/// Plays one seed under a meddler, and returns what the nodes have leaked by its end.
///
/// With `timeline` it prints every frame, request and notice.
pub fn leaks(seed: u64, meddler: &mut dyn Meddler, timeline: bool) -> Result<Vec<String>> {
    let played = play(&Case::draw(seed, None).between_two_nodes(), meddler, timeline)?;
    played.timeline.iter().filter(|_| timeline).for_each(|line| eprintln!("{line}"));
    Ok(played.aftermath.leaks())
}

/// Whether no invariant broke.
pub(crate) fn run(args: Args) -> Result<bool> {
    let summary = simulate(args.from..args.from.saturating_add(args.seeds), args.method, Plant::NONE)?;
    if let Some(first) = summary.failures.first() {
        let case = Case::draw(first.seed, args.method);
        let timeline = play(&case, &mut { Plant::NONE }, true)?.timeline.join("\n");
        eprintln!("Seed {}: {case:?}\n{timeline}\n", first.seed);
    }
    let method = args.method.map(|method| format!(" --method {method}")).unwrap_or_default();
    for Failure { seed, violations } in &summary.failures {
        eprintln!(
            "{}\n  replay: baton-bench simulate --from {seed} --seeds 1{method}",
            violations.join("\n")
        );
    }
    let Summary { seeds, handovers, violations, digest, .. } = &summary;
    match args.json {
        true => println!("{}", serde_json::to_string_pretty(&summary)?),
        false => println!("{seeds} seeds, {handovers} handovers, {violations} violations; digest {digest}"),
    }
    Ok(*violations == 0)
}
