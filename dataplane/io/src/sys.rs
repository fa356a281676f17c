//! Safe forms of the system calls that rustix lacks, and short forms of some that it has.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU32;
use std::time::Duration;
use std::{io, mem, ptr};

use baton_wire::ArrayVec;
use rustix::event::{PollFd, PollFlags, Timespec, epoll};
use rustix::io::Errno;
use rustix::net::{self, AddressFamily, Protocol, RecvFlags, SendFlags, SocketFlags, SocketType, sockopt};
use rustix::thread::{self, UnshareFlags, futex};

/// A C type for which all zeroes, and anything else that the kernel writes, is a valid value.
///
/// # Safety
/// The type must hold nothing but integers and raw pointers.
pub(crate) unsafe trait Plain: Copy {
    fn zeroed() -> Self {
        // SAFETY: the trait's contract.
        unsafe { mem::zeroed() }
    }
}

macro_rules! plain {
    ($($name:ty),*) => {$(
        // SAFETY: made of integers and raw pointers.
        unsafe impl Plain for $name {}
    )*};
}
plain!(i32, [u32; 8], [u32; 9], libc::ifreq, libc::mmsghdr, libc::sockaddr_ll, libc::sockaddr_in6);

/// A system call's result, with -1 turned into `errno`.
pub(crate) fn check<T: TryInto<usize>>(result: T) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

pub(crate) fn socket(
    family: AddressFamily,
    kind: SocketType,
    protocol: Option<Protocol>,
) -> io::Result<OwnedFd> {
    Ok(net::socket_with(family, kind, SocketFlags::CLOEXEC, protocol)?)
}

/// Binds a packet socket to an interface, for sending alone.
pub(crate) fn bind_to_link(fd: impl AsFd, interface_index: u32) -> io::Result<()> {
    let mut address = libc::sockaddr_ll::zeroed();
    (address.sll_family, address.sll_ifindex) = (libc::AF_PACKET as u16, interface_index as i32);
    let (fd, len) = (fd.as_fd().as_raw_fd(), size_of_val(&address) as _);
    // SAFETY: the address is valid for the length given.
    check(unsafe { libc::bind(fd, (&raw const address).cast(), len) }).map(drop)
}

/// Sets an option whose value holds no pointer.
pub(crate) fn set_option<T: Plain>(fd: impl AsFd, level: i32, name: i32, value: T) -> io::Result<()> {
    let (fd, value) = (fd.as_fd().as_raw_fd(), ptr::from_ref(&value).cast());
    // SAFETY: the value is valid for the length given.
    check(unsafe { libc::setsockopt(fd, level, name, value, size_of::<T>() as _) }).map(drop)
}

