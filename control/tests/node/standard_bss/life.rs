//! What happens between handovers: slow uplink, paging, cell updates and suspension.

use baton::config::CellNumber;
use baton_wire::bssgp::{Cause, DL_UNITDATA, Identity, Mobility, Pdu};
use baton_wire::{Bvci, Tlli};

use super::bss::*;
use crate::rig::*;

/// Sends a packet to the mobile, and returns what its BSS hears.
fn downlink(rig: &mut Rig) -> Vec<(Bvci, Vec<u8>)> {
    let packet = rig.gateway.packet(1, 40);
    let [heard, _] = exchange(rig, packet);
    heard
}

/// The BVCI of each DL-UNITDATA.
fn cells(heard: &[(Bvci, Vec<u8>)]) -> Vec<u16> {
    heard.iter().filter(|(_, pdu)| pdu[0] == DL_UNITDATA).map(|(bvci, _)| bvci.0).collect()
}

#[track_caller]
fn only(heard: &[(Bvci, Vec<u8>)]) -> Mobility {
    let [(Bvci::SIGNALLING, pdu)] = heard else { panic!("{heard:?}") };
    Mobility::parse(pdu).unwrap()
}

fn paging() -> Mobility {
    Mobility::Paging { imsi: imsi(1), area: identity(10).area(), p_tmsi: Some(TLLI.0) }
}

fn lose_contact(rig: &mut Rig) {
    exchange(rig, pdu(10, Pdu::RadioStatus { mobile: Identity::Tlli(TLLI), radio_cause: 0 }));
}

#[test]
fn uplink_in_segments_half_a_second_apart_arrives() {
    let mut rig = rig();
    let packet: Vec<u8> = (0..1400).map(|place| place as u8).collect();
    let headers: [&[u8]; 3] = [&[0x75, 0, 0x00, 0], &[0x35, 0x10, 0], &[0x25, 0x20, 0]];
    for (count, (header, segment)) in (0..).zip(headers.into_iter().zip(packet.chunks(490))) {
        rig.send(data(10, count, &[header, segment].concat()));
        rig.run(ms(500));
    }
    assert_eq!(rig.gateway.sessions[&1].uplink, [packet]);
}

#[test]
fn a_mobile_that_has_been_silent_for_44_s_is_paged_and_its_packets_wait() {
    let mut rig = rig();
    rig.run(ms(43_000));
    assert_eq!(cells(&downlink(&mut rig)), [10]);
    rig.run(ms(1500));
    assert_eq!(only(&downlink(&mut rig)), paging());
    assert_eq!(downlink(&mut rig), []);
    let [answered, _] = exchange(&mut rig, null(10));
    assert_eq!(cells(&answered), [10, 10]);
    let since = rig.log.len();
    rig.run(ms(5000));
    assert_eq!(heard(&rig, A, since), []);

    let read = dissect(&rig, &["bssgp.pdu_type", "e212.imsi", "gsm_a.lac", "_ws.malformed"]);
    let (unitdata, paged) = (format!("0x00 {}", imsi(1)), format!("0x06 {} 0x0017", imsi(1)));
    assert_eq!(read, [&*unitdata, &paged, &unitdata, &unitdata]);
}

#[test]
fn a_mobile_out_of_contact_is_paged_until_it_answers_from_any_cell_or_is_given_up() {
    let mut rig = rig();
    lose_contact(&mut rig);
    assert_eq!(only(&downlink(&mut rig)), paging());
    rig.run(ms(17_000));
    assert_eq!((heard(&rig, A, 0).len(), rig.drops(A, "not_reached")), (4, 1));

    assert_eq!(only(&downlink(&mut rig)), paging());
    let [answered, _] = exchange(&mut rig, data(10, 0, &[0x65, 0, 0, 0, 1]));
    assert_eq!(cells(&answered), [10]);

    lose_contact(&mut rig);
    assert_eq!(only(&downlink(&mut rig)), paging());
    let [answered, _] = exchange(&mut rig, null(12));
    assert_eq!(cells(&answered), [12]);
}

#[test]
fn a_sound_frame_from_another_cell_of_the_routing_area_is_a_cell_update() {
    let mut rig = rig();
    let mut damaged = data(12, 0, &[0x65, 0, 0, 0, 1]);
    *damaged.payload.last_mut().unwrap() ^= 1;
    assert_eq!(exchange(&mut rig, damaged), [[], []]);
    assert_eq!(cells(&downlink(&mut rig)), [10]);

    let [flush, _] = exchange(&mut rig, data(12, 0, &[0x65, 0, 0, 0, 1]));
    let expected = Pdu::FlushLl { tlli: TLLI, old: Bvci(10), new: Some(Bvci(12)), private: &[] };
    assert_eq!((flush.len(), Pdu::parse(&flush[0].1)), (1, Ok(expected)));
    assert_eq!(rig.gateway.sessions[&1].uplink, [[1]]);
    assert_eq!((cells(&downlink(&mut rig)), rig.show(A, 1).unwrap().cell), (vec![12], CellNumber(12)));

    exchange(&mut rig, null(10));
    assert_eq!((cells(&downlink(&mut rig)), rig.drops(A, "unknown_tlli")), (vec![10], 0));
}

#[test]
fn downlink_waits_from_suspend_until_resume_or_a_routing_area_update() {
    let (mut rig, tlli, area) = (rig(), TLLI, identity(10).area());
    let ask = |rig: &mut Rig, pdu| exchange(rig, signalling(10, pdu))[A].clone();
    let Mobility::SuspendAck { reference, .. } = only(&ask(&mut rig, Mobility::Suspend { tlli, area }))
    else {
        panic!()
    };
    assert_eq!(
        only(&ask(&mut rig, Mobility::Suspend { tlli, area })),
        Mobility::SuspendAck { tlli, area, reference }
    );
    assert_eq!(downlink(&mut rig), []);
    let wrong = Mobility::Resume { tlli, area, reference: reference + 1 };
    assert_eq!(only(&ask(&mut rig, wrong)), Mobility::ResumeNack { tlli, area, cause: None });
    let (mut resumed, mut answer) = (Vec::new(), ask(&mut rig, Mobility::Resume { tlli, area, reference }));
    resumed.extend(answer.extract_if(.., |(bvci, _)| *bvci != Bvci::SIGNALLING));
    assert_eq!((only(&answer), cells(&resumed)), (Mobility::ResumeAck { tlli, area }, vec![10]));

    ask(&mut rig, Mobility::Suspend { tlli, area });
    assert_eq!(downlink(&mut rig), []);
    assert_eq!(cells(&exchange(&mut rig, update_request(10, TLLI))[A]), [10, 10]);

    let (tlli, cause) = (Tlli(0xC000_0001), Some(Cause::UNKNOWN_MS));
    assert_eq!(
        only(&ask(&mut rig, Mobility::Suspend { tlli, area })),
        Mobility::SuspendNack { tlli, area, cause }
    );
    let read = dissect(&rig, &["bssgp.pdu_type", "_ws.malformed"]);
    assert_eq!(
        read.iter().filter(|line| *line != "0x00").collect::<Vec<_>>(),
        ["0x0c", "0x0c", "0x10", "0x0f", "0x0c", "0x0d"]
    );
}
