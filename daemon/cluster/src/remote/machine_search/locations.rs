//! A state machine that remembers which machine has each job's files, and decides whom to ask.
//!
//! A job stays with the machine that was found for it, since copies of a file have different fingerprints. Several
//! queries for one job can be under way, and they can end in any order.

use std::collections::HashMap;

use terrain::tile::Digest;
use terraind_sources::remote::MachineId;

use super::query_state::Recipient;

#[derive(Default)]
pub struct FileLocations {
    by_job: HashMap<Digest, Location>,
}

#[derive(Clone, Copy, PartialEq)]
enum Location {
    /// A query to all machines is under way in the background.
    Searching,
    Found(MachineId),
}

/// What a caller does that must not wait for a search.
#[derive(Debug, PartialEq)]
pub enum Lookup {
    Ask(MachineId),
    /// Start a query to all machines in the background.
    StartSearch,
    AlreadySearching,
}

impl FileLocations {
    pub fn look_up(&mut self, job: Digest) -> Lookup {
        match self.by_job.get(&job) {
            Some(&Location::Found(machine)) => Lookup::Ask(machine),
            Some(Location::Searching) => Lookup::AlreadySearching,
            None => {
                self.by_job.insert(job, Location::Searching);
                Lookup::StartSearch
            }
        }
    }

    /// Returns the machine that was last found to have a job's files.
    pub fn known_machine(&self, job: Digest) -> Option<MachineId> {
        match self.by_job.get(&job)? {
            Location::Found(machine) => Some(*machine),
            Location::Searching => None,
        }
    }

    pub fn on_found(&mut self, job: Digest, machine: MachineId) {
        self.by_job.insert(job, Location::Found(machine));
    }

    /// Takes in that a query has ended without finding the files.
    pub fn on_query_failed(&mut self, job: Digest, recipient: Recipient) {
        let disproved = match recipient {
            Recipient::All => Location::Searching,
            Recipient::One(machine) => Location::Found(machine),
        };
        // A later query may have found a machine while this one waited in vain.
        if self.by_job.get(&job) == Some(&disproved) {
            self.by_job.remove(&job);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const JOB: Digest = Digest([1; 16]);
    const MACHINE: MachineId = MachineId(7);

    #[test]
    fn a_search_that_times_out_late_keeps_the_machine_that_a_later_one_found() {
        let mut locations = FileLocations::default();
        // A poll of the fingerprint starts a search, while no machine has the files.
        assert_eq!(locations.look_up(JOB), Lookup::StartSearch);
        // A bake knows of no machine either, and so asks all. A machine that has just started replies.
        assert_eq!(locations.known_machine(JOB), None);
        locations.on_found(JOB, MACHINE);
        // Only now does the first search time out.
        locations.on_query_failed(JOB, Recipient::All);
        assert_eq!(locations.look_up(JOB), Lookup::Ask(MACHINE));
    }

    #[test]
    fn one_search_runs_at_a_time_and_the_next_starts_when_it_has_failed() {
        let mut locations = FileLocations::default();
        assert_eq!(locations.look_up(JOB), Lookup::StartSearch);
        assert_eq!(locations.look_up(JOB), Lookup::AlreadySearching);
        assert_eq!(locations.look_up(Digest([2; 16])), Lookup::StartSearch);
        locations.on_query_failed(JOB, Recipient::All);
        assert_eq!(locations.look_up(JOB), Lookup::StartSearch);
    }

    #[test]
    fn a_machine_that_falls_silent_is_forgotten() {
        let mut locations = FileLocations::default();
        locations.on_found(JOB, MACHINE);
        locations.on_query_failed(JOB, Recipient::One(MACHINE));
        assert_eq!(locations.look_up(JOB), Lookup::StartSearch);
    }
}
