//! Serves the routes over HTTP/1.1.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::body::{Body, Bytes};
use hyper::header::{ALLOW, CONNECTION, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;

use super::guard::Guard;
use super::incoming::Incoming;
use super::line::Line;
use super::listen::Listeners;
use super::lobby::{Lobby, Seat};
use super::route::{Done, Failure, Rejection, Route};
use super::service::{COMMON, Common, Payload, Service};
use super::vitals::Vitals;
use super::{metrics, openapi};
use crate::model::config::Api;
use crate::{memory, text};

/// On each listener, of callers that may use it. Further ones wait.
const CONNECTIONS: usize = 256;
/// For a request's head, for its turn, for its body, and for an answer that waits on no timer.
const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_HEAD: usize = 16 << 10;
/// Longer bodies take turns, which bounds their memory, and are parsed on another thread.
const SMALL_BODY: u64 = 64 << 10;

type HttpRequest = hyper::Request<hyper::body::Incoming>;
type Response = hyper::Response<Full<Bytes>>;

struct Server<S: Service> {
    line: Line<S>,
    vitals: Arc<Vitals>,
    guard: Guard,
    max_body: text::Bytes,
    large_bodies: Semaphore,
    places: Arc<Semaphore>,
}

/// A connection's standing: a seat in the lobby, and then one of the listener's places.
struct Caller {
    seat: Option<Seat>,
    place: OnceCell<OwnedSemaphorePermit>,
}

/// Spawns a task for each listener on the current runtime.
pub(crate) fn serve<S: Service>(
    listeners: &Listeners,
    api: &Api,
    line: &Line<S>,
    vitals: &Arc<Vitals>,
) -> io::Result<()> {
    let server = |token| {
        Arc::new(Server {
            line: line.clone(),
            vitals: vitals.clone(),
            guard: Guard::new(token, api.rate),
            max_body: api.max_body,
            large_bodies: Semaphore::new(1),
            places: Arc::new(Semaphore::new(CONNECTIONS)),
        })
    };
    listeners.unix.set_nonblocking(true)?;
    tokio::spawn(server(None).accept_owner(UnixListener::from_std(listeners.unix.try_clone()?)?));
    if let Some(tcp) = &listeners.tcp {
        let token = api.token.clone().ok_or_else(|| io::Error::other("an API on TCP needs a token"))?;
        tcp.set_nonblocking(true)?;
        tokio::spawn(server(Some(token)).accept_anyone(TcpListener::from_std(tcp.try_clone()?)?));
    }
    Ok(())
}

async fn accepted<T, F: Future<Output = io::Result<T>>>(accept: impl Fn() -> F) -> T {
    loop {
        match accept().await {
            Ok(connection) => return connection,
            Err(error) => tracing::warn!(%error, "cannot accept an API connection"),
        }
        sleep(Duration::from_millis(100)).await;
    }
}

/// A client that stops reading would otherwise keep its place among the connections.
fn impatient<T: AsyncRead + AsyncWrite>(stream: T) -> Pin<Box<TimeoutStream<T>>> {
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(PATIENCE));
    Box::pin(stream)
}

impl<S: Service> Server<S> {
    /// The socket's mode has already kept strangers out.
    async fn accept_owner(self: Arc<Self>, listener: UnixListener) {
        while let Ok(place) = self.places.clone().acquire_owned().await {
            let (stream, _) = accepted(|| listener.accept()).await;
            tokio::spawn(self.clone().converse(stream, Caller { seat: None, place: place.into() }));
        }
    }

    async fn accept_anyone(self: Arc<Self>, listener: TcpListener) {
        let lobby = Arc::new(Lobby::default());
        loop {
            let (stream, from) = accepted(|| listener.accept()).await;
            let seat = Some(lobby.enter(from.ip()));
            tokio::spawn(self.clone().converse(stream, Caller { seat, place: OnceCell::new() }));
            // The newcomer is heard, and the displaced is closed, before the next is let in.
            tokio::task::yield_now().await;
        }
    }

