//! How the API and the signals reach the control thread.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::service::Service;
use crate::model::request::Refusal;

/// Calls that are queued or not yet answered, whether or not their callers still wait. It is more than
/// the listeners have connections, so only those that were given up can use it up.
const CALLS: usize = 1024;

pub(crate) fn line<S: Service>() -> (Line<S>, Inbox<S>) {
    let (calls, inbox) = mpsc::channel();
    (Line { calls, room: Arc::new(Semaphore::new(CALLS)) }, Inbox(inbox))
}

/// The callers' end.
pub(crate) struct Line<S: Service> {
    calls: Sender<(S::Call, Answerer<S>)>,
    room: Arc<Semaphore>,
}

impl<S: Service> Clone for Line<S> {
    fn clone(&self) -> Self {
        Self { calls: self.calls.clone(), room: self.room.clone() }
    }
}

impl<S: Service> Line<S> {
    pub(crate) async fn call(&self, call: S::Call) -> Result<S::Answer, Refusal> {
        let (sender, answer) = oneshot::channel();
        let place = self.room.clone().acquire_owned().await;
        let _failure_drops_the_sender =
            place.map(|_place| self.calls.send((call, Answerer { sender, _place })).is_ok());
        answer.await.unwrap_or_else(|_| Err(Refusal::Conflict("the node is stopping".into())))
    }
}

/// The control thread's end.
pub(crate) struct Inbox<S: Service>(Receiver<(S::Call, Answerer<S>)>);

impl<S: Service> Inbox<S> {
    /// The next call, waiting at most so long for one. A call that its caller has given up is not
    /// carried out, since the caller was told that it failed.
    pub(crate) fn next(&self, patience: Duration) -> Option<(S::Call, Answerer<S>)> {
        let first = self
            .0
            .try_recv()
            .ok()
            .or_else(|| (!patience.is_zero()).then(|| self.0.recv_timeout(patience).ok())?)?;
        std::iter::once(first).chain(self.0.try_iter()).find(|(_, answerer)| !answerer.sender.is_closed())
    }
}

/// Where one call's answer goes.
pub(crate) struct Answerer<S: Service> {
    sender: oneshot::Sender<Result<S::Answer, Refusal>>,
    _place: OwnedSemaphorePermit,
}

impl<S: Service> Answerer<S> {
    pub(crate) fn answer(self, answer: Result<S::Answer, Refusal>) {
        let _the_caller_may_have_left = self.sender.send(answer);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::super::incoming::Incoming;
    use super::super::route::{Rejection, Route};
    use super::super::service::Payload;
    use super::*;

    struct Numbers;

    impl Service for Numbers {
        type Operation = ();
        type Call = usize;
        type Answer = usize;
        const ROUTES: &'static [Route<()>] = &[];

        fn call((): (), incoming: &Incoming) -> Result<usize, Rejection> {
            incoming.json()
        }

        fn present(answer: usize) -> Result<Payload, Rejection> {
            Payload::json(&answer)
        }
    }

    #[test]
    fn calls_that_are_given_up_neither_pile_up_nor_are_carried_out() {
        let ((line, inbox), mut context) = (line::<Numbers>(), Context::from_waker(Waker::noop()));
        let mut give_up = |call| assert!(pin!(line.call(call)).poll(&mut context).is_pending());
        (0..3 * CALLS).for_each(&mut give_up);
        assert_eq!(inbox.0.try_iter().count(), CALLS);

        give_up(1);
        let mut awaited = pin!(line.call(2));
        assert!(awaited.as_mut().poll(&mut context).is_pending());
        assert_eq!(inbox.next(Duration::ZERO).map(|(call, _)| call), Some(2));
    }
}
