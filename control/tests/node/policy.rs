//! Policy's decisions, carried out on the packet path.

use baton::config::CellNumber;
use baton::policy::roster::{self, Domain, Record};
use baton::policy::{Call, Policy, Reason, TriggerKind};
use baton::radio::{Message, Signal};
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

/// Whether the node answers PS-HANDOVER-REQUIRED for mobile 1 with an ACK, and not a NACK.
fn bss_asks_for(rig: &mut Rig, cell: u16) -> bool {
    rig.run(ms(5));
    rig.log.clear();
    let required = rig.radios.required(1, cell);
    rig.send(required);
    rig.run(ms(300));
    let told = rig.frames().filter(|frame| frame.to.ip() == radio(A));
    let answer = told.filter_map(|frame| Signal::from_gb_datagram(&frame.payload)).next().unwrap().message;
    assert!(matches!(answer, Message::Command(_) | Message::Refused), "{answer:?}");
    answer != Message::Refused
}

fn latest_cause(rig: &Rig) -> &str {
    let Some(Notice::Handover { cause: Some(cause), .. }) = rig.notices[A].last() else { panic!() };
    cause
}

#[test]
fn a_radio_is_refused_a_cell_that_is_closed_full_or_below_the_calls_security() {
    let secure = |cell| Domain { security: 2, ..domain(cell, 5, 10) };
    let (closed, full) =
        (Domain { open: false, ..secure(20) }, Domain { other_load: Share(1.0), ..secure(21) });
    let domains = [secure(10), closed, full, domain(22, 5, 10), secure(30)];
    let mut rig = rig(&domains, &[]);
    let mut call = call("low");
    call.minimum.security = Some(2);
    rig.add(baton::mobile::MobileSpec { call: Some(call), ..spec(1, 10) });
    for (cell, why) in
        [(20, "is closed"), (21, "is at its load limit"), (22, "less security than its minimum")]
    {
        assert!(!bss_asks_for(&mut rig, cell));
        assert!(latest_cause(&rig).ends_with(why), "{}", latest_cause(&rig));
        let ordered = rig.ask(A, Request::Handover { imsi: imsi(1), cell: CellNumber(cell) });
        assert!(matches!(&ordered, Err(Refusal::Conflict(cause)) if cause.ends_with(why)), "{ordered:?}");
    }
    assert!(bss_asks_for(&mut rig, 30));
    rig.assert_lossless(1);
}

#[test]
fn a_rule_stops_a_radio_unless_the_call_outranks_it() {
    let policy = format!("{POLICY}[[rule]]\nkind = 'min-cost'\nlimit = 1\npriority = 60\n");
    for (class, is_allowed) in [("low", false), ("high", true)] {
        let mut rig = rig(&[domain(10, 5, 10), Domain { cost: 9.0, ..domain(20, 5, 10) }], &[(10, class)]);
        ask(&mut rig, A, roster::Request::SetPolicy { text: policy.clone() }).unwrap();
        assert_eq!(bss_asks_for(&mut rig, 20), is_allowed);
    }
}

#[test]
fn a_target_refuses_its_closed_domain_to_a_source_that_knows_no_domains() {
    let mut rig = Rig::with(|node, config| {
        config.domains.extend((node == B).then(|| Domain { open: false, ..domain(20, 5, 10) }));
    });
    rig.add(spec(1, 10));
    assert!(!bss_asks_for(&mut rig, 20));
    assert_eq!(latest_cause(&rig), "the target refused: domain \"d20\" is closed");
}
