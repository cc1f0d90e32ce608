//! A cache that knows the size of each value, and evicts by priority, age and fit, as in Schneider and Westermann,
//! "GPU-Friendly High-Quality Terrain Rendering", section 6.
//!
//! Time passes in *epochs*, one for each list of requests. A priority lasts for the epoch in which it was given.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::hash::Hash;

use foldhash::HashMap;

use crate::streaming::memory_limits::MemorySize;

/// Among this many of the oldest values, one that is just large enough is evicted before the very oldest.
const BEST_FIT_CANDIDATES: usize = 8;
/// A full cache frees its limit divided by this. A lower divisor means rarer searches, and less that stays cached.
const SLACK_DIVISOR: u64 = 64;

/// How much a value is needed in an epoch. The lowest is evicted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Nothing has asked for it.
    Idle,
    /// It lies beside the view, or is coarser than the view needs.
    Standby,
    /// It lies on a camera's way.
    Predicted,
    /// It is drawn until what is required has come.
    Fallback,
    /// The view needs it, and it is never evicted.
    Required,
}

/// Stands for a key of one `ResidencyCache`, resident or not, so that a frame need not hash the key again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(u32);

impl Handle {
    /// Handles count from 0, so a table of them can be an array.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A bit set of one cache's handles.
#[derive(Default)]
pub struct HandleSet(Vec<u64>);

impl HandleSet {
    /// Returns whether the handle is new to the set.
    pub fn insert(&mut self, Handle(index): Handle) -> bool {
        let word = index as usize / 64;
        let bit = 1 << (index % 64);
        if word >= self.0.len() {
            self.0.resize(2 * word + 1, 0);
        }
        let is_new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        is_new
    }
}

struct HandleTable<K> {
    handles: HashMap<K, Handle>,
    /// They are indexed by handle.
    keys: Vec<K>,
}

/// What each frame reads of a resident value. It is kept apart from the value, to take few cache lines.
#[derive(Clone, Copy)]
struct ResidentEntry {
    size: MemorySize,
    epoch: u32,
    priority: Priority,
}

/// Values of some size, each with the last epoch in which it was used.
pub struct ResidencyCache<K, V> {
    table: RefCell<HandleTable<K>>,
    /// The values and the entries are indexed by handle, and may be fewer than the keys.
    values: Vec<Option<V>>,
    entries: Vec<Option<ResidentEntry>>,
    count: usize,
    size: MemorySize,
    epoch: u32,
    /// How many values have been evicted to make room.
    pub evicted: u64,
    /// How many values have gone, for any cause.
    removed_count: u64,
}

impl<K, V> Default for ResidencyCache<K, V> {
    fn default() -> Self {
        Self {
            table: RefCell::new(HandleTable { handles: HashMap::default(), keys: Vec::new() }),
            values: Vec::new(),
            entries: Vec::new(),
            count: 0,
            size: MemorySize::default(),
            epoch: 0,
            evicted: 0,
            removed_count: 0,
        }
    }
}

impl<K: Copy + Eq + Hash, V> ResidencyCache<K, V> {
    pub fn size(&self) -> MemorySize {
        self.size
    }

    /// Returns the handle of a key, resident or not. It stays valid until `forget_absent` is called.
    pub fn handle(&self, key: K) -> Handle {
        let HandleTable { handles, keys } = &mut *self.table.borrow_mut();
        *handles.entry(key).or_insert_with(|| {
            keys.push(key);
            Handle(keys.len() as u32 - 1)
        })
    }

    pub fn key(&self, handle: Handle) -> K {
        self.table.borrow().keys[handle.index()]
    }

    /// While this count stays the same, all that was resident still is.
    pub fn removed_count(&self) -> u64 {
        self.removed_count
    }

    /// Returns how many keys have a handle and no value.
    pub fn absent_count(&self) -> usize {
        self.table.borrow().keys.len() - self.count
    }

