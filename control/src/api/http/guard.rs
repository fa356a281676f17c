//! Who may call, and how often.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use hyper::header::{AUTHORIZATION, HeaderMap};

use super::route::Rejection;
use crate::model::config::Token;

/// One listener's rules.
pub(super) struct Guard {
    token: Option<Token>,
    rate: u32,
    /// When the requests so far would end, had they come evenly (GCRA).
    due: Mutex<Instant>,
}

/// A second's worth of requests may come at once.
const BURST: Duration = Duration::from_secs(1);

impl Guard {
    pub(super) fn new(token: Option<Token>, rate: u32) -> Self {
        Self { token, rate, due: Mutex::new(Instant::now()) }
    }

    /// Whether a request has the token, or needs none.
    pub(super) fn knows(&self, headers: &HeaderMap) -> bool {
        let offered = headers.get(AUTHORIZATION).and_then(|value| value.as_bytes().split_at_checked(7));
        let offered = offered.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
        self.token.as_ref().is_none_or(|token| offered.is_some_and(|(_, offered)| token.is(offered)))
    }

    /// Counts a request against the rate. Those of strangers are not to be counted.
    pub(super) fn admit(&self, now: Instant) -> Result<(), Rejection> {
        let mut due = self.due.lock().unwrap_or_else(PoisonError::into_inner);
        if *due >= now + BURST {
            return Err(Rejection::new(
                429,
                format!("more than {} requests a second; slow down, or raise api.rate", self.rate),
            ));
        }
        *due = (*due).max(now) + Duration::from_secs(1) / self.rate;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_admitted_and_then_only_the_rate() {
        let (guard, start) = (Guard::new(None, 100), Instant::now());
        let admitted = |after| {
            let now = start + Duration::from_millis(after);
            (0..1000).filter(|_| guard.admit(now).is_ok()).count()
        };
        assert_eq!([admitted(0), admitted(0), admitted(250), admitted(60_000)], [100, 0, 25, 100]);
    }
}
