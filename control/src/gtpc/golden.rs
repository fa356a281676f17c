//! Opens what the release's nodes said to each other.

use std::collections::HashSet;
use std::mem::discriminant;

use baton_engine::{Method, Number};
use baton_wire::Nsapi;
use baton_wire::gtpc::Pdu;

use super::parties::Carrier;
use super::seal::Peers;
use crate::format::peer::{Body, Envelope, Parcel, Version};
use crate::model::secret::Secret;
use crate::text;

const GOLDEN: &str = include_str!("../../../release/golden/peers.txt");

/// What each datagram or token has under its seal.
fn opened(carrier: Carrier) -> Vec<Vec<u8>> {
    let open = |line: &str| {
        let [kind, receiver, octets] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let (sender, start) = if receiver == "a" { ("b", 1u64) } else { ("a", 2) };
        let config = format!(
            "name = '{receiver}'\naddress = '192.0.2.1'\n\
             [[peer]]\nname = '{sender}'\naddress = '192.0.2.2'\nsecrets = ['5ec2e75ec2e75ec2e75ec2e75ec2e7aa']"
        );
        let entropy = Secret::new(&start.to_be_bytes().repeat(4)).unwrap();
        let (peers, octets) = (
            Peers::new(&text::from_toml("config", &config).unwrap(), &entropy),
            hex::decode(octets).unwrap(),
        );
        let sealed = match (kind == "datagram", carrier) {
            (true, Carrier::Datagram) => Pdu::parse(&octets).unwrap().private.len(),
            (false, Carrier::Token) => octets.len(),
            _ => return None,
        };
        Some(peers.open(carrier, &octets, sealed).expect(line).body.to_vec())
    };
    GOLDEN.lines().filter_map(open).collect()
}

#[test]
fn the_releases_datagrams_are_read_and_written_back_as_the_start_of_ours() {
    let mut kinds = HashSet::new();
    for sealed in opened(Carrier::Datagram) {
        let (Envelope { id, body, .. }, version) = Envelope::read(&sealed).unwrap();
        let mut room = [0; 2000];
        let ours = Envelope { id, floor: id, body: &body }.write(&mut room).unwrap();
        assert!(ours.starts_with(&sealed), "{body:?}");
        assert_eq!((version, Envelope::read(ours).unwrap().1), (Version::FIRST, Version::OWN));
        kinds.insert(discriminant(&body));
    }
    assert_eq!(kinds.len(), 9, "every kind of body that a peer sends");
}

#[test]
fn the_releases_forward_relocation_request_means_what_it_meant() {
    let bodies = opened(Carrier::Datagram).into_iter().map(|sealed| Envelope::read(&sealed).unwrap().0.body);
    let relocations = bodies.filter_map(|body| if let Body::Relocation(it) = body { Some(it) } else { None });
    let [gsm, lte, ..] = &relocations.collect::<Vec<_>>()[..] else { panic!() };
    assert_eq!(
        (gsm.key.clone(), gsm.rekeyed, lte.rekeyed),
        ("c0ffee0102030405".parse().unwrap(), false, true)
    );
    assert_eq!(
        [gsm, lte].map(|it| it.bearers[0].plan.method),
        [Method::FrameForwarding, Method::SourceNumbered]
    );
    let (bearer, subscription) = (gsm.bearers[0], &gsm.subscription);
    assert_eq!((bearer.profile.dscp, bearer.status.down_next), (46, bearer.status.llc.unwrap().down));
    assert_ne!(bearer.status.down_next, Number(0));
    assert_eq!(subscription.address(Nsapi(5)), Some([10, 0, 0, 1].into()));
    let call = subscription.call.as_ref().unwrap();
    assert_eq!((&call.class[..], call.minimum.kbps, call.minimum.security), ("voice", Some(10.0), Some(2)));
}

#[test]
fn the_releases_tokens_are_read_and_written_back_as_the_start_of_ours() {
    let tokens = opened(Carrier::Token);
    assert_eq!(tokens.len(), 5);
    for sealed in tokens {
        let (parcel, version) = Parcel::read(&sealed).unwrap();
        assert_eq!((parcel.imsi.number() % 1000, version), (4, Version::FIRST));
        assert!(parcel.write(&mut [0; 2000]).unwrap().starts_with(&sealed));
    }
}
