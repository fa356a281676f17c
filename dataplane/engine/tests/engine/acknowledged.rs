//! An acknowledged link, with a mobile that does not simply take what the node proposes.

use baton_engine::*;
use baton_wire::llc::{Control, Header, Supervisory, Unnumbered, Xid};
use baton_wire::sndcp;

use crate::rig::Host::{self, Source};
use crate::rig::Node;
use crate::rig::gprs::{Mobile, NSAPI, enclose, fcs};

fn serve() -> (Mobile, Node) {
    serve_at(Mobile::at(0, 0), Node::new(Source))
}

fn serve_at(mobile: Mobile, mut node: Node) -> (Mobile, Node) {
    node.step(mobile.id, Step::Install(acknowledged(mobile.first_spec()), None));
    (mobile, node)
}

fn acknowledged(spec: BearerSpec) -> BearerSpec {
    let Link::Llc(llc) = spec.link else { panic!("not LLC") };
    BearerSpec { link: Link::Acknowledged(Abm::new(llc)), retention: Retention::UntilAcknowledged, ..spec }
}

/// The mobile sends SABM, and gets the information of UA.
fn establish(mobile: &Mobile, node: &mut Node, offer: Xid) -> Vec<u8> {
    node.feed([mobile.unnumbered(Source, Unnumbered::Sabm, false, offer)]);
    let (function, command, information) = mobile.receive_unnumbered(node);
    assert_eq!((function, command), (Unnumbered::Ua, false));
    information
}

fn supervise(mobile: &Mobile, node: &mut Node, nr: u16, function: Supervisory) {
    let control = Control::S { nr: nr.into(), ack_request: false, function };
    node.feed([mobile.gb(node.host.radio(), node.host, &enclose(control, true, &[]))]);
}

/// The IOV-I of the one SABM that the node has sent.
fn offered(mobile: &Mobile, node: &mut Node) -> u32 {
    let (function, _, information) = mobile.receive_unnumbered(node);
    assert_eq!(function, Unnumbered::Sabm);
    Xid::parse(&information).unwrap().iov_i.unwrap()
}

/// An I frame that holds a whole N-PDU, and has its number for N(S).
fn send(mobile: &Mobile, node: &mut Node, iov_i: u32, count: u8, data: &[u8]) {
    send_pdu(mobile, node, iov_i, count, &[&[0x45, 0, count], data].concat());
}

fn send_pdu(mobile: &Mobile, node: &mut Node, iov_i: u32, count: u8, pdu: &[u8]) {
    let (ns, function) = (u16::from(count).into(), Supervisory::Rr);
    let control = Control::I { ns, nr: 0.into(), ack_request: false, function };
    let mut frame = enclose(control, false, pdu);
    mobile.cipher_at(iov_i + u32::from(count), &mut frame[4..]);
    node.feed([mobile.gb(node.host.radio(), node.host, &frame)]);
}

/// How long the node waits after each try until it gives the link up, in tenths of a second.
fn waits(node: &mut Node) -> Vec<u32> {
    let mut waits = Vec::new();
    while node.news != [News::LinkLost] {
        node.sent.clear();
        let has_tried = |_: &u32| {
            node.wait(102);
            !node.sent.is_empty()
        };
        waits.push((1..=100).find(has_tried).expect("it tries again"));
    }
    waits
}

/// The frames that the node has sent, such as "I0:500 I1:9? S?". A question mark is the A bit.
fn heard(mobile: &Mobile, node: &mut Node) -> String {
    let mark = |ack_request| if ack_request { "?" } else { "" };
    let word = |frame: Vec<u8>| match Header::parse(&frame).unwrap() {
        (Header { control: Control::I { ns, ack_request, .. }, .. }, information) => {
            format!("I{ns}:{}{}", information.len(), mark(ack_request))
        }
        (Header { control: Control::S { ack_request, .. }, .. }, _) => format!("S{}", mark(ack_request)),
        other => panic!("{other:?}"),
    };
    mobile.frames(node, node.host).into_iter().map(word).collect::<Vec<_>>().join(" ")
}

