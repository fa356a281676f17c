//! A roster on a virtual clock.

use std::time::Duration;

use baton::policy::roster::*;
use baton::text::{self, Span};
use baton_wire::Imsi;

use super::*;

const HOLD: Duration = Duration::from_secs(5);
const SPARE_LTE: &str = "kind='spare', technology='lte', priority=80";

fn imsi(number: u64) -> Imsi {
    Imsi::from_number(number)
}

fn domain(id: &str, cell: u32, quality: u32, cost: u32, capacity: u32) -> Domain {
    let text = format!(
        "id='{id}'\ntechnology='{id}'\ncell={cell}\nkbps=64\nsecurity=1\nquality={quality}\ncost={cost}\ncapacity={capacity}"
    );
    text::from_toml("domain", &text).unwrap()
}

struct Node {
    roster: Roster,
    now: Duration,
}

impl Node {
    /// Calls of these classes on `lte`, which holds 10, beside a worse `umts` that holds `room`.
    fn new(classes: &[&str], room: u32) -> Self {
        let mut node = Self { roster: Roster::new(policy(&[])), now: Duration::from_secs(1) };
        node.ask(Request::SetDomain(domain("lte", 1, 80, 5, 10)));
        node.ask(Request::SetDomain(domain("umts", 2, 60, 3, room)));
        classes.iter().zip(0..).for_each(|(class, number)| node.admit(number, call(class)));
        node
    }

    fn admit(&mut self, number: u64, call: Call) {
        let call = Call { quality: None, ..call };
        self.ask(Request::SetCall(Record {
            imsi: imsi(number),
            domain: "lte".into(),
            call,
            hold: Span::ZERO,
        }));
    }

    /// Requests and replies pass through JSON, as they do in the API.
    fn ask(&mut self, request: Request) -> Reply {
        let request = text::from_json("request", &serde_json::to_string(&request).unwrap()).unwrap();
        let reply = self.roster.handle(self.now, request).unwrap();
        serde_json::from_str(&serde_json::to_string(&reply).unwrap()).unwrap()
    }

    fn trigger(&mut self, number: u64, kind: TriggerKind) -> Reason {
        match self.ask(Request::Trigger { imsi: imsi(number), trigger: kind.into(), quality: None }) {
            Reply::Decision(decided) => decided.explanation.reason,
            other => panic!("{other:?}"),
        }
    }

    fn congest(&mut self, other_load: f64) {
        self.ask(Request::SetLoad { domain: "lte".into(), other_load: Share(other_load) });
    }

    /// Polls whenever the roster asks to be. Moves end as `ok` says, or stay under way.
    fn run(&mut self, time: Duration, ok: Option<bool>) -> Vec<String> {
        let (end, mut actions) = (self.now + time, Vec::new());
        while let Some(at) = self.roster.wake_at().filter(|&at| at < end) {
            self.now = self.now.max(at);
            match self.roster.poll(self.now) {
                Some(Action::Move { call, domain }) => {
                    actions.push(format!("{} {}", call.number(), domain.id));
                    ok.inspect(|&ok| self.roster.moved(self.now, call, ok));
                }
                Some(Action::Drop { call }) => actions.push(format!("{} dropped", call.number())),
                None => {}
            }
        }
        self.now = end;
        actions
    }

    fn second(&mut self) -> Vec<String> {
        self.run(Duration::from_secs(1), Some(true))
    }

    fn calls(&self) -> Vec<usize> {
        self.roster.domains().map(|status| status.calls).collect()
    }
}

#[test]
fn a_trigger_moves_the_call_and_the_hold_time_stops_it_coming_back() {
    let mut node = Node::new(&["low"], 10);
    assert_eq!(node.trigger(0, TriggerKind::User), Reason::KeepsPolicy);
    assert_eq!(node.trigger(0, TriggerKind::Network), Reason::AlreadyMoving);
    assert_eq!(node.second(), ["0 umts"]);
    assert_eq!(node.trigger(0, TriggerKind::Maintenance), Reason::HoldTime);
    assert!(node.run(HOLD, Some(true)).is_empty());
    assert_eq!(node.trigger(0, TriggerKind::Maintenance), Reason::KeepsPolicy);
    assert_eq!(node.run(HOLD, Some(false)), ["0 lte"]);
    assert_eq!(node.calls(), [0, 1]);
}

#[test]
fn an_overloaded_domain_sheds_its_least_calls_and_no_more_than_it_must() {
    let mut node = Node::new(&["high", "low", "high", "low", "low"], 10);
    node.congest(0.5);
    assert!(node.second().is_empty());
    node.congest(0.7);
    assert_eq!(node.run(HOLD, None), ["1 umts", "3 umts"]);
    node.roster.moved(node.now, imsi(1), false);
    assert_eq!(node.second(), ["1 umts"]);
}

#[test]
fn a_closed_domain_fills_the_other_then_drops_only_calls_that_it_outranks() {
    let mut node = Node::new(&["high", "low", "low", "low"], 2);
    node.ask(Request::Close { domain: "lte".into() });
    assert_eq!(node.run(HOLD, None), ["1 umts", "2 umts", "3 dropped"]);
    let counted =
        node.roster.counts().filter(|count| count.count > 0).map(|count| (count.reason, count.count));
    let expected = [(Reason::LowerQuality, 2), (Reason::CallOutranks, 5), (Reason::NowhereToGo, 1)];
    assert_eq!(counted.collect::<Vec<_>>(), expected);
}

