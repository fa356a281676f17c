//! Usage reports.

use baton_engine::rules::{Action, Count, Pdr, Rules, Trigger, Urr, Usage, Volumes};

use crate::octets::*;
use crate::rig::*;

fn measured(urr: Urr) -> Rules {
    let pdrs = [pdr(1, DOWN, to(OLD, 1)), pdr(2, UP, to(CORE, 2))];
    Rules { urrs: vec![urr], ..rules(pdrs.map(|pdr| Pdr { urrs: 1, ..pdr })) }
}

fn total(octets: u64) -> Volumes {
    Volumes { total: Some(octets), ..Volumes::default() }
}

fn downlink(reports: &[Usage]) -> Vec<u64> {
    reports.iter().map(|usage| usage.downlink.octets).collect()
}

#[test]
fn a_threshold_is_reported_by_the_very_packet_that_reaches_it() {
    let mut random = fastrand::Rng::with_seed(1);
    let volume_threshold = Volumes { total: Some(30_000), uplink: Some(16_000), downlink: None };
    let rules = measured(Urr { id: 7, volume_threshold, ..Urr::default() });
    let (mut rig, mut expected, mut sequence) = (Rig::new(&rules), [Count::default(); 2], 0);
    for _ in 0..3000 {
        let (direction, len) = (random.usize(..2), random.usize(32..1400));
        rig.gtp(&gtp(G_PDU, [UP, DOWN][direction], None, &[uplink_qfi(1)], &numbered(0, len)));
        expected[direction] = expected[direction] + Count { packets: 1, octets: len as u64 };
        if random.u8(..20) == 0 {
            rig.set(&rules);
        }
        let reports: Vec<_> =
            rig.reports().iter().map(|it| (it.urr, it.sequence, [it.uplink, it.downlink])).collect();
        if expected[0].octets >= 16_000 || (expected[0] + expected[1]).octets >= 30_000 {
            assert_eq!(reports, [(7, sequence, std::mem::take(&mut expected))]);
            sequence += 1;
        } else {
            assert_eq!(reports, []);
        }
    }
    assert!(sequence > 50);
}

#[test]
fn each_urr_counts_only_what_its_rules_forwarded_while_they_were_its() {
    let urrs = |ids: &[u32]| ids.iter().map(|&id| Urr { id, ..Urr::default() }).collect();
    let with = |id, action, ids: &[u32], mask| Rules {
        urrs: urrs(ids),
        ..rules([Pdr { urrs: mask, ..pdr(id, DOWN, action) }])
    };
    let mut rig = Rig::new(&with(1, to(OLD, 1), &[1, 2], 0b01));
    rig.downlink(0..1);
    rig.set(&with(1, Action::Drop, &[2, 1], 0b11));
    rig.downlink(0..50);
    rig.set(&with(1, Action::Buffer, &[2, 1], 0b11));
    rig.downlink(0..2);
    rig.gtp(&end_marker(DOWN));
    rig.set(&with(5, to(OLD, 1), &[2, 1, 3], 0b111));
    rig.settle();
    rig.set(&with(5, to(OLD, 1), &[3, 1], 0b01));
    rig.downlink(0..4);
    rig.set_session(0, None);
    let reports = rig.reports();
    assert!(reports.iter().all(|usage| usage.trigger == Trigger { removed: true, ..Trigger::default() }));
    let got: Vec<_> = reports.iter().map(|it| (it.urr, it.downlink.packets, it.downlink.octets)).collect();
    assert_eq!(got, [(2, 2, 200), (3, 6, 600), (1, 3, 300)]);
}

#[test]
fn a_query_reports_and_counts_afresh() {
    let mut rig = Rig::new(&measured(Urr::default()));
    for count in [3, 0, 5] {
        rig.downlink(0..count);
        rig.set(&measured(Urr { query: true, ..Urr::default() }));
    }
    let reports = rig.reports();
    assert!(
        reports.iter().zip(0..).all(|(usage, sequence)| usage.trigger.queried && usage.sequence == sequence)
    );
    assert_eq!((downlink(&reports), reports[1].packets), (vec![300, 0, 500], None));
}

#[test]
fn a_spent_quota_is_reported_once_and_stops_traffic_until_it_is_renewed() {
    let urr = Urr { volume_quota: total(1000), volume_threshold: total(600), ..Urr::default() };
    let mut rig = Rig::new(&measured(urr));
    rig.downlink(0..20);
    rig.set(&measured(urr));
    rig.downlink(20..25);
    let reports = rig.reports();
    assert_eq!((downlink(&reports), rig.sent()), (vec![600, 400], relayed(OLD, 1, 0..10)));
    assert!(reports[0].trigger.volume_threshold && reports[1].trigger.volume_quota);
    rig.set(&measured(Urr { renew_quota: true, ..urr }));
    rig.downlink(0..11);
    assert_eq!((rig.sent(), rig.drops()), (relayed(OLD, 1, 0..10), vec![("quota_spent", 16)]));
}

#[test]
fn periodic_reports_keep_their_beat_through_changes_and_beyond_the_wheel() {
    let rules = measured(Urr { period: 50, ..Urr::default() });
    let mut rig = Rig::new(&rules);
    let start = rig.now;
    rig.pass(20_000);
    rig.downlink(0..3);
    rig.set(&rules);
    rig.pass(130_100);
    let reports = rig.reports();
    assert_eq!(downlink(&reports), [300, 0, 0]);
    for (usage, due) in reports.iter().zip([50_000, 100_000, 150_000]) {
        assert!(usage.trigger.periodic && (due..due + 30).contains(&usage.end.since(start).as_millis()));
    }
    assert_eq!(reports.iter().map(|usage| usage.seconds).collect::<Vec<_>>(), [30, 50, 50]);
}

#[test]
fn time_counts_from_the_first_packet_towards_a_threshold_and_a_quota() {
    let mut rig = Rig::new(&measured(Urr { time_threshold: 2, time_quota: 5, ..Urr::default() }));
    rig.pass(9000);
    let first = rig.now;
    for half in 0..14 {
        rig.downlink(half..half + 1);
        rig.pass(550);
    }
    let reports = rig.reports();
    let got: Vec<_> =
        reports.iter().map(|it| (it.seconds, it.trigger.time_threshold, it.trigger.time_quota)).collect();
    assert_eq!(got[..3], [(2, true, false), (2, true, false), (1, false, true)]);
    assert_eq!((rig.sent(), rig.drops()), (relayed(OLD, 1, 0..10), vec![("quota_spent", 4)]));
    let (earliest, latest) = reports[0].packets.unwrap();
    assert!(earliest == first && (1630..=1650).contains(&latest.since(first).as_millis()));
}

#[test]
fn no_report_is_lost_while_the_control_thread_is_away() {
    let mut rig = Rig::new(&measured(Urr { volume_threshold: total(100), ..Urr::default() }));
    rig.downlink(0..5000);
    let reports = rig.reports();
    assert!(reports.len() < 5000, "the queue was full");
    assert_eq!((downlink(&reports).iter().sum::<u64>(), rig.sent().len()), (500_000, 5000));
}
