//! Loading the XDP program, and what to do when the kernel refuses.

use std::io;
use std::net::IpAddr;

use baton_ebpf::Steering;

use crate::Error;

pub(crate) const PRIVILEGES: &str =
    "run as root, or grant CAP_NET_ADMIN, CAP_NET_RAW, CAP_BPF, CAP_PERFMON and CAP_IPC_LOCK";

pub(crate) fn load(addresses: &[(IpAddr, Option<u16>)], ports: &[u16]) -> Result<Steering, Error> {
    Steering::load(addresses, ports).map_err(|error| {
        let failure = failure("load the XDP program", error.errno, &error.to_string());
        if failure.kind() == io::ErrorKind::PermissionDenied { failure.with_fix(PRIVILEGES) } else { failure }
    })
}

pub(super) fn failure(action: &str, errno: Option<i32>, message: &str) -> Error {
    let kind = errno.map_or(io::ErrorKind::Other, |errno| io::Error::from_raw_os_error(errno).kind());
    Error::os(action, &io::Error::new(kind, message))
}
