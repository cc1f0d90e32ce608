//! Turns a run of triangles, each of which mostly shares an edge with the one before, into triangle strips.

/// Begins a new strip.
pub const RESTART: u16 = u16::MAX;

/// The triangles all wind one way, and so do the strips'. A corner is turned by a triangle with no area (Lindstrom and
/// Pascucci, section 3.1.3).
///
/// Each triangle is made to begin where the strip has it begin, since a rasterizer's rounding goes by that.
pub fn append(triangles: &mut [[u16; 3]], strips: &mut Vec<u16>) {
    let shares = |triangle: &[u16; 3], [a, b]: [u16; 2]| triangle.contains(&a) && triangle.contains(&b);
    let mut last: Option<[u16; 2]> = None;
    for i in 0..triangles.len() {
        let triangle = &triangles[i];
        let goes_on = |edge: [u16; 2]| triangles.get(i + 1).is_some_and(|next| shares(next, edge));
        last = Some(match last.filter(|&edge| shares(triangle, edge)) {
            Some([a, b]) => {
                let new = triangle[0] ^ triangle[1] ^ triangle[2] ^ a ^ b;
                let kept = if goes_on([a, new]) { *strips.push_mut(a) } else { b };
                strips.push(new);
                [kept, new]
            }
            None => {
                let turned = |by: usize| [0, 1, 2].map(|corner| triangle[(corner + by) % 3]);
                let [a, b, c] = (0..3).map(turned).find(|&[_, b, c]| goes_on([b, c])).unwrap_or(*triangle);
                strips.extend(last.map(|_| RESTART).into_iter().chain([a, b, c]));
                [b, c]
            }
        });
        let first = triangle.iter().position(|&vertex| vertex == strips[strips.len() - 3]);
        triangles[i].rotate_left(first.unwrap_or(0));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lod::bisection::{midpoint, tile_corners, tile_triangles, turns_left};
    use crate::test_terrain::seeded;
    use crate::tile::TileKey;

    /// As Vulkan reads them.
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
        fn strips_have_the_same_triangles_wound_the_same_way(depth in 0..9, gaps in prop::collection::vec(0..500usize, 0..40)) {
            let root = TileKey { level: -13, x: 0, y: 0 };
            let mut all: Vec<_> = tile_triangles(root).map(|half| half.map(|i| tile_corners(root)[i])).into();
            for _ in 0..depth {
                all = all.iter().flat_map(|&[a, b, c]| [[a, midpoint(a, c), b], [b, midpoint(a, c), c]]).collect();
            }
            let wound = |[a, b, c]: [glam::IVec2; 3]| if turns_left([a, b, c]) { [a, b, c] } else { [a, c, b] };
            let kept = all.into_iter().enumerate().filter(|(i, _)| !gaps.contains(i));
            let triangles: Vec<_> = kept.map(|(_, one)| wound(one).map(|at| (at.y * 33 + at.x) as u16)).collect();
            let (mut turned, mut strips) = (triangles.clone(), Vec::new());
            append(&mut turned, &mut strips);
            prop_assert_eq!(&read(&strips), &turned);
            prop_assert!(turned.into_iter().map(least_first).eq(triangles.into_iter().map(least_first)));
        }
    }
}
