//! A link that starts afresh by XID Reset, with a mobile that is slow to answer.

use std::collections::HashSet;

use baton_engine::{LlcState, News, Number, Step};
use baton_wire::llc::{self, Xid};
use baton_wire::{Sapi, sndcp};

use crate::rig::Host::Source;
use crate::rig::gprs::Mobile;
use crate::rig::{Node, bearer, settings};

fn restarted() -> (Mobile, Node) {
    let (mobile, mut node) = (Mobile::at(0, 0), Node::new(Source));
    let mut spec = mobile.first_spec();
    spec.link.announce();
    node.step(mobile.id, Step::Install(spec, None));
    node.step(mobile.id, Step::Resynchronise);
    (mobile, node)
}

/// The IOV of the one Reset that the node has sent.
fn reset(mobile: &Mobile, node: &mut Node) -> u32 {
    let information = mobile.receive_unnumbered(node).2;
    let Xid { reset, iov_ui, layer_3, .. } = Xid::parse(&information).unwrap();
    assert_eq!((reset, layer_3), (true, Some(sndcp::xid::RESTART)), "it says that N-PDU numbers start again");
    iov_ui.unwrap()
}

fn obey(mobile: &mut Mobile, iov_ui: u32) {
    mobile.reset(LlcState::first(iov_ui, Sapi(3), Number(0), Number(0), llc::INITIAL_FRAME_SIZE));
}

/// With a tick of the timer wheel.
fn t200() -> u64 {
    settings().timers.t200.as_millis() as u64 + 2
}

#[test]
fn a_mobile_that_obeys_every_try_repeats_no_keystream() {
    let ((mobile, mut node), mut inputs) = (restarted(), HashSet::new());
    for _ in 0..10 {
        let iov_ui = reset(&mobile, &mut node);
        assert!((0..6000).all(|count| inputs.insert(llc::ui_cipher_input(iov_ui, Sapi(3), count))));
        node.wait(t200());
    }
    assert_eq!((&node.news[..], node.sent.len()), (&[News::LinkLost][..], 0));
}

#[test]
fn a_mobile_slower_than_t200_ends_on_the_latest_try() {
    for echoes in [false, true] {
        let (mut mobile, mut node) = restarted();
        node.downlink(mobile.id, None, b"held");
        let first = reset(&mobile, &mut node);
        node.wait(t200());
        let second = reset(&mobile, &mut node);
        node.wait(t200() / 2);
        for (iov_ui, npdu, packet) in [(first, 0, b"one"), (second, u32::from(echoes), b"two")] {
            obey(&mut mobile, iov_ui);
            let answer = Xid { iov_ui: echoes.then_some(iov_ui), ..Xid::default() };
            node.feed([mobile.xid(Source, true, answer), mobile.uplink(Source, 0, npdu, packet)]);
            node.wait(t200());
        }
        // Only an echo tells which try the first answer is to.
        assert_eq!(node.delivered(), [b"one", b"two"][usize::from(!echoes)..]);
        assert_eq!(mobile.receive(&mut node), [b"held"]);
    }
}

#[test]
fn links_that_restart_together_take_turns() {
    let mut node = Node::new(Source);
    for index in 0..16 {
        let mobile = Mobile { id: bearer(index), ..Mobile::at(0, 0) };
        let mut spec = mobile.first_spec();
        spec.link.announce();
        node.step(mobile.id, Step::Install(spec, None));
        node.step(mobile.id, Step::Resynchronise);
    }
    assert_eq!(node.sent.len(), 1);
    node.wait(2);
    assert_eq!(node.sent.len(), 16);
}