    /// Frees the handles of keys that have no value. All handles are invalid afterwards.
    pub fn forget_absent(&mut self) {
        let old = std::mem::take(self);
        self.size = old.size;
        self.count = old.count;
        self.epoch = old.epoch;
        self.evicted = old.evicted;
        self.removed_count = old.removed_count;
        let keys = old.table.into_inner().keys;
        for (index, value) in old.values.into_iter().enumerate() {
            if value.is_some() {
                self.handle(keys[index]);
                self.values.push(value);
                self.entries.push(old.entries[index]);
            }
        }
    }

    /// Makes every value idle until it is marked as used again.
    pub fn begin_epoch(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
    }

    pub fn get(&self, handle: Handle) -> Option<&V> {
        self.values.get(handle.index())?.as_ref()
    }

    pub fn get_mut(&mut self, handle: Handle) -> Option<&mut V> {
        self.values.get_mut(handle.index())?.as_mut()
    }

    pub fn find(&self, key: &K) -> Option<&V> {
        self.get(*self.table.borrow().handles.get(key)?)
    }

    pub fn size_of(&self, handle: Handle) -> Option<MemorySize> {
        Some(self.entries.get(handle.index())?.as_ref()?.size)
    }

    pub fn contains(&self, handle: Handle) -> bool {
        self.size_of(handle).is_some()
    }

    /// Gives a value at least that priority for this epoch.
    ///
    /// Returns its size the first time in an epoch, a size of zero after that, and `None` if it is not resident.
    pub fn mark_used(&mut self, handle: Handle, priority: Priority) -> Option<MemorySize> {
        let entry = self.entries.get_mut(handle.index())?.as_mut()?;
        let before = entry.priority_in(self.epoch);
        entry.epoch = self.epoch;
        entry.priority = priority.max(before);
        Some(if before == Priority::Idle { entry.size } else { MemorySize::default() })
    }

    pub fn insert(&mut self, handle: Handle, value: V, size: MemorySize, priority: Priority) {
        self.remove(handle);
        let index = handle.index();
        if index >= self.values.len() {
            self.values.resize_with(index + 1, || None);
            self.entries.resize(index + 1, None);
        }
        self.values[index] = Some(value);
        self.entries[index] = Some(ResidentEntry { size, epoch: self.epoch, priority });
        self.size = self.size + size;
        self.count += 1;
    }

    pub fn remove(&mut self, handle: Handle) -> Option<V> {
        let entry = self.entries.get_mut(handle.index())?.take()?;
        self.size = self.size - entry.size;
        self.count -= 1;
        self.removed_count += 1;
        self.values[handle.index()].take()
    }

    /// If the cache exceeds `limit`, evicts values that are not required until it fits. Idle values make some more
    /// room, so that a full cache is not searched in each frame. Returns what was evicted.
    pub fn make_room(&mut self, limit: MemorySize) -> Vec<(K, V)> {
        if self.size.fits(limit) {
            return Vec::new();
        }
        let slack = MemorySize { gpu: limit.gpu / SLACK_DIVISOR, ram: limit.ram / SLACK_DIVISOR };
        let mut evicted = self.shrink_to(limit - slack, Priority::Standby);
        evicted.extend(self.shrink_to(limit, Priority::Required));
        evicted
    }

    /// Evicts values with a priority below `kept`, the lowest and oldest first, until the rest fit. Returns them.
    pub fn shrink_to(&mut self, limit: MemorySize, kept: Priority) -> Vec<(K, V)> {
        let mut evicted = Vec::new();
        if self.size.fits(limit) {
            return evicted;
        }
        let mut candidates = self.eviction_candidates(kept);
        while !candidates.is_empty() && !self.size.fits(limit) {
            let excess = self.size - limit;
            let victim = candidates.remove(choose_victim(&candidates, excess));
            let helps = victim.size.gpu.min(excess.gpu) > 0 || victim.size.ram.min(excess.ram) > 0;
            if helps && let Some(value) = self.remove(victim.handle) {
                evicted.push((self.key(victim.handle), value));
            }
        }
        self.evicted += evicted.len() as u64;
        evicted
    }

