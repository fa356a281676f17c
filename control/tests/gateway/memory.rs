//! What sessions cost on the heap, in the control thread and the workers together.

use std::net::Ipv4Addr;

use allocation_counter::measure;

use crate::forms::*;
use crate::rig::Rig;

const SESSIONS: u32 = 2000;

/// Lets every kept response expire.
fn rest(rig: &mut Rig) {
    rig.wait(31_000);
    (rig.log, rig.unread) = Default::default();
}

fn fill(rig: &mut Rig, sessions: u32) -> Vec<u64> {
    let establish = |number| {
        let seid = rig.establish(Ipv4Addr::from_bits(0x0A20_0000 + number).into()).accepted().seid();
        rig.modify(seid, updating(&[switch(1, (SOURCE.0, baton_wire::Teid(1 + number)))])).accepted();
        seid
    };
    (0..sessions).map(establish).collect()
}

/// The octets and the allocations of a full node.
fn heap(sessions: u32) -> (i64, i64) {
    let mut kept = None;
    let used = measure(|| {
        let rig = kept.insert(Rig::new(|config| config.limits.sessions = sessions as usize));
        rig.associate();
        fill(rig, sessions);
        rest(rig);
    });
    (used.bytes_current, used.count_current)
}

#[test]
fn an_idle_session_takes_at_most_a_kibibyte() {
    let ((few, few_blocks), (many, blocks)) = (heap(SESSIONS), heap(3 * SESSIONS));
    // The allocator adds 16 octets to a block, on average.
    let each = (many - few + 16 * (blocks - few_blocks)) / i64::from(2 * SESSIONS);
    println!("{each} octets a session");
    assert!((300..=1024).contains(&each), "{each} octets");
}

#[test]
fn deleted_sessions_leave_nothing_behind() {
    let mut rig = Rig::new(|config| config.limits.sessions = 200);
    rig.associate();
    let mut cycle = || {
        fill(&mut rig, 200).into_iter().for_each(|seid| drop(rig.delete(seid).accepted()));
        rest(&mut rig);
    };
    cycle();
    // A table may still double once, so the least growth counts.
    assert!((0..3).map(|_| measure(&mut cycle).bytes_current).min().unwrap() <= 0);
}
