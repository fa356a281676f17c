//! The headers that reach a host, for the workers of either role.

use std::net::IpAddr;

use baton_engine::{Interface, Route};
use baton_io::{Neighbours, NextHop, Unreachable};
use baton_wire::Mac;
use baton_wire::datagram::Template;

/// A path's two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ends {
    pub remote: IpAddr,
    /// Our address, or `None` for that of the interface that leads there.
    pub source: Option<IpAddr>,
}

impl Ends {
    /// The route as it is known now. From now on, `Neighbours::changes` reports on the remote end.
    pub(crate) fn route(self, neighbours: &mut Neighbours) -> Result<Route, Unreachable> {
        let Self { remote, source } = self;
        if source == Some(remote) {
            let template = Template::new(Mac([0; 6]), Mac([0; 6]), None, remote, remote)
                .or(Err(Unreachable::NoRoute))?;
            return Ok(Route { template, interface: Interface(0), mtu: u16::MAX, local: true });
        }
        let hop = match source {
            Some(source) => neighbours.next_hop_from(source, remote)?,
            None => neighbours.next_hop(remote)?,
        };
        let template = NextHop { source: source.unwrap_or(hop.source), ..hop }
            .template(remote)
            .or(Err(Unreachable::NoRoute))?;
        Ok(Route { template, interface: hop.interface, mtu: hop.mtu, local: false })
    }
}
