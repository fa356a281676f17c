//! Turns a peer's offer into a mobile on this node, or says why not.

use baton_engine::{Kind, LlcState, Method, Number, Owner, Start};
use baton_wire::gtpc::Bearer;
use baton_wire::{GtpSn, Imsi, Teid, Tlli};

use crate::config::CellNumber;
use crate::mobile::{Beginning, Flow, MAX_BEARERS, Mobile, require};
use crate::node::Services;
use crate::radio::FreshLink;
use crate::signalling::{FlowOffer, Offer};

/// The mobile as it will be in `cell`. Its bearers have their slots, and are not yet on a worker.
pub(crate) fn admit(
    cx: &mut Services,
    (owner, imsi, tlli): (Owner, Imsi, Tlli),
    cell: CellNumber,
    bearers: &[Bearer],
    offer: &Offer,
) -> Result<Mobile, String> {
    let (cell, radio) = cx.own_cell(cell)?;
    let count = offer.flows.len();
    require(count == bearers.len() && (1..=MAX_BEARERS).contains(&count), || {
        "the bearers do not match".into()
    })?;
    let mut gateways = Vec::new();
    for (flow, bearer) in offer.flows.iter().zip(bearers) {
        flow.profile.check(cx.config.bench)?;
        let method = flow.plan.method;
        let fits = match method {
            Method::Bridge => offer.rekeyed,
            Method::SequenceTracking => flow.profile.tracks_sequence(cell.technology),
            _ => method.kind() == cell.kind(),
        };
        let has_link = offer.rekeyed || flow.snapshot.llc.is_some();
        require(fits && has_link, || format!("{method} does not lead to a {} cell", cell.technology))?;
        gateways.push((cx.tunnel(bearer.gateway_user)?, cx.tunnel(bearer.gateway_control)?));
    }
    let slots = cx.slots.take(tlli.0 as usize % cx.workers.len(), count)?;
    let flows = offer.flows.iter().zip(slots).zip(gateways).map(
        |((flow, bearer), (gateway_user, gateway_control))| Flow {
            profile: flow.profile,
            bearer,
            alias: None,
            radio_teid: Teid(0),
            gateway_user,
            gateway_control,
        },
    );
    let (key, attempt) = (offer.key.clone(), offer.attempt);
    Ok(Mobile {
        owner,
        imsi,
        cell: cell.id,
        technology: cell.technology,
        radio,
        tlli,
        key,
        attempt,
        flows: flows.collect(),
        subscription: offer.subscription.clone().into(),
    })
}

/// Where a flow's link begins here, and what the mobile must be told of it.
pub(super) fn beginning(kind: Kind, flow: &FlowOffer, rekeyed: bool) -> (Beginning, Option<FreshLink>) {
    let (FlowOffer { profile, snapshot, .. }, method) = (flow, flow.plan.method);
    let (llc, is_fresh) = match (snapshot.llc.filter(|_| !rekeyed), method.start()) {
        (Some(old), Start::Fresh(most)) => {
            (old.fresh(snapshot.fresh_input, profile.frame_size.min(most)), true)
        }
        (Some(old), _) => (old, false),
        // The key is new, so any IOV is fresh.
        (None, _) => (LlcState::first(0, profile.sapi, Number(0), Number(0), profile.frame_size), true),
    };
    let announced = kind == Kind::Gprs && is_fresh && method != Method::NaiveDuplication;
    let link = announced.then(|| FreshLink { iov_ui: llc.iov_ui(profile.sapi), frame_size: llc.frame_size });
    let carried = |number: Number| if method == Method::Bridge { Number(0) } else { number };
    let beginning = Beginning {
        radio_teid: Teid(0),
        llc,
        down_next: carried(snapshot.down_next),
        up_next: carried(snapshot.up_next.unwrap_or_default()),
        down_gtp_sn: None,
        up_gtp_sn: snapshot.up_gtp_sn.map(GtpSn::new),
    };
    (beginning, link)
}
