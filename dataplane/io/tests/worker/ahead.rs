//! Keystream that is made in idle time, and bursts that share a pass, change no frame.

use allocation_counter::measure;
use baton_cipher::{Algorithm, Key};
use baton_engine::*;
use baton_wire::gtpu::Header;
use baton_wire::{Bvci, Nsapi, Sapi, Tlli};

use crate::rig::{GATEWAY, Node, World, network, spec};

fn install(node: &mut Node, id: BearerId, algorithm: Algorithm, key: u8) {
    let address = LlcAddress { bvci: Bvci(2), tlli: Tlli(0xC000_0000 + id.index() as u32), sapi: Sapi(3) };
    let state = LlcState::first(7, address.sapi, Number(0), Number(0), 500);
    let link = Link::Llc(Llc::new(address, Nsapi(5), algorithm, Key::from([key; 16]), true, state));
    node.step(id, Step::Install(spec(link), None));
    while node.turn(Time(0)) {}
}

fn offer(world: &mut World, node: &Node, id: BearerId, len: usize) {
    world.gtp((GATEWAY, 1), node.host, Header::g_pdu(id.teid(Inlet::Core)), &vec![1; len]);
}

/// Polls until there is nothing to do, and returns how often there was something.
fn rest(node: &mut Node) -> usize {
    let ((worker, port), mut polls) = (&mut node.workers[0], 0);
    let used = measure(|| polls = (0..).take_while(|_| worker.poll(Time(0), port.as_mut())).count());
    assert_eq!(used.count_total, 0);
    polls
}

#[test]
fn a_worker_that_works_ahead_sends_the_same_frames_without_allocating() {
    let ([mut ahead, mut plain], mut world) = network(1);
    let mut ids = [0, 1, 2].map(|index| BearerId::new(index, 0));
    // The UDP payloads.
    let sent =
        |world: &mut World| world.receive().iter().map(|frame| frame[42..].to_vec()).collect::<Vec<_>>();
    for key in 0..3 {
        for id in &mut ids {
            *id = id.successor();
            [&mut ahead, &mut plain].into_iter().for_each(|node| install(node, *id, Algorithm::Gea3, key));
        }
        rest(&mut ahead);
        for packet in 0..30 {
            let (id, len) = (ids[packet % 3], 1 + packet * 611 % 1400);
            offer(&mut world, &plain, id, len);
            while plain.turn(Time(0)) {}
            let expected = sent(&mut world);
            offer(&mut world, &ahead, id, len);
            assert!(rest(&mut ahead) > 100, "it made no keystream");
            assert!(!expected.is_empty() && sent(&mut world) == expected);
        }
    }
}

#[test]
fn a_second_burst_that_is_waiting_shares_a_pass_of_gea_and_holds_up_nothing_else() {
    for (algorithm, bursts) in [(Algorithm::Gea3, 2), (Algorithm::Gea0, 1)] {
        let (([mut node, _], mut world), id) = (network(1), BearerId::new(0, 0));
        install(&mut node, id, algorithm, 1);
        (0..3 * BURST).for_each(|_| offer(&mut world, &node, id, 100));
        node.turn(Time(0));
        assert_eq!((0..3).map(|_| world.receive().len()).sum::<usize>(), bursts * BURST, "{algorithm}");
    }
}
