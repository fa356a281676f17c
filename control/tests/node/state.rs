//! A node that is killed, and starts again from its state directory.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use baton::config::{CellNumber, Config};
use baton::mobile::MobileSpec;
use baton::policy::{Policy, roster};
use baton::request::{Request, State};
use baton::text::Span;
use baton::{Notice, Outcome};
use baton_wire::gtpc::Message;
use tempfile::TempDir;

use crate::gateways::{lost, with_apn};
use crate::policy::{POLICY, ask, call, domain};
use crate::rig::*;

const NEW_KEY: &str = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff";

pub(crate) fn saving(folder: &TempDir, node: usize) -> Config {
    Config { state_directory: Some(folder.path().join(NAMES[node])), workers: 2, ..config(node, "") }
}

fn rig() -> (Rig, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (Rig::with(|node, config| *config = saving(&folder, node)), folder)
}

fn restart(rig: &mut Rig, config: Config) {
    let node = NAMES.iter().position(|name| *name == config.name).unwrap();
    rig.notices[node].clear();
    rig.start(node, config);
    rig.run(ms(20));
}

/// Whether packets that the gateway sends now reach the mobile.
pub(crate) fn is_reached(rig: &mut Rig, number: u32) -> bool {
    rig.gateway.streaming = true;
    rig.run(ms(20));
    rig.gateway.streaming = false;
    rig.run(ms(10));
    rig.radios.mobile(number).heard.last() == Some(&(rig.gateway.sessions[&number].sent - 1))
}

#[track_caller]
fn assert_no_input_twice(rig: &mut Rig, number: u32) {
    let inputs = &rig.radios.mobile(number).inputs;
    assert_eq!(inputs.iter().collect::<HashSet<_>>().len(), inputs.len());
}

#[test]
fn gsm_and_umts_mobiles_come_back_with_their_teids_and_fresh_cipher_inputs() {
    let (mut rig, folder) = rig();
    let views =
        [(1, 10), (2, 12), (3, 10)].map(|(number, cell)| format!("{:?}", rig.add(spec(number, cell))));
    rig.ask(A, Request::Remove(vec![imsi(3)])).unwrap();
    rig.gateway.sessions.remove(&3);
    for round in 0..4 {
        assert!(is_reached(&mut rig, 1) && is_reached(&mut rig, 2), "round {round}");
        // Far from any number that the node could guess.
        let uplink = rig.radios.mobile(1).uplink(3000 * round.min(1) + round, &[round as u8]);
        rig.send(uplink);
        rig.run(ms(5));
        restart(&mut rig, saving(&folder, A));
    }
    assert_eq!(rig.gateway.sessions[&1].uplink, [[0], [1], [2], [3]]);
    assert_no_input_twice(&mut rig, 1);
    assert_eq!([1, 2].map(|number| format!("{:?}", rig.show(A, number).unwrap())), views[..2]);
    assert!(rig.show(A, 3).is_none() && rig.notices[A].is_empty());

    let echoes = rig.frames().filter(|frame| frame.ends() == (address(A), GATEWAY)).filter_map(Frame::gtp_c);
    let counters: Vec<_> =
        echoes.filter(|pdu| pdu.message == Message::EchoRequest).filter_map(|pdu| pdu.recovery).collect();
    assert_eq!(counters, [2; 5]);
    rig.add(spec(4, 10));
    assert_eq!(rig.hand_over(1, 20).0, Outcome::Completed);
    assert!([1, 2, 4].into_iter().all(|number| is_reached(&mut rig, number)));
}

#[test]
fn a_link_stops_at_its_lease_while_the_disk_stalls_and_loses_nothing_when_it_returns() {
    let ((mut rig, folder), mut mobile) = (rig(), spec(1, 10));
    mobile.bearers[0].profile.frame_size = 140;
    rig.add(mobile);
    let send = |rig: &mut Rig, bursts| {
        for _ in 0..bursts {
            let packets: Vec<_> = (0..50).map(|_| rig.gateway.packet(1, 1900)).collect();
            packets.into_iter().for_each(|packet| rig.send(packet));
            rig.tick();
            rig.log.clear();
        }
        rig.run(ms(5));
        rig.radios.mobile(1).inputs.len()
    };
    rig.disks_stalled = true;
    // A packet is 14 frames. The link stops where its first lease would not cover 65,536 more.
    let stopped = send(&mut rig, 290);
    assert!(((3 << 16) - 16..=3 << 16).contains(&stopped), "{stopped}");
    rig.disks_stalled = false;
    rig.assert_lossless(1);
    restart(&mut rig, saving(&folder, A));
    assert!(is_reached(&mut rig, 1));
    assert_no_input_twice(&mut rig, 1);
}

