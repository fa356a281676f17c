//! What the parties ask of the control plane, and what it tells them. Neither names a protocol.

use baton_wire::gtpc::Endpoint;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// With the tunnels of the base station and, for an SGW, of the PGW.
    Establish {
        station: Endpoint,
        far: Endpoint,
    },
    /// Downlink goes to this tunnel, after an End Marker on the old one.
    Switch(Endpoint),
    /// An indirect forwarding tunnel that leads to this one.
    OpenForwarding(Endpoint),
    CloseForwarding,
    /// The gateway holds the downlink, and says when it has some if `reports`.
    Buffer {
        reports: bool,
    },
    /// What it holds and all that follows goes to this tunnel.
    Resume(Endpoint),
    /// A copy of the downlink goes to this tunnel until the switch.
    Duplicate(Endpoint),
    Release,
}

impl Order {
    /// As in "the request to …".
    pub(crate) fn purpose(self) -> &'static str {
        match self {
            Self::Establish { .. } => "establish",
            Self::Switch(_) => "switch the path of",
            Self::OpenForwarding(_) => "create a forwarding tunnel for",
            Self::CloseForwarding => "delete the forwarding tunnel of",
            Self::Buffer { .. } => "buffer the downlink of",
            Self::Resume(_) => "forward the downlink of",
            Self::Duplicate(_) => "duplicate the downlink of",
            Self::Release => "delete",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum News {
    /// With the gateway's tunnels. A UPF has none for downlink.
    Established { uplink: Endpoint, downlink: Option<Endpoint> },
    /// With the gateway's end of the forwarding tunnel.
    Forwarding(Endpoint),
    /// Any other order has been carried out.
    Done,
    /// The gateway reports downlink for an idle UE.
    DataWaiting,
}
