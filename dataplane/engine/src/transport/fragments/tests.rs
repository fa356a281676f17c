use std::net::IpAddr;

use baton_wire::Mac;
use baton_wire::datagram::Template;
use baton_wire::ip::{self, Fragment};

use super::FragmentError::{self, *};
use super::{Reassembler, split};
use crate::buffer::{Interface, Pool};

const BUFFERS: usize = 64;

struct Rig {
    pool: Pool,
    reassembler: Reassembler,
    now_ns: u64,
}

impl Rig {
    fn new(slots: usize) -> Self {
        let mut pool = Pool::with_capacity(BUFFERS);
        vec![0; BUFFERS * 4096].leak().chunks_mut(4096).for_each(|room| pool.give_room(room));
        Self { pool, reassembler: Reassembler::new(slots), now_ns: 0 }
    }

    fn split(&mut self, frame: &[u8], mtu: usize, id: u32) -> Result<Vec<Vec<u8>>, FragmentError> {
        let (free, mut out) = (self.pool.available(), Vec::new());
        let mut packet = self.pool.copy(frame).unwrap();
        packet.interface = Interface(1);
        let outcome = split(packet, mtu, id, &mut self.pool, &mut out);
        assert!(out.iter().all(|fragment| fragment.interface == Interface(1)));
        let frames = out.iter().map(|fragment| fragment.to_vec()).collect();
        out.into_iter().for_each(|fragment| self.pool.give(fragment));
        assert_eq!(self.pool.available(), free);
        outcome.map(|()| frames)
    }

    fn accept(&mut self, frame: &[u8]) -> Result<Option<Vec<u8>>, FragmentError> {
        let mut packet = self.pool.copy(frame).unwrap();
        packet.interface = Interface(1);
        let outcome = self.reassembler.accept(self.now_ns, packet, &mut self.pool).map(|whole| {
            let whole = whole?;
            assert_eq!(whole.interface, Interface(1));
            let frame = whole.to_vec();
            self.pool.give(whole);
            Some(frame)
        });
        assert_eq!(self.pool.available(), BUFFERS);
        outcome
    }
}

fn frame(v6: bool, vlan: Option<u16>, payload: &[u8]) -> Vec<u8> {
    let host = |n: u8| if v6 { IpAddr::from([n; 16]) } else { IpAddr::from([198, 18, 0, n]) };
    let template = Template::new(Mac([2; 6]), Mac([4; 6]), vlan, host(1), host(2)).unwrap();
    let mut frame = [&vec![0; template.len()], payload].concat();
    template.emit(&mut frame, 2152, 2152, 46).unwrap();
    frame
}

/// An IPv4 fragment of `len` octets of `fill`.
fn piece(id: u32, offset: u16, len: usize, more: bool, fill: u8) -> Vec<u8> {
    let mut frame = frame(false, None, &[]);
    let header =
        ip::Header::parse_frame(&frame).unwrap().1.with_fragment(Some(Fragment { id, offset, more }));
    header.emit(&mut frame[14..], len).unwrap();
    frame.splice(34.., vec![fill; len]);
    frame
}

#[test]
fn a_joined_datagram_with_a_wrong_checksum_is_dropped_whole() {
    let (mut rig, mut whole) = (Rig::new(8), frame(true, None, &[7; 2000]));
    whole[1000] ^= 1;
    let outcomes: Vec<_> =
        rig.split(&whole, 1500, 1).unwrap().iter().map(|piece| rig.accept(piece)).collect();
    assert_eq!((outcomes, rig.reassembler.dropped(Malformed)), (vec![Ok(None), Err(Malformed)], 2));
}

#[test]
fn a_split_frame_is_joined_again_in_any_order() {
    let (mut rig, mut rng) = (Rig::new(8), fastrand::Rng::with_seed(1));
    for id in 0..500 {
        let payload: Vec<u8> = (0..rng.usize(1500..3500)).map(|_| rng.u8(..)).collect();
        let (vlan, mtu) = (rng.bool().then_some(7), rng.usize(120..=1500));
        let whole = frame(rng.bool(), vlan, &payload);
        let mut fragments = rig.split(&whole, mtu, id).unwrap();
        assert!(fragments.iter().all(|fragment| fragment.len() <= mtu + vlan.map_or(14, |_| 18)));
        let offset = |frame: &Vec<u8>| ip::Header::parse_frame(frame).unwrap().1.fragment().unwrap().offset;
        assert!(fragments.is_sorted_by_key(offset));
        rng.shuffle(&mut fragments);
        let last = fragments.pop().unwrap();
        fragments.iter().for_each(|fragment| assert_eq!(rig.accept(fragment), Ok(None)));
        assert_eq!(rig.accept(&last), Ok(Some(whole)));
    }
    assert_eq!(rig.reassembler.held(), 0);
}

#[test]
fn a_joined_packet_has_the_header_of_its_first_fragment() {
    let (mut rig, whole) = (Rig::new(8), frame(true, None, &[7; 2000]));
    let mut pieces = rig.split(&whole, 1280, 1).unwrap();
    // The hop limit, and the Fragment header's next header.
    (pieces[1][21], pieces[1][54]) = (9, 59);
    for [one, other] in [[0, 1], [1, 0]] {
        assert_eq!(rig.accept(&pieces[one]), Ok(None));
        assert_eq!(rig.accept(&pieces[other]), Ok(Some(whole.clone())));
    }
}

