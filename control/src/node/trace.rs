//! Tells a trace whose each frame and message is.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::SystemTime;

use baton_engine::{BearerId, Owner, Step};
use baton_io::{Clue, Fate, Mark};
use baton_wire::{Imsi, Teid, Tlli};
use foldhash::HashMap;
use zeroize::Zeroizing;

use super::capture::{marks_of_bearer, marks_of_step};
use super::contexts::Contexts;
use super::workers::Workers;
use crate::gtpc::{Endpoint, PdpRequest, Purpose};
use crate::model::request::Refusal;
use crate::procedure::Env;
use crate::trace::{Call, Facts, Name, Told, Tracing, frame_of};
use crate::ue::Ue;

/// So many contexts that have ended, and requests that await their responses, are remembered.
const RECENT: usize = 256;

#[derive(Default)]
pub(super) struct Trace {
    tracing: Tracing,
    names: Names,
    /// The contexts of the subscriber that is followed, each with the tunnels that steps have given it.
    followed: Vec<(Owner, Vec<Mark>)>,
    imsi: Option<Imsi>,
    /// The frame that the node is acting on.
    heard: Zeroizing<Vec<u8>>,
}

/// What the contexts have no index for, or no longer know.
#[derive(Default)]
struct Names {
    /// The latest bearer at each index.
    bearers: HashMap<usize, (BearerId, Imsi)>,
    aliases: HashMap<Teid, Imsi>,
    ended: VecDeque<(Owner, Tlli, Imsi)>,
    /// Others' requests, by host and sequence number.
    asked: VecDeque<(IpAddr, u32, Imsi)>,
}

fn remember<T>(recent: &mut VecDeque<T>, item: T) {
    recent.truncate(RECENT - 1);
    recent.push_front(item);
}

impl Names {
    fn learn(&mut self, ue: &Ue) {
        for bearer in &ue.bearers {
            self.bearers.insert(bearer.id.index(), (bearer.id, ue.imsi));
            self.aliases.extend(bearer.alias.map(|alias| (alias, ue.imsi)));
        }
    }

    fn owner(&self, contexts: &Contexts, owner: Owner) -> Option<Imsi> {
        let ended = || self.ended.iter().find(|ended| ended.0 == owner).map(|ended| ended.2);
        contexts.get(owner).map(|context| context.ue.imsi).or_else(ended)
    }

    fn whose(&mut self, contexts: &Contexts, gtpc: &Endpoint, facts: &Facts, fate: Fate) -> Option<Imsi> {
        let is_sent = fate == Fate::Sent;
        let Some((header, is_response)) = facts.control else { return self.named(contexts, facts.name) };
        let host = facts.ends?[usize::from(is_sent)].ip();
        if is_sent != is_response {
            return match gtpc.purpose_of(host, &header)? {
                Purpose::Handover(owner, ..) => self.owner(contexts, owner),
                Purpose::Inquiry(_, imsi) | Purpose::Pdp(_, PdpRequest::Create(_, imsi, _)) => Some(imsi),
                _ => None,
            };
        } else if is_response {
            return self.asked.iter().find(|it| (it.0, it.1) == (host, header.sequence)).map(|it| it.2);
        }
        let imsi = self.named(contexts, facts.name).or_else(|| self.owner(contexts, Owner(header.teid.0)))?;
        remember(&mut self.asked, (host, header.sequence, imsi));
        Some(imsi)
    }

    fn named(&self, contexts: &Contexts, name: Name) -> Option<Imsi> {
        match name {
            Name::Imsi(imsi) => Some(imsi),
            Name::Teid(teid) => match BearerId::from_teid(teid) {
                Some((id, _)) => self.bearers.get(&id.index()).filter(|it| it.0 == id).map(|it| it.1),
                None => self.aliases.get(&teid).copied(),
            },
            Name::Radio(cell, tlli) => {
                let ended = || self.ended.iter().find(|ended| ended.1 == tlli).map(|ended| ended.2);
                contexts.by_radio(cell, tlli.into()).map(|context| context.ue.imsi).or_else(ended)
            }
            Name::None | Name::Seid(_) | Name::Hosts(_) => None,
        }
    }
}

