//! The elements of version 1 messages (TS 29.060 7).

mod emit;
mod parse;

pub(super) use emit::emit;
pub(super) use parse::{details, parse};

use crate::tlv::gtpv1::{GSN_ADDRESS, RECOVERY, TEID_DATA};

const CAUSE: u8 = 1;
const IMSI: u8 = 2;
const REORDERING_REQUIRED: u8 = 8;
const SELECTION_MODE: u8 = 15;
const TEID_CONTROL: u8 = 17;
const TEID_DATA_II: u8 = 18;
const TEARDOWN: u8 = 19;
const NSAPI: u8 = 20;
const RANAP_CAUSE: u8 = 21;
const RAB_CONTEXT: u8 = 22;
const CHARGING_ID: u8 = 127;
const END_USER_ADDRESS: u8 = 128;
const MM_CONTEXT: u8 = 129;
const PDP_CONTEXT: u8 = 130;
const APN: u8 = 131;
const MSISDN: u8 = 134;
const QOS: u8 = 135;
const TARGET_IDENTIFICATION: u8 = 138;
const UTRAN_CONTAINER: u8 = 139;
const RAB_SETUP: u8 = 140;
const RAT_TYPE: u8 = 151;
const USER_LOCATION: u8 = 152;
const CELL_IDENTIFICATION: u8 = 174;
const PDU_NUMBERS: u8 = 175;

// An end user address's organisation, with its spare bits, and its types.
const IETF: u8 = 0xF1;
const PDP_IPV4: u8 = 0x21;
const PDP_IPV6: u8 = 0x57;
const PDP_IPV4V6: u8 = 0x8D;
