//! `baton status`.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::thread;
use std::time::Instant;

use baton::gateway::views as gateway;
use baton::request::{Outcomes, Traffic};
use baton::text::Span;
use baton::timings::{Distribution, Residence, TimedStatus};
use serde::{Deserialize, Serialize};

use super::failure::Result;
use super::forms::{count, print_json, print_text};
use super::remote::Remote;

const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

type Drops = BTreeMap<String, u64>;

/// Only a gateway's has `role`.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum AnyStatus {
    Gateway(Box<gateway::Status>),
    Access(Box<TimedStatus>),
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep showing it, with rates
    #[arg(long, short)]
    watch: bool,
    /// How often
    #[arg(long, default_value = "1s", requires = "watch", value_name = "TIME")]
    interval: Span,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn run(Args { watch, interval, remote }: Args) -> Result {
    if interval < Span::from_millis(10) {
        return Err(format!("--interval is {interval}; use 10ms or more").into());
    }
    let (client, mut earlier) = (remote.client()?, None::<(Instant, AnyStatus)>);
    loop {
        let (status, now) = (client.get::<AnyStatus>("/v1/status")?, Instant::now());
        if remote.json {
            print_json(&status)?;
        } else {
            let mut screen = Vec::new();
            match (&status, earlier.as_ref().map(|(then, before)| ((now - *then).as_secs_f64(), before))) {
                (AnyStatus::Access(status), Some((seconds, AnyStatus::Access(before)))) => {
                    show(&mut screen, status, Some((seconds, before)))
                }
                (AnyStatus::Access(status), _) => show(&mut screen, status, None),
                (AnyStatus::Gateway(status), Some((seconds, AnyStatus::Gateway(before)))) => {
                    show_gateway(&mut screen, status, Some((seconds, before)))
                }
                (AnyStatus::Gateway(status), _) => show_gateway(&mut screen, status, None),
            }?;
            if watch && io::stdout().is_terminal() {
                write!(io::stdout(), "{CLEAR_SCREEN}")?;
            }
            print_text(&String::from_utf8_lossy(&screen))?;
        }
        if !watch {
            return Ok(());
        }
        earlier = Some((now, status));
        thread::sleep(interval.0);
    }
}

fn paths(traffic: &Traffic) -> [(&str, u64, u64); 3] {
    [
        ("downlink", traffic.downlink_packets, traffic.downlink_bytes),
        ("uplink", traffic.uplink_packets, traffic.uplink_bytes),
        ("forwarded", traffic.forwarded_packets, traffic.forwarded_bytes),
    ]
}

/// `earlier` is the status of so many seconds ago.
fn show(out: &mut impl Write, timed: &TimedStatus, earlier: Option<(f64, &TimedStatus)>) -> io::Result<()> {
    let drops_before = earlier.map(|(_, before)| [&before.status.drops, &before.signalling_drops]);
    let (status, earlier) = (&timed.status, earlier.map(|(seconds, before)| (seconds, &before.status)));
    let (state, workers) =
        (if status.draining { "draining" } else { "serving" }, count(status.workers as u64, "worker"));
    writeln!(out, "node {}: {state}, {workers}, {} kernel", status.name, status.kernel)?;
    let (mobiles, bearers) = (count(status.mobiles as u64, "mobile"), count(status.bearers, "bearer"));
    writeln!(out, "{mobiles}, {bearers}, {} under way", count(status.moves as u64, "move"))?;
    show_held(out, status.held_bytes, status.peak_held_bytes)?;
    show_traffic(out, &status.traffic, earlier.map(|(seconds, before)| (seconds, &before.traffic)))?;

    writeln!(out, "\n{:<24}{:>14}{:>14}{:>14}", "HANDOVERS", "completed", "cancelled", "failed")?;
    for (role, Outcomes { completed, cancelled, failed }) in
        [("as source", status.as_source), ("as target", status.as_target)]
    {
        writeln!(out, "{role:<24}{completed:>14}{cancelled:>14}{failed:>14}")?;
    }
    show_times(out, &timed.timings.residence_ns, &timed.timings.handover_ns)?;

    show_drops(out, [&status.drops, &timed.signalling_drops], drops_before)?;

    if !status.peers.is_empty() {
        writeln!(out, "\nPEERS")?;
    }
    for peer in &status.peers {
        let is_down = status.paths.iter().any(|path| path.host == peer.address && path.up == Some(false));
        writeln!(
            out,
            "{:<24}{:>14}{:>14}{}",
            peer.name,
            peer.address,
            if !peer.met {
                "not met"
            } else if is_down {
                "down"
            } else {
                "met"
            },
            peer.recovery.map(|recovery| format!(", Recovery {recovery}")).unwrap_or_default()
        )?;
    }
    for path in status.paths.iter().filter(|path| path.up == Some(false)) {
        writeln!(out, "{} does not answer on {}", path.host, path.plane.name())?;
    }
    Ok(())
}