    /// Returns the values with a priority below `kept`. The lowest and oldest is the last in the list.
    fn eviction_candidates(&self, kept: Priority) -> Vec<EvictionCandidate> {
        let mut candidates = Vec::new();
        for (index, entry) in self.entries.iter().enumerate() {
            let Some(entry) = entry else { continue };
            let priority = entry.priority_in(self.epoch);
            if priority < kept {
                let age = self.epoch.wrapping_sub(entry.epoch);
                candidates.push(EvictionCandidate { handle: Handle(index as u32), priority, age, size: entry.size });
            }
        }
        candidates.sort_unstable_by_key(|candidate| (Reverse(candidate.priority), candidate.age));
        candidates
    }
}

struct EvictionCandidate {
    handle: Handle,
    priority: Priority,
    /// The epochs since it was last used.
    age: u32,
    size: MemorySize,
}

/// Returns the index of the candidate to evict. It is the smallest that frees `excess` among the few oldest of the
/// lowest priority, or else the very oldest.
fn choose_victim(candidates: &[EvictionCandidate], excess: MemorySize) -> usize {
    let oldest = candidates.len() - 1;
    let lowest = candidates[oldest].priority;
    let few_oldest = (0..=oldest).rev().take(BEST_FIT_CANDIDATES);
    let large_enough = few_oldest.filter(|&i| candidates[i].priority == lowest && excess.fits(candidates[i].size));
    large_enough.min_by_key(|&i| candidates[i].size.gpu).unwrap_or(oldest)
}

impl ResidentEntry {
    fn priority_in(&self, epoch: u32) -> Priority {
        if self.epoch == epoch { self.priority } else { Priority::Idle }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(sizes: [u64; 4]) -> ResidencyCache<usize, ()> {
        let mut residency = ResidencyCache::default();
        for (key, size) in sizes.into_iter().enumerate() {
            residency.insert(residency.handle(key), (), MemorySize::on_gpu(size), Priority::Required);
            residency.begin_epoch();
        }
        residency
    }

    fn are_resident(residency: &ResidencyCache<usize, ()>) -> [bool; 4] {
        [0, 1, 2, 3].map(|key| residency.find(&key).is_some())
    }

    #[test]
    fn the_lowest_and_oldest_goes_first_and_what_is_needed_stays_over_the_limit() {
        let mut residency = filled([10; 4]);
        residency.mark_used(residency.handle(0), Priority::Predicted);
        residency.mark_used(residency.handle(1), Priority::Required);
        residency.shrink_to(MemorySize::on_gpu(30), Priority::Required);
        assert_eq!(are_resident(&residency), [true, true, false, true]);
        residency.shrink_to(MemorySize::on_gpu(5), Priority::Required);
        assert_eq!((are_resident(&residency), residency.size().gpu), ([false, true, false, false], 10));
    }

    #[test]
    fn of_the_old_ones_that_make_room_the_smallest_goes() {
        let mut residency = filled([50, 2, 6, 9]);
        residency.shrink_to(MemorySize::on_gpu(62), Priority::Required);
        assert_eq!(are_resident(&residency), [true, true, false, true]);
    }

    #[test]
    fn forgetting_absent_keys_keeps_the_values_with_their_priorities() {
        let mut residency = filled([10, 20, 30, 40]);
        residency.mark_used(residency.handle(3), Priority::Required);
        residency.remove(residency.handle(1));
        residency.handle(7);
        assert_eq!(residency.absent_count(), 2);

        residency.forget_absent();
        assert_eq!((residency.absent_count(), are_resident(&residency)), (0, [true, false, true, true]));
        residency.shrink_to(MemorySize::default(), Priority::Required);
        assert_eq!((are_resident(&residency), residency.size().gpu), ([false, false, false, true], 40));
    }
}
