//! The UEs' contexts, and the ways to find one.

use std::collections::VecDeque;

use baton_engine::{LlcState, Owner, Time};
use baton_wire::{Imsi, Nsapi, Teid};
use foldhash::{HashMap, HashSet};

use crate::gtpc::PeerId;
use crate::handover::{Clock, Source, Target};
use crate::model::config::CellNumber;
use crate::model::notice::{Outcome, Role};
use crate::model::request::{Refusal, Reply, Ticket};
use crate::model::secret::Fingerprint;
use crate::procedure::{Cause, Env};
use crate::ue::{Bearer, RadioId, Ue};

const INDEX_BITS: u32 = 22;

/// All that the node knows of a UE in one cell. It goes as a whole.
pub(super) struct Context {
    pub ue: Ue,
    pub procedure: Procedure,
    /// It was restored and needs a new key. This was its last.
    pub spent_key: Option<Fingerprint>,
    /// The request that waits for the outcome of its handover to a cell.
    pub awaited: Option<(Ticket, CellNumber)>,
    /// Bearers that go once it has settled, each with the cause.
    pub doomed: Vec<(Nsapi, Cause)>,
    pub saved: Saved,
}

/// What is under way for a UE.
pub(super) enum Procedure {
    None,
    /// Its PDP contexts are being created, with those of the batch that this UE leads.
    Activation(Owner),
    Source(Box<Source>),
    Target(Box<Target>),
}

/// How far the saved state has followed a UE.
#[derive(Default)]
pub(super) enum Saved {
    #[default]
    Nothing,
    /// On Gb: the serial of its leases, and each bearer's once its worker has answered.
    Leased(u64, Box<[Option<LlcState>]>),
    /// The record of this number says that it is in a handover.
    Moving(u64),
}

impl Context {
    pub(super) fn new(ue: Ue, procedure: Procedure) -> Self {
        Self { ue, procedure, spent_key: None, awaited: None, doomed: Vec::new(), saved: Saved::Nothing }
    }

    /// Whether the UE is served here, with nothing under way.
    pub(super) fn is_settled(&self) -> bool {
        matches!(self.procedure, Procedure::None)
    }

    pub(super) fn is_source(&self) -> bool {
        matches!(self.procedure, Procedure::Source(_))
    }

    /// Whether the UE is at its target, and this context only forwards.
    pub(super) fn has_left(&self) -> bool {
        matches!(&self.procedure, Procedure::Source(source) if source.has_left())
    }

    /// This node's part in the UE's handover, and the other node.
    pub(super) fn handover(&self) -> Option<(Role, PeerId)> {
        match &self.procedure {
            Procedure::Source(source) => Some((Role::Source, source.peer)),
            Procedure::Target(target) => Some((Role::Target, target.peer)),
            _ => None,
        }
    }

    /// Answers the request that waits for the outcome of its handover, if one does.
    pub(super) fn answer(&mut self, env: &mut Env, outcome: Outcome, cause: Option<String>) {
        if let Some((ticket, _)) = self.awaited.take() {
            env.reply(ticket, Ok(Reply::Handover { outcome, cause }));
        }
    }

    /// Its handover's timer, if that is set for `deadline`.
    pub(super) fn clock(&mut self, deadline: Time) -> Option<&mut Clock> {
        let clock = match &mut self.procedure {
            Procedure::Source(source) => &mut source.clock,
            Procedure::Target(target) => &mut target.clock,
            _ => return None,
        };
        (clock.deadline == deadline).then_some(clock)
    }
}

/// An `Owner` is a place here under a generation, so one that is gone finds nothing.
#[derive(Default)]
pub(super) struct Contexts {
    places: Vec<Option<Context>>,
    released: VecDeque<Owner>,
    first_generation: u32,
    /// The context that has the UE now.
    serving: HashMap<Imsi, Owner>,
    /// The context that waits for it.
    expected: HashMap<Imsi, Owner>,
    by_radio: HashMap<(CellNumber, RadioId), Owner>,
    aliases: HashSet<Teid>,
    /// How many have a part in a handover.
    pub moving: usize,
}

