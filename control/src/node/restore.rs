//! Brings saved UEs back after a restart, and gives a UE a new key.

use std::fmt::Display;

use baton_engine::{BearerId, Kind, Leasing, Link, LlcState, Number, Owner, Pdcp, Step, Tunnel};
use baton_wire::Imsi;
use baton_wire::gtpc::Endpoint;

use super::contexts::{Context, Contexts, Procedure};
use super::pdp::Sessions;
use super::provision::link_start;
use super::saving::Saving;
use crate::model::mobile::MobileSpec;
use crate::model::notice::Notice;
use crate::model::request::Refusal;
use crate::model::secret::Secret;
use crate::procedure::{Cause, Effect, Env, UeEvent};
use crate::store::{Keying, SavedFlow, SavedMobile};
use crate::ue::{Access, Bearer, LinkStart, Ue};

#[derive(Debug, thiserror::Error)]
#[error(
    "the saved mobiles do not fit: start with the `workers` and `limits` that they were saved under and \
     drain the node, or remove the file `mobiles` from the state directory to lose them"
)]
pub(super) struct DoNotFit;

/// For a node that has no UEs yet: reserves the TEIDs that each saved one had. They must then be revived
/// in this order.
pub(super) fn reserve(
    env: &mut Env,
    contexts: &mut Contexts,
    sessions: &mut Sessions,
    saved: Vec<SavedMobile>,
) -> Result<Vec<(Ue, Keying)>, DoNotFit> {
    let rebuilt = |saved: SavedMobile| {
        let created =
            saved.flows.iter().filter(|flow| saved.subscription.address(flow.profile.nsapi).is_some());
        let created: Vec<_> = created.map(|flow| (flow.gateway[1], flow.profile.nsapi)).collect();
        let imsi = saved.imsi;
        let give_up = |cause: Cause, env: &mut Env, sessions: &mut Sessions| {
            env.report_lost(imsi, &Cause::NotRestored(cause.into()));
            for ((address, teid), nsapi) in created {
                sessions.delete_at(env, contexts, Endpoint { address, teid }, nsapi);
            }
        };
        rebuild(env, saved).map_err(|cause| give_up(cause, env, sessions)).ok()
    };
    let ues: Vec<_> = saved.into_iter().filter_map(rebuilt).collect();
    let bearers = || ues.iter().flat_map(|(ue, _)| ue.bearers.iter().map(move |bearer| (ue, bearer)));
    let fits = bearers().all(|(ue, bearer)| bearer.id.index() % env.slots.workers() == ue.worker)
        && bearers().filter(|(_, bearer)| bearer.alias.is_some()).count() <= env.config.limits.chosen_teids
        && env.slots.reserve(bearers().map(|(_, bearer)| bearer.id))
        && contexts.reserve(ues.iter().map(|(ue, _)| ue.owner));
    if fits { Ok(ues) } else { Err(DoNotFit) }
}

fn rebuild(env: &mut Env, saved: SavedMobile) -> Result<(Ue, Keying), Cause> {
    let SavedMobile { imsi, control_teid, cell, technology, tlli, attempt, keying, flows, subscription } =
        saved;
    let (own, radio) = env.own_cell(cell)?;
    if own.technology != technology {
        return Err(Cause::CellChanged(cell, technology));
    }
    let bearer = |SavedFlow { profile, teid, alias, radio_teid, gateway }| {
        let [user, control] =
            gateway.map(|(address, teid)| env.hosts.path(address).map(|path| Tunnel { path, teid }));
        let (id, _) = BearerId::from_teid(teid).ok_or(Cause::ForeignTeid)?;
        Ok(Bearer { id, profile, alias, radio_teid, gateway_user: user?, gateway_control: control? })
    };
    let bearers = flows.into_iter().map(bearer).collect::<Result<_, Cause>>()?;
    let key = match &keying {
        Keying::Key(key, _) => key.clone(),
        Keying::Spent(_) => Secret::new(&[0; 32]).map_err(Cause::Invalid)?,
    };
    let (owner, access) = (Owner(control_teid.0), Access::new(technology, tlli.into()));
    let (worker, subscription) = (env.slots.worker_of(access.id()), subscription.into());
    Ok((
        Ue { owner, imsi, cell, access, radio, worker, key, attempt, bearers, subscription, ms: None },
        keying,
    ))
}