#[test]
fn ua_declines_the_compression_that_sabm_offers() {
    let ((mobile, mut node), mut offer) = (serve(), [0; 64]);
    let len = sndcp::xid::sample_offer(NSAPI, &mut offer).unwrap();
    let answer = establish(&mobile, &mut node, Xid { layer_3: Some(&offer[..len]), ..Xid::default() });
    assert_eq!(Xid::parse(&answer).unwrap().layer_3.unwrap(), [0, 1, 0, 1, 4, 0, 2, 0, 0, 2, 4, 0, 2, 0, 0]);
}

#[test]
fn the_window_and_size_that_a_mobile_asks_for_are_kept_to() {
    let small = Xid { n201_i: Some(200), ..Xid::default() };
    for offer in [Xid { kd: Some(2), ..small }, Xid { md: Some(30), ..small }] {
        for (xid, sabm) in [(Xid::default(), offer), (offer, Xid::default())] {
            let (mobile, mut node) = serve();
            node.feed([mobile.xid(Source, false, xid)]);
            mobile.receive_unnumbered(&mut node);
            establish(&mobile, &mut node, sabm);
            node.downlink(mobile.id, None, &[0; 600]);
            assert_eq!(heard(&mobile, &mut node), "I0:200 I1:200?");
            supervise(&mobile, &mut node, 2, Supervisory::Rr);
            assert_eq!(heard(&mobile, &mut node), "I2:200 I3:6?");
        }
    }
}

#[test]
fn the_nodes_sabm_proposes_its_window_and_ua_may_narrow_it() {
    let (mobile, mut node) = serve();
    node.downlink(mobile.id, None, &[0; 600]);
    let (function, _, information) = mobile.receive_unnumbered(&mut node);
    let offer = Xid::parse(&information).unwrap();
    assert_eq!(
        (function, offer.kd, Xid { iov_i: None, ..offer }),
        (Unnumbered::Sabm, Some(16), Arq::offer())
    );
    node.feed([mobile.unnumbered(Source, Unnumbered::Ua, true, Xid { kd: Some(1), ..Xid::default() })]);
    assert_eq!(heard(&mobile, &mut node), "I0:500?");
}

#[test]
fn a_busy_mobile_is_polled_and_gets_no_i_frame_until_it_is_ready() {
    let (mobile, mut node) = serve();
    establish(&mobile, &mut node, Xid::default());
    supervise(&mobile, &mut node, 0, Supervisory::Rnr);
    node.downlink(mobile.id, None, b"x");
    for _ in 0..40 {
        node.wait(102);
        assert_eq!(heard(&mobile, &mut node), "S?");
        supervise(&mobile, &mut node, 0, Supervisory::Rnr);
    }
    supervise(&mobile, &mut node, 0, Supervisory::Rr);
    assert_eq!((heard(&mobile, &mut node), &node.news[..]), ("I0:4?".into(), &[][..]));
}

#[test]
fn ciphering_starts_after_a_bitmap_that_ends_in_zeros() {
    let (mobile, mut node) = serve();
    let iov_i = Xid::parse(&establish(&mobile, &mut node, Xid::default())).unwrap().iov_i.unwrap();
    // I frame 0 with a SACK of two octets, then SN-DATA.
    let mut frame = b"\x03\x00\x00\x03\x01\x80\x00\x45\x00\x00data\0\0\0".to_vec();
    let (header, information) = Header::parse(&frame).unwrap();
    frame.truncate(information.end);
    frame.extend(fcs(&header, &frame));
    mobile.cipher_at(iov_i, &mut frame[information.start..]);
    node.feed([mobile.gb(Source.radio(), Source, &frame)]);
    assert_eq!(node.delivered(), [b"data"]);
}

