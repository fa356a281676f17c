//! From what the tester found to the report.

use std::time::Duration;

use anyhow::Result;
use baton_engine::Time;

use super::keys::GatewayKeys;
use super::tester::Found;
use crate::emulated::sessions::{self, LEAD, Rule, Tally};
use crate::load::{Histogram, Score, nanos};
use crate::report::gateway::{EndMarkers, Finding, Gateway};
use crate::report::{Handovers, Histograms, Noise, Promise, Record, Sample, Validity};
use crate::run::judge::{BEHIND, BEHIND_SHARE, add_drops, validity};
use crate::run::{Trial, capture};
use crate::scenario::Value;

pub(super) struct Played {
    pub found: Found,
    pub samples: Vec<Sample>,
    pub stalls: Histogram,
    /// The clock's reading, which dates the captures.
    pub now: Time,
    /// The bench's own gateway leaked nothing, or it was another.
    pub is_whole: bool,
}

/// Fills in a record that describes the run.
pub(super) fn judge(
    keys: &GatewayKeys,
    mut record: Record,
    played: Played,
    subject: String,
) -> Result<Trial> {
    let Played { found, samples, stalls, now, is_whole } = played;
    let gateway = gateway(keys, &record, &found, subject, now)?;
    if !found.asked_markers && !keys.procedure.unwrap_or_default().buffers() {
        let note =
            "the gateway does not advertise EMPU, so no End Marker was asked for and the targets' timers ran";
        record.notes.push(note.into());
    }
    record.notes.extend(found.trouble.clone());
    count(&mut record, &found);
    samples.into_iter().for_each(|sample| record.timeline.push(sample));
    record.gateway = Some(gateway);

    let Tally { latency, interruption, fresh_wait, generator_lag, signalling, marker, switch, .. } =
        found.tally;
    let histograms =
        Histograms { latency, interruption, fresh_wait, generator_lag, stalls, ..Histograms::default() };
    record.validity = limit(&record, &histograms, keys);
    histograms.fill(&mut record);
    // There is no radio to leave out.
    record.node_latency_ns = record.latency_ns;
    let lost = if keys.max_loss.is_some() { 0 } else { record.lost };
    let harm = lost + record.duplicates_delivered + record.reordered + record.corrupt;
    record.promise = Promise { lossless: true, kept: harm == 0 && is_whole };
    keys.judge(&mut record, &histograms);
    let tagged = [("signalling", signalling), ("end-marker", marker), ("switch", switch)];
    let tagged = tagged.into_iter().map(|(tag, histogram)| (tag.into(), histogram)).collect();
    Ok(Trial { record, histograms, tagged, experiment: keys.load(), offered_gbps: 0.0, moving: found.moving })
}

fn count(record: &mut Record, Found { tally, port, unsent, offering, .. }: &Found) {
    let Score { offered, delivered, delivered_bytes, lost, reordered, corrupt, duplicates_delivered, .. } =
        tally.score;
    let report = &mut record.report;
    (report.offered, report.delivered, report.lost) = (offered, delivered, lost);
    (report.reordered, report.corrupt) = (reordered, corrupt);
    (report.duplicates_delivered, report.duplicates_discarded) =
        (duplicates_delivered, tally.duplicates_discarded);
    report.handovers =
        Handovers { attempted: tally.attempted, completed: tally.completed, ..Handovers::default() };
    let drops = [
        ("bench_receive_overrun", port.receive_overrun),
        ("bench_unsent", unsent + port.transmit_full + port.transmit_refused),
        ("on_closed_tunnel", tally.on_closed_tunnel),
    ];
    add_drops(report, drops);
    // The tester notices the end a turn late, which is not the load's doing.
    if *offering > Duration::from_secs_f64(report.seconds) + BEHIND {
        report.seconds = offering.as_secs_f64();
    }
    report.gbps = delivered_bytes as f64 * 8.0 / report.seconds / 1e9;
    report.mpps = delivered as f64 / report.seconds / 1e6;
}

fn end_markers(tally: &Tally) -> EndMarkers {
    EndMarkers {
        expected: tally.markers_expected,
        received: tally.markers_received,
        missing: tally.findings.count(Rule::MarkerMissing),
        followed: tally.findings.count(Rule::MarkerFollowed),
        wrong_tunnel: tally.findings.count(Rule::MarkerOnWrongTunnel),
    }
}

fn gateway(
    keys: &GatewayKeys,
    record: &Record,
    found: &Found,
    subject: String,
    now: Time,
) -> Result<Gateway> {
    let finding = |sessions::Finding { rule, count, example, frames, .. }: &sessions::Finding| {
        let (id, clause, words) = rule.text();
        Ok(Finding {
            id: id.into(),
            rule: words.into(),
            clause: clause.into(),
            count: *count,
            example: example.clone(),
            capture: format!("{id}.pcapng"),
            pcapng: capture::in_memory(frames, now)?,
        })
    };
    let tally = &found.tally;
    let moving = found.moving.as_secs_f64() - LEAD * record.seconds;
    Ok(Gateway {
        subject,
        role: keys.role().show(),
        procedure: record.method.clone(),
        sessions: record.bearers,
        features: found.features.clone(),
        end_markers: end_markers(tally),
        signalling_ns: tally.signalling.summary(),
        end_marker_ns: tally.marker.summary(),
        switch_ns: tally.switch.summary(),
        handover_rate: if moving > 0.0 { tally.completed as f64 / moving } else { 0.0 },
        buffer_depth: tally.buffer_depth,
        retransmissions: found.repeats,
        findings: tally.findings.list.iter().map(finding).collect::<Result<_>>()?,
        handover_search: None,
    })
}

/// Whose limit the run met, if anybody's.
fn limit(record: &Record, histograms: &Histograms, keys: &GatewayKeys) -> Validity {
    let mut validity = validity(record, histograms, keys);
    if validity.valid && record.drops.contains_key("bench_unsent") {
        let invalid_reason = Some("the emulator could not send all that was due".into());
        return Validity { valid: false, invalid_reason, limit: Some(Validity::EMULATOR.into()) };
    }
    let mut calm = histograms.latency.steady.clone();
    calm.add(&histograms.latency.after);
    // The quickest packet shows how far away the gateway is.
    let (late, least) = (calm.quantile(BEHIND_SHARE), calm.quantile(0.0));
    let is_behind = late > least + nanos(2 * BEHIND)
        && Noise::of(histograms, record.seconds).explains("p90", late, BEHIND_SHARE, None).is_none();
    if validity.valid && (is_behind || validity.limit.is_some()) {
        validity.limit = Some("the gateway".into());
    }
    validity
}
