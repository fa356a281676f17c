//! The radios of all cells, and the mobiles in them. A mobile listens on its first bearer.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use baton::Secret;
use baton::config::CellNumber;
use baton::mobile::MobileSpec;
use baton::radio::{Command, Message, Signal};
use baton::request::MobileView;
use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel};
use baton_engine::{Attempt, Method, Number, Report, Time};
use baton_wire::bssgp::{DlUnitdata, UlUnitdata};
use baton_wire::llc::{self, Control, Unnumbered, Xid};
use baton_wire::{Imsi, NpduNumber, Nsapi, Nu, Sapi, Teid, Tlli, gtpu, ns, sndcp};

use super::{Frame, address, imsi, ms, node_of, radio};

const SAPI: Sapi = Sapi(3);

pub(crate) struct Mobile {
    pub cell: CellNumber,
    pub tlli: Tlli,
    pub key: Secret,
    /// It ignores commands to move.
    pub stays: bool,
    /// The serial numbers of the packets that it has deciphered, less second copies.
    pub heard: Vec<u32>,
    /// The GEA input of each frame that it has deciphered.
    pub inputs: Vec<u32>,
    /// Its first bearer's. The others' follow.
    pub teid: Teid,
    bearers: usize,
    iov_ui: u32,
    /// The next counts that it expects and sends.
    down: Number,
    pub up: Number,
    numbers: HashSet<u32>,
    /// The cell that waits for it, and its downlink TEID there.
    reserved: Option<(CellNumber, Teid)>,
    commanded: Option<(Time, Attempt, Command)>,
    /// The cell that it left last, and its name there.
    former: Option<(CellNumber, Tlli)>,
}

#[derive(Default)]
pub(crate) struct Radios {
    mobiles: BTreeMap<Imsi, Mobile>,
    teids: u32,
    /// How long a mobile takes to reach the target, if not 20 ms.
    pub gap: Option<Duration>,
}

pub(crate) fn cipher(algorithm: Algorithm, key: &Secret, count: u32, direction: Direction, data: &mut [u8]) {
    let job = Job { algorithm, key: &key.for_cipher(algorithm), count, bearer: 0, direction, data };
    Ciphers::new(Kernel::best()).unwrap().apply(std::iter::once(job));
}

pub(crate) fn fcs(covered: &[u8]) -> [u8; 3] {
    Ciphers::new(Kernel::best()).unwrap().fcs(covered)
}

fn to_node(cell: CellNumber, port: u16, payload: &[u8]) -> Frame {
    Frame::new(radio(node_of(cell)), address(node_of(cell)), port, payload)
}

fn say(signal: Signal) -> Frame {
    match signal.cell.0 % 10 {
        0 => to_node(signal.cell, ns::PORT, &signal.to_gb(1).unwrap()),
        _ => to_node(signal.cell, gtpu::PORT, &signal.to_tunnel_status().unwrap()),
    }
}

impl Mobile {
    /// Forgets its link, as it does on a new key.
    pub(crate) fn restart(&mut self, iov_ui: u32) {
        (self.iov_ui, self.down, self.up) = (iov_ui, Number(0), Number(0));
        self.numbers.clear();
    }

    fn deliver(&mut self, number: u32, packet: &[u8]) {
        if self.numbers.insert(number) {
            self.heard.push(u32::from_be_bytes(*packet.first_chunk().unwrap()));
        }
    }

    fn take_pdcp(&mut self, pdu: &[u8]) {
        if let &[first @ 0x80..=0xFF, second, ref data @ ..] = pdu {
            let (count, mut data) =
                (self.down.nearest(u16::from_be_bytes([first, second]).into(), 12), data.to_vec());
            cipher(Algorithm::Eea2, &self.key, count.0, Direction::Down, &mut data);
            self.down = self.down.later(count + 1);
            self.deliver(count.0, &data);
        }
    }

