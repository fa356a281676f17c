//! Policy's decisions, carried out on the packet path.

use baton::policy::roster::{self, Domain, Record};
use baton::policy::{Call, Policy, Reason, TriggerKind};
use baton::request::{Refusal, Reply, Request};
use baton::text::{self, Share, Span};
use baton::{Notice, Outcome};

use crate::rig::*;

pub(crate) const POLICY: &str =
    "hold = '200ms'\n[priority.trigger]\nnetwork = 50\n[priority.call]\nlow = 10\nhigh = 90\n";

pub(crate) fn domain(cell: u32, quality: u32, capacity: u32) -> Domain {
    let technology = ["gsm", "lte", "umts"][cell as usize % 10];
    let toml = format!(
        "id='d{cell}'\ntechnology='{technology}'\ncell={cell}\nkbps=64\nquality={quality}\ncapacity={capacity}"
    );
    text::from_toml("domain", &toml).unwrap()
}

pub(crate) fn call(class: &str) -> Call {
    let toml =
        format!("class='{class}'\ntechnologies=['gsm','lte','umts']\nminimum.kbps=10\npreferences=['cost']");
    text::from_toml("call", &toml).unwrap()
}

/// Each node has these domains, and mobiles from number 1 on have these cells and classes.
fn rig(domains: &[Domain], calls: &[(u16, &str)]) -> Rig {
    let mut rig = Rig::with(|_, config| {
        config.policy = Some(Policy::parse("policy", POLICY).unwrap());
        config.domains = domains.into();
    });
    for (number, &(cell, class)) in (1..).zip(calls) {
        rig.add(baton::mobile::MobileSpec { call: Some(call(class)), ..spec(number, cell) });
    }
    rig.gateway.streaming = true;
    rig.run(ms(30));
    rig
}

pub(crate) fn ask(rig: &mut Rig, node: usize, request: roster::Request) -> Result<roster::Reply, Refusal> {
    rig.ask(node, Request::Policy(request)).map(|reply| match reply {
        Reply::Policy(reply) => reply,
        other => panic!("{other:?}"),
    })
}

fn trigger(rig: &mut Rig, node: usize, number: u32) -> Reason {
    let request =
        roster::Request::Trigger { imsi: imsi(number), trigger: TriggerKind::User.into(), quality: None };
    match ask(rig, node, request) {
        Ok(roster::Reply::Decision(decided)) => decided.explanation.reason,
        other => panic!("{other:?}"),
    }
}

/// Each domain's calls here and at its own node.
fn calls(rig: &mut Rig, node: usize) -> Vec<(usize, usize)> {
    rig.status(node).domains.iter().map(|domain| (domain.calls, domain.calls_elsewhere)).collect()
}

#[test]
fn a_decision_moves_the_call_to_a_peer_with_its_record() {
    let mut rig = rig(&[domain(10, 30, 5), domain(21, 80, 5)], &[(10, "low")]);
    assert_eq!(trigger(&mut rig, A, 1), Reason::KeepsPolicy);
    assert_eq!(trigger(&mut rig, A, 1), Reason::AlreadyMoving);
    rig.run(ms(100));
    assert_eq!(trigger(&mut rig, B, 1), Reason::HoldTime);
    let Ok(roster::Reply::Call(record)) = ask(&mut rig, B, roster::Request::Call { imsi: imsi(1) }) else {
        panic!()
    };
    assert_eq!((record.domain.as_str(), record.call), ("d21", call("low")));
    assert_eq!(
        [A, B, C].map(|node| calls(&mut rig, node)),
        [[(0, 0), (0, 1)], [(0, 0), (1, 0)], [(0, 0), (0, 1)]]
    );
    rig.assert_lossless(1);
    let counted = rig.status(A).decisions.into_iter().filter(|count| count.count > 0);
    assert_eq!(
        counted.map(|count| count.reason).collect::<Vec<_>>(),
        [Reason::KeepsPolicy, Reason::AlreadyMoving]
    );
}

#[test]
fn a_new_policy_moves_calls_within_a_node() {
    let mut rig = rig(&[domain(11, 80, 5), domain(12, 60, 5)], &[(11, "low"), (11, "high")]);
    let text = "[priority.trigger]\nnetwork=50\n[priority.call]\nhigh=90\n[[rule]]\nkind='spare'\ntechnology='lte'\npriority=40";
    ask(&mut rig, A, roster::Request::SetPolicy { text: text.into() }).unwrap();
    rig.run(ms(200));
    assert_eq!([1, 2].map(|number| rig.radios.mobile(number).cell.0), [12, 11]);
    assert_eq!(calls(&mut rig, A), [(1, 0), (1, 0)]);
    rig.assert_lossless(1);
}

