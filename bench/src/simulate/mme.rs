//! What the nodes are told in place of an MME, and which cases have such a core network.

use anyhow::{Context, Result};
use baton::Secret;
use baton::mobile::{NextHop, Pdn, PdnBearer, Supplied};
use baton::policy::Technology;

use super::case::Case;
use super::dice::Dice;
use super::host::Host;
use crate::emulated::{Epc, Setup, Subscription, next_hop_key};

impl Case {
    pub(super) fn vary_lte(&mut self, dice: &mut Dice) {
        if self.setup.technologies != [Technology::Lte] {
            return;
        }
        // A target puts fresh packets in order only for a moment, which a stall or a silence may outlast.
        let is_prompt = self.outage.is_none() && self.impairments.silence.is_none();
        self.setup.epc = Epc {
            marks_early: dice.0.bool(),
            swaps_fresh: dice.0.bool() && is_prompt && self.is_lossless() && !self.is_flood,
            has_two_mmes: dice.0.bool(),
            creates_sessions: dice.one_in(4),
            next_hop: dice.one_in(3).then(|| dice.0.u8(1..8)),
        };
        self.setup.gateway_change |= self.setup.epc.creates_sessions;
    }
}

/// Supplies what the nodes need for one UE, which the first of them serves.
pub(super) fn supply(
    setup: &Setup,
    ue: usize,
    subscription: &Subscription,
    hosts: &mut [Host],
) -> Result<()> {
    let mut supply = |node: usize, supplied| -> Result<()> {
        Ok(hosts[node].node().context("a node is down")?.supply(subscription.imsi, supplied)?)
    };
    if let Some(ncc) = setup.epc.next_hop {
        let key = Secret::new(&next_hop_key(setup, ue, ncc)).map_err(anyhow::Error::msg)?;
        supply(1, Supplied::NextHop(NextHop { key, ncc }))?;
    }
    if setup.epc.creates_sessions {
        let bearers = subscription.bearers.iter();
        let bearers: Vec<_> =
            bearers.map(|it| PdnBearer { nsapi: it.profile.nsapi, teid: it.gateway_teid.0 }).collect();
        let (address, control_teid) = (subscription.gateway, bearers[0].teid);
        let pdn = Pdn {
            apn: "internet".into(),
            control_address: address,
            control_teid,
            user_address: address,
            bearers,
        };
        supply(0, Supplied::Pdn(pdn))?;
    }
    Ok(())
}