#[test]
fn the_lease_keeps_ahead_of_a_mobile_that_only_sends() {
    let ((mut rig, folder), mut mobile) = (rig(), spec(1, 10));
    mobile.bearers[0].start.up_frame = (1 << 16) - 2;
    rig.add(mobile);
    let size = || folder.path().join("a/mobiles").metadata().unwrap().len();
    let before = size();
    // Frames that the air lost use up inputs too.
    for npdu in 0..200 {
        rig.radios.mobile(1).up += 400;
        let uplink = rig.radios.mobile(1).uplink(npdu, b"up");
        rig.send(uplink);
        rig.tick();
    }
    rig.run(ms(5));
    assert!(rig.gateway.sessions[&1].uplink.len() == 200 && size() > before);
}

#[test]
fn an_lte_mobile_carries_nothing_until_it_has_a_new_key() {
    let (mut rig, folder) = rig();
    rig.add(spec(1, 11));
    assert!(is_reached(&mut rig, 1));
    let saved = fs::read(folder.path().join("a/mobiles")).unwrap();
    assert!(!saved.windows(16).any(|window| window == &KEY.as_bytes()[..16]));
    for _ in 0..2 {
        restart(&mut rig, saving(&folder, A));
        assert_eq!(rig.notices[A], [Notice::KeySpent { imsi: imsi(1) }]);
    }
    rig.log.clear();
    assert!(!is_reached(&mut rig, 1) && rig.frames().all(|frame| frame.from.ip() != address(A)));
    assert_eq!((rig.show(A, 1).unwrap().state, rig.drops(A, "key_spent")), (State::Unkeyed, 20));
    let refusal = rig.ask(A, Request::Handover { imsi: imsi(1), cell: CellNumber(21) }).unwrap_err();
    assert_eq!(refusal.to_string(), "the mobile needs a new key");

    let rekey = |key: &str| Request::Rekey { imsi: imsi(1), key: key.parse().unwrap(), iov_ui: 0 };
    assert!(rig.ask(A, rekey(KEY)).unwrap_err().to_string().contains("the key it had"));
    rig.ask(A, rekey(NEW_KEY)).unwrap();
    rig.radios.mobile(1).key = NEW_KEY.parse().unwrap();
    rig.radios.mobile(1).restart(0);
    assert!(is_reached(&mut rig, 1));
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
}

#[test]
fn no_offer_and_no_reply_leaves_before_its_record_is_durable() {
    let (mut rig, _folder) = rig();
    rig.add(spec(1, 10));
    (rig.disks_stalled, rig.gateway.streaming) = (true, true);
    let tickets =
        [Request::Add(vec![spec(2, 10)]), Request::Handover { imsi: imsi(1), cell: CellNumber(20) }];
    let tickets = tickets.map(|request| rig.post(A, request));
    rig.run(ms(500));
    assert!(rig.status(B).moves == 0 && !tickets.iter().any(|&ticket| rig.is_answered(ticket)));
    rig.disks_stalled = false;
    tickets.into_iter().for_each(|ticket| drop(rig.reply(ticket).unwrap()));
    rig.assert_lossless(1);
    assert_eq!(rig.radios.mobile(1).cell.0, 20);
}

