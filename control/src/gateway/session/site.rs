//! What rules may refer to on this node: its addresses and its data networks.

use std::net::IpAddr;

use baton_io::IpNet;
use baton_wire::pfcp::{Addresses, Name};

use crate::hosts::Ends;

pub(crate) struct Site {
    /// For GTP-U: the node's address, and perhaps one of the other version.
    pub addresses: Vec<IpAddr>,
    /// Each one's name and prefixes.
    pub networks: Vec<(String, Vec<IpNet>)>,
}

impl Site {
    /// The place of the network with this Network Instance. A rule without one gets the first.
    pub(super) fn network(&self, instance: Option<Name<'_>>) -> Option<u8> {
        let is_meant =
            |name: &str| instance.is_none_or(|instance| instance.0.is_empty() || instance.is(name));
        self.networks.iter().position(|(name, _)| is_meant(name)).map(|place| place as u8)
    }

    /// The one of a peer's addresses that this node can reach.
    pub(super) fn reach(&self, theirs: Addresses) -> Option<IpAddr> {
        self.addresses.iter().find_map(|&ours| theirs.like(ours))
    }

    /// The ends of a GTP-U path.
    pub(crate) fn ends(&self, remote: IpAddr) -> Ends {
        Ends {
            remote,
            source: self.addresses.iter().copied().find(|ours| ours.is_ipv4() == remote.is_ipv4()),
        }
    }

    /// Our addresses of the versions asked for. To ask for neither is to take either.
    pub(super) fn offer(&self, v4: bool, v6: bool) -> Addresses {
        let wanted = self.addresses.iter().filter(|ours| v4 == v6 || ours.is_ipv4() == v4);
        wanted
            .map(|&ours| Addresses::from(ours))
            .fold(Addresses::default(), |all, one| Addresses { v4: all.v4.or(one.v4), v6: all.v6.or(one.v6) })
    }
}
