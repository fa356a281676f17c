//! Two whole nodes in the simulator, fed damaged packets and any commands while their mobiles move.
//!
//! The first two octets choose the network and its faults, and the rest is a script. Whatever that does,
//! no node may panic, and once it is over every wait must end and nothing may be leaked.

mod damage;
mod requests;
mod script;

use std::collections::VecDeque;

use baton::config::Config;
use baton::mobile::MobileSpec;
use baton::request::{Handoff, Reply, Request};
use baton_bench::fuzzing::{self, Meddler};
use baton_engine::{BURST, Packet, Pool};
use damage::Sort;
use script::Script;

use crate::Target;

/// How many earlier frames can be replayed.
const HISTORY: usize = 256;

pub const NODE: Target = Target {
    check: |input| {
        let [high, low, script @ ..] = input else { return false };
        let mut saboteur = Saboteur::new(Script(script));
        let shows = std::env::var_os("BATON_FUZZ_TIMELINE").is_some();
        let leaks = fuzzing::leaks(u16::from_be_bytes([*high, *low]).into(), &mut saboteur, shows);
        assert_eq!(leaks.expect("the nodes answer"), Vec::<String>::new());
        saboteur.script.0.is_empty()
    },
    seeds: || {
        let seed = |number: u64| {
            let mut random = fastrand::Rng::with_seed(number);
            let step = |_| {
                let when = [random.u8(..Sort::COUNT), random.u8(..3)];
                when.into_iter().chain(std::array::from_fn::<_, 4, _>(|_| random.u8(..)))
            };
            [0, number as u8].into_iter().chain((0..number % 24).flat_map(step)).collect()
        };
        (0..96).map(seed).collect()
    },
};

/// Each step of the script is six octets: the sort of frame to wait for, how many of them to let pass,
/// what to do, and three arguments.
struct Saboteur<'a> {
    script: Script<'a>,
    awaited: Option<(Sort, u8)>,
    mobiles: Vec<MobileSpec>,
    history: VecDeque<Vec<u8>>,
    requests: VecDeque<(usize, Request)>,
    /// The latest tokens of driven moves, each with the node that it is for.
    handoffs: Vec<(usize, Handoff)>,
}

impl<'a> Saboteur<'a> {
    fn new(mut script: Script<'a>) -> Self {
        let awaited = script.wait(Sort::of);
        Self {
            script,
            awaited,
            mobiles: Vec::new(),
            history: VecDeque::new(),
            requests: VecDeque::new(),
            handoffs: Vec::new(),
        }
    }

    /// Returns the frames that arrive in place of this one.
    fn act(&mut self, frame: &[u8]) -> Vec<Vec<u8>> {
        let [action, arguments @ ..] = self.script.take::<4>();
        let earlier = self.history.get(usize::from(arguments[0])).map_or(frame, Vec::as_slice);
        match action % 8 {
            0..=2 => vec![damage::change(frame, action / 8, arguments, &mut self.script)],
            3 => vec![
                frame.into(),
                damage::change(earlier, action / 8, [0, arguments[1], arguments[2]], &mut self.script),
            ],
            4 if action & 8 == 0 => Vec::new(),
            4 => vec![earlier.into(), frame.into()],
            _ => {
                self.requests.extend(requests::draw(action / 8, arguments, &self.mobiles, &self.handoffs));
                vec![frame.into()]
            }
        }
    }
}

impl Meddler for Saboteur<'_> {
    /// With no seal, damage to a peer's message reaches the state machines.
    fn configure(&mut self, config: &mut Config) {
        config.peers.iter_mut().for_each(|peer| (peer.secrets, peer.clear_keys) = (Vec::new(), true));
    }

    fn attach(&mut self, mobiles: &[MobileSpec]) {
        self.mobiles = mobiles.into();
    }

    fn intercept(&mut self, _: usize, burst: &mut Vec<Packet>, pool: &mut Pool) {
        for frame in std::mem::take(burst) {
            let Some((sort, passing)) = self.awaited.as_mut() else {
                burst.push(frame);
                continue;
            };
            self.history.truncate(HISTORY - 1);
            self.history.push_front(frame.to_vec());
            let is_of_sort = sort.has(&frame);
            if !is_of_sort || *passing > 0 {
                *passing -= u8::from(is_of_sort);
                burst.push(frame);
                continue;
            }
            burst.extend(self.act(&frame).iter().filter_map(|frame| pool.copy(frame)));
            pool.give(frame);
            self.awaited = self.script.wait(Sort::of);
        }
        burst.drain(burst.len().min(BURST)..).for_each(|frame| pool.give(frame));
    }

    fn request(&mut self) -> Option<(usize, Request)> {
        self.requests.pop_front()
    }

    fn hear(&mut self, node: usize, reply: Reply) {
        if let Reply::Step(progress) = reply {
            self.handoffs.extend(progress.next.map(|handoff| (1 - node, handoff)));
        }
    }
}
