use super::*;

/// Feeds a target damaged copies of its seeds. It must accept some and refuse some, or it tests little.
fn survives(target: Target, rounds: usize) {
    let (seeds, mut random) = ((target.seeds)(), fastrand::Rng::with_seed(3));
    let seeds: Vec<_> = seeds.into_iter().filter(|seed| seed.len() < 2500).collect();
    let mut accepted = 0;
    for _ in 0..rounds {
        let mut input = seeds[random.usize(..seeds.len())].clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..=input.len());
            let other = random.choice(input.iter().copied()).unwrap_or(0);
            match (random.u8(..10), input.get_mut(at)) {
                (0, _) => input.truncate(at),
                (1, _) | (_, None) => input.insert(at, other),
                (2, Some(octet)) => *octet = if random.bool() { 0 } else { 0xFF },
                (3 | 4, Some(octet)) => *octet ^= 1 << random.u8(..8),
                (5 | 6, Some(octet)) => *octet = other,
                (_, Some(octet)) => *octet = random.u8(..),
            }
        }
        let outcome = std::panic::catch_unwind(|| (target.check)(&input));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("the input was {input:?}")));
    }
    assert!((1..rounds).contains(&accepted), "{accepted} of {rounds} were accepted");
}

macro_rules! survive {
    ($($test:ident $target:ident $rounds:literal)*) => {
        $(#[test] fn $test() { survives($target, $rounds) })*

        #[test]
        fn every_parser_accepts_its_seeds() {
            for (name, target) in [$((stringify!($target), $target)),*] {
                for seed in (target.seeds)() {
                    assert!((target.check)(&seed), "{name}: {:?}", String::from_utf8_lossy(&seed));
                }
            }
        }
    };
}

survive! {
    frames_survive_damage FRAME 30_000
    neighbour_messages_survive_damage NEIGHBOUR 30_000
    gtp_u_survives_damage GTPU 30_000
    gtp_c_survives_damage GTPC 30_000
    pfcp_survives_damage PFCP 30_000
    gb_survives_damage GB 30_000
    llc_survives_damage LLC 30_000
    pdcp_survives_damage PDCP 10_000
    fragments_survive_damage FRAGMENTS 5_000
    values_survive_damage VALUES 10_000
    configs_survive_damage CONFIG 1_000
    policies_survive_damage POLICY 1_000
    requests_survive_damage REQUEST 1_000
    scenarios_survive_damage SCENARIO 1_000
    captures_survive_damage CAPTURE 3_000
    saved_state_survives_damage STATE 100
    gateways_survive_damage GATEWAY 600
}

#[test]
fn nodes_survive_damaged_packets_and_any_commands() {
    survives(NODE, 150);
}
