//! The one table of routes, which the server, the client and the OpenAPI description share.

use std::fmt::Display;
use std::str::FromStr;

use baton_wire::Imsi;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Call, MAX_BATCH};
use crate::config::CellNumber;
use crate::mobile::MobileSpec;
use crate::request::{Refusal, Request};
use crate::secret::Secret;
use crate::text::{self, suggest};

/// Items in a page, unless `limit` says otherwise.
const PAGE: usize = 1000;

pub(super) struct Route {
    pub operation: Operation,
    pub method: &'static str,
    /// With at most one `{parameter}`.
    pub path: &'static str,
    /// The names of its schemas. An empty one means no JSON.
    pub body: &'static str,
    pub reply: &'static str,
    pub summary: &'static str,
}

macro_rules! routes {
    ($($operation:ident $method:ident $path:literal $body:literal $reply:literal $summary:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Operation {
            $($operation,)*
        }

        pub(super) const ROUTES: &[Route] = &[$(Route {
            operation: Operation::$operation,
            method: stringify!($method),
            path: $path,
            body: $body,
            reply: $reply,
            summary: $summary,
        },)*];
    };
}

routes! {
    Status      GET    "/v1/status"                  ""           "Status"      "Counters, drops and peers"
    List        GET    "/v1/mobiles"                 ""           "Mobiles"     "A page of mobiles"
    Add         POST   "/v1/mobiles"                 "NewMobiles" "Mobiles"     "Add all of these mobiles, or none"
    RemoveMany  POST   "/v1/mobiles/remove"          "Imsis"      "Done"        "Remove all of these mobiles, or none"
    Show        GET    "/v1/mobiles/{imsi}"          ""           "Mobiles"     "One mobile and its bearers"
    Remove      DELETE "/v1/mobiles/{imsi}"          ""           "Done"        "Remove one mobile"
    Handover    POST   "/v1/mobiles/{imsi}/handover" "Target"     "Handover"    "Move a mobile, and wait for the outcome"
    Cancel      DELETE "/v1/mobiles/{imsi}/handover" ""           "Done"        "Cancel a mobile's move"
    Notices     GET    "/v1/notices"                 ""           "Notices"     "The latest notices, or those from a number on"
    Secrets     PUT    "/v1/peers/{peer}/secrets"    "Secrets"    "Done"        "Replace a peer's secrets until the next reload or start"
    Drain       POST   "/v1/drain"                   "DrainOrder" "DrainReport" "Hand every mobile to a peer, and wait for the end"
    DrainReport GET    "/v1/drain"                   ""           "DrainReport" "How the latest drain stands"
    Draining    PUT    "/v1/draining"                "Draining"   "Done"        "Refuse arrivals; or accept them again, which ends a drain"
    Health      GET    "/healthz"                    ""           "Done"        "Whether every thread is running"
    Ready       GET    "/readyz"                     ""           "Done"        "Whether the node is healthy and accepts arrivals"
    Metrics     GET    "/metrics"                    ""           ""            "Prometheus metrics"
    OpenApi     GET    "/openapi.json"               ""           "OpenApi"     "This API's description"
}

impl Operation {
    pub(super) fn route(self) -> &'static Route {
        &ROUTES[self as usize]
    }

    /// Probes need no token, and tell nothing but their answer.
    pub(super) fn is_probe(self) -> bool {
        matches!(self, Self::Health | Self::Ready)
    }

    /// Its answer comes when the node's own timers say.
    pub(super) fn waits(self) -> bool {
        matches!(self, Self::Handover | Self::Drain)
    }

    pub(super) fn query_keys(self) -> &'static [&'static str] {
        if matches!(self, Self::List | Self::Notices) { &["from", "limit"] } else { &[] }
    }
}

/// An HTTP status and its cause.
#[derive(Debug)]
pub(super) struct Rejection {
    pub status: u16,
    pub cause: String,
}

impl Rejection {
    pub(super) fn new(status: u16, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Invalid(_) => 400,
            Refusal::NotFound(_) => 404,
            Refusal::Conflict(_) => 409,
        };
        Self::new(status, refusal)
    }
}

impl Route {
    /// The parameter, or nothing if it has none, when `path` is this route's.
    fn matches<'a>(&self, path: &'a str) -> Option<&'a str> {
        let Some((before, rest)) = self.path.split_once('{') else {
            return (path == self.path).then_some("");
        };
        let parameter = path.strip_prefix(before)?.strip_suffix(rest.split_once('}')?.1)?;
        (!parameter.is_empty() && !parameter.contains('/')).then_some(parameter)
    }

    fn with(&self, parameter: impl Display) -> String {
        match (self.path.split_once('{'), self.path.split_once('}')) {
            (Some((before, _)), Some((_, after))) => format!("{before}{parameter}{after}"),
            _ => self.path.into(),
        }
    }
}

/// The routes at a path, whatever their method, each with its parameter.
pub(super) fn at(path: &str) -> impl Iterator<Item = (&'static Route, &str)> {
    ROUTES.iter().filter_map(move |route| Some((route, route.matches(path)?)))
}

#[derive(Serialize, Deserialize)]
struct NewMobiles {
    #[serde(alias = "mobile")]
    mobiles: Vec<MobileSpec>,
}

#[derive(Serialize, Deserialize)]
struct Imsis {
    imsis: Vec<Imsi>,
}

#[derive(Serialize, Deserialize)]
struct Target {
    cell: CellNumber,
}

#[derive(Serialize, Deserialize)]
struct Secrets {
    secrets: Vec<Secret>,
}

#[derive(Serialize, Deserialize)]
struct Draining {
    draining: bool,
}

