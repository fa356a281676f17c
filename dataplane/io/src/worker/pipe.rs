//! A bounded, lock-free, single-producer queue of datagrams between two threads.

use baton_engine::{Interface, Packet, Pool, Stamp};
use rtrb::{Consumer, Producer, RingBuffer};

/// Before each datagram: its length, and the interface that it came in on.
const HEADER: usize = 3;

/// A queue that holds `bytes` octets, of which each datagram takes three more than its length.
pub fn pipe(bytes: usize) -> (Inlet, Outlet) {
    let (producer, consumer) = RingBuffer::new(bytes);
    (Inlet(producer), Outlet(consumer))
}

/// The sending end.
pub struct Inlet(Producer<u8>);

/// The receiving end.
pub struct Outlet(Consumer<u8>);

impl Inlet {
    /// How many octets are free.
    pub(super) fn room(&self) -> usize {
        self.0.slots()
    }

    /// False if there is no room.
    pub fn push(&mut self, datagram: &[u8], interface: Interface) -> bool {
        self.push_after([], datagram, interface)
    }

    /// For [`Outlet::pop_stamped`].
    pub(super) fn push_stamped(&mut self, packet: &Packet) -> bool {
        self.push_after(packet.stamp.0.to_le_bytes(), packet, packet.interface)
    }

    fn push_after<const N: usize>(&mut self, prefix: [u8; N], datagram: &[u8], interface: Interface) -> bool {
        let (Ok(len), Ok(mut chunk)) =
            (u16::try_from(datagram.len()), self.0.write_chunk(N + HEADER + datagram.len()))
        else {
            return false;
        };
        let (front, back) = chunk.as_mut_slices();
        let [low, high] = len.to_le_bytes();
        for (at, bytes) in [(0, &prefix[..]), (N, &[low, high, interface.0]), (N + HEADER, datagram)] {
            let (near, far) = bytes.split_at(front.len().saturating_sub(at).min(bytes.len()));
            let (near_at, far_at) = (at.min(front.len()), at.saturating_sub(front.len()));
            front[near_at..][..near.len()].copy_from_slice(near);
            back[far_at..][..far.len()].copy_from_slice(far);
        }
        chunk.commit_all();
        true
    }
}

impl Outlet {
    /// Gives the next datagram to `take`, in two parts.
    pub(super) fn pop<T>(&mut self, take: impl FnOnce(&[u8], &[u8], Interface) -> T) -> Option<T> {
        // A datagram is committed with its length, so it is whole once that shows.
        let len = u16::from_le_bytes([self.0.pop().ok()?, self.0.pop().ok()?]);
        let interface = Interface(self.0.pop().ok()?);
        let chunk = self.0.read_chunk(len.into()).ok()?;
        let (front, back) = chunk.as_slices();
        let taken = take(front, back, interface);
        chunk.commit_all();
        Some(taken)
    }

    /// As `pop_packet`, from a pipe into which only [`Inlet::push_stamped`] writes.
    pub(super) fn pop_stamped(&mut self, pool: &mut Pool) -> Option<Option<Packet>> {
        let (chunk, mut octets) = (self.0.read_chunk(size_of::<Stamp>()).ok()?, [0; size_of::<Stamp>()]);
        octets.iter_mut().zip(chunk).for_each(|(to, from)| *to = from);
        let mut packet = self.pop_packet(pool)?;
        packet.iter_mut().for_each(|packet| packet.stamp = Stamp(u64::from_le_bytes(octets)));
        Some(packet)
    }

    /// The next datagram as a packet. The inner `None` means that it found no buffer, and is lost.
    pub fn pop_packet(&mut self, pool: &mut Pool) -> Option<Option<Packet>> {
        self.pop(|front, back, interface| {
            let mut packet = pool.take()?;
            packet.interface = interface;
            let Some(room) = packet.append(front.len() + back.len()) else {
                pool.give(packet);
                return None;
            };
            room[..front.len()].copy_from_slice(front);
            room[front.len()..].copy_from_slice(back);
            Some(packet)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn datagrams_cross_threads_whole_and_in_order_at_every_wrap() {
        let (mut inlet, mut outlet) = pipe(61);
        let datagram = |index: usize| vec![index as u8; index % 40];
        std::thread::scope(|scope| {
            let sender = scope.spawn(move || {
                for index in 0..3000 {
                    while !inlet.push(&datagram(index), Interface(index as u8)) {
                        std::thread::yield_now();
                    }
                }
            });
            for index in 0..3000 {
                while outlet.0.is_empty() {
                    std::thread::yield_now();
                }
                let got = outlet.pop(|front, back, interface| ([front, back].concat(), interface));
                assert_eq!(got, Some((datagram(index), Interface(index as u8))));
            }
            // ThreadSanitizer sees a join, and not the end of a scope.
            sender.join().unwrap();
        });
    }
}
