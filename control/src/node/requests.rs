//! Carries out requests.

use baton_engine::{Inlet, LlcState, Number, Owner, Step, Tunnel};
use baton_wire::{GtpSn, Imsi};

use super::Node;
use super::contexts::{Context, Part};
use crate::handover::Input;
use crate::mobile::{Beginning, Flow, Mobile, MobileSpec, Subscription, require};
use crate::request::{BearerView, MobileView, Refusal, Reply, Request, State, Ticket};

impl Node {
    /// The reply comes from `reply`, now or in a later turn.
    pub fn request(&mut self, ticket: Ticket, request: Request) {
        if let Some(reply) = self.carry_out(ticket, request).transpose() {
            self.replies.push_back((ticket, reply));
        }
    }

    fn carry_out(&mut self, ticket: Ticket, request: Request) -> Result<Option<Reply>, Refusal> {
        let mobiles = |mobiles, next| Ok(Some(Reply::Mobiles { mobiles, next }));
        match request {
            Request::Status => {
                self.census.ask(ticket);
                return Ok(None);
            }
            Request::Add(specs) => {
                let owners = self.add_all(&specs)?;
                self.activate(Some(ticket), owners);
                return Ok(None);
            }
            Request::Remove(imsis) => {
                let owners = imsis.iter().map(|&imsi| self.settled(imsi)).collect::<Result<Vec<_>, _>>()?;
                owners.into_iter().for_each(|owner| self.release(owner));
                self.reply_when_saved(ticket, Reply::Done);
                return Ok(None);
            }
            Request::Show(imsi) => {
                return mobiles(
                    self.contexts
                        .get(self.serving(imsi)?)
                        .map(|context| self.view(context))
                        .into_iter()
                        .collect(),
                    None,
                );
            }
            Request::List { from, limit } => {
                let mut contexts = self.contexts.from(from);
                let page = contexts.by_ref().take(limit).map(|(_, context)| self.view(context)).collect();
                return mobiles(page, contexts.next().map(|(place, _)| place));
            }
            Request::Handover { imsi, cell } => {
                let owner = self.serving(imsi)?;
                if self.awaited.contains_key(&imsi) {
                    return Err(Refusal::Conflict("the mobile is already moving".into()));
                } else if !self.cx.cells.contains_key(&cell) {
                    return Err(Refusal::NotFound(format!("cell {cell} is not in this node's config")));
                }
                self.start_move(owner, None, cell, false).map_err(Refusal::Conflict)?;
                self.awaited.insert(imsi, (ticket, cell));
                return Ok(None);
            }
            Request::Cancel(imsi) => match self.contexts.get(self.serving(imsi)?) {
                Some(Context { mobile, part: Part::Source(_) }) => self.drive(mobile.owner, Input::Cancel),
                _ => return Err(Refusal::Conflict(format!("mobile {imsi} is not leaving this node"))),
            },
            Request::Secrets { peer, secrets } => {
                let id = self.cx.gtp.peers.find(|known| known.name == peer && peer != self.cx.config.name);
                let id = id.ok_or_else(|| Refusal::NotFound(format!("there is no peer named {peer}")))?;
                let is_strong =
                    !secrets.is_empty() && secrets.iter().all(|secret| secret.expose().len() >= 16);
                require(is_strong, || "give at least one secret, each of 32 or 64 hex digits".into())
                    .map_err(Refusal::Invalid)?;
                self.cx.gtp.peers.set_secrets(id, secrets);
            }
            Request::Draining(draining) => self.draining = draining,
            Request::Prepare { imsi, cell } => return self.begin_drive(ticket, imsi, cell).map(|()| None),
            Request::Step { imsi, handoff } => return self.take_step(ticket, imsi, handoff).map(|()| None),
            Request::Withdraw(imsi) => return self.cancel_drive(ticket, imsi).map(|()| None),
            Request::Policy(request) => match self.ask_policy(request)? {
                (reply, false) => return Ok(Some(Reply::Policy(reply))),
                (reply, true) => {
                    self.reply_when_saved(ticket, Reply::Policy(reply));
                    return Ok(None);
                }
            },
            Request::Rekey { imsi, key, iov_ui } => {
                self.rekey(imsi, key, iov_ui)?;
                self.reply_when_saved(ticket, Reply::Done);
                return Ok(None);
            }
            Request::Capture(capture) => return self.start_capture(ticket, capture).map(|()| None),
        }
        Ok(Some(Reply::Done))
    }

    pub(super) fn serving(&self, imsi: Imsi) -> Result<Owner, Refusal> {
        self.contexts
            .serving
            .get(&imsi)
            .copied()
            .ok_or_else(|| Refusal::NotFound(format!("mobile {imsi} is not on this node")))
    }

    pub(super) fn settled(&self, imsi: Imsi) -> Result<Owner, Refusal> {
        match self.serving(imsi)? {
            owner if self.is_settled(owner) => Ok(owner),
            owner if self.gateways.is_creating(owner) => {
                Err(Refusal::Conflict(format!("mobile {imsi} awaits its gateway; try again")))
            }
            _ => Err(Refusal::Conflict(format!("mobile {imsi} is moving; try again when it has settled"))),
        }
    }

