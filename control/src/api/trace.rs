//! The calls of a trace, which both roles have.

use super::http::{Incoming, Rejection};
use crate::text::whole;
use crate::trace::{Call, Order};

pub(super) fn start(incoming: &Incoming) -> Result<Call, Rejection> {
    let Order { subscriber } = if incoming.body.is_empty() { Order::default() } else { incoming.json()? };
    Ok(Call::Start(subscriber))
}

pub(super) fn read(incoming: &Incoming) -> Result<Call, Rejection> {
    id(incoming).map(Call::Read)
}

pub(super) fn stop(incoming: &Incoming) -> Result<Call, Rejection> {
    id(incoming).map(Call::Stop)
}

fn id(incoming: &Incoming) -> Result<u64, Rejection> {
    whole(&incoming.parameters[0])
        .map_err(|error| Rejection::new(400, format!("the trace in the path: {error}")))
}
