//! How the API and the signals reach the control thread.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use tokio::sync::oneshot;

use super::vitals::Vitals;
use crate::api::{Answer, Answerer, Call};
use crate::request::Refusal;

#[derive(Clone)]
pub(crate) struct Line {
    /// Bounded by the API's connections, each of which has one call at most.
    pub calls: Sender<(Call, Answerer)>,
    pub vitals: Arc<Vitals>,
}

impl Line {
    pub(crate) async fn call(&self, call: Call) -> Result<Answer, Refusal> {
        let (answerer, answer) = oneshot::channel();
        let _failure_drops_the_answerer = self.calls.send((call, answerer)).is_ok();
        answer.await.unwrap_or_else(|_| Err(Refusal::Conflict("the node is stopping".into())))
    }
}
