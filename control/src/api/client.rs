//! A blocking client. Each call has a connection of its own, so threads may share one client.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use baton_wire::Imsi;
use serde::de::DeserializeOwned;

use super::address::Address;
use super::calls::{DrainOrder, DrainReport, Notices};
use super::http::Failure;
use super::outgoing::Outgoing;
use super::replies;
use super::routes::Operation;
use crate::model::config::Token;
use crate::model::counters::MobileCounters;
use crate::model::request::{MobileView, Reply, Request, Status};
use crate::model::timings::TimedStatus;

/// Longer than the server's own, so that its answer names the cause.
const PATIENCE: Duration = Duration::from_secs(30);
const LONGEST_REPLY: u64 = 256 << 20;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing answered.
    #[error("cannot reach a node at {address}: {source}")]
    Unreachable {
        /// Where the node should be.
        address: Address,
        /// What the system said.
        source: io::Error,
    },
    /// The node said no, with this HTTP status.
    #[error("{cause}")]
    Refused {
        /// Such as 404.
        status: u16,
        /// Why, in words.
        cause: String,
    },
    /// Something answered that is not a node's API.
    #[error("the answer is not a baton node's: {0}")]
    Garbled(String),
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Garbled(error.to_string())
    }
}

/// Calls a node's API.
#[derive(Clone, Debug)]
pub struct Client {
    address: Address,
    token: Option<Token>,
}

impl Client {
    /// One for the node at this address. TCP needs the token.
    pub fn new(address: Address, token: Option<Token>) -> Self {
        Self { address, token }
    }

    /// `Add` and `Remove` take at most [`MAX_BATCH`](super::MAX_BATCH) mobiles, and `List` gives at most that many.
    pub fn request(&self, request: Request) -> Result<Reply, Error> {
        let (is_of_policy, outgoing) = (matches!(request, Request::Policy(_)), Outgoing::of(request)?);
        let (operation, body) = (outgoing.operation, self.send(outgoing)?);
        Ok(if is_of_policy {
            Reply::Policy(replies::parse_told(operation, &body)?)
        } else {
            replies::parse(operation, &body)?
        })
    }

    /// The node's counters, drops and peers.
    pub fn status(&self) -> Result<Status, Error> {
        self.fetch(Outgoing::new(Operation::Status, &[]))
    }

    /// The status, with the residence of packets and the duration of handovers.
    pub fn timed_status(&self) -> Result<TimedStatus, Error> {
        self.fetch(Outgoing::new(Operation::Status, &[]))
    }

    /// Every mobile, a page at a time.
    pub fn mobiles(&self) -> Result<Vec<MobileView>, Error> {
        let (mut all, mut place) = (Vec::new(), Some(0));
        while let Some(from) = place.take() {
            if let Reply::Mobiles { mobiles, next } = self.request(Request::List { from, limit: 1000 })? {
                all.extend(mobiles);
                place = next;
            }
        }
        Ok(all)
    }

    /// The notices from a number on, or else the latest.
    pub fn notices(&self, from: Option<u64>, limit: usize) -> Result<Notices, Error> {
        self.fetch(Outgoing::new(Operation::Notices, &[]).page(from, limit))
    }

    /// Returns when the drain has finished.
    pub fn drain(&self, order: &DrainOrder) -> Result<DrainReport, Error> {
        self.fetch(Outgoing::new(Operation::Drain, &[]).json(order)?)
    }

    /// Succeeds if the node is healthy and accepts arrivals.
    pub fn ready(&self) -> Result<(), Error> {
        self.transact("GET", "/readyz", &[], Some(PATIENCE)).map(drop)
    }

    /// The reply of a route of any role.
    #[doc(hidden)]
    pub fn get<T: DeserializeOwned>(&self, target: &str) -> Result<T, Error> {
        self.call("GET", target, &[])
    }

    /// The same, for any method.
    #[doc(hidden)]
    pub fn call<T: DeserializeOwned>(&self, method: &str, target: &str, body: &[u8]) -> Result<T, Error> {
        Ok(serde_json::from_str(&self.transact(method, target, body, Some(PATIENCE))?)?)
    }

    /// What each of a mobile's bearers has carried and dropped.
    pub fn counters(&self, imsi: Imsi) -> Result<MobileCounters, Error> {
        self.fetch(Outgoing::new(Operation::Counters, &[&imsi]))
    }

    fn fetch<T: DeserializeOwned>(&self, outgoing: Outgoing) -> Result<T, Error> {
        Ok(serde_json::from_str(&self.send(outgoing)?)?)
    }

    fn send(&self, Outgoing { operation, target, body }: Outgoing) -> Result<String, Error> {
        let route = operation.route();
        self.transact(route.method, &target, &body, (!route.waits).then_some(PATIENCE))
    }

    fn transact(
        &self,
        method: &str,
        target: &str,
        body: &[u8],
        patience: Option<Duration>,
    ) -> Result<String, Error> {
        let len = body.len();
        let mut head = format!(
            "{method} {target} HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: {len}\r\n"
        );
        head.extend(self.token.as_ref().map(|token| format!("Authorization: Bearer {}\r\n", token.expose())));
        let message = [head.as_bytes(), b"\r\n", body].concat();
        let reply = self.exchange(&message, patience);
        parse(&reply.map_err(|source| Error::Unreachable { address: self.address.clone(), source })?)
    }

    fn exchange(&self, message: &[u8], patience: Option<Duration>) -> io::Result<Vec<u8>> {
        match &self.address {
            Address::Unix(path) => {
                let stream = UnixStream::connect(path)?;
                stream.set_write_timeout(Some(PATIENCE))?;
                stream.set_read_timeout(patience)?;
                converse(stream, message)
            }
            Address::Tcp(host) => {
                let nowhere = Err(io::Error::other("the name has no address"));
                let connect =
                    |found: io::Result<_>, to| found.or_else(|_| TcpStream::connect_timeout(&to, PATIENCE));
                let stream = host.to_socket_addrs()?.fold(nowhere, connect)?;
                stream.set_write_timeout(Some(PATIENCE))?;
                stream.set_read_timeout(patience)?;
                converse(stream, message)
            }
        }
    }
}

/// HTTP/1.0 has the server end its reply by closing, and never in chunks.
fn converse(mut stream: impl Read + Write, message: &[u8]) -> io::Result<Vec<u8>> {
    // A server that refuses a body does not read it, and its reply says more than the broken pipe.
    let (sent, mut reply) = (stream.write_all(message), Vec::new());
    match stream.take(LONGEST_REPLY).read_to_end(&mut reply) {
        _ if !reply.is_empty() => Ok(reply),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Err(ErrorKind::TimedOut.into()),
        received => {
            sent.and(received).and(Err(io::Error::other("it closed the connection without an answer")))
        }
    }
}

fn parse(reply: &[u8]) -> Result<String, Error> {
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut head = httparse::Response::new(&mut headers);
    let (Ok(httparse::Status::Complete(len)), Some(status)) = (head.parse(reply), head.code) else {
        return Err(Error::Garbled("it is not HTTP".into()));
    };
    let body = String::from_utf8_lossy(&reply[len..]).into_owned();
    if status == 200 {
        return Ok(body);
    }
    let cause = serde_json::from_str(&body)
        .map_or_else(|_| format!("HTTP status {status}"), |Failure { error }| error);
    Err(Error::Refused { status, cause })
}
