//! Limits on what is held, and on how long a key lasts.

use baton_engine::{LlcState, Method, News, Reason, Settings, Step};
use baton_wire::pdcp::SnBits;

use crate::rig::Host::{Source, Target};
use crate::rig::gprs::Mobile;
use crate::rig::lte::{Move, Shift};
use crate::rig::{Node, bearer, numbered, settings};

fn serving(settings: Settings, shift: Shift, bearers: usize) -> Node {
    let mut node = Node::with(Source, settings);
    (0..bearers).for_each(|index| node.step(bearer(index), Step::Install(shift.spec(Source), None)));
    node
}

/// Offers packets to a bearer, and returns how many reach the radio.
fn offer(node: &mut Node, index: usize, packets: u32, len: usize) -> u64 {
    (0..packets).for_each(|number| node.downlink(bearer(index), None, &numbered(number, len)));
    Shift::default().data(node).len() as u64
}

#[test]
fn a_full_bearer_drops_leaves_no_hole_and_harms_no_other() {
    let shift = Shift::default();
    let mut node = serving(Settings { held_per_bearer: 10, ..settings() }, shift, 2);
    assert_eq!((offer(&mut node, 0, 15, 100), offer(&mut node, 1, 10, 100)), (10, 10));
    assert_eq!(node.drops(), [(Reason::BearerFull, 5)]);
    node.feed([shift.delivery_status(Source, bearer(0), 1, &[])]);
    node.downlink(bearer(0), None, b"k");
    assert_eq!(shift.heard(&mut node), "11k");
}

#[test]
fn stalled_bearers_leave_room_in_the_store_for_one_that_flows() {
    let (shift, store_bytes) = (Shift::default(), 1 << 18);
    let mut node = serving(Settings { store_bytes, ..settings() }, shift, 6);
    let sent: u64 = (1..6).map(|stalled| offer(&mut node, stalled, 200, 1400)).sum();
    for sn in 1..300 {
        node.downlink(bearer(0), None, &numbered(sn, 1400));
        assert_eq!(shift.data(&mut node), [(sn, numbered(sn, 1400))]);
        node.feed([shift.delivery_status(Source, bearer(0), sn, &[])]);
    }
    assert_eq!(node.drops(), [(Reason::StoreFull, 1000 - sent)]);
    assert!((sent * 1400..=store_bytes as u64).contains(&node.counters().peak_held_bytes));
}

#[test]
fn fewer_than_half_of_the_numbers_are_ever_in_flight() {
    let roomy = Settings { held_per_bearer: 10_000, store_bytes: 1 << 22, ..settings() };
    let mut node = serving(roomy, Shift::default(), 1);
    assert_eq!(offer(&mut node, 0, 2100, 10), 2047);
}

#[test]
fn the_discard_timer_frees_what_the_radio_never_reports() {
    let mut node = serving(settings(), Shift::default(), 1);
    offer(&mut node, 0, 5, 100);
    node.wait(1499);
    assert!(node.counters().held_bytes > 0);
    node.wait(3);
    assert_eq!(node.counters().held_bytes, 0);
}

#[test]
fn a_target_holds_a_bounded_number_of_packets() {
    let mut it = Move::new(Shift::default(), Method::EndMarker);
    it.target = Node::with(Target, Settings { held_per_bearer: 5, ..settings() });
    it.begin(None, None);
    it.send(Source, None, "ef");
    it.forward();
    it.send(Target, None, "ghi");
    it.arrive();
    it.end();
    it.forward();
    assert_eq!(it.heard(), "2b 3c 5e 6f 7g");
    assert_eq!(it.target.drops(), [(Reason::BearerFull, 2)]);
}

#[test]
fn count_warns_and_then_stops_before_it_repeats() {
    let near = |limit: u32| Shift { bits: SnBits::Eighteen, count: limit - 3, gtp: 0 };
    for (limit, heard, news) in [
        (0xF000_0000, "1a 2b 3c 4d", &[News::KeyWearing][..]),
        (0xFFF0_0000, "1a 2b", &[News::KeyWearing, News::KeySpent]),
    ] {
        let mut it = Move::new(near(limit), Method::EndMarker);
        it.send(Source, None, "abcd");
        assert_eq!((it.shift.heard(&mut it.source).as_str(), &it.source.news[..]), (heard, news));
        assert_eq!(it.source.counters().drops.get(Reason::KeySpent), 2 * (news.len() as u64 - 1));
    }
}

#[test]
fn an_llc_link_warns_and_then_stops_at_the_end_of_its_inputs() {
    let mut mobile = Mobile::at(LlcState::RANGE - 2, 0);
    let mut node = mobile.serve();
    (0..4).for_each(|number| node.downlink(mobile.id, None, &numbered(number, 50)));
    assert_eq!(mobile.receive(&mut node).len(), 2);
    assert_eq!(node.news, [News::KeyWearing, News::KeySpent]);
    assert_eq!(node.drops(), [(Reason::KeySpent, 2)]);
}
