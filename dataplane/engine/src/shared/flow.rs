//! Downlink flow control on Gb (TS 48.018 8.2.3): a frame must fit its mobile's bucket and its cell's.
//!
//! A bucket is two counts that only rise: the bits put in, and the bits that could have leaked out.
//! So all workers share a cell's bucket through one atomic, and a new rate keeps the level exactly.
//! A bearer that must wait books a place on a second such count, which serves the bearers in turn.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use baton_wire::Bvci;
use foldhash::{HashMap, HashMapExt};

use crate::id::{BearerId, Owner};
use crate::time::Time;

/// A bearer that waits looks this often for a change of rate or an unblocking.
const RECHECK: Duration = Duration::from_millis(20);

const NANOS: u128 = 1_000_000_000;

/// What a BSS says of a bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bucket {
    /// Its size, Bmax.
    pub octets: u32,
    /// Its leak rate, R.
    pub bits_per_second: u32,
}

/// A bucket, and how many bits could have leaked from it when it became so.
#[derive(Clone, Copy, Debug)]
struct Leak {
    bucket: Bucket,
    since: Time,
    leaked: u64,
}

impl Leak {
    fn following(earlier: Option<Self>, bucket: Bucket, now: Time) -> Self {
        Self { bucket, since: now, leaked: earlier.map_or(0, |earlier| earlier.at(now)) }
    }

    fn at(&self, now: Time) -> u64 {
        self.leaked
            + (now.since(self.since).as_nanos() * u128::from(self.bucket.bits_per_second) / NANOS) as u64
    }

    /// How much must have leaked before `bits` more may follow `filled`. An empty bucket takes anything.
    fn needed(&self, filled: u64, bits: u64) -> u64 {
        filled.min((filled + bits).saturating_sub(8 * u64::from(self.bucket.octets)))
    }

    fn wait(&self, needed: u64, now: Time) -> Duration {
        match (needed.saturating_sub(self.at(now)), self.bucket.bits_per_second) {
            (0, _) => Duration::ZERO,
            (_, 0) => RECHECK,
            (bits, rate) => Duration::from_nanos((u128::from(bits) * NANOS).div_ceil(rate.into()) as u64),
        }
    }
}

/// The bits put into a bucket, and those with a place booked.
#[derive(Debug, Default)]
struct Fill {
    sent: AtomicU64,
    booked: AtomicU64,
}

impl Fill {
    /// Returns how much must have leaked when the place comes up.
    fn book(&self, leak: &Leak, now: Time, bits: u64) -> u64 {
        let floor = leak.at(now).max(self.sent.load(Relaxed));
        leak.needed(self.booked.update(Relaxed, Relaxed, |booked| booked.max(floor) + bits).max(floor), bits)
    }

    fn wait(&self, leak: &Leak, now: Time, bits: u64) -> Duration {
        leak.wait(leak.needed(self.sent.load(Relaxed), bits), now)
    }

    /// False if the bits do not fit.
    fn put(&self, leak: &Leak, now: Time, bits: u64) -> bool {
        let leaked = leak.at(now);
        let after = |sent: u64| (leak.needed(sent, bits) <= leaked).then(|| sent.max(leaked) + bits);
        self.sent.try_update(Relaxed, Relaxed, after).is_ok()
    }
}

/// What a BSS has said of one cell. Clones share the cell's bucket.
#[derive(Clone, Debug, Default)]
pub struct Bvc {
    /// Nothing may be sent to the cell.
    pub blocked: bool,
    cell: Option<Leak>,
    /// For a mobile that has no bucket of its own.
    mobile: Option<Leak>,
    fill: Arc<Fill>,
}

impl Bvc {
    /// Sets the cell's bucket, and the default one for each mobile in it. What is in them stays.
    pub fn limit(&mut self, now: Time, cell: Bucket, mobile: Bucket) {
        self.cell = Some(Leak::following(self.cell, cell, now));
        self.mobile = Some(Leak::following(self.mobile, mobile, now));
    }
}

#[derive(Debug, Default)]
struct Mobile {
    own: Option<Leak>,
    fill: Fill,
}

