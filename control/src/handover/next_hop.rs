//! Next-hop keys that wait for their UEs' handovers to this node (TS 33.401 7.2.8).

use std::time::Duration;

use baton_engine::{Kind, Time};
use baton_wire::Imsi;
use foldhash::HashMap;

use crate::format::peer::{Relocation, Version};
use crate::model::config::CellNumber;
use crate::model::mobile::NextHop;
use crate::procedure::Env;
use crate::ue::Ue;

/// By then the UE may have gone further along its chain, by way of another node.
const LIFETIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct NextHops(HashMap<Imsi, (NextHop, Time)>);

impl NextHops {
    /// Replaces any other of this UE. False if there is no room.
    pub(crate) fn keep(&mut self, env: &Env, imsi: Imsi, next: NextHop) -> bool {
        let (now, room) = (env.now, env.config.limits.bearers);
        if self.0.len() >= self.0.capacity().min(room) {
            self.0.retain(|_, (_, expiry)| now < *expiry);
        }
        let fits = self.0.len() < room || self.0.contains_key(&imsi);
        if fits {
            self.0.insert(imsi, (next, now + LIFETIME));
        }
        fits
    }

    /// Gives an arriving UE its key from the one that waits, and returns the chaining count. Each is used once,
    /// and only if the source can tell the UE: from an LTE cell, and with this version of the format.
    pub(crate) fn apply(
        &mut self,
        env: &Env,
        ue: &mut Ue,
        relocation: &Relocation,
        version: Version,
    ) -> Option<u8> {
        let is_lte = relocation.bearers.iter().all(|bearer| bearer.plan.method.kind() == Kind::Lte);
        if self.0.is_empty() || !is_lte || version == Version::FIRST {
            return None;
        }
        let (next, _) = self.0.remove(&ue.imsi).filter(|(_, expiry)| env.now < *expiry)?;
        let pci = CellNumber(env.config.cell_identity(ue.cell).pci);
        ue.key = next.key.for_cell(pci, env.cells.get(&ue.cell)?.earfcn);
        Some(next.ncc)
    }
}
