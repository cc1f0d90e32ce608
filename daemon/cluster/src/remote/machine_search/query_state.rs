//! A state machine for one query for a job's files: when it is sent, and when it is given up.

use std::time::{Duration, Instant};

use terraind_sources::remote::MachineId;

/// The time that a machine has to say that it has the files. Those that lack them say nothing.
pub const QUERY_TIMEOUT: Duration = Duration::from_secs(2);
/// A query to all machines is repeated this often, for those that start meanwhile. Each repeat makes every machine look
/// for the files.
pub const REPEAT_INTERVAL: Duration = Duration::from_millis(250);

/// Whom a query asks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recipient {
    All,
    One(MachineId),
}

#[derive(Debug, PartialEq)]
pub enum QueryStep {
    /// Send the request. A reply to any of the query's requests counts.
    Send,
    WaitUntil(Instant),
    GiveUp,
}

pub struct Query {
    pub recipient: Recipient,
    next_send: Instant,
    deadline: Instant,
}

impl Query {
    pub fn new(recipient: Recipient, now: Instant) -> Self {
        Self { recipient, next_send: now, deadline: now + QUERY_TIMEOUT }
    }

    /// Returns what to do while no reply has come.
    pub fn poll(&mut self, now: Instant) -> QueryStep {
        if now >= self.deadline {
            return QueryStep::GiveUp;
        }
        if now < self.next_send {
            return QueryStep::WaitUntil(self.next_send.min(self.deadline));
        }
        self.next_send = match self.recipient {
            Recipient::All => now + REPEAT_INTERVAL,
            Recipient::One(_) => self.deadline,
        };
        QueryStep::Send
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the times at which a query that nobody answers is sent, in milliseconds.
    fn send_times_ms(recipient: Recipient) -> Vec<u128> {
        let start = Instant::now();
        let mut now = start;
        let mut query = Query::new(recipient, now);
        let mut times = Vec::new();
        loop {
            match query.poll(now) {
                QueryStep::Send => times.push((now - start).as_millis()),
                QueryStep::WaitUntil(time) => now = time,
                QueryStep::GiveUp => break,
            }
        }
        assert_eq!(now, start + QUERY_TIMEOUT);
        times
    }

    #[test]
    fn a_query_to_all_is_repeated_until_its_deadline() {
        assert_eq!(send_times_ms(Recipient::All), [0, 250, 500, 750, 1000, 1250, 1500, 1750]);
    }

    #[test]
    fn a_known_machine_is_asked_once() {
        assert_eq!(send_times_ms(Recipient::One(MachineId(1))), [0]);
    }
}
