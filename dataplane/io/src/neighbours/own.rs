//! ARP and neighbour discovery for a node whose devices the kernel does not see. The control
//! thread keeps the table, and the ports carry its questions and report what they hear.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_engine::{Interface, Packet, Pool};
use baton_wire::Mac;
use baton_wire::ip::TooBig;
use baton_wire::neighbour::{MAX_LEN, Message, Operation};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::InterfaceFacts;
use crate::interface::nearest;
use crate::trunk::Trunk;

/// How long a question stands before it is put again, and how long an answer does.
const RETRY: Duration = Duration::from_secs(1);
const REFRESH: Duration = Duration::from_secs(30);
/// What does not fit is lost, and asked for again.
const QUEUE: usize = 1024;

/// One of our interfaces, and an address on its link.
type Neighbour = (usize, IpAddr);

enum Heard {
    Neighbour(Neighbour, Mac),
    TooBig(TooBig),
}

struct Entry {
    /// Kept when a refresh goes unanswered: there is nothing better to try.
    mac: Option<Mac>,
    ask_at: Instant,
}

pub(crate) struct OwnTables {
    entries: HashMap<Neighbour, Entry>,
    questions: Producer<Neighbour>,
    heard: Vec<Consumer<Heard>>,
    swept: Instant,
}

/// A port's part.
pub(crate) struct Responder {
    interfaces: Vec<InterfaceFacts>,
    /// Only the first worker asks.
    questions: Option<Consumer<Neighbour>>,
    heard: Producer<Heard>,
}

impl OwnTables {
    pub(crate) fn new(interfaces: &[InterfaceFacts], workers: usize) -> (Self, Vec<Responder>) {
        let (questions, to_ask) = RingBuffer::new(QUEUE);
        let mut to_ask = Some(to_ask);
        let worker = |_| {
            let (heard, reports) = RingBuffer::new(QUEUE);
            (reports, Responder { interfaces: interfaces.to_vec(), questions: to_ask.take(), heard })
        };
        let (heard, responders) = (0..workers).map(worker).unzip();
        (Self { entries: HashMap::new(), questions, heard, swept: Instant::now() }, responders)
    }

    pub(super) fn mac(&mut self, interface: usize, neighbour: IpAddr) -> Option<Mac> {
        let now = Instant::now();
        let entry = self.entries.entry((interface, neighbour)).or_insert(Entry { mac: None, ask_at: now });
        if entry.ask_at <= now {
            entry.ask_at = now + RETRY;
            let _ = self.questions.push((interface, neighbour));
        }
        entry.mac
    }

    /// Takes in what the ports heard, and says whether the next hops should be looked up again.
    pub(super) fn refresh(&mut self, too_big: &mut Vec<TooBig>) -> bool {
        let now = Instant::now();
        let mut news = false;
        for reports in &mut self.heard {
            while let Ok(heard) = reports.pop() {
                match heard {
                    Heard::TooBig(report) => too_big.push(report),
                    // Only those we asked about, so that no stranger can grow the table.
                    Heard::Neighbour(neighbour, mac) => {
                        if let Some(entry) = self.entries.get_mut(&neighbour) {
                            news |= entry.mac.replace(mac) != Some(mac);
                            entry.ask_at = now + REFRESH;
                        }
                    }
                }
            }
        }
        if now - self.swept >= RETRY / 4 {
            self.swept = now;
            news |= self.entries.values().any(|entry| entry.ask_at <= now);
            // A lookup would have moved the time on, so nobody wants these any more.
            self.entries.retain(|_, entry| now < entry.ask_at + REFRESH);
        }
        news
    }
}

impl Responder {
    /// Learns from a frame that came in on `trunk`, and returns the answer if it calls for one.
    /// An error means that it was no message from a neighbour or a router.
    pub(crate) fn hear(
        &mut self,
        frame: &[u8],
        trunk: &Trunk,
        pool: &mut Pool,
    ) -> Result<Option<Packet>, baton_wire::Error> {
        if let Some(report) = TooBig::parse_frame(frame) {
            let _ = self.heard.push(Heard::TooBig(report));
            return Ok(None);
        }
        let message = Message::parse(frame)?;
        let on_its_link = |&place: &usize| self.interfaces[place].vlan == message.vlan;
        let asked = |place: &usize| self.interfaces[*place].addresses.contains(&message.target);
        let Some(place) = trunk.interfaces().filter(on_its_link).max_by_key(asked) else { return Ok(None) };
        let answer = (message.operation == Operation::Request && asked(&place))
            .then(|| frame_of(&message.reply(self.interfaces[place].mac), place, pool));
        let _ = self.heard.push(Heard::Neighbour((place, message.sender), message.sender_mac));
        Ok(answer.flatten())
    }

    /// The next request that the control thread wants sent.
    #[inline]
    pub(crate) fn question(&mut self, pool: &mut Pool) -> Option<Packet> {
        let (place, target) = self.questions.as_mut()?.pop().ok()?;
        let facts = &self.interfaces[place];
        frame_of(
            &Message::request(facts.mac, nearest(&facts.addresses, target)?, target, facts.vlan),
            place,
            pool,
        )
    }
}

fn frame_of(message: &Message, interface: usize, pool: &mut Pool) -> Option<Packet> {
    let mut frame = [0; MAX_LEN];
    let len = message.emit(&mut frame).ok()?;
    let mut packet = pool.copy(&frame[..len])?;
    packet.interface = Interface(interface as u8);
    Some(packet)
}
