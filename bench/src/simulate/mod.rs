//! `baton-bench simulate`: the real workers and state machines on a virtual clock, under seeded faults.

mod case;
mod dice;
mod draw;
mod gateway;
#[cfg(test)]
mod gprs_tests;
mod hardship;
mod host;
mod in_flight;
mod invariants;
mod keystreams;
#[cfg(test)]
mod lte_tests;
mod meddler;
mod mme;
mod operator;
mod parties;
mod play;
mod seeds;
#[cfg(test)]
mod tests;
mod timeline;
mod watch;

use anyhow::{Result, ensure};
use case::Case;
use clap::ValueEnum;
use draw::Focus;
pub use meddler::Meddler;
use meddler::Plant;
use play::play;
use seeds::{Failure, Outcome, Summary, play_all};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many seeds to run
    #[arg(long, default_value_t = 1000)]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    from: u64,
    #[command(flatten)]
    focus: Focus,
    /// Simulate a gateway, whose PFCP is lost, repeated and late, in place of access nodes
    #[arg(long, conflicts_with_all = ["method", "with"])]
    gateway: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// The access nodes.
fn simulate(seeds: std::ops::Range<u64>, focus: Focus, plant: Plant) -> Result<Summary> {
    play_all(seeds, |seed| {
        let case = Case::draw(seed, focus);
        let played = play(&case, &mut { plant }, false)?;
        let handovers = played.aftermath.tally.handovers.attempted;
        Ok(Outcome { handovers, digest: played.digest, violations: played.aftermath.violations(&case) })
    })
}

/// Plays one seed under a meddler, and returns what the nodes have leaked by its end.
///
/// With `timeline` it prints every frame, request and notice.
pub fn leaks(seed: u64, meddler: &mut dyn Meddler, timeline: bool) -> Result<Vec<String>> {
    let played = play(&Case::plain(seed), meddler, timeline)?;
    played.timeline.iter().filter(|_| timeline).for_each(|line| eprintln!("{line}"));
    Ok(played.aftermath.leaks())
}

/// Whether no invariant broke.
pub(crate) fn run(args: Args) -> Result<bool> {
    let method = args.focus.method.map(|method| format!(" --method {method}"));
    let method = method.unwrap_or(if args.gateway { " --gateway" } else { "" }.into());
    let name = args.focus.with.and_then(|with| with.to_possible_value());
    let with = name.map(|name| format!(" --with {}", name.get_name())).unwrap_or_default();
    let suits = args.focus.with.zip(args.focus.method).is_none_or(|(with, method)| with.suits(method));
    ensure!(suits, "{} cannot be played{with}", method.trim_start());
    let seeds = args.from..args.from.saturating_add(args.seeds);
    let summary = match args.gateway {
        true => play_all(seeds, |seed| gateway::Case::draw(seed).play())?,
        false => simulate(seeds, args.focus, Plant::NONE)?,
    };
    if let Some(first) = summary.failures.first().filter(|_| args.gateway) {
        eprintln!("Seed {}: {:?}\n", first.seed, gateway::Case::draw(first.seed));
    } else if let Some(first) = summary.failures.first() {
        let case = Case::draw(first.seed, args.focus);
        let timeline = play(&case, &mut { Plant::NONE }, true)?.timeline.join("\n");
        eprintln!("Seed {}: {case:?}\n{timeline}\n", first.seed);
    }
    for Failure { seed, violations } in &summary.failures {
        eprintln!(
            "{}\n  replay: baton-bench simulate --from {seed} --seeds 1{method}{with}",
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
