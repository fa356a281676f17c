//! Which links have keystream, and when more is made.

use std::collections::VecDeque;
use std::hint::black_box;
use std::ops::Range;

use baton_cipher::{Algorithm, Ciphers, Job, KEYSTREAM_LEN, Key, Maker, Order};
use foldhash::{HashMap, HashMapExt};

use super::stock::{DEPTH, Keystreams, LinkName, NONE, Stock};
use crate::buffer::store::region;
use crate::time::Time;

/// A worker that sends this many frames and never once catches up has no time to spare. It stops looking
/// here until it has.
const CREDIT: u32 = 4096;

/// Thin batches can keep a worker from ever being idle, since each takes as long as a full one. After so many
/// in a row, of so many frames at most, it takes so many steps after each.
const STARVED: (u8, usize, usize) = (4, 16, 64);

/// A link that sends nothing for so many nanoseconds loses its stock.
const IDLE: u64 = 1_000_000_000;
/// The search for such links looks at so many, each so many nanoseconds.
const SWEEP: (usize, u64) = (16, 500_000);

pub(crate) struct Ahead {
    maker: Maker,
    pub(super) keystreams: Keystreams,
    /// How many keystreams are not part of any stock's depth.
    unpromised: usize,
    stocks: Vec<Stock>,
    vacant: Vec<u32>,
    by_link: HashMap<LinkName, u32>,
    /// The stocks that may lack a keystream, oldest first.
    wanting: VecDeque<u32>,
    credit: u32,
    /// The thin batches in a row that were not all served from here, with no idle turn between.
    thin: u8,
    /// When the sweep last ran, and the stock at which it stopped.
    swept: (Time, usize),
}

impl Ahead {
    /// Keeps up to `bytes` of keystream. `None` if that is too little for one frame.
    pub(crate) fn new(ciphers: &Ciphers, bytes: usize) -> Option<Self> {
        let frames = (bytes / KEYSTREAM_LEN).min(NONE as usize);
        (frames > 0).then(|| Self {
            maker: ciphers.maker(),
            keystreams: Keystreams {
                octets: vec![0; frames * KEYSTREAM_LEN + 64],
                free: (0..frames as u32).rev().collect(),
            },
            unpromised: frames,
            stocks: Vec::with_capacity(frames),
            vacant: Vec::with_capacity(frames),
            // A table that is at most half full reuses its deleted places, and never grows.
            by_link: HashMap::with_capacity(2 * frames + 2),
            wanting: VecDeque::with_capacity(frames),
            credit: 0,
            thin: 0,
            swept: (Time(0), 0),
        })
    }

    pub(crate) fn region(&self) -> Range<usize> {
        region(&self.keystreams.octets)
    }

    /// Whether frames should be given to `apply`.
    #[inline]
    pub(crate) fn is_keeping_up(&self) -> bool {
        self.credit > 0
    }

    /// Ciphers a downlink frame of `link` if its keystream is here, and says whether it was.
    pub(crate) fn apply(&mut self, link: LinkName, job: &mut Job<'_>) -> bool {
        self.credit = self.credit.saturating_sub(1);
        let Some(index) = self.by_link.get(&link).copied().or_else(|| self.open(link)) else { return false };
        let (stock, mut is_ciphered) = (&mut self.stocks[index as usize], false);
        if stock.awaits(job.algorithm, job.key, job.count) && job.data.len() <= KEYSTREAM_LEN {
            for passed in 0..job.count.wrapping_sub(stock.next) {
                self.keystreams.spend(stock.place(stock.next.wrapping_add(passed)), &mut []);
            }
            is_ciphered = self.keystreams.spend(stock.place(job.count), job.data);
            // Its frames come faster than they are replaced, as the segments of one N-PDU do.
            if !is_ciphered && usize::from(stock.depth) < DEPTH && self.unpromised > 0 {
                (stock.depth, self.unpromised) = (stock.depth + 1, self.unpromised - 1);
            }
        } else {
            self.keystreams.wipe(stock);
            (stock.algorithm, stock.key) = (job.algorithm, job.key.clone());
        }
        (stock.next, stock.used) = (job.count.wrapping_add(1), self.swept.0);
        if !std::mem::replace(&mut stock.is_wanting, true) {
            self.wanting.push_back(index);
        }
        is_ciphered
    }

