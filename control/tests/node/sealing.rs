//! What peers accept from each other, and what the network can see.

use baton::config::CellNumber;
use baton::request::Request;
use baton::{Boot, Node, Outcome, Secret};
use baton_cipher::Algorithm;
use baton_wire::gtpc::{self, Message};
use baton_wire::gtpu;

use crate::rig::*;

const OTHER_SECRET: &str = "07e407e407e407e407e407e407e407e4";

fn is_offer(frame: &Frame) -> bool {
    frame.gtp_c().is_some_and(|pdu| matches!(pdu.message, Message::ForwardRelocationRequest { .. }))
}

/// How many moves a node has ever been asked to take, and has now.
fn as_target(rig: &mut Rig, node: usize) -> (u64, usize) {
    let status = rig.status(node);
    (status.as_target.completed + status.as_target.cancelled + status.as_target.failed, status.moves)
}

/// A rig whose mobile has moved to `b`, and all that `a` said to `b` on GTP-C.
fn moved() -> (Rig, Vec<Frame>) {
    let mut rig = Rig::new();
    rig.add(spec(1, 11));
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    rig.assert_clean([0, 1, 0]);
    let said = rig
        .frames()
        .filter(|frame| frame.ends() == (address(A), address(B)) && frame.to.port() == gtpc::PORT);
    let said = said.cloned().collect();
    (rig, said)
}

#[test]
fn no_changed_bit_or_cut_of_a_message_is_accepted() {
    let mut rig = Rig::new();
    rig.add(spec(1, 11));
    rig.cut = Box::new(is_offer);
    rig.post(A, Request::Handover { imsi: imsi(1), cell: CellNumber(21) });
    rig.run(ms(5));
    let offer = rig.frames().find(|frame| is_offer(frame)).unwrap().clone();
    rig.hosts[A] = None;
    rig.cut = Box::new(|_| false);
    for bit in 0..8 * offer.payload.len() {
        let mut changed = offer.clone();
        changed.payload[bit / 8] ^= 1 << (bit % 8);
        rig.send(changed);
        rig.send(Frame { payload: offer.payload[..bit / 8].into(), ..offer.clone() });
        rig.tick();
    }
    assert_eq!(as_target(&mut rig, B), (0, 0));
    assert!(rig.drops(B, "unauthenticated") > 4 * offer.payload.len() as u64);
    rig.send(offer);
    rig.run(ms(2));
    assert_eq!(as_target(&mut rig, B), (0, 1));
}

#[test]
fn a_replay_changes_nothing_even_after_either_node_restarts() {
    for restarted in [None, Some(A), Some(B)] {
        let (mut rig, said) = moved();
        assert!(said.iter().any(is_offer));
        restarted.into_iter().for_each(|node| rig.start(node, config(node, "")));
        // Long enough for the answers that were remembered to go.
        rig.run(ms(3000));
        let before = (as_target(&mut rig, B), rig.notices[B].len());
        said.into_iter().for_each(|frame| rig.send(frame));
        rig.run(ms(100));
        assert_eq!((as_target(&mut rig, B), rig.notices[B].len()), before, "{restarted:?}");
        rig.add(spec(2, 11));
        assert_eq!(rig.hand_over(2, 21).0, Outcome::Completed);
    }
}

#[test]
fn a_message_counts_only_for_the_node_that_it_was_sealed_for() {
    let (mut rig, said) = moved();
    for frame in &said {
        rig.send(Frame::new(address(A), address(C), gtpc::PORT, &frame.payload));
        rig.send(Frame::new(address(B), address(A), gtpc::PORT, &frame.payload));
    }
    rig.run(ms(10));
    assert_eq!([A, C].map(|node| rig.drops(node, "unauthenticated")), [said.len() as u64; 2]);
}

#[test]
fn a_node_with_the_wrong_name_or_secret_or_none_is_not_heard() {
    let strangers: [fn(&mut baton::config::Config); 3] = [
        |config| {
            config.name = "d".into();
            config.cells.iter_mut().take(3).for_each(|cell| cell.node = None);
        },
        |config| config.peers[0].secrets = vec![OTHER_SECRET.parse().unwrap()],
        |config| (config.peers[0].secrets, config.peers[0].clear_keys) = (Vec::new(), true),
    ];
    for estrange in strangers {
        let mut rig = Rig::with(|node, config| {
            config.timers.tries = 12;
            if node == A {
                estrange(config);
            }
        });
        rig.add(spec(1, 11));
        rig.gateway.streaming = true;
        assert_eq!(rig.hand_over(1, 21), (Outcome::Cancelled, Some("the target did not answer".into())));
        assert_eq!(as_target(&mut rig, B), (0, 0));
        assert!(rig.drops(B, "unauthenticated") >= 10);
        rig.assert_lossless(1);
    }
}