fn index(owner: Owner) -> usize {
    owner.0 as usize % (1 << INDEX_BITS)
}

impl Contexts {
    pub(super) fn new(first_generation: u8) -> Self {
        Self { first_generation: u32::from(first_generation) + 1, ..Self::default() }
    }

    /// The name that the next context will have.
    pub(super) fn next_owner(&self) -> Owner {
        let unused = Owner(self.first_generation << INDEX_BITS | self.places.len() as u32);
        self.released.front().copied().unwrap_or(unused)
    }

    /// A local TLLI (TS 23.003 2.6) that nobody in the cell has. It serves any other radio as well.
    pub(super) fn next_radio_id(&self, cell: CellNumber, random: &mut fastrand::Rng) -> RadioId {
        loop {
            let id = RadioId(random.u32(0xC000_0000..u32::MAX));
            if !self.by_radio.contains_key(&(cell, id)) {
                return id;
            }
        }
    }

    /// Makes these the next owners, before there is any context. False if two share a place.
    pub(super) fn reserve(&mut self, owners: impl Iterator<Item = Owner>) -> bool {
        self.released.extend(owners);
        let taken: HashSet<_> = self.released.iter().copied().map(index).collect();
        let are_apart = taken.len() == self.released.len();
        self.places.resize_with(taken.iter().max().map_or(0, |last| last + 1), || None);
        let free = (0..self.places.len()).filter(|place| !taken.contains(place));
        self.released.extend(free.map(|place| Owner(self.first_generation << INDEX_BITS | place as u32)));
        are_apart
    }

    /// `context` must have `next_owner`.
    pub(super) fn insert(&mut self, context: Context) {
        let Ue { owner, imsi, cell, access, .. } = context.ue;
        if self.released.pop_front().is_none() {
            self.places.push(None);
        }
        let is_expected = context.handover().is_some();
        if is_expected { &mut self.expected } else { &mut self.serving }.insert(imsi, owner);
        self.moving += usize::from(is_expected);
        self.by_radio.insert((cell, access.id()), owner);
        self.aliases.extend(context.ue.bearers.iter().filter_map(|bearer| bearer.alias));
        self.places[index(owner)] = Some(context);
    }

    pub(super) fn get(&self, owner: Owner) -> Option<&Context> {
        self.places.get(index(owner))?.as_ref().filter(|context| context.ue.owner == owner)
    }

    pub(super) fn get_mut(&mut self, owner: Owner) -> Option<&mut Context> {
        self.places.get_mut(index(owner))?.as_mut().filter(|context| context.ue.owner == owner)
    }

    pub(super) fn serving(&self, imsi: Imsi) -> Option<&Context> {
        self.get(*self.serving.get(&imsi)?)
    }

    pub(super) fn serving_mut(&mut self, imsi: Imsi) -> Option<&mut Context> {
        self.get_mut(*self.serving.get(&imsi)?)
    }

    pub(super) fn expected(&self, imsi: Imsi) -> Option<&Context> {
        self.get(*self.expected.get(&imsi)?)
    }

    pub(super) fn by_radio(&self, cell: CellNumber, id: RadioId) -> Option<&Context> {
        self.get(*self.by_radio.get(&(cell, id))?)
    }

    /// Whether the UE is served or expected here.
    pub(super) fn knows(&self, imsi: Imsi) -> bool {
        self.serving.contains_key(&imsi) || self.expected.contains_key(&imsi)
    }

    /// The UE that a request names.
    pub(super) fn named(&self, imsi: Imsi) -> Result<&Context, Refusal> {
        self.serving(imsi).ok_or_else(|| Refusal::NotFound(format!("mobile {imsi} is not on this node")))
    }

    /// The same, for a request that needs it to have nothing under way.
    pub(super) fn settled(&self, imsi: Imsi) -> Result<&Context, Refusal> {
        let context = self.named(imsi)?;
        match context.procedure {
            Procedure::None => Ok(context),
            Procedure::Activation(_) => {
                Err(Refusal::Conflict(format!("mobile {imsi} awaits its gateway; try again")))
            }
            _ => Err(Refusal::Conflict(format!("mobile {imsi} is moving; try again when it has settled"))),
        }
    }