impl Trace {
    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.tracing.running.is_some()
    }

    pub(super) fn take(
        &mut self,
        env: &Env,
        contexts: &Contexts,
        workers: &mut Workers,
        (mut call, clock): (Call, SystemTime),
    ) -> Result<Told, Refusal> {
        if let Call::Start(subscriber) = &mut call {
            let imsi = subscriber.as_deref().map(str::parse::<Imsi>).transpose();
            self.imsi = imsi.map_err(|_| Refusal::Invalid("the subscriber must be an IMSI".into()))?;
            (*subscriber, self.names, self.followed) =
                (self.imsi.map(|imsi| imsi.to_string()), Names::default(), Vec::new());
            contexts.iter().for_each(|context| self.learn(&context.ue));
        }
        let told = self.tracing.take((env.now, clock), call, &env.config.name, &mut workers.handles);
        self.tend(env, contexts, workers);
        told
    }

    fn learn(&mut self, ue: &Ue) {
        self.names.learn(ue);
        if self.imsi == Some(ue.imsi) && self.followed.iter().all(|(owner, _)| *owner != ue.owner) {
            self.followed.push((ue.owner, Vec::new()));
        }
    }

    /// To come before the step reaches its worker, so that the first frame on a new tunnel is seen.
    pub(super) fn step(
        &mut self,
        env: &Env,
        contexts: &Contexts,
        workers: &mut Workers,
        id: BearerId,
        step: &Step,
    ) {
        if let Step::Install(spec, _) = step {
            contexts.get(spec.owner).into_iter().for_each(|context| self.learn(&context.ue));
        }
        let has_it =
            |owner| contexts.get(owner).is_some_and(|it| it.ue.bearers.iter().any(|own| own.id == id));
        if let Some((_, marks)) = self.followed.iter_mut().find(|(owner, _)| has_it(*owner)) {
            marks.extend(marks_of_step(env, step));
            self.tend(env, contexts, workers);
        }
    }

    pub(super) fn end_context(&mut self, ue: &Ue) {
        remember(&mut self.names.ended, (ue.owner, ue.access.id().into(), ue.imsi));
        ue.bearers
            .iter()
            .filter_map(|bearer| bearer.alias)
            .for_each(|alias| _ = self.names.aliases.remove(&alias));
    }

    /// Keeps the workers' clues in step with the subscriber's contexts, and frees the tables at the end.
    fn tend(&mut self, env: &Env, contexts: &Contexts, workers: &mut Workers) {
        let Some(running) = &mut self.tracing.running else {
            return (self.names, self.followed) = Default::default();
        };
        self.followed.retain(|(owner, given)| {
            let Some(ue) = contexts.get(*owner).map(|context| &context.ue) else { return false };
            let own = ue.bearers.iter().flat_map(|bearer| marks_of_bearer(env, ue, bearer));
            for mark in own.chain(given.iter().copied()) {
                running.want(env.now, &mut workers.handles, ue.worker, Clue::Mark(mark));
            }
            true
        });
        running.prune(env.now, &mut workers.handles);
    }

    /// Returns how many records the workers had.
    pub(super) fn poll(&mut self, env: &Env, contexts: &Contexts, workers: &mut Workers) -> usize {
        let Some(running) = &mut self.tracing.running else { return 0 };
        let taken = running.collect(|record, facts| {
            let owned = record.owner.and_then(|owner| self.names.owner(contexts, owner));
            Some(owned.or_else(|| self.names.named(contexts, facts.name))?.to_string())
        });
        self.tracing.expire(env.now, &mut workers.handles);
        self.tend(env, contexts, workers);
        taken
    }

    /// To come before the node acts on it, which ends the request that it may answer.
    pub(super) fn hear(&mut self, env: &Env, contexts: &Contexts, gtpc: &Endpoint, frame: &[u8]) {
        self.heard = frame.to_vec().into();
        self.tell(env, contexts, gtpc, Fate::Received, frame);
    }

    pub(super) fn finish_hearing(&mut self) {
        self.heard = Zeroizing::default();
    }

    /// Of the frame that the node is acting on, if there is one.
    pub(super) fn dropped(&mut self, env: &Env, contexts: &Contexts, gtpc: &Endpoint, reason: &'static str) {
        let heard = std::mem::take(&mut self.heard);
        self.tell(env, contexts, gtpc, Fate::Dropped(reason), &heard);
        self.heard = heard;
    }

    pub(super) fn sent(
        &mut self,
        env: &Env,
        contexts: &Contexts,
        gtpc: &Endpoint,
        port: u16,
        to: SocketAddr,
        payload: &[u8],
    ) {
        let own = match (env.config.address, to) {
            (own, _) if own.is_ipv4() == to.is_ipv4() => own,
            (_, SocketAddr::V4(_)) => [0u8; 4].into(),
            (_, SocketAddr::V6(_)) => [0u8; 16].into(),
        };
        // A BSS knows its link by both ports.
        let from = SocketAddr::new(own, if to.port() == baton_wire::ns::PORT { to.port() } else { port });
        if let Some(frame) = self.imsi.and_then(|_| frame_of(from, to, payload)) {
            self.tell(env, contexts, gtpc, Fate::Sent, &frame);
        }
    }

    fn tell(&mut self, env: &Env, contexts: &Contexts, gtpc: &Endpoint, fate: Fate, frame: &[u8]) {
        if let Some(running) = &mut self.tracing.running {
            let whose = |facts: &Facts| Some(self.names.whose(contexts, gtpc, facts, fate)?.to_string());
            running.signalling((env.now, fate), frame, whose);
        }
    }
}
