//! Whole messages (7.4, 7.5).

use super::cause::{Cause, Fault, RuleId};
use super::element::{Many, Value, groups};
use super::flags::{ModificationFlags, ReportType, UpFeatures, UsageTrigger};
use super::header::Header;
use super::names::{Name, NodeId, UserId};
use super::rules::{Bar, Far, Pdr, Qer, Urr};
use super::values::{DownlinkService, FSeid, FTeid, Volume};
use crate::Error;
use crate::cursor::Writer;

groups! {
    /// A message of which nothing is read but its type.
    Empty {}

    /// A Heartbeat Request or Response.
    Heartbeat {
        /// When the sender started.
        recovery: Option<u32> = RECOVERY_TIME_STAMP,
    }

    /// An Association Setup, Update or Release Request.
    Association<'a> {
        node_id: NodeId<'a> = NODE_ID,
        /// When the sender started. A setup needs it.
        recovery: Option<u32> = RECOVERY_TIME_STAMP,
        up_features: Option<UpFeatures> = UP_FUNCTION_FEATURES,
        cp_features: Option<&'a [u8]> = CP_FUNCTION_FEATURES,
        /// With 1, a UP function's update asks to be released.
        release_request: Option<u8> = ASSOCIATION_RELEASE_REQUEST,
    }

    /// A Session Establishment Request, which needs the first two and only creates, or a Modification Request.
    SessionRequest<'a> {
        node_id: Option<NodeId<'a>> = NODE_ID,
        f_seid: Option<FSeid> = F_SEID,
        remove_pdrs: Many<'a, Pdr<'a>> = REMOVE_PDR,
        remove_fars: Many<'a, Far<'a>> = REMOVE_FAR,
        remove_urrs: Many<'a, Urr> = REMOVE_URR,
        remove_qers: Many<'a, Qer> = REMOVE_QER,
        remove_bar: Option<Bar> = REMOVE_BAR,
        create_pdrs: Many<'a, Pdr<'a>> = CREATE_PDR,
        create_fars: Many<'a, Far<'a>> = CREATE_FAR,
        create_urrs: Many<'a, Urr> = CREATE_URR,
        create_qers: Many<'a, Qer> = CREATE_QER,
        create_bar: Option<Bar> = CREATE_BAR,
        update_pdrs: Many<'a, Pdr<'a>> = UPDATE_PDR,
        update_fars: Many<'a, Far<'a>> = UPDATE_FAR,
        update_urrs: Many<'a, Urr> = UPDATE_URR,
        update_qers: Many<'a, Qer> = UPDATE_QER,
        update_bar: Option<Bar> = UPDATE_BAR,
        flags: Option<ModificationFlags> = PFCPSMREQ_FLAGS,
        query_urrs: Many<'a, Urr> = QUERY_URR,
        query_reference: Option<u32> = QUERY_URR_REFERENCE,
        /// 1 is IPv4, 2 IPv6, 3 both, 4 non-IP and 5 Ethernet.
        pdn_type: Option<u8> = PDN_TYPE,
        user_id: Option<UserId> = USER_ID,
        dnn: Option<Name<'a>> = APN_DNN,
        s_nssai: Option<&'a [u8]> = S_NSSAI,
    }

    /// A Session Report Request.
    SessionReport<'a> {
        report_type: ReportType = REPORT_TYPE,
        downlink_data: Option<DownlinkDataReport<'a>> = DOWNLINK_DATA_REPORT,
        usage_reports: Many<'a, UsageReport> = USAGE_REPORT_IN_REPORT,
        error_indication: Option<ErrorIndicationReport<'a>> = ERROR_INDICATION_REPORT,
    }

    /// Any response that has a Cause.
    Response<'a> {
        node_id: Option<NodeId<'a>> = NODE_ID,
        cause: Cause = CAUSE,
        offending_ie: Option<u16> = OFFENDING_IE,
        recovery: Option<u32> = RECOVERY_TIME_STAMP,
        up_features: Option<UpFeatures> = UP_FUNCTION_FEATURES,
        f_seid: Option<FSeid> = F_SEID,
        created_pdrs: Many<'a, CreatedPdr> = CREATED_PDR,
        /// In a Session Modification Response.
        usage_reports: Many<'a, UsageReport> = USAGE_REPORT_IN_MODIFICATION,
        /// In a Session Deletion Response.
        final_reports: Many<'a, UsageReport> = USAGE_REPORT_IN_DELETION,
        failed_rule: Option<RuleId> = FAILED_RULE_ID,
        updated_pdrs: Many<'a, CreatedPdr> = UPDATED_PDR,
        /// In a Session Report Response.
        update_bar: Option<Bar> = UPDATE_BAR_IN_RESPONSE,
        /// In a Session Report Response.
        flags: Option<ModificationFlags> = PFCPSRRSP_FLAGS,
    }

    /// What the UP function chose for a PDR.
    CreatedPdr {
        id: u16 = PDR_ID,
        f_teid: Option<FTeid> = F_TEID,
    }

    /// Packets are being buffered.
    DownlinkDataReport<'a> {
        pdr_ids: Many<'a, u16> = PDR_ID,
        service: Option<DownlinkService> = DOWNLINK_DATA_SERVICE_INFORMATION,
    }

    /// A peer does not know these tunnels.
    ErrorIndicationReport<'a> {
        remote: Many<'a, FTeid> = F_TEID,
    }

    /// What a URR measured since its last report. Times are seconds from 1900.
    UsageReport {
        urr_id: u32 = URR_ID,
        sequence: u32 = UR_SEQN,
        trigger: UsageTrigger = USAGE_REPORT_TRIGGER,
        start: Option<u32> = START_TIME,
        end: Option<u32> = END_TIME,
        volume: Option<Volume> = VOLUME_MEASUREMENT,
        duration: Option<u32> = DURATION_MEASUREMENT,
        first_packet: Option<u32> = TIME_OF_FIRST_PACKET,
        last_packet: Option<u32> = TIME_OF_LAST_PACKET,
        /// 4 is after QoS enforcement, and 8 before.
        information: Option<u8> = USAGE_INFORMATION,
        query_reference: Option<u32> = QUERY_URR_REFERENCE,
    }
}

