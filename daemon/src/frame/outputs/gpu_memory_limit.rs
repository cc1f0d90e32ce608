//! Decides how much of one GPU's memory the tiles, surface textures and impostors may take.

use std::time::{Duration, Instant};

/// The limit where the driver gives no budget, as with a software driver, which takes the host's memory.
const DEFAULT_BYTES: u64 = 1 << 30;
/// Of what the driver's budget leaves, one part in so many is kept for the allocators' slack and for captures.
const RESERVE_PARTS: u64 = 8;
/// The default goes in steps of this size, so that it does not follow each small change of the driver's budget.
const STEP_BYTES: u64 = 64 << 20;
/// With less than this there is no picture worth showing, and running out is an error.
const MIN_BYTES: u64 = 8 << 20;
/// Another program may have taken the memory only for a while, so a lowered limit is lifted after this long.
const LOWERED_FOR: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Default, PartialEq)]
pub struct MemoryFacts {
    /// The key `gpu` in `[memory]`. All three are in bytes.
    pub configured: Option<u64>,
    pub driver_budget: Option<u64>,
    pub screen_bytes: u64,
}

#[derive(Default)]
pub struct GpuMemoryLimit {
    facts: MemoryFacts,
    lowered: Option<LoweredLimit>,
}

/// What the limit was lowered to after the memory ran out.
#[derive(Clone, Copy)]
struct LoweredLimit {
    bytes: u64,
    at: Instant,
}

impl GpuMemoryLimit {
    /// Returns the limit in bytes.
    pub fn update(&mut self, facts: MemoryFacts, now: Instant) -> u64 {
        let has_more_room = facts.configured != self.facts.configured || facts.screen_bytes < self.facts.screen_bytes;
        self.lowered.take_if(|lowered| has_more_room || now >= lowered.at + LOWERED_FOR);
        self.facts = facts;
        self.bytes()
    }

    fn bytes(&self) -> u64 {
        let after_screens = |budget: u64| {
            let left = budget.saturating_sub(self.facts.screen_bytes);
            ((left - left / RESERVE_PARTS) / STEP_BYTES).max(1) * STEP_BYTES
        };
        let wanted = self.facts.configured.or(self.facts.driver_budget.map(after_screens)).unwrap_or(DEFAULT_BYTES);
        self.lowered.map_or(wanted, |lowered| lowered.bytes.min(wanted))
    }

    /// Lowers the limit after the memory has run out with `used_bytes` in use. Returns the new limit, unless it can go no lower.
    pub fn lower(&mut self, used_bytes: u64, now: Instant) -> Option<u64> {
        let before = self.bytes();
        // Little may be in use merely because it has just been released.
        let basis =
            if self.lowered.is_some() { before } else { used_bytes.clamp(2 * MIN_BYTES.min(before / 2), before) };
        let bytes = basis / 4 * 3;
        self.lowered = (bytes >= MIN_BYTES).then_some(LoweredLimit { bytes, at: now });
        self.lowered.map(|lowered| lowered.bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;
    const WALL: MemoryFacts = MemoryFacts { configured: None, driver_budget: Some(10 * GIB), screen_bytes: 2 * GIB };

    #[test]
    fn the_default_is_what_the_budget_leaves_after_the_screens_and_the_key_wins() {
        let limit = |facts| GpuMemoryLimit::default().update(facts, Instant::now());
        assert_eq!(limit(WALL), 7 * GIB);
        assert_eq!(limit(MemoryFacts { screen_bytes: 11 * GIB, ..WALL }), STEP_BYTES);
        assert_eq!(limit(MemoryFacts { configured: Some(12 * GIB), ..WALL }), 12 * GIB);
        assert_eq!(limit(MemoryFacts { driver_budget: None, ..WALL }), GIB);
    }

    #[test]
    fn running_out_lowers_it_for_a_while_or_until_there_is_more_room() {
        let mut limit = GpuMemoryLimit::default();
        let now = Instant::now();
        limit.update(WALL, now);
        assert_eq!(limit.lower(4 * GIB, now), Some(3 * GIB));
        assert_eq!(limit.update(WALL, now + LOWERED_FOR / 2), 3 * GIB);
        assert_eq!(limit.update(WALL, now + LOWERED_FOR), 7 * GIB);
        limit.lower(4 * GIB, now);
        assert!(limit.update(MemoryFacts { screen_bytes: GIB, ..WALL }, now) > 7 * GIB);
    }

    #[test]
    fn running_out_again_and_again_ends_in_an_error_and_leaves_the_limit_as_it_was() {
        let mut limit = GpuMemoryLimit::default();
        let now = Instant::now();
        limit.update(WALL, now);
        let attempts = std::iter::from_fn(|| limit.lower(GIB, now)).count();
        assert!((10..20).contains(&attempts), "{attempts}");
        assert_eq!(limit.update(WALL, now), 7 * GIB);
    }
}
