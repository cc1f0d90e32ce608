//! What the simulations of the state machines share: a seeded configuration, and a network that delays and loses.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Every run tries the same cases.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2004), failure_persistence: None, ..Config::default() }
}

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// What the network does to one message.
#[derive(Clone, Copy, Debug)]
pub enum Delivery {
    After(Duration),
    Lost,
}

/// Generates the fates of up to `max_count` messages. Most arrive soon, some take up to `max_delay`, and some are lost.
pub fn deliveries(max_count: usize, max_delay: Duration) -> impl Strategy<Value = Vec<Delivery>> {
    let delivery = prop_oneof![
        6 => (1..20u64).prop_map(|delay| Delivery::After(ms(delay))),
        2 => (1..max_delay.as_millis() as u64).prop_map(|delay| Delivery::After(ms(delay))),
        2 => Just(Delivery::Lost),
    ];
    prop::collection::vec(delivery, 0..max_count)
}

/// A simulated clock with the events that are to come. Messages meet the given fates in turn, and once those are used
/// up or the network is healed, each takes a millisecond.
pub struct Timeline<E> {
    pub now: Instant,
    /// The events by time, and then by the order in which they were scheduled.
    events: BTreeMap<(Instant, u64), E>,
    scheduled_count: u64,
    deliveries: std::vec::IntoIter<Delivery>,
}

impl<E> Timeline<E> {
    pub fn new(deliveries: Vec<Delivery>) -> Self {
        Self { now: Instant::now(), events: BTreeMap::new(), scheduled_count: 0, deliveries: deliveries.into_iter() }
    }

    pub fn schedule(&mut self, delay: Duration, event: E) {
        self.scheduled_count += 1;
        self.events.insert((self.now + delay, self.scheduled_count), event);
    }

    pub fn next_delivery(&mut self) -> Delivery {
        self.deliveries.next().unwrap_or(Delivery::After(ms(1)))
    }

    /// Sends a message over the network.
    pub fn send(&mut self, event: E) {
        if let Delivery::After(delay) = self.next_delivery() {
            self.schedule(delay, event);
        }
    }

    pub fn heal(&mut self) {
        self.deliveries = Vec::new().into_iter();
    }

    /// Moves the clock to the next event and returns that, or moves it to `end` if no event comes until then.
    pub fn next_until(&mut self, end: Instant) -> Option<E> {
        let Some(next) = self.events.first_entry().filter(|next| next.key().0 <= end) else {
            self.now = end;
            return None;
        };
        self.now = next.key().0;
        Some(next.remove())
    }
}
