//! One line of results, as JSON and in the table.

use std::fmt;

use anyhow::Result;
use baton_cipher::Kernel;
use serde::Serialize;

use super::peers::Peer;
use super::timing::{Schedule, Trial};
use crate::command::Status;

/// What a row's trials count, and how it is shown.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub(super) name: &'static str,
    /// The work a second that makes one unit.
    pub(super) size: f64,
}

impl Unit {
    /// For trials that count bits.
    pub(super) const GBPS: Self = Self { name: "Gbps", size: 1e9 };
    /// For trials that count packets.
    pub(super) const MPPS: Self = Self { name: "Mpps", size: 1e6 };
}

/// What is known of a reading before it is taken.
pub(super) struct Subject {
    pub(super) name: &'static str,
    /// `None` if the row ciphers nothing.
    pub(super) kernel: Option<Kernel>,
    pub(super) unit: Unit,
    pub(super) schedule: Schedule,
    /// The least ratio to aim for or, for a row that never has a peer, the least value.
    pub(super) target: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(super) struct Reading {
    name: &'static str,
    kernel: Option<String>,
    value: f64,
    unit: &'static str,
    peer: Option<&'static str>,
    peer_value: Option<f64>,
    ratio: Option<f64>,
    #[serde(skip)]
    target: Option<f64>,
    /// Unknown if the peer is missing.
    #[serde(skip)]
    met: Option<bool>,
}

impl Reading {
    /// Times `ours` in turn with each way of running each peer, and compares it with the fastest. While a
    /// peer is missing, it can miss its target but not meet it.
    pub(super) fn measure(
        subject: Subject,
        ours: Trial<'_>,
        peers: impl IntoIterator<Item = Peer>,
    ) -> Result<Self> {
        let Subject { name, kernel, unit, schedule, target } = subject;
        let (mut is_missing, mut names, mut trials) = (false, Vec::new(), vec![ours]);
        for peer in peers {
            match peer {
                Peer::Present { name, ways } => {
                    names.extend(ways.iter().map(|_| name));
                    trials.extend(ways);
                }
                Peer::Missing(why) => {
                    eprintln!("{name} lacks a peer: {why}");
                    is_missing = true;
                }
            }
        }
        let rates = schedule.medians(&mut trials)?;
        let value = rates[0] / unit.size;
        let theirs = rates[1..].iter().map(|rate| rate / unit.size).zip(names);
        let (peer_value, peer_name) = theirs.max_by(|a, b| a.0.total_cmp(&b.0)).unzip();
        let ratio = peer_value.map(|peer_value| value / peer_value);
        let judged = ratio.or((!is_missing).then_some(value));
        let met =
            judged.zip(target).map(|(judged, target)| judged >= target).filter(|&met| !(met && is_missing));
        let kernel = kernel.map(|kernel| kernel.to_string());
        Ok(Self { name, kernel, value, unit: unit.name, peer: peer_name, peer_value, ratio, target, met })
    }

    /// A latency beside that of the steady phase, where the target is the greatest ratio to allow.
    pub(super) fn of_tail(name: &'static str, kernel: Kernel, nanos: [u64; 2], target: f64) -> Self {
        let [value, steady] = nanos.map(|nanos| nanos as f64 / 1e3);
        Self {
            name,
            kernel: Some(kernel.to_string()),
            value,
            unit: "us",
            peer: Some("steady"),
            peer_value: Some(steady),
            ratio: Some(value / steady),
            target: Some(target),
            met: Some(value / steady <= target),
        }
    }

    /// Names what a latency is compared with.
    pub(super) fn beside(self, peer: &'static str) -> Self {
        Self { peer: Some(peer), ..self }
    }

    /// A sentence, if it missed its target.
    pub(super) fn miss(&self) -> Option<String> {
        let target = self.target.filter(|_| self.met == Some(false))?;
        let on = self.kernel.as_ref().map(|kernel| format!(" on {kernel}")).unwrap_or_default();
        Some(format!(
            "{}{on} missed its target of {target}: {:.3}",
            self.name,
            self.ratio.unwrap_or(self.value)
        ))
    }

