//! Brings saved mobiles back after a restart, and gives a mobile a new key.

use baton_engine::{BearerId, Leasing, Link, LlcState, Number, Owner, Pdcp, Step, Tunnel};
use baton_wire::Imsi;

use super::contexts::{Context, Part};
use super::{Node, Notice};
use crate::mobile::{Beginning, Flow, Mobile, any_address, check_key, require};
use crate::request::Refusal;
use crate::secret::Secret;
use crate::state::{Keying, SavedFlow, SavedMobile};

/// A link with every number at zero.
fn beginning(flow: &Flow, llc: LlcState) -> Beginning {
    let (down_next, up_next) = (Number(0), Number(0));
    Beginning { radio_teid: flow.radio_teid, llc, down_next, up_next, down_gtp_sn: None, up_gtp_sn: None }
}

impl Node {
    /// For a node that has no mobiles yet. Each keeps all its TEIDs.
    pub(super) fn restore(&mut self, saved: Vec<SavedMobile>) -> Result<(), String> {
        let mut mobiles = Vec::new();
        for saved in saved {
            let imsi = saved.imsi;
            match self.rebuild(saved) {
                Ok(rebuilt) => mobiles.push(rebuilt),
                Err(cause) => {
                    self.cx.notices.push_back(Notice::Lost { imsi, cause: format!("not restored: {cause}") })
                }
            }
        }
        let workers = self.cx.workers.len();
        let flows =
            || mobiles.iter().flat_map(|(mobile, _)| mobile.flows.iter().map(move |flow| (mobile, flow)));
        let fits = flows()
            .all(|(mobile, flow)| flow.bearer.index() % workers == mobile.tlli.0 as usize % workers)
            && flows().filter(|(_, flow)| flow.alias.is_some()).count() <= self.cx.config.limits.chosen_teids
            && self.cx.slots.reserve(flows().map(|(_, flow)| flow.bearer))
            && self.contexts.reserve(mobiles.iter().map(|(mobile, _)| mobile.owner));
        require(fits, || {
            "the saved mobiles do not fit: start with the `workers` and `limits` that they were saved under and \
             drain the node, or remove the file `mobiles` from the state directory to lose them"
                .into()
        })?;
        mobiles.into_iter().for_each(|(mobile, keying)| self.revive(mobile, keying));
        Ok(())
    }

    fn rebuild(&mut self, saved: SavedMobile) -> Result<(Mobile, Keying), String> {
        let SavedMobile {
            imsi,
            control_teid,
            cell,
            technology,
            tlli,
            attempt,
            keying,
            flows,
            mut subscription,
        } = saved;
        let (own, radio) = self.cx.own_cell(cell)?;
        require(own.technology == technology, || format!("cell {cell} is no longer {technology}"))?;
        let mut flow = |SavedFlow { profile, teid, alias, radio_teid, gateway }| -> Result<Flow, String> {
            let [user, control] =
                gateway.map(|(address, teid)| self.cx.path(address).map(|path| Tunnel { path, teid }));
            let (bearer, _) = BearerId::from_teid(teid).ok_or("its TEID is not one of a node's")?;
            Ok(Flow { profile, bearer, alias, radio_teid, gateway_user: user?, gateway_control: control? })
        };
        let flows = flows.into_iter().map(&mut flow).collect::<Result<_, _>>()?;
        // The gateway deletes a node's PDP contexts when its Recovery changes, so they are created again.
        subscription.addresses.iter_mut().for_each(|(_, address)| *address = any_address(address.is_ipv6()));
        let key = match &keying {
            Keying::Key(key, _) => key.clone(),
            Keying::Spent(_) => Secret::new(&[0; 32])?,
        };
        let owner = Owner(control_teid.0);
        let subscription = subscription.into();
        Ok((Mobile { owner, imsi, cell, technology, radio, tlli, key, attempt, flows, subscription }, keying))
    }

    fn revive(&mut self, mobile: Mobile, keying: Keying) {
        let (owner, imsi) = (mobile.owner, mobile.imsi);
        let resumed = match &keying {
            Keying::Key(_, links) => links.iter().map(|link| link.resumed()).collect(),
            Keying::Spent(_) => None,
        };
        let is_spent = resumed.is_none();
        let (links, leases): (Vec<LlcState>, Vec<_>) = resumed.unwrap_or_default();
        for (place, flow) in mobile.flows.iter().enumerate() {
            // A bearer without a key is still there, or the gateway would be told that it is not.
            let spent = LlcState {
                base: 0,
                end: 0,
                down: Number(0),
                up: Number(0),
                frame_size: flow.profile.frame_size,
            };
            let mut spec =
                mobile.bearer_spec(flow, beginning(flow, links.get(place).copied().unwrap_or(spent)));
            match &mut spec.link {
                Link::Pdcp(_) => (spec.down_next, spec.up_next) = (Pdcp::SPENT, Pdcp::SPENT),
                link if !is_spent => link.announce(),
                _ => {}
            }
            self.cx.step(flow.bearer, Step::Install(spec, None));
            if !is_spent {
                self.cx.step(flow.bearer, Step::Lease(Leasing::Take(0)));
                self.cx.step(flow.bearer, Step::Resynchronise);
            }
            flow.alias.into_iter().for_each(|alias| self.cx.alias(alias, Some(flow.bearer)));
        }
        if is_spent {
            self.unkeyed.insert(owner, keying.fingerprint());
            self.cx.notices.push_back(Notice::KeySpent { imsi });
        }
        self.contexts.insert(Context { mobile, part: Part::Serving });
        // This is durable before any worker runs, so even a crash at once does not bring these inputs back.
        self.write_mobile(owner, &leases);
        self.activate(None, vec![owner]);
    }

    /// Starts each of a mobile's bearers afresh, with every number at zero.
    pub(super) fn rekey(&mut self, imsi: Imsi, key: Secret, iov_ui: u32) -> Result<(), Refusal> {
        let owner = self.settled(imsi)?;
        let Some(Context { mobile, .. }) = self.contexts.get_mut(owner) else { return Ok(()) };
        let old = self.unkeyed.get(&owner).copied().unwrap_or_else(|| mobile.key.fingerprint());
        require(key.fingerprint() != old, || "that is the key it had, so its keystream would repeat".into())
            .and_then(|()| {
                mobile.flows.iter().try_for_each(|flow| check_key(&key, mobile.kind(), &flow.profile))
            })
            .map_err(|cause| Refusal::Invalid(format!("mobile {imsi}: {cause}")))?;
        mobile.key = key;
        for flow in &mobile.flows {
            let llc =
                LlcState::first(iov_ui, flow.profile.sapi, Number(0), Number(0), flow.profile.frame_size);
            self.cx.step(flow.bearer, Step::Install(mobile.bearer_spec(flow, beginning(flow, llc)), None));
        }
        self.unkeyed.remove(&owner);
        self.save(owner);
        Ok(())
    }
}
