//! One LTE bearer's move, in the small numbers of the worked examples. Each packet is one letter.

use baton_cipher::{Algorithm, Direction, Key};
use baton_engine::*;
use baton_wire::GtpSn;
use baton_wire::gtpu::{DeliveryStatus, Header, Message, SnRange};
use baton_wire::pdcp::{self, Count, Pdu, SnBits};

use super::{Frame, Host, Node, RADIO_TEID, bearer, cipher, gtp, open_gtp, spec};

pub(crate) const IDENTITY: u8 = 3;

/// What is added to an example's COUNTs and GTP-U SNs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shift {
    pub bits: SnBits,
    pub count: u32,
    pub gtp: u16,
}

impl Shift {
    /// No shift, and then each SN length with both wraps at every place that an example reaches.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let wraps = |bits: SnBits| {
            (1..=17).map(move |place: u16| Self {
                bits,
                count: (3 << bits.bits()) - u32::from(place % 11),
                gtp: place.wrapping_neg(),
            })
        };
        let shifted = [SnBits::Twelve, SnBits::Fifteen, SnBits::Eighteen].into_iter().flat_map(wraps);
        std::iter::once(Self::default()).chain(shifted).inspect(|shift| println!("{shift:?}"))
    }

    pub(crate) fn number(self, sn: u32) -> Number {
        Number(self.count + sn)
    }

    pub(crate) fn gtp_sn(self, sn: u16) -> GtpSn {
        GtpSn::new(sn) + self.gtp
    }

    /// The example's number for an SN on the wire.
    fn unshift(self, sn: u32) -> u32 {
        sn.wrapping_sub(self.count) & self.bits.mask()
    }

    pub(crate) fn spec(self, node: Host) -> BearerSpec {
        let link = Link::Pdcp(Pdcp::new(RADIO_TEID, self.bits, IDENTITY, Algorithm::Eea2, key(node)));
        BearerSpec { down_next: self.number(1), up_next: self.number(1), ..spec(node, link) }
    }

    pub(crate) fn uplink(self, node: Host, id: BearerId, sn: u32, packet: &[u8]) -> Frame {
        let (count, at) = (self.number(sn).0, self.bits.header_len());
        let mut pdu = [&[0; 3][..at], packet].concat();
        pdcp::emit_data(&mut pdu, Count(count), self.bits).unwrap();
        cipher(Algorithm::Eea2, &key(node), count, Direction::Up, &mut pdu[at..]);
        gtp(node.radio().to(node), Header::g_pdu(id.teid(Inlet::Radio)), &pdu)
    }

    /// The radio has delivered up to `highest`, and each of `beyond`.
    pub(crate) fn delivery_status(self, node: Host, id: BearerId, highest: u32, beyond: &[u32]) -> Frame {
        let sn = |number| self.number(number).0 & self.bits.mask();
        let mut status = DeliveryStatus::new(0, Some(sn(highest)));
        assert!(beyond.iter().all(|&one| status.push_range(SnRange { start: sn(one), end: sn(one) })));
        let mut header = Header::g_pdu(id.teid(Inlet::Radio));
        header.extensions.delivery_status = Some(status);
        gtp(node.radio().to(node), header, &[])
    }

    /// Removes the data PDUs that a node sent to its radio, and deciphers them.
    pub(crate) fn data(self, node: &mut Node) -> Vec<(u32, Vec<u8>)> {
        let mut data = Vec::new();
        for frame in node.take(node.host.radio()) {
            let (header, pdu) = open_gtp(&frame);
            assert_eq!(header.teid, RADIO_TEID);
            let Pdu::Data { sn } = Pdu::parse(pdu, self.bits).unwrap() else {
                node.sent.push(frame);
                continue;
            };
            let (number, mut packet) = (self.unshift(sn), pdu[self.bits.header_len()..].to_vec());
            cipher(Algorithm::Eea2, &key(node.host), self.number(number).0, Direction::Down, &mut packet);
            data.push((number, packet));
        }
        data
    }

    /// The same as text, such as "2b 3c".
    pub(crate) fn heard(self, node: &mut Node) -> String {
        let word = |(sn, packet): (u32, Vec<u8>)| format!("{sn}{}", packet.escape_ascii());
        self.data(node).into_iter().map(word).collect::<Vec<_>>().join(" ")
    }
}

fn key(node: Host) -> Key {
    Key::from([node as u8; 16])
}

pub(crate) struct Move {
    pub source: Node,
    pub target: Node,
    pub shift: Shift,
    pub id: BearerId,
    pub marker_copies: u8,
    plan: Plan,
}

impl Move {
    /// A bearer in service at the source, whose next numbers are 1.
    pub(crate) fn new(shift: Shift, method: Method) -> Self {
        Self::planned(shift, Plan { method, ..Plan::default() })
    }

