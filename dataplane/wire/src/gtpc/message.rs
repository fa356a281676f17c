//! What the messages mean, apart from how either version writes them.

use core::net::IpAddr;

use arrayvec::{ArrayString, ArrayVec};

use super::{Cause, Version};
use crate::cursor::{Reader, Writer};
use crate::{CellId, Error, GtpSn, Imsi, Nsapi, Sapi, Teid};

/// One item a bearer; a mobile has at most 11.
pub type Bearers<T> = ArrayVec<T, 11>;

/// An access point name, with dots between its labels.
pub type Apn = ArrayString<99>;

/// The receiving end of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Endpoint {
    /// The host.
    pub address: IpAddr,
    /// As that host chose it.
    pub teid: Teid,
}

/// A bearer that is to move, and its tunnels at the gateway.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bearer {
    /// The PDP context, or the EPS bearer identity.
    pub nsapi: Nsapi,
    /// 0 for a bearer that has no LLC.
    pub sapi: Sapi,
    /// Where its uplink goes.
    pub gateway_user: Endpoint,
    /// Where signalling about it goes.
    pub gateway_control: Endpoint,
}

/// Where a bearer's user packets are to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BearerEndpoint {
    /// The PDP context, or the EPS bearer identity.
    pub nsapi: Nsapi,
    /// Where its packets are to be sent.
    pub endpoint: Endpoint,
}

/// A bearer's next sequence numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Numbers {
    /// The PDP context, or the EPS bearer identity.
    pub nsapi: Nsapi,
    /// The next GTP-U SN from the gateway.
    pub downlink_gtp: GtpSn,
    /// The next GTP-U SN to the gateway.
    pub uplink_gtp: GtpSn,
    /// The N-PDU number or PDCP SN to send next.
    pub downlink_pdu: u16,
    /// The N-PDU number or PDCP SN expected next.
    pub uplink_pdu: u16,
}

impl Numbers {
    /// RAB Context and PDU Numbers have this one layout, in both versions.
    pub(super) fn parse(mut value: Reader<'_>) -> Result<Self, Error> {
        Ok(Self {
            nsapi: Nsapi(value.u8()? & 0xF),
            downlink_gtp: value.u16()?.into(),
            uplink_gtp: value.u16()?.into(),
            downlink_pdu: value.u16()?,
            uplink_pdu: value.u16()?,
        })
    }

    pub(super) fn emit<'w, 'a>(&self, w: &'w mut Writer<'a>) -> &'w mut Writer<'a> {
        w.u8(self.nsapi.0 & 0xF).u16(self.downlink_gtp.get()).u16(self.uplink_gtp.get());
        w.u16(self.downlink_pdu).u16(self.uplink_pdu)
    }
}