#[test]
fn a_mobile_in_the_config_starts_from_it_only_once_for_each_key() {
    let (mut rig, folder) = rig();
    let with = |mobile: &MobileSpec| Config { mobiles: vec![mobile.clone()], ..saving(&folder, A) };
    let mobile = spec(1, 10);
    restart(&mut rig, with(&mobile));
    let view = rig.show(A, 1).unwrap();
    rig.introduce(&mobile, &view);
    for _ in 0..2 {
        assert!(is_reached(&mut rig, 1));
        restart(&mut rig, with(&mobile));
    }
    assert_no_input_twice(&mut rig, 1);
    rig.hand_over(1, 20);
    rig.assert_clean([0, 1, 0]);
    restart(&mut rig, with(&mobile));
    rig.assert_clean([0, 1, 0]);
    assert!(lost(&rig, A).is_empty(), "node b has it");
    rig.ask(B, Request::Remove(vec![imsi(1)])).unwrap();
    restart(&mut rig, with(&mobile));
    rig.assert_clean([0; 3]);
    assert!(lost(&rig, A)[0].1.contains("has been used"));
    restart(&mut rig, with(&MobileSpec { key: NEW_KEY[..16].parse().unwrap(), ..mobile }));
    assert!(rig.show(A, 1).is_some());
}

#[test]
fn pdp_contexts_stay_as_they_were() {
    let (mut rig, folder) = rig();
    let address = rig.add(with_apn(1, 10, 1)).bearers[0].address;
    restart(&mut rig, saving(&folder, A));
    assert_eq!(rig.show(A, 1).unwrap().bearers[0].address, address);
    rig.gateway.streaming = true;
    rig.run(ms(10));
    assert!(!rig.radios.mobile(1).heard.is_empty());
}

#[test]
fn policy_domains_and_calls_come_back_unless_the_config_has_changed() {
    let (mut rig, folder) = rig();
    ask(&mut rig, A, roster::Request::SetPolicy { text: POLICY.into() }).unwrap();
    ask(&mut rig, A, roster::Request::SetDomain(domain(10, 50, 5))).unwrap();
    rig.add(MobileSpec { call: Some(call("high")), ..spec(1, 10) });
    let edited = "pace = 7";
    for (policy, expected) in [(None, POLICY), (None, POLICY), (Some(edited), edited)] {
        let policy = policy.map(|text| Policy::parse("policy", text).unwrap());
        restart(&mut rig, Config { policy, ..saving(&folder, A) });
        let Ok(roster::Reply::Policy { text, .. }) = ask(&mut rig, A, roster::Request::Policy) else {
            panic!()
        };
        let domains: Vec<_> =
            rig.status(A).domains.into_iter().map(|status| (status.domain, status.calls)).collect();
        assert_eq!((text.as_str(), domains), (expected, vec![(domain(10, 50, 5), 1)]));
    }
}

#[test]
fn the_files_are_their_owners_alone_and_one_nodes_at_a_time() {
    let (mut rig, folder) = rig();
    let mode = |name| folder.path().join("a").join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(["", "starts", "mobiles", "policy"].map(mode), [0o700, 0o600, 0o600, 0o600]);
    let same = Config { state_directory: saving(&folder, A).state_directory, ..config(B, "") };
    assert!(rig.try_start(B, same).unwrap_err().ends_with("another node is using it"));
}

#[test]
fn a_damaged_file_is_named_and_costs_only_what_it_held() {
    let (mut rig, folder) = rig();
    ask(&mut rig, A, roster::Request::SetDomain(domain(10, 50, 5))).unwrap();
    let damage = |name| {
        let path = folder.path().join("a").join(name);
        let mut octets = fs::read(&path).unwrap();
        *octets.last_mut().unwrap() ^= 1;
        fs::write(path, octets).unwrap();
    };
    for (number, name, left) in [(1, "mobiles", (0, 1)), (2, "policy", (1, 0))] {
        rig.add(spec(number, 10));
        damage(name);
        restart(&mut rig, saving(&folder, A));
        let [Notice::StateFault { cause }] = &rig.notices[A][..] else { panic!("{:?}", rig.notices[A]) };
        assert!(
            cause.contains(&format!("{name} is damaged"))
                && folder.path().join(format!("a/{name}.damaged")).exists()
        );
        let status = rig.status(A);
        assert_eq!((status.mobiles, status.domains.len()), left);
    }
    damage("starts");
    assert!(rig.try_start(A, saving(&folder, A)).unwrap_err().contains("starts is damaged"));
}

