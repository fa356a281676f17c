//! The lab on UDP sockets, each host at its own loopback address.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;

use baton_io::{Backend, Error, InterfaceSettings, Opened, Settings};

use super::addresses::Addresses;
use super::plan::Plan;

pub(super) fn build(plan: &Plan) -> Result<(Addresses, Vec<Opened>), Error> {
    on_free_block(|addresses| {
        let parties = settings(plan, addresses, &[0, 1, 2]);
        Ok((addresses, parties.iter().map(baton_io::open).collect::<Result<_, _>>()?))
    })
}

/// For the parties at these places in the plan.
pub(super) fn settings(plan: &Plan, addresses: Addresses, places: &[usize]) -> Vec<Settings> {
    let parties = plan.parties(addresses);
    let each = |&place: &usize| {
        let interfaces = vec![InterfaceSettings::new("lo", &parties[place].addresses)];
        plan.settings(Backend::Udp, &parties[place], interfaces)
    };
    places.iter().map(each).collect()
}

/// Picks a block of addresses at random, and another if some other lab has it.
pub(super) fn on_free_block<T>(open: impl Fn(Addresses) -> Result<T, Error>) -> Result<T, Error> {
    let mut tries = 8;
    loop {
        match open(Addresses::loopback(RandomState::new().hash_one(tries))) {
            Err(error) if error.kind() == ErrorKind::AddrInUse && tries > 0 => tries -= 1,
            outcome => return outcome,
        }
    }
}
