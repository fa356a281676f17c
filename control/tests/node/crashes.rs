//! The source or the target dies at each step of a move, and starts again.

use baton::config::CellNumber;
use baton::request::{Request, State};
use baton::{Notice, Role};

use crate::gateways::lost;
use crate::rig::*;
use crate::state::{is_reached, saving};

#[derive(Clone, Copy, Debug)]
struct Crash {
    cells: (u16, u16),
    victim: usize,
    /// Milliseconds after the request. A frame takes one to arrive, so each is one step.
    moment: u64,
    downtime: u64,
    saves: bool,
}

/// The preparation, the gap, the arrival and path switch, and the source's last wait.
fn crashes(cells: (u16, u16), downtime: u64, saves: bool) -> impl Iterator<Item = Crash> {
    let moments = (0..10).chain([15]).chain(24..34).chain([70]);
    moments.flat_map(move |moment| [A, B].map(|victim| Crash { cells, victim, moment, downtime, saves }))
}

fn survive(crash: Crash) {
    let (Crash { cells: (from, to), victim, moment, downtime, saves }, folder) =
        (crash, tempfile::tempdir().unwrap());
    let configure = |node| if saves { saving(&folder, node) } else { config(node, "") };
    let (mut rig, survivor) = (Rig::with(|node, config| *config = configure(node)), A + B - victim);
    rig.hosts[C] = None;
    rig.add(spec(1, from));
    let recovery = rig.status(survivor).peers[0].recovery.unwrap();
    rig.gateway.streaming = true;
    rig.post(A, Request::Handover { imsi: imsi(1), cell: CellNumber(to) });
    rig.run(ms(moment));
    rig.hosts[victim] = None;
    rig.run(ms(downtime.min(50)));
    rig.gateway.streaming = downtime == 0;
    rig.run(ms(downtime.saturating_sub(50)));
    rig.start(victim, configure(victim));
    rig.run(ms(50));
    rig.gateway.streaming = false;
    rig.until(|rig| rig.hosts.iter().flatten().all(|host| host.node.is_idle()));
    rig.run(ms(5));

    let (notices, views) = (rig.notices[survivor].clone(), [A, B].map(|node| rig.show(node, 1)));
    let (case, status) = (format!("{crash:?}: {notices:?}"), rig.status(survivor));
    assert!(notices.contains(&Notice::PeerRestarted { peer: NAMES[victim].into() }), "{case}");
    let latest = status.peers[0].recovery.unwrap();
    assert!((latest == recovery) == saves, "{case}");
    assert_eq!((status.bearers, status.moves), (u64::from(views[survivor].is_some()), 0), "{case}");

    let reports = lost(&rig, survivor).len();
    match views {
        [Some(_), Some(_)] => panic!("both nodes have its key: {case}"),
        [Some(view), None] | [None, Some(view)] => {
            assert_eq!((view.cell, reports), (rig.radios.mobile(1).cell, 0), "{case}");
            assert_eq!(lost(&rig, victim), [], "the victim has not asked its peer: {case}");
            assert!(view.state == State::Unkeyed || is_reached(&mut rig, 1), "{case}");
        }
        [None, None] => {
            let took_part = |notice: &Notice| matches!(notice, Notice::Handover { role: Role::Target, .. });
            assert_eq!(reports, usize::from(survivor == A || notices.iter().any(took_part)), "{case}");
            assert!(!saves || lost(&rig, victim).len() == 1 || reports == 1, "{case}");
            assert!(!saves || moment < 70, "the move was over and saved: {case}");
        }
    }
}

#[test]
fn the_survivor_serves_the_mobile_or_says_that_it_is_lost() {
    [(10, 20), (11, 21), (12, 22), (10, 21)]
        .into_iter()
        .flat_map(|cells| crashes(cells, 0, false))
        .for_each(survive);
}

#[test]
fn with_saved_state_the_key_ends_on_at_most_one_node() {
    [(10, 20), (11, 21)].into_iter().flat_map(|cells| crashes(cells, 0, true)).for_each(survive);
}

#[test]
fn a_node_that_returns_after_every_timer_has_ended_is_still_asked_for_the_mobile() {
    crashes((10, 20), 6000, false).for_each(survive);
}