#[test]
fn a_config_that_the_saved_mobiles_do_not_fit_is_refused_and_loses_none() {
    let (mut rig, folder) = rig();
    (1..=8).for_each(|number| drop(rig.add(spec(number, 10))));
    rig.add(spec(9, 12));
    assert!(
        rig.try_start(A, Config { workers: 3, ..saving(&folder, A) }).unwrap_err().contains("do not fit")
    );
    let mut without_umts = saving(&folder, A);
    without_umts.cells.retain(|cell| cell.id.0 != 12);
    restart(&mut rig, without_umts);
    assert_eq!(lost(&rig, A), [(9, "not restored: node a does not serve cell 12")]);
    assert_eq!(rig.status(A).mobiles, 8);
}

#[test]
fn mobiles_in_the_config_come_back_after_a_crash_before_the_first_turn() {
    let (mut rig, folder) = rig();
    let mut mobiles: Vec<_> = (1..=200).map(|number| spec(number, [10, 12][number as usize % 2])).collect();
    mobiles.push(with_apn(201, 10, 1));
    let config = Config { mobiles, ..saving(&folder, A) };
    rig.start(A, config.clone());
    restart(&mut rig, config);
    assert!(rig.show(A, 201).unwrap().bearers[0].address.is_some());
    assert_eq!((rig.status(A).mobiles, &rig.notices[A][..]), (201, &[][..]));
}

fn recovery(rig: &mut Rig) -> u8 {
    rig.status(B).peers[0].recovery.unwrap()
}

#[test]
fn a_missing_file_is_named_and_only_the_loss_of_the_mobiles_raises_recovery() {
    let (mut rig, folder) = rig();
    let first = recovery(&mut rig);
    for (name, rise) in [("policy", 0), ("mobiles", 1)] {
        fs::remove_file(folder.path().join("a").join(name)).unwrap();
        restart(&mut rig, saving(&folder, A));
        let [Notice::StateFault { cause }] = &rig.notices[A][..] else { panic!("{:?}", rig.notices[A]) };
        assert!(cause.contains(&format!("{name} is missing")), "{cause}");
        assert_eq!(recovery(&mut rig), first + rise);
    }
}

#[test]
fn a_gateway_that_restarted_while_the_node_was_down_is_noticed() {
    let (mut rig, folder) = rig();
    rig.add(with_apn(1, 10, 1));
    rig.run(ms(20));
    rig.hosts[A] = None;
    rig.gateway.recovery += 1;
    restart(&mut rig, saving(&folder, A));
    assert_eq!(rig.notices[A][0], Notice::GatewayRestarted { gateway: GATEWAY, bearers: 1 });
}

#[test]
fn a_mobile_that_cannot_be_restored_is_deleted_at_its_gateway() {
    let (mut rig, folder) = rig();
    rig.add(with_apn(1, 12, 1));
    let mut without_umts = saving(&folder, A);
    without_umts.cells.retain(|cell| cell.id.0 != 12);
    restart(&mut rig, without_umts);
    assert!(lost(&rig, A).len() == 1 && rig.gateway.sessions.is_empty());
}

#[test]
fn a_reset_is_repeated_after_the_standards_t200_unless_the_config_sets_another() {
    for (t200, wait) in [(None, 5000), (Some(Span::from_millis(300)), 300)] {
        let (mut rig, folder) = rig();
        rig.add(spec(1, 10));
        let mut config = saving(&folder, A);
        config.timers.t200 = t200.unwrap_or(config.timers.t200);
        rig.cut = Box::new(|frame| frame.to.ip() == radio(A));
        restart(&mut rig, config);
        rig.cut = Box::new(|_| false);
        rig.run(ms(wait - 100));
        assert!(!is_reached(&mut rig, 1));
        rig.run(ms(100));
        rig.assert_lossless(1);
    }
}

#[test]
fn a_teid_from_before_a_restart_is_not_given_to_another_mobile() {
    let ((mut rig, folder), mut teids) = (rig(), HashSet::new());
    // Generations drawn at random would all but surely repeat among so many.
    for number in 1..=40 {
        assert!(teids.insert(rig.add(spec(number, 12)).bearers[0].teid), "run {number}");
        rig.ask(A, Request::Remove(vec![imsi(number)])).unwrap();
        rig.gateway.sessions.remove(&number);
        restart(&mut rig, Config { workers: 1, ..saving(&folder, A) });
    }
}
