//! A URR's measurements and limits (TS 29.244 5.2.2).
//!
//! Only rules count packets. A URR's usage is the sum of its rules' counts, less what that sum was at its
//! last report. It shares out what is left below its limits, and hears from a rule whose share is used up.

use std::time::Duration;

use super::rule::{Count, Rule};
use super::spec::{Urr, Volumes};
use crate::time::Time;

/// Why a report was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trigger {
    /// PERIO.
    pub periodic: bool,
    /// VOLTH.
    pub volume_threshold: bool,
    /// TIMTH.
    pub time_threshold: bool,
    /// VOLQU.
    pub volume_quota: bool,
    /// TIMQU.
    pub time_quota: bool,
    /// IMMER.
    pub queried: bool,
    /// TERMR.
    pub removed: bool,
}

/// What passed under one URR since its last report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    /// The URR ID.
    pub urr: u32,
    /// The UR-SEQN.
    pub sequence: u32,
    /// Why it is reported.
    pub trigger: Trigger,
    /// The last report, or when the URR was made.
    pub start: Time,
    /// When it was measured.
    pub end: Time,
    /// From Access.
    pub uplink: Count,
    /// From anywhere else.
    pub downlink: Count,
    /// The Duration Measurement.
    pub seconds: u32,
    /// When the first and the last packet passed.
    pub packets: Option<(Time, Time)>,
}

/// Limits on the uplink, the downlink and both, with `u64::MAX` for none.
#[derive(Clone, Copy, Debug)]
struct Limits([u64; 3]);

impl Limits {
    fn of(Volumes { total, uplink, downlink }: Volumes) -> Self {
        Self([uplink, downlink, total].map(|limit| limit.unwrap_or(u64::MAX)))
    }

    /// The octets that each direction may still pass.
    fn left(self, used: [Count; 2]) -> [u64; 2] {
        let together = self.0[2].saturating_sub((used[0] + used[1]).octets);
        [0, 1].map(|direction| self.0[direction].saturating_sub(used[direction].octets).min(together))
    }
}

#[derive(Clone, Copy, Debug)]
struct Quota {
    volumes: Limits,
    seconds: u32,
    given: Time,
    /// What was used of it before the last report.
    used: [Count; 2],
    is_spent: bool,
    is_new: bool,
}

/// A URR at work. Its methods take the session's rules, and know theirs by `bit`.
#[derive(Debug)]
pub(super) struct Account {
    pub id: u32,
    sequence: u32,
    threshold: Limits,
    /// The sum of its rules' counts at the last report.
    base: [Count; 2],
    start: Time,
    /// When time began to count, and when the first packet since the last report passed. Else `NEVER`.
    clock: Time,
    first: Time,
    next_period: Time,
    period: u32,
    time_threshold: u32,
    quota: Option<Box<Quota>>,
    bit: u8,
    start_at_once: bool,
    pub is_queried: bool,
    pub is_removed: bool,
}

fn after(time: Time, seconds: u32) -> Time {
    if seconds == 0 { Time::NEVER } else { time + Duration::from_secs(seconds.into()) }
}

fn plus(left: [Count; 2], right: [Count; 2]) -> [Count; 2] {
    [left[0] + right[0], left[1] + right[1]]
}

fn less(left: [Count; 2], right: [Count; 2]) -> [Count; 2] {
    [left[0].less(right[0]), left[1].less(right[1])]
}

impl Account {
    pub(super) fn compile(urr: &Urr, bit: u8) -> Self {
        let quota = Quota {
            volumes: Limits::of(urr.volume_quota),
            seconds: urr.time_quota,
            given: Time(0),
            used: Default::default(),
            is_spent: false,
            is_new: urr.renew_quota,
        };
        Self {
            id: urr.id,
            sequence: 0,
            // A threshold of nothing would be reached again as soon as it was reported.
            threshold: Limits(
                Limits::of(urr.volume_threshold).0.map(|limit| if limit == 0 { u64::MAX } else { limit }),
            ),
            base: Default::default(),
            start: Time(0),
            clock: Time::NEVER,
            first: Time::NEVER,
            next_period: Time::NEVER,
            period: urr.period,
            time_threshold: urr.time_threshold,
            quota: (urr.volume_quota != Volumes::default() || urr.time_quota > 0).then(|| Box::new(quota)),
            bit,
            start_at_once: urr.start_at_once,
            is_queried: urr.query,
            is_removed: false,
        }
    }

    fn covers(&self, rule: &Rule) -> bool {
        rule.urrs >> self.bit & 1 != 0
    }

    fn sum(&self, rules: &[Rule]) -> [Count; 2] {
        let mut sum = [Count::default(); 2];
        for rule in rules.iter().filter(|rule| self.covers(rule)) {
            sum[rule.direction()] = sum[rule.direction()] + rule.count;
        }
        sum
    }

    fn used(&self, rules: &[Rule]) -> [Count; 2] {
        less(self.sum(rules), self.base)
    }

