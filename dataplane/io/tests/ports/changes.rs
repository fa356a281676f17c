//! The network changes under a running node. Each back end delivers the same, and drops for the same reason.

use std::net::UdpSocket;

use baton_engine::DropReason;
use baton_io::{Backend, InterfaceSettings, Namespace, Settings, Trouble, VethEnd, Watch};
use baton_wire::Mac;
use rustix::net::sockopt;

use crate::network::{Host, NODE, NODE_MAC, PEER, PEER_MAC, pair};
use crate::relay::{BACKENDS, Relay, g_pdu};
use crate::traffic::{checksum, datagram, ip, send};

const FAR: [&str; 2] = ["198.19.0.2", "2001:db8:1::2"];

/// Runs `test` for each back end and IP version, on hosts of its own. The socket sends to the node.
fn everywhere(test: impl Fn(&Host, &Host, Backend, usize, &UdpSocket)) {
    for (backend, version) in BACKENDS.into_iter().flat_map(|backend| [(backend, 0), (backend, 1)]) {
        let Some((node, peer)) = pair(1, 1500) else { return };
        node.address_kernel();
        peer.address_kernel();
        // So that nothing waits for the peer, and the node learns nothing from its questions.
        peer.ip(&format!("neighbour add {} lladdr {NODE_MAC} dev eth0", NODE[version]));
        let gateway = peer.socket(PEER[version], 0);
        gateway.connect((NODE[version], 2152)).unwrap();
        test(&node, &peer, backend, version, &gateway);
    }
}

/// A host behind `peer`, which routes to it over a link of `mtu`.
fn far_host(peer: &Host, mtu: u16) -> Host {
    let far = Host::new(Namespace::new().unwrap(), FAR);
    let ends = [(peer, "far0", 3), (&far, "eth0", 4)];
    let ends = ends.map(|(host, name, n)| VethEnd {
        namespace: &host.namespace,
        name,
        mac: Mac([2, 0, 0, 0, 0, n]),
    });
    Namespace::connect(ends, 1, mtu).unwrap();
    far.address_kernel();
    peer.ip("address add 198.19.0.1/24 dev far0");
    peer.ip("address add 2001:db8:1::1/64 dev far0 nodad");
    peer.ip(&format!("neighbour add {} lladdr 02:00:00:00:00:04 dev far0", FAR[1]));
    for switch in ["ipv4/ip_forward", "ipv6/conf/all/forwarding"] {
        peer.namespace.run(|| std::fs::write(format!("/proc/sys/net/{switch}"), "1")).unwrap().unwrap();
    }
    far
}

#[test]
fn the_first_packets_to_a_new_neighbour_wait_for_it_and_keep_their_order() {
    everywhere(|node, peer, backend, version, gateway| {
        let (radio, mut relay) = (peer.socket(PEER[version], 2152), Relay::new(node, backend, PEER[version]));
        for number in 0..40 {
            gateway.send(&g_pdu(&[number])).unwrap();
            relay.turn();
            if number == 30 {
                relay.follow();
            }
        }
        (0..40).for_each(|number| assert_eq!(relay.delivers(&radio), [number]));
        assert_eq!(relay.drops(), []);
    });
}

#[test]
fn a_flushed_neighbour_keeps_its_address_until_the_kernel_gives_it_up() {
    everywhere(|node, peer, backend, version, gateway| {
        let (radio, mut relay) = (peer.socket(PEER[version], 2152), Relay::new(node, backend, PEER[version]));
        for number in 0..4 {
            gateway.send(&g_pdu(&[number])).unwrap();
            assert_eq!(relay.delivers(&radio), [number]);
            node.ip("neighbour flush dev eth0");
            assert_eq!(relay.opened.neighbours.changes(), []);
        }
        if backend == Backend::AfXdp {
            node.ip(&format!(
                "ntable change name {} dev eth0 retrans 10",
                ["arp_cache", "ndisc_cache"][version]
            ));
            peer.ip("address flush dev eth0");
            relay.follow();
            node.ip("neighbour flush dev eth0");
            relay.until(|relay| relay.opened.neighbours.next_hop(ip(PEER[version])).err());
        }
    });
}