/// In each message, `control` is the sender's own control endpoint.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "there is no allocator to box with")]
pub enum Message<'a> {
    /// Asks whether the path is up.
    EchoRequest,
    /// Says that it is.
    EchoResponse,
    /// The sender does not speak the version that it was sent.
    VersionNotSupported,

    /// The source asks the target to prepare a handover.
    ForwardRelocationRequest {
        /// The subscriber.
        imsi: Imsi,
        /// Where the sender takes signalling about this mobile.
        control: Endpoint,
        /// The cell that the mobile leaves.
        source: CellId,
        /// The cell that it goes to.
        target: CellId,
        /// One entry for each bearer that it is about.
        bearers: Bearers<Bearer>,
    },
    /// The target's answer.
    ForwardRelocationResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
        /// Where the sender takes signalling about this mobile.
        control: Option<Endpoint>,
        /// Where the source is to forward each bearer's downlink.
        forwarding: Bearers<BearerEndpoint>,
    },
    /// Forward SRNS Context, or Forward Access Context Notification.
    ForwardContext {
        /// One entry for each bearer that it is about.
        bearers: Bearers<Numbers>,
    },
    /// The target has the source's numbers.
    ForwardContextAck {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },
    /// The mobile has reached the target.
    ForwardRelocationComplete,
    /// The source has heard so.
    ForwardRelocationCompleteAck {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },
    /// The IMSI finds the handover when the target's TEID is not known yet.
    RelocationCancelRequest {
        /// The subscriber.
        imsi: Option<Imsi>,
    },
    /// The target has freed what it reserved, or says why not.
    RelocationCancelResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },

    /// Update PDP Context, for exactly one bearer, or Modify Bearer.
    PathSwitchRequest {
        /// Where the sender takes signalling about this mobile.
        control: Endpoint,
        /// One entry for each bearer that it is about.
        bearers: Bearers<BearerEndpoint>,
    },
    /// `bearers` are the gateway's user endpoints. In version 1 there is at most one, and its NSAPI is 0
    /// if the gateway names none.
    PathSwitchResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
        /// Where the sender takes signalling about this mobile.
        control: Option<Endpoint>,
        /// One entry for each bearer that it is about.
        bearers: Bearers<BearerEndpoint>,
    },
    /// Version 1 only. An unspecified `address` asks the gateway for one of that IP version.
    CreatePdpContextRequest {
        /// The subscriber.
        imsi: Imsi,
        /// The PDP context, or the EPS bearer identity.
        nsapi: Nsapi,
        /// The data network.
        apn: Apn,
        /// The profile that is asked for (TS 29.060 7.7.34).
        qos: &'a [u8],
        /// The mobile's own address.
        address: IpAddr,
        /// Where the sender takes signalling about this mobile.
        control: Endpoint,
        /// Where the sender takes the context's packets.
        user: Endpoint,
    },
    /// Version 1 only. An acceptance has all the fields.
    CreatePdpContextResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
        /// The mobile's own address.
        address: Option<IpAddr>,
        /// Where the sender takes signalling about this mobile.
        control: Option<Endpoint>,
        /// Where the sender takes the context's packets.
        user: Option<Endpoint>,
    },
    /// Delete PDP Context, or Delete Session.
    DeleteRequest {
        /// The PDP context, or the EPS bearer identity.
        nsapi: Nsapi,
    },
    /// The answer to `DeleteRequest`.
    DeleteResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },

    // The rest are version 2 only.
    /// From a gateway: the PDN connection whose default bearer is `linked`, or else single `bearers`.
    DeleteBearerRequest {
        /// The default bearer, if the whole PDN connection is meant.
        linked: Option<Nsapi>,
        /// One entry for each bearer that it is about.
        bearers: Bearers<Nsapi>,
    },
    /// Names what its request named.
    DeleteBearerResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
        /// The default bearer, if the whole PDN connection is meant.
        linked: Option<Nsapi>,
        /// One entry for each bearer that it is about.
        bearers: Bearers<(Nsapi, Cause)>,
    },
    /// `bearers` are where the gateway is to relay forwarded packets to.
    CreateIndirectTunnelRequest {
        /// Where the sender takes signalling about this mobile.
        control: Option<Endpoint>,
        /// One entry for each bearer that it is about.
        bearers: Bearers<BearerEndpoint>,
    },
    /// `bearers` are where the gateway takes forwarded packets in.
    CreateIndirectTunnelResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
        /// Where the sender takes signalling about this mobile.
        control: Option<Endpoint>,
        /// One entry for each bearer that it is about.
        bearers: Bearers<BearerEndpoint>,
    },
    /// Ends forwarding through the gateway.
    DeleteIndirectTunnelRequest,
    /// The gateway's answer.
    DeleteIndirectTunnelResponse {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },
    /// Asks the gateway to stop sending downlink.
    SuspendNotification {
        /// The subscriber.
        imsi: Option<Imsi>,
    },
    /// The gateway's answer.
    SuspendAck {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },
    /// Asks the gateway to send again.
    ResumeNotification {
        /// The subscriber.
        imsi: Imsi,
    },
    /// The gateway's answer.
    ResumeAck {
        /// Whether the request was accepted, or why not.
        cause: Cause,
    },
}

