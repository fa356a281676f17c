//! The elements of version 2 messages (TS 29.274 7, 8).

mod emit;
mod parse;
pub mod s11;

pub(super) use emit::emit;
pub(super) use parse::{details, parse};

const IMSI: u8 = 1;
const CAUSE: u8 = 2;
const RECOVERY: u8 = 3;
const APN: u8 = 71;
const AMBR: u8 = 72;
const EBI: u8 = 73;
const INDICATION: u8 = 77;
const BEARER_QOS: u8 = 80;
const RAT_TYPE: u8 = 82;
const SERVING_NETWORK: u8 = 83;
const F_TEID: u8 = 87;
const BEARER_CONTEXT: u8 = 93;
const MM_CONTEXT: u8 = 103;
const PDN_CONNECTION: u8 = 109;
const PDU_NUMBERS: u8 = 110;
const F_CONTAINER: u8 = 118;
const TARGET_IDENTIFICATION: u8 = 121;
const RAB_CONTEXT: u8 = 124;
const SOURCE_IDENTIFICATION: u8 = 129;

/// The SGW passes a request on to the PGW.
const OPERATION_INDICATION: [u8; 3] = [0x08, 0, 0];

// An F-TEID's flags.
const HAS_IPV4: u8 = 0x80;
const HAS_IPV6: u8 = 0x40;

// The type of F-Container that holds a bearer's SAPI, and its flags.
const BSS_CONTAINER: u8 = 2;
const HAS_PFI: u8 = 1;
const HAS_SAPI: u8 = 4;
