//! What a session reports, and what its QoS, buffering and duplicating rules do once they are compiled.

use baton_wire::datagram::Datagram;
use baton_wire::gtpu;
use baton_wire::pfcp::*;

use crate::forms::*;
use crate::rig::{Letter, Rig};
use crate::tshark::{rig, rig_with};

/// Has URR 1 count both directions, by these rules.
fn measure(rig: &mut Rig, seid: u64, urr: Urr) {
    let (pdrs, urrs) = ([Pdr { id: 2, urr_ids: (&[1]).into(), ..Default::default() }], [urr]);
    rig.modify(
        seid,
        SessionRequest { update_pdrs: (&pdrs).into(), update_urrs: (&urrs).into(), ..Default::default() },
    )
    .accepted();
}

fn usage_in(letters: &[Letter]) -> Vec<UsageReport> {
    letters.iter().flat_map(|letter| letter.report().usage_reports.iter()).collect()
}

#[test]
fn every_octet_is_in_exactly_one_usage_report() {
    let mut rig = rig();
    let session = rig.activate();
    let (seid, first) = (session.seid(), [Urr { id: 1, ..Default::default() }]);
    let triggers = Some(ReportingTriggers::VOLTH | ReportingTriggers::PERIO);
    measure(&mut rig, seid, Urr { triggers, period: Some(5), ..urr(1, 3 * LEN) });
    rig.send_gtp(SOURCE.0, &tunnelled(session.teid(2), Some(1), (UE, SERVER), 0));
    rig.downlink(0..3);
    let mut reports = usage_in(&rig.reports(seid));
    rig.wait(5500);
    reports.extend(usage_in(&rig.reports(seid)));
    rig.downlink(0..2);
    let query =
        SessionRequest { query_urrs: (&first).into(), query_reference: Some(44), ..Default::default() };
    reports.extend(rig.modify(seid, query).accepted().response().usage_reports.iter());
    rig.downlink(0..1);
    let removal = SessionRequest { remove_urrs: (&first).into(), ..Default::default() };
    reports.extend(rig.modify(seid, removal).accepted().response().usage_reports.iter());
    assert_eq!(
        reports.iter().copied().map(usage).collect::<Vec<_>>(),
        [
            (1, 0, UsageTrigger::VOLTH, [1, 2]),
            (1, 1, UsageTrigger::PERIO, [0, 1]),
            (1, 2, UsageTrigger::IMMER, [0, 2]),
            (1, 3, UsageTrigger::TERMR, [0, 1]),
        ]
    );
    let started = crate::rig::STARTED;
    assert_eq!(
        (reports[1].start, reports[1].end, reports[1].duration),
        (Some(started), Some(started + 5), None)
    );
    assert_eq!((reports[2].query_reference, reports[3].query_reference), (Some(44), None));
    assert!(rig.delete(seid).accepted().response().final_reports.is_empty());
}

#[test]
fn usage_that_crosses_a_deletion_is_in_its_response() {
    let mut rig = rig_with(|config| config.workers = 1);
    let seid = rig.activate().seid();
    let (ids, urrs) = ([2, 3, 4, 5, 6], [2, 3, 4, 5, 6].map(|id| urr(id, LEN)));
    let pdrs = [Pdr { id: 1, urr_ids: (&ids).into(), ..Default::default() }];
    let request =
        SessionRequest { update_pdrs: (&pdrs).into(), create_urrs: (&urrs).into(), ..Default::default() };
    rig.modify(seid, request).accepted();
    // One burst makes more reports than the control thread takes before it sees the request.
    let deletion = rig.write(seid, Message::SessionDeletionRequest(Empty {}));
    (0..63).for_each(|number| rig.post(plain(SERVER, UE, number)));
    let response = rig.exchange(&deletion);
    let (carried, late) = (rig.carried().len() as u64, response.response().final_reports);
    let requests = [rig.reports(seid), rig.reports(seid), rig.reports(seid)].concat();
    let packets = |report| usage(report).3[1];
    let (sent, crossed) =
        (usage_in(&requests).into_iter().map(packets).sum::<u64>(), late.iter().map(packets).sum::<u64>());
    assert!(crossed > 20 && sent + crossed == 5 * carried, "{sent} and {crossed} of {carried}");
}