/// A request as the server got it.
pub(super) struct Incoming {
    pub operation: Operation,
    pub parameter: String,
    pub query: String,
    pub body: Vec<u8>,
}

impl Incoming {
    /// `None` for the operations that the server answers by itself.
    pub(super) fn call(&self) -> Result<Option<Call>, Rejection> {
        self.check_query()?;
        let request = match self.operation {
            Operation::Status => Request::Status,
            Operation::List => {
                Request::List { from: self.number("from")?.unwrap_or(0), limit: self.limit()? }
            }
            Operation::Add => Request::Add(batch(self.json::<NewMobiles>()?.mobiles)?),
            Operation::RemoveMany => Request::Remove(batch(self.json::<Imsis>()?.imsis)?),
            Operation::Show => Request::Show(self.imsi()?),
            Operation::Remove => Request::Remove(vec![self.imsi()?]),
            Operation::Handover => {
                Request::Handover { imsi: self.imsi()?, cell: self.json::<Target>()?.cell }
            }
            Operation::Cancel => Request::Cancel(self.imsi()?),
            Operation::Secrets => {
                Request::Secrets { peer: self.parameter.clone(), secrets: self.json::<Secrets>()?.secrets }
            }
            Operation::Draining => Request::Draining(self.json::<Draining>()?.draining),
            Operation::Notices => {
                return Ok(Some(Call::Notices { from: self.number("from")?, limit: self.limit()? }));
            }
            Operation::Drain if self.body.is_empty() => return Ok(Some(Call::Drain(Default::default()))),
            Operation::Drain => return Ok(Some(Call::Drain(self.json()?))),
            Operation::DrainReport => return Ok(Some(Call::DrainReport)),
            Operation::Health | Operation::Ready | Operation::Metrics | Operation::OpenApi => {
                return Ok(None);
            }
        };
        Ok(Some(Call::Node(request)))
    }

    fn json<T: DeserializeOwned>(&self) -> Result<T, Rejection> {
        let parsed = text::decode("the body", &self.body).and_then(|body| text::from_json("the body", &body));
        parsed.map_err(|error| Rejection::new(400, error))
    }

    fn imsi(&self) -> Result<Imsi, Rejection> {
        self.parameter
            .parse()
            .map_err(|_| Rejection::new(400, "the IMSI in the path must have 6 to 15 digits"))
    }

    fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.query
            .split('&')
            .filter(|pair| !pair.is_empty())
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    fn check_query(&self) -> Result<(), Rejection> {
        let known = self.operation.query_keys();
        match self.pairs().find(|(key, _)| !known.contains(key)) {
            Some((key, _)) => {
                Err(Rejection::new(400, format!("unknown parameter `{key}`; {}", suggest(key, known))))
            }
            None => Ok(()),
        }
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Rejection> {
        let value = self.pairs().find(|&(key, _)| key == name).map(|(_, value)| value.parse());
        value
            .transpose()
            .map_err(|_| Rejection::new(400, format!("`{name}` must be a whole number, 0 or more")))
    }

    fn limit(&self) -> Result<usize, Rejection> {
        match self.number("limit")?.unwrap_or(PAGE) {
            limit @ 1..=MAX_BATCH => Ok(limit),
            limit => Err(Rejection::new(400, format!("`limit` is {limit}; use 1 to {MAX_BATCH}"))),
        }
    }
}

fn batch<T>(items: Vec<T>) -> Result<Vec<T>, Rejection> {
    if items.len() > MAX_BATCH {
        return Err(Rejection::new(
            413,
            format!("this has {} mobiles; send at most {MAX_BATCH} at once", items.len()),
        ));
    }
    Ok(items)
}

/// A request as the client sends it.
pub(super) struct Outgoing {
    pub operation: Operation,
    pub target: String,
    pub body: Vec<u8>,
}

impl Outgoing {
    pub(super) fn new(operation: Operation) -> Self {
        Self::about(operation, "")
    }

    fn about(operation: Operation, parameter: impl Display) -> Self {
        Self { operation, target: operation.route().with(parameter), body: Vec::new() }
    }

    pub(super) fn page(mut self, from: Option<u64>, limit: usize) -> Self {
        self.target += &format!("?limit={limit}");
        self.target.extend(from.map(|from| format!("&from={from}")));
        self
    }

    pub(super) fn json(self, body: impl Serialize) -> serde_json::Result<Self> {
        Ok(Self { body: serde_json::to_vec(&body)?, ..self })
    }

    pub(super) fn of(request: Request) -> serde_json::Result<Self> {
        match request {
            Request::Status => Ok(Self::new(Operation::Status)),
            Request::List { from, limit } => {
                Ok(Self::new(Operation::List).page(Some(from as u64), limit.min(MAX_BATCH)))
            }
            Request::Add(mobiles) => Self::new(Operation::Add).json(NewMobiles { mobiles }),
            Request::Remove(imsis) => Self::new(Operation::RemoveMany).json(Imsis { imsis }),
            Request::Show(imsi) => Ok(Self::about(Operation::Show, imsi)),
            Request::Handover { imsi, cell } => Self::about(Operation::Handover, imsi).json(Target { cell }),
            Request::Cancel(imsi) => Ok(Self::about(Operation::Cancel, imsi)),
            Request::Secrets { peer, secrets } => {
                Self::about(Operation::Secrets, peer).json(Secrets { secrets })
            }
            Request::Draining(draining) => Self::new(Operation::Draining).json(Draining { draining }),
            #[allow(unreachable_patterns)]
            _ => Err(serde::ser::Error::custom("this request has no route")),
        }
    }
}
