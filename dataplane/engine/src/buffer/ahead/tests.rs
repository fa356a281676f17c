use baton_cipher::{Algorithm, Ciphers, Direction, Job, KEYSTREAM_LEN, Kernel, Key};
use baton_wire::{Sapi, Tlli};

use super::Ahead;
use super::stock::LinkName;
use crate::time::Time;

fn link(mobile: u32) -> LinkName {
    (Tlli(mobile), Sapi(3))
}

fn cache(frames: usize) -> Ahead {
    let mut ahead = Ahead::new(&Ciphers::new(Kernel::best()).unwrap(), frames * KEYSTREAM_LEN).unwrap();
    rest(&mut ahead);
    ahead
}

fn rest(ahead: &mut Ahead) {
    while ahead.work(true) {}
}

/// Says whether the cache ciphered the frame. If so it must be as the scalar kernel does it, or else untouched.
fn send_with(ahead: &mut Ahead, mobile: u32, algorithm: Algorithm, key: u8, count: u32, len: usize) -> bool {
    let key = &Key::from(std::array::from_fn(|i| key ^ i as u8));
    let job = |data| Job { algorithm, key, count, bearer: 0, direction: Direction::Down, data };
    let (mut data, mut expected) = (vec![7; len], vec![7; len]);
    let is_ciphered = ahead.apply(link(mobile), &mut job(&mut data));
    Ciphers::new(Kernel::Scalar).unwrap().apply(is_ciphered.then(|| job(&mut expected)));
    assert!(data == expected, "mobile {mobile}, count {count}");
    is_ciphered
}

fn send(ahead: &mut Ahead, mobile: u32, count: u32) -> bool {
    send_with(ahead, mobile, Algorithm::Gea3, mobile as u8, count, 1407)
}

/// How many keystreams' worth of its memory is not zero.
fn held(ahead: &mut Ahead, frames: u32) -> usize {
    (0..frames).filter(|&place| ahead.keystreams.get(place).iter().any(|&octet| octet != 0)).count()
}

#[test]
fn a_keystream_serves_one_frame_and_is_wiped() {
    let ahead = &mut cache(4);
    assert!(!send(ahead, 1, u32::MAX));
    rest(ahead);
    assert_eq!(held(ahead, 4), 1);
    assert!(send_with(ahead, 1, Algorithm::Gea3, 1, 0, 10));
    assert_eq!(held(ahead, 4), 0);
    assert!(!send(ahead, 1, 0));
}

#[test]
fn another_key_algorithm_or_input_wipes_what_was_made_or_is_being_made() {
    for (algorithm, key, count) in
        [(Algorithm::Gea3, 2, 6), (Algorithm::Gea4, 1, 6), (Algorithm::Gea3, 1, 99)]
    {
        for steps in [50, 1000] {
            let ahead = &mut cache(4);
            send(ahead, 1, 5);
            (0..steps).for_each(|_| _ = ahead.work(true));
            // The second of these wants the INPUT that the old order has.
            assert!(!send_with(ahead, 1, algorithm, key, count, 100));
            assert!(!send_with(ahead, 1, algorithm, key, 5, 100));
            assert_eq!(held(ahead, 4), 0);
            rest(ahead);
            assert!(send_with(ahead, 1, algorithm, key, 6, 100));
        }
    }
}

#[test]
fn the_segments_of_a_packet_are_all_made_ahead() {
    let ahead = &mut cache(8);
    assert_eq!([0, 1, 2].map(|count| send(ahead, 1, count)), [false; 3]);
    rest(ahead);
    assert_eq!([3, 4, 5].map(|count| send(ahead, 1, count)), [true; 3]);
}

#[test]
fn a_link_that_goes_or_falls_idle_leaves_nothing_and_makes_room() {
    let ahead = &mut cache(2);
    let round = |ahead: &mut Ahead, mobiles: [u32; 3], count| {
        let served = mobiles.map(|mobile| send(ahead, mobile, count));
        rest(ahead);
        served
    };
    round(ahead, [1, 2, 3], 0);
    assert_eq!(round(ahead, [1, 2, 3], 1), [true, true, false]);
    ahead.forget(link(1));
    assert_eq!(held(ahead, 2), 1);
    assert_eq!(round(ahead, [3, 2, 1], 2), [false, true, false]);
    assert_eq!(round(ahead, [3, 2, 1], 3), [true, true, false]);
    ahead.expire(Time(900_000_000));
    assert_eq!(held(ahead, 2), 2);
    ahead.expire(Time(1_000_000_000));
    assert_eq!(held(ahead, 2), 0);
}

#[test]
fn a_link_that_goes_while_its_keystream_is_made_costs_the_others_nothing() {
    let ahead = &mut cache(2);
    (1..=2).for_each(|mobile| _ = send(ahead, mobile, 0));
    (0..50).for_each(|_| _ = ahead.work(true));
    ahead.forget(link(1));
    rest(ahead);
    assert_eq!(held(ahead, 2), 1);
    assert!(send(ahead, 2, 1));
}

#[test]
fn a_full_worker_stops_looking_and_one_that_is_kept_busy_by_thin_batches_catches_up() {
    let ahead = &mut cache(4);
    let mut counts = 0..;
    let mut turn = |ahead: &mut Ahead, others| {
        let count = counts.next().unwrap();
        let is_served = ahead.is_keeping_up() && send_with(ahead, 1, Algorithm::Gea3, 1, count, 1);
        ahead.missed(others + usize::from(!is_served));
        (is_served, ahead.work(false))
    };
    assert!((0..5000).all(|_| turn(ahead, 63) == (false, false)));
    assert!(!ahead.is_keeping_up());
    assert!((0..20).any(|_| turn(ahead, 3).1 && ahead.is_keeping_up()));
}

#[test]
fn any_traffic_gets_its_own_keystream_without_allocating() {
    let (ahead, rng) = (&mut cache(24), &mut fastrand::Rng::with_seed(1));
    let (mut links, mut served) = ([(0, u32::MAX - 40); 12], 0);
    for _ in 0..3000 {
        let mobile = rng.u32(..12);
        let (key, count) = &mut links[mobile as usize];
        match rng.u8(..50) {
            0 => *key += 1,
            1 => *count = count.wrapping_add_signed(rng.i32(-20..20)),
            2 => ahead.forget(link(mobile)),
            _ => *count = count.wrapping_add(1),
        }
        served += usize::from(send_with(ahead, mobile, Algorithm::Gea4, *key, *count, rng.usize(..1600)));
        let steps = rng.usize(..100);
        assert_eq!(
            allocation_counter::measure(|| (0..steps).for_each(|_| _ = ahead.work(true))).count_total,
            0
        );
    }
    assert!(served > 1000, "{served}");
    (0..12).for_each(|mobile| ahead.forget(link(mobile)));
    assert_eq!(held(ahead, 24), 0);
}