    pub(super) fn add_all(&mut self, specs: &[MobileSpec]) -> Result<Vec<Owner>, Refusal> {
        let mut added = Vec::new();
        for spec in specs {
            match self.add(spec) {
                Ok(owner) => added.push(owner),
                Err(cause) => {
                    added.into_iter().for_each(|owner| self.remove(owner));
                    return Err(Refusal::Invalid(format!("mobile {}: {cause}", spec.imsi)));
                }
            }
        }
        Ok(added)
    }

    fn add(&mut self, spec: &MobileSpec) -> Result<Owner, String> {
        let (cell, radio) = self.cx.own_cell(spec.cell)?;
        spec.check(cell.kind(), self.cx.config.bench)?;
        let tlli = spec.tlli.unwrap_or_else(|| self.new_tlli(cell.id));
        let (contexts, mut aliases) = (&self.contexts, spec.bearers.iter().filter_map(|bearer| bearer.teid));
        let is_new =
            !contexts.serving.contains_key(&spec.imsi) && !contexts.expected.contains_key(&spec.imsi);
        require(is_new, || "it is on this node already".into())?;
        require(!contexts.by_radio.contains_key(&(cell.id, tlli)), || {
            format!("TLLI {tlli} is in use in cell {}", cell.id)
        })?;
        require(
            contexts.aliases.len() + aliases.clone().count() <= self.cx.config.limits.chosen_teids,
            || "the node has no room for another chosen teid; raise limits.chosen_teids".into(),
        )?;
        if let Some(taken) = aliases.find(|teid| contexts.aliases.contains(teid)) {
            return Err(format!("teid {} is in use", taken.0));
        }
        let path = self.cx.path(spec.gateway)?;
        let slots = self.cx.slots.take(tlli.0 as usize % self.cx.workers.len(), spec.bearers.len())?;
        let flows = spec.bearers.iter().zip(slots).map(|(spec, bearer)| Flow {
            profile: spec.profile,
            bearer,
            alias: spec.teid,
            radio_teid: spec.radio_teid.unwrap_or_default(),
            gateway_user: Tunnel { path, teid: spec.gateway_teid },
            gateway_control: Tunnel { path, teid: spec.gateway_control_teid.unwrap_or(spec.gateway_teid) },
        });
        let mobile = Mobile {
            owner: self.contexts.next_owner(),
            imsi: spec.imsi,
            cell: cell.id,
            technology: cell.technology,
            radio,
            tlli,
            key: spec.key.clone(),
            attempt: Default::default(),
            flows: flows.collect(),
            subscription: Subscription::new(spec).into(),
        };
        for (flow, bearer) in mobile.flows.iter().zip(&spec.bearers) {
            let (profile, start) = (bearer.profile, bearer.start);
            let beginning = Beginning {
                radio_teid: flow.radio_teid,
                llc: LlcState::first(
                    spec.iov_ui,
                    profile.sapi,
                    Number(start.down_frame),
                    Number(start.up_frame),
                    profile.frame_size,
                ),
                down_next: Number(start.down),
                up_next: Number(start.up),
                down_gtp_sn: start.down_gtp_sn.map(GtpSn::new),
                up_gtp_sn: start.up_gtp_sn.map(GtpSn::new),
            };
            self.cx.step(flow.bearer, Step::Install(mobile.bearer_spec(flow, beginning), None));
            if let Some(alias) = flow.alias {
                self.cx.alias(alias, Some(flow.bearer));
            }
        }
        let owner = mobile.owner;
        self.contexts.insert(Context { mobile, part: Part::Serving });
        Ok(owner)
    }

    pub(super) fn view(&self, Context { mobile, part }: &Context) -> MobileView {
        let state = match part {
            Part::Serving if self.unkeyed.contains_key(&mobile.owner) => State::Unkeyed,
            Part::Serving => State::Serving,
            Part::Source(source) if source.has_left() => State::Left,
            Part::Source(_) => State::Leaving,
            Part::Target(target) if target.has_arrived() => State::Arrived,
            Part::Target(_) => State::Expected,
        };
        let bearer = |flow: &Flow| BearerView {
            teid: flow.alias.unwrap_or(flow.bearer.teid(Inlet::Core)),
            uplink_teid: flow.bearer.teid(Inlet::Radio),
            gateway: self.cx.routes.remote(flow.gateway_user.path),
            gateway_teid: flow.gateway_user.teid,
            address: mobile.subscription.address(flow.profile.nsapi),
            profile: flow.profile,
        };
        let &Mobile { imsi, cell, technology, tlli, .. } = mobile;
        MobileView {
            imsi,
            cell,
            technology,
            kind: mobile.kind(),
            tlli,
            control_teid: mobile.teid(),
            state,
            bearers: mobile.flows.iter().map(bearer).collect(),
        }
    }
}
