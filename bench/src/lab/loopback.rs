//! The lab on UDP sockets, each host at its own loopback address.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;

use baton_io::{Backend, Error, InterfaceSettings, Opened};

use super::{Addresses, Party, Plan};

/// Picks a block of addresses at random, and another if some other lab has it.
pub(super) fn build(plan: &Plan) -> Result<(Addresses, Vec<Opened>), Error> {
    let open = |party: &Party| {
        let interfaces = vec![InterfaceSettings::new("lo", &party.addresses)];
        baton_io::open(&plan.settings(Backend::Udp, party, interfaces))
    };
    let mut tries = 8;
    loop {
        let addresses = Addresses::loopback(RandomState::new().hash_one(tries));
        match plan.parties(addresses).iter().map(open).collect::<Result<_, _>>() {
            Err(error) if error.kind() == ErrorKind::AddrInUse && tries > 0 => tries -= 1,
            outcome => return outcome.map(|parties| (addresses, parties)),
        }
    }
}
