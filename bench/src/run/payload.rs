//! The user packets of a run, without those that its network cannot carry.

use std::sync::Arc;

use anyhow::{Result, ensure};

use crate::load::traffic::{Contents, capture};
use crate::report::Traffic;
use crate::scenario::Scenario;

/// The most that the outer headers add to a packet, on any link.
pub(crate) const OVERHEAD: usize = 100;

/// What the scenario asks for, and what was taken from its capture, on links of at most `mtu`.
pub(crate) fn choose(scenario: &Scenario, mtu: u16) -> Result<(Contents, Traffic)> {
    choose_within(scenario, 0, mtu)
}

/// The same, without a capture's packets of fewer than `shortest` octets.
pub(crate) fn choose_within(scenario: &Scenario, shortest: usize, mtu: u16) -> Result<(Contents, Traffic)> {
    let (on_link, in_segments) = (usize::from(mtu).saturating_sub(OVERHEAD), scenario.longest_npdu());
    let Some(path) = &scenario.traffic else {
        let sizes = scenario.size.unwrap_or(scenario.arrivals.unwrap_or_default().sizes());
        let len = usize::from(sizes.max());
        ensure!(
            len <= on_link,
            "--size has packets of {len} bytes, and this back end's MTU of {mtu} carries at most {on_link}"
        );
        if let Some(most) = in_segments.filter(|&most| len > most) {
            anyhow::bail!("--size is {len}, and 16 SNDCP segments carry at most {most}; raise --frame-size");
        }
        return Ok((Contents::generated(sizes, scenario.seed()), Traffic::default()));
    };
    let mut capture = capture::read(path)?;
    for (cause, lengths) in [
        ("too_long_for_mtu", 0..=on_link),
        ("too_many_segments", 0..=in_segments.unwrap_or(usize::MAX)),
        ("too_short", shortest..=usize::MAX),
    ] {
        let unfit = capture.packets.extract_if(.., |packet| !lengths.contains(&packet.bytes.len()));
        let count = unfit.count() as u64;
        capture.skipped.extend((count > 0).then_some((cause, count)));
    }
    let skipped = &capture.skipped;
    ensure!(!capture.packets.is_empty(), "{}: no packet can be carried: {skipped:?}", path.display());
    let skipped = skipped.iter().map(|(&cause, &count)| (cause.into(), count)).collect();
    let traffic = Traffic { packets: capture.packets.len() as u64, skipped };
    Ok((Contents::Replayed(Arc::new(capture)), traffic))
}
