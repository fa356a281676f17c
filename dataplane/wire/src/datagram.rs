//! Ethernet, IP and UDP in one step: what the packet path reads first and writes last.

use core::net::{IpAddr, Ipv4Addr, SocketAddr};
use core::ops::Range;

use crate::checksum::Sum;
use crate::cursor::length16;
use crate::ip::Ecn;
use crate::{Error, Mac, ethernet, ip, ipv4, ipv6, udp};

/// The outer headers of a UDP datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram {
    /// The sender's Ethernet address.
    pub source_mac: Mac,
    /// The next hop's Ethernet address.
    pub destination_mac: Mac,
    /// The only or the inner tag's VLAN identifier.
    pub vlan: Option<u16>,
    /// The sender's address.
    pub source: IpAddr,
    /// The receiver's address.
    pub destination: IpAddr,
    /// The sender's UDP port.
    pub source_port: u16,
    /// The receiver's UDP port.
    pub destination_port: u16,
    /// The traffic class without its ECN bits.
    pub dscp: u8,
}

impl Datagram {
    /// The headers, and the UDP payload's range in the frame. The UDP checksum is not looked at.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<(Self, Range<usize>), Error> {
        let (link, network, body) = ip::Header::parse_frame(frame)?;
        if network.fragment().is_some() {
            return Err(Error::Fragment);
        }
        if network.protocol() != ip::UDP {
            return Err(Error::NotUdp);
        }
        let at = body.start;
        let (ports, payload) = udp::Header::parse(&frame[body])?;
        let datagram = Self {
            source_mac: link.source,
            destination_mac: link.destination,
            vlan: link.vlan,
            source: network.source(),
            destination: network.destination(),
            source_port: ports.source_port,
            destination_port: ports.destination_port,
            dscp: network.dscp(),
        };
        Ok((datagram, at + payload.start..at + payload.end))
    }

    /// The sender's address and port.
    #[inline]
    pub fn source_socket(&self) -> SocketAddr {
        SocketAddr::new(self.source, self.source_port)
    }

    /// The receiver's address and port.
    #[inline]
    pub fn destination_socket(&self) -> SocketAddr {
        SocketAddr::new(self.destination, self.destination_port)
    }

    /// The headers that lead back to the sender.
    pub fn reply(&self) -> Result<Template, Error> {
        Template::new(self.destination_mac, self.source_mac, self.vlan, self.destination, self.source)
    }
}

/// The outer headers that most frames have: no tag, IPv4 with no option, fragment or congestion mark, and UDP.
///
/// All their fields lie at fixed places, so they are read in a few loads.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Usual<'a> {
    pub source: Ipv4Addr,
    pub ecn: Ecn,
    pub destination_port: u16,
    /// It starts at [`Self::LEN`].
    pub payload: &'a [u8],
}

impl<'a> Usual<'a> {
    pub const LEN: usize = PLAIN + ipv4::HEADER_LEN + udp::HEADER_LEN;

    /// `None` for any other frame, sound or not. [`Datagram::parse`] then says what it is.
    #[inline(always)]
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        const IP: usize = PLAIN;
        const UDP: usize = IP + ipv4::HEADER_LEN;
        let (headers, rest) = frame.split_first_chunk::<{ Usual::LEN }>()?;
        let half = |at: usize| u16::from_be_bytes([headers[at], headers[at + 1]]);
        let word = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|octet| headers[at + octet]));
        let sum: u64 = [0, 4, 8, 12, 16].map(|at| u64::from(word(IP + at))).iter().sum();
        let (len, ecn) = (usize::from(half(UDP + 4)), Ecn::of(headers[IP + ipv4::TRAFFIC_CLASS]));
        let is_usual = half(IP - 2) == ethernet::IPV4
            && headers[IP] == 0x45
            && !ecn.is_mark()
            && half(IP + 6) & !ipv4::DONT_FRAGMENT == 0
            && headers[IP + 9] == ip::UDP
            && usize::from(half(IP + ipv4::LENGTH)) == ipv4::HEADER_LEN + len
            // A one's complement sum of all ones is a multiple of them.
            && sum.is_multiple_of(0xFFFF);
        let payload = rest.get(..len.wrapping_sub(udp::HEADER_LEN)).filter(|_| is_usual)?;
        Some(Self {
            source: word(IP + 12).swap_bytes().into(),
            ecn,
            destination_port: half(UDP + 2),
            payload,
        })
    }
}

const PLAIN: usize = ethernet::HEADER_LEN;
const TAGGED: usize = PLAIN + ethernet::TAG_LEN;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
enum Layout {
    V4 = (PLAIN + ipv4::HEADER_LEN) as u8,
    TaggedV4 = (TAGGED + ipv4::HEADER_LEN) as u8,
    V6 = (PLAIN + ipv6::HEADER_LEN) as u8,
    TaggedV6 = (TAGGED + ipv6::HEADER_LEN) as u8,
}

/// Prebuilt headers from one host to another, in the size of a cache line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Template {
    headers: [u8; TAGGED + ipv6::HEADER_LEN],
    /// The sum of the constant fields: of the IPv4 header, or of the IPv6 pseudo-header.
    sum: u16,
    layout: Layout,
}

impl Template {
    /// The most that `len` returns.
    pub const MAX_LEN: usize = TAGGED + ipv6::HEADER_LEN + udp::HEADER_LEN;