pub(crate) fn option<T: Plain>(fd: impl AsFd, level: i32, name: i32) -> io::Result<T> {
    let (fd, mut value, mut len) = (fd.as_fd().as_raw_fd(), T::zeroed(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel writes at most `len` octets, and any make a valid `T`.
    check(unsafe { libc::getsockopt(fd, level, name, (&raw mut value).cast(), &raw mut len) })?;
    Ok(value)
}

const LARGEST_BUFFER: usize = 1 << 29;

/// Asks for a receive buffer of `octets`: past the system's limit if we have the privilege, else up to it.
pub(crate) fn grow_receive_buffer(fd: impl AsFd, octets: usize) -> io::Result<()> {
    let octets = octets.min(LARGEST_BUFFER);
    let forced = sockopt::set_socket_recv_buffer_size_force(&fd, octets);
    Ok(forced.or_else(|_| sockopt::set_socket_recv_buffer_size(&fd, octets))?)
}

/// The same for sending.
pub(crate) fn grow_send_buffer(fd: impl AsFd, octets: usize) -> io::Result<()> {
    let octets = octets.min(LARGEST_BUFFER);
    let forced = sockopt::set_socket_send_buffer_size_force(&fd, octets);
    Ok(forced.or_else(|_| sockopt::set_socket_send_buffer_size(&fd, octets))?)
}

/// Sends without blocking.
#[inline]
pub(crate) fn send(fd: impl AsFd, bytes: &[u8]) -> Result<usize, Errno> {
    net::send(fd, bytes, SendFlags::DONTWAIT)
}

/// Receives without blocking.
#[inline]
pub(crate) fn receive(fd: impl AsFd, into: &mut [u8]) -> Result<usize, Errno> {
    net::recv(fd, into, RecvFlags::DONTWAIT).map(|(len, _)| len)
}

/// Sleeps until `fd` can be read. May return early.
pub(crate) fn wait_for(fd: impl AsFd, timeout: Duration) {
    poll(&mut [PollFd::new(&fd, PollFlags::IN)], timeout);
}

/// Sleeps until one of `fds` is ready. May return early.
pub(crate) fn poll(fds: &mut [PollFd], timeout: Duration) {
    let _a_signal_only_ends_the_nap = rustix::event::poll(fds, Some(&timespec(timeout)));
}

fn timespec(duration: Duration) -> Timespec {
    let tv_sec = duration.as_secs().min(i32::MAX as u64) as _;
    Timespec { tv_sec, tv_nsec: duration.subsec_nanos().into() }
}

/// Sleeps while `word` is `expected`. May return early.
pub(crate) fn futex_wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let _callers_look_again = futex::wait(word, futex::Flags::PRIVATE, expected, Some(&timespec(timeout)));
}

pub(crate) fn futex_wake(word: &AtomicU32) {
    let _the_word_is_valid = futex::wake(word, futex::Flags::PRIVATE, 1);
}

/// Moves the calling thread to a new, empty network namespace.
pub(crate) fn unshare_network() -> io::Result<()> {
    // SAFETY: the thread keeps its table of descriptors.
    Ok(unsafe { thread::unshare_unsafe(UnshareFlags::NEWNET) }?)
}

/// Room for any of the commands below, each of which starts with its number.
type Ethtool = [u32; 64];

fn ethtool(interface: &str, start: &[u32]) -> io::Result<Ethtool> {
    let mut command: Ethtool = [0; _];
    command[..start.len()].copy_from_slice(start);
    let mut request = libc::ifreq::zeroed();
    for (to, from) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(interface.bytes()) {
        *to = from as _;
    }
    request.ifr_ifru.ifru_data = command.as_mut_ptr().cast();
    let fd = socket(AddressFamily::INET, SocketType::DGRAM, None)?;
    // SAFETY: none of our commands reads or writes more than an `Ethtool`.
    check(unsafe { libc::ioctl(fd.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) }).map(|_| command)
}

/// How many receive and transmit queues an interface has in use, as `ethtool -l` shows.
pub(crate) fn channels(interface: &str) -> io::Result<(u32, u32)> {
    const GET_CHANNELS: u32 = 0x3c;
    // `struct ethtool_channels`: the command, four limits, then rx, tx, other and combined.
    let [_, _, _, _, _, receive, transmit, _, combined, ..] = ethtool(interface, &[GET_CHANNELS])?;
    Ok((receive + combined, transmit + combined))
}

pub(crate) fn is_virtio(interface: &str) -> bool {
    const GET_DRIVER: u32 = 3;
    // `struct ethtool_drvinfo`: the command, then the driver's name.
    ethtool(interface, &[GET_DRIVER])
        .is_ok_and(|it| it.map(u32::to_ne_bytes)[1..].as_flattened().starts_with(b"virtio_net\0"))
}

/// Spreads hashes evenly over the queues, as `ethtool -X … default` does.
pub(crate) fn reset_indirection(interface: &str) -> io::Result<()> {
    const SET_INDIRECTION: u32 = 0x39;
    ethtool(interface, &[SET_INDIRECTION]).map(drop)
}

pub(crate) fn has_lro(interface: &str) -> bool {
    const GET_FLAGS: u32 = 0x25;
    const LRO: u32 = 1 << 15;
    ethtool(interface, &[GET_FLAGS]).is_ok_and(|[_, flags, ..]| flags & LRO != 0)
}

/// The fields that an interface hashes for a kind of flow, as `ethtool -n … rx-flow-hash` shows.
pub(crate) fn hashed_fields(interface: &str, flow: u32) -> io::Result<u32> {
    const GET_FLOW_HASH: u32 = 0x29;
    // `struct ethtool_rxnfc`: the command, the kind, then 64 bits of which only the low half is used.
    ethtool(interface, &[GET_FLOW_HASH, flow]).map(|[_, _, one, other, ..]| one | other)
}

pub(crate) fn set_hashed_fields(interface: &str, flow: u32, fields: u32) -> io::Result<()> {
    const SET_FLOW_HASH: u32 = 0x2a;
    let [first, second] = if cfg!(target_endian = "little") { [fields, 0] } else { [0, fields] };
    ethtool(interface, &[SET_FLOW_HASH, flow, first, second]).map(drop)
}

/// The first word after `name` on the line of a file in /proc that starts with it.
pub(crate) fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()
}

/// Tells which of many sockets can be read.
pub(crate) struct Epoll(OwnedFd);

impl Epoll {
    const AT_ONCE: usize = 16;

    pub(crate) fn over(sockets: &[impl AsFd]) -> io::Result<Self> {
        let epoll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        for (place, socket) in sockets.iter().enumerate() {
            epoll::add(&epoll, socket, epoll::EventData::new_u64(place as u64), epoll::EventFlags::IN)?;
        }
        Ok(Self(epoll))
    }

    /// The places of some ready sockets. If there are more, the next call starts with those.
    pub(crate) fn ready(&self) -> ArrayVec<usize, { Self::AT_ONCE }> {
        let mut events = [mem::MaybeUninit::uninit(); Self::AT_ONCE];
        let ready = epoll::wait(&self.0, &mut events, Some(&Timespec::default()));
        ready.iter().flat_map(|(events, _)| &**events).map(|event| { event.data }.u64() as usize).collect()
    }

    /// Stops watching one.
    pub(crate) fn forget(&self, fd: impl AsFd) {
        let _forgotten_already = epoll::delete(&self.0, fd);
    }
}

impl AsFd for Epoll {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