#[test]
fn a_quota_stops_traffic_until_it_is_renewed_and_time_is_reported() {
    let mut rig = rig();
    let seid = rig.activate().seid();
    let quota = Urr {
        id: 1,
        method: Some(MeasurementMethod::VOLUM | MeasurementMethod::DURAT),
        triggers: Some(ReportingTriggers::VOLQU | ReportingTriggers::TIMTH),
        volume_quota: urr(1, 2 * LEN).volume_threshold,
        time_threshold: Some(4),
        ..Default::default()
    };
    for _ in 0..2 {
        measure(&mut rig, seid, quota);
        rig.downlink(0..5);
        let [report] = usage_in(&rig.reports(seid))[..] else { panic!("there is one report") };
        assert_eq!((report.trigger, usage(report).3, rig.carried().len()), (UsageTrigger::VOLQU, [0, 2], 2));
    }
    measure(&mut rig, seid, Urr { id: 1, triggers: Some(ReportingTriggers::TIMTH), ..Default::default() });
    rig.downlink(0..5);
    rig.wait(4500);
    let [report] = usage_in(&rig.reports(seid))[..] else { panic!("there is one report") };
    assert_eq!((report.trigger, usage(report).3, report.duration), (UsageTrigger::TIMTH, [0, 5], Some(4)));
}

#[test]
fn a_report_is_repeated_until_it_is_answered_or_given_up() {
    let mut rig = rig_with(|config| config.pfcp.heartbeat = "1h".parse().unwrap());
    let seid = rig.activate().seid();
    measure(&mut rig, seid, urr(1, LEN));
    rig.downlink([1]);
    rig.wait(3000);
    let twice = rig.reports(seid);
    rig.wait(20_000);
    assert!(twice.len() == 2 && twice[0] == twice[1] && rig.letters().is_empty());
    rig.downlink([2]);
    rig.wait(20_000);
    assert_eq!((rig.letters().len(), rig.status().counts.reports_lost), (4, 1));

    // A storm waits its turn, and paging goes ahead of it.
    rig.downlink(0..200);
    rig.modify(seid, updating(&[buffer(1)])).accepted();
    rig.downlink([0]);
    let (first, second) = (rig.reports(seid), rig.reports(seid));
    assert_eq!((first.len(), second.len(), second[0].report().report_type), (128, 73, ReportType::DLDR));

    // A control plane that does not know the session is not told of it again.
    rig.modify(seid, updating(&[switch(1, SOURCE)])).accepted();
    rig.reports_with(seid, Response { cause: Cause::SESSION_NOT_FOUND, ..Default::default() });
    assert_eq!(rig.status().sessions, 0);
}

#[test]
fn an_error_indication_is_reported_once_and_only_for_a_tunnel_in_use() {
    let mut rig = rig();
    let seid = rig.activate().seid();
    rig.modify(seid, updating(&[switch(1, TARGET)])).accepted();
    for (address, teid) in [SOURCE, TARGET, TARGET] {
        let mut out = [0; 64];
        let len = gtpu::ErrorIndication { teid, address }.emit(&mut out).unwrap();
        rig.send_gtp(address, &out[..len]);
    }
    let [letter] = &rig.reports(seid)[..] else { panic!("there is one report") };
    let remote = [FTeid::Given(TARGET.1, TARGET.0.into())];
    assert_eq!(letter.report().error_indication.unwrap().remote, (&remote).into());
}