    /// Starts measuring, or goes on from `old`. That is left to report if this was a query.
    pub(super) fn open(&mut self, now: Time, rules: &[Rule], old: Option<(&mut Self, &[Rule])>) {
        let is_queried = std::mem::take(&mut self.is_queried);
        let (mut used, mut quota) = Default::default();
        (self.start, self.next_period) = (now, after(now, self.period));
        if let Some((old, old_rules)) = old {
            (used, quota) = (old.used(old_rules), old.quota.as_deref().copied());
            (self.sequence, self.start, self.clock, self.first) =
                (old.sequence, old.start, old.clock, old.first);
            if self.period == old.period {
                self.next_period = old.next_period;
            }
            (old.is_queried, old.is_removed) = (is_queried, false);
            self.is_queried = is_queried;
        }
        self.base = less(self.sum(rules), used);
        if self.start_at_once {
            self.clock = self.clock.min(now);
        }
        if let Some(new) = &mut self.quota {
            (new.given, new.used, new.is_spent) = match quota.filter(|_| !new.is_new) {
                Some(Quota { given, used, is_spent, .. }) => (given, used, is_spent),
                None => (now, less(Default::default(), used), false),
            };
        }
        if std::mem::take(&mut self.is_queried) {
            self.restart(now, rules, Trigger::default());
        }
    }

    /// Hears of a packet that has passed `rule`.
    pub(super) fn note(&mut self, now: Time, rule: &Rule) {
        if self.covers(rule) {
            (self.clock, self.first) = (self.clock.min(now), self.first.min(now));
        }
    }

    fn quota_left(&self, used: [Count; 2]) -> [u64; 2] {
        self.quota.as_ref().map_or([u64::MAX; 2], |quota| quota.volumes.left(plus(quota.used, used)))
    }

    fn quota_end(&self) -> Time {
        self.quota.as_ref().map_or(Time::NEVER, |quota| after(quota.given.max(self.clock), quota.seconds))
    }

    fn threshold_end(&self) -> Time {
        after(self.start.max(self.clock), self.time_threshold)
    }

    fn is_spent(&self) -> bool {
        self.quota.as_ref().is_some_and(|quota| quota.is_spent)
    }

    /// Whether it lets nothing more pass `rule`.
    pub(super) fn stops(&self, now: Time, rule: &Rule, rules: &[Rule]) -> bool {
        self.covers(rule)
            && self.quota.is_some()
            && (now >= self.quota_end() || self.quota_left(self.used(rules))[rule.direction()] == 0)
    }

    /// The limits that it has reached and not reported, if there are any.
    pub(super) fn due(&self, now: Time, rules: &[Rule]) -> Option<Trigger> {
        let used = self.used(rules);
        let trigger = Trigger {
            periodic: now >= self.next_period,
            volume_threshold: self.threshold.left(used).contains(&0),
            time_threshold: now >= self.threshold_end(),
            volume_quota: !self.is_spent() && self.quota_left(used).contains(&0),
            time_quota: !self.is_spent() && now >= self.quota_end(),
            ..Trigger::default()
        };
        (trigger != Trigger::default()).then_some(trigger)
    }

    /// When time alone will next make it due, or stop it.
    pub(super) fn deadline(&self, now: Time) -> Time {
        let quota_end = Some(self.quota_end()).filter(|&end| end > now).unwrap_or(Time::NEVER);
        self.next_period.min(self.threshold_end()).min(quota_end)
    }

    pub(super) fn usage(&self, now: Time, rules: &[Rule], trigger: Trigger) -> Usage {
        let [uplink, downlink] = self.used(rules);
        let last =
            rules.iter().filter(|rule| self.covers(rule)).filter_map(|rule| rule.last_packet(now)).max();
        // Whole seconds of the one clock, so that the reports add up.
        let seconds =
            (now.since(self.clock).as_secs() - self.start.min(now).since(self.clock).as_secs()) as u32;
        Usage {
            urr: self.id,
            sequence: self.sequence,
            trigger: Trigger { queried: self.is_queried, removed: self.is_removed, ..trigger },
            start: self.start,
            end: now,
            uplink,
            downlink,
            seconds,
            packets: (self.first != Time::NEVER)
                .then(|| (self.first, last.unwrap_or_default().max(self.first))),
        }
    }

    /// Counts afresh after a report.
    pub(super) fn restart(&mut self, now: Time, rules: &[Rule], trigger: Trigger) {
        let used = self.used(rules);
        if let Some(quota) = &mut self.quota {
            quota.used = plus(quota.used, used);
            quota.is_spent |= trigger.volume_quota || trigger.time_quota;
        }
        if trigger.periodic {
            let next = after(self.next_period, self.period);
            self.next_period = if next > now { next } else { after(now, self.period) };
        }
        self.base = plus(self.base, used);
        (self.sequence, self.start, self.first) = (self.sequence.wrapping_add(1), now, Time::NEVER);
    }

    /// Lowers its rules' allowances, so that together they stay short of every limit.
    pub(super) fn share_out(&self, now: Time, rules: &mut [Rule]) {
        let (used, sharers) =
            (self.used(rules), rules.iter().filter(|rule| self.covers(rule)).count() as u64);
        let (threshold, quota) = (self.threshold.left(used), self.quota_left(used));
        let must_hear = self.first == Time::NEVER || now >= self.quota_end();
        for rule in rules.iter_mut().filter(|rule| self.covers(rule)) {
            let left = if must_hear { 0 } else { threshold[rule.direction()].min(quota[rule.direction()]) };
            rule.allowance = (left / sharers).min(rule.allowance.into()) as u32;
        }
    }
}
