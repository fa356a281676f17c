//! Downlink GEA keystream, made in steps so short that a worker can take them between packets.

use std::hint::black_box;

use arrayvec::ArrayVec;

use crate::gea::{BLOCKS, MAX_LANES, Stepped};
use crate::{Algorithm, Direction, Job, Key};

/// The octets that are made for each frame: more than the longest LLC frame has.
pub const KEYSTREAM_LEN: usize = 1536;

/// The inputs of one frame's keystream.
#[derive(Debug)]
pub struct Order {
    /// GEA3 or GEA4.
    pub algorithm: Algorithm,
    /// Wiped when the order is dropped.
    pub key: Key,
    /// The GEA INPUT.
    pub count: u32,
    /// The caller's own.
    pub tag: u32,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Keystream([u8; KEYSTREAM_LEN]);

/// The next step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Start,
    /// Makes the block with this BLKCNT.
    Make(usize),
    /// Stores the blocks before this one.
    Store(usize),
    Deliver,
    Wipe,
}

/// Makes the keystreams of one vector of orders at a time. It keeps nothing of them afterwards.
pub struct Maker {
    generator: Box<dyn Stepped>,
    orders: ArrayVec<Order, MAX_LANES>,
    /// One for each lane. All zeros, but for those of `orders`.
    keystreams: Vec<Keystream>,
    step: Step,
}

impl Maker {
    /// # Safety
    /// The processor must have the features of the generator's kernel.
    pub(crate) unsafe fn new(generator: Box<dyn Stepped>) -> Self {
        let keystreams = vec![Keystream([0; _]); generator.lanes()];
        Self { generator, orders: ArrayVec::new(), keystreams, step: Step::Start }
    }

    /// How many more orders it takes now: none while it works on some.
    pub fn room(&self) -> usize {
        if self.step == Step::Start { self.keystreams.len() - self.orders.len() } else { 0 }
    }

    /// Ignores an order for which it has no room.
    pub fn order(&mut self, order: Order) {
        if self.room() > 0 {
            self.orders.push(order);
        }
    }

    /// Works for about the time of one block, and may `deliver` one keystream. False if it had nothing to do.
    pub fn step(&mut self, deliver: impl FnOnce(&Order, &[u8; KEYSTREAM_LEN])) -> bool {
        let Self { generator, orders, keystreams, step } = self;
        // SAFETY: the caller of `new` vouched for the CPU features.
        *step = unsafe {
            match *step {
                Step::Start if orders.is_empty() => return false,
                Step::Start => {
                    generator.start(&jobs(orders, keystreams));
                    Step::Make(0)
                }
                Step::Make(blkcnt) => {
                    generator.make(blkcnt);
                    if (blkcnt + 1) % BLOCKS == 0 { Step::Store(blkcnt + 1) } else { Step::Make(blkcnt + 1) }
                }
                Step::Store(blkcnt) => {
                    generator.xor_into(&mut jobs(orders, keystreams), 8 * (blkcnt - BLOCKS));
                    if 8 * blkcnt == KEYSTREAM_LEN { Step::Deliver } else { Step::Make(blkcnt) }
                }
                Step::Deliver => {
                    if let Some(last) = orders.len().checked_sub(1) {
                        deliver(&orders[last], &keystreams[last].0);
                        keystreams[last].0.fill(0);
                        // Dropped in place, which wipes its key.
                        orders.truncate(last);
                    }
                    if orders.is_empty() { Step::Wipe } else { Step::Deliver }
                }
                Step::Wipe => {
                    generator.start(&[]);
                    Step::Start
                }
            }
        };
        true
    }

    /// Whether an order with this tag is yet to be delivered.
    pub fn has(&self, tag: u32) -> bool {
        self.orders.iter().any(|order| order.tag == tag)
    }

    /// Shows each of its orders to `dropped`, and wipes them and what it has made of them.
    pub fn abandon(&mut self, dropped: impl FnMut(&Order)) {
        self.orders.iter().for_each(dropped);
        if self.step != Step::Start {
            self.keystreams[..self.orders.len()].fill(Keystream([0; _]));
            self.step = Step::Wipe;
            self.step(|_, _| ());
        }
        self.orders.clear();
    }
}

impl Drop for Maker {
    fn drop(&mut self) {
        self.abandon(|_| ());
        black_box(self);
    }
}

#[inline(always)]
fn jobs<'a>(orders: &'a [Order], keystreams: &'a mut [Keystream]) -> ArrayVec<Job<'a>, MAX_LANES> {
    let job = |(&Order { algorithm, ref key, count, .. }, Keystream(data)): (&'a Order, &'a mut _)| Job {
        algorithm,
        key,
        count,
        bearer: 0,
        direction: Direction::Down,
        data,
    };
    orders.iter().zip(keystreams).map(job).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Ciphers, Kernel};

    #[test]
    fn nothing_is_kept_of_an_order_that_was_delivered_or_abandoned() {
        for steps in [100, usize::MAX] {
            let mut maker = Ciphers::new(Kernel::best()).unwrap().maker();
            maker.order(Order { algorithm: Algorithm::Gea3, key: Key::from([7; 16]), count: 1, tag: 0 });
            let is_blank = |maker: &Maker| maker.keystreams.iter().all(|made| made.0 == [0; _]);
            (0..steps).find(|_| !maker.step(|_, _| ()));
            if steps == 100 {
                assert!(!is_blank(&maker));
                maker.abandon(|_| ());
            }
            assert!(is_blank(&maker) && maker.orders.is_empty() && !maker.step(|_, _| ()));
        }
    }
}
