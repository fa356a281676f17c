//! Gates, maximum bit rates and marking.

use baton_engine::rules::{Gate, Pdr, Qer, Rules};

use crate::octets::*;
use crate::rig::*;

fn limit(id: u32, kbps: u64) -> Qer {
    Qer { id, downlink: Gate { closed: false, kbps }, ..Qer::default() }
}

/// Offers 8 Mbit/s on each QFI for two seconds, and returns the kbit/s that each rule passed.
fn passed(rig: &mut Rig, qfis: &[u8], mut between: impl FnMut(&mut Rig)) -> Vec<usize> {
    for _ in 0..200 {
        for &qfi in qfis.iter().cycle().take(10 * qfis.len()) {
            rig.gtp(&gtp(G_PDU, DOWN, None, &[downlink_qfi(qfi)], &numbered(0, 1000)));
        }
        rig.pass(10);
        between(rig);
    }
    let sent = rig.sent();
    let on =
        |qfi: &u8| sent.iter().filter(|sent| matches!(sent, Sent::Gtp(_, it) if it[7] == *qfi)).count() * 4;
    qfis.iter().map(on).collect()
}

fn flow(qfi: u8, qers: u16) -> Pdr {
    Pdr { qfis: 1 << qfi, qers, ..pdr(qfi.into(), DOWN, to(OLD, qfi.into())) }
}

#[test]
fn a_closed_gate_stops_one_direction() {
    let qers = vec![Qer { downlink: Gate { closed: true, kbps: 0 }, ..Qer::default() }];
    let open = rules([pdr(1, DOWN, to(OLD, 1)), pdr(2, UP, to(CORE, 2))].map(|pdr| Pdr { qers: 1, ..pdr }));
    let mut rig = Rig::new(&Rules { qers: vec![Qer::default()], ..open.clone() });
    rig.downlink(0..1);
    rig.set(&Rules { qers, ..open });
    rig.downlink(1..4);
    rig.gtp(&g_pdu(UP, b"up"));
    assert_eq!(rig.sent(), [relayed(OLD, 1, 0..1), vec![Sent::Gtp(CORE, g_pdu(2, b"up"))]].concat());
    assert_eq!(rig.drops(), [("gate_closed", 3)]);
}

#[test]
fn a_rate_is_kept_to_within_its_burst_however_often_the_rules_change() {
    for (kbps, range) in [(2000, 1980..=2060), (7900, 7900..=8000), (8100, 8000..=8000)] {
        let rules = Rules { qers: vec![limit(1, kbps)], ..rules([flow(1, 1)]) };
        for changes in [0, 5] {
            let rate =
                passed(&mut Rig::new(&rules), &[1], |rig| (0..changes).for_each(|_| rig.set(&rules)))[0];
            assert!(range.contains(&rate), "{rate} kbit/s under a limit of {kbps}");
        }
    }
}

#[test]
fn a_change_of_rules_neither_wastes_a_burst_nor_renews_it() {
    let rules = Rules { qers: vec![limit(1, 8)], ..rules([Pdr { qers: 1, ..pdr(1, DOWN, to(OLD, 1)) }]) };
    let mut rig = Rig::new(&rules);
    for number in 0..110 {
        rig.downlink(number..number + 1);
        rig.set(&rules);
    }
    assert_eq!((rig.sent(), rig.drops()), (relayed(OLD, 1, 0..100), vec![("over_rate", 10)]));
}

#[test]
fn a_flows_own_limit_wastes_nothing_of_the_sessions() {
    let rules = Rules { qers: vec![limit(1, 6000), limit(2, 1000)], ..rules([flow(1, 0b11), flow(2, 0b01)]) };
    let rates = passed(&mut Rig::new(&rules), &[1, 2], |_| ());
    assert!((980..=1050).contains(&rates[0]) && (5950..=6160).contains(&(rates[0] + rates[1])), "{rates:?}");
}

#[test]
fn a_qfi_is_put_into_any_header_and_the_rest_is_kept() {
    let number = (0xC0, vec![1, 2]);
    let cases = [
        (DOWN, None, vec![], vec![downlink_qfi(9)]),
        (DOWN, Some(7), vec![], vec![downlink_qfi(9)]),
        (DOWN, None, vec![number.clone()], vec![downlink_qfi(9), number.clone()]),
        (DOWN, None, vec![(0x85, vec![0x00, 0x43])], vec![(0x85, vec![0x00, 0x49])]),
        (DOWN, None, vec![(0x85, vec![0x11, 0x03, 1, 2, 3, 0])], vec![(0x85, vec![0x00, 9, 0, 0, 0, 0])]),
        (UP, None, vec![], vec![uplink_qfi(9)]),
    ];
    let pdrs = [pdr(1, DOWN, to(OLD, 1)), pdr(2, UP, to(CORE, 1))];
    let mut rig = Rig::new(&rules(pdrs.map(|pdr| Pdr { qfi: Some(9), ..pdr })));
    for (teid, sequence, before, after) in cases {
        rig.gtp(&gtp(G_PDU, teid, sequence, &before, b"packet"));
        let path = if teid == UP { CORE } else { OLD };
        assert_eq!(rig.sent(), [Sent::Gtp(path, gtp(G_PDU, 1, sequence, &after, b"packet"))]);
    }
}

#[test]
fn a_container_is_taken_out_of_any_header_and_the_rest_is_kept() {
    let mut rig = Rig::new(&rules([Pdr { strip_container: true, ..pdr(1, UP, to(CORE, 1)) }]));
    let others = [(0xC0, vec![1, 2]), (0x03, vec![0; 6])];
    for (sequence, count, place) in [(None, 0, 0), (Some(7), 0, 0), (None, 2, 0), (None, 2, 1), (None, 2, 2)]
    {
        let mut before = others[..count].to_vec();
        before.insert(place, uplink_qfi(3));
        rig.gtp(&gtp(G_PDU, UP, sequence, &before, b"packet"));
        assert_eq!(rig.sent(), [Sent::Gtp(CORE, gtp(G_PDU, 1, sequence, &others[..count], b"packet"))]);
    }
}