    fn take_llc(&mut self, frame: &[u8], out: &mut Vec<Frame>) {
        let ((header, information), mut frame) = (llc::Header::parse(frame).unwrap(), frame.to_vec());
        match header.control {
            Control::Ui { nu, .. } if header.sapi == SAPI => {
                let count = nu.count_near(self.down.0);
                let input = llc::ui_cipher_input(self.iov_ui, SAPI, count);
                cipher(Algorithm::Gea3, &self.key, input, Direction::Down, &mut frame[information.start..]);
                if fcs(&frame[..information.end]) == frame[information.end..]
                    && let Ok((sndcp::Header::Unitdata(sndcp), start)) =
                        sndcp::Header::parse(&frame[information.clone()])
                {
                    self.down = self.down.later(Number(count + 1));
                    self.inputs.push(input);
                    if sndcp.first {
                        self.deliver(
                            sndcp.npdu.count_near(self.numbers.len() as u32),
                            &frame[information][start..],
                        );
                    }
                }
            }
            Control::U { function: Unnumbered::Xid, .. } => {
                self.restart(Xid::parse(&frame[information]).unwrap().iov_ui.unwrap());
                out.push(self.uplink_frame(header, &[]));
            }
            _ => {}
        }
    }

    /// A packet to the gateway from a GSM cell, under this N-PDU number.
    pub(crate) fn uplink(&mut self, npdu: u32, packet: &[u8]) -> Frame {
        let mut sndcp = [0; sndcp::Unitdata::FIRST_LEN];
        sndcp::Unitdata::new(Nsapi(5), NpduNumber::of_count(npdu), 0, false).emit(&mut sndcp).unwrap();
        let control = Control::Ui { nu: Nu::of_count(self.up.0), ciphered: true, protected: true };
        let header = llc::Header { sapi: SAPI, cr: false, duplicate: false, control };
        let frame = self.uplink_frame(header, &[&sndcp, packet].concat());
        self.up += 1;
        frame
    }

    fn uplink_frame(&self, header: llc::Header, information: &[u8]) -> Frame {
        let mut frame = [&vec![0; header.header_len()][..], information].concat();
        header.emit(&mut frame).unwrap();
        frame.extend(fcs(&frame));
        if let Control::Ui { .. } = header.control {
            let input = llc::ui_cipher_input(self.iov_ui, SAPI, self.up.0);
            cipher(Algorithm::Gea3, &self.key, input, Direction::Up, &mut frame[llc::UI_HEADER_LEN..]);
        }
        let mut headers = [0; ns::UNITDATA_LEN + UlUnitdata::HEADER_LEN];
        ns::emit_unitdata(&mut headers, self.cell.bvci()).unwrap();
        UlUnitdata::new(self.tlli, self.cell.identifier())
            .emit(&mut headers[ns::UNITDATA_LEN..], frame.len())
            .unwrap();
        to_node(self.cell, ns::PORT, &[&headers, &frame[..]].concat())
    }

    fn complete(&self, imsi: Imsi) -> Message {
        let next = Number(self.numbers.len() as u32);
        let mut reports = vec![Report::default(); self.bearers];
        reports[0] = Report { down_next: next, down_end: next, ..Report::default() };
        Message::Complete { imsi, reports }
    }

    fn arrive(&mut self, command: &Command) {
        self.former = Some((self.cell, self.tlli));
        (self.cell, self.tlli) = (command.target, command.tlli);
        self.teid = self.reserved.take().map_or(Teid(0), |(_, teid)| teid);
        if command.rekey {
            self.key = self.key.for_cell(command.target, 0);
        }
        if command.flows[0].plan.method == Method::Bridge {
            self.restart(command.flows[0].link.map_or(0, |link| link.iov_ui));
        }
    }
}

impl Radios {
    pub(super) fn attach(&mut self, spec: &MobileSpec, view: &MobileView) {
        let mobile = Mobile {
            cell: spec.cell,
            tlli: view.tlli,
            key: spec.key.clone(),
            stays: false,
            heard: Vec::new(),
            inputs: Vec::new(),
            teid: spec.bearers[0].radio_teid.unwrap_or_default(),
            bearers: spec.bearers.len(),
            iov_ui: spec.iov_ui,
            down: Number(spec.bearers[0].start.down_frame),
            up: Number(spec.bearers[0].start.up_frame),
            numbers: HashSet::new(),
            reserved: None,
            commanded: None,
            former: None,
        };
        self.mobiles.insert(spec.imsi, mobile);
    }

