//! What an operator may ask of a gateway, and the answers, as the API gives them.

use std::collections::BTreeMap;
use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::request::Traffic;
use crate::model::timings::Residence;

/// A question. None changes anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    /// The counters and the associations.
    Status,
    /// A page of sessions.
    Sessions {
        /// The `next` of the page before, or 0.
        from: u32,
        /// The most to give.
        limit: usize,
    },
    /// The session that has this SEID of the node's.
    Session(u64),
    /// The session that has this UE address in a data network.
    Ue(IpAddr),
}

/// What a [`Query`] gets.
#[derive(Clone, Debug)]
pub enum Answer {
    /// For `Status`.
    Status(Box<Status>),
    /// For `Sessions`.
    Sessions(Sessions),
    /// For `Session` and `Ue`.
    Session(Box<SessionDetail>),
}

macro_rules! views {
    ($($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $field:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
        #[non_exhaustive]
        pub struct $name { $($(#[$note])* pub $field: $type,)* }
    )*};
}

views! {
    /// How a gateway stands.
    Status {
        /// Always `gateway`.
        role: String,
        /// From its config.
        name: String,
        /// Worker threads.
        workers: usize,
        /// Sessions established and not deleted.
        sessions: usize,
        /// Those that the workers have. It differs only while commands are on their way.
        sessions_in_workers: u64,
        /// Requests that wait for a worker.
        pending_requests: usize,
        /// Memory in buffered packets.
        held_bytes: u64,
        /// The most since the start.
        peak_held_bytes: u64,
        /// Frames, and users' packets. Those of indirect tunnels are `forwarded`.
        traffic: Traffic,
        /// What the node has done since its start.
        counts: Counts,
        /// Refused requests, by cause.
        refused: BTreeMap<String, u64>,
        /// Packets and messages that went no further, by reason.
        drops: BTreeMap<String, u64>,
        /// The part of each that was signalling, and no user's packet.
        signalling_drops: BTreeMap<String, u64>,
    /// Packets' time in the node, from a sample of the bursts.
    #[serde(default)]
    residence_ns: Residence,
        /// The control planes.
        associations: Vec<Association>,
    }

    /// What a gateway has done since its start.
    Counts {
        /// PFCP requests, without heartbeats and retransmissions.
        requests: u64,
        /// Requests that came again, and were not obeyed again.
        retransmissions: u64,
        /// Responses that were forgotten early. Raise `limits.responses`.
        responses_forgotten: u64,
        /// Sessions established.
        established: u64,
        /// Session modifications accepted.
        modified: u64,
        /// Sessions deleted, for any reason.
        deleted: u64,
        /// Session reports made.
        reports: u64,
        /// Those that were refused or never answered, or found no room to wait.
        reports_lost: u64,
        /// End Markers made for path switches.
        end_markers: u64,
        /// Packets that went into a session's buffer.
        buffered: u64,
        /// Copies sent for Duplicating Parameters.
        duplicated: u64,
        /// Error Indications sent.
        error_indications_sent: u64,
        /// Error Indications received.
        error_indications_received: u64,
    }

    /// A control plane.
    Association {
        /// Its Node ID.
        node_id: String,
        /// Where it set up from.
        address: String,
        /// It answers heartbeats.
        up: bool,
        /// When it started, in seconds from 1970.
        started: u32,
        /// How many sessions it has.
        sessions: usize,
        /// Reports that it has yet to answer.
        reports: usize,
    }

    /// A page of sessions.
    Sessions {
        /// In an order that does not change.
        sessions: Vec<Session>,
        /// The `from` of the next page, if there is one.
        next: Option<u32>,
    }

    /// A session in brief.
    Session {
        /// The node's SEID, in hex.
        seid: String,
        /// The control plane's Node ID.
        control_plane: String,
        /// Its SEID, in hex.
        cp_seid: String,
        /// If the control plane gave it.
        imsi: Option<String>,
        /// If the control plane gave it.
        dnn: Option<String>,
        /// Those that its PDRs name.
        ue_addresses: Vec<String>,
        /// What its FARs for the downlink do, such as `FORW 0x000000a2@192.0.2.41`.
        downlink: Vec<String>,
    }

    /// A session with its rules and counters.
    SessionDetail {
        /// As in a list.
        session: Session,
        /// Packets in its buffer now.
        buffered: usize,
        /// The BAR's limit on those.
        buffer_limit: Option<u8>,
        /// In order of precedence.
        pdrs: Vec<Pdr>,
        /// Its forwarding action rules.
        fars: Vec<Far>,
        /// Its QoS enforcement rules.
        qers: Vec<Qer>,
        /// Its usage reporting rules.
        urrs: Vec<Urr>,
    }

    /// A packet detection rule.
    Pdr {
        /// The PDR ID.
        id: u16,
        /// The lowest is tried first.
        precedence: Option<u32>,
        /// The Source Interface.
        interface: String,
        /// The local TEID, in hex.
        teid: Option<String>,
        /// The data network, if it has no TEID.
        network: Option<String>,
        /// With none, any address matches.
        ue_addresses: Vec<String>,
        /// With none, any QFI matches.
        qfis: Vec<u8>,
        /// Its SDF filters.
        filters: Vec<String>,
        /// The FAR ID.
        far: u32,
        /// The QER IDs.
        qers: Vec<u32>,
        /// The URR IDs.
        urrs: Vec<u32>,
        /// What has left the node by it since it was created.
        passed: Count,
    }

    /// A forwarding action rule.
    Far {
        /// The FAR ID.
        id: u32,
        /// The flags of its Apply Action.
        action: Vec<String>,
        /// Its Forwarding Parameters.
        to: Option<Destination>,
        /// Its Duplicating Parameters.
        copies: Vec<Destination>,
    }

    /// Where packets go.
    Destination {
        /// The Destination Interface.
        interface: String,
        /// The far end, such as `0x000000a2@192.0.2.41`.
        tunnel: Option<String>,
        /// The data network, if there is no tunnel.
        network: Option<String>,
        /// Of the outer header.
        dscp: u8,
    }

    /// A QoS enforcement rule.
    Qer {
        /// The QER ID.
        id: u32,
        /// What packets are marked with.
        qfi: Option<u8>,
        /// From the UE.
        uplink: Gate,
        /// To the UE.
        downlink: Gate,
    }

    /// What a QER allows in one direction.
    Gate {
        /// Packets may pass.
        open: bool,
        /// The maximum bit rate in kbit/s.
        mbr_kbps: Option<u64>,
    }

    /// A usage reporting rule.
    Urr {
        /// The URR ID.
        id: u32,
        /// The Reporting Triggers that the node acts on.
        triggers: Vec<String>,
        /// Each period, threshold and quota that is set, in seconds or octets.
        limits: BTreeMap<String, u64>,
        /// How many reports it has made.
        reports: u32,
        /// Since the last.
        uplink: Count,
        /// Since the last.
        downlink: Count,
    }

    /// An amount of users' IP packets.
    Count {
        /// How many.
        packets: u64,
        /// Their lengths together.
        octets: u64,
    }
}
