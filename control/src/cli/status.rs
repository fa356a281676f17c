//! `baton status`.

use std::io::{self, IsTerminal, Write};
use std::thread;
use std::time::Instant;

use baton::request::{Outcomes, Status, Traffic};
use baton::text::Span;

use super::failure::Result;
use super::forms::{count, print_json, print_text};
use super::remote::Remote;

const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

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
    let (client, mut earlier) = (remote.client()?, None::<(Instant, Status)>);
    loop {
        let (status, now) = (client.status()?, Instant::now());
        if remote.json {
            print_json(&status)?;
        } else {
            let mut screen = Vec::new();
            show(
                &mut screen,
                &status,
                earlier.as_ref().map(|(then, before)| ((now - *then).as_secs_f64(), before)),
            )?;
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
fn show(out: &mut impl Write, status: &Status, earlier: Option<(f64, &Status)>) -> io::Result<()> {
    let (state, workers) =
        (if status.draining { "draining" } else { "serving" }, count(status.workers as u64, "worker"));
    writeln!(out, "node {}: {state}, {workers}, {} kernel", status.name, status.kernel)?;
    let (mobiles, bearers) = (count(status.mobiles as u64, "mobile"), count(status.bearers, "bearer"));
    writeln!(out, "{mobiles}, {bearers}, {} under way", count(status.moves as u64, "move"))?;
    writeln!(
        out,
        "{}B held, {}B at most",
        scaled(status.held_bytes as f64),
        scaled(status.peak_held_bytes as f64)
    )?;

    let rates =
        if earlier.is_some() { format!("{:>14}{:>14}", "packets/s", "bits/s") } else { String::new() };
    writeln!(out, "\n{:<24}{:>14}{:>14}{rates}", "TRAFFIC", "packets", "bytes")?;
    for (place, (path, packets, bytes)) in paths(&status.traffic).into_iter().enumerate() {
        write!(out, "{path:<24}{packets:>14}{:>14}", scaled(bytes as f64) + "B")?;
        if let Some((seconds, before)) = earlier {
            let (_, packets_before, bytes_before) = paths(&before.traffic)[place];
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

    writeln!(out, "\n{:<24}{:>14}{:>14}{:>14}", "HANDOVERS", "completed", "cancelled", "failed")?;
    for (role, Outcomes { completed, cancelled, failed }) in
        [("as source", status.as_source), ("as target", status.as_target)]
    {
        writeln!(out, "{role:<24}{completed:>14}{cancelled:>14}{failed:>14}")?;
    }

    let drops: Vec<_> = status.drops.iter().filter(|&(_, &packets)| packets > 0).collect();
    writeln!(out, "\n{:<24}{:>14}", "DROPS", if drops.is_empty() { "none" } else { "packets" })?;
    for (reason, &packets) in drops {
        let fresh =
            earlier.map(|(_, before)| packets.saturating_sub(before.drops.get(reason).copied().unwrap_or(0)));
        let fresh = fresh.filter(|&fresh| fresh > 0).map(|fresh| format!("{fresh:>+14}"));
        writeln!(out, "{reason:<24}{packets:>14}{}", fresh.unwrap_or_default())?;
    }

    if !status.peers.is_empty() {
        writeln!(out, "\nPEERS")?;
    }
    for peer in &status.peers {
        writeln!(
            out,
            "{:<24}{:>14}{:>14}{}",
            peer.name,
            peer.address,
            if peer.met { "met" } else { "not met" },
            peer.recovery.map(|recovery| format!(", Recovery {recovery}")).unwrap_or_default()
        )?;
    }
    for path in status.paths.iter().filter(|path| path.up == Some(false)) {
        writeln!(out, "{} does not answer Echo on {}", path.host, path.plane.name())?;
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
        show(&mut screen, &Status { traffic, ..Status::default() }, Some((2.0, &Status::default()))).unwrap();
        let screen = String::from_utf8(screen).unwrap();
        assert!(screen.contains("250.00 kpps") && screen.contains("2.00 Gbps"), "{screen}");
    }
}