#[test]
fn a_frame_that_fits_is_left_whole() {
    let whole = frame(false, None, &[1; 1472]);
    assert_eq!(Rig::new(8).split(&whole, 1500, 1), Ok(vec![whole.clone()]));
    assert_eq!(Rig::new(8).split(&whole, 1499, 1).unwrap().len(), 2);
}

#[test]
fn a_failed_split_sends_nothing_and_leaks_nothing() {
    let (mut rig, whole) = (Rig::new(8), frame(false, None, &[1; 3000]));
    assert_eq!(rig.split(&whole, 27, 1), Err(MtuTooSmall));
    assert_eq!(rig.split(&whole, 28, 1), Err(NoBuffer));
    assert_eq!(rig.split(&whole[..2000], 1500, 1), Err(Malformed));
}

#[test]
fn a_repeat_is_dropped_alone() {
    let mut rig = Rig::new(8);
    assert_eq!(rig.accept(&piece(1, 0, 16, true, 1)), Ok(None));
    assert_eq!(rig.accept(&piece(1, 0, 16, true, 1)), Err(Repeat));
    assert!(rig.accept(&piece(1, 16, 3, false, 1)).unwrap().is_some());
}

#[test]
fn fragments_that_disagree_take_their_datagram_with_them() {
    let (middle, last) = (piece(1, 16, 16, true, 1), piece(1, 16, 13, false, 1));
    for (held, clashing) in [
        (&middle, piece(1, 16, 16, true, 2)),
        (&middle, piece(1, 24, 16, true, 1)),
        (&middle, piece(1, 8, 8, false, 1)),
        (&last, piece(1, 32, 8, true, 1)),
        (&last, piece(1, 32, 8, false, 1)),
    ] {
        let mut rig = Rig::new(8);
        assert_eq!(rig.accept(held), Ok(None));
        assert_eq!(rig.accept(&clashing), Err(Overlap));
        assert_eq!((rig.reassembler.dropped(Overlap), rig.reassembler.held()), (2, 0));
    }
}

#[test]
fn a_datagram_beyond_the_slot_or_the_buffer_is_too_large() {
    let mut rig = Rig::new(8);
    assert_eq!(rig.accept(&piece(1, 65528, 1000, false, 1)), Err(TooLarge));
    assert_eq!(rig.accept(&piece(2, 0, 3000, true, 0)), Ok(None));
    assert_eq!(rig.accept(&piece(2, 3000, 3000, false, 1)), Err(TooLarge));
    assert_eq!(rig.reassembler.dropped(TooLarge), 3);
}

#[test]
fn a_piece_that_cannot_be_a_fragment_is_malformed() {
    let mut rig = Rig::new(8);
    for frame in
        [piece(1, 0, 13, true, 1), piece(1, 8, 0, false, 1), frame(false, None, b"whole"), vec![0; 9]]
    {
        assert_eq!(rig.accept(&frame), Err(Malformed));
    }
}

#[test]
fn a_late_fragment_finds_its_datagram_gone() {
    let mut rig = Rig::new(8);
    assert_eq!(rig.accept(&piece(1, 0, 8, true, 1)), Ok(None));
    rig.now_ns = Reassembler::TIMEOUT_NS;
    assert_eq!(rig.accept(&piece(1, 8, 8, false, 1)), Ok(None));
    rig.reassembler.expire(2 * Reassembler::TIMEOUT_NS);
    assert_eq!((rig.reassembler.dropped(Timeout), rig.reassembler.held()), (2, 0));
}

#[test]
fn a_stale_piece_is_not_joined_when_its_identification_comes_round() {
    let mut rig = Rig::new(8);
    assert_eq!(rig.accept(&piece(0, 8, 8, false, 0xBB)), Ok(None));
    for id in 1..=65536 {
        assert_eq!(rig.accept(&piece(id, 0, 8, true, 1)), Ok(None));
        assert!(rig.accept(&piece(id, 8, 8, false, 1)).unwrap().unwrap().ends_with(&[1; 16]));
    }
}

#[test]
fn traffic_gets_through_a_flood_of_first_fragments() {
    let mut rig = Rig::new(16);
    for id in 0..1000 {
        assert_eq!(rig.accept(&piece(id, 0, 8, true, 1)), Ok(None));
        (0..5).for_each(|n| assert_eq!(rig.accept(&piece(1000 + id * 5 + n, 0, 8, true, 2)), Ok(None)));
        assert!(rig.accept(&piece(id, 8, 8, false, 1)).unwrap().is_some());
    }
    assert!(rig.reassembler.held() <= 16);
    assert_eq!(rig.reassembler.dropped(Evicted) + rig.reassembler.held(), 5000);
}

#[test]
fn every_fragment_is_joined_held_or_counted() {
    let (mut rig, mut rng, mut joined) = (Rig::new(8), fastrand::Rng::with_seed(2), 0);
    for _ in 0..20_000 {
        rig.now_ns += rng.u64(..Reassembler::TIMEOUT_NS / 20);
        let fragment = piece(rng.u32(..12), rng.u16(..4) * 8, 8, rng.bool(), rng.u8(..2));
        if let Ok(Some(whole)) = rig.accept(&fragment) {
            joined += (whole.len() as u64 - 34) / 8;
        }
    }
    let dropped: u64 = FragmentError::ALL.map(|cause| rig.reassembler.dropped(cause)).iter().sum();
    assert!(joined > 0);
    assert_eq!(joined + rig.reassembler.held() + dropped, 20_000);
}
