//! A session's rules (7.5.2, 7.5.4). One struct serves to create, update and remove each kind.
//!
//! Only a rule's ID is demanded here. Which other members it needs is for the UP function to say.
//! Those left as octets ask for features that baton lacks, and are read so that it can refuse them.

use super::element::{Many, groups};
use super::flags::{
    ApplyAction, MeasurementInformation, MeasurementMethod, ModificationFlags, ReportingTriggers,
};
use super::names::Name;
use super::values::{
    BitRates, FTeid, Gates, Interface, Marking, OuterHeaderCreation, OuterHeaderRemoval, PacketCount,
    SdfFilter, UeAddress, Volume,
};

groups! {
    /// A packet detection rule.
    Pdr<'a> {
        id: u16 = PDR_ID,
        /// The lowest is tried first.
        precedence: Option<u32> = PRECEDENCE,
        pdi: Option<Pdi<'a>> = PDI,
        outer_header_removal: Option<OuterHeaderRemoval> = OUTER_HEADER_REMOVAL,
        far_id: Option<u32> = FAR_ID,
        urr_ids: Many<'a, u32> = URR_ID,
        qer_ids: Many<'a, u32> = QER_ID,
        predefined_rules: Option<&'a [u8]> = ACTIVATE_PREDEFINED_RULES,
    }

    /// Packet detection information: what a PDR matches.
    Pdi<'a> {
        source_interface: Interface = SOURCE_INTERFACE,
        f_teid: Option<FTeid> = F_TEID,
        network_instance: Option<Name<'a>> = NETWORK_INSTANCE,
        ue_addresses: Many<'a, UeAddress> = UE_IP_ADDRESS,
        traffic_endpoint: Option<&'a [u8]> = TRAFFIC_ENDPOINT_ID,
        sdf_filters: Many<'a, SdfFilter<'a>> = SDF_FILTER,
        application_id: Option<&'a [u8]> = APPLICATION_ID,
        ethernet_filter: Option<&'a [u8]> = ETHERNET_PACKET_FILTER,
        qfis: Many<'a, u8> = QFI,
        interface_type: Option<u8> = INTERFACE_TYPE,
    }

    /// A forwarding action rule.
    Far<'a> {
        id: u32 = FAR_ID,
        apply_action: Option<ApplyAction> = APPLY_ACTION,
        /// In a Create FAR.
        forwarding: Option<Forwarding<'a>> = FORWARDING_PARAMETERS,
        /// In an Update FAR.
        update_forwarding: Option<Forwarding<'a>> = UPDATE_FORWARDING_PARAMETERS,
        /// In a Create FAR.
        duplicating: Many<'a, Forwarding<'a>> = DUPLICATING_PARAMETERS,
        /// In an Update FAR.
        update_duplicating: Many<'a, Forwarding<'a>> = UPDATE_DUPLICATING_PARAMETERS,
        bar_id: Option<u8> = BAR_ID,
    }

    /// Where a FAR sends packets, or their copies.
    Forwarding<'a> {
        destination_interface: Option<Interface> = DESTINATION_INTERFACE,
        network_instance: Option<Name<'a>> = NETWORK_INSTANCE,
        redirect: Option<&'a [u8]> = REDIRECT_INFORMATION,
        outer_header_creation: Option<OuterHeaderCreation> = OUTER_HEADER_CREATION,
        marking: Option<Marking> = TRANSPORT_LEVEL_MARKING,
        policy: Option<&'a [u8]> = FORWARDING_POLICY,
        header_enrichment: Option<&'a [u8]> = HEADER_ENRICHMENT,
        /// SNDEM goes here.
        flags: Option<ModificationFlags> = PFCPSMREQ_FLAGS,
        interface_type: Option<u8> = INTERFACE_TYPE,
    }

    /// A usage reporting rule. Times are in seconds.
    Urr {
        id: u32 = URR_ID,
        method: Option<MeasurementMethod> = MEASUREMENT_METHOD,
        triggers: Option<ReportingTriggers> = REPORTING_TRIGGERS,
        period: Option<u32> = MEASUREMENT_PERIOD,
        volume_threshold: Option<Volume> = VOLUME_THRESHOLD,
        volume_quota: Option<Volume> = VOLUME_QUOTA,
        time_threshold: Option<u32> = TIME_THRESHOLD,
        time_quota: Option<u32> = TIME_QUOTA,
        information: Option<MeasurementInformation> = MEASUREMENT_INFORMATION,
    }

    /// A QoS enforcement rule.
    Qer {
        id: u32 = QER_ID,
        gates: Option<Gates> = GATE_STATUS,
        mbr: Option<BitRates> = MBR,
        gbr: Option<BitRates> = GBR,
        qfi: Option<u8> = QFI,
        rqi: Option<u8> = RQI,
        /// In milliseconds.
        averaging_window: Option<u32> = AVERAGING_WINDOW,
    }

    /// A buffering action rule.
    Bar {
        id: u8 = BAR_ID,
        /// In steps of 50 ms.
        notification_delay: Option<u8> = DOWNLINK_DATA_NOTIFICATION_DELAY,
        /// In a Session Report Response.
        extended_packets: Option<PacketCount> = DL_BUFFERING_SUGGESTED_PACKET_COUNT,
        suggested_packets: Option<u8> = SUGGESTED_BUFFERING_PACKETS_COUNT,
    }
}
