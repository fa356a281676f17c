//! What a signalling protocol must say and understand to drive a gateway.

use std::net::SocketAddr;

use baton_wire::Error;

use crate::emulated::sessions::{News, Order};

/// Every message fits in this many octets.
pub(super) const ROOM: usize = 1024;

/// What one request is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Errand {
    Associate,
    Heartbeat,
    Dissociate,
    Session(u32, Order),
}

impl Errand {
    pub(super) fn session(self) -> Option<u32> {
        if let Self::Session(session, _) = self { Some(session) } else { None }
    }
}

/// What a message from the gateway is.
pub(crate) enum Heard {
    /// To the request with this sequence number.
    Response(u32),
    /// A request, whose response has been written and is this long.
    Request {
        sequence: u32,
        len: usize,
        session: Option<u32>,
        news: Option<News>,
    },
    /// The gateway has lost its sessions.
    Restart,
    Nothing,
}

/// What follows from an accepted request.
pub(crate) enum Sequel {
    Tell(News),
    Ask(Errand),
    Nothing,
}

pub(crate) trait Dialect: Send {
    /// The protocol's name and port, for our hosts and by default for the gateway.
    fn protocol(&self) -> (&'static str, u16);

    /// Whether there is an association to set up, keep alive and release.
    fn associates(&self) -> bool;

    /// Known once the association stands.
    fn sends_markers(&self) -> bool;

    /// What the gateway has said of itself, in words.
    fn features(&self) -> Vec<String>;

    /// Whether the gateway has this session.
    fn holds(&self, session: u32) -> bool;

    fn write(&mut self, errand: Errand, sequence: u32, out: &mut [u8]) -> Result<usize, Error>;

    /// Sorts a message that came to our socket `at`, and answers in `out` if it is a request.
    fn hear(&mut self, at: SocketAddr, message: &[u8], out: &mut [u8]) -> Heard;

    /// Reads the response to an errand. An error says in words why it is no use, after "the gateway".
    fn conclude(&mut self, errand: Errand, response: &[u8]) -> Result<Sequel, String>;
}
