//! The thread that looks at the interfaces, and says when one cannot carry traffic.

use std::time::Duration;

use baton_io::Watch;
use tracing::{info, warn};

use super::error::Error;
use crate::api::http::Vitals;

const INTERVAL: Duration = Duration::from_millis(100);

/// Ends with an error once only a new start can help, so that the service manager makes one.
pub(super) fn watch(mut watch: Watch, vitals: &Vitals) -> Result<(), Error> {
    let mut known = None;
    while !vitals.is_stopping() {
        let trouble = watch.trouble();
        match &trouble {
            // The workers close DPDK's devices when they stop.
            _ if trouble == known || vitals.is_stopping() => {}
            Some(trouble) if trouble.is_fatal() => return Err(Error::Interface(trouble.clone())),
            Some(trouble) => warn!(%trouble, "cannot carry traffic"),
            None => info!("the interfaces are up again"),
        }
        vitals.set_trouble(trouble.as_ref().map(ToString::to_string));
        known = trouble;
        std::thread::sleep(INTERVAL);
    }
    Ok(())
}