#[test]
fn a_rule_on_the_source_address_chooses_the_route_as_long_as_it_stands() {
    everywhere(|node, peer, backend, version, gateway| {
        let (far, family) = (far_host(peer, 1500), ["-4", "-6"][version]);
        let (radio, mut relay) = (far.socket(FAR[version], 2152), Relay::new(node, backend, FAR[version]));
        node.ip(&format!("{family} route add default via {} table 100", PEER[version]));
        relay.follow();
        let refused = |relay: &mut Relay, count| {
            relay.follow();
            gateway.send(&g_pdu(b"lost")).unwrap();
            relay.counts(&[(DropReason::NoRoute, count)]);
        };
        refused(&mut relay, 1);
        node.ip(&format!("{family} rule add from {} table 100 priority 20", NODE[version]));
        relay.follow();
        gateway.send(&g_pdu(b"routed")).unwrap();
        assert_eq!(relay.delivers(&radio), b"routed");

        node.ip(&format!("{family} route add default via {}", PEER[version]));
        node.ip(&format!("{family} rule add from {} prohibit priority 10", NODE[version]));
        refused(&mut relay, 2);
    });
}

#[test]
fn packets_cross_a_narrower_link_further_along() {
    everywhere(|node, peer, backend, version, gateway| {
        let far = far_host(peer, 1400);
        node.ip(&format!("route add default via {}", PEER[version]));
        let (radio, mut relay) = (far.socket(FAR[version], 2152), Relay::new(node, backend, FAR[version]));
        if version == 1 {
            // No router fragments IPv6, so one packet is spent on learning the path's MTU.
            gateway.send(&g_pdu(&[0; 1400])).unwrap();
            relay.until(|relay| match backend {
                Backend::Udp => node.ip(&format!("route get {}", FAR[1])).contains("mtu 1400").then_some(()),
                _ => {
                    relay.opened.neighbours.next_hop(ip(FAR[1])).ok().filter(|hop| hop.mtu == 1400).map(drop)
                }
            });
        }
        (1..=20).for_each(|number| _ = gateway.send(&g_pdu(&[number; 1400])).unwrap());
        (1..=20).for_each(|number| assert_eq!(relay.delivers(&radio), [number; 1400]));
    });
}

#[test]
fn an_mtu_that_the_kernel_learns_is_used() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    [&node, &peer].into_iter().for_each(Host::address_kernel);
    let _far = far_host(&peer, 1400);
    node.ip("route add default via 198.18.0.2");
    let mut relay = Relay::new(&node, Backend::AfXdp, FAR[0]);
    let mut has_mtu = |mtu| {
        relay.until(|relay| relay.opened.neighbours.next_hop(ip(FAR[0])).ok().filter(|hop| hop.mtu == mtu))
    };
    has_mtu(1500);
    let other_service = node.socket(NODE[0], 0);
    other_service.send_to(&[0; 1450], (FAR[0], 9)).unwrap();
    has_mtu(1400);
}

#[test]
fn the_interfaces_new_mtu_and_address_are_used() {
    everywhere(|node, peer, backend, version, gateway| {
        let (radio, mut relay) = (peer.socket(PEER[version], 2152), Relay::new(node, backend, PEER[version]));
        node.ip("link set dev eth0 mtu 1300 address 02:00:00:00:00:55");
        peer.ip("link set dev eth0 mtu 1300");
        peer.ip(&format!("neighbour replace {} lladdr 02:00:00:00:00:55 dev eth0", NODE[version]));
        relay.follow();
        gateway.send(&g_pdu(&[7; 1400])).unwrap();
        assert_eq!(relay.delivers(&radio), [7; 1400]);
        let hop = relay.opened.neighbours.next_hop(ip(PEER[version])).unwrap();
        assert!(backend == Backend::Udp || hop.source_mac == Mac([2, 0, 0, 0, 0, 0x55]));
    });
}

