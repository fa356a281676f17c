//! Turns what a worker measured into a Usage Report (TS 29.244 5.2.2.3, 7.5.8.3).

use std::time::Duration;

use baton_engine::Time;
use baton_engine::rules::{Count, Usage};
use baton_wire::pfcp::{self, MeasurementInformation, MeasurementMethod, UsageReport, UsageTrigger, Volume};

use super::session::rules::Urr;

/// Gives the node's times as PFCP's time stamps.
#[derive(Clone, Copy)]
pub(super) struct Calendar {
    /// From 1970 to `Time(0)`.
    pub epoch: Duration,
}

impl Calendar {
    /// It wraps in 2036, as NTP's does.
    pub(super) fn stamp(self, time: Time) -> u32 {
        pfcp::UNIX_EPOCH.wrapping_add((self.epoch + Duration::from_nanos(time.0)).as_secs() as u32)
    }

    /// Has what the URR's Measurement Method asks for, or everything if it is no longer among `urrs`.
    pub(super) fn report(self, usage: &Usage, urrs: &[Urr]) -> UsageReport {
        let urr = urrs.iter().find(|urr| urr.id == usage.urr);
        let measures = |method| urr.is_none_or(|urr| urr.measures(method));
        let counts = |of: fn(Count) -> u64| {
            let (uplink, downlink) = (of(usage.uplink), of(usage.downlink));
            [uplink + downlink, uplink, downlink].map(Some)
        };
        let has_packets = urr.is_none_or(|urr| urr.is(MeasurementInformation::MNOP));
        let packets = if has_packets { counts(|count| count.packets) } else { [None; 3] };
        let why = usage.trigger;
        let triggers = [
            (why.periodic, UsageTrigger::PERIO),
            (why.volume_threshold, UsageTrigger::VOLTH),
            (why.time_threshold, UsageTrigger::TIMTH),
            (why.volume_quota, UsageTrigger::VOLQU),
            (why.time_quota, UsageTrigger::TIMQU),
            (why.queried, UsageTrigger::IMMER),
            (why.removed, UsageTrigger::TERMR),
        ];
        UsageReport {
            urr_id: usage.urr,
            sequence: usage.sequence,
            trigger: triggers
                .iter()
                .filter(|(is_set, _)| *is_set)
                .fold(UsageTrigger::NONE, |all, &(_, one)| all | one),
            start: Some(self.stamp(usage.start)),
            end: Some(self.stamp(usage.end)),
            volume: measures(MeasurementMethod::VOLUM)
                .then(|| Volume { octets: counts(|count| count.octets), packets }),
            duration: measures(MeasurementMethod::DURAT).then_some(usage.seconds),
            first_packet: usage.packets.map(|(first, _)| self.stamp(first)),
            last_packet: usage.packets.map(|(_, last)| self.stamp(last)),
            ..UsageReport::default()
        }
    }
}
