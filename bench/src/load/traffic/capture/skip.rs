//! The causes in `Capture::skipped`.

/// The capture kept only the start of the packet.
pub(super) const CUT_OFF: &str = "cut_off";
/// The file ends inside its last record.
pub(super) const CUT_OFF_FILE: &str = "cut_off_file";
pub(super) const UNKNOWN_LINK_TYPE: &str = "unknown_link_type";
pub(super) const NOT_IP: &str = "not_ip";
pub(super) const MALFORMED_IP: &str = "malformed_ip";
/// A piece of a G-PDU whose other pieces are missing, or of an 802.11 frame.
pub(super) const INCOMPLETE_FRAGMENTS: &str = "incomplete_fragments";
pub(super) const UNREADABLE_GPDU: &str = "unreadable_gpdu";
/// The G-PDU is empty, or holds something else, such as a ciphered PDCP PDU.
pub(super) const GPDU_WITHOUT_IP: &str = "gpdu_without_ip";
/// A protected 802.11 frame.
pub(super) const ENCRYPTED: &str = "encrypted";
/// The monitor found its FCS wrong.
pub(super) const DAMAGED_FRAME: &str = "damaged_frame";
/// Offload made it longer than a length field can say.
pub(super) const TOO_LONG_FOR_IP: &str = "too_long_for_ip";