    /// The verdict of `--check`. `is_whole` says that every row that was wanted is among `all`.
    pub(super) fn status(all: &[Self], is_whole: bool) -> Status {
        if all.iter().any(|reading| reading.met == Some(false)) {
            Status::Failed
        } else if !is_whole || all.iter().any(|reading| reading.target.is_some() && reading.met.is_none()) {
            Status::Inconclusive
        } else {
            Status::Passed
        }
    }
}

pub(super) fn heading() -> String {
    line(["name", "kernel", "value", "unit", "peer", "peer value", "ratio", "target", ""])
}

fn line([name, kernel, value, unit, peer, peer_value, ratio, target, verdict]: [&str; 9]) -> String {
    let ours = format!("{name:<15} {kernel:<6} {value:>9} {unit:<5}");
    format!("{ours} {peer:<12} {peer_value:>10} {ratio:>6} {target:>6} {verdict}").trim_end().to_owned()
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let figure = |figure: Option<f64>| match figure {
            Some(large @ 1000.0..) => format!("{large:.0}"),
            Some(small) => format!("{small:.2}"),
            None => "-".to_owned(),
        };
        f.write_str(&line([
            self.name,
            self.kernel.as_deref().unwrap_or("-"),
            &figure(Some(self.value)),
            self.unit,
            self.peer.unwrap_or("-"),
            &figure(self.peer_value),
            &figure(self.ratio),
            &figure(self.target),
            self.met.map_or("", |met| if met { "met" } else { "MISSED" }),
        ]))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn steady(gbps: f64) -> Trial<'static> {
        Box::new(move |_| Ok(gbps * 1e9))
    }

    fn read(peer: impl IntoIterator<Item = Peer>) -> Reading {
        let (kernel, target) = (Some(Kernel::Avx2), Some(4.0));
        let subject = Subject { name: "row", kernel, unit: Unit::GBPS, schedule: Schedule::SHORT, target };
        Reading::measure(subject, steady(6.0), peer).unwrap()
    }

    #[test]
    fn the_peer_counts_at_its_fastest() {
        let reading = read(Some(Peer::Present { name: "other", ways: [1.0, 2.0, 0.5].map(steady).into() }));
        let expected = json!({
            "name": "row", "kernel": "avx2", "value": 6.0, "unit": "Gbps",
            "peer": "other", "peer_value": 2.0, "ratio": 3.0,
        });
        assert_eq!(json!(reading), expected);
        assert!(reading.to_string().ends_with("3.00   4.00 MISSED"), "{reading}");
    }

    #[test]
    fn of_two_peers_the_faster_counts_and_both_are_needed_to_meet_the_target() {
        let peer = |name, gbps| Peer::Present { name, ways: vec![steady(gbps)] };
        let reading = read([peer("slow", 1.0), peer("fast", 1.5)]);
        assert_eq!((reading.peer, reading.ratio, reading.met), (Some("fast"), Some(4.0), Some(true)));
        assert_eq!(read([peer("slow", 1.0), Peer::Missing("not installed".into())]).met, None);
    }

    #[test]
    fn a_missing_peer_gives_nulls_and_no_verdict() {
        let reading = read(Some(Peer::Missing("not installed".into())));
        for field in ["peer", "peer_value", "ratio"] {
            assert_eq!(json!(reading).get(field), Some(&json!(null)));
        }
        assert_eq!(reading.met, None);
    }

    #[test]
    fn a_check_fails_on_a_miss_and_passes_only_if_every_row_was_judged() {
        let missed = || read(Some(Peer::Present { name: "other", ways: vec![steady(2.0)] }));
        let unjudged = || read(Some(Peer::Missing("not installed".into())));
        assert_eq!(Reading::status(&[read(None)], true), Status::Passed);
        assert_eq!(Reading::status(&[read(None)], false), Status::Inconclusive);
        assert_eq!(Reading::status(&[read(None), unjudged()], true), Status::Inconclusive);
        assert_eq!(Reading::status(&[read(None), unjudged(), missed()], false), Status::Failed);
        assert_eq!(missed().miss().unwrap(), "row on avx2 missed its target of 4: 3.000");
        assert_eq!(read(None).miss(), None);
    }

    #[test]
    fn a_row_without_a_peer_is_judged_by_its_value() {
        assert_eq!(read(None).met, Some(true));
    }
}
