//! A UE in one cell, and how its bearers are described to a worker.

use baton_engine::{
    Abm, Attempt, BearerId, BearerSpec, DownlinkStatus, Inlet, Kind, Link, Llc, LlcAddress, LlcState, Method,
    Number, Owner, PathId, Pdcp, Retention, Time, Tunnel,
};
use baton_wire::gtpc::Version;
use baton_wire::{GtpSn, Imsi, Nsapi, Teid, Tlli};

use crate::format::peer::{GmmCount, Transfer};
use crate::model::config::{CellNumber, kind_of};
use crate::model::mobile::{Profile, Subscribed, source_port};
use crate::model::secret::Secret;
use crate::policy::Technology;

/// What a radio calls a UE in its cell: the TLLI on Gb, and elsewhere a number like S1AP's UE id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RadioId(pub u32);

/// Signals, replies and saved state have one field for it, named `tlli`.
impl From<Tlli> for RadioId {
    fn from(tlli: Tlli) -> Self {
        Self(tlli.0)
    }
}

impl From<RadioId> for Tlli {
    fn from(id: RadioId) -> Self {
        Self(id.0)
    }
}

/// How a UE is reached.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Access {
    /// Through a BSS, with an LLC link on each bearer's SAPI.
    Gb(Tlli),
    /// Through an eNodeB's lower layers, with a PDCP entity for each bearer.
    Eutra(RadioId),
    /// Through a radio that takes plain GTP-U.
    Tunnel(Technology, RadioId),
}

impl Access {
    pub(crate) fn new(technology: Technology, id: RadioId) -> Self {
        match kind_of(technology) {
            Kind::Gprs => Self::Gb(id.into()),
            Kind::Lte => Self::Eutra(id),
            Kind::Tunnel => Self::Tunnel(technology, id),
        }
    }

    pub(crate) fn technology(self) -> Technology {
        match self {
            Self::Gb(_) => Technology::Gsm,
            Self::Eutra(_) => Technology::Lte,
            Self::Tunnel(technology, _) => technology,
        }
    }

    pub(crate) fn id(self) -> RadioId {
        match self {
            Self::Gb(tlli) => tlli.into(),
            Self::Eutra(id) | Self::Tunnel(_, id) => id,
        }
    }
}

/// A UE in one cell. A handover makes a new one, even within a node.
pub(crate) struct Ue {
    /// Also this node's control TEID for it.
    pub owner: Owner,
    pub imsi: Imsi,
    pub cell: CellNumber,
    pub access: Access,
    pub radio: PathId,
    /// It has all the bearers.
    pub worker: usize,
    pub key: Secret,
    /// The latest handover that was tried.
    pub attempt: Attempt,
    pub bearers: Box<[Bearer]>,
    pub subscription: Subscribed,
    /// Made when it is first needed, which is only on Gb.
    pub ms: Option<Box<Ms>>,
}

/// What a node keeps of an MS beyond its links.
#[derive(Default)]
pub(crate) struct Ms {
    /// What its BSS last said for another.
    pub transfer: Option<Transfer>,
    pub gmm: Option<GmmCount>,
    pub unread: Option<Unread>,
    /// When it is next looked at, and how often it has been paged.
    pub paging: Option<(Time, u8)>,
    /// Its Suspend Reference Number.
    pub suspension: Option<u8>,
}

/// An LLC frame on SAPI 1, and where it came from.
pub(crate) struct Unread {
    pub cell: CellNumber,
    pub tlli: Tlli,
    pub frame: Vec<u8>,
}

/// A PDP context or an EPS bearer.
#[derive(Clone, Copy)]
pub(crate) struct Bearer {
    pub id: BearerId,
    pub profile: Profile,
    /// A TEID of the operator's choice for the downlink.
    pub alias: Option<Teid>,
    /// Where the radio takes its downlink, except on Gb.
    pub radio_teid: Teid,
    pub gateway_user: Tunnel,
    pub gateway_control: Tunnel,
}

impl Bearer {
    pub(crate) fn nsapi(&self) -> Nsapi {
        self.profile.nsapi
    }

    /// Where the gateway sends the downlink.
    pub(crate) fn core_teid(&self) -> Teid {
        self.alias.unwrap_or(self.id.teid(Inlet::Core))
    }
}

