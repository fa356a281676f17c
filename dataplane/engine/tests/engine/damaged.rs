//! Random and mutated frames.

use std::collections::HashSet;

use baton_engine::{Inlet, Link, Method, Number, Reason, Report, Step};
use baton_wire::gtpu::{self, Header, Message};
use baton_wire::llc::Xid;
use baton_wire::pdcp::SnBits;
use baton_wire::{GtpSn, Teid, ns};
use fastrand::Rng;

use crate::rig::Host::{Gateway, Source, SourceRadio, Target};
use crate::rig::gprs::Mobile;
use crate::rig::lte::{Move, Shift};
use crate::rig::{Frame, Node, RADIO_TEID, bearer, gtp, numbered, open_gtp, spec, udp};

/// Changes a few octets or the length, mostly in the headers. Half the time the IP header is spared.
fn mutate(random: &mut Rng, mut frame: Frame) -> Frame {
    let from = if random.bool() { 34 } else { 0 };
    for _ in 0..random.usize(1..4) {
        let at = random.usize(from..100).min(frame.len().saturating_sub(1));
        match (random.u8(..10), frame.get_mut(at)) {
            (0, _) => frame.truncate(at),
            (1..4, Some(octet)) => *octet = random.u8(..),
            (_, Some(octet)) => *octet ^= 1 << random.u8(..8),
            _ => {}
        }
    }
    frame
}

fn noise(random: &mut Rng) -> Frame {
    let octets = numbered(random.u32(..), random.usize(..80));
    match random.choice([0, gtpu::PORT, ns::PORT]).unwrap() {
        0 => octets,
        port => udp(SourceRadio.to(Source), port, port, &octets),
    }
}

/// Frames that did not go on: dropped, given to the control thread, or meant for the engine itself.
fn ended(node: &Node) -> u64 {
    node.counters().drops.total() + node.referred + node.counters().consumed
}

#[test]
fn each_damaged_frame_is_sent_on_or_counted_and_disturbs_no_other_bearer() {
    let (shift, mobile, random) = (Shift::default(), Mobile::at(0, 0), &mut Rng::with_seed(1));
    let mut node = mobile.serve();
    node.step(
        bearer(0),
        Step::Install(spec(Source, Link::Tunnel { teid: RADIO_TEID, numbered: false }), None),
    );
    node.step(bearer(1), Step::Install(shift.spec(Source), None));
    // Its TEIDs are many bits away from those that are mutated.
    let mut bystander = Mobile { id: baton_engine::BearerId::new(13, 0x7F), ..Mobile::at(0, 0) };
    node.step(bystander.id, Step::Install(bystander.first_spec(), None));

    for round in 0..10_000 {
        let core = bearer(random.usize(..3)).teid(Inlet::Core);
        let from_gateway = |header| gtp(Gateway.to(Source), header, &numbered(round, 60));
        let sound = match random.u8(..9) {
            0 => from_gateway(Header::g_pdu(core)),
            1 => from_gateway(Header { sequence: Some(GtpSn::of_count(round)), ..Header::g_pdu(core) }),
            2 => from_gateway(Header::new(Message::EndMarker, core)),
            3 => from_gateway(Header::new(Message::EchoRequest, Teid(0))),
            4 => shift.uplink(Source, bearer(1), round / 16, b"up"),
            5 => shift.delivery_status(Source, bearer(1), round, &[round + 2]),
            6 => mobile.uplink(Source, round / 64, round / 64, b"up"),
            7 => mobile.xid(Source, random.bool(), Xid { n201_u: Some(900), ..Xid::default() }),
            _ => noise(random),
        };
        let (frame, before) = (mutate(random, sound), ended(&node));
        node.feed([frame.clone()]);
        node.wait(1000);
        // A frame that ends here may be answered.
        let outcome = (ended(&node) - before, node.sent.drain(..).count());
        assert!(matches!(outcome, (0, 1) | (1, 0 | 1)), "{outcome:?} for {frame:02x?}");

        if round % 100 == 0 {
            let (packet, number) = (numbered(round, 100), round / 100);
            node.downlink(bystander.id, None, &packet);
            node.feed([bystander.uplink(Source, number, number, &packet)]);
            assert_eq!(
                (bystander.receive(&mut node), node.delivered()),
                (vec![packet.clone()], vec![packet])
            );
        }
    }
    use Reason::*;
    for reason in
        [MalformedIp, MalformedGtp, MalformedGb, MalformedLink, NotOurs, UnknownTeid, UnknownTlli, BadFcs]
    {
        assert!(node.counters().drops.get(reason) > 0, "nothing was {reason:?}");
    }
}

#[test]
fn damaged_forwarding_never_uses_a_count_twice() {
    let random = &mut Rng::with_seed(2);
    let methods = Method::ALL.iter().filter(|method| method.kind() == baton_engine::Kind::Lte);
    for &method in methods.cycle().take(140) {
        let mut it = Move::new(Shift { bits: SnBits::Eighteen, count: 1 << 20, gtp: 0 }, method);
        it.begin(Some(1), None);
        let next = it.shift.number(2);
        it.target.step(it.id, Step::Report(Report { down_next: next, down_end: next, ..Report::default() }));
        it.arrive();
        it.send(Source, Some(5), "efghijklmn");
        it.end();
        let mut frames = it.source.take(Target);
        frames.push(it.shift.uplink(Target, it.id, 1, b"up"));
        frames.push(gtp(Gateway.to(Target), Header::g_pdu(it.id.teid(Inlet::Core)), b"fresh"));
        for _ in 0..100 {
            let frame = frames[random.usize(..frames.len())].clone();
            it.target.feed([if random.bool() { mutate(random, frame) } else { frame }]);
            it.target.wait(random.u64(..3));
        }
        it.target.sent.retain(|frame| open_gtp(frame).0.message == Message::GPdu);
        // A damaged SN may carry the bearer into another hyper frame, so COUNT is followed as a UE does.
        let follow = |highest: &mut Number, (sn, _)| {
            let count = highest.nearest(sn, 18);
            *highest = highest.later(count);
            Some(count)
        };
        let counts: Vec<_> = it.shift.data(&mut it.target).into_iter().scan(Number(0), follow).collect();
        assert_eq!(counts.len(), HashSet::<_>::from_iter(&counts).len(), "{method}: {counts:?}");
    }
}
