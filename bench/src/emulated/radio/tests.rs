use baton_cipher::{Ciphers, Kernel};
use baton_engine::Attempt;
use baton_io::Neighbours;
use baton_wire::Teid;

use super::context::Context;
use super::handover::Connection;
use crate::emulated::air::{Channel, Up};
use crate::emulated::cells::Scope;
use crate::emulated::env::Env;
use crate::emulated::net::Net;
use crate::emulated::setup::Setup;
use crate::emulated::subscription::Subscription;
use crate::lab::Addresses;
use crate::load::traffic::{Contents, Sizes};

#[test]
fn a_bss_that_has_both_cells_frees_the_target_with_no_word_from_a_node() {
    for (scope, kept) in [(Scope::WithinBss, 1), (Scope::WithinNode, 2)] {
        let net = Net::new(Ciphers::new(Kernel::Scalar).unwrap(), Neighbours::direct(&[], 1500));
        let mut env = Env::new(Setup::new(Addresses::BENCHMARKING), Contents::generated(Sizes::Imix, 1), net);
        let subscription = Subscription::all(&env.setup).next().unwrap();
        let (Subscription { imsi, home, tlli, .. }, teids) = (&subscription, [Teid(0)]);
        let (source, env) = (Channel { ue: 0, attempt: Attempt(0) }, &mut env);
        env.referee.attach(&subscription);
        let first = Context::new(env, source, 0, *home, *tlli, &teids);
        let mut connection = Connection::new(env, *imsi, first);
        let target = *env.sites.iter().find(|site| home.leads_to(site, scope)).unwrap();
        connection.decide(env, target);
        assert_eq!(connection.reserve(env, target, *tlli, Attempt(1), &teids), None);
        connection.hear(env, source, Up::Failure(Attempt(1)));
        assert_eq!(connection.contexts.len(), kept, "{scope:?}");
    }
}
