//! A mobile on this node, and how its bearers are described to a worker.

use baton_engine::{
    Abm, Attempt, BearerId, Kind, Link, Llc, LlcAddress, LlcState, Method, Number, Owner, PathId, Pdcp,
    Retention, Tunnel,
};
use baton_wire::gtpc::Version;
use baton_wire::{GtpSn, Imsi, Teid, Tlli};

use super::spec::Profile;
use super::subscription::Subscribed;
use crate::model::identity::{CellNumber, kind_of};
use crate::model::secret::Secret;
use crate::policy::Technology;

/// A mobile in one cell. A move makes a new one, even within a node.
pub(crate) struct Mobile {
    /// Also this node's control TEID for it.
    pub owner: Owner,
    pub imsi: Imsi,
    pub cell: CellNumber,
    pub technology: Technology,
    pub radio: PathId,
    pub tlli: Tlli,
    pub key: Secret,
    /// The latest move that was tried.
    pub attempt: Attempt,
    pub flows: Box<[Flow]>,
    pub subscription: Subscribed,
}

#[derive(Clone, Copy)]
pub(crate) struct Flow {
    pub profile: Profile,
    pub bearer: BearerId,
    pub alias: Option<Teid>,
    /// Where the radio takes its downlink, outside GSM.
    pub radio_teid: Teid,
    pub gateway_user: Tunnel,
    pub gateway_control: Tunnel,
}

/// Where a bearer's link begins.
#[derive(Clone, Copy)]
pub(crate) struct Beginning {
    pub radio_teid: Teid,
    pub llc: LlcState,
    pub down_next: Number,
    pub up_next: Number,
    pub down_gtp_sn: Option<GtpSn>,
    pub up_gtp_sn: Option<GtpSn>,
}

/// The UDP source port of all GTP-U for a mobile: it varies to spread load, and stays the same so
/// that no message overtakes the mobile's packets.
pub fn source_port(tlli: Tlli) -> u16 {
    0xC000 | (tlli.0.wrapping_mul(0x9E37_79B1) >> 18) as u16
}

impl Mobile {
    pub(crate) fn kind(&self) -> Kind {
        kind_of(self.technology)
    }

    /// A PDP context that a node created stays in version 1 wherever the mobile goes.
    pub(crate) fn gateway_version(&self) -> Version {
        if self.kind() == Kind::Lte && self.subscription.apn.is_none() { Version::V2 } else { Version::V1 }
    }

    pub(crate) fn teid(&self) -> Teid {
        Teid(self.owner.0)
    }

    pub(crate) fn bearer_spec(&self, flow: &Flow, beginning: Beginning) -> baton_engine::BearerSpec {
        let (profile, teid) = (flow.profile, beginning.radio_teid);
        let tracks = profile.tracks_sequence(self.technology);
        let acknowledged = self.kind() == Kind::Gprs && profile.gprs_method == Method::Acknowledged;
        let link = match self.kind() {
            Kind::Gprs => {
                let address = LlcAddress { bvci: self.cell.bvci(), tlli: self.tlli, sapi: profile.sapi };
                let key = self.key.for_cipher(profile.gprs_cipher);
                let llc = Llc::new(
                    address,
                    profile.nsapi,
                    profile.gprs_cipher,
                    key,
                    profile.protected,
                    beginning.llc,
                );
                if acknowledged { Link::Acknowledged(Abm::new(llc)) } else { Link::Llc(llc) }
            }
            Kind::Lte => {
                let key = self.key.for_cipher(profile.lte_cipher);
                Link::Pdcp(Pdcp::new(
                    teid,
                    profile.sn_bits,
                    profile.bearer_identity(),
                    profile.lte_cipher,
                    key,
                ))
            }
            Kind::Tunnel => Link::Tunnel { teid, numbered: tracks },
        };
        baton_engine::BearerSpec {
            owner: self.owner,
            core: flow.gateway_user,
            radio: self.radio,
            link,
            source_port: source_port(self.tlli),
            dscp: profile.dscp,
            retention: match self.kind() {
                Kind::Lte => Retention::UntilDelivered,
                _ if acknowledged => Retention::UntilAcknowledged,
                _ if tracks => Retention::Budget(profile.delay_budget_ms),
                _ => Retention::None,
            },
            down_next: beginning.down_next,
            up_next: beginning.up_next,
            down_gtp_sn: beginning.down_gtp_sn,
            up_gtp_sn: beginning.up_gtp_sn,
        }
    }
}
