//! Gaps in the uplink, fresh packets that come out of order, and how far numbers may run ahead.

use baton_engine::{Inlet, Method, Reason, Report, Settings, Step};
use baton_wire::gtpu::Header;
use baton_wire::pdcp::{SnBits, StatusReport};

use crate::faults::{METHODS, in_flight};
use crate::rig::Host::{Source, Target, TargetRadio};
use crate::rig::gprs::Mobile;
use crate::rig::lte::{Move, Shift};
use crate::rig::{Frame, Node, gtp, numbered, settings};

/// A bearer that has had the second packet of its uplink, and not the first.
fn with_a_gap(is_patient: bool) -> Move {
    let mut it = Move::new(Shift::default(), Method::EndMarker);
    if is_patient {
        it.source.be_patient();
    }
    it.source.wait(1);
    it.source.feed([uplink(&it, 2)]);
    it
}

fn uplink(it: &Move, sn: u8) -> Frame {
    it.shift.uplink(Source, it.id, sn.into(), &[sn])
}

#[test]
fn a_nodes_own_stall_gives_no_gap_up() {
    let mut it = with_a_gap(false);
    it.source.stall(300);
    it.source.feed([uplink(&it, 3), uplink(&it, 1)]);
    assert_eq!(it.source.delivered().concat(), [1, 2, 3]);
}

#[test]
fn a_radio_that_was_held_up_has_its_time_again_to_fill_a_gap() {
    let mut it = with_a_gap(true);
    it.source.wait(700);
    it.source.feed([uplink(&it, 3)]);
    it.source.wait(30);
    it.source.feed([uplink(&it, 1)]);
    assert_eq!(it.source.delivered().concat(), [1, 2, 3]);
}

#[test]
fn a_gap_is_given_up_after_the_timer_or_else_after_the_patience() {
    // With uplink every so many milliseconds, if any.
    for (is_patient, every, given_up) in
        [(false, None, 100), (true, Some(20), 100), (true, None, 1500), (true, Some(80), 1540)]
    {
        let mut it = with_a_gap(is_patient);
        let waited = (1..2000).find(|millis| {
            it.source.wait(1);
            if let Some(every) = every.filter(|every| millis % every == 0) {
                it.source.feed([uplink(&it, (2 + millis / every) as u8)]);
            }
            !it.source.delivered().is_empty()
        });
        assert!((given_up..given_up + 3).contains(&waited.unwrap()), "{every:?}: {waited:?}");
    }
}

#[test]
fn two_fresh_packets_that_are_swapped_are_numbered_in_the_gateways_order() {
    for (shift, method) in Shift::all().step_by(7).flat_map(|shift| METHODS.map(|method| (shift, method))) {
        // Forwarding ends before both, between them, or after both.
        for ends in 0..3 {
            let (mut it, frames) = in_flight(shift, method);
            for (step, (sn, letter)) in [(9, "i"), (8, "h"), (10, "j")].into_iter().enumerate() {
                if step == ends {
                    it.target.feed(frames.clone());
                }
                it.send(Target, Some(sn), letter);
            }
            let mut heard = shift.data(&mut it.target);
            heard.sort();
            assert_eq!(heard.iter().flat_map(|(_, packet)| packet.clone()).collect::<Vec<_>>(), b"bcefghij");
            it.settles(11, &[]);
        }
    }
}

#[test]
fn a_fresh_packet_waits_only_briefly_for_one_that_is_lost_upstream() {
    let (mut it, frames) = in_flight(Shift::default(), Method::EndMarker);
    it.target.feed(frames);
    it.send(Target, Some(9), "i");
    it.target.wait(22);
    assert_eq!(it.heard(), "2b 3c 5e 6f 7g 8i");
}

#[test]
fn fresh_packets_leap_no_further_than_the_window_whatever_the_source_has_refused() {
    let (mut it, [forwarded @ .., marker]) = in_flight(Shift::default(), Method::OffsetAtStatus);
    it.target.feed(forwarded);
    it.send(Target, Some(2052), "h");
    assert_eq!(it.heard(), "2b 3c 5e 6f 7g");
    it.target.feed([marker]);
    assert_eq!(it.heard(), "8h");
}

#[test]
fn what_is_delivered_beyond_a_gap_does_not_widen_the_window() {
    let mut it = Move::new(Shift::default(), Method::EndMarker);
    it.source = Node::with(Source, Settings { held_per_bearer: 10_000, store_bytes: 1 << 22, ..settings() });
    it.source.step(it.id, Step::Install(it.shift.spec(Source), None));
    it.send(Source, None, &"a".repeat(2047));
    it.source.feed([it.shift.delivery_status(Source, it.id, 0, &[2, 3])]);
    it.send(Source, None, "bc");
    assert_eq!(it.source.drops(), [(Reason::BearerFull, 2)]);
}

#[test]
fn a_ues_status_report_spares_it_what_it_has_beyond_the_first_64() {
    let mut it = Move::new(Shift { bits: SnBits::Eighteen, ..Shift::default() }, Method::UeReport);
    it.send(Source, None, &"a".repeat(300));
    it.prepare(Source, None);
    let status = it.command();
    it.target.step(it.id, Step::Status(status));
    it.forward();
    let (mut bitmap, mut pdu) = ([0; 40], [0; 43]);
    let report = StatusReport::new(1, (1..300).filter(|&offset| offset != 199), &mut bitmap).unwrap();
    let len = report.emit(&mut pdu, it.shift.bits).unwrap();
    it.target.feed([gtp(TargetRadio.to(Target), Header::g_pdu(it.id.teid(Inlet::Radio)), &pdu[..len])]);
    let [down_next, down_end] = [1, 301].map(|sn| it.shift.number(sn));
    it.target.step(it.id, Step::Report(Report { down_next, down_beyond: !0, down_end, up_end: down_next }));
    it.arrive();
    assert_eq!(it.heard(), "1a 200a");
}

#[test]
fn a_burst_whose_segments_outnumber_the_buffers_waits_for_them() {
    let mut mobile = Mobile::at(0, 0);
    let (mut node, header) = (mobile.serve(), Header::g_pdu(mobile.id.teid(Inlet::Core)));
    let burst =
        (0..64).map(|number| gtp(crate::rig::Host::Gateway.to(Source), header, &numbered(number, 2000)));
    node.with_buffers(110, |node| node.feed(burst));
    assert_eq!((mobile.receive(&mut node).len(), node.drops()), (64, vec![]));
}