#[test]
fn requests_are_paced_and_the_journal_is_bounded() {
    let mut node = Node::new(&["low"; 1000], 1000);
    node.ask(Request::SetPolicy { text: format!("pace = 200\n{}", policy_text(&[])) });
    node.second();
    assert!((200..=202).contains(&node.calls()[1]), "{:?}", node.calls());
    assert_eq!(node.second().len(), 200);
    let Reply::Decisions(recent) = node.ask(Request::Decisions { limit: None }) else { panic!() };
    assert_eq!((recent.len(), recent[0].cause, recent[0].from.as_str()), (256, Cause::Overload, "lte"));
    assert!(recent[0].t_ms > recent[1].t_ms);
}

#[test]
fn a_new_domain_draws_the_calls_that_prefer_it_once_their_hold_has_passed() {
    let mut node = Node::new(&["low"], 10);
    for (number, preference) in [(1, Preference::Cost), (2, Preference::Service), (3, Preference::Cost)] {
        node.admit(number, Call { preferences: vec![preference], ..call("low") });
    }
    node.roster.arrived(node.now, imsi(3), 2).unwrap();
    node.ask(Request::SetDomain(Domain { open: false, ..domain("gsm", 3, 30, 1, 10) }));
    assert!(node.second().is_empty());
    node.ask(Request::Open { domain: "gsm".into() });
    assert_eq!(node.second(), ["1 gsm"]);
    assert_eq!(node.run(HOLD, Some(true)), ["3 gsm"]);
    assert_eq!(node.roster.wake_at(), None);
}

#[test]
fn a_new_policy_moves_the_calls_that_its_dry_run_named_and_drops_none() {
    let mut node = Node::new(&["low", "high", "equal", "low", "low"], 2);
    let text = policy_text(&[SPARE_LTE]);
    let Reply::DryRun { moves, next: None, .. } =
        node.ask(Request::DryRun { text: text.clone(), after: None })
    else {
        panic!()
    };
    let planned: Vec<String> =
        moves.iter().map(|plan| format!("{} {}", plan.imsi.number(), plan.to)).collect();
    assert_eq!(planned, ["0 umts", "3 umts"]);
    assert!(node.second().is_empty());
    node.ask(Request::SetPolicy { text });
    assert_eq!(node.second(), planned);
}

#[test]
fn a_review_whose_move_failed_is_tried_again_later() {
    let mut node = Node::new(&["low"], 1);
    node.roster.set_policy(policy(&[SPARE_LTE]));
    assert_eq!(node.run(HOLD, Some(false)), ["0 umts"]);
    assert_eq!(node.second(), ["0 umts"]);
}

#[test]
fn many_calls_are_reviewed_a_few_at_a_time() {
    let mut node = Node::new(&[], 1);
    node.ask(Request::SetDomain(domain("lte", 1, 80, 5, 30_000)));
    for (number, class) in (0..20_000).map(|number| (number, "high")).chain([(20_000, "low")]) {
        let record = Record { imsi: imsi(number), domain: "lte".into(), call: call(class), hold: Span::ZERO };
        node.roster.import(node.now, record).unwrap();
    }
    let mut dry_run = |after| match node.ask(Request::DryRun { text: policy_text(&[SPARE_LTE]), after }) {
        Reply::DryRun { moves, next, .. } => (moves.len(), next),
        other => panic!("{other:?}"),
    };
    assert_eq!([dry_run(None), dry_run(Some(imsi(19_999)))], [(0, Some(imsi(19_999))), (1, None)]);
    node.roster.set_policy(policy(&[SPARE_LTE]));
    assert!((0..500).all(|_| node.roster.poll(node.now).is_none()));
    assert_eq!(node.second(), ["20000 umts"]);
}

#[test]
fn a_refused_request_names_its_cause_and_changes_nothing() {
    let mut node = Node::new(&["low"], 10);
    let before = (node.ask(Request::Policy), node.ask(Request::Domains));
    for (request, expected) in [
        (Request::SetPolicy { text: "\npace = 0".into() }, "policy, line 2: `pace` must"),
        (Request::Close { domain: "utms".into() }, "did you mean `umts`?"),
        (Request::SetDomain(domain("umts", 1, 60, 3, 10)), "cell 1 belongs to domain \"lte\""),
        (Request::SetDomain(domain("umts", 2, 60, 3, 0)), "`capacity` must"),
        (Request::RemoveCall { imsi: imsi(7) }, "no call of IMSI 000000000000007"),
    ] {
        let error = node.roster.handle(node.now, request).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert_eq!((node.ask(Request::Policy), node.ask(Request::Domains)), before);
}

#[test]
fn a_call_travels_to_a_peer_and_is_held_there() {
    let (mut source, mut target) = (Node::new(&["low"], 10), Node::new(&[], 10));
    source.trigger(0, TriggerKind::User);
    assert_eq!(source.run(HOLD, None), ["0 umts"]);
    target.ask(Request::SetCall(source.roster.export(source.now, imsi(0)).unwrap()));
    target.roster.arrived(target.now, imsi(0), 2).unwrap();
    assert!(source.roster.remove(imsi(0)));
    assert!(source.roster.domains().all(|status| status.load == 0.0));
    assert_eq!((target.calls(), target.trigger(0, TriggerKind::User)), (vec![0, 1], Reason::HoldTime));
}
