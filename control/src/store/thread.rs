//! Carries records to the writer's thread, and its receipts back.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use super::error::Error;
use super::writer::{Batch, Receipt, Writer};

/// A state directory in use. Dropping it waits for what it has been given to be written.
pub(crate) struct Store {
    thread: Option<(Sender<Batch>, JoinHandle<()>)>,
    receipts: Receiver<Receipt>,
    durable: u64,
}

impl Store {
    pub(super) fn spawn(writer: Writer, durable: u64) -> Result<Self, Error> {
        let ((batches, inbox), (outbox, receipts)) = (mpsc::channel(), mpsc::channel());
        let thread = thread::Builder::new().name("state".into()).spawn(move || writer.run(&inbox, &outbox));
        let thread = thread.map_err(Error::Thread)?;
        Ok(Self { thread: Some((batches, thread)), receipts, durable })
    }

    /// Hands over a batch and hears the receipts that have come. With `wait`, it goes on until the
    /// batch is durable or the disk has failed. False if there was nothing to do.
    pub(crate) fn exchange(
        &mut self,
        (records, count): Batch,
        mut wait: bool,
        mut hear: impl FnMut(Receipt),
    ) -> bool {
        let Some((batches, _)) = &self.thread else { return false };
        let mut worked = !records.is_empty() && batches.send((records, count)).is_ok();
        while let Some(receipt) = if wait && self.durable < count {
            self.receipts.recv().ok()
        } else {
            self.receipts.try_recv().ok()
        } {
            wait &= receipt.durable > self.durable;
            (self.durable, worked) = (receipt.durable, true);
            hear(receipt);
        }
        worked
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Some((batches, thread)) = self.thread.take() {
            drop(batches);
            let _it_has_said_why = thread.join();
        }
    }
}
