//! What is on the GPU, and what goes when there is too much.

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::Hash;

/// Things of some size, each with the last round in which it was used.
pub struct Residency<K, V> {
    entries: HashMap<K, Entry<V>>,
    bytes: u64,
    budget_bytes: u64,
    round: u64,
}

struct Entry<V> {
    value: V,
    bytes: u64,
    used: Cell<u64>,
}

impl<K: Copy + Eq + Hash, V> Residency<K, V> {
    pub fn new(budget_bytes: u64) -> Self {
        Self { entries: HashMap::new(), bytes: 0, budget_bytes, round: 0 }
    }

    pub fn begin_round(&mut self) {
        self.round += 1;
    }

    /// Counts as a use.
    pub fn get(&self, key: &K) -> Option<&V> {
        let entry = self.entries.get(key)?;
        entry.used.set(self.round);
        Some(&entry.value)
    }

    pub fn insert(&mut self, key: K, value: V, bytes: u64) {
        let replaced = self.entries.insert(key, Entry { value, bytes, used: self.round.into() });
        self.bytes = self.bytes + bytes - replaced.map_or(0, |entry| entry.bytes);
    }

    /// Over the budget, drops the longest unused down to seven eighths of it. What this round used stays.
    pub fn trim(&mut self) {
        if self.bytes > self.budget_bytes {
            self.shrink_to(self.budget_bytes / 8 * 7);
        }
    }

    pub fn shrink_to(&mut self, bytes: u64) {
        let idle =
            self.entries.iter().map(|(key, entry)| (entry.used.get(), *key)).filter(|(used, _)| *used < self.round);
        let mut idle: Vec<(u64, K)> = idle.collect();
        idle.sort_unstable_by_key(|(used, _)| std::cmp::Reverse(*used));
        while self.bytes > bytes
            && let Some((_, key)) = idle.pop()
        {
            self.bytes -= self.entries.remove(&key).map_or(0, |entry| entry.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_unused_goes_first_and_what_is_in_use_stays_over_budget() {
        let mut residency = Residency::new(32);
        for key in 0..4 {
            residency.begin_round();
            residency.insert(key, (), 10);
        }
        residency.get(&0);
        residency.trim();
        assert_eq!([0, 1, 2, 3].map(|key| residency.get(&key).is_some()), [true, false, false, true]);
        residency.insert(4, (), 100);
        residency.trim();
        assert_eq!(residency.bytes, 120);
    }
}
