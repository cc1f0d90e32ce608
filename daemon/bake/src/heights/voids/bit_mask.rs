//! A set of a window's samples as a string of bits, and its morphological opening by a rectangle.

use glam::USizeVec2;

const WORD_BITS: usize = u64::BITS as usize;

/// One bit for each sample, in row-major order.
#[derive(Clone)]
pub struct BitMask {
    /// The number of samples in a row.
    width: usize,
    words: Vec<u64>,
}

impl BitMask {
    /// Makes the mask of the samples that pass a test.
    pub fn new<T: Copy>(samples: &[T], width: usize, is_set: impl Fn(T) -> bool) -> Self {
        let pack = |chunk: &[T]| chunk.iter().rev().fold(0, |word, &sample| word << 1 | u64::from(is_set(sample)));
        Self { width, words: samples.chunks(WORD_BITS).map(pack).collect() }
    }

    /// Returns whether the sample with this row-major index is in the set.
    pub fn contains(&self, sample: usize) -> bool {
        self.words[sample / WORD_BITS] >> (sample % WORD_BITS) & 1 == 1
    }

    /// Returns the samples that are not in `other`.
    pub fn without(&self, other: &Self) -> Self {
        Self { width: self.width, words: self.words.iter().zip(&other.words).map(|(a, b)| a & !b).collect() }
    }

    /// Returns the samples that lie in some rectangle of this size that is wholly in the set.
    ///
    /// The result is valid only for samples that are at least that size from the window's border.
    pub fn opened(&self, size: USizeVec2) -> Self {
        let across = doubling_steps(size.x);
        let down = doubling_steps(size.y).map(|rows| rows * self.width);
        let offsets: Vec<isize> = across.chain(down).map(|offset| offset as isize).collect();
        let mut mask = self.clone();
        for &offset in &offsets {
            mask.combine_shifted(offset, |here, there| here & there);
        }
        for &offset in &offsets {
            mask.combine_shifted(-offset, |here, there| here | there);
        }
        mask
    }

    /// Combines each bit with the one that is `offset` places on. The bits beyond the ends are 0.
    fn combine_shifted(&mut self, offset: isize, combine: impl Fn(u64, u64) -> u64) {
        let word_offset = offset.div_euclid(WORD_BITS as isize);
        let bit_offset = offset.rem_euclid(WORD_BITS as isize);
        let word_at = |index: isize| u128::from(self.words.get(index as usize).copied().unwrap_or(0));
        let shifted = |index: isize| ((word_at(index + 1) << WORD_BITS | word_at(index)) >> bit_offset) as u64;
        self.words = (0..).zip(&self.words).map(|(i, &word)| combine(word, shifted(i + word_offset))).collect();
    }
}

/// Returns the shifts that grow one sample to a run of `length`. Each at most doubles the run.
fn doubling_steps(length: usize) -> impl Iterator<Item = usize> {
    (0..length.next_power_of_two().ilog2()).map(move |power| (1 << power).min(length - (1 << power)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_opening_keeps_the_samples_of_the_rectangles_that_fit() {
        const SIDE: usize = 75;
        let samples: Vec<bool> = (0..SIDE * SIDE).map(|i| i * i % 1009 > 25).collect();
        let mask = BitMask::new(&samples, SIDE, |is_set| is_set);
        for size in [[1, 1], [3, 3], [1, 16], [7, 5]].map(USizeVec2::from) {
            let offsets = || (0..size.y).flat_map(|y| (0..size.x).map(move |x| y * SIDE + x));
            let fits_at = |corner: usize| offsets().all(|offset| samples[corner + offset]);
            let opened = mask.opened(size);
            for sample in (size.y..SIDE - size.y).flat_map(|y| (size.x..SIDE - size.x).map(move |x| y * SIDE + x)) {
                assert_eq!(opened.contains(sample), offsets().any(|offset| fits_at(sample - offset)), "{size}");
            }
        }
    }
}