    /// Fails if the addresses are of different versions.
    pub fn new(
        source_mac: Mac,
        destination_mac: Mac,
        vlan: Option<u16>,
        source: IpAddr,
        destination: IpAddr,
    ) -> Result<Self, Error> {
        let network = ip::Header::new(source, destination, ip::UDP)?;
        let ethertype = network.ethertype();
        let link = ethernet::Header {
            destination: destination_mac,
            source: source_mac,
            outer_vlan: None,
            vlan,
            ethertype,
        };
        let mut headers = [0; _];
        let at = link.emit(&mut headers)?;
        let packet = &mut headers[at..];
        network.emit(packet, 0)?;
        let (sum, plain, tagged) = match network {
            ip::Header::V4(_) => {
                packet[ipv4::LENGTH..][..2].fill(0);
                packet[ipv4::CHECKSUM..][..2].fill(0);
                (Sum::default().bytes(packet), Layout::V4, Layout::TaggedV4)
            }
            ip::Header::V6(v6) => {
                (Sum::ipv6_pseudo_header(v6.source, v6.destination, ip::UDP, 0), Layout::V6, Layout::TaggedV6)
            }
        };
        Ok(Self { headers, sum: sum.fold(), layout: vlan.map_or(plain, |_| tagged) })
    }

    /// How many octets go before the UDP payload.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "a template is never empty")]
    pub const fn len(&self) -> usize {
        self.layout as usize + udp::HEADER_LEN
    }

    /// How many octets go before the IP header, and so do not count towards the MTU.
    #[inline]
    pub const fn link_len(&self) -> usize {
        match self.layout {
            Layout::V4 | Layout::V6 => PLAIN,
            Layout::TaggedV4 | Layout::TaggedV6 => TAGGED,
        }
    }

    /// Fills the first `len()` octets of `frame`, all the rest of which is the payload.
    ///
    /// On IPv6 the UDP checksum covers the payload, so that must be final: cipher first.
    #[inline]
    pub fn emit(
        &self,
        frame: &mut [u8],
        source_port: u16,
        destination_port: u16,
        dscp: u8,
    ) -> Result<(), Error> {
        let ports = udp::Header { source_port, destination_port };
        match self.layout {
            Layout::V4 => self.emit_v4::<PLAIN>(frame, ports, dscp << 2),
            Layout::TaggedV4 => self.emit_v4::<TAGGED>(frame, ports, dscp << 2),
            Layout::V6 => self.emit_v6::<PLAIN>(frame, ports, dscp << 2),
            Layout::TaggedV6 => self.emit_v6::<TAGGED>(frame, ports, dscp << 2),
        }
    }

    /// Lets routers fragment an IPv4 frame that `emit` wrote, as identification `id`. IPv6 has no such choice.
    #[doc(hidden)]
    #[inline]
    pub fn allow_fragmentation(&self, frame: &mut [u8], id: u16) {
        let header =
            frame.get_mut(self.link_len()..).and_then(<[u8]>::first_chunk_mut::<{ ipv4::HEADER_LEN }>);
        let (Layout::V4 | Layout::TaggedV4, Some(header)) = (self.layout, header) else { return };
        let sum = !u16::from_be_bytes([header[ipv4::CHECKSUM], header[ipv4::CHECKSUM + 1]]);
        let checksum = Sum::default().word(sum).word(!ipv4::DONT_FRAGMENT).word(id).finish();
        header[ipv4::IDENTIFICATION..][..4].copy_from_slice(&(u32::from(id) << 16).to_be_bytes());
        header[ipv4::CHECKSUM..][..2].copy_from_slice(&checksum.to_be_bytes());
    }

    #[inline(always)]
    fn emit_v4<const LINK: usize>(
        &self,
        frame: &mut [u8],
        ports: udp::Header,
        class: u8,
    ) -> Result<(), Error> {
        let end = LINK + ipv4::HEADER_LEN;
        let (headers, payload) = frame.split_at_mut_checked(end + udp::HEADER_LEN).ok_or(Error::NoRoom)?;
        let len = length16(ipv4::HEADER_LEN + udp::HEADER_LEN, payload.len())?;
        let checksum = Sum::default().word(self.sum).word(class.into()).word(len).finish();
        headers[..end].copy_from_slice(&self.headers[..end]);
        headers[LINK + ipv4::TRAFFIC_CLASS] = class;
        headers[LINK + ipv4::LENGTH..][..2].copy_from_slice(&len.to_be_bytes());
        headers[LINK + ipv4::CHECKSUM..][..2].copy_from_slice(&checksum.to_be_bytes());
        ports.emit(&mut headers[end..], payload.len()).map(drop)
    }

    fn emit_v6<const LINK: usize>(
        &self,
        frame: &mut [u8],
        ports: udp::Header,
        class: u8,
    ) -> Result<(), Error> {
        let end = LINK + ipv6::HEADER_LEN;
        let (headers, payload) = frame.split_at_mut_checked(end + udp::HEADER_LEN).ok_or(Error::NoRoom)?;
        let len = length16(udp::HEADER_LEN, payload.len())?;
        headers[..end].copy_from_slice(&self.headers[..end]);
        headers[LINK..][..2].copy_from_slice(&(6 << 12 | u16::from(class) << 4).to_be_bytes());
        headers[LINK + ipv6::LENGTH..][..2].copy_from_slice(&len.to_be_bytes());
        ports.emit(&mut headers[end..], payload.len())?;
        let checksum =
            match Sum::default().word(self.sum).word(len).bytes(&headers[end..]).bytes(payload).finish() {
                // Zero would mean that there is no checksum.
                0 => 0xFFFF,
                checksum => checksum,
            };
        headers[end + udp::CHECKSUM..].copy_from_slice(&checksum.to_be_bytes());
        Ok(())
    }
}
