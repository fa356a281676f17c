//! The mobile's end of an LLC link, behind its BSS.

use baton_cipher::{Algorithm, Ciphers, Direction, Kernel, Key};
use baton_engine::*;
use baton_wire::bssgp::{DlUnitdata, UlUnitdata};
use baton_wire::llc::{self, Control, Unnumbered};
use baton_wire::sndcp::{self, Unitdata};
use baton_wire::{Bvci, CellId, Imsi, NpduNumber, Nsapi, Nu, Sapi, Tlli, ns};

use super::{Frame, Host, Node, bearer, cipher, open_udp, spec, udp};

pub(crate) const NSAPI: Nsapi = Nsapi(5);
const SAPI: Sapi = Sapi(3);
const IOV_UI: u32 = 0x1234_5678;

#[derive(Clone, Debug)]
pub(crate) struct Mobile {
    pub id: BearerId,
    pub algorithm: Algorithm,
    pub protected: bool,
    /// It is in cells that are `standard_only`.
    pub is_standard: bool,
    pub iov_ui: u32,
    /// The count of the next downlink frame, and the number of the next N-PDU.
    pub frame: u32,
    pub npdu: u32,
}

impl Mobile {
    /// Both directions start at this frame count and N-PDU number.
    pub(crate) fn at(frame: u32, npdu: u32) -> Self {
        let (id, algorithm) = (bearer(2), Algorithm::Gea3);
        Self { id, algorithm, protected: true, is_standard: false, iov_ui: IOV_UI, frame, npdu }
    }

    fn key(&self) -> Key {
        Key::from([self.id.index() as u8; 16])
    }

    fn address(&self, node: Host) -> LlcAddress {
        LlcAddress {
            bvci: Bvci(node as u16 + 2),
            tlli: Tlli(0xC000_0000 + self.id.index() as u32),
            sapi: SAPI,
        }
    }

    pub(crate) fn spec(&self, node: Host, state: LlcState) -> BearerSpec {
        let link = Llc::new(self.address(node), NSAPI, self.algorithm, self.key(), self.protected, state);
        let link = if self.is_standard { link.for_subscriber(Imsi::from_number(1), true) } else { link };
        BearerSpec { down_next: Number(self.npdu), up_next: Number(self.npdu), ..spec(node, Link::Llc(link)) }
    }

    /// Its bearer at the source, with 500-octet frames.
    pub(crate) fn first_spec(&self) -> BearerSpec {
        self.spec(
            Host::Source,
            LlcState::first(self.iov_ui, SAPI, Number(self.frame), Number(self.frame), 500),
        )
    }

    pub(crate) fn serve(&self) -> Node {
        let mut node = Node::new(Host::Source);
        node.step(self.id, Step::Install(self.first_spec(), None));
        node
    }

    pub(crate) fn direct(&self) -> (PathId, Bvci, Tlli) {
        let LlcAddress { bvci, tlli, .. } = self.address(Host::Target);
        (Host::TargetRadio.path(), bvci, tlli)
    }

    /// Starts its link afresh.
    pub(crate) fn reset(&mut self, state: LlcState) {
        (self.iov_ui, self.frame) = (state.iov_ui(SAPI), 0);
    }

    /// Removes the LLC frames that `sender` sent to the radio of `cell`.
    pub(crate) fn frames(&self, sender: &mut Node, cell: Host) -> Vec<Vec<u8>> {
        let open = |frame: Frame| {
            let (datagram, payload) = open_udp(&frame);
            let pdu = &payload[ns::UNITDATA_LEN..];
            let ((header, frame), address) = (DlUnitdata::parse(pdu).unwrap(), self.address(cell));
            assert_eq!((datagram.source_port, datagram.destination_port), (ns::PORT, ns::PORT));
            assert_eq!((ns::parse_unitdata(payload), header.tlli), (Some(address.bvci), address.tlli));
            pdu[frame].to_vec()
        };
        sender.take(cell.radio()).into_iter().map(open).collect()
    }

    /// Deciphers, checks and joins frames, whose counts and N-PDU numbers must follow without a gap.
    pub(crate) fn read(&mut self, frames: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        let (mut packets, mut packet, mut segment) = (Vec::new(), Vec::new(), 0);
        for mut frame in frames {
            let (header, information) = llc::Header::parse(&frame).unwrap();
            assert_eq!((header.control, header.cr, header.sapi), (self.ui(self.frame), true, SAPI));
            self.cipher(self.frame, Direction::Down, &mut frame);
            assert_eq!(frame[information.end..], fcs(&header, &frame[..information.end]));
            let Ok((sndcp::Header::Unitdata(sndcp), at)) = sndcp::Header::parse(&frame[information.clone()])
            else {
                panic!("not SN-UNITDATA");
            };
            assert_eq!(sndcp, Unitdata::new(NSAPI, NpduNumber::of_count(self.npdu), segment, sndcp.more));
            packet.extend(&frame[information][at..]);
            (self.frame, segment) = (self.frame + 1, segment + 1);
            if !sndcp.more {
                packets.push(std::mem::take(&mut packet));
                (self.npdu, segment) = (self.npdu + 1, 0);
            }
        }
        packets
    }

