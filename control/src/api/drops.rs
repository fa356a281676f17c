//! Every reason in a status's `drops`.

use baton_engine::DropReason;

const IN_PORTS: [(&str, &str); 7] = [
    ("receive_overrun", "Arrived when the NIC, the receive ring or the socket had no room."),
    ("receive_starved", "Not a packet: the NIC's driver found no buffer to receive into."),
    ("receive_unserved", "Arrived on a queue that was added after the node started. Restart the node."),
    (
        "receive_foreign",
        "Not for this node. DPDK sees such frames, and AF_XDP those that reach a bond's standby.",
    ),
    ("receive_damaged", "The NIC found it damaged, or its checksum wrong."),
    ("transmit_full", "The transmit ring and its backlog were full."),
    ("transmit_refused", "The device refused it: too long, or with nowhere to go."),
];

const IN_SIGNALLING: &[(&str, &str)] = &[
    ("malformed_gtp_c", "A GTP-C message that is cut short or wrong."),
    ("unauthenticated", "A peer's message that is forged, or sealed with another secret."),
    ("replayed", "A peer's message that has come before."),
    ("bad_token", "A driven move's token that is damaged, used, or for another step or node."),
    ("signalling_overload", "Signalling that was shed, because too much was waiting."),
    ("tunnel_closed", "An Error Indication from a peer or a radio."),
    ("extension_refused", "A Supported Extension Headers Notification."),
    (
        "gb_status_sent",
        "An NS or BSSGP PDU that is wrong, or for a blocked or unknown link. STATUS went back.",
    ),
    ("gb_status_received", "An NS or BSSGP STATUS from a BSS."),
    ("unexpected_response", "A GTP-C response to no pending request."),
    ("unknown_mobile", "A radio's message about a mobile that is not here."),
    ("unsupported_signalling", "A radio's message that the node does not use."),
];

/// Each reason's name and meaning: the workers', the ports', then the control thread's.
pub fn drop_reasons() -> impl Iterator<Item = (&'static str, &'static str)> {
    let in_workers = DropReason::ALL.iter().map(|reason| (reason.name(), reason.meaning()));
    in_workers.chain(IN_PORTS).chain(IN_SIGNALLING.iter().copied())
}
