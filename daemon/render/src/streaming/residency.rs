//! What is on the GPU, and what goes when there is too much: by age and fit, as in Schneider and Westermann,
//! "GPU-Friendly High-Quality Terrain Rendering", section 6.

use std::cell::RefCell;
use std::hash::Hash;
use std::ops::{Add, Sub};

use foldhash::HashMap;

/// Among this many of the oldest, one that is just large enough goes before the very oldest.
const FIT_AMONG: usize = 8;
/// A full cache frees one part in so many at a time. Fewer parts mean rarer searches, and less that stays cached.
const SLACK_PARTS: u64 = 64;

/// Bytes on the GPU and on the host.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MemorySize {
    pub gpu: u64,
    pub ram: u64,
}

impl MemorySize {
    pub const fn on_gpu(gpu: u64) -> Self {
        Self { gpu, ram: 0 }
    }

    pub const fn in_ram(ram: u64) -> Self {
        Self { gpu: 0, ram }
    }

    pub fn fits(self, limit: Self) -> bool {
        self.gpu <= limit.gpu && self.ram <= limit.ram
    }

    pub fn max(self, other: Self) -> Self {
        Self { gpu: self.gpu.max(other.gpu), ram: self.ram.max(other.ram) }
    }
}

impl Add for MemorySize {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { gpu: self.gpu + other.gpu, ram: self.ram + other.ram }
    }
}

impl Sub for MemorySize {
    type Output = Self;

    /// Never below zero.
    fn sub(self, other: Self) -> Self {
        Self { gpu: self.gpu.saturating_sub(other.gpu), ram: self.ram.saturating_sub(other.ram) }
    }
}

/// What a round makes of something. The lowest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Idle,
    /// Beside the view, or coarser than it needs.
    Standby,
    /// On a camera's way.
    Predicted,
    /// Drawn until what is needed has come.
    Fallback,
    /// It never goes.
    Required,
}

/// Stands for a key of one `Residency`, resident or not, so that a frame need not hash the key again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(u32);

impl Handle {
    /// Handles count from 0, so a table of them can be an array.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A set of one residency's handles.
#[derive(Default)]
pub struct HandleSet(Vec<u64>);

impl HandleSet {
    /// Returns whether it is new to the set.
    pub fn insert(&mut self, Handle(index): Handle) -> bool {
        let (word, bit) = (index as usize / 64, 1 << (index % 64));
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
    /// By handle.
    keys: Vec<K>,
}

/// What each frame reads of a resident value. It is kept apart from the value, to take few cache lines.
#[derive(Clone, Copy)]
struct ResidentEntry {
    size: MemorySize,
    round: u32,
    rank: Priority,
}

/// Values of some size, each with the last round in which it was held.
pub struct ResidencyCache<K, V> {
    keys: RefCell<HandleTable<K>>,
    /// Both go by handle, and may be shorter than the keys.
    values: Vec<Option<V>>,
    holdings: Vec<Option<ResidentEntry>>,
    count: usize,
    size: MemorySize,
    round: u32,
    pub evicted: u64,
    /// How many values have gone, for any cause.
    removed: u64,
}

impl<K, V> Default for ResidencyCache<K, V> {
    fn default() -> Self {
        let keys = RefCell::new(HandleTable { handles: HashMap::default(), keys: Vec::new() });
        let (values, holdings, size) = Default::default();
        Self { keys, values, holdings, count: 0, size, round: 0, evicted: 0, removed: 0 }
    }
}

impl<K: Copy + Eq + Hash, V> ResidencyCache<K, V> {
    pub fn size(&self) -> MemorySize {
        self.size
    }

    /// It stays valid until `forget_absent` is called.
    pub fn handle(&self, key: K) -> Handle {
        let HandleTable { handles, keys } = &mut *self.keys.borrow_mut();
        *handles.entry(key).or_insert_with(|| {
            keys.push(key);
            Handle(keys.len() as u32 - 1)
        })
    }

    pub fn key(&self, handle: Handle) -> K {
        self.keys.borrow().keys[handle.0 as usize]
    }

    /// While this stays the same, all that was resident still is.
    pub fn removed_count(&self) -> u64 {
        self.removed
    }

    /// How many keys have a handle and no value.
    pub fn absent_count(&self) -> usize {
        self.keys.borrow().keys.len() - self.count
    }

    /// Frees the handles of keys that have no value. All handles are invalid afterwards.
    pub fn forget_absent(&mut self) {
        let old = std::mem::take(self);
        (self.size, self.count, self.round, self.evicted) = (old.size, old.count, old.round, old.evicted);
        self.removed = old.removed;
        for ((key, value), holding) in old.keys.into_inner().keys.into_iter().zip(old.values).zip(old.holdings) {
            if value.is_some() {
                self.handle(key);
                self.values.push(value);
                self.holdings.push(holding);
            }
        }
    }

    /// From here on, all is idle until it is held again.
    pub fn begin_epoch(&mut self) {
        self.round = self.round.wrapping_add(1);
    }

    pub fn get(&self, handle: Handle) -> Option<&V> {
        self.values.get(handle.0 as usize)?.as_ref()
    }

    pub fn get_mut(&mut self, handle: Handle) -> Option<&mut V> {
        self.values.get_mut(handle.0 as usize)?.as_mut()
    }

    pub fn find(&self, key: &K) -> Option<&V> {
        self.get(*self.keys.borrow().handles.get(key)?)
    }

    pub fn size_of(&self, handle: Handle) -> Option<MemorySize> {
        Some(self.holdings.get(handle.0 as usize)?.as_ref()?.size)
    }