fn show_gateway(
    out: &mut impl Write,
    status: &gateway::Status,
    earlier: Option<(f64, &gateway::Status)>,
) -> io::Result<()> {
    let (workers, sessions) =
        (count(status.workers as u64, "worker"), count(status.sessions as u64, "session"));
    writeln!(out, "gateway {}: {workers}, {sessions}", status.name)?;
    show_held(out, status.held_bytes, status.peak_held_bytes)?;
    show_traffic(out, &status.traffic, earlier.map(|(seconds, before)| (seconds, &before.traffic)))?;

    writeln!(out, "\nCOUNTS")?;
    for (name, number) in serde_json::to_value(&status.counts)?.as_object().into_iter().flatten() {
        writeln!(out, "{name:<28}{:>10}", number.to_string())?;
    }
    for (cause, number) in &status.refused {
        writeln!(out, "{:<28}{number:>10}  {cause}", "refused")?;
    }
    show_times(out, &status.residence_ns, &Distribution::default())?;
    let before = earlier.map(|(_, before)| [&before.drops, &before.signalling_drops]);
    show_drops(out, [&status.drops, &status.signalling_drops], before)?;

    writeln!(
        out,
        "\n{:<24}{:>14}",
        "CONTROL PLANES",
        if status.associations.is_empty() { "none" } else { "sessions" }
    )?;
    status.associations.iter().try_for_each(|it| {
        writeln!(
            out,
            "{:<24}{:>14}  {} at {}",
            it.node_id,
            it.sessions,
            if it.up { "up" } else { "silent" },
            it.address
        )
    })
}

/// Leaves out what has no samples.
fn show_times(out: &mut impl Write, residence: &Residence, handovers: &Distribution) -> io::Result<()> {
    let phases = residence.named().map(|(phase, times)| (format!("residence {phase}"), times));
    let mut rows =
        phases.into_iter().chain([("handover".into(), handovers)]).filter(|row| row.1.count > 0).peekable();
    if rows.peek().is_some() {
        writeln!(out, "\n{:<24}{:>14}{:>14}{:>14}{:>14}", "TIMES", "p50", "p99", "p99.9", "samples")?;
    }
    for (name, times) in rows {
        // A percentile needs ten samples beyond it.
        let [p50, p99, p99_9] =
            [(times.p50, 20), (times.p99, 1000), (times.p99_9, 10_000)].map(|(nanos, needed)| {
                let (scale, unit) = if nanos < 1_000_000 { (1e3, "µs") } else { (1e6, "ms") };
                format!("{:.1} {unit}{}", nanos as f64 / scale, if times.count < needed { "?" } else { "" })
            });
        writeln!(out, "{name:<24}{p50:>14}{p99:>14}{p99_9:>14}{:>14}", times.count)?;
    }
    Ok(())
}

fn show_held(out: &mut impl Write, now: u64, peak: u64) -> io::Result<()> {
    writeln!(out, "{}B held, {}B at most", scaled(now as f64), scaled(peak as f64))
}

fn show_traffic(out: &mut impl Write, traffic: &Traffic, earlier: Option<(f64, &Traffic)>) -> io::Result<()> {
    let rates =
        if earlier.is_some() { format!("{:>14}{:>14}", "packets/s", "bits/s") } else { String::new() };
    writeln!(out, "\n{:<24}{:>14}{:>14}{rates}", "TRAFFIC", "packets", "bytes")?;
    for (place, (path, packets, bytes)) in paths(traffic).into_iter().enumerate() {
        write!(out, "{path:<24}{packets:>14}{:>14}", scaled(bytes as f64) + "B")?;
        if let Some((seconds, before)) = earlier {
            let (_, packets_before, bytes_before) = paths(before)[place];
            let rate = |now: u64, then| now.saturating_sub(then) as f64 / seconds;
            write!(
                out,
                "{:>14}{:>14}",
                scaled(rate(packets, packets_before)) + "pps",
                scaled(8.0 * rate(bytes, bytes_before)) + "bps"
            )?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Each pair has all the drops, and those among them of signalling.
fn show_drops(out: &mut impl Write, drops: [&Drops; 2], earlier: Option<[&Drops; 2]>) -> io::Result<()> {
    let of_users = |[all, signalling]: [&Drops; 2]| -> Drops {
        let rest = |reason, count: u64| count.saturating_sub(signalling.get(reason).copied().unwrap_or(0));
        all.iter().map(|(reason, &count)| (reason.clone(), rest(reason, count))).collect()
    };
    show_reasons(out, "DROPS OF USER PACKETS", &of_users(drops), earlier.map(of_users).as_ref())?;
    show_reasons(out, "DROPS OF SIGNALLING", drops[1], earlier.map(|before| before[1]))
}

fn show_reasons(out: &mut impl Write, title: &str, drops: &Drops, earlier: Option<&Drops>) -> io::Result<()> {
    let drops: Vec<_> = drops.iter().filter(|&(_, &packets)| packets > 0).collect();
    writeln!(out, "\n{title:<24}{:>14}", if drops.is_empty() { "none" } else { "packets" })?;
    for (reason, &packets) in drops {
        let fresh = earlier.map(|before| packets.saturating_sub(before.get(reason).copied().unwrap_or(0)));
        let fresh = fresh.filter(|&fresh| fresh > 0).map(|fresh| format!("{fresh:>+14}"));
        writeln!(out, "{reason:<24}{packets:>14}{}", fresh.unwrap_or_default())?;
    }
    Ok(())
}

/// A number with its SI prefix, ready for a unit.
fn scaled(number: f64) -> String {
    let prefix =
        [(1e12, 'T'), (1e9, 'G'), (1e6, 'M'), (1e3, 'k')].into_iter().find(|&(scale, _)| number >= scale);
    prefix
        .map_or_else(|| format!("{number:.0} "), |(scale, prefix)| format!("{:.2} {prefix}", number / scale))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_the_difference_over_the_time() {
        let traffic =
            Traffic { downlink_packets: 500_000, downlink_bytes: 500_000_000, ..Traffic::default() };
        let mut screen = Vec::new();
        let mut now = TimedStatus::default();
        now.status.traffic = traffic;
        show(&mut screen, &now, Some((2.0, &TimedStatus::default()))).unwrap();
        let screen = String::from_utf8(screen).unwrap();
        assert!(screen.contains("250.00 kpps") && screen.contains("2.00 Gbps"), "{screen}");
    }
}
