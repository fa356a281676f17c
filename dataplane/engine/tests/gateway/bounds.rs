//! What the packet path may cost, and what no packet may do to it.

use std::sync::Arc;

use baton_engine::rules::{
    Action, Command, Directory, EndMarker, Gate, Gateway, Pdr, Qer, Rules, Session, SessionId, Settings, Urr,
    Volumes,
};
use baton_engine::{Interface, Time};

use crate::network::pdu_session;
use crate::octets::*;
use crate::rig::*;

fn charged(downlink: Action, threshold: u64) -> Rules {
    let mut rules = pdu_session(downlink);
    rules
        .pdrs
        .iter_mut()
        .for_each(|pdr| (pdr.qers, pdr.urrs, pdr.notify) = (1, 1, pdr.action == Action::Buffer));
    let gate = Gate { closed: false, kbps: 1_000_000 };
    let volume_threshold = Volumes { total: Some(threshold), ..Volumes::default() };
    let urrs = vec![Urr { volume_threshold, period: 1, ..Urr::default() }];
    Rules { qers: vec![Qer { id: 1, uplink: gate, downlink: gate }], urrs, ..rules }
}

fn samples() -> Vec<(Interface, Vec<u8>)> {
    let up = udp((UE, 1), (SERVER, 2), &[0; 60]);
    let messages = [
        g_pdu(DOWN, &numbered(0, 1480)),
        gtp(G_PDU, DOWN, Some(1), &[(0xC0, vec![0; 2]), uplink_qfi(3)], &up),
        gtp(G_PDU, UP, None, &[uplink_qfi(1), (0x03, vec![0; 6])], &up),
        gtp(G_PDU, UP, None, &[uplink_qfi(1)], &ip("fe80::2", "ff02::2", 58, &[133; 8])),
        gtp(END_MARKER, DOWN, None, &[downlink_qfi(1)], &[]),
    ];
    let plain =
        [numbered(0, 100), udp((SERVER_V6, 1), (UE_V6, 2), b"")].map(|packet| (N6, ethernet(&packet)));
    messages.iter().map(|message| (Interface(0), tunnelled(message))).chain(plain).collect()
}

#[test]
fn a_worker_neither_allocates_nor_frees_through_switches_buffering_and_reports() {
    let mut rig = Rig::new(&charged(to(OLD, 1), 5000));
    let change = |step: u32| {
        let mut rules = charged([Action::Buffer, to(NEW, step), to(OLD, step)][step as usize % 3], 5000);
        rules.pdrs[0].duplicates.push(target(CORE, 9));
        rules.end_markers.push(EndMarker { tunnel: tunnel(OLD, 1), qfi: Some(1) });
        Command::Set {
            id: SessionId(0),
            token: step,
            session: (step % 10 < 9).then(|| Session::compile(&rules)),
        }
    };
    let (mut changes, samples): (Vec<_>, _) = ((0..60).rev().map(change).collect(), samples());
    let (mut frames, mut out, mut events) =
        (Vec::with_capacity(64), Vec::with_capacity(1024), Vec::with_capacity(4096));
    let Rig { gateway, pool, now, .. } = &mut rig;
    let heap = allocation_counter::measure(|| {
        for turn in 0..600 {
            let now = Time(now.0 + turn * 10_000_000);
            for (interface, frame) in &samples {
                frames.extend(pool.copy(frame));
                frames.last_mut().unwrap().interface = *interface;
            }
            gateway.receive(now, &mut frames, pool);
            if turn % 10 == 0 {
                gateway.command(now, changes.pop().unwrap(), pool);
            }
            gateway.tick(now, false, pool);
            gateway.transmit(&mut out);
            out.drain(..).for_each(|frame| pool.give(frame));
            events.extend(std::iter::from_fn(|| gateway.event()));
        }
    });
    assert_eq!((heap.count_total, heap.count_current), (0, 0));
    let counters = gateway.counters();
    assert!(
        counters.buffered > 100
            && counters.duplicated > 100
            && counters.end_markers > 10
            && events.len() > 100
    );
}

/// The control thread has the rest of a session's KiB.
#[test]
fn an_idle_5g_session_takes_at_most_680_octets_of_a_worker() {
    let mut rules = charged(Action::Buffer, 100_000_000);
    rules.pdrs[0].ue_v6 = None;
    let heap = |sessions: usize| {
        let mut kept = Vec::with_capacity(sessions);
        let mut gateway = None;
        let heap = allocation_counter::measure(|| {
            let directory = Arc::new(Directory::new(5 * sessions, 1));
            gateway = Some(Gateway::new(Settings { sessions, directory, ..settings() }));
            kept.extend((0..sessions).map(|_| Session::compile(&rules)));
        });
        heap.bytes_current
    };
    let each = (heap(11_000) - heap(1000)) / 10_000;
    assert!((256..=680).contains(&each), "{each} octets");
}

#[test]
fn a_damaged_frame_is_sent_on_or_counted_and_never_panics() {
    let (mut random, samples) = (fastrand::Rng::with_seed(29), samples());
    let mut rules = pdu_session(to(OLD, 1));
    rules.pdrs[2] = Pdr { strip_container: true, qfi: Some(2), ..rules.pdrs[2].clone() };
    rules.pdrs[3].qfi = Some(3);
    let mut rig = Rig::new(&rules);
    for _ in 0..100_000 {
        let (interface, mut frame) = samples[1 + random.usize(..samples.len() - 1)].clone();
        for _ in 0..random.u8(1..4) {
            let at = random.usize(12..frame.len().min(90));
            frame[at] =
                [random.u8(..), random.u8(..4), frame[at] ^ 1 << random.u8(..8), 0x85][random.usize(..4)];
        }
        let outcomes = |rig: &Rig| {
            let counters = rig.gateway.counters().common;
            counters.sent + counters.consumed + counters.drops.total() + rig.referred.len() as u64
        };
        let (before, is_fragment) = (outcomes(&rig), frame[20] & 0x3F != 0 || frame[21] != 0);
        rig.receive(interface, &[frame.clone()]);
        assert!(outcomes(&rig) > before || is_fragment, "{frame:02x?}");
        rig.frames.clear();
    }
}
