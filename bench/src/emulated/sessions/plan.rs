//! What is played around a gateway: the hosts, the procedure, and the names of UEs and tunnels.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use baton_wire::Teid;
use baton_wire::gtpc::Endpoint;
use baton_wire::pdcp::SnBits;

/// The QoS flow of every 5G session.
pub(crate) const QFI: u8 = 1;

/// Where the far side takes the UEs' packets.
pub(crate) const FAR_PORT: u16 = 40_009;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// Tunnels on both sides.
    #[default]
    SgwU,
    /// Tunnels with a QFI towards the base stations, and plain IP towards the far side.
    Upf,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Procedure {
    #[default]
    PathSwitch,
    Indirect,
    Buffered,
    Paging,
    Duplicate,
}

impl Procedure {
    pub(crate) const ALL: [Self; 5] =
        [Self::PathSwitch, Self::Indirect, Self::Buffered, Self::Paging, Self::Duplicate];

    /// The gateway holds the packets of the gap, so there is no old path for an End Marker to close.
    pub(crate) fn buffers(self) -> bool {
        matches!(self, Self::Buffered | Self::Paging)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hosts {
    /// The MME, SGW-C or SMF.
    pub control: IpAddr,
    pub stations: [IpAddr; 2],
    /// The PGW of an SGW, or the data network's server behind a UPF.
    pub far: IpAddr,
}

impl Hosts {
    pub(crate) fn all(self) -> [IpAddr; 4] {
        [self.control, self.stations[0], self.stations[1], self.far]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub role: Role,
    pub procedure: Procedure,
    pub hosts: Hosts,
    /// The next hop from the far side to the UEs of a UPF.
    pub n6: IpAddr,
    /// The UEs' addresses count up from this one.
    pub first_ue: Ipv4Addr,
    pub sessions: u32,
    pub handovers: u64,
    pub duration: Duration,
    pub gap: Duration,
    /// How long a party waits for an End Marker, a data report or buffered packets.
    pub patience: Duration,
    pub sn_bits: SnBits,
    pub seed: u64,
}

impl Plan {
    /// A TEID has 22 bits for the session.
    pub(crate) const MOST_SESSIONS: u32 = 4_000_000;

    pub(crate) fn ue(&self, session: u32) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.first_ue.to_bits() + session)
    }

    pub(super) fn session_of(&self, ue: Ipv4Addr) -> u32 {
        ue.to_bits().wrapping_sub(self.first_ue.to_bits())
    }

    /// The UE's and the far side's ends of a session's flow.
    pub(super) fn flow(&self, session: u32) -> (SocketAddrV4, SocketAddrV4) {
        let server = match (self.role, self.hosts.far) {
            (Role::Upf, IpAddr::V4(far)) => far,
            _ => Ipv4Addr::new(192, 0, 2, 1),
        };
        (SocketAddrV4::new(self.ue(session), own_port(session)), SocketAddrV4::new(server, FAR_PORT))
    }

    /// A UE goes to and fro between the two stations, and half of them start at each.
    pub(super) fn station(&self, session: u32, leg: u8) -> IpAddr {
        self.hosts.stations[(session as usize + usize::from(leg)) % 2]
    }

    pub(super) fn endpoint(&self, tunnel: Tunnel) -> Endpoint {
        let address = match tunnel.carries {
            Carries::Uplink => self.hosts.far,
            _ => self.station(tunnel.session, tunnel.leg),
        };
        Endpoint { address, teid: tunnel.teid() }
    }
}

/// Each session has its own source port, so that RSS spreads the sessions and keeps each in order.
pub(super) fn sender(host: IpAddr, session: u32) -> SocketAddr {
    SocketAddr::new(host, own_port(session))
}

fn own_port(session: u32) -> u16 {
    0xC000 | session as u16
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Carries {
    Downlink = 1,
    Forwarded = 2,
    Uplink = 3,
}

/// A tunnel that ends at one of our hosts. Its TEID says all of this, so a receiver needs no table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tunnel {
    pub session: u32,
    /// Counts the UE's stays at a station, and wraps.
    pub leg: u8,
    pub carries: Carries,
}

impl Tunnel {
    pub(super) fn teid(self) -> Teid {
        Teid((self.session + 1) << 10 | u32::from(self.leg) << 2 | self.carries as u32)
    }

    pub(super) fn of(Teid(teid): Teid, sessions: u32) -> Option<Self> {
        let carries = [None, Some(Carries::Downlink), Some(Carries::Forwarded), Some(Carries::Uplink)];
        let session = (teid >> 10).checked_sub(1).filter(|&session| session < sessions)?;
        Some(Self { session, leg: (teid >> 2) as u8, carries: carries[teid as usize & 3]? })
    }
}
