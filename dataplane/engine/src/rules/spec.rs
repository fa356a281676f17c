//! A session's rules as the control thread states them (TS 29.244 5.2), for `Session::compile`.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use baton_wire::Teid;

use super::filter::Filter;
use super::id::NetworkId;
use crate::id::Tunnel;

/// The most PDRs in a session.
pub const MAX_PDRS: usize = 128;
/// The most QERs in a session.
pub const MAX_QERS: usize = 16;
/// The most URRs in a session.
pub const MAX_URRS: usize = 32;

/// All of a session's rules, and what is to happen once as they take effect.
///
/// Counts, tokens and usage pass from the rules before to those with the same ids.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// In any order.
    pub pdrs: Vec<Pdr>,
    /// `Pdr::qers` has a bit for each place here.
    pub qers: Vec<Qer>,
    /// `Pdr::urrs` has a bit for each place here.
    pub urrs: Vec<Urr>,
    /// The most packets to buffer, if not `Settings::buffered_per_session`, which also caps it.
    pub buffer_limit: Option<u32>,
    /// Once: the old tunnels of FARs that were updated with SNDEM. Each gets one End Marker however
    /// often it is named, and none while a rule still forwards to it.
    pub end_markers: Vec<EndMarker>,
    /// Once: discard what is buffered, and report the next packet afresh (DROBU).
    pub drop_buffered: bool,
}

/// A tunnel to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EndMarker {
    /// The old tunnel.
    pub tunnel: Tunnel,
    /// Gives the marker a PDU Session Container.
    pub qfi: Option<u8>,
}

/// A Packet Detection Rule, with its FAR.
#[derive(Clone, Debug)]
pub struct Pdr {
    /// The PDR ID.
    pub id: u16,
    /// The lowest wins.
    pub precedence: u32,
    /// Where its packets come from.
    pub source: Source,
    /// The Source Interface is Access. The UE is then the packet's source, and otherwise its destination.
    pub uplink: bool,
    /// With neither address, any packet matches. Whatever PDRs name them, a session sends to a data
    /// network only from its own addresses.
    pub ue_v4: Option<Ipv4Addr>,
    /// Its first 64 bits count.
    pub ue_v6: Option<Ipv6Addr>,
    /// A bit for each QFI that matches, or 0 for any packet.
    pub qfis: u64,
    /// One must match, if there are any. Sessions with the same filters should share them.
    pub filters: Option<Arc<[Filter]>>,
    /// Take off the PDU Session Container (GTP-U Extension Header Deletion).
    pub strip_container: bool,
    /// A bit for each of `Rules::qers` that applies.
    pub qers: u16,
    /// A bit for each of `Rules::urrs` that applies.
    pub urrs: u32,
    /// The QFI to mark tunnelled packets with, from one of its QERs.
    pub qfi: Option<u8>,
    /// What its FAR does. FORW towards Access without a tunnel is best given as `Buffer`.
    pub action: Action,
    /// Report the first packet (NOCP).
    pub notify: bool,
    /// Where copies go (DUPL), whatever the action.
    pub duplicates: Vec<Target>,
}

impl Pdr {
    /// A rule that takes every packet from `source`.
    pub fn new(id: u16, source: Source, uplink: bool, action: Action) -> Self {
        Self {
            id,
            precedence: 0,
            source,
            uplink,
            ue_v4: None,
            ue_v6: None,
            qfis: 0,
            filters: None,
            strip_container: false,
            qers: 0,
            urrs: 0,
            qfi: None,
            action,
            notify: false,
            duplicates: Vec::new(),
        }
    }
}

/// Where a packet comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A local F-TEID, whether from Access, Core or the CP function.
    Tunnel(Teid),
    /// Plain IP.
    Network(NetworkId),
}

/// A FAR's Apply Action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// DROP.
    Drop,
    /// BUFF.
    Buffer,
    /// FORW with an Outer Header Creation.
    Tunnel(Target),
    /// FORW without one.
    Network(NetworkId),
}

/// The far end of a tunnel, and how to mark what goes there.
///
/// Sequence numbers and extension headers are passed on. From Access to Access, which is indirect
/// forwarding, a packet also keeps its own QFI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// The Outer Header Creation.
    pub tunnel: Tunnel,
    /// The Destination Interface is Access, so a new container is of the downlink type.
    pub access: bool,
    /// The outer DSCP (Transport Level Marking).
    pub dscp: u8,
}

/// A QoS Enforcement Rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Qer {
    /// The QER ID.
    pub id: u32,
    /// The uplink's gate and rate.
    pub uplink: Gate,
    /// The downlink's gate and rate.
    pub downlink: Gate,
}

/// What a QER allows in one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gate {
    /// Nothing passes.
    pub closed: bool,
    /// The MBR in kbit/s, or 0 for no limit.
    pub kbps: u64,
}

/// A Usage Reporting Rule. A limit of 0 seconds, or a volume of `None`, is not set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Urr {
    /// The URR ID.
    pub id: u32,
    /// Report when so much has passed since the last report (VOLTH).
    pub volume_threshold: Volumes,
    /// Report, and then drop, when so much has passed since the quota was given (VOLQU).
    pub volume_quota: Volumes,
    /// Seconds between reports (PERIO).
    pub period: u32,
    /// Report so many seconds after the last report (TIMTH).
    pub time_threshold: u32,
    /// Report, and then drop, so many seconds after the quota was given (TIMQU).
    pub time_quota: u32,
    /// Time runs from now, and not from the first packet (ISTM).
    pub start_at_once: bool,
    /// Once: the quotas are new ones, and not what is left of the old.
    pub renew_quota: bool,
    /// Once: report in `Event::Done`, and count afresh (Query URR).
    pub query: bool,
}

/// Limits in octets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volumes {
    /// On both directions together.
    pub total: Option<u64>,
    /// On the uplink.
    pub uplink: Option<u64>,
    /// On the downlink.
    pub downlink: Option<u64>,
}