    /// Gives a link a stock that awaits nothing, if there is room.
    fn open(&mut self, link: LinkName) -> Option<u32> {
        self.unpromised = self.unpromised.checked_sub(1)?;
        let index = self.vacant.pop().unwrap_or_else(|| {
            let (key, algorithm, made) = (Key::from([0; 16]), Algorithm::Gea0, [NONE; DEPTH]);
            self.stocks.push(Stock {
                key,
                algorithm,
                is_wanting: false,
                depth: 0,
                next: 0,
                link,
                used: Time(0),
                made,
            });
            self.stocks.len() as u32 - 1
        });
        let stock = &mut self.stocks[index as usize];
        (stock.link, stock.depth) = (link, 1);
        self.by_link.insert(link, index);
        Some(index)
    }

    /// Wipes all that is here of a link.
    pub(crate) fn forget(&mut self, link: LinkName) {
        let Some(index) = self.by_link.remove(&link) else { return };
        let stock = &mut self.stocks[index as usize];
        self.keystreams.wipe(stock);
        (stock.algorithm, stock.key) = (Algorithm::Gea0, Key::from([0; 16]));
        self.unpromised += usize::from(std::mem::take(&mut stock.depth));
        self.vacant.push(index);
        if self.maker.has(index) {
            self.abandon();
        }
    }

    /// Stops the maker, and remembers what it was to make.
    fn abandon(&mut self) {
        self.maker.abandon(|order| {
            if !std::mem::replace(&mut self.stocks[order.tag as usize].is_wanting, true) {
                self.wanting.push_back(order.tag);
            }
        });
    }

    /// Forgets links that have fallen idle, a few at a time. It must be called whether or not there is time to spare.
    #[inline]
    pub(crate) fn expire(&mut self, now: Time) {
        if now.0.saturating_sub(self.swept.0.0) >= SWEEP.1 {
            self.sweep(now);
        }
    }

    #[cold]
    fn sweep(&mut self, now: Time) {
        let first = if self.swept.1 < self.stocks.len() { self.swept.1 } else { 0 };
        self.swept = (now, self.stocks.len().min(first + SWEEP.0));
        for index in first..self.swept.1 {
            let Stock { depth, used, link, .. } = self.stocks[index];
            if depth > 0 && now.0.saturating_sub(used.0) >= IDLE {
                self.forget(link);
            }
        }
    }

    /// Notes that a batch had so many GEA frames that were not ciphered from here.
    #[inline]
    pub(crate) fn missed(&mut self, frames: usize) {
        self.thin = if (1..=STARVED.1).contains(&frames) { self.thin.saturating_add(1) } else { 0 };
    }

    /// Makes keystream after a turn, if there is time for it. False if it made none.
    #[inline]
    pub(crate) fn work(&mut self, is_idle: bool) -> bool {
        if is_idle {
            self.thin = 0;
            self.step()
        } else if self.thin >= STARVED.0 {
            self.thin = STARVED.0 - 1;
            (0..STARVED.2).take_while(|_| self.step()).count() > 0
        } else {
            false
        }
    }

    /// Works for about the time of one KASUMI block. False if there is nothing to make.
    fn step(&mut self) -> bool {
        if self.maker.room() > 0 {
            self.order();
        }
        self.maker.step(|&Order { algorithm, ref key, count, tag }, keystream| {
            let stock = &mut self.stocks[tag as usize];
            if stock.awaits(algorithm, key, count)
                && *stock.place(count) == NONE
                && let Some(place) = self.keystreams.free.pop()
            {
                self.keystreams.get(place).copy_from_slice(keystream);
                *stock.place(count) = place;
            }
        })
    }

    /// Fills the maker's lanes with what is lacking.
    fn order(&mut self) {
        while let Some(&tag) = self.wanting.front() {
            let stock = &mut self.stocks[tag as usize];
            for ahead in 0..stock.depth {
                let count = stock.next.wrapping_add(ahead.into());
                if *stock.place(count) != NONE {
                    continue;
                } else if self.maker.room() == 0 {
                    return;
                }
                self.maker.order(Order { algorithm: stock.algorithm, key: stock.key.clone(), count, tag });
            }
            stock.is_wanting = false;
            self.wanting.pop_front();
        }
        self.credit = CREDIT;
    }
}

impl Drop for Ahead {
    fn drop(&mut self) {
        self.stocks.iter_mut().for_each(|stock| self.keystreams.wipe(stock));
        black_box(&self.keystreams.octets);
    }
}
