//! A mobile with a TUN device, and the two BSSs that it moves between.

use std::collections::VecDeque;
use std::net::{IpAddr, UdpSocket};
use std::time::{Duration, Instant};

use baton::Secret;
use baton::config::CellNumber;
use baton::radio::{Message, Signal};
use baton::request::MobileView;
use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel};
use baton_engine::{Novelty, Number, Window};
use baton_wire::bssgp::{DlUnitdata, UlUnitdata};
use baton_wire::llc::{self, Control};
use baton_wire::sndcp::Unitdata;
use baton_wire::{Imsi, NpduNumber, Nsapi, Nu, Sapi, Tlli, ns};
use tun_tap::Iface;

use crate::site::{CELLS, KEY};

/// From the command until the mobile is in the target cell. It hears only that cell from then on.
const GAP: Duration = Duration::from_millis(30);
const SAPI: Sapi = Sapi(3);

pub(crate) struct Handset {
    tun: Iface,
    nodes: [IpAddr; 2],
    radios: [UdpSocket; 2],
    ciphers: Ciphers,
    imsi: Imsi,
    place: (CellNumber, Tlli),
    /// The target's latest request, and when the mobile will be there.
    reserved: Option<Signal>,
    arrives: Option<Instant>,
    /// What the target BSS holds until then.
    held: VecDeque<Vec<u8>>,
    received: Window<4>,
    sent: u32,
    /// Frames that reached the mobile only because they were forwarded.
    pub saved: usize,
}

impl Handset {
    pub(crate) fn new(tun: Iface, nodes: [IpAddr; 2], radios: [UdpSocket; 2], view: &MobileView) -> Self {
        tun.set_non_blocking().unwrap();
        radios.iter().for_each(|radio| radio.set_nonblocking(true).unwrap());
        Self {
            tun,
            nodes,
            radios,
            ciphers: Ciphers::new(Kernel::best()).unwrap(),
            imsi: view.imsi,
            place: (view.cell, view.tlli),
            reserved: None,
            arrives: None,
            held: VecDeque::new(),
            received: Window::new(Number(0)),
            sent: 0,
            saved: 0,
        }
    }

    pub(crate) fn turn(&mut self) {
        let mut room = [0; 2048];
        for (side, cell) in CELLS.into_iter().enumerate() {
            while let Ok(len) = self.radios[side].recv(&mut room) {
                self.take(CellNumber(cell), &room[..len]);
            }
        }
        if self.arrives.take_if(|arrives| *arrives <= Instant::now()).is_some() {
            let reserved = self.reserved.clone().unwrap();
            self.place = (reserved.cell, reserved.tlli);
            for frame in std::mem::take(&mut self.held) {
                self.saved += usize::from(self.hear(frame));
            }
            self.answer(&reserved, Message::Complete { imsi: self.imsi, reports: Vec::new() });
        }
        // While it moves, uplink waits in the device.
        while self.arrives.is_none()
            && let Ok(len) = self.tun.recv(&mut room)
        {
            self.send(&room[..len]);
        }
    }

    fn to_node(&self, cell: CellNumber, datagram: &[u8]) {
        let side = usize::from(cell.0 == CELLS[1]);
        self.radios[side].send_to(datagram, (self.nodes[side], ns::PORT)).unwrap();
    }

    fn answer(&self, to: &Signal, message: Message) {
        self.to_node(to.cell, &Signal { message, ..to.clone() }.to_gb(1).unwrap());
    }

    fn take(&mut self, cell: CellNumber, datagram: &[u8]) {
        if let Some(signal) = Signal::from_gb_datagram(datagram) {
            let answer = match signal.message {
                Message::Reserve { .. } if (cell, signal.tlli) == self.place => {
                    Message::Complete { imsi: self.imsi, reports: Vec::new() }
                }
                Message::Reserve { .. } => {
                    self.reserved = Some(signal.clone());
                    Message::Reserved { teids: Vec::new() }
                }
                Message::Command(_) => {
                    if (cell, signal.tlli) == self.place {
                        self.arrives.get_or_insert(Instant::now() + GAP);
                    }
                    Message::Commanded
                }
                _ => return,
            };
            return self.answer(&signal, answer);
        }
        let pdu = &datagram[ns::UNITDATA_LEN.min(datagram.len())..];
        let Some((header, frame)) = ns::parse_unitdata(datagram).and(DlUnitdata::parse(pdu).ok()) else {
            return;
        };
        if (cell, header.tlli) == self.place {
            _ = self.arrives.is_none() && self.hear(pdu[frame].to_vec());
        } else if self
            .reserved
            .as_ref()
            .is_some_and(|reserved| (reserved.cell, reserved.tlli) == (cell, header.tlli))
        {
            self.held.push_back(pdu[frame].to_vec());
        }
    }

    fn cipher(&mut self, frame: &mut [u8], count: u32, direction: Direction) {
        let (algorithm, count) = (Algorithm::Gea3, llc::ui_cipher_input(0, SAPI, count));
        let key = &KEY.parse::<Secret>().unwrap().for_cipher(algorithm);
        self.ciphers.apply([Job {
            algorithm,
            key,
            count,
            bearer: 0,
            direction,
            data: &mut frame[llc::UI_HEADER_LEN..],
        }]);
    }

    /// False for a second copy.
    fn hear(&mut self, mut frame: Vec<u8>) -> bool {
        let (llc::Header { control: Control::Ui { nu, .. }, .. }, information) =
            llc::Header::parse(&frame).unwrap()
        else {
            return false;
        };
        let count = nu.count_near(self.received.end().0);
        self.cipher(&mut frame, count, Direction::Down);
        assert_eq!(self.ciphers.fcs(&frame[..information.end]), frame[information.end..]);
        let is_new = self.received.insert(Number(count)) == Novelty::New;
        if is_new {
            self.tun.send(&frame[information][Unitdata::FIRST_LEN..]).unwrap();
        }
        is_new
    }

    fn send(&mut self, packet: &[u8]) {
        let control = Control::Ui { nu: Nu::of_count(self.sent), ciphered: true, protected: true };
        let mut frame = [&[0; llc::UI_HEADER_LEN + Unitdata::FIRST_LEN], packet].concat();
        llc::Header { sapi: SAPI, cr: false, duplicate: false, control }.emit(&mut frame).unwrap();
        Unitdata::new(Nsapi(5), NpduNumber::of_count(self.sent), 0, false)
            .emit(&mut frame[llc::UI_HEADER_LEN..])
            .unwrap();
        frame.extend(self.ciphers.fcs(&frame));
        self.cipher(&mut frame, self.sent, Direction::Up);
        self.sent += 1;

        let ((cell, tlli), mut header) = (self.place, [0; ns::UNITDATA_LEN + UlUnitdata::HEADER_LEN]);
        ns::emit_unitdata(&mut header, cell.bvci()).unwrap();
        UlUnitdata::new(tlli, cell.identifier()).emit(&mut header[ns::UNITDATA_LEN..], frame.len()).unwrap();
        self.to_node(cell, &[&header[..], &frame].concat());
    }
}
