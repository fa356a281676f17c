//! Safe forms of the system calls that the standard library lacks.

use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::sync::atomic::AtomicU32;
use std::time::Duration;
use std::{io, mem, ptr};

use baton_wire::ArrayVec;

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
plain!(i32, u32, [u32; 9], libc::ifreq, libc::mmsghdr, libc::epoll_event);
plain!(libc::sockaddr_nl, libc::sockaddr_ll, libc::sockaddr_xdp, libc::sockaddr_in6);
plain!(libc::xdp_umem_reg, libc::xdp_mmap_offsets, libc::xdp_statistics);

/// A system call's result, with -1 turned into `errno`.
pub(crate) fn check<T: TryInto<usize>>(result: T) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

pub(crate) fn socket(domain: i32, kind: i32, protocol: i32) -> io::Result<OwnedFd> {
    // SAFETY: takes no pointers, and a descriptor that it returns is new and ours.
    unsafe {
        let fd = libc::socket(domain, kind | libc::SOCK_CLOEXEC, protocol);
        check(fd).map(|_| OwnedFd::from_raw_fd(fd))
    }
}

pub(crate) fn bind<T: Plain>(fd: impl AsFd, address: &T) -> io::Result<()> {
    let (fd, address) = (fd.as_fd().as_raw_fd(), ptr::from_ref(address).cast());
    // SAFETY: the address is valid for the length given.
    check(unsafe { libc::bind(fd, address, size_of::<T>() as _) }).map(drop)
}

/// Sets an option whose value holds no pointer.
pub(crate) fn set_option(fd: impl AsFd, level: i32, name: i32, value: i32) -> io::Result<()> {
    let (fd, value) = (fd.as_fd().as_raw_fd(), (&raw const value).cast());
    // SAFETY: the value is valid for the length given.
    check(unsafe { libc::setsockopt(fd, level, name, value, size_of::<i32>() as _) }).map(drop)
}

