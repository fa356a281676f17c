//! Messages that an outside control plane carries between two nodes, in sealed tokens.
//!
//! They are the GTP-C messages of any other handover. Nothing is repeated, so an answer that nobody
//! waits for is not made.

use std::collections::VecDeque;

use baton_engine::Time;
use baton_wire::gtpc::{Message, Pdu};
use foldhash::HashMap;

use super::letter;
use super::parties::{Exchange, PeerId, Purpose};
use crate::format::peer::{Body, Carried};
use crate::model::request::Step;

/// The id of a request that wants no answer.
pub(super) const UNANSWERED: u64 = 0;

impl Carried {
    /// The latest step that any of the messages belongs to.
    pub(crate) fn step_for(messages: &[Self]) -> Option<Step> {
        let step = |carried: &Self| match Pdu::parse(&carried.datagram).ok()?.message {
            Message::ForwardRelocationRequest { .. } => Some(Step::Prepare),
            Message::ForwardRelocationResponse { cause, .. } if cause.is_accepted() => Some(Step::Forward),
            Message::ForwardContext { .. } | Message::ForwardContextAck { .. } => Some(Step::Status),
            Message::ForwardRelocationComplete => Some(Step::Complete),
            _ => Some(Step::Cancel),
        };
        let steps = || messages.iter().filter_map(step);
        // An arrival overrules the cancel that it raced with.
        steps().find(|&step| step == Step::Complete).or_else(|| steps().next_back())
    }

    /// Why it refuses, if it is a refusal.
    pub(crate) fn refusal(&self) -> Option<String> {
        match &self.body {
            Body::Refusal(cause) => Some(cause.clone()),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(crate) struct Courier {
    /// Written since the last were taken.
    pub outgoing: Vec<Carried>,
    last_id: u64,
    pending: HashMap<(PeerId, u64), Purpose>,
    expiries: VecDeque<(Time, (PeerId, u64))>,
}

impl Courier {
    pub(super) fn new(last_id: u64) -> Self {
        Self { last_id, ..Self::default() }
    }

    pub(super) fn pending(&self) -> usize {
        self.pending.len()
    }

    /// Starts to wait for an answer, if one matters, and returns the request's id.
    pub(super) fn expect(&mut self, peer: PeerId, purpose: Purpose, until: Time) -> u64 {
        if matches!(purpose, Purpose::Unheeded | Purpose::Handover(_, _, Exchange::SnStatus)) {
            return UNANSWERED;
        }
        self.last_id += 1;
        self.pending.insert((peer, self.last_id), purpose);
        self.expiries.push_back((until, (peer, self.last_id)));
        self.last_id
    }

    pub(super) fn carry(&mut self, pdu: Pdu, id: u64, body: &Body) {
        self.outgoing.push(Carried { datagram: letter::write(&pdu, body), id, body: body.clone() });
    }

    pub(super) fn conclude(&mut self, peer: PeerId, id: u64) -> Option<Purpose> {
        self.pending.remove(&(peer, id))
    }

    /// A request whose answer was not brought in time.
    pub(super) fn expire(&mut self, now: Time) -> Option<Purpose> {
        std::iter::from_fn(|| self.expiries.pop_front_if(|(expiry, _)| *expiry <= now))
            .find_map(|(_, key)| self.pending.remove(&key))
    }
}