    pub(crate) fn mobile(&mut self, number: u32) -> &mut Mobile {
        self.mobiles.get_mut(&imsi(number)).unwrap()
    }

    /// What a radio that speaks only the standard sends when it wants a mobile in another cell.
    pub(crate) fn required(&mut self, number: u32, target: u16) -> Frame {
        let &mut Mobile { cell, tlli, .. } = self.mobile(number);
        say(Signal { cell, tlli, attempt: None, message: Message::Required { target: CellNumber(target) } })
    }

    pub(crate) fn count_in(&self, cell: u16) -> usize {
        self.mobiles.values().filter(|mobile| mobile.cell.0 == cell).count()
    }

    pub(super) fn tick(&mut self, now: Time, out: &mut Vec<Frame>) {
        for (&imsi, mobile) in self.mobiles.iter_mut().filter(|(_, mobile)| !mobile.stays) {
            if let Some((_, attempt, command)) = mobile.commanded.take_if(|(arrival, ..)| *arrival <= now) {
                mobile.arrive(&command);
                let message = mobile.complete(imsi);
                out.push(say(Signal {
                    cell: mobile.cell,
                    tlli: mobile.tlli,
                    attempt: Some(attempt),
                    message,
                }));
            }
        }
    }

    pub(super) fn hear(&mut self, now: Time, frame: &Frame, out: &mut Vec<Frame>) {
        let payload = &frame.payload[..];
        let mut mobiles = self.mobiles.values_mut();
        if let Some((gtpu::Header { message: gtpu::Message::GPdu, teid, .. }, pdu)) = frame.gtp_u() {
            match mobiles.find(|mobile| mobile.teid == teid) {
                Some(mobile) if mobile.cell.0 % 10 == 1 => mobile.take_pdcp(pdu),
                Some(mobile) => mobile.heard.push(u32::from_be_bytes(*pdu.first_chunk().unwrap())),
                None => {}
            }
        } else if let Some(bvci) = ns::parse_unitdata(payload)
            && let Ok((header, llc)) = DlUnitdata::parse(&payload[ns::UNITDATA_LEN..])
        {
            let name = (CellNumber(bvci.0), header.tlli);
            if let Some(mobile) =
                mobiles.find(|mobile| (mobile.cell, mobile.tlli) == name || mobile.former == Some(name))
            {
                mobile.take_llc(&payload[ns::UNITDATA_LEN..][llc], out);
            }
        } else if let Some(signal) =
            Signal::from_gb_datagram(payload).or_else(|| Signal::from_tunnel_status(payload))
        {
            out.extend(self.answer(now, &signal).map(|message| say(Signal { message, ..signal })));
        }
    }

    fn answer(&mut self, now: Time, signal: &Signal) -> Option<Message> {
        let is_here = |mobile: &Mobile| (mobile.cell, mobile.tlli) == (signal.cell, signal.tlli);
        let here = self.mobiles.iter_mut().find(|(_, mobile)| is_here(mobile));
        Some(match (&signal.message, here) {
            (Message::Reserve { .. } | Message::Release, Some((&imsi, mobile)))
                if mobile.former.is_some() =>
            {
                mobile.complete(imsi)
            }
            (Message::Reserve { imsi, teids, .. }, _) => {
                let mobile = self.mobiles.get_mut(imsi)?;
                self.teids += 16;
                let kept = mobile.reserved.filter(|(cell, _)| *cell == signal.cell);
                let (_, first) =
                    *mobile.reserved.insert(kept.unwrap_or((signal.cell, Teid(0x10000 + self.teids))));
                Message::Reserved { teids: (first.0..).take(teids.len()).map(Teid).collect() }
            }
            (Message::Command(command), here) => {
                if let Some((_, mobile)) = here {
                    mobile.commanded.get_or_insert((
                        now + self.gap.unwrap_or(ms(20)),
                        signal.attempt?,
                        command.clone(),
                    ));
                }
                Message::Commanded
            }
            (Message::Refused, Some((_, mobile))) => Message::Cancel {
                target: mobile.commanded.take().map_or(signal.cell, |(.., command)| command.target),
            },
            (Message::Refused, None) => Message::Gone,
            (Message::Release, _) => Message::Released,
            _ => return None,
        })
    }
}