#[test]
fn a_mobile_that_obeys_every_sabm_repeats_no_keystream_and_ends_on_the_latest() {
    let (mobile, mut node) = serve();
    node.downlink(mobile.id, None, b"x");
    let mut tries = Vec::new();
    for _ in 0..5 {
        tries.push(offered(&mobile, &mut node));
        node.wait(102);
    }
    let latest = offered(&mobile, &mut node);
    assert!([&tries[..], &[latest]].concat().is_sorted_by(|one, next| one + Arq::WINDOW as u32 <= *next));
    let answer = |iov_i| mobile.unnumbered(Source, Unnumbered::Ua, true, Xid { iov_i, ..Xid::default() });
    for iov_i in tries {
        node.feed([answer(Some(iov_i))]);
        send(&mobile, &mut node, iov_i, 0, b"early");
        node.wait(102);
        assert_eq!(node.sent.len(), 0, "it waits for the answer to its latest try");
    }
    node.feed([answer(Some(latest))]);
    assert_eq!(heard(&mobile, &mut node), "I0:4?");
    send(&mobile, &mut node, latest, 0, b"again");
    assert_eq!(node.delivered(), [b"again"]);
}

#[test]
fn a_mobile_that_asks_to_start_its_link_again_is_not_given_the_same_iov() {
    let sabm = |mobile: &Mobile| mobile.unnumbered(Source, Unnumbered::Sabm, false, Xid::default());
    for is_heard in [true, false] {
        let (mobile, mut node) =
            serve_at(Mobile { is_standard: true, ..Mobile::at(0, 0) }, Node::new(Source));
        let answer = establish(&mobile, &mut node, Xid::default());
        node.wait(15_000);
        assert_eq!(establish(&mobile, &mut node, Xid::default()), answer, "its UA may have been lost");
        match is_heard {
            true => send(&mobile, &mut node, Xid::parse(&answer).unwrap().iov_i.unwrap(), 0, b"data"),
            false => node.wait(5_000),
        }
        node.feed([sabm(&mobile)]);
        assert_eq!(mobile.receive_unnumbered(&mut node).0, Unnumbered::Dm);
    }
}

#[test]
fn tries_back_off_by_default_and_a_standard_mobile_has_t200_to_answer_each_sabm() {
    let backing_off = [1, 2, 4, 8, 16].map(|wait| [wait; 6]).concat();
    for (is_standard, is_established, expected) in
        [(false, false, &backing_off[..]), (true, true, &backing_off), (true, false, &[50; 8])]
    {
        let (mobile, mut node) = serve_at(Mobile { is_standard, ..Mobile::at(0, 0) }, Node::patient(Source));
        if is_established {
            establish(&mobile, &mut node, Xid::default());
        }
        node.downlink(mobile.id, None, b"x");
        assert_eq!(waits(&mut node), expected);
    }
    let (mobile, mut node) = serve();
    node.downlink(mobile.id, None, b"x");
    assert_eq!(waits(&mut node), [1; 30], "a T200 that is set stays as it is");
}

