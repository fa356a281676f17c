//! Why octets could not be read or written.

/// Each variant's message is its documentation too.
macro_rules! errors {
    ($($variant:ident $(($octet:ty))?: $message:literal,)*) => {
        /// Why octets could not be read or written. One variant a cause, so that each can have its own counter.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
        pub enum Error {
            $(#[doc = $message] #[error($message)] $variant $(($octet))?,)*
        }
    };
}

errors! {
    NoRoom: "the buffer is too small for what is to be written",
    TooLong: "the content is too long for its length field",
    MixedFamilies: "one address is IPv4 and the other IPv6; use one version for both",

    EthernetTruncated: "the frame ends inside its Ethernet header",
    NotIp: "the frame holds neither IPv4 nor IPv6",
    IpTruncated: "the IP packet is shorter than its header says",
    IpMalformed: "the IP header has a wrong version or lengths that contradict each other",
    IpChecksum: "the IPv4 header checksum is wrong",
    IpExtension: "an IPv6 extension header is out of place, or has a route or an option that may not be skipped",
    Fragment: "the IP packet is a fragment",
    NotUdp: "the IP packet does not hold UDP",
    UdpLength: "the UDP length does not fit the IP packet",
    NotNeighbour: "the frame is not ARP or an IPv6 neighbour solicitation or advertisement",
    NeighbourMalformed: "the ARP or neighbour discovery message is malformed",

    GtpTruncated: "the GTP message is shorter than its header says",
    GtpVersion: "the GTP version or protocol type is not supported",
    GtpExtensionEmpty: "a GTP extension header has length 0",
    GtpExtensionOverrun: "the GTP extension headers run past the message",
    GtpExtensionMalformed: "a GTP extension header is too short for its type",
    GtpExtensionUnknown(u8): "GTP extension header {0:#04x} must be understood, and is not supported",
    NotInVersion: "this GTP-C version has no such message, or none for this number of bearers",

    NsTruncated: "the NS PDU ends inside its header",
    BssgpTruncated: "the BSSGP PDU ends inside its header",
    UnknownMessage(u8): "message type {0} is not supported here",
    ElementOverrun: "an information element runs past the message",
    MissingElement(u8): "mandatory information element {0} is missing",
    InvalidElement(u8): "information element {0} has a wrong length or value",

    LlcTruncated: "the LLC frame is too short for its header and FCS",
    NotLlc: "the frame's protocol discriminator is not LLC's",
    LlcControl: "the LLC control field is undefined, or the frame's length does not suit it",
    XidMalformed: "the XID parameters are malformed",
    SndcpTruncated: "the SN-PDU ends inside its header",
    PdcpTruncated: "the PDCP PDU ends inside its header",
    PdcpControl(u8): "PDCP control PDU type {0} is not supported",

    InvalidImsi: "an IMSI is 6 to 15 decimal digits",
    InvalidMac: "a MAC address is six pairs of hex digits with colons between them",
    InvalidSnBits: "a PDCP SN has 12, 15 or 18 bits",
}