#[test]
fn secrets_rotate_while_moves_go_on() {
    let mut rig = Rig::new();
    rig.add(spec(1, 11));
    rig.gateway.streaming = true;
    let stages = [&[SECRET, OTHER_SECRET][..], &[OTHER_SECRET, SECRET], &[OTHER_SECRET]];
    for (secrets, (node, peer)) in stages.into_iter().flat_map(|stage| [(stage, (A, B)), (stage, (B, A))]) {
        let moving =
            rig.post(node, Request::Handover { imsi: imsi(1), cell: CellNumber(11 + 10 * peer as u16) });
        rig.run(ms(3));
        let secrets = secrets.iter().map(|secret| secret.parse().unwrap()).collect();
        rig.ask(node, Request::Secrets { peer: NAMES[peer].into(), secrets }).unwrap();
        rig.reply(moving).unwrap();
        rig.run(ms(200));
    }
    for status in [A, B].map(|node| rig.status(node)) {
        assert_eq!((status.as_source.completed, status.drops.get("unauthenticated")), (3, None));
    }
    rig.assert_lossless(1);

    rig.start(A, config(A, ""));
    rig.add(spec(2, 11));
    assert_eq!(rig.hand_over(2, 21).0, Outcome::Cancelled);
}

/// Whether any eight octets of a key of mobile 1, or of the peers' secret, are there in any usual spelling.
fn shows_a_key(seen: &[u8]) -> bool {
    let first: Secret = KEY.parse().unwrap();
    let second = first.for_cell(CellNumber(21), 0);
    let keys = [second.for_cell(CellNumber(31), 0), second, first, SECRET.parse().unwrap()];
    let mut octets = keys
        .iter()
        .flat_map(|key| [key.expose().to_vec(), key.for_cipher(Algorithm::Eea2).expose().to_vec()]);
    octets.any(|key| {
        key.as_chunks::<8>().0.iter().any(|part| {
            let list = format!("{part:?}").replace(['[', ']'], "");
            let (once, twice) = (hex::encode(part), hex::encode(hex::encode(part)));
            let spellings =
                [part.to_vec(), once.into(), twice.into(), list.replace(' ', "").into(), list.into()];
            spellings.iter().any(|spelling| seen.windows(spelling.len()).any(|window| window == spelling))
        })
    })
}

#[test]
fn no_key_shows_in_a_datagram_a_reply_a_notice_or_debug_output() {
    let mut rig = Rig::new();
    let mut texts = vec![format!("{:?} {:?}", config(A, ""), Request::Add(vec![spec(1, 11)]))];
    texts.push(format!("{:?}", rig.add(spec(1, 11))));
    rig.add(spec(2, 10));
    assert_eq!(rig.hand_over(2, 20).0, Outcome::Completed);
    texts.push(serde_json::to_string(&crate::steps::prepare(&mut rig, 21)).unwrap());
    rig.ask(A, Request::Withdraw(imsi(1))).unwrap();
    for cell in [21, 31] {
        assert_eq!(rig.hand_over(1, cell).0, Outcome::Completed);
        rig.run(ms(100));
    }
    for request in [Request::Status, Request::List { from: 0, limit: 9 }, Request::Add(vec![spec(1, 31)])] {
        let reply = rig.ask(C, request).map_err(|refusal| refusal.to_string());
        texts.push(format!("{reply:?} {}", serde_json::to_string(&reply).unwrap()));
    }
    texts.push(format!("{:?} {}", rig.notices, serde_json::to_string(&rig.notices).unwrap()));
    assert!(!texts.iter().any(|text| shows_a_key(text.as_bytes())));
    assert!(!rig.frames().any(|frame| shows_a_key(&frame.payload)));
}

#[test]
fn keys_travel_clear_only_with_the_setting_and_never_in_a_token() {
    let mut keyless = config(A, "");
    keyless.peers[0].secrets.clear();
    let refusal = Node::new(keyless, neighbours(A), &Boot::random().unwrap()).err().unwrap();
    assert!(refusal.contains("clear_keys"), "{refusal}");

    let mut rig = Rig::with(|_, config| {
        config.peers.iter_mut().for_each(|peer| (peer.secrets, peer.clear_keys) = (Vec::new(), true));
    });
    rig.add(spec(1, 11));
    let refusal = rig.ask(A, Request::Prepare { imsi: imsi(1), cell: CellNumber(21) }).unwrap_err();
    assert_eq!(refusal.to_string(), "peer b has no secret, so a token would show the key");
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    assert!(rig.frames().any(|frame| shows_a_key(&frame.payload)));
}

#[test]
fn a_third_node_relays_forwarded_packets_with_their_numbers_and_the_marker() {
    let mut rig = Rig::with(|node, config| config.peers[0].forward_via = (node == A).then(|| address(C)));
    rig.add(spec(1, 11));
    rig.gateway.streaming = true;
    rig.run(ms(10));
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    rig.assert_lossless(1);
    let forwarded = |from, to| {
        let frames = rig
            .frames()
            .filter(|frame| frame.ends() == (address(from), address(to)))
            .filter_map(Frame::gtp_u);
        let carried = frames
            .filter(|(header, _)| matches!(header.message, gtpu::Message::GPdu | gtpu::Message::EndMarker));
        let parts = |(header, payload): (gtpu::Header, &[u8])| {
            (header.message, header.sequence, header.extensions.pdcp_number, payload.to_vec())
        };
        carried.map(parts).collect::<Vec<_>>()
    };
    let relayed = forwarded(C, B);
    assert_eq!((forwarded(A, C), forwarded(A, B)), (relayed.clone(), Vec::new()));
    assert!(relayed.iter().filter_map(|(_, _, number, _)| Some(number.as_ref()?.get())).take(10).eq(0..10));
    assert_eq!(relayed.last().unwrap().0, gtpu::Message::EndMarker);
    rig.assert_clean([0, 1, 0]);
}