#[test]
fn a_transferred_link_goes_on_with_its_counts_its_iov_and_its_window() {
    let ((mobile, mut source), mut target) = (serve(), Node::new(Host::Target));
    let (id, plan) = (mobile.id, Plan { method: Method::StateTransfer, ..Plan::default() });
    source.downlink(id, None, b"x");
    offered(&mobile, &mut source);
    source.wait(102);
    let iov_i = offered(&mobile, &mut source);
    source.feed([mobile.unnumbered(Source, Unnumbered::Ua, true, Xid { kd: Some(2), ..Xid::default() })]);
    assert_eq!(heard(&mobile, &mut source), "I0:4?");
    let prepared = source.snapshot(id, Step::Prepare(baton_engine::Source::new(Attempt(1), plan)));
    let spec = acknowledged(mobile.spec(Host::Target, prepared.llc.unwrap()));
    target.step(id, Step::Install(spec, Some(Target::new(plan, Source.path(), prepared, None))));
    let tunnel = Host::Target.tunnel(id.teid(Inlet::ForwardedDownlink));
    source.step(id, Step::Forward(Forwarding { downlink: tunnel, uplink: tunnel, direct: None }));
    source.downlink(id, None, &[0; 1400]);
    assert_eq!((heard(&mobile, &mut source), source.news.len()), ("".into(), 0), "frame 0 is outstanding");
    supervise(&mobile, &mut source, 1, Supervisory::Rr);
    assert!(matches!(source.news[..], [News::Forwarding(..)]));

    // The mobile is never told that the source has the first half of its second N-PDU.
    let halves: [&[u8]; 2] = [b"\x55\x00\x01in ", b"\x05two"];
    send(&mobile, &mut source, iov_i, 0, b"whole");
    (0..2).for_each(|_| send_pdu(&mobile, &mut source, iov_i, 1, halves[0]));
    let last = Header::parse(&mobile.frames(&mut source, Source).pop().unwrap()).unwrap().0.control;
    assert_eq!(last, Control::S { nr: 1.into(), ack_request: false, function: Supervisory::Rr });
    assert_eq!(source.delivered(), [b"whole"]);

    target.feed(source.take(Host::Target));
    for step in [Step::Arrived, Step::Switched(None), Step::Status(source.snapshot(id, Step::Stop(None)))] {
        target.step(id, step);
    }
    assert_eq!(heard(&mobile, &mut target), "I1:500? I2:500");
    (1..).zip(halves).for_each(|(count, half)| send_pdu(&mobile, &mut target, iov_i, count, half));
    assert_eq!(target.delivered(), [b"in two"]);
}

/// A node that has restarted, and has sent its first Reset.
fn restarted(is_standard: bool) -> (Mobile, Node, u32) {
    let (mobile, mut node) = (Mobile { is_standard, ..Mobile::at(0, 0) }, Node::patient(Source));
    let mut spec = acknowledged(mobile.first_spec());
    spec.link.announce();
    node.step(mobile.id, Step::Install(spec, None));
    node.step(mobile.id, Step::Resynchronise);
    let iov_ui = reset(&mobile, &mut node);
    (mobile, node, iov_ui)
}

/// The IOV-UI of the one Reset that the node has sent.
fn reset(mobile: &Mobile, node: &mut Node) -> u32 {
    Xid::parse(&mobile.receive_unnumbered(node).2).unwrap().iov_ui.unwrap()
}

#[test]
fn a_reset_is_soon_repeated_for_a_mobile_that_shows_it_or_its_answer_was_lost() {
    for was_heard in [false, true] {
        let (mobile, mut node, first) = restarted(false);
        let sabm = || mobile.unnumbered(Source, Unnumbered::Sabm, false, Xid::default());
        for wait in [50, 52] {
            assert_eq!(node.sent.len(), 0, "a frame may have crossed the Reset");
            node.wait(wait);
            match was_heard {
                true => node.feed([sabm()]),
                false => send(&mobile, &mut node, 0, 1, b"old"),
            }
        }
        let second = reset(&mobile, &mut node);
        assert_ne!(second, first);
        node.feed([mobile.xid(Source, true, Xid { iov_ui: Some(second), ..Xid::default() })]);
        let iov_i = Xid::parse(&establish(&mobile, &mut node, Xid::default())).unwrap().iov_i.unwrap();
        send(&mobile, &mut node, iov_i, 0, b"new");
        assert_eq!(node.delivered(), [b"new"]);
    }
}

#[test]
fn old_frames_hasten_only_a_few_resets_and_none_for_a_standard_mobile() {
    for (is_standard, expected) in [(false, &[1, 3, 7][..]), (true, &[])] {
        let (mobile, mut node, _) = restarted(is_standard);
        let is_reset = |_: &u32| {
            node.wait(102);
            send(&mobile, &mut node, 0, 1, b"old");
            !mobile.frames(&mut node, Source).is_empty()
        };
        assert_eq!((1..45).filter(is_reset).collect::<Vec<_>>(), expected);
    }
}