#[test]
fn a_session_buffers_a_thousand_packets_unless_its_control_plane_says_otherwise() {
    let mut rig = rig_with(|config| config.limits.held = "8MiB".parse().unwrap());
    let seid = rig.activate().seid();
    let numbers = || (0..1000).map(|number| number as u8);
    rig.modify(seid, updating(&[buffer(1)])).accepted();
    rig.downlink(numbers());
    assert_eq!(rig.reports(seid).len(), 1);
    rig.modify(seid, updating(&[switch(1, TARGET)])).accepted();
    let released = numbers().map(|number| (TARGET, Some(1), Some(number)));
    assert_eq!(rig.carried(), [(SOURCE, Some(1), None)].into_iter().chain(released).collect::<Vec<_>>());

    let update_bar = Some(Bar { id: 1, suggested_packets: Some(3), ..Default::default() });
    rig.modify(seid, SessionRequest { update_bar, ..updating(&[buffer(1)]) }).accepted();
    rig.downlink(0..9);
    assert_eq!(rig.show(seid).buffered, 3);
    let flags = Some(ModificationFlags::DROBU);
    rig.reports_with(seid, Response { cause: Cause::ACCEPTED, flags, ..Default::default() });
    assert_eq!(rig.show(seid).buffered, 0);
}

#[test]
fn residence_is_sampled_and_includes_the_time_in_a_buffer() {
    let mut rig = rig();
    let seid = rig.activate().seid();
    let burst_by_burst = |rig: &mut Rig| (0..70).for_each(|number| rig.downlink([number]));
    burst_by_burst(&mut rig);
    rig.modify(seid, updating(&[buffer(1)])).accepted();
    burst_by_burst(&mut rig);
    std::thread::sleep(std::time::Duration::from_millis(5));
    rig.reports(seid);
    rig.modify(seid, updating(&[switch(1, TARGET)])).accepted();
    let residence = rig.status().residence_ns;
    assert_eq!(residence.named().map(|(_, times)| times.count), [10, 10, 0, 0]);
    assert!(residence.duplicating.buckets[0][0] >= 5_000_000);
}

#[test]
fn copies_markings_gates_and_rates_reach_the_packets() {
    let mut rig = rig();
    let session = rig.activate();
    let (seid, copies) = (session.seid(), [to(Interface::ACCESS, Some(TARGET))]);
    let marked =
        Forwarding { marking: Some(Marking { traffic_class: 46 << 2, mask: 0xFC }), ..Default::default() };
    let apply_action = Some(ApplyAction::FORW | ApplyAction::DUPL);
    rig.modify(
        seid,
        updating(&[Far { apply_action, update_duplicating: (&copies).into(), ..redirect(1, marked) }]),
    )
    .accepted();
    rig.downlink([1]);
    let mut marks: Vec<_> = rig
        .unread
        .iter()
        .map(|frame| Datagram::parse(frame).unwrap().0)
        .map(|it| (it.destination, it.dscp))
        .collect();
    marks.sort();
    assert_eq!((marks, rig.carried().len()), (vec![(SOURCE.0, 46), (TARGET.0, 0)], 2));

    let gates = Some(Gates { uplink_closed: true, downlink_closed: false });
    let qers = [Qer { id: 1, gates, mbr: Some(BitRates { uplink: 0, downlink: 8 }), ..Default::default() }];
    let fars = [Far { id: 1, apply_action: Some(ApplyAction::FORW), ..Default::default() }];
    rig.modify(seid, SessionRequest { update_qers: (&qers).into(), ..updating(&fars) }).accepted();
    rig.send_gtp(SOURCE.0, &tunnelled(session.teid(2), Some(1), (UE, SERVER), 2));
    rig.downlink((0..1000).map(|_| 3));
    assert!(rig.delivered().is_empty() && rig.carried().len() < 1000);
    // With the burst spent, 8 kbit/s is ten of these packets a second.
    for _ in 0..100 {
        rig.wait(50);
        rig.downlink([4]);
    }
    assert!((49..=51).contains(&rig.carried().len()));
}
