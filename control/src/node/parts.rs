//! What a node is made of.

use baton_cipher::Kernel;

use super::calls::Calls;
use super::capture::Capturing;
use super::census::Census;
use super::contexts::Contexts;
use super::driven::Driven;
use super::handovers::Handovers;
use super::inquiries::Inquiries;
use super::losses::Indications;
use super::mobility::Mobiles;
use super::outbox::Outbox;
use super::pdp::Sessions;
use super::saving::Saving;
use super::tallies::Tallies;
use super::timers::Timers;
use super::trace::Trace;
use super::workers::Workers;
use crate::model::counters::MobileCounters;
use crate::model::notice::Notice;
use crate::model::request::{Refusal, Reply, Ticket};
use crate::model::timings::Timings;
use crate::procedure::{Effect, Env};
use crate::store::{Receipt, Record};
use crate::{gb, gtpc};

/// The control plane of an access node.
pub struct Node {
    pub(super) env: Env,
    pub(super) contexts: Contexts,
    /// Effects that wait their turn, with the next one last.
    pub(super) agenda: Vec<Effect>,
    pub(super) timers: Timers,

    pub(super) workers: Workers,
    pub(super) gtpc: gtpc::Endpoint,
    pub(super) gb: gb::Endpoint,
    pub(super) outbox: Outbox,
    pub(super) saving: Saving,

    pub(super) handovers: Handovers,
    pub(super) mobiles: Mobiles,
    pub(super) driven: Driven,
    pub(super) sessions: Sessions,
    pub(super) calls: Calls,
    pub(super) indications: Indications,
    pub(super) inquiries: Inquiries,
    pub(super) capture: Capturing,
    pub(super) census: Census,
    pub(super) tallies: Tallies,
    pub(super) trace: Trace,

    pub(super) kernel: Kernel,
    /// Frames read since the workers last kept up with their orders.
    pub(super) unheeded: usize,
    /// So many orders wait for the workers that no request should add to them.
    pub(crate) is_backlogged: bool,
    pub(super) frame: Vec<u8>,
}

impl Node {
    /// The next reply that is ready.
    pub fn reply(&mut self) -> Option<(Ticket, Result<Reply, Refusal>)> {
        self.outbox.replies.pop_front()
    }

    /// The next answer to `count` that is ready.
    pub(crate) fn counted(&mut self) -> Option<(Ticket, MobileCounters)> {
        self.tallies.finished()
    }

    /// The oldest notice that has not been taken.
    pub fn notice(&mut self) -> Option<Notice> {
        self.outbox.notices.pop_front()
    }

    /// Whether no handover is under way and no request awaits its answer.
    pub fn is_idle(&self) -> bool {
        self.contexts.moving + self.handovers.relays.len() + self.gtpc.pending() == 0
    }

    /// The residence of packets, as of the latest reply to `Request::Status`, and the duration of handovers.
    pub fn timings(&self) -> Timings {
        self.census.timings()
    }

    /// The records since the last call, and how many there have been in all.
    pub(crate) fn take_records(&mut self) -> (Vec<Record>, u64) {
        self.saving.take_records()
    }

    /// Takes word of how saving stands.
    pub(crate) fn saved(&mut self, Receipt { durable, unsaved, notices }: Receipt) {
        (self.saving.durable, self.saving.unsaved) = (durable, unsaved);
        notices.into_iter().for_each(|notice| self.outbox.notify(notice));
    }

    /// From now on no handover begins, in either role.
    pub(crate) fn wind_down(&mut self) {
        (self.handovers.draining, self.handovers.stopping) = (true, true);
    }

    /// Whether stopping now would cut nothing short. Unlike `is_idle`, it waits for no Echo.
    pub(crate) fn may_stop(&self) -> bool {
        self.contexts.moving + self.handovers.relays.len() == 0
            && self.sessions.is_idle()
            && self.saving.is_idle()
    }
}
