//! Turns a run of triangles, most of which share an edge with the one before, into triangle strips (Lindstrom and
//! Pascucci, "Visualization of Large Terrains Made Easy", section 3.1.3).

/// The primitive restart index, which begins a new strip.
pub const RESTART: u16 = u16::MAX;

/// Appends the triangles to `strips`. They must all wind one way, and the strips' triangles then wind that way too. A
/// strip turns a corner with a degenerate triangle.
///
/// Each triangle is rotated to begin where the strip has it begin, since a rasterizer's rounding depends on that.
pub fn append(triangles: &mut [[u16; 3]], strips: &mut Vec<u16>) {
    let mut last_edge: Option<[u16; 2]> = None;
    for i in 0..triangles.len() {
        let triangle = triangles[i];
        let next_has_edge = |edge: [u16; 2]| triangles.get(i + 1).is_some_and(|&next| has_edge(next, edge));
        if let Some([a, b]) = last_edge
            && has_edge(triangle, [a, b])
        {
            // The shared corners cancel, which leaves the third.
            let third = triangle[0] ^ triangle[1] ^ triangle[2] ^ a ^ b;
            if next_has_edge([a, third]) {
                strips.extend([a, third]);
                last_edge = Some([a, third]);
            } else {
                strips.push(third);
                last_edge = Some([b, third]);
            }
        } else {
            let [p, q, r] = triangle;
            let mut rotations = [[p, q, r], [q, r, p], [r, p, q]].into_iter();
            let [a, b, c] = rotations.find(|&[_, b, c]| next_has_edge([b, c])).unwrap_or(triangle);
            if last_edge.is_some() {
                strips.push(RESTART);
            }
            strips.extend([a, b, c]);
            last_edge = Some([b, c]);
        }
        let first_corner = triangle.iter().position(|&vertex| vertex == strips[strips.len() - 3]);
        triangles[i].rotate_left(first_corner.unwrap_or(0));
    }
}

fn has_edge(triangle: [u16; 3], [a, b]: [u16; 2]) -> bool {
    triangle.contains(&a) && triangle.contains(&b)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lod::bisection::{midpoint, tile_corners, tile_triangles, turns_left};
    use crate::test_terrain::seeded;
    use crate::tile::TileKey;

    /// Returns the triangles that Vulkan draws for some strips.
    fn read(strips: &[u16]) -> Vec<[u16; 3]> {
        let of_strip = |strip: &[u16]| {
            let wound = |(i, &[a, b, c]): (usize, &[u16; 3])| if i % 2 == 0 { [a, b, c] } else { [a, c, b] };
            strip.array_windows().enumerate().map(wound).collect::<Vec<_>>()
        };
        let all = strips.split(|&vertex| vertex == RESTART).flat_map(of_strip);
        all.filter(|[a, b, c]| a != b && b != c && a != c).collect()
    }

    fn least_first(mut triangle: [u16; 3]) -> [u16; 3] {
        let least = (0..3).min_by_key(|&i| triangle[i]).unwrap();
        triangle.rotate_left(least);
        triangle
    }

    proptest! {
        #![proptest_config(seeded(100))]
        #[test]
        fn strips_have_the_same_triangles_wound_the_same_way(
            depth in 0..9, gaps in prop::collection::vec(0..500usize, 0..40),
        ) {
            let root = TileKey { level: -13, x: 0, y: 0 };
            let mut all: Vec<_> = tile_triangles(root).map(|half| half.map(|i| tile_corners(root)[i])).into();
            for _ in 0..depth {
                all = all.iter().flat_map(|&[a, b, c]| [[a, midpoint(a, c), b], [b, midpoint(a, c), c]]).collect();
            }
            let wound = |[a, b, c]: [glam::IVec2; 3]| if turns_left([a, b, c]) { [a, b, c] } else { [a, c, b] };
            let kept = all.into_iter().enumerate().filter(|(i, _)| !gaps.contains(i));
            let triangles: Vec<_> = kept.map(|(_, one)| wound(one).map(|at| (at.y * 33 + at.x) as u16)).collect();
            let mut rotated = triangles.clone();
            let mut strips = Vec::new();
            append(&mut rotated, &mut strips);
            prop_assert_eq!(&read(&strips), &rotated);
            prop_assert!(rotated.into_iter().map(least_first).eq(triangles.into_iter().map(least_first)));
        }
    }
}
