//! Admission control: turns a Forward Relocation Request into a UE on this node, or says why not.

use baton_engine::{Kind, LlcState, Method, Number, Owner, Start};
use baton_wire::{GtpSn, Imsi, Teid, gtpc};

use crate::format::peer::{BearerContext, ForBss, GmmCount, Relocation, Tunnels, Version};
use crate::model::config::CellNumber;
use crate::model::mobile::{MAX_UE_BEARERS, Profile, check_gb};
use crate::procedure::{Cause, Env};
use crate::radio::FreshLink;
use crate::ue::{Access, Bearer, LinkStart, RadioId, Ue};

/// The UE as it will be in `cell`. Its bearers have their slots, and are not yet on a worker.
pub(crate) fn admit(
    env: &mut Env,
    (owner, imsi, id): (Owner, Imsi, RadioId),
    cell: CellNumber,
    tunnels: &[gtpc::Bearer],
    relocation: &Relocation,
) -> Result<Ue, Cause> {
    let (cell, radio) = env.own_cell(cell)?;
    let Relocation { attempt, ref key, rekeyed, ref bearers, ref subscription, .. } = *relocation;
    let named = tunnels.iter().map(|bearer| [bearer.gateway_user, bearer.gateway_control]);
    let first = named.clone().next().ok_or(Cause::BearersMismatch)?.map(|end| end.address);
    let further = relocation.further.iter().map(|Tunnels { teids, addresses }| {
        [0, 1].map(|plane| gtpc::Endpoint {
            address: addresses.unwrap_or(first)[plane],
            teid: Teid(teids[plane]),
        })
    });
    let tunnels: Vec<_> = named.chain(further).collect();
    if bearers.len() > MAX_UE_BEARERS || bearers.len() != tunnels.len() {
        return Err(Cause::BearersMismatch);
    }
    check_access(cell.kind(), bearers.iter().map(|bearer| bearer.profile))?;
    let mut gateways = Vec::new();
    for (bearer, [user, control]) in bearers.iter().zip(tunnels) {
        bearer.profile.check(env.config.bench).map_err(Cause::Unfit)?;
        let method = bearer.plan.method;
        let fits = match method {
            Method::Bridge => rekeyed,
            Method::SequenceTracking => bearer.profile.tracks_sequence(cell.technology),
            _ => method.kind() == cell.kind(),
        };
        if !fits || !rekeyed && bearer.status.llc.is_none() {
            return Err(Cause::MethodUnfit(method, cell.technology));
        }
        gateways.push((env.hosts.tunnel(user)?, env.hosts.tunnel(control)?));
    }
    let worker = env.slots.worker_of(id);
    let slots = env.slots.take(worker, bearers.len())?;
    let bearer = |((context, id), (gateway_user, gateway_control)): ((&BearerContext, _), _)| Bearer {
        id,
        profile: context.profile,
        alias: None,
        radio_teid: Teid(0),
        gateway_user,
        gateway_control,
    };
    Ok(Ue {
        owner,
        imsi,
        cell: cell.id,
        access: Access::new(cell.technology, id),
        radio,
        worker,
        key: key.clone(),
        attempt,
        bearers: bearers.iter().zip(slots).zip(gateways).map(bearer).collect(),
        subscription: subscription.clone().into(),
        ms: None,
    })
}

/// Takes over the count on SAPI 1. A peer of the first version drops it, so then no input is safe to use.
pub(crate) fn inherit_gmm(ue: &mut Ue, relocation: &Relocation, version: Version) {
    let Some(first) = relocation.bearers.first().filter(|_| !relocation.rekeyed) else { return };
    let spent = |link: LlcState| GmmCount { iov_ui: link.iov_ui(first.profile.sapi), sent: u32::MAX };
    let count = if version == Version::FIRST {
        first.status.llc.map(spent)
    } else {
        ForBss::decode(&relocation.bss).gmm
    };
    if count.is_some() {
        ue.ms().gmm = count;
    }
}

/// Whether a cell of this kind can have these bearers. Only Gb limits them, by its SAPIs.
pub(super) fn check_access(kind: Kind, profiles: impl Iterator<Item = Profile>) -> Result<(), Cause> {
    if kind == Kind::Gprs { check_gb(profiles).map_err(Cause::Unfit) } else { Ok(()) }
}

/// Where a bearer's link begins here, and what the UE must be told of it.
pub(super) fn link_start(
    kind: Kind,
    bearer: &BearerContext,
    rekeyed: bool,
) -> (LinkStart, Option<FreshLink>) {
    let (BearerContext { profile, status, .. }, method) = (bearer, bearer.plan.method);
    let (llc, is_fresh) = match (status.llc.filter(|_| !rekeyed), method.start()) {
        (Some(old), Start::Fresh(most)) => {
            (old.fresh(status.fresh_input, profile.frame_size.min(most)), true)
        }
        (Some(old), _) => (old, false),
        // The key is new, so any IOV is fresh.
        (None, _) => (LlcState::first(0, profile.sapi, Number(0), Number(0), profile.frame_size), true),
    };
    let announced = kind == Kind::Gprs && is_fresh && method != Method::NaiveDuplication;
    let link = announced.then(|| FreshLink { iov_ui: llc.iov_ui(profile.sapi), frame_size: llc.frame_size });
    let carried = |number: Number| if method == Method::Bridge { Number(0) } else { number };
    let start = LinkStart {
        llc,
        down_next: carried(status.down_next),
        up_next: carried(status.up_next.unwrap_or_default()),
        down_gtp_sn: None,
        up_gtp_sn: status.up_gtp_sn.map(GtpSn::new),
    };
    (start, link)
}