#[test]
fn a_load_limit_counts_the_calls_that_came_from_any_node() {
    let domains = [domain(11, 50, 9), domain(21, 80, 3), domain(31, 50, 9)];
    let mut rig = rig(&domains, &[(21, "low"), (31, "low"), (11, "low"), (11, "low")]);
    trigger(&mut rig, C, 2);
    rig.run(ms(100));
    trigger(&mut rig, A, 3);
    rig.run(ms(100));
    trigger(&mut rig, A, 4);
    rig.run(ms(100));
    assert_eq!([11, 21, 31].map(|cell| rig.radios.count_in(cell)), [0, 3, 1]);
}

#[test]
fn a_domain_that_its_node_closes_is_closed_everywhere_and_empties() {
    let mut rig = rig(&[domain(11, 80, 5), domain(21, 60, 5)], &[(11, "low"), (11, "low")]);
    ask(&mut rig, A, roster::Request::Close { domain: "d11".into() }).unwrap();
    rig.run(ms(500));
    assert_eq!((rig.radios.count_in(21), trigger(&mut rig, B, 1)), (2, Reason::NoCandidate));
    rig.assert_lossless(1);
    rig.assert_lossless(2);
}

#[test]
fn congestion_with_no_way_out_drops_only_the_call_that_it_outranks() {
    let mut rig = rig(&[domain(11, 80, 4)], &[(11, "high"), (11, "low")]);
    ask(&mut rig, A, roster::Request::SetLoad { domain: "d11".into(), other_load: Share(1.0) }).unwrap();
    rig.run(ms(100));
    assert_eq!(rig.notices[A], [Notice::Dropped { imsi: imsi(2) }]);
    rig.assert_lossless(1);
    rig.assert_clean([1, 0, 0]);
}

#[test]
fn a_refused_move_leaves_the_call_free_to_try_again() {
    let mut rig = rig(&[domain(11, 50, 5), domain(21, 80, 1)], &[(11, "low")]);
    for (draining, cell) in [(true, 11), (false, 21)] {
        rig.ask(B, Request::Draining(draining)).unwrap();
        assert_eq!(trigger(&mut rig, A, 1), Reason::KeepsPolicy);
        rig.run(ms(100));
        assert_eq!(rig.radios.mobile(1).cell.0, cell);
    }
    rig.assert_lossless(1);
}

#[test]
fn a_call_outlives_moves_that_policy_did_not_begin_and_cells_without_a_domain() {
    let mut rig = rig(&[domain(11, 50, 5)], &[(11, "high")]);
    assert_eq!(rig.hand_over(1, 21).0, Outcome::Completed);
    rig.run(ms(100));
    assert!(matches!(ask(&mut rig, B, roster::Request::Call { imsi: imsi(1) }), Err(Refusal::NotFound(_))));
    ask(&mut rig, B, roster::Request::SetDomain(domain(21, 50, 5))).unwrap();
    assert_eq!((calls(&mut rig, A), calls(&mut rig, B)), (vec![(0, 0)], vec![(0, 0), (1, 0)]));
}

#[test]
fn domains_and_calls_must_fit_the_nodes_cells_and_mobiles() {
    let mut rig = rig(&[domain(11, 50, 5), domain(12, 50, 5)], &[(11, "low")]);
    let record = |number, domain: &str| Record {
        imsi: imsi(number),
        domain: domain.into(),
        call: call("x"),
        hold: Span::ZERO,
    };
    let wrong = [
        (roster::Request::SetDomain(domain(41, 1, 1)), "cell 41 is not in this node's config"),
        (roster::Request::SetDomain(Domain { cell: 20, ..domain(21, 1, 1) }), "cell 20 is GSM, not LTE"),
        (roster::Request::SetDomain(Domain { cell: 21, ..domain(11, 1, 1) }), "has cell 11"),
        (roster::Request::SetCall(record(2, "d11")), "is not on this node"),
        (roster::Request::SetCall(record(1, "d12")), "is in domain \"d11\""),
    ];
    for (request, cause) in wrong {
        let refusal = ask(&mut rig, A, request).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
