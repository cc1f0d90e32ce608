//! Property tests of the lease, with reads and writes that are delayed or lost, replicas that lag, and elections among
//! the servers. Throughout, only rightful writes succeed, and no answered command is lost.

mod store;
mod wall;

use std::time::Duration;

use proptest::prelude::*;

use self::wall::{Incident, NODES, SimulatedWall};
use crate::simulation_support::{deliveries, ms, seeded};

const FAULTY_PERIOD_MS: u64 = 20_000;
/// Two rounds of voting take up to this long.
const MAX_STORE_ELECTION_MS: u64 = 18_000;
const TAKEOVER_TIME: Duration = ms(2000);

fn incident() -> impl Strategy<Value = Incident> {
    let duration = || (1..4000u64).prop_map(ms);
    prop_oneof![
        1 => Just(Incident::Restart),
        1 => duration().prop_map(Incident::Disconnect),
        1 => duration().prop_map(Incident::Stall),
        1 => duration().prop_map(Incident::LateResult),
        1 => Just(Incident::LostAnswer),
        1 => (1..9000u64).prop_map(|time_ms| Incident::StoreElection(ms(time_ms))),
        3 => Just(Incident::Command),
    ]
}

/// Generates how many revisions each read is behind.
fn lags() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(prop_oneof![4 => Just(0), 1 => 1..4usize], 0..400)
}

/// Returns a wall that has run for a while with no fault but replicas that lag, and its leader.
fn running_wall(lags: Vec<usize>, time_ms: u64) -> (SimulatedWall, usize) {
    let mut wall = SimulatedWall::new(Vec::new(), lags);
    wall.run_for(ms(3000 + time_ms));
    let leader = wall.undisputed_leader().unwrap();
    (wall, leader)
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn one_node_leads_and_answers_every_command_once_the_faults_stop(
        incidents in prop::collection::vec((0..FAULTY_PERIOD_MS, 0..NODES, incident()), 0..30),
        deliveries in deliveries(200, ms(3000)),
        lags in lags(),
    ) {
        let mut wall = SimulatedWall::new(deliveries, lags);
        for (time_ms, node, incident) in incidents {
            wall.schedule(ms(time_ms), node, incident);
        }
        wall.run_for(ms(FAULTY_PERIOD_MS));

        wall.heal();
        wall.run_for(ms(18_000));
        prop_assert!(wall.undisputed_leader().is_some() && wall.unanswered_commands.is_empty());
        let change_count = wall.change_count;
        wall.run_for(ms(5000));
        prop_assert_eq!(wall.change_count, change_count);
    }

    #[test]
    fn an_election_among_the_servers_deposes_no_leader_and_loses_no_command(
        time_ms in 0..250u64,
        election_ms in 4000..MAX_STORE_ELECTION_MS,
        command_times_ms in prop::collection::vec(0..MAX_STORE_ELECTION_MS, 1..5),
        lags in lags(),
    ) {
        let (mut wall, leader) = running_wall(lags, time_ms);
        let change_count = wall.change_count;
        wall.schedule(Duration::ZERO, leader, Incident::LostAnswer);
        wall.schedule(ms(300), leader, Incident::StoreElection(ms(election_ms)));
        for time_ms in command_times_ms {
            wall.schedule(ms(time_ms), leader, Incident::Command);
        }
        wall.run_for(ms(MAX_STORE_ELECTION_MS + 3000));
        prop_assert_eq!((wall.undisputed_leader(), wall.change_count), (Some(leader), change_count));
        prop_assert!(wall.unanswered_commands.is_empty());
    }

    #[test]
    fn a_dead_leader_is_replaced_within_two_seconds(time_ms in 0..1000u64) {
        let (mut wall, leader) = running_wall(Vec::new(), time_ms);
        wall.schedule(Duration::ZERO, leader, Incident::Kill);
        wall.run_for(TAKEOVER_TIME);
        prop_assert!(wall.undisputed_leader().is_some());
    }

    #[test]
    fn a_leader_that_dies_with_a_server_is_replaced_as_soon_as_the_election_ends(
        time_ms in 0..250u64,
        election_ms in 4000..MAX_STORE_ELECTION_MS,
    ) {
        let (mut wall, leader) = running_wall(Vec::new(), time_ms);
        wall.schedule(Duration::ZERO, leader, Incident::Kill);
        wall.schedule(Duration::ZERO, leader, Incident::StoreElection(ms(election_ms)));
        wall.run_for(ms(election_ms + 600));
        prop_assert!(wall.undisputed_leader().is_some());
    }
}
