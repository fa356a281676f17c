//! Bonds. The kernel gives a socket only the frames of its own device, so the node serves each
//! member, and uses those that the bond does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::Error;
use crate::kernel::{Link, Netlink};

/// The kernel announces a failover, but not every change of LACP's.
const PERIOD: Duration = Duration::from_millis(100);

/// Whether a device is a member that its bond does not use now.
#[derive(Clone, Default)]
pub(super) struct Standby(Arc<AtomicBool>);

impl Standby {
    #[inline]
    pub(super) fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A bond's members, or else `link` itself.
pub(super) fn devices_of(netlink: &mut Netlink, link: &Link) -> Result<Vec<Link>, Error> {
    const BALANCE_RR: u8 = 0;
    const BALANCE_XOR: u8 = 2;
    const LACP: u8 = 4;
    let name = &link.name;
    match (link.bond, link.member) {
        (None, None) => Ok(vec![link.clone()]),
        (None, Some(member)) => {
            let bond = Link::at(netlink, member.of)?.name;
            Err(Error::new(format!("{name} is a member of {bond}"))
                .with_fix(format!("name {bond} in its place")))
        }
        (Some(BALANCE_RR..=BALANCE_XOR | LACP), _) => match Link::members(netlink, link.index) {
            Ok(members) if members.is_empty() => Err(Error::new(format!("{name} has no members"))
                .with_fix(format!("add one with `ip link set dev NAME master {name}`"))),
            members => members.map_err(|error| Error::os(format_args!("list the members of {name}"), &error)),
        },
        (Some(_), _) => Err(Error::new(format!("in the mode of {name} only the kernel can send"))
            .with_fix("use active-backup, 802.3ad, balance-xor or balance-rr, or the `udp` back end")),
    }
}

/// Keeps the `Standby` of each member true to the kernel, for as long as anything else holds one.
pub(super) fn follow<'a>(devices: impl Iterator<Item = (&'a Link, &'a Standby)>) -> Result<(), Error> {
    let members = devices.filter(|(link, _)| link.member.is_some());
    let members: Vec<_> = members.map(|(link, standby)| (link.index, standby.clone())).collect();
    if members.is_empty() {
        return Ok(());
    }
    let failure = |error| Error::os("follow a bond's members", &error);
    let (mut netlink, mut news) =
        (Netlink::open().map_err(failure)?, Netlink::for_link_news().map_err(failure)?);
    let mut look = move || {
        for (index, standby) in &members {
            if let Ok(link) = Link::find(&mut netlink, *index) {
                let is_active = link.and_then(|link| link.member).is_some_and(|member| member.is_active);
                standby.0.store(!is_active, Ordering::Relaxed);
            }
        }
        members.iter().any(|(_, standby)| Arc::strong_count(&standby.0) > 1)
    };
    look();
    let work = move || {
        while look() {
            news.await_news(PERIOD);
        }
    };
    thread::Builder::new().name("bond".into()).spawn(work).map(drop).map_err(failure)
}