    async fn converse(self: Arc<Self>, stream: impl AsyncRead + AsyncWrite, caller: Caller) {
        let service =
            service_fn(|request| async { Ok::<_, Infallible>(self.respond(request, &caller).await) });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_buf_size(LONGEST_HEAD)
            .half_close(true);
        let displaced = async {
            match &caller.seat {
                Some(seat) => seat.displaced().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = displaced => tracing::debug!("an API connection without the token made room for another"),
            ended = http.serve_connection(TokioIo::new(impatient(stream)), service) => {
                ended.unwrap_or_else(|error| tracing::debug!(%error, "an API connection ended"));
            }
        }
    }

    async fn respond(&self, request: HttpRequest, caller: &Caller) -> Response {
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let mut response = match self.answer(request, caller).await {
            Ok(Payload::Json(body)) => typed("application/json", body + "\n"),
            Ok(Payload::Metrics(body)) => typed(metrics::CONTENT_TYPE, body),
            Err(rejection) => refuse(rejection, Self::methods_at(uri.path())),
        };
        // A stranger gets one answer.
        if !caller.place.initialized() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        tracing::debug!(%method, path = uri.path(), status = response.status().as_u16(), "API request");
        response
    }

    async fn answer(&self, request: HttpRequest, caller: &Caller) -> Result<Payload, Rejection> {
        let (head, body) = request.into_parts();
        let (method, path) = (head.method.as_str(), head.uri.path());
        let common = find(COMMON, method, path).map(|(route, _)| route);
        if let Some(route) = common.filter(|route| route.is_open) {
            return self.answer_itself(route.operation);
        }
        if !self.guard.knows(&head.headers) {
            return Err(Rejection::new(
                401,
                "the token is missing or wrong; send `Authorization: Bearer TOKEN`",
            ));
        }
        let place = caller.place.get_or_try_init(|| self.places.clone().acquire_owned());
        place.await.map_err(Rejection::internal)?;
        caller.seat.iter().for_each(Seat::leave);
        self.guard.admit(Instant::now())?;

        let query = head.uri.query().unwrap_or_default().into();
        let mut incoming = Incoming { parameters: Vec::new(), query, body: Vec::new() };
        if let Some(route) = common {
            return incoming.check_query(route.query).and_then(|()| self.answer_itself(route.operation));
        }
        let route;
        (route, incoming.parameters) =
            find(S::ROUTES, method, path).ok_or_else(|| match Self::methods_at(path).next() {
                Some(_) => Rejection::new(405, format!("this path does not take {method}")),
                None => Rejection::new(404, "there is no such route; /openapi.json lists them"),
            })?;
        incoming.check_query(route.query)?;
        let answer = self.line.call(self.read(route.operation, incoming, body).await?);
        let late = |_| Rejection::new(503, format!("the node did not answer within {PATIENCE:?}"));
        S::present(if route.waits { answer.await } else { timeout(PATIENCE, answer).await.map_err(late)? }?)
    }

    fn methods_at(path: &str) -> impl Iterator<Item = &'static str> {
        let common = COMMON.iter().filter_map(|route| route.matches(path).map(|_| route.method));
        S::ROUTES.iter().filter_map(|route| route.matches(path).map(|_| route.method)).chain(common)
    }

    async fn read(
        &self,
        operation: S::Operation,
        mut incoming: Incoming,
        body: hyper::body::Incoming,
    ) -> Result<S::Call, Rejection> {
        let too_long = || {
            Rejection::new(
                413,
                format!("the body is longer than the limit of {}, api.max_body", self.max_body),
            )
        };
        if body.size_hint().lower() > self.max_body.0 {
            return Err(too_long());
        }
        let is_small = body.size_hint().upper().is_some_and(|len| len <= SMALL_BODY);
        let busy =
            |_| Rejection::new(503, format!("other large bodies kept this one waiting for {PATIENCE:?}"));
        let _turn = match is_small {
            true => None,
            false => timeout(PATIENCE, self.large_bodies.acquire()).await.map_err(busy)?.ok(),
        };
        // It is held as it came, and again in one piece.
        memory::ensure(2 * body.size_hint().upper().unwrap_or(self.max_body.0))
            .map_err(|short| Rejection::new(413, format!("the body {short}")))?;
        incoming.body = match timeout(PATIENCE, Limited::new(body, self.max_body.0 as usize).collect()).await
        {
            Ok(Ok(collected)) => collected.to_bytes().into(),
            Ok(Err(error)) if error.is::<LengthLimitError>() => return Err(too_long()),
            Ok(Err(error)) => return Err(Rejection::new(400, format!("cannot read the body: {error}"))),
            Err(_) => return Err(Rejection::new(408, format!("the body did not come within {PATIENCE:?}"))),
        };
        if is_small {
            return S::call(operation, &incoming);
        }
        tokio::task::spawn_blocking(move || S::call(operation, &incoming))
            .await
            .map_err(Rejection::internal)?
    }

    fn answer_itself(&self, operation: Common) -> Result<Payload, Rejection> {
        match (operation, self.vitals.stalled()) {
            (Common::OpenApi, _) => Payload::json(&openapi::describe::<S>()),
            (_, Some(thread)) => Err(Rejection::new(503, format!("{thread} has stalled"))),
            (Common::Ready, None) => match self.vitals.unready() {
                Some(cause) => Err(Rejection::new(503, cause)),
                None => Payload::json(&Done {}),
            },
            (_, None) => Payload::json(&Done {}),
        }
    }
}

/// A route, and the values of its parameters.
fn find<O>(
    routes: &'static [Route<O>],
    method: &str,
    path: &str,
) -> Option<(&'static Route<O>, Vec<String>)> {
    routes.iter().filter(|route| route.method == method).find_map(|route| Some((route, route.matches(path)?)))
}

fn typed(content_type: &'static str, body: String) -> Response {
    let mut response = Response::new(body.into());
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

fn refuse(Rejection { status, cause }: Rejection, methods: impl Iterator<Item = &'static str>) -> Response {
    let body = serde_json::to_string(&Failure { error: cause }).unwrap_or_default();
    let mut response = typed("application/json", body + "\n");
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let advice = match status {
        401 => vec![(WWW_AUTHENTICATE, "Bearer")],
        405 => methods.map(|method| (ALLOW, method)).collect(),
        429 => vec![(RETRY_AFTER, "1")],
        _ => Vec::new(),
    };
    for (name, value) in advice {
        response.headers_mut().append(name, HeaderValue::from_static(value));
    }
    response
}