    pub(super) fn served(&self) -> usize {
        self.serving.len()
    }

    pub(super) fn aliases(&self) -> &HashSet<Teid> {
        &self.aliases
    }

    /// Contexts from this place on, each with its place.
    pub(super) fn from(&self, place: usize) -> impl Iterator<Item = (usize, &Context)> {
        let places = self.places.get(place..).unwrap_or_default().iter().zip(place..);
        places.filter_map(|(context, place)| Some((place, context.as_ref()?)))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Context> {
        self.places.iter().flatten()
    }

    /// Every bearer, with its UE's context.
    pub(super) fn bearers(&self) -> impl Iterator<Item = (&Context, &Bearer)> {
        self.iter().flat_map(|context| context.ue.bearers.iter().map(move |bearer| (context, bearer)))
    }

    /// Changes what is under way for a UE.
    pub(super) fn set_procedure(&mut self, owner: Owner, procedure: Procedure) {
        let Some(context) = self.get_mut(owner) else { return };
        let was_moving = context.handover().is_some();
        context.procedure = procedure;
        let is_moving = context.handover().is_some();
        self.moving = self.moving + usize::from(is_moving) - usize::from(was_moving);
    }

    /// The context has its UE from now on. Returns the one that had it before.
    pub(super) fn arrive(&mut self, imsi: Imsi, owner: Owner) -> Option<&Context> {
        self.forget(imsi, owner);
        self.serving.insert(imsi, owner).and_then(|earlier| self.get(earlier))
    }

    /// Puts a UE in another cell, unless its name is in use there.
    pub(super) fn reselect(&mut self, owner: Owner, cell: CellNumber) -> Option<&mut Ue> {
        let ue = &self.get(owner)?.ue;
        let (old, id) = (ue.cell, ue.access.id());
        if self.by_radio.contains_key(&(cell, id)) {
            return None;
        }
        self.by_radio.remove(&(old, id));
        self.by_radio.insert((cell, id), owner);
        let ue = &mut self.get_mut(owner)?.ue;
        ue.cell = cell;
        Some(ue)
    }

    /// The context no longer answers to its UE's IMSI.
    pub(super) fn forget(&mut self, imsi: Imsi, owner: Owner) {
        for map in [&mut self.serving, &mut self.expected] {
            if map.get(&imsi) == Some(&owner) {
                map.remove(&imsi);
            }
        }
    }

    pub(super) fn remove_bearer(&mut self, owner: Owner, nsapi: Nsapi) -> Option<Bearer> {
        let ue = &mut self.get_mut(owner)?.ue;
        let bearer = *ue.bearer(nsapi)?;
        ue.bearers = ue.bearers.iter().filter(|other| other.nsapi() != nsapi).copied().collect();
        ue.subscription.addresses.retain(|(own, _)| *own != nsapi);
        ue.subscription.qos.retain(|(own, _)| *own != nsapi);
        bearer.alias.map(|alias| self.aliases.remove(&alias));
        Some(bearer)
    }

    pub(super) fn remove(&mut self, owner: Owner) -> Option<Context> {
        let context = self.places.get_mut(index(owner))?.take_if(|context| context.ue.owner == owner)?;
        self.forget(context.ue.imsi, owner);
        let name = (context.ue.cell, context.ue.access.id());
        if self.by_radio.get(&name) == Some(&owner) {
            self.by_radio.remove(&name);
        }
        for alias in context.ue.bearers.iter().filter_map(|bearer| bearer.alias) {
            self.aliases.remove(&alias);
        }
        self.moving -= usize::from(context.handover().is_some());
        // Generation 0 is skipped, since TEID 0 names nothing.
        let next = owner.0.checked_add(1 << INDEX_BITS).unwrap_or(1 << INDEX_BITS | index(owner) as u32);
        self.released.push_back(Owner(next));
        Some(context)
    }
}
