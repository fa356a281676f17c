//! Checks the end of a simulation against the guarantees, each by its number in docs/guarantees.md.

use std::collections::BTreeMap;
use std::time::Duration;

use baton::config::CellNumber;
use baton::request::{MobileView, State, Status};
use baton_engine::{Ledger, Method, Time};

use super::case::Case;
use super::in_flight::InFlight;
use super::watch::Watch;
use crate::emulated::{Subscription, Tally};
use crate::load::Score;

/// How long after a restart a bearer carries every packet again.
const RECOVERY: Duration = Duration::from_millis(500);

/// How everything stood once all was quiet.
pub(super) struct Aftermath {
    pub nodes: Vec<(Vec<MobileView>, Status)>,
    pub mobiles: Vec<Standing>,
    pub leaks_buffers: bool,
    /// Each node's workers'.
    pub ledgers: Vec<Vec<Ledger>>,
    pub tally: Tally,
    pub watch: Watch,
}

/// One mobile, as the emulator has it.
pub(super) struct Standing {
    pub cell: CellNumber,
    /// Some node has reported it lost.
    pub is_lost: bool,
    /// It had been in a handover by the end of an outage.
    pub had_moved: bool,
    /// Its losses that no fault excuses, and when they were due.
    pub unexcused: u64,
    pub times: Vec<Time>,
}

#[derive(Default)]
struct Violations(Vec<String>);

macro_rules! require {
    ($found:ident, $invariant:literal, $holds:expr, $($what:tt)+) => {
        let holds: bool = $holds;
        $found.0.extend((!holds).then(|| format!("invariant {}: {}", $invariant, format_args!($($what)+))));
    };
}

/// Whether the nodes cannot reach each other for a time.
fn is_cut(case: &Case) -> bool {
    case.impairments.silence.is_some() || case.restart().is_some()
}

impl Aftermath {
    pub(super) fn node_drops(&self) -> BTreeMap<&str, u64> {
        let mut sums = BTreeMap::new();
        for (name, &count) in self.nodes.iter().flat_map(|(_, status)| &status.drops) {
            if count > 0 {
                *sums.entry(name.as_str()).or_default() += count;
            }
        }
        sums
    }

    /// What the nodes still hold. There must be none whatever they were sent.
    pub(super) fn leaks(&self) -> Vec<String> {
        let mut found = Violations::default();
        for (node, (mobiles, status)) in self.nodes.iter().enumerate() {
            let bearers: usize = mobiles.iter().map(|mobile| mobile.bearers.len()).sum();
            let is_clean = mobiles.iter().all(|mobile| mobile.state == State::Serving)
                && status.bearers == bearers as u64
                && status.moves == 0;
            require!(found, 5, is_clean, "node {node} still holds part of a move");
            require!(found, 5, status.held_bytes == 0, "node {node} holds {} octets", status.held_bytes);
        }
        for (node, ledger) in
            self.ledgers.iter().enumerate().flat_map(|(node, own)| own.iter().map(move |it| (node, it)))
        {
            let balance = ledger.balance();
            require!(
                found,
                6,
                balance == 0,
                "a worker of node {node} is off by {balance} packets: {ledger:?}"
            );
        }
        require!(found, 6, !self.leaks_buffers, "a worker leaked a buffer");
        found.0
    }

    pub(super) fn violations(&self, case: &Case) -> Vec<String> {
        let mut found = Violations(self.leaks());
        for (mobile, standing) in self.mobiles.iter().enumerate() {
            self.check_mobile(case, mobile, standing, &mut found);
        }
        self.check_totals(case, &mut found);
        found.0
    }