    pub(crate) fn receive(&mut self, node: &mut Node) -> Vec<Vec<u8>> {
        let frames = self.frames(node, node.host);
        self.read(frames)
    }

    /// The one U frame that a node sent: its function, its C/R bit and its information.
    pub(crate) fn receive_unnumbered(&self, node: &mut Node) -> (Unnumbered, bool, Vec<u8>) {
        let [frame] = &self.frames(node, node.host)[..] else { panic!("not one frame") };
        let (header, information) = llc::Header::parse(frame).unwrap();
        let Control::U { function, .. } = header.control else { panic!("{header:?}") };
        assert_eq!(frame[information.end..], fcs(&header, &frame[..information.end]));
        (function, header.cr, frame[information].to_vec())
    }

    fn ui(&self, count: u32) -> Control {
        Control::Ui {
            nu: Nu::of_count(count),
            ciphered: !self.algorithm.is_null(),
            protected: self.protected,
        }
    }

    pub(crate) fn cipher_at(&self, input: u32, data: &mut [u8]) {
        cipher(self.algorithm, &self.key(), input, Direction::Up, data);
    }

    fn cipher(&self, count: u32, direction: Direction, frame: &mut [u8]) {
        let input = llc::ui_cipher_input(self.iov_ui, SAPI, count);
        cipher(self.algorithm, &self.key(), input, direction, &mut frame[llc::UI_HEADER_LEN..]);
    }

    /// An uplink LLC frame with one segment.
    pub(crate) fn segment(&self, count: u32, npdu: u32, segment: u8, more: bool, data: &[u8]) -> Vec<u8> {
        let sndcp = Unitdata::new(NSAPI, NpduNumber::of_count(npdu), segment, more);
        let mut pdu = [&[0; 4][..sndcp.header_len()], data].concat();
        sndcp.emit(&mut pdu).unwrap();
        self.ui_frame(count, &pdu)
    }

    pub(crate) fn ui_frame(&self, count: u32, pdu: &[u8]) -> Vec<u8> {
        let mut frame = enclose(self.ui(count), false, pdu);
        self.cipher(count, Direction::Up, &mut frame);
        frame
    }

    /// A whole uplink N-PDU, as it reaches a node.
    pub(crate) fn uplink(&self, node: Host, count: u32, npdu: u32, packet: &[u8]) -> Frame {
        self.gb(node.radio(), node, &self.segment(count, npdu, 0, false, packet))
    }

    pub(crate) fn xid(&self, node: Host, response: bool, xid: llc::Xid) -> Frame {
        self.unnumbered(node, Unnumbered::Xid, response, xid)
    }

    pub(crate) fn unnumbered(
        &self,
        node: Host,
        function: Unnumbered,
        response: bool,
        xid: llc::Xid,
    ) -> Frame {
        let mut room = [0; 300];
        let len = xid.emit(&mut room).unwrap();
        let control = Control::U { poll_final: true, function };
        self.gb(node.radio(), node, &enclose(control, response, &room[..len]))
    }

    pub(crate) fn gb(&self, from: Host, node: Host, frame: &[u8]) -> Frame {
        let LlcAddress { bvci, tlli, .. } = self.address(node);
        let cell = CellId::from_octets([0, 0xF1, 0x10, 0, 1, 1, 0, 1]).unwrap();
        let mut pdu = [&[0; ns::UNITDATA_LEN + UlUnitdata::HEADER_LEN], frame].concat();
        ns::emit_unitdata(&mut pdu, bvci).unwrap();
        UlUnitdata::new(tlli, cell).emit(&mut pdu[ns::UNITDATA_LEN..], frame.len()).unwrap();
        udp(from.to(node), ns::PORT, ns::PORT, &pdu)
    }
}

pub(crate) fn enclose(control: Control, cr: bool, information: &[u8]) -> Vec<u8> {
    let header = llc::Header { sapi: SAPI, cr, duplicate: false, control };
    let mut frame = [&vec![0; header.header_len()], information].concat();
    header.emit(&mut frame).unwrap();
    frame.extend(fcs(&header, &frame));
    frame
}

pub(crate) fn fcs(header: &llc::Header, body: &[u8]) -> [u8; 3] {
    Ciphers::new(Kernel::Scalar).unwrap().fcs(&body[..header.fcs_coverage(body.len() - header.header_len())])
}
