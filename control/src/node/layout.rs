//! The node's cells and peers: at its start, and when they change while it runs.

use baton_engine::{Areas, Instruction};
use baton_wire::gtpc::Version;

use super::mobility;
use super::parts::Node;
use crate::gtpc::PeerId;
use crate::model::config::{Cell, CellNumber, NodeConfig, Peer};
use crate::model::notice::Plane;
use crate::model::request::Refusal;
use crate::procedure::{Cause, Hosts};

/// Numbers each host that a config names, so that its next hop is found before a packet needs it.
pub(super) fn number_hosts(config: &NodeConfig, hosts: &mut Hosts) -> Result<(), Cause> {
    let cells = config.cells.iter().flat_map(|cell| [cell.radio, cell.gateway]);
    let peers = config.peers.iter().flat_map(|peer| [Some(peer.address), peer.forward_via, peer.status_via]);
    cells.chain(peers).flatten().chain([config.address]).try_for_each(|host| hosts.path(host).map(drop))
}

fn cell_in(config: &NodeConfig, id: CellNumber) -> Option<&Cell> {
    config.cells.iter().find(|cell| cell.id == id)
}

/// What a cell's mobiles depend on.
fn footing(config: &NodeConfig, id: CellNumber) -> Option<impl PartialEq + use<>> {
    cell_in(config, id)
        .map(|cell| (cell.technology, config.peer_of(cell).is_none(), cell.radio, cell.standard_only))
}

fn ways(peer: &Peer) -> impl PartialEq + use<> {
    (peer.address, peer.forward_via, peer.status_via, peer.clear_keys)
}

/// What differs, in words. `of` gives each item's name, and its settings as a text.
fn differences(
    noun: &str,
    configs: [&NodeConfig; 2],
    of: fn(&NodeConfig) -> Vec<(String, String)>,
) -> Vec<String> {
    let [old, new] = configs.map(of);
    let settings =
        |all: &[(String, String)], name: &str| all.iter().find(|it| it.0 == name).map(|it| it.1.clone());
    let removed =
        old.iter().filter(|(name, _)| settings(&new, name).is_none()).map(|(name, _)| (name, "removed"));
    let others = new.iter().filter_map(|(name, now)| match settings(&old, name) {
        None => Some((name, "added")),
        Some(before) => (before != *now).then_some((name, "changed")),
    });
    removed.chain(others).map(|(name, change)| format!("{noun} {name} {change}")).collect()
}

impl Node {
    /// The first Echo lets peers learn each other's epochs before a handover needs them.
    pub(super) fn watch_peers(&mut self) {
        for (id, peer) in self.env.peers() {
            self.gtpc.paths.watch(peer.address, Plane::Control, Some(id), Version::V1);
            if id != self.env.itself() {
                self.gtpc.paths.watch(peer.address, Plane::User, Some(id), Version::V1);
            }
        }
    }

    /// As it runs now, with no mobiles.
    pub(crate) fn config(&self) -> &NodeConfig {
        &self.env.config
    }

    /// Takes all of a config's cells, peers and drain, or none. Returns what that has changed, in words.
    pub(crate) fn rearrange(&mut self, fresh: NodeConfig) -> Result<Vec<String>, Refusal> {
        let mut config = self.env.config.clone();
        let NodeConfig { base, added } = fresh;
        (config.base.cells, config.added.cells, config.base.peers) = (base.cells, added.cells, base.peers);
        (config.base.drain, config.base.domains) = (base.drain, base.domains);
        config
            .check()
            .map_err(|fault| Refusal::Invalid(format!("with the keys in force, {}", fault.cause)))?;
        let old = &self.env.config;
        let is_unsettled = |&id: &CellNumber| footing(old, id) != footing(&config, id);
        let cells: Vec<_> =
            old.cells.iter().chain(&config.cells).map(|cell| cell.id).filter(is_unsettled).collect();
        let stays =
            |peer: &Peer| config.peers.iter().any(|new| new.name == peer.name && ways(new) == ways(peer));
        let peers: Vec<_> = self.env.others().filter(|(_, peer)| !stays(peer)).map(|(id, _)| id).collect();
        self.check_unused(&config, &cells, &peers)?;
        number_hosts(&config, &mut self.env.hosts).map_err(|cause| Refusal::Conflict(cause.to_string()))?;

        let configs = [&self.env.config, &config];
        let mut changes = differences("peer", configs, |config| {
            let settings =
                |it: &Peer| format!("{:?}", (it.address, it.forward_via, it.status_via, it.clear_keys));
            config.peers.iter().map(|peer| (peer.name.clone(), settings(peer))).collect()
        });
        changes.extend(differences("cell", configs, |config| {
            let settings = |cell: &Cell| format!("{cell:?} {:?}", config.cell_identity(cell.id));
            config.cells.iter().map(|cell| (cell.id.to_string(), settings(cell))).collect()
        }));
        self.adopt(config, &cells, &peers);
        Ok(changes)
    }

    /// Refuses to take the ground from under a mobile, a handover or a domain.
    fn check_unused(
        &self,
        config: &NodeConfig,
        cells: &[CellNumber],
        peers: &[PeerId],
    ) -> Result<(), Refusal> {
        for context in self.contexts.iter().filter(|_| cells.len() + peers.len() > 0) {
            let cell = context.ue.cell;
            if cells.contains(&cell) {
                return Err(Refusal::Conflict(format!(
                    "cell {cell} has mobiles, so it must stay, with its technology, node, radio and \
                     `standard_only`; move them out first"
                )));
            } else if let Some((_, peer)) =
                context.handover().filter(|(_, it)| peers.contains(&it.by_datagram()))
            {
                let name = &self.env.peer(peer).name;
                return Err(Refusal::Conflict(format!(
                    "a handover with peer {name} is under way; try again"
                )));
            }
        }
        self.calls.roster.domains().try_for_each(|status| {
            let refuse = |cause| {
                Refusal::Conflict(format!("domain {} needs a restart to go: {cause}", status.domain.id))
            };
            config.check_domain(&status.domain).map_err(refuse)
        })
    }

    /// `cells` and `peers` are those that begin afresh, or end.
    fn adopt(&mut self, config: NodeConfig, cells: &[CellNumber], peers: &[PeerId]) {
        for &id in peers {
            self.gtpc.peers.delist(id);
            self.gtpc.paths.unwatch(id);
            self.calls.forget(id);
        }
        self.env.rearrange(config);
        for (id, peer) in self.env.others() {
            self.gtpc.peers.list(id, &peer.name, peer.address, peer.secrets.clone());
            self.gtpc.paths.adopt(peer.address, id);
        }
        self.workers.set_radios(&self.env.config, &self.env.hosts);
        for worker in &mut self.workers.handles {
            worker.command(Instruction::Cells(Areas::new(mobility::areas(&self.env.config)).into()));
        }
        self.gb.renew(&mut self.env, cells);
        self.watch_peers();
        self.drain();
    }
}