/// Makes the context of a UE that `reserve` returned, and installs its bearers.
pub(super) fn revive(
    env: &mut Env,
    contexts: &mut Contexts,
    saving: &mut Saving,
    (ue, keying): (Ue, Keying),
) {
    let resumed = match &keying {
        Keying::Key(_, links) => links.iter().map(|link| link.resumed()).collect(),
        Keying::Spent(_) => None,
    };
    let is_spent = resumed.is_none();
    let (links, leases): (Vec<LlcState>, Vec<_>) = resumed.unwrap_or_default();
    for (place, bearer) in ue.bearers.iter().enumerate() {
        // A bearer without a key is still there, or the gateway would be told that it is not.
        let spent = LlcState {
            base: 0,
            end: 0,
            down: Number(0),
            up: Number(0),
            frame_size: bearer.profile.frame_size,
        };
        let mut spec = ue.bearer_spec(
            bearer,
            LinkStart::zero(links.get(place).copied().unwrap_or(spent)),
            env.is_standard_bss(ue.cell),
        );
        match &mut spec.link {
            Link::Pdcp(_) => (spec.down_next, spec.up_next) = (Pdcp::SPENT, Pdcp::SPENT),
            link if !is_spent => link.announce(),
            _ => {}
        }
        env.step(bearer.id, Step::Install(spec, None));
        if !is_spent {
            env.step(bearer.id, Step::Lease(Leasing::Take(0)));
            env.step(bearer.id, Step::Resynchronise);
        }
        env.effects.extend(bearer.alias.map(|alias| Effect::Alias(alias, Some(bearer.id))));
    }
    if is_spent {
        env.notify(Notice::KeySpent { imsi: ue.imsi });
    }
    let context =
        Context { spent_key: is_spent.then(|| keying.fingerprint()), ..Context::new(ue, Procedure::None) };
    // This is durable before any worker runs, so even a crash at once does not bring these inputs back.
    saving.save_with(env, &context, &leases);
    contexts.insert(context);
}

/// Records a UE from the config before any worker runs, since its key counts as used from then on.
pub(super) fn save_configured(env: &mut Env, context: &Context, saving: &mut Saving, spec: &MobileSpec) {
    if !saving.is_on() {
        return;
    }
    let mut links = Vec::new();
    if context.ue.kind() == Kind::Gprs {
        links.extend(spec.bearers.iter().map(|bearer| link_start(bearer, spec.iov_ui).llc.leased()));
        env.step_all(&context.ue, || Step::Lease(Leasing::Take(0)));
    }
    saving.save_with(env, context, &links);
}

/// Starts each of a UE's bearers afresh, with every number at zero.
pub(super) fn rekey(
    env: &mut Env,
    contexts: &mut Contexts,
    imsi: Imsi,
    key: Secret,
    iov_ui: u32,
) -> Result<(), Refusal> {
    let owner = contexts.settled(imsi)?.ue.owner;
    let Some(Context { ue, spent_key, .. }) = contexts.get_mut(owner) else { return Ok(()) };
    let old = spent_key.unwrap_or_else(|| ue.key.fingerprint());
    let refuse = |cause: &dyn Display| Refusal::Invalid(format!("mobile {imsi}: {cause}"));
    if key.fingerprint() == old {
        return Err(refuse(&"that is the key it had, so its keystream would repeat"));
    }
    ue.bearers
        .iter()
        .try_for_each(|bearer| bearer.profile.check_key(&key, ue.kind()))
        .map_err(|unfit| refuse(&unfit))?;
    (ue.key, *spent_key, ue.ms) = (key, None, None);
    for bearer in &ue.bearers {
        let llc =
            LlcState::first(iov_ui, bearer.profile.sapi, Number(0), Number(0), bearer.profile.frame_size);
        let spec = ue.bearer_spec(bearer, LinkStart::zero(llc), env.is_standard_bss(ue.cell));
        env.step(bearer.id, Step::Install(spec, None));
    }
    env.raise(owner, UeEvent::Changed);
    Ok(())
}
