//! Ranges of heights or values, each written as `[min, max]`.

/// The range that contains nothing. Its union with another range is that range.
pub const EMPTY: [f32; 2] = [f32::MAX, f32::MIN];

/// Returns the smallest range that contains both ranges.
pub fn union([min_a, max_a]: [f32; 2], [min_b, max_b]: [f32; 2]) -> [f32; 2] {
    [min_a.min(min_b), max_a.max(max_b)]
}

/// Returns the range of some values, or [`EMPTY`] if there are none.
pub fn of(values: impl IntoIterator<Item = f32>) -> [f32; 2] {
    values.into_iter().fold(EMPTY, |range, value| union(range, [value, value]))
}
