//! PFCP (TS 29.244), for both the CP and the UP function.
//!
//! A message is a plain struct that borrows from its datagram. [`Pdu::parse`] checks all of it, so
//! nothing fails afterwards. Unknown elements are skipped, and so are octets that a later release
//! added to a known one (7.6.9, 8.1.1). To write a message, fill in the same struct:
//!
//! ```
//! use baton_wire::pfcp::{ApplyAction, Far, Message, Pdu, SessionRequest};
//!
//! let fars = [Far { id: 1, apply_action: Some(ApplyAction::BUFF | ApplyAction::NOCP), ..Far::default() }];
//! let request = SessionRequest { update_fars: (&fars).into(), ..SessionRequest::default() };
//! let pdu = Pdu { seid: 7, sequence: 1, message: Message::SessionModificationRequest(request) };
//! let mut out = [0; 64];
//! let len = pdu.emit(&mut out).unwrap();
//! assert_eq!(Pdu::parse(&out[..len]), Ok(pdu));
//! ```

mod cause;
mod element;
mod flags;
mod header;
pub mod ie;
mod message;
mod names;
mod rules;
mod values;

pub use cause::{Cause, Fault, RuleId};
pub use element::Many;
pub use flags::{
    ApplyAction, MeasurementInformation, MeasurementMethod, ModificationFlags, ReportType, ReportingTriggers,
    UpFeatures, UsageTrigger,
};
pub use header::{ESTABLISHMENT_REQUEST, Header, HeaderError, SEQUENCE_MASK, SETUP_REQUEST};
pub use message::{
    Association, CreatedPdr, DownlinkDataReport, Empty, ErrorIndicationReport, Heartbeat, Message, Pdu,
    Response, SessionReport, SessionRequest, UsageReport,
};
pub use names::{Name, NodeId, UserId};
pub use rules::{Bar, Far, Forwarding, Pdi, Pdr, Qer, Urr};
pub use values::{
    Addresses, BitRates, DownlinkService, FSeid, FTeid, Gates, Interface, Marking, OuterHeaderCreation,
    OuterHeaderRemoval, PacketCount, SdfFilter, UeAddress, Volume,
};

/// Where requests are sent.
pub const PORT: u16 = 8805;
/// Time stamps count seconds from 1900, as NTP's do. This is 1970.
pub const UNIX_EPOCH: u32 = 2_208_988_800;