macro_rules! messages {
    (
        { $($kind:literal $name:ident($body:ty))* }
        { $($asks:literal $request:ident($asked:ty), $answers:literal $response:ident)* }
    ) => {
        /// A message's type and elements (7.3).
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[allow(clippy::large_enum_variant, reason = "there is no heap here")]
        pub enum Message<'a> {
            $(#[doc = concat!("Type ", $kind, ".")] $name($body),)*
            $(#[doc = concat!("Type ", $asks, ".")] $request($asked),)*
            $(#[doc = concat!("Type ", $answers, ".")] $response(Response<'a>),)*
        }

        impl<'a> Message<'a> {
            /// Reads the elements of a message of type `kind`. An unknown type is not supported.
            pub fn parse(kind: u8, elements: &'a [u8]) -> Result<Self, Fault> {
                match kind {
                    $($kind => Value::read(elements).map(Self::$name),)*
                    $($asks => Value::read(elements).map(Self::$request),)*
                    $($answers => Value::read(elements).map(Self::$response),)*
                    _ => Err(Cause::SERVICE_NOT_SUPPORTED.into()),
                }
            }

            /// The message type.
            pub fn kind(&self) -> u8 {
                match self {
                    $(Self::$name(_) => $kind,)*
                    $(Self::$request(_) => $asks, Self::$response(_) => $answers,)*
                }
            }

            /// The response to a request of type `kind`, if that has one with a Cause.
            pub fn answer(kind: u8, response: Response<'a>) -> Option<Self> {
                match kind {
                    $($asks => Some(Self::$response(response)),)*
                    _ => None,
                }
            }

            /// Whether messages of type `kind` are answered with a Cause.
            pub fn is_request(kind: u8) -> bool {
                [$($asks),*].contains(&kind)
            }

            /// The elements of any response that has a Cause.
            pub fn response(&self) -> Option<&Response<'a>> {
                match self {
                    $(Self::$response(response))|* => Some(response),
                    _ => None,
                }
            }

            fn write(&self, w: &mut Writer<'_>) {
                match self {
                    $(Self::$name(body) => body.write(w),)*
                    $(Self::$request(body) => body.write(w),)*
                    $(Self::$response(body))|* => body.write(w),
                }
            }
        }
    };
}

messages! {
    {
        1 HeartbeatRequest(Heartbeat)
        2 HeartbeatResponse(Heartbeat)
        11 VersionNotSupported(Empty)
    }
    {
        3 PfdManagementRequest(Empty), 4 PfdManagementResponse
        5 AssociationSetupRequest(Association<'a>), 6 AssociationSetupResponse
        7 AssociationUpdateRequest(Association<'a>), 8 AssociationUpdateResponse
        9 AssociationReleaseRequest(Association<'a>), 10 AssociationReleaseResponse
        12 NodeReportRequest(Empty), 13 NodeReportResponse
        14 SessionSetDeletionRequest(Empty), 15 SessionSetDeletionResponse
        16 SessionSetModificationRequest(Empty), 17 SessionSetModificationResponse
        50 SessionEstablishmentRequest(SessionRequest<'a>), 51 SessionEstablishmentResponse
        52 SessionModificationRequest(SessionRequest<'a>), 53 SessionModificationResponse
        54 SessionDeletionRequest(Empty), 55 SessionDeletionResponse
        56 SessionReportRequest(SessionReport<'a>), 57 SessionReportResponse
    }
}

/// A message with its header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pdu<'a> {
    /// The receiver's name for the session; 0 in an establishment request, and unused between nodes.
    pub seid: u64,
    /// 24 bits.
    pub sequence: u32,
    /// The type and the elements.
    pub message: Message<'a>,
}

impl<'a> Pdu<'a> {
    /// Reads the first message of a datagram. Whoever must answer a faulty one, or read those that
    /// follow, calls [`Header::parse`] and [`Message::parse`] in turn.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Fault> {
        let (Header { kind, seid, sequence, .. }, elements) =
            Header::parse(datagram).map_err(|_| Cause::INVALID_LENGTH)?;
        Ok(Self { seid, sequence, message: Message::parse(kind, &datagram[elements])? })
    }

    /// Writes the message, and returns its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let Self { seid, sequence, ref message } = *self;
        Header { kind: message.kind(), seid, sequence, follow_on: false }.emit(out, |w| message.write(w))
    }
}
