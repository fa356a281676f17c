//! Asks the peers about each UE that a restarted node no longer has, before it is reported lost.

use std::collections::VecDeque;

use baton_engine::Attempt;
use baton_wire::gtpc::{Message, Version};
use baton_wire::{Imsi, Teid};
use foldhash::{HashMap, HashSet};

use super::contexts::Contexts;
use super::losses::inquire;
use super::saving::Saving;
use crate::format::peer::Body;
use crate::gtpc::{PeerId, Response};
use crate::model::notice::Notice;
use crate::procedure::Env;
use crate::store::Absence;

/// UEs that are asked about at once.
const WINDOW: usize = 64;

/// The UE that a peer's request asks about, if it is a cancel of no handover that names no context.
pub(super) fn subject(teid: Teid, message: &Message, body: &Body) -> Option<Imsi> {
    match (teid, message, body) {
        (Teid(0), &Message::RelocationCancelRequest { imsi }, Body::Attempt(Attempt(0))) => imsi,
        _ => None,
    }
}

#[derive(Default)]
pub(super) struct Inquiries {
    waiting: VecDeque<(Imsi, Absence)>,
    /// Each with the peer whose turn it is.
    asking: HashMap<Imsi, (Absence, PeerId)>,
    /// Peers that have left a question unanswered, and are not asked another.
    silent: HashSet<PeerId>,
}

impl Inquiries {
    pub(super) fn begin(
        &mut self,
        env: &mut Env,
        contexts: &Contexts,
        saving: &mut Saving,
        absent: Vec<(Imsi, Absence)>,
    ) {
        // So that another restart asks again.
        absent
            .iter()
            .filter(|(_, why)| *why == Absence::Moving)
            .for_each(|&(imsi, _)| saving.save_absent(imsi));
        self.waiting = absent.into();
        self.fill(env, contexts, saving);
    }

    pub(super) fn awaits(&self, peer: PeerId, imsi: Imsi) -> bool {
        self.asking.get(&imsi).is_some_and(|&(_, asked)| asked == peer)
    }

    pub(super) fn answered(
        &mut self,
        env: &mut Env,
        contexts: &Contexts,
        saving: &mut Saving,
        imsi: Imsi,
        response: Response,
    ) {
        let Some((absence, peer)) = self.asking.remove(&imsi) else { return };
        self.silent.extend(response.is_none().then_some(peer));
        match response {
            Some((_, Body::TooLate)) if contexts.serving(imsi).is_none() => saving.save_gone(imsi),
            _ => self.ask(env, contexts, saving, (imsi, absence), peer.place() + 1),
        }
        self.fill(env, contexts, saving);
    }

    fn fill(&mut self, env: &mut Env, contexts: &Contexts, saving: &mut Saving) {
        while self.asking.len() < WINDOW
            && let Some(absent) = self.waiting.pop_front()
        {
            self.ask(env, contexts, saving, absent, 0);
        }
    }

    /// Asks the next peer from this place on. After the last, the UE is lost.
    fn ask(
        &mut self,
        env: &mut Env,
        contexts: &Contexts,
        saving: &mut Saving,
        (imsi, absence): (Imsi, Absence),
        from: usize,
    ) {
        if contexts.knows(imsi) {
            return;
        }
        let next = env.others().map(|(id, _)| id).find(|id| id.place() >= from && !self.silent.contains(id));
        if let Some(peer) = next {
            self.asking.insert(imsi, (absence, peer));
            return inquire(env, peer, (imsi, env.to_peer(peer, Version::V1, Teid(0))));
        }
        let cause = match self.silent.iter().min_by_key(|peer| peer.place()) {
            Some(&peer) => {
                format!("{absence}; node {} does not answer, and may have it", env.peer(peer).name)
            }
            None => absence.to_string(),
        };
        env.notify(Notice::Lost { imsi, cause });
        saving.save_gone(imsi);
    }
}
