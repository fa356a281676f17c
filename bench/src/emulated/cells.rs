//! The cells of the emulated network, and which are neighbours.

use std::net::IpAddr;

use baton::config::{Cell, CellIdentity, CellNumber, kind_of};
use baton::policy::Technology;
use baton_engine::Kind;
use baton_wire::CellId;

use crate::lab::Host;

/// Each node has this many cells of each technology, and this many radios. The first two cells share one.
const CELLS: usize = 3;
pub(super) const RADIOS: usize = 2;

/// The cell numbers of one shard of the emulator.
const SHARD_CELLS: u16 = 24;

/// Where a mobile moves to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    /// To a cell of another node.
    #[default]
    BetweenNodes,
    /// To another radio of its node.
    WithinNode,
    /// To another cell of its radio.
    WithinBss,
    /// To any other cell.
    Any,
}

/// One cell of the emulated network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site {
    pub number: CellNumber,
    pub technology: Technology,
    pub node: usize,
    pub radio: Host,
    /// Its name on Gb.
    pub identifier: CellId,
    /// The physical cell identity, an input of the key for this cell.
    pub pci: u16,
    /// The downlink EARFCN, which is another.
    pub earfcn: u32,
    /// Its place among its node's cells of this technology.
    rank: u8,
}

/// The cells and hosts that deployed nodes' configs name, in place of a lab's.
#[derive(Clone, Debug)]
pub(crate) struct Deployment {
    /// In the order of their numbers.
    pub sites: Vec<Site>,
    /// By the number of their `Host`.
    pub radios: Vec<IpAddr>,
    /// One or two.
    pub gateways: Vec<IpAddr>,
}

impl Deployment {
    pub(super) fn address_of(&self, host: Host) -> Option<IpAddr> {
        match host {
            Host::Radio(number) => self.radios.get(usize::from(number)).copied(),
            Host::Gateway(number) => self.gateways.iter().cycle().nth(number.into()).copied(),
            Host::Node(_) | Host::Relay(_) => None,
        }
    }
}

impl Site {
    pub(crate) fn deployed(cell: &Cell, identity: CellIdentity, node: usize, radio: Host) -> Self {
        let (&Cell { id, technology, earfcn, .. }, identifier) = (cell, identity.identifier());
        Self { number: id, technology, node, radio, identifier, pci: identity.pci, earfcn, rank: 0 }
    }

    pub(crate) fn kind(&self) -> Kind {
        kind_of(self.technology)
    }

    /// The same cell in network 901-70 and in this one of its areas, with names that are not its number.
    pub(super) fn with_identities(self, area: u8) -> Self {
        let (lac, rac, ci) = (4000 + u16::from(area), 7 + area, 1000 + 10 * self.number.0);
        Self { identifier: CellId { mcc: 901, mnc: 70, lac, rac, ci }, pci: 503 - self.number.0, ..self }
    }

    /// Whether a mobile here may move to `other`.
    pub(crate) fn leads_to(&self, other: &Self, scope: Scope) -> bool {
        other.number != self.number
            && match scope {
                // One cell of each technology, so that the simplest run has just two.
                Scope::BetweenNodes => other.node != self.node && other.rank == 0,
                Scope::WithinNode => other.node == self.node && other.radio != self.radio,
                // The third cell has a radio to itself.
                Scope::WithinBss if self.rank == 2 => other.node == self.node,
                Scope::WithinBss => other.radio == self.radio,
                Scope::Any => true,
            }
    }
}

/// The cells of one shard, in the order of their numbers. BVCIs 0 and 1 are reserved.
pub(super) fn lay_out(technologies: &[Technology], nodes: usize, shard: u8) -> Vec<Site> {
    let mut sites = Vec::new();
    for (index, &technology) in technologies.iter().enumerate() {
        for (rank, node) in (0..CELLS).flat_map(|rank| (0..nodes).map(move |node| (rank, node))) {
            let number = CellNumber(2 + u16::from(shard) * SHARD_CELLS + sites.len() as u16);
            let radio = Host::Radio(((RADIOS * index + rank / 2) * nodes + node) as u8);
            let (identifier, pci) = (CellId { mcc: 1, mnc: 1, lac: 1, rac: 1, ci: number.0 }, number.0);
            sites.push(Site {
                number,
                technology,
                node,
                radio,
                identifier,
                pci,
                earfcn: 0,
                rank: rank as u8,
            });
        }
    }
    sites
}

/// The cell with this number, among some that are in the order of their numbers.
pub(super) fn find(sites: &[Site], number: CellNumber) -> Option<Site> {
    sites.binary_search_by_key(&number, |site| site.number).ok().map(|place| sites[place])
}