    pub fn contains(&self, handle: Handle) -> bool {
        self.size_of(handle).is_some()
    }

    /// Gives it at least that rank for this round. Returns its size the first time in a round that it is held, nothing
    /// after that, and `None` if it is not resident.
    pub fn mark_used(&mut self, handle: Handle, rank: Priority) -> Option<MemorySize> {
        let holding = self.holdings.get_mut(handle.0 as usize)?.as_mut()?;
        let before = holding.rank_in(self.round);
        (holding.round, holding.rank) = (self.round, rank.max(before));
        Some(if before == Priority::Idle { holding.size } else { MemorySize::default() })
    }

    pub fn insert(&mut self, handle: Handle, value: V, size: MemorySize, rank: Priority) {
        self.remove(handle);
        let index = handle.0 as usize;
        if index >= self.values.len() {
            self.values.resize_with(index + 1, || None);
            self.holdings.resize(index + 1, None);
        }
        self.values[index] = Some(value);
        self.holdings[index] = Some(ResidentEntry { size, round: self.round, rank });
        self.size = self.size + size;
        self.count += 1;
    }

    pub fn remove(&mut self, handle: Handle) -> Option<V> {
        let holding = self.holdings.get_mut(handle.0 as usize)?.take()?;
        self.size = self.size - holding.size;
        self.count -= 1;
        self.removed += 1;
        self.values[handle.0 as usize].take()
    }

    /// If it exceeds `limit`, evicts all but what is needed until it fits. Idle values make some more room, so that a
    /// full cache is not searched in each frame. Returns what was evicted.
    pub fn make_room(&mut self, limit: MemorySize) -> Vec<(K, V)> {
        if self.size.fits(limit) {
            return Vec::new();
        }
        let slack = MemorySize { gpu: limit.gpu / SLACK_PARTS, ram: limit.ram / SLACK_PARTS };
        let mut evicted = self.shrink_to(limit - slack, Priority::Standby);
        evicted.extend(self.shrink_to(limit, Priority::Required));
        evicted
    }

    /// Evicts what ranks below `kept`, the lowest and oldest first, until the rest fits. Returns what was evicted.
    pub fn shrink_to(&mut self, limit: MemorySize, kept: Priority) -> Vec<(K, V)> {
        struct Candidate {
            handle: Handle,
            rank: Priority,
            age: u32,
            size: MemorySize,
        }

        let mut evicted = Vec::new();
        if self.size.fits(limit) {
            return evicted;
        }
        let candidate = |(index, holding): (u32, &Option<ResidentEntry>)| {
            let holding = holding.as_ref()?;
            let (rank, age) = (holding.rank_in(self.round), self.round.wrapping_sub(holding.round));
            (rank < kept).then_some(Candidate { handle: Handle(index), rank, age, size: holding.size })
        };
        // The first to go is the last in this list.
        let mut order: Vec<Candidate> = (0..).zip(&self.holdings).filter_map(candidate).collect();
        order.sort_unstable_by_key(|one| (std::cmp::Reverse(one.rank), one.age));
        while let Some(rank) = order.last().map(|oldest| oldest.rank).filter(|_| !self.size.fits(limit)) {
            let (excess, last) = (self.size - limit, order.len() - 1);
            let oldest = (0..=last).rev().take(FIT_AMONG);
            let fitting = oldest.filter(|&i| order[i].rank == rank && excess.fits(order[i].size));
            let Candidate { handle, size, .. } =
                order.remove(fitting.min_by_key(|&i| order[i].size.gpu).unwrap_or(last));
            if size.gpu.min(excess.gpu) > 0 || size.ram.min(excess.ram) > 0 {
                evicted.extend(self.remove(handle).map(|value| (self.key(handle), value)));
            }
        }
        self.evicted += evicted.len() as u64;
        evicted
    }
}

impl ResidentEntry {
    fn rank_in(&self, round: u32) -> Priority {
        if self.round == round { self.rank } else { Priority::Idle }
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

    fn left(residency: &ResidencyCache<usize, ()>) -> [bool; 4] {
        [0, 1, 2, 3].map(|key| residency.find(&key).is_some())
    }

    #[test]
    fn the_lowest_and_oldest_goes_first_and_what_is_needed_stays_over_the_limit() {
        let mut residency = filled([10; 4]);
        residency.mark_used(residency.handle(0), Priority::Predicted);
        residency.mark_used(residency.handle(1), Priority::Required);
        residency.shrink_to(MemorySize::on_gpu(30), Priority::Required);
        assert_eq!(left(&residency), [true, true, false, true]);
        residency.shrink_to(MemorySize::on_gpu(5), Priority::Required);
        assert_eq!((left(&residency), residency.size().gpu), ([false, true, false, false], 10));
    }

    #[test]
    fn of_the_old_ones_that_make_room_the_smallest_goes() {
        let mut residency = filled([50, 2, 6, 9]);
        residency.shrink_to(MemorySize::on_gpu(62), Priority::Required);
        assert_eq!(left(&residency), [true, true, false, true]);
    }

    #[test]
    fn forgetting_absent_keys_keeps_the_values_with_their_ranks() {
        let mut residency = filled([10, 20, 30, 40]);
        residency.mark_used(residency.handle(3), Priority::Required);
        residency.remove(residency.handle(1));
        residency.handle(7);
        assert_eq!(residency.absent_count(), 2);

        residency.forget_absent();
        assert_eq!((residency.absent_count(), left(&residency)), (0, [true, false, true, true]));
        residency.shrink_to(MemorySize::default(), Priority::Required);
        assert_eq!((left(&residency), residency.size().gpu), ([false, false, false, true], 40));
    }
}
