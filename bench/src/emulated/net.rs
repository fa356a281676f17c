//! The emulated hosts' way onto the port: ciphered together, then given their outer headers.

use std::net::{IpAddr, SocketAddr};

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Key};
use baton_engine::{Interface, Packet, Pool};
use baton_io::{Neighbours, NextHop, Port};
use baton_wire::datagram::{Datagram, Template};
use baton_wire::gtpu;
use foldhash::HashMap;

/// The cipher's inputs for a PDU whose last `len` octets are ciphered.
#[derive(Clone)]
pub(crate) struct Ciphering {
    pub algorithm: Algorithm,
    pub key: Key,
    pub count: u32,
    pub bearer: u8,
    pub len: usize,
}

impl Ciphering {
    pub(crate) fn job<'a>(&'a self, direction: Direction, pdu: &'a mut [u8]) -> Job<'a> {
        let at = pdu.len() - self.len;
        Job {
            algorithm: self.algorithm,
            key: &self.key,
            count: self.count,
            bearer: self.bearer,
            direction,
            data: &mut pdu[at..],
        }
    }
}

struct Outbound {
    from: SocketAddr,
    to: SocketAddr,
    payload: Vec<u8>,
    ciphering: Option<Ciphering>,
    /// It is for another emulated host, and has the link-layer header that a frame to this node would.
    via: Option<IpAddr>,
}

/// Marks a frame that the emulator's port captures and gives straight back.
pub(crate) const HAIRPIN: Interface = Interface(!0);

pub(crate) struct Net {
    pub ciphers: Ciphers,
    neighbours: Neighbours,
    routes: HashMap<(IpAddr, IpAddr), (Template, Interface)>,
    queue: Vec<Outbound>,
    frames: Vec<Packet>,
    /// Emptied payloads, kept for their memory.
    spare: Vec<Vec<u8>>,
    /// Datagrams that found no route, or no buffer large enough.
    pub unsent: u64,
}

impl Net {
    pub(crate) fn new(ciphers: Ciphers, neighbours: Neighbours) -> Self {
        Self {
            ciphers,
            neighbours,
            routes: HashMap::default(),
            queue: Vec::new(),
            frames: Vec::new(),
            spare: Vec::new(),
            unsent: 0,
        }
    }

    /// An empty buffer.
    pub(crate) fn buffer(&mut self) -> Vec<u8> {
        self.spare.pop().unwrap_or_default()
    }

    pub(crate) fn recycle(&mut self, mut buffer: Vec<u8>) {
        if self.spare.len() < 1024 {
            buffer.clear();
            self.spare.push(buffer);
        }
    }

    /// Uplink `ciphering` is applied before it leaves.
    pub(crate) fn send(
        &mut self,
        from: SocketAddr,
        to: SocketAddr,
        payload: Vec<u8>,
        ciphering: Option<Ciphering>,
    ) {
        self.queue.push(Outbound { from, to, payload, ciphering, via: None });
    }

    /// Sends from one emulated host to another, on the link that leads to `node`.
    pub(crate) fn send_within(&mut self, from: SocketAddr, to: SocketAddr, node: IpAddr, payload: Vec<u8>) {
        self.queue.push(Outbound { from, to, payload, ciphering: None, via: Some(node) });
    }

    /// Answers a datagram from the address and port that it was sent to.
    pub(crate) fn reply(&mut self, to: &Datagram, payload: &[u8]) {
        self.send(to.destination_socket(), to.source_socket(), payload.to_vec(), None);
    }

    /// Any host answers a GTP-U Echo Request. `None` if it is malformed.
    pub(crate) fn answer_echo(&mut self, datagram: &Datagram, request: &[u8]) -> Option<()> {
        let (sequence, mut room) = (gtpu::Header::parse(request).ok()?.0.sequence, [0; 32]);
        let len = gtpu::echo_response(&mut room, sequence.unwrap_or_default()).ok()?;
        self.reply(datagram, &room[..len]);
        Some(())
    }

    pub(crate) fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Sends as much as the port has buffers for.
    pub(crate) fn flush(&mut self, port: &mut dyn Port) {
        let mut queue = std::mem::take(&mut self.queue);
        let ready = queue.len().min(port.pool().available());
        let jobs = queue[..ready].iter_mut();
        self.ciphers
            .apply(jobs.filter_map(|out| Some(out.ciphering.as_ref()?.job(Direction::Up, &mut out.payload))));
        for out in queue.drain(..ready) {
            match self.frame(&out, port.pool()) {
                Some(frame) => self.frames.push(frame),
                None => self.unsent += 1,
            }
            self.recycle(out.payload);
        }
        self.queue = queue;
        port.send(&mut self.frames);
    }

    fn frame(&mut self, out: &Outbound, pool: &mut Pool) -> Option<Packet> {
        let ends = (out.from.ip(), out.to.ip());
        if !self.routes.contains_key(&ends) {
            let hop = self.neighbours.next_hop(out.via.unwrap_or(ends.1)).ok()?;
            self.routes
                .insert(ends, (NextHop { source: ends.0, ..hop }.template(ends.1).ok()?, hop.interface));
        }
        let (template, interface) = &self.routes[&ends];
        let mut frame = pool.copy(&out.payload)?;
        frame.interface = if out.via.is_some() { HAIRPIN } else { *interface };
        if frame.prepend(template.len()).is_none()
            || template.emit(&mut frame, out.from.port(), out.to.port(), 0).is_err()
        {
            pool.give(frame);
            return None;
        }
        Some(frame)
    }
}

/// Appends what `emit` writes in a room of `len` octets.
pub(crate) fn put<T, E: std::fmt::Debug>(
    buffer: &mut Vec<u8>,
    len: usize,
    emit: impl FnOnce(&mut [u8]) -> Result<T, E>,
) {
    let at = buffer.len();
    buffer.resize(at + len, 0);
    emit(&mut buffer[at..]).expect("the room is the header's own length");
}
