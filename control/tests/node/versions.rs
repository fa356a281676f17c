//! A peer that speaks only version 1 of the format.

use baton::Outcome;
use baton::config::{CellNumber, Config, NodeConfig};
use baton::request::Request;
use baton_engine::Method;
use baton_wire::gtpc::{self, Message};

use crate::bearers::eleven;
use crate::rig::*;

const TAG_LEN: usize = 16;

/// Nothing is sealed, and all that node `old` sends with no addition names version 1.
fn with_old(old: usize, adjust: impl Fn(&mut NodeConfig)) -> Rig {
    let clear = |config: &mut Config| {
        config.peers.iter_mut().for_each(|peer| (peer.secrets, peer.clear_keys) = (Vec::new(), true));
    };
    let mut rig = Rig::with(|_, config| clear(config));
    rig.alter = Box::new(move |frame| {
        let is_to_peer = [A, B, C].map(address).contains(&frame.to.ip());
        if frame.from.ip() == address(old) && frame.to.port() == gtpc::PORT && is_to_peer {
            // The version, a number of any length, and an empty list.
            let end = frame.payload.len() - TAG_LEN;
            let [rest @ .., _, 0] = &mut frame.payload[..end] else { panic!("it has additions") };
            let version = rest.iter_mut().rfind(|octet| **octet < 0x80).unwrap();
            assert_eq!(std::mem::replace(version, 1), 2);
        }
    });
    let mut source: NodeConfig = config(A, "").into();
    clear(&mut source);
    adjust(&mut source);
    rig.start(A, source);
    rig.run(ms(200));
    rig
}

fn refusal(rig: &mut Rig, cell: u16) -> String {
    rig.ask(A, Request::Handover { imsi: imsi(1), cell: CellNumber(cell) }).unwrap_err().to_string()
}

#[test]
fn it_is_offered_no_mobile_with_more_than_four_bearers() {
    let mut rig = with_old(B, |_| ());
    rig.add(eleven());
    assert_eq!(refusal(&mut rig, 21), "peer b runs a version that takes at most 4 bearers of a mobile");
    assert_eq!(rig.hand_over(1, 31), (Outcome::Completed, None));
}

#[test]
fn it_is_offered_no_acknowledged_link_to_continue() {
    let (mut rig, mut spec) = (with_old(B, |it| it.added.transfer_acknowledged_links = true), spec(1, 10));
    spec.bearers[0].profile.gprs_method = Method::Acknowledged;
    rig.add(spec);
    assert!(refusal(&mut rig, 20).starts_with("peer b runs a version that cannot take an acknowledged link"));
    rig.assert_clean([1, 0, 0]);
}

#[test]
fn as_a_relay_it_is_told_of_each_bearer_twice() {
    let mut rig = with_old(C, |it| it.peers[0].forward_via = Some(address(C)));
    rig.add(spec(1, 11));
    rig.gateway.streaming = true;
    rig.run(ms(10));
    assert_eq!(rig.hand_over(1, 21), (Outcome::Completed, None));
    rig.assert_lossless(1);
    let asked = rig.frames().filter_map(Frame::gtp_c).find_map(|pdu| match pdu.message {
        Message::CreateIndirectTunnelRequest { bearers, .. } => Some(bearers),
        _ => None,
    });
    assert_eq!(asked.unwrap().iter().map(|bearer| bearer.nsapi.0).collect::<Vec<_>>(), [5, 5]);
    assert!(rig.status(C).traffic.downlink_packets > 0);
}