/// The numbers with which a bearer's link begins.
#[derive(Clone, Copy)]
pub(crate) struct LinkStart {
    /// Used only on Gb.
    pub llc: LlcState,
    pub down_next: Number,
    pub up_next: Number,
    pub down_gtp_sn: Option<GtpSn>,
    pub up_gtp_sn: Option<GtpSn>,
}

impl LinkStart {
    /// With every packet number at zero.
    pub(crate) fn zero(llc: LlcState) -> Self {
        Self { llc, down_next: Number(0), up_next: Number(0), down_gtp_sn: None, up_gtp_sn: None }
    }
}

impl Ue {
    pub(crate) fn kind(&self) -> Kind {
        kind_of(self.access.technology())
    }

    pub(crate) fn ms(&mut self) -> &mut Ms {
        self.ms.get_or_insert_default()
    }

    pub(crate) fn transfer(&self) -> Option<&Transfer> {
        self.ms.as_ref()?.transfer.as_ref()
    }

    /// A PDP context that a node created stays in version 1 wherever the UE goes.
    pub(crate) fn gateway_version(&self) -> Version {
        if self.kind() == Kind::Lte && self.subscription.apn.is_none() { Version::V2 } else { Version::V1 }
    }

    pub(crate) fn teid(&self) -> Teid {
        Teid(self.owner.0)
    }

    pub(crate) fn source_port(&self) -> u16 {
        source_port(self.access.id().into())
    }

    pub(crate) fn bearer(&self, nsapi: Nsapi) -> Option<&Bearer> {
        self.bearers.iter().find(|bearer| bearer.nsapi() == nsapi)
    }

    /// `None` except on Gb.
    pub(crate) fn llc_address(&self, bearer: &Bearer) -> Option<LlcAddress> {
        let Access::Gb(tlli) = self.access else { return None };
        Some(LlcAddress { bvci: self.cell.bvci(), tlli, sapi: bearer.profile.sapi })
    }

    /// An MS at a BSS that is `standard` goes to STANDBY when it is silent.
    pub(crate) fn bearer_spec(&self, bearer: &Bearer, start: LinkStart, standard: bool) -> BearerSpec {
        let (link, retention) = self.link(bearer, start.llc, standard);
        BearerSpec {
            owner: self.owner,
            core: bearer.gateway_user,
            radio: self.radio,
            link,
            source_port: self.source_port(),
            dscp: bearer.profile.dscp,
            retention,
            down_next: start.down_next,
            up_next: start.up_next,
            down_gtp_sn: start.down_gtp_sn,
            up_gtp_sn: start.up_gtp_sn,
        }
    }

    fn link(&self, bearer: &Bearer, state: LlcState, standard: bool) -> (Link, Retention) {
        let (profile, teid) = (bearer.profile, bearer.radio_teid);
        let numbered = profile.tracks_sequence(self.access.technology());
        let retention = if numbered { Retention::Budget(profile.delay_budget_ms) } else { Retention::None };
        match (self.llc_address(bearer), self.access) {
            (Some(address), _) => {
                let (cipher, key) = (profile.gprs_cipher, self.key.for_cipher(profile.gprs_cipher));
                let llc = Llc::new(address, profile.nsapi, cipher, key, profile.protected, state)
                    .for_subscriber(self.imsi, standard);
                match profile.gprs_method {
                    Method::Acknowledged => (Link::Acknowledged(Abm::new(llc)), Retention::UntilAcknowledged),
                    // The BSS gives back what it has not delivered.
                    _ if profile.delay_budget_ms == 0
                        && profile.downlink_status == DownlinkStatus::BssFrames =>
                    {
                        (Link::Llc(llc), Retention::None)
                    }
                    _ => (Link::Llc(llc), retention),
                }
            }
            (None, Access::Eutra(_)) => {
                let (cipher, key) = (profile.lte_cipher, self.key.for_cipher(profile.lte_cipher));
                let pdcp = Pdcp::new(teid, profile.sn_bits, profile.bearer_identity(), cipher, key);
                (Link::Pdcp(pdcp), Retention::UntilDelivered)
            }
            (None, _) => (Link::Tunnel { teid, numbered }, retention),
        }
    }
}