/// An IP packet whose ECN field is `ecn`.
fn user_packet(version: usize, ecn: u8) -> Vec<u8> {
    let mut packet = datagram((ip(FAR[version]), 1), (ip(PEER[version]), 2), b"user").split_off(14);
    packet[1] |= ecn << (4 * version);
    if version == 0 {
        packet[10..12].fill(0);
        let sum = checksum(&[&packet[..20]]);
        packet[10..12].copy_from_slice(&sum);
    }
    packet
}

#[test]
fn a_congestion_mark_passes_to_the_packet_inside_as_rfc_6040_has_it() {
    const NOT_ECT: u8 = 0;
    const ECT_1: u8 = 1;
    const ECT_0: u8 = 2;
    const CE: u8 = 3;
    // Figure 4: a row for each inner value, and a column for each outer one.
    let order = [NOT_ECT, ECT_0, ECT_1, CE];
    let figure = [
        [Some(NOT_ECT), Some(NOT_ECT), Some(NOT_ECT), None],
        [Some(ECT_0), Some(ECT_0), Some(ECT_1), Some(CE)],
        [Some(ECT_1), Some(ECT_1), Some(ECT_1), Some(CE)],
        [Some(CE); 4],
    ];
    everywhere(|node, peer, backend, version, gateway| {
        let (radio, mut relay) = (peer.socket(PEER[version], 2152), Relay::new(node, backend, PEER[version]));
        for (inner, row) in order.into_iter().zip(figure) {
            for (outer, outcome) in order.into_iter().zip(row) {
                [sockopt::set_ip_tos(gateway, outer), sockopt::set_ipv6_tclass(gateway, outer.into())]
                    [version]
                    .unwrap();
                // The longer one comes in fragments.
                for (inside, padding) in [(0, 0), (1, 1600)] {
                    let padded = |ecn| [user_packet(inside, ecn), vec![0; padding]].concat();
                    gateway.send(&g_pdu(&padded(inner))).unwrap();
                    if let Some(ecn) = outcome {
                        assert_eq!(relay.delivers(&radio), padded(ecn), "{inner} in {outer}");
                    }
                }
            }
        }
        assert_eq!(relay.drops(), [(DropReason::Congestion, 2)]);
    });
}

#[test]
fn a_datagram_arrives_or_is_counted_once_as_too_long() {
    everywhere(|node, peer, backend, version, gateway| {
        let (radio, mut relay) = (peer.socket(PEER[version], 2152), Relay::new(node, backend, PEER[version]));
        for len in [2788, 1900] {
            gateway.send(&g_pdu(&vec![1; len])).unwrap();
        }
        assert_eq!(relay.delivers(&radio), [1; 1900]);
        relay.counts(&[(DropReason::TooLong, 1)]);
    });
}

#[test]
fn ipv6_options_that_may_be_skipped_are() {
    for backend in BACKENDS {
        let Some((node, peer)) = pair(1, 1500) else { return };
        [&node, &peer].into_iter().for_each(Host::address_kernel);
        let (radio, mut relay) = (peer.socket(PEER[1], 2152), Relay::new(&node, backend, PEER[1]));
        let mut sender = peer.try_open(|settings| settings.udp_ports = vec![9]).unwrap();
        // Hop-by-hop options, destination options, and a routing header with no segments left.
        for (number, kinds) in [&[0][..], &[60], &[0, 60, 43, 60]].into_iter().enumerate() {
            let mut frame = datagram((ip(PEER[1]), 1), (ip(NODE[1]), 2152), &g_pdu(&[number as u8]));
            frame[..12].copy_from_slice([NODE_MAC.0, PEER_MAC.0].as_flattened());
            for &kind in kinds.iter().rev() {
                let content = if kind == 43 { [253, 0, 0, 0, 0, 0] } else { [0x1E, 4, 1, 2, 3, 4] };
                let next = std::mem::replace(&mut frame[20], kind);
                frame.splice(54..54, [next, 0].into_iter().chain(content));
                frame[19] += 8;
            }
            send(sender.ports[0].as_mut(), 0, &[frame]);
            assert_eq!(relay.delivers(&radio), [number as u8]);
        }
    }
}