    pub(crate) fn planned(shift: Shift, plan: Plan) -> Self {
        let (mut source, id) = (Node::new(Host::Source), bearer(1));
        source.step(id, Step::Install(shift.spec(Host::Source), None));
        Self { source, target: Node::new(Host::Target), shift, id, marker_copies: 1, plan }
    }

    /// The gateway sends a packet for each letter, numbered from `first` if that is given.
    pub(crate) fn send(&mut self, node: Host, first: Option<u16>, letters: &str) {
        let node = if node == Host::Source { &mut self.source } else { &mut self.target };
        for (index, letter) in (0..).zip(letters.bytes()) {
            node.downlink(self.id, first.map(|first| self.shift.gtp_sn(first) + index), &[letter]);
        }
    }

    pub(crate) fn acknowledge_1_and_4(&mut self) {
        self.source.feed([self.shift.delivery_status(Host::Source, self.id, 1, &[4])]);
    }

    pub(crate) fn prepare(&mut self, forwarder: Host, last_sn: Option<u16>) -> Snapshot {
        let role = Source::new(Attempt(1), self.plan).repeating_markers(self.marker_copies);
        let prepared = self.source.snapshot(self.id, Step::Prepare(role));
        let (down_next, up_next) = (prepared.down_next, prepared.up_next.unwrap());
        let spec = BearerSpec { down_next, up_next, ..self.shift.spec(Host::Target) };
        let plan = Plan { method: prepared.method, ..self.plan };
        let role = Target::new(plan, forwarder.path(), prepared, last_sn.map(|sn| self.shift.gtp_sn(sn)));
        let role = role.on(&spec.link);
        self.target.step(self.id, Step::Install(spec, Some(role)));
        prepared
    }

    /// The source starts to forward, and hands over its link.
    pub(crate) fn command(&mut self) -> Snapshot {
        let tunnel = |inlet| Host::Target.tunnel(self.id.teid(inlet));
        self.command_through(tunnel(Inlet::ForwardedDownlink), tunnel(Inlet::ForwardedUplink))
    }

    pub(crate) fn command_through(&mut self, downlink: Tunnel, uplink: Tunnel) -> Snapshot {
        self.source.step(self.id, Step::Forward(Forwarding { downlink, uplink, direct: None }));
        self.source.snapshot(self.id, Step::Stop(None))
    }

    /// The source has sent 1 to 4, of which 2 and 3 are unacknowledged, and the target has its status.
    pub(crate) fn begin(&mut self, first_gtp: Option<u16>, last_sn: Option<u16>) -> Snapshot {
        self.send(Host::Source, first_gtp, "abcd");
        assert_eq!(self.shift.heard(&mut self.source), "1a 2b 3c 4d");
        self.acknowledge_1_and_4();
        self.prepare(Host::Source, last_sn);
        let status = self.command();
        self.target.step(self.id, Step::Status(status));
        status
    }

    pub(crate) fn arrive(&mut self) {
        self.target.step(self.id, Step::Arrived);
        self.target.step(self.id, Step::Switched(None));
    }

    /// Carries what the source has forwarded to the target, and describes it. `_` stands for no SN,
    /// and `|` for a marker.
    pub(crate) fn forward(&mut self) -> String {
        let frames = self.source.take(Host::Target);
        let word = |frame: &Frame| {
            let (header, packet) = open_gtp(frame);
            let sn = header.extensions.pdcp_number.map(|sn| self.shift.unshift(sn.get()).to_string());
            let packet = if header.message == Message::EndMarker { b"|" } else { packet };
            format!("{}{}", sn.unwrap_or("_".into()), packet.escape_ascii())
        };
        let words: Vec<_> = frames.iter().map(word).collect();
        self.target.feed(frames);
        words.join(" ")
    }

    /// The gateway ends the old path.
    pub(crate) fn end(&mut self) {
        self.source.end_marker(Host::Gateway, self.id.teid(Inlet::Core));
    }

    pub(crate) fn heard(&mut self) -> String {
        self.shift.heard(&mut self.target)
    }

    /// Which of the SNs up to `highest` the target's status report asks the UE for.
    pub(crate) fn asked_for(&mut self, highest: u32) -> Vec<u32> {
        let [frame] = &self.target.take(Host::TargetRadio)[..] else { panic!("not one status report") };
        let Ok(Pdu::Status(report)) = Pdu::parse(open_gtp(frame).1, self.shift.bits) else { panic!("data") };
        let first = self.shift.unshift(report.first_missing);
        (first..=highest).filter(|sn| !report.is_received(sn - first)).collect()
    }

    /// Checks that the move ends by itself, with these drops, and that the next packet gets `next`.
    #[track_caller]
    pub(crate) fn settles(&mut self, next: u32, drops: &[(Reason, u64)]) {
        self.target.wait(25);
        assert_eq!(self.target.news.last(), Some(&News::Settled));
        self.send(Host::Target, None, "z");
        assert_eq!(self.heard(), format!("{next}z"));
        assert_eq!(self.target.drops(), drops);
    }
}
