//! Property tests of the search: overlapping queries for one job, to machines that start and stop, over a faulty
//! network.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use proptest::prelude::*;
use terrain::tile::Digest;
use terraind_sources::remote::MachineId;

use super::locations::{FileLocations, Lookup};
use super::query_state::{QUERY_TIMEOUT, Query, QueryStep, REPEAT_INTERVAL, Recipient};
use crate::simulation_support::{Delivery, Timeline, deliveries, ms, seeded};

const JOB: Digest = Digest([1; 16]);
const MACHINES: u64 = 3;
const FAULTY_PERIOD_MS: u64 = 8000;

#[derive(Clone, Debug)]
enum Event {
    /// A caller wants the fingerprint, and does not wait for a search.
    Fingerprint,
    /// A caller wants a machine, and waits for a search.
    Find,
    MachineStarts(u64),
    MachineStops(u64),
    Poll {
        query: usize,
    },
    RequestArrives {
        query: usize,
        machine: u64,
    },
    ReplyArrives {
        query: usize,
        machine: u64,
    },
}

struct OpenQuery {
    query: Query,
    /// Whether a query to all follows if this one fails.
    falls_back: bool,
}

struct Simulation {
    timeline: Timeline<Event>,
    locations: FileLocations,
    running_machines: BTreeSet<u64>,
    open_queries: BTreeMap<usize, OpenQuery>,
    query_count: usize,
}

impl Simulation {
    fn new(deliveries: Vec<Delivery>) -> Self {
        Self {
            timeline: Timeline::new(deliveries),
            locations: FileLocations::default(),
            running_machines: BTreeSet::new(),
            open_queries: BTreeMap::new(),
            query_count: 0,
        }
    }

    fn run_for(&mut self, duration: Duration) {
        let end = self.timeline.now + duration;
        while let Some(event) = self.timeline.next_until(end) {
            self.handle(event);
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Fingerprint => match self.locations.look_up(JOB) {
                Lookup::Ask(machine) => self.open(Recipient::One(machine)),
                Lookup::StartSearch => self.open(Recipient::All),
                Lookup::AlreadySearching => {
                    let is_search = |open: &OpenQuery| open.query.recipient == Recipient::All;
                    assert!(self.open_queries.values().any(is_search), "it waits for a search that has ended");
                }
            },
            Event::Find => match self.locations.known_machine(JOB) {
                Some(machine) => {
                    self.open(Recipient::One(machine));
                    self.open_queries.get_mut(&self.query_count).unwrap().falls_back = true;
                }
                None => self.open(Recipient::All),
            },
            Event::MachineStarts(machine) => {
                self.running_machines.insert(machine);
            }
            Event::MachineStops(machine) => {
                self.running_machines.remove(&machine);
            }
            Event::Poll { query } => self.poll(query),
            Event::RequestArrives { query, machine } => {
                if self.running_machines.contains(&machine) {
                    self.timeline.send(Event::ReplyArrives { query, machine });
                }
            }
            Event::ReplyArrives { query, machine } => {
                if self.open_queries.remove(&query).is_some() {
                    self.locations.on_found(JOB, MachineId(machine));
                    assert_eq!(self.locations.known_machine(JOB), Some(MachineId(machine)));
                }
            }
        }
    }

    fn open(&mut self, recipient: Recipient) {
        self.query_count += 1;
        let query = Query::new(recipient, self.timeline.now);
        self.open_queries.insert(self.query_count, OpenQuery { query, falls_back: false });
        self.poll(self.query_count);
    }

    fn poll(&mut self, query: usize) {
        let Some(open) = self.open_queries.get_mut(&query) else { return };
        let recipient = open.query.recipient;
        match open.query.poll(self.timeline.now) {
            QueryStep::Send => {
                for machine in 0..MACHINES {
                    if recipient == Recipient::All || recipient == Recipient::One(MachineId(machine)) {
                        self.timeline.send(Event::RequestArrives { query, machine });
                    }
                }
                self.poll(query);
            }
            QueryStep::WaitUntil(time) => self.timeline.schedule(time - self.timeline.now, Event::Poll { query }),
            QueryStep::GiveUp => self.give_up(query),
        }
    }

    fn give_up(&mut self, query: usize) {
        let OpenQuery { query, falls_back } = self.open_queries.remove(&query).unwrap();
        let known = self.locations.known_machine(JOB);
        self.locations.on_query_failed(JOB, query.recipient);
        let expected = known.filter(|&machine| query.recipient != Recipient::One(machine));
        assert_eq!(self.locations.known_machine(JOB), expected, "after a query to {:?} failed", query.recipient);
        if falls_back {
            self.open(Recipient::All);
        }
    }
}

fn outside_event() -> impl Strategy<Value = Event> {
    prop_oneof![
        Just(Event::Fingerprint),
        Just(Event::Find),
        (0..MACHINES).prop_map(Event::MachineStarts),
        (0..MACHINES).prop_map(Event::MachineStops),
    ]
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn only_a_machines_own_silence_makes_it_forgotten_and_no_search_gets_stuck(
        events in prop::collection::vec((0..FAULTY_PERIOD_MS, outside_event()), 0..40),
        deliveries in deliveries(200, ms(3000)),
    ) {
        let mut simulation = Simulation::new(deliveries);
        for (time_ms, event) in events {
            simulation.timeline.schedule(ms(time_ms), event);
        }
        simulation.run_for(ms(FAULTY_PERIOD_MS));

        simulation.timeline.heal();
        simulation.running_machines = BTreeSet::from([0]);
        for _ in 0..10 {
            simulation.handle(Event::Fingerprint);
            simulation.run_for(ms(1000));
        }
        prop_assert_eq!(simulation.locations.known_machine(JOB), Some(MachineId(0)));
    }

    #[test]
    fn a_machine_that_starts_during_a_search_is_found_by_it(
        start_ms in 0..(QUERY_TIMEOUT - REPEAT_INTERVAL).as_millis() as u64,
    ) {
        let mut simulation = Simulation::new(Vec::new());
        simulation.handle(Event::Find);
        simulation.timeline.schedule(ms(start_ms), Event::MachineStarts(1));
        simulation.run_for(QUERY_TIMEOUT);
        prop_assert_eq!(simulation.locations.known_machine(JOB), Some(MachineId(1)));
    }
}