impl Message<'_> {
    /// The message type's number, if `version` has this message.
    pub fn kind(&self, version: Version) -> Option<u8> {
        let (v1, v2) = match self {
            Self::EchoRequest => (1, 1),
            Self::EchoResponse => (2, 2),
            Self::VersionNotSupported => (3, 3),
            Self::ForwardRelocationRequest { .. } => (53, 133),
            Self::ForwardRelocationResponse { .. } => (54, 134),
            Self::ForwardContext { .. } => (58, 137),
            Self::ForwardContextAck { .. } => (60, 138),
            Self::ForwardRelocationComplete => (55, 135),
            Self::ForwardRelocationCompleteAck { .. } => (59, 136),
            Self::RelocationCancelRequest { .. } => (56, 139),
            Self::RelocationCancelResponse { .. } => (57, 140),
            Self::PathSwitchRequest { .. } => (18, 34),
            Self::PathSwitchResponse { .. } => (19, 35),
            Self::CreatePdpContextRequest { .. } => (16, 0),
            Self::CreatePdpContextResponse { .. } => (17, 0),
            Self::DeleteRequest { .. } => (20, 36),
            Self::DeleteResponse { .. } => (21, 37),
            Self::DeleteBearerRequest { .. } => (0, 99),
            Self::DeleteBearerResponse { .. } => (0, 100),
            Self::CreateIndirectTunnelRequest { .. } => (0, 166),
            Self::CreateIndirectTunnelResponse { .. } => (0, 167),
            Self::DeleteIndirectTunnelRequest => (0, 168),
            Self::DeleteIndirectTunnelResponse { .. } => (0, 169),
            Self::SuspendNotification { .. } => (0, 162),
            Self::SuspendAck { .. } => (0, 163),
            Self::ResumeNotification { .. } => (0, 164),
            Self::ResumeAck { .. } => (0, 165),
        };
        Some(if version == Version::V1 { v1 } else { v2 }).filter(|&kind| kind != 0)
    }

    /// The cause, which every response has but those to Echo and to an unknown version.
    pub fn cause(&self) -> Option<Cause> {
        match *self {
            Self::ForwardRelocationResponse { cause, .. }
            | Self::ForwardContextAck { cause }
            | Self::ForwardRelocationCompleteAck { cause }
            | Self::RelocationCancelResponse { cause }
            | Self::PathSwitchResponse { cause, .. }
            | Self::CreatePdpContextResponse { cause, .. }
            | Self::DeleteResponse { cause }
            | Self::DeleteBearerResponse { cause, .. }
            | Self::CreateIndirectTunnelResponse { cause, .. }
            | Self::DeleteIndirectTunnelResponse { cause }
            | Self::SuspendAck { cause }
            | Self::ResumeAck { cause } => Some(cause),
            _ => None,
        }
    }

    /// Whether this answers a request, and so has that request's sequence number.
    pub fn is_response(&self) -> bool {
        self.cause().is_some() || matches!(self, Self::EchoResponse | Self::VersionNotSupported)
    }

    /// The response to this request that has a cause and nothing more. `None` if this is no request.
    pub fn response(&self, cause: Cause) -> Option<Message<'static>> {
        let (control, bearers) = (None, Bearers::new());
        Some(match self {
            Self::EchoRequest => Message::EchoResponse,
            Self::ForwardRelocationRequest { .. } => {
                Message::ForwardRelocationResponse { cause, control, forwarding: bearers }
            }
            Self::ForwardContext { .. } => Message::ForwardContextAck { cause },
            Self::ForwardRelocationComplete => Message::ForwardRelocationCompleteAck { cause },
            Self::RelocationCancelRequest { .. } => Message::RelocationCancelResponse { cause },
            Self::PathSwitchRequest { .. } => Message::PathSwitchResponse { cause, control, bearers },
            Self::CreatePdpContextRequest { .. } => {
                Message::CreatePdpContextResponse { cause, address: None, control, user: None }
            }
            Self::DeleteRequest { .. } => Message::DeleteResponse { cause },
            Self::DeleteBearerRequest { linked, bearers } => {
                let bearers = bearers.iter().map(|&nsapi| (nsapi, cause)).collect();
                Message::DeleteBearerResponse { cause, linked: *linked, bearers }
            }
            Self::CreateIndirectTunnelRequest { .. } => {
                Message::CreateIndirectTunnelResponse { cause, control, bearers }
            }
            Self::DeleteIndirectTunnelRequest => Message::DeleteIndirectTunnelResponse { cause },
            Self::SuspendNotification { .. } => Message::SuspendAck { cause },
            Self::ResumeNotification { .. } => Message::ResumeAck { cause },
            _ => return None,
        })
    }

    /// The response to a request to delete, from a node that has the bearers `found` of those named.
    pub fn deleted(&self, found: &[Nsapi]) -> Option<Message<'static>> {
        let outcome = |is_found| if is_found { Cause::Accepted } else { Cause::ContextNotFound };
        let mut response = self.response(outcome(!found.is_empty()))?;
        if let Message::DeleteBearerResponse { cause, bearers, .. } = &mut response {
            bearers.iter_mut().for_each(|(nsapi, cause)| *cause = outcome(found.contains(nsapi)));
            if bearers.iter().any(|(_, own)| own != cause) {
                *cause = Cause::AcceptedWithChanges;
            }
        }
        Some(response)
    }

    pub(super) fn imsi(&self) -> Option<Imsi> {
        match *self {
            Self::ForwardRelocationRequest { imsi, .. }
            | Self::CreatePdpContextRequest { imsi, .. }
            | Self::ResumeNotification { imsi } => Some(imsi),
            Self::RelocationCancelRequest { imsi } | Self::SuspendNotification { imsi } => imsi,
            _ => None,
        }
    }
}