    fn check_mobile(&self, case: &Case, mobile: usize, standing: &Standing, found: &mut Violations) {
        let Standing { cell, is_lost, had_moved, unexcused, ref times } = *standing;
        let views = self.nodes.iter().flat_map(|(views, _)| views);
        let served: Vec<_> =
            views.filter(|view| view.imsi == Subscription::imsi(mobile)).map(|v| v.cell).collect();
        let is_placed = served == [cell] || served.is_empty() && is_lost;
        require!(found, 5, is_placed, "mobile {mobile} is in cell {cell}, and served in {served:?}");
        let may_be_lost = case.impairments.silence.is_some() || case.restart().is_some() && had_moved;
        require!(found, 5, may_be_lost || !is_lost, "mobile {mobile} is lost, and no handover of it was cut");

        // What a flood's window or a suspended gateway had no room for was refused by name.
        let full = [
            self.node_drops().get("bearer_full").copied(),
            self.tally.drops.get("gateway_buffer_full").copied(),
        ];
        let refused: u64 = full.into_iter().flatten().filter(|_| case.is_flood).sum();
        // A node may hold a packet for as long as a handover takes.
        let held = case.setup.timers().completion.0;
        let is_excused = |due: Time| {
            let restart = case.restart().filter(|outage| due + held >= outage.from);
            case.impairments.silence.is_some_and(|(from, _)| due + held >= from)
                || restart.is_some_and(|outage| is_lost || due < outage.until() + RECOVERY)
        };
        let harmed: Vec<_> = times.iter().filter(|&&due| !is_excused(due)).collect();
        // Losses that are excused by number alone cannot be placed in time.
        let count = (harmed.len() as u64).saturating_sub((times.len() as u64).saturating_sub(unexcused));
        let first = harmed.iter().min().map_or(0.0, |at| at.0 as f64 / 1e6);
        let is_whole = count <= refused || !case.is_lossless();
        require!(found, 1, is_whole, "mobile {mobile} lost {count} packets, the first due at {first:.3} ms");
    }

    fn check_totals(&self, case: &Case, found: &mut Violations) {
        let (tally, node_drops, silent) = (&self.tally, self.node_drops(), is_cut(case));
        let Score { duplicates_delivered, reordered, corrupt, .. } = tally.score;
        let keystreams_reused = self.watch.keystreams.reused;
        for (count, harm) in
            [(duplicates_delivered, "repeated"), (reordered, "reordered"), (corrupt, "corrupt")]
        {
            require!(found, 1, count == 0, "{count} packets were {harm}");
        }
        require!(found, 2, keystreams_reused == 0, "{keystreams_reused} keystreams ciphered two plaintexts");

        let rejected =
            tally.drops.get("mobile_bad_fcs").unwrap_or(&0) + node_drops.get("bad_fcs").unwrap_or(&0);
        let may_reject = silent || case.methods().any(|method| method == Method::NaiveDuplication);
        require!(found, 3, rejected == 0 || may_reject, "{rejected} frames did not fit their link");

        let most = self.watch.in_flight.most;
        require!(found, 4, most < InFlight::HALF, "{most} numbers of 4096 were in flight");

        let altered = tally.drops.get("radio_altered_handover").unwrap_or(&0);
        require!(found, 5, *altered == 0, "{altered} handovers were not what a standard BSS had asked for");

        let (faults, cancelled) = (case.setup.faults, tally.handovers.cancelled);
        let must_complete = case.setup.strict && faults.no_grant + faults.target_refuses == 0.0;
        require!(
            found,
            5,
            cancelled == 0 || !must_complete,
            "{cancelled} handovers were cancelled for no fault"
        );

        let left = *tally.drops.get("gateway_session_left_behind").unwrap_or(&0);
        require!(found, 5, left == 0 || silent, "{left} sessions were left at a former gateway");

        let failed = tally.handovers.failed;
        require!(found, 5, failed == 0 || silent, "{failed} moves never ended");

        for (node, &seen) in self.watch.sent_by.iter().enumerate() {
            let counted: u64 = self.ledgers[node].iter().map(|ledger| ledger.sent).sum();
            require!(found, 6, counted == seen, "node {node} counted {counted} frames out, and sent {seen}");
        }
    }
}