/// One worker's view. It is apart from the bearers, so that those on other cells carry none of it.
pub(crate) struct FlowControl {
    /// By BVCI.
    cells: Box<[Option<Arc<Bvc>>]>,
    buckets: MobileBuckets,
}

/// Each mobile's share of flow control. A worker is given these when a BSS first asks for it, so a node
/// whose BSSs never do has no memory set aside.
#[derive(Debug, Default)]
pub struct MobileBuckets {
    mobiles: HashMap<Owner, Mobile>,
    /// What must have leaked from the mobile's bucket and the cell's before a bearer's next packet.
    places: HashMap<BearerId, [u64; 2]>,
}

impl MobileBuckets {
    /// Room for a worker with so many bearers.
    pub fn new(bearers: usize) -> Self {
        // A table at most half full clears its tombstones in place, so it never allocates.
        let (mobiles, places) =
            (HashMap::with_capacity(2 * bearers + 2), HashMap::with_capacity(2 * bearers + 2));
        Self { mobiles, places }
    }
}

impl FlowControl {
    pub(crate) fn new() -> Self {
        Self { cells: vec![None; 1 << 16].into(), buckets: MobileBuckets::default() }
    }

    pub(crate) fn equip(&mut self, buckets: MobileBuckets) {
        self.buckets = buckets;
    }

    #[inline]
    fn cell(&self, bvci: Bvci) -> Option<&Bvc> {
        self.cells.get(usize::from(bvci.0))?.as_deref()
    }

    #[inline]
    pub(crate) fn governs(&self, bvci: Bvci) -> bool {
        self.cell(bvci).is_some()
    }

    pub(crate) fn is_blocked(&self, bvci: Bvci) -> bool {
        self.cell(bvci).is_some_and(|cell| cell.blocked)
    }

    pub(crate) fn set_cell(&mut self, bvci: Bvci, cell: Option<Arc<Bvc>>) {
        self.cells[usize::from(bvci.0)] = cell;
    }

    pub(crate) fn set_mobile(&mut self, now: Time, bvci: Bvci, owner: Owner, bucket: Bucket) {
        let default = self.cell(bvci).and_then(|cell| cell.mobile);
        let mobile = self.buckets.mobiles.entry(owner).or_default();
        mobile.own = Some(Leak::following(mobile.own.or(default), bucket, now));
    }

    pub(crate) fn forget(&mut self, owner: Owner, bearer: BearerId) {
        self.buckets.mobiles.remove(&owner);
        self.buckets.places.remove(&bearer);
    }

    /// Puts LLC frames of so many octets in the buckets, or says when to ask again.
    pub(crate) fn take(
        &mut self,
        now: Time,
        bvci: Bvci,
        (owner, bearer): (Owner, BearerId),
        octets: usize,
    ) -> Result<(), Time> {
        let Some(cell) = &self.cells[usize::from(bvci.0)] else { return Ok(()) };
        if cell.blocked {
            return Err(now + RECHECK);
        }
        let (mobile, bits) = (self.buckets.mobiles.entry(owner).or_default(), 8 * octets as u64);
        let buckets = [(mobile.own.or(cell.mobile), &mobile.fill), (cell.cell, &*cell.fill)];
        let book = || buckets.map(|(leak, fill)| leak.map_or(0, |leak| fill.book(&leak, now, bits)));
        let places = *self.buckets.places.entry(bearer).or_insert_with(book);
        let waits = buckets.iter().zip(places).filter_map(|((leak, fill), place)| {
            Some(leak.as_ref()?.wait(place, now).max(fill.wait(leak.as_ref()?, now, bits)))
        });
        let wait = waits.max().unwrap_or_default();
        // The cell's goes first, since only there can another worker have taken the room.
        if !wait.is_zero()
            || !buckets.iter().rev().all(|(leak, fill)| leak.is_none_or(|leak| fill.put(&leak, now, bits)))
        {
            return Err(now + wait.min(RECHECK));
        }
        self.buckets.places.remove(&bearer);
        Ok(())
    }
}