#[test]
fn a_hosts_datagram_whose_last_fragment_comes_first_loses_it_as_fragment() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    let (mut relay, mut sender) = (Relay::new(&node, Backend::AfXdp, PEER[0]), peer.open());
    let whole = datagram((ip(PEER[0]), 1), (ip(NODE[0]), 53), &[0; 8]);
    let fragment = |place: u16, piece: &[u8]| {
        let mut frame = [&whole[..34], piece].concat();
        frame[16..22].copy_from_slice([28, 7, place].map(u16::to_be_bytes).as_flattened());
        frame[24..26].fill(0);
        let sum = checksum(&[&frame[14..34]]);
        frame[24..26].copy_from_slice(&sum);
        frame
    };
    send(sender.ports[0].as_mut(), 0, &[fragment(1, &whole[42..]), fragment(0x2000, &whole[34..42])]);
    relay.counts(&[(DropReason::Fragment, 1)]);
}

#[test]
fn an_interface_that_is_down_is_named_and_resumes_and_one_that_is_gone_is_fatal() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    [&node, &peer].into_iter().for_each(Host::address_kernel);
    let mut relay = Relay::new(&node, Backend::AfXdp, PEER[0]);
    let settings = Settings::new(Backend::AfXdp, vec![InterfaceSettings::new("eth0", &NODE.map(ip))]);
    let mut watch = node.namespace.run(|| Watch::start(&settings, &[])).unwrap().unwrap().unwrap();
    let radio = peer.socket(PEER[0], 2152);
    for (host, trouble) in [(&node, Trouble::Down("eth0".into())), (&peer, Trouble::NoCarrier("eth0".into()))]
    {
        host.ip("link set dev eth0 down");
        assert!(!trouble.is_fatal() && watch.trouble() == Some(trouble));
        relay.follow();
        host.ip("link set dev eth0 up");
        // An interface that is set down loses its IPv6 addresses.
        node.ip(&format!("address replace {}/64 dev eth0 nodad", NODE[1]));
        relay.until(|relay| {
            relay.opened.neighbours.next_hop(ip(PEER[0])).ok().filter(|_| watch.trouble().is_none())
        });
        radio.send_to(&g_pdu(b"again"), (NODE[0], 2152)).unwrap();
        assert_eq!(relay.delivers(&radio), b"again");
    }
    node.ip("link delete eth0");
    node.ip("link add eth0 type veth");
    assert_eq!(watch.trouble().filter(Trouble::is_fatal), Some(Trouble::Gone("eth0".into())));
}

#[test]
fn udp_follows_the_interface_that_has_its_address() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    let settings = Settings::new(Backend::Udp, vec![InterfaceSettings::new("any", &[ip(NODE[0])])]);
    let mut watch = node.namespace.run(|| Watch::start(&settings, &[])).unwrap().unwrap().unwrap();
    assert_eq!(watch.trouble(), None);
    peer.ip("link set dev eth0 down");
    assert_eq!(watch.trouble(), Some(Trouble::NoCarrier("eth0".into())));
    node.ip("link delete eth0");
    assert_eq!(watch.trouble().filter(|it| !it.is_fatal()), Some(Trouble::NoAddress(ip(NODE[0]))));
    node.ip("link set dev lo up");
    node.ip(&format!("address add {} dev lo", NODE[0]));
    assert_eq!(watch.trouble(), None);
}
