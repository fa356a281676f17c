//! Indirect data forwarding (TS 23.401 5.5.1.2.2): tunnels that lead through the gateway to a target.

use std::net::{IpAddr, SocketAddr};

use baton_wire::gtpc::{BearerEndpoint, Cause, Details, Endpoint, Message};
use baton_wire::{Teid, gtpu};

use crate::emulated::net::Net;
use crate::emulated::recent::Recent;
use crate::emulated::tunnels::indirect_teid;

/// Where the TEID stands in a GTP-U header.
const TEID: std::ops::Range<usize> = 4..8;

/// A tunnel outlasts its deletion, so that no packet that is late for it is lost here.
pub(super) struct Tunnels {
    serial: u32,
    /// Where each leads. A control TEID leads to the source node that asked for it.
    onward: Recent<Teid, Endpoint>,
}

impl Tunnels {
    pub(super) fn new(bearers: usize) -> Self {
        Self { serial: 0, onward: Recent::for_tunnels_of(3 * bearers) }
    }

    fn open(&mut self, gateway: IpAddr, onward: Endpoint) -> Endpoint {
        self.serial = self.serial.wrapping_add(1);
        let teid = indirect_teid(self.serial);
        self.onward.insert(teid, onward);
        Endpoint { address: gateway, teid }
    }

    pub(super) fn create(
        &mut self,
        gateway: IpAddr,
        source: Endpoint,
        asked: [&[BearerEndpoint]; 2],
    ) -> (Message<'static>, Details) {
        let mut open = |bearer: &BearerEndpoint| BearerEndpoint {
            endpoint: self.open(gateway, bearer.endpoint),
            ..*bearer
        };
        let [bearers, uplink] = asked.map(|direction| direction.iter().map(&mut open).collect());
        let control = Some(self.open(gateway, source));
        (
            Message::CreateIndirectTunnelResponse { cause: Cause::Accepted, control, bearers },
            Details { uplink, ..Details::default() },
        )
    }

    /// The control TEID of the node that was given this one.
    pub(super) fn source_of(&self, control: Teid) -> Option<Teid> {
        self.onward.get(&control).map(|source| source.teid)
    }

    /// Passes a G-PDU or an End Marker on, with all its extension headers. `None` if it is on no tunnel.
    pub(super) fn relay(&self, net: &mut Net, gateway: IpAddr, teid: Teid, message: &[u8]) -> Option<()> {
        let (onward, mut payload) = (self.onward.get(&teid)?, net.buffer());
        payload.extend_from_slice(message);
        payload[TEID].copy_from_slice(&onward.teid.0.to_be_bytes());
        net.send(
            SocketAddr::new(gateway, gtpu::PORT),
            SocketAddr::new(onward.address, gtpu::PORT),
            payload,
            None,
        );
        Some(())
    }
}
