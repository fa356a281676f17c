use std::net::IpAddr;
use std::thread;
use std::time::{Duration, Instant};

use baton_io::{Neighbours, NextHop, Route, Unreachable};
use baton_wire::Mac;

use crate::network::{NODE, NODE_MAC, PEER, PEER_MAC, pair};
use crate::traffic::{PATIENCE, ip};

/// Waits for `changes` to report a hop to `destination` through `mac`.
fn reported(neighbours: &mut Neighbours, destination: IpAddr, mac: Mac) -> NextHop {
    let start = Instant::now();
    loop {
        for (changed, hop) in neighbours.changes() {
            if let Some(hop) = hop.ok().filter(|hop| changed == destination && hop.destination_mac == mac) {
                assert_eq!(neighbours.next_hop(destination), Ok(hop));
                return hop;
            }
        }
        assert!(start.elapsed() < PATIENCE, "{:?}", neighbours.next_hop(destination));
        thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn a_neighbour_that_the_kernel_has_never_heard_of_is_resolved() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    peer.address_kernel();
    let mut opened = node.open();
    for (ours, theirs) in NODE.map(ip).into_iter().zip(PEER.map(ip)) {
        assert_eq!(opened.neighbours.next_hop(theirs), Err(Unreachable::Resolving(theirs)));
        let hop = reported(&mut opened.neighbours, theirs, PEER_MAC);
        assert_eq!((hop.source, hop.source_mac, hop.mtu), (ours, NODE_MAC, 1500));
    }
}

#[test]
fn changes_of_route_and_of_neighbour_are_reported() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    peer.address_kernel();
    let neighbours = &mut node.open().neighbours;
    let far = ip("198.19.7.7");
    assert_eq!(neighbours.next_hop(far), Err(Unreachable::NoRoute));
    node.ip("route add 198.19.0.0/16 via 198.18.0.2 mtu 1400");
    assert_eq!(reported(neighbours, far, PEER_MAC).mtu, 1400);

    node.ip("neighbour replace 198.18.0.2 lladdr 02:00:00:00:00:77 dev eth0 nud permanent");
    reported(neighbours, far, Mac([2, 0, 0, 0, 0, 0x77]));
    assert!(node.ip("neighbour show 198.18.0.2").contains("PERMANENT"));

    node.ip("route replace 198.19.0.0/16 dev lo");
    assert_eq!(neighbours.changes(), [(far, Err(Unreachable::NoRoute))]);
}

#[test]
fn a_stale_neighbour_that_has_moved_is_found_again() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    peer.address_kernel();
    node.ip("ntable change name arp_cache dev eth0 delay_probe 20 retrans 20");
    node.ip("neighbour add 198.18.0.2 lladdr 02:00:00:00:00:77 dev eth0 nud stale");
    let neighbours = &mut node.open().neighbours;
    assert_eq!(neighbours.next_hop(ip(PEER[0])).unwrap().destination_mac, Mac([2, 0, 0, 0, 0, 0x77]));
    reported(neighbours, ip(PEER[0]), PEER_MAC);
}

#[test]
fn configured_routes_and_neighbours_need_no_kernel() {
    let Some((node, _peer)) = pair(1, 1500) else { return };
    let route = |to: &str, via| Route { to: to.parse().unwrap(), via: Some(ip(via)) };
    let opened = node.try_open(|settings| {
        settings.interfaces[0].routes =
            vec![route("198.19.1.0/24", PEER[0]), route("0.0.0.0/0", "198.18.0.3")];
        settings.interfaces[0].neighbours = vec![(ip(PEER[0]), PEER_MAC)];
    });
    let mut neighbours = opened.unwrap().neighbours;
    assert_eq!(neighbours.next_hop(ip("198.19.1.1")).unwrap().destination_mac, PEER_MAC);
    assert_eq!(neighbours.next_hop(ip("198.19.2.1")), Err(Unreachable::Resolving(ip("198.18.0.3"))));
}
