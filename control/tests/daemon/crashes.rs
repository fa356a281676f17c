//! `kill -9` of the source or the target, at each step of a move.

use std::os::unix::process::ExitStatusExt;
use std::thread;

use baton::Notice;
use baton::config::CellNumber;
use baton::request::Request;

use crate::network::{Network, Step};
use crate::site::{CELLS, NAMES, Node, Site, baton, eventually, imsi};

const SOURCE: usize = 0;
const TARGET: usize = 1;

fn start(site: &Site, side: usize) -> Node {
    let config = site.config(side, &format!("state_directory = 'state-{side}'"));
    site.launch(side, &config.replace("completion = \"10s\"", "completion = '2s'"), baton())
}

/// Returns the node that has the mobile in the end.
fn crash(victim: usize, step: Step) -> Option<usize> {
    let (site, survivor) = (Site::new(), SOURCE + TARGET - victim);
    let mut nodes = [SOURCE, TARGET].map(|side| start(&site, side));
    let network = Network::start(&site, &nodes[SOURCE].add(site.mobiles([0])));
    let recovery = |node: &Node| node.client.status().unwrap().peers[0].recovery;
    eventually("they meet", || nodes.iter().all(|node| recovery(node).is_some()));
    let before = recovery(&nodes[survivor]).unwrap();

    network.kill_at(step, &nodes[victim]);
    let source = nodes[SOURCE].client.clone();
    let asking = thread::spawn(move || {
        source.request(Request::Handover { imsi: imsi(0), cell: CellNumber(CELLS[1]) })
    });
    assert_eq!(nodes[victim].wait().signal(), Some(9));
    nodes[victim] = start(&site, victim);

    let restarted = Notice::PeerRestarted { peer: NAMES[victim].into() };
    eventually("the survivor sees the restart", || nodes[survivor].notices().contains(&restarted));
    eventually("every wait ends", || {
        let statuses = nodes.iter().map(|node| node.client.status().unwrap());
        statuses.into_iter().all(|it| it.moves + it.pending_requests == 0 && it.bearers == it.mobiles as u64)
    });
    let _the_source_may_be_the_victim = asking.join().unwrap();
    let told = nodes[survivor].notices();
    eventually("Recovery is what it was", || recovery(&nodes[survivor]) == Some(before));
    let homes: Vec<_> = (0..2).filter(|&side| !nodes[side].client.mobiles().unwrap().is_empty()).collect();
    let lost = told.iter().filter(|notice| matches!(notice, Notice::Lost { imsi: it, .. } if *it == imsi(0)));
    assert_eq!(homes.len() + lost.count(), 1, "{step:?}: it is on {homes:?}, and the survivor says {told:?}");
    if !homes.is_empty() {
        let own = nodes[victim].notices();
        assert!(!own.iter().any(|notice| matches!(notice, Notice::Lost { .. })), "{step:?}: {own:?}");
        network.assert_reached();
    }
    homes.first().copied()
}

fn crash_at_each_step(victim: usize) -> [Option<usize>; 5] {
    let steps = [Step::Reservation, Step::Command, Step::Arrival, Step::PathSwitch, Step::Release];
    thread::scope(|scope| {
        steps.map(|step| scope.spawn(move || crash(victim, step))).map(|case| case.join().unwrap())
    })
}

#[test]
fn the_target_takes_over_from_a_killed_source_once_the_mobile_is_commanded() {
    assert_eq!(crash_at_each_step(SOURCE), [None, Some(TARGET), Some(TARGET), Some(TARGET), Some(TARGET)]);
}

#[test]
fn the_source_of_a_killed_target_keeps_the_mobile_or_says_that_it_is_lost() {
    // The offer is repeated to the new target, if that is up in time. By the release it may have saved the mobile.
    let [reservation, command, arrival, path_switch, _] = crash_at_each_step(TARGET);
    assert!(reservation.is_some());
    assert_eq!([command, arrival, path_switch], [None; 3]);
}
