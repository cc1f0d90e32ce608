//! What is on the GPU, and what goes when there is too much: by age and fit, as in Schneider and Westermann,
//! "GPU-Friendly High-Quality Terrain Rendering", section 6.

use std::cell::Cell;
use std::hash::Hash;
use std::ops::{Add, Sub};

use foldhash::HashMap;

/// Among this many of the oldest, one that is just large enough goes before the very oldest.
const FIT_AMONG: usize = 8;

/// Bytes on the GPU and on the host.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Size {
    pub gpu: u64,
    pub ram: u64,
}

impl Size {
    pub const fn on_gpu(gpu: u64) -> Self {
        Self { gpu, ram: 0 }
    }

    pub fn fits(self, limit: Self) -> bool {
        self.gpu <= limit.gpu && self.ram <= limit.ram
    }

    pub fn max(self, other: Self) -> Self {
        Self { gpu: self.gpu.max(other.gpu), ram: self.ram.max(other.ram) }
    }
}

impl Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { gpu: self.gpu + other.gpu, ram: self.ram + other.ram }
    }
}

impl Sub for Size {
    type Output = Self;

    /// Never below zero.
    fn sub(self, other: Self) -> Self {
        Self { gpu: self.gpu.saturating_sub(other.gpu), ram: self.ram.saturating_sub(other.ram) }
    }
}

/// What a round makes of something. The lowest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Idle,
    /// Beside the view, or coarser than it needs.
    StandBy,
    /// On a camera's way.
    Ahead,
    /// Drawn until what is needed has come.
    StopGap,
    /// It never goes.
    Needed,
}

/// Things of some size, each with the last round in which it was held.
pub struct Residency<K, V> {
    entries: HashMap<K, Entry<V>>,
    size: Size,
    round: u64,
    pub evicted: u64,
}

struct Entry<V> {
    value: V,
    size: Size,
    held: Cell<(u64, Rank)>,
}

impl<K, V> Default for Residency<K, V> {
    fn default() -> Self {
        Self { entries: HashMap::default(), size: Size::default(), round: 0, evicted: 0 }
    }
}

impl<K: Copy + Eq + Hash, V> Residency<K, V> {
    pub fn size(&self) -> Size {
        self.size
    }

    /// From here on, all is idle until it is held again.
    pub fn begin_round(&mut self) {
        self.round += 1;
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        Some(&self.entries.get(key)?.value)
    }

    pub fn size_of(&self, key: &K) -> Option<Size> {
        Some(self.entries.get(key)?.size)
    }

    /// Gives it at least that rank for this round. Returns its size, the first time in a round that it is held.
    pub fn hold(&self, key: &K, rank: Rank) -> Option<Size> {
        let entry = self.entries.get(key)?;
        let before = self.rank(entry);
        entry.held.set((self.round, rank.max(before)));
        Some(if before == Rank::Idle { entry.size } else { Size::default() })
    }

    fn rank(&self, entry: &Entry<V>) -> Rank {
        Some(entry.held.get()).filter(|&(round, _)| round == self.round).map_or(Rank::Idle, |(_, rank)| rank)
    }

    pub fn insert(&mut self, key: K, value: V, size: Size, rank: Rank) {
        let replaced = self.entries.insert(key, Entry { value, size, held: (self.round, rank).into() });
        self.size = self.size + size - replaced.map_or(Size::default(), |entry| entry.size);
    }

    fn evict(&mut self, key: &K) -> Option<V> {
        let entry = self.entries.remove(key)?;
        (self.size, self.evicted) = (self.size - entry.size, self.evicted + 1);
        Some(entry.value)
    }

    /// Takes out the longest idle of those that `fit`, to be used again.
    pub fn recycle(&mut self, fit: impl Fn(&K) -> bool) -> Option<V> {
        let idle = self.entries.iter().filter(|(key, entry)| self.rank(entry) == Rank::Idle && fit(key));
        let key = *idle.min_by_key(|(_, entry)| entry.held.get().0)?.0;
        self.evict(&key)
    }

    /// Drops what ranks below `kept`, the lowest and oldest first, until the rest fits.
    pub fn shrink_to(&mut self, limit: Size, kept: Rank) {
        if self.size.fits(limit) {
            return;
        }
        let all = self.entries.iter().map(|(key, entry)| ((self.rank(entry), entry.held.get().0), entry.size, *key));
        let mut order: Vec<_> = all.filter(|((rank, _), ..)| *rank < kept).collect();
        order.sort_unstable_by_key(|&(age, ..)| std::cmp::Reverse(age));
        while let Some(&((rank, _), ..)) = order.last().filter(|_| !self.size.fits(limit)) {
            let (excess, last) = (self.size - limit, order.len() - 1);
            let fitting = (0..=last).rev().take(FIT_AMONG).filter(|&i| order[i].0.0 == rank && excess.fits(order[i].1));
            let (_, size, key) = order.remove(fitting.min_by_key(|&i| order[i].1.gpu).unwrap_or(last));
            if size.gpu.min(excess.gpu) > 0 || size.ram.min(excess.ram) > 0 {
                self.evict(&key);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(sizes: [u64; 4]) -> Residency<usize, ()> {
        let mut residency = Residency::default();
        for (key, size) in sizes.into_iter().enumerate() {
            residency.insert(key, (), Size::on_gpu(size), Rank::Needed);
            residency.begin_round();
        }
        residency
    }

    fn left(residency: &Residency<usize, ()>) -> [bool; 4] {
        [0, 1, 2, 3].map(|key| residency.get(&key).is_some())
    }

    #[test]
    fn the_lowest_and_oldest_goes_first_and_what_is_needed_stays_over_the_limit() {
        let mut residency = filled([10; 4]);
        residency.hold(&0, Rank::Ahead);
        residency.hold(&1, Rank::Needed);
        residency.shrink_to(Size::on_gpu(30), Rank::Needed);
        assert_eq!(left(&residency), [true, true, false, true]);
        residency.shrink_to(Size::on_gpu(5), Rank::Needed);
        assert_eq!((left(&residency), residency.size().gpu), ([false, true, false, false], 10));
    }

    #[test]
    fn of_the_old_ones_that_make_room_the_smallest_goes() {
        let mut residency = filled([50, 2, 6, 9]);
        residency.shrink_to(Size::on_gpu(62), Rank::Needed);
        assert_eq!(left(&residency), [true, true, false, true]);
    }
}
