//! Makes UEs' contexts from the specs that a config or a request gives, and describes them in replies.

use baton_engine::{Attempt, Inlet, LlcState, Number, Owner, Step, Tunnel};
use baton_wire::GtpSn;

use super::contexts::{Context, Contexts, Procedure};
use crate::model::mobile::{BearerSpec, MobileSpec, Subscription};
use crate::model::request::{BearerView, MobileView, Refusal, State};
use crate::procedure::{Cause, Effect, Env, UeEvent};
use crate::ue::{Access, Bearer, LinkStart, RadioId, Ue};

/// Adds all the UEs or none.
pub(super) fn add_all(
    env: &mut Env,
    contexts: &mut Contexts,
    specs: &[MobileSpec],
) -> Result<Vec<Owner>, Refusal> {
    let mut added = Vec::new();
    for spec in specs {
        match add(env, contexts, spec) {
            Ok(owner) => added.push(owner),
            Err(cause) => {
                added.into_iter().for_each(|owner| env.raise(owner, UeEvent::Remove));
                return Err(Refusal::Invalid(format!("mobile {}: {cause}", spec.imsi)));
            }
        }
    }
    Ok(added)
}

fn add(env: &mut Env, contexts: &mut Contexts, spec: &MobileSpec) -> Result<Owner, Cause> {
    let (cell, radio) = env.own_cell(spec.cell)?;
    spec.check(cell.kind(), env.config.bench).map_err(|(_, cause)| Cause::Invalid(cause))?;
    let id = spec.tlli.map_or_else(|| contexts.next_radio_id(cell.id, &mut env.random), RadioId::from);
    let mut aliases = spec.bearers.iter().filter_map(|bearer| bearer.teid);
    if contexts.knows(spec.imsi) {
        return Err(Cause::AlreadyHere);
    } else if contexts.by_radio(cell.id, id).is_some() {
        return Err(Cause::TlliInUse(id.into(), cell.id));
    } else if contexts.aliases().len() + aliases.clone().count() > env.config.limits.chosen_teids {
        return Err(Cause::TooManyAliases);
    } else if let Some(taken) = aliases.find(|teid| contexts.aliases().contains(teid)) {
        return Err(Cause::TeidInUse(taken));
    }
    let (path, worker) = (env.hosts.path(spec.gateway)?, env.slots.worker_of(id));
    let slots = env.slots.take(worker, spec.bearers.len())?;
    let bearers = spec.bearers.iter().zip(slots).map(|(spec, id)| Bearer {
        id,
        profile: spec.profile,
        alias: spec.teid,
        radio_teid: spec.radio_teid.unwrap_or_default(),
        gateway_user: Tunnel { path, teid: spec.gateway_teid },
        gateway_control: Tunnel { path, teid: spec.gateway_control_teid.unwrap_or(spec.gateway_teid) },
    });
    let owner = contexts.next_owner();
    let ue = Ue {
        owner,
        imsi: spec.imsi,
        cell: cell.id,
        access: Access::new(cell.technology, id),
        radio,
        worker,
        key: spec.key.clone(),
        attempt: Attempt::default(),
        bearers: bearers.collect(),
        subscription: Subscription::new(spec).into(),
        ms: None,
    };
    for (bearer, given) in ue.bearers.iter().zip(&spec.bearers) {
        let spec = ue.bearer_spec(bearer, link_start(given, spec.iov_ui), env.is_standard_bss(ue.cell));
        env.step(bearer.id, Step::Install(spec, None));
        env.effects.extend(bearer.alias.map(|alias| Effect::Alias(alias, Some(bearer.id))));
    }
    contexts.insert(Context::new(ue, Procedure::None));
    Ok(owner)
}

pub(super) fn link_start(&BearerSpec { profile, start, .. }: &BearerSpec, iov_ui: u32) -> LinkStart {
    let (down, up) = (Number(start.down_frame), Number(start.up_frame));
    LinkStart {
        llc: LlcState::first(iov_ui, profile.sapi, down, up, profile.frame_size),
        down_next: Number(start.down),
        up_next: Number(start.up),
        down_gtp_sn: start.down_gtp_sn.map(GtpSn::new),
        up_gtp_sn: start.up_gtp_sn.map(GtpSn::new),
    }
}

pub(super) fn view(env: &Env, Context { ue, procedure, spent_key, .. }: &Context) -> MobileView {
    let state = match procedure {
        Procedure::Source(source) if source.has_left() => State::Left,
        Procedure::Source(_) => State::Leaving,
        Procedure::Target(target) if target.has_arrived() => State::Arrived,
        Procedure::Target(_) => State::Expected,
        _ if spent_key.is_some() => State::Unkeyed,
        _ => State::Serving,
    };
    let bearer = |bearer: &Bearer| BearerView {
        teid: bearer.core_teid(),
        uplink_teid: bearer.id.teid(Inlet::Radio),
        gateway: env.hosts.address(bearer.gateway_user.path),
        gateway_teid: bearer.gateway_user.teid,
        address: ue.subscription.address(bearer.nsapi()),
        profile: bearer.profile,
    };
    MobileView {
        imsi: ue.imsi,
        cell: ue.cell,
        technology: ue.access.technology(),
        kind: ue.kind(),
        tlli: ue.access.id().into(),
        control_teid: ue.teid(),
        state,
        bearers: ue.bearers.iter().map(bearer).collect(),
    }
}