pub(crate) fn option<T: Plain>(fd: impl AsFd, level: i32, name: i32) -> io::Result<T> {
    let (fd, mut value, mut len) = (fd.as_fd().as_raw_fd(), T::zeroed(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel writes at most `len` octets, and any make a valid `T`.
    check(unsafe { libc::getsockopt(fd, level, name, (&raw mut value).cast(), &raw mut len) })?;
    Ok(value)
}

/// Asks for a socket buffer of `octets`, past the system's limit if we have the privilege.
pub(crate) fn grow_buffer(fd: impl AsFd, [forced, limited]: [i32; 2], octets: usize) {
    let set = |name| set_option(&fd, libc::SOL_SOCKET, name, octets.min(1 << 29) as i32);
    // The second form never fails: the kernel cuts the size down to its limit.
    let _ = set(forced).or_else(|_| set(limited));
}
pub(crate) const RECEIVE_BUFFER: [i32; 2] = [libc::SO_RCVBUFFORCE, libc::SO_RCVBUF];
pub(crate) const SEND_BUFFER: [i32; 2] = [libc::SO_SNDBUFFORCE, libc::SO_SNDBUF];

/// Sends without blocking.
#[inline]
pub(crate) fn send(fd: impl AsFd, bytes: &[u8]) -> io::Result<usize> {
    let fd = fd.as_fd().as_raw_fd();
    // SAFETY: the slice is valid for the call.
    check(unsafe { libc::send(fd, bytes.as_ptr().cast(), bytes.len(), libc::MSG_DONTWAIT) })
}

/// Receives without blocking.
#[inline]
pub(crate) fn receive(fd: impl AsFd, into: &mut [u8]) -> io::Result<usize> {
    let fd = fd.as_fd().as_raw_fd();
    // SAFETY: the slice is valid for the call.
    check(unsafe { libc::recv(fd, into.as_mut_ptr().cast(), into.len(), libc::MSG_DONTWAIT) })
}

pub(crate) fn readable(fd: impl AsFd) -> libc::pollfd {
    libc::pollfd { fd: fd.as_fd().as_raw_fd(), events: libc::POLLIN, revents: 0 }
}

/// Sleeps until one of `fds` is ready. May return early.
pub(crate) fn poll(fds: &mut [libc::pollfd], timeout: Duration) {
    // SAFETY: the slice and the timeout are valid for the call.
    unsafe { libc::ppoll(fds.as_mut_ptr(), fds.len() as _, &timespec(timeout), ptr::null()) };
}

fn timespec(duration: Duration) -> libc::timespec {
    let tv_sec = duration.as_secs().min(i32::MAX as u64) as _;
    libc::timespec { tv_sec, tv_nsec: duration.subsec_nanos().into() }
}

/// Sleeps while `word` is `expected`. May return early.
pub(crate) fn futex_wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let (operation, timeout) = (libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG, timespec(timeout));
    // SAFETY: both pointers are valid for the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, expected, &raw const timeout) };
}

pub(crate) fn futex_wake(word: &AtomicU32) {
    // SAFETY: the pointer is valid for the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
}

/// Moves the calling thread to a new, empty network namespace.
pub(crate) fn unshare_network() -> io::Result<()> {
    // SAFETY: takes no pointers.
    check(unsafe { libc::unshare(libc::CLONE_NEWNET) }).map(drop)
}

/// Moves the calling thread to the network namespace behind `fd`.
pub(crate) fn enter_network(fd: impl AsFd) -> io::Result<()> {
    // SAFETY: takes no pointers.
    check(unsafe { libc::setns(fd.as_fd().as_raw_fd(), libc::CLONE_NEWNET) }).map(drop)
}

/// How many receive and transmit queues an interface has in use, as `ethtool -l` shows.
pub(crate) fn channels(interface: &str) -> io::Result<(u32, u32)> {
    const GET_CHANNELS: u32 = 0x3c;
    // `struct ethtool_channels`: the command, four limits, then rx, tx, other and combined.
    let mut channels = [GET_CHANNELS, 0, 0, 0, 0, 0, 0, 0, 0];
    let mut request = libc::ifreq::zeroed();
    for (to, from) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(interface.bytes()) {
        *to = from as _;
    }
    request.ifr_ifru.ifru_data = channels.as_mut_ptr().cast();
    let fd = socket(libc::AF_INET, libc::SOCK_DGRAM, 0)?;
    // SAFETY: the request names a command that writes one `ethtool_channels` to `channels`.
    check(unsafe { libc::ioctl(fd.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) })?;
    let [.., receive, transmit, _, combined] = channels;
    Ok((receive + combined, transmit + combined))
}

/// Tells which of many sockets can be read.
pub(crate) struct Epoll(OwnedFd);

impl Epoll {
    const AT_ONCE: usize = 16;

    pub(crate) fn over(sockets: &[impl AsFd]) -> io::Result<Self> {
        // SAFETY: takes no pointers, and a descriptor that it returns is new and ours.
        let epoll = unsafe { OwnedFd::from_raw_fd(check(libc::epoll_create1(libc::EPOLL_CLOEXEC))? as _) };
        for (place, socket) in sockets.iter().enumerate() {
            let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: place as u64 };
            let (epoll, socket) = (epoll.as_raw_fd(), socket.as_fd().as_raw_fd());
            // SAFETY: the event is valid for the call.
            check(unsafe { libc::epoll_ctl(epoll, libc::EPOLL_CTL_ADD, socket, &raw mut event) })?;
        }
        Ok(Self(epoll))
    }

    /// The places of some ready sockets. If there are more, the next call starts with those.
    pub(crate) fn ready(&self) -> ArrayVec<usize, { Self::AT_ONCE }> {
        let mut events = [libc::epoll_event::zeroed(); Self::AT_ONCE];
        // SAFETY: the kernel writes at most as many events as there are.
        let count =
            unsafe { libc::epoll_wait(self.0.as_raw_fd(), events.as_mut_ptr(), events.len() as _, 0) };
        events.iter().take(check(count).unwrap_or(0)).map(|event| event.u64 as usize).collect()
    }

    pub(crate) fn wait(&self, timeout: Duration) {
        poll(&mut [readable(&self.0)], timeout);
    }
}
