//! A session's rules as its control plane stated them (TS 29.244 5.2), and their packed form.
//!
//! Between requests they are kept packed, at a fifth of the size. A request works on an unpacked copy,
//! so one that is refused has changed nothing.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use baton_engine::rules::Filter;
use baton_wire::Teid;
use baton_wire::pfcp::{
    ApplyAction, Interface, MeasurementInformation, MeasurementMethod, ReportingTriggers,
};
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct RuleSet {
    pub pdrs: Vec<Pdr>,
    pub fars: Vec<Far>,
    pub qers: Vec<Qer>,
    pub urrs: Vec<Urr>,
    pub bar: Option<Bar>,
    /// The IMSI as telephony BCD, and the DNN as text. Both only inform the operator.
    pub imsi: Vec<u8>,
    pub dnn: Vec<u8>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pdr {
    pub id: u16,
    pub precedence: Option<u32>,
    pub pdi: Pdi,
    pub strips_container: bool,
    pub far: u32,
    pub qers: Vec<u32>,
    pub urrs: Vec<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pdi {
    pub interface: u8,
    /// Without one, packets come from `network`.
    pub teid: Option<Teid>,
    pub choose_id: Option<u8>,
    pub network: u8,
    pub ue_v4: Option<Ipv4Addr>,
    pub ue_v6: Option<Ipv6Addr>,
    /// A bit for each.
    pub qfis: u64,
    /// The SDF Filter ID of each of `filters`.
    pub filter_ids: Vec<Option<u32>>,
    /// Shared among sessions, so not packed.
    #[serde(skip)]
    pub filters: Option<Arc<[Filter]>>,
}

impl Pdi {
    pub(crate) fn is_uplink(&self) -> bool {
        Interface(self.interface) == Interface::ACCESS
    }

    pub(crate) fn ue_addresses(&self) -> impl Iterator<Item = IpAddr> + use<> {
        self.ue_v4.map(IpAddr::V4).into_iter().chain(self.ue_v6.map(IpAddr::V6))
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Far {
    pub id: u32,
    pub action: u32,
    pub to: Option<Destination>,
    pub copies: Vec<Destination>,
}

impl Far {
    pub(crate) fn action(&self) -> ApplyAction {
        ApplyAction::from_bits(self.action)
    }

    /// The tunnel that it forwards into now.
    pub(crate) fn tunnel(&self) -> Option<Remote> {
        self.to.filter(|_| self.action().has(ApplyAction::FORW))?.tunnel
    }

    /// Where it sends copies now.
    pub(crate) fn copies(&self) -> &[Destination] {
        if self.action().has(ApplyAction::DUPL) { &self.copies } else { &[] }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Destination {
    pub interface: u8,
    pub tunnel: Option<Remote>,
    /// `None` if the node has no such network, which matters only without a tunnel.
    pub network: Option<u8>,
    pub dscp: u8,
}

impl Destination {
    pub(crate) fn is_access(&self) -> bool {
        Interface(self.interface) == Interface::ACCESS
    }
}

/// A tunnel's far end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Remote {
    pub host: IpAddr,
    pub teid: Teid,
}

/// Each pair is uplink, downlink.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Qer {
    pub id: u32,
    pub closed: [bool; 2],
    pub kbps: [u64; 2],
    pub qfi: Option<u8>,
}

/// Volumes are total, uplink, downlink. Times are in seconds, and 0 is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Urr {
    pub id: u32,
    pub method: u32,
    pub triggers: u32,
    pub information: u32,
    pub period: u32,
    pub volume_threshold: [Option<u64>; 3],
    pub volume_quota: [Option<u64>; 3],
    pub time_threshold: u32,
    pub time_quota: u32,
}

impl Urr {
    pub(crate) fn measures(&self, method: MeasurementMethod) -> bool {
        MeasurementMethod::from_bits(self.method).has(method)
    }

    pub(crate) fn triggers(&self) -> ReportingTriggers {
        ReportingTriggers::from_bits(self.triggers)
    }

    pub(crate) fn is(&self, flag: MeasurementInformation) -> bool {
        MeasurementInformation::from_bits(self.information).has(flag)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Bar {
    pub id: u8,
    pub packets: Option<u8>,
}

#[derive(Debug)]
pub(crate) struct Packed {
    octets: Box<[u8]>,
    filters: Box<[Arc<[Filter]>]>,
}

impl RuleSet {
    pub(crate) fn far(&self, id: u32) -> Option<&Far> {
        self.fars.iter().find(|far| far.id == id)
    }

    pub(crate) fn has_teid(&self, teid: Teid) -> bool {
        self.pdrs.iter().any(|pdr| pdr.pdi.teid == Some(teid))
    }

    /// Every tunnel that packets are sent into now.
    pub(crate) fn tunnels(&self) -> impl Iterator<Item = Remote> {
        self.fars
            .iter()
            .flat_map(|far| far.tunnel().into_iter().chain(far.copies().iter().filter_map(|to| to.tunnel)))
    }

    /// The QFI that a PDR's packets are marked with. free5GC lists the session's QER, which has the
    /// default QFI, before the flow's.
    pub(crate) fn qfi(&self, pdr: &Pdr) -> Option<u8> {
        let own =
            |pdr: &Pdr| pdr.qers.iter().rev().find_map(|&id| self.qers.iter().find(|qer| qer.id == id)?.qfi);
        // Open5GS gives its router advertisements no QER, and a gNodeB needs a QFI on every packet.
        let is_from_cp = Interface(pdr.pdi.interface) == Interface::CP_FUNCTION;
        own(pdr).or_else(|| self.pdrs.iter().filter(|other| is_from_cp && other.far == pdr.far).find_map(own))
    }

    pub(crate) fn pack(&self) -> Packed {
        let octets = postcard::to_extend(self, Vec::with_capacity(512)).expect("a vector takes anything");
        let filters = self.pdrs.iter().filter_map(|pdr| pdr.pdi.filters.clone()).collect();
        Packed { octets: octets[..].into(), filters }
    }
}

impl Packed {
    pub(crate) fn unpack(&self) -> RuleSet {
        let mut rules: RuleSet = postcard::from_bytes(&self.octets).expect("`pack` wrote them");
        let filtered = rules.pdrs.iter_mut().filter(|pdr| !pdr.pdi.filter_ids.is_empty());
        filtered.zip(&self.filters).for_each(|(pdr, filters)| pdr.pdi.filters = Some(filters.clone()));
        rules
    }
}
