//! Finds a rectangle of a picture that reaches the screen whole: not cut off by a warp, nor dimmed in an overlap.

use glam::{Mat2, UVec2, Vec2};
use terrain_config::Screen;
use terrain_config::warp::Node;

/// The picture is judged at so many points along each side.
const SIDE: usize = 65;
const LAST: f32 = (SIDE - 1) as f32;
/// A point on a triangle's edge, or on the screen's, is inside in spite of rounding.
const TOLERANCE: f32 = 1e-3;
/// The parts of a warp that are darker than this do not show.
pub const MIN_INTENSITY: f32 = 0.02;
/// A rectangle with a shorter side than this is of no use, and the whole picture is taken.
const MIN_SIDE: f32 = 0.2;
const WHOLE: [Vec2; 2] = [Vec2::ZERO, Vec2::ONE];

/// Returns the part of a screen that no other projector lights, as fractions from its top left corner.
pub fn outside_overlaps(table: &Screen) -> [Vec2; 2] {
    let [left, right, top, bottom] = table.overlap.map(|pixels| pixels as f32);
    let size = UVec2::from(table.size).as_vec2();
    or_whole([Vec2::new(left, top) / size, 1.0 - Vec2::new(right, bottom) / size])
}

/// Returns a large rectangle of the picture, all of which a warp draws within a rectangle of the screen.
pub fn through_warp(nodes: &[Node], triangles: &[[u32; 3]], on_screen: [Vec2; 2]) -> [Vec2; 2] {
    let mut is_shown = [[false; SIDE]; SIDE];
    for triangle in triangles {
        mark_shown_points(triangle.map(|index| nodes[index as usize]), on_screen, &mut is_shown);
    }
    // The side with the largest share of hidden points moves in, until no point is hidden.
    let [mut left, mut top, mut right, mut bottom] = [0, 0, SIDE - 1, SIDE - 1];
    while left < right && top < bottom {
        let hidden_in_row = |y: usize| (left..=right).filter(|&x| !is_shown[y][x]).count() * (bottom - top + 1);
        let hidden_in_column = |x: usize| (top..=bottom).filter(|&y| !is_shown[y][x]).count() * (right - left + 1);
        let hidden = [hidden_in_column(left), hidden_in_row(top), hidden_in_column(right), hidden_in_row(bottom)];
        let most = hidden.into_iter().max().unwrap_or(0);
        if most == 0 {
            break;
        }
        let moves = hidden.map(|count| usize::from(count == most));
        [left, top, right, bottom] = [left + moves[0], top + moves[1], right - moves[2], bottom - moves[3]];
    }
    or_whole([Vec2::new(left as f32, top as f32) / LAST, Vec2::new(right as f32, bottom as f32) / LAST])
}

fn mark_shown_points([a, b, c]: [Node; 3], [low, high]: [Vec2; 2], is_shown: &mut [[bool; SIDE]; SIDE]) {
    let first = (a.from.min(b.from).min(c.from) * LAST - TOLERANCE).ceil().as_usizevec2();
    let last = (a.from.max(b.from).max(c.from) * LAST + TOLERANCE).min(Vec2::splat(LAST)).as_usizevec2();
    for (y, row) in is_shown.iter_mut().enumerate().take(last.y + 1).skip(first.y) {
        for (x, is_point_shown) in row.iter_mut().enumerate().take(last.x + 1).skip(first.x) {
            let point = Vec2::new(x as f32, y as f32) / LAST;
            let weights = Mat2::from_cols(b.from - a.from, c.from - a.from).inverse() * (point - a.from);
            let is_inside = weights.cmpge(Vec2::splat(-TOLERANCE)).all() && weights.element_sum() <= 1.0 + TOLERANCE;
            let to = a.to + Mat2::from_cols(b.to - a.to, c.to - a.to) * weights;
            let intensity = a.intensity + weights.dot(Vec2::new(b.intensity, c.intensity) - a.intensity);
            let is_on_screen = to.cmpge(low - TOLERANCE).all() && to.cmple(high + TOLERANCE).all();
            *is_point_shown |= is_inside && is_on_screen && intensity > MIN_INTENSITY;
        }
    }
}

fn or_whole([low, high]: [Vec2; 2]) -> [Vec2; 2] {
    if (high - low).min_element() >= MIN_SIDE { [low, high] } else { WHOLE }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns what shows through a warp of one quad, which takes each corner of the screen from `source`.
    fn shown(source: impl Fn(Vec2) -> Vec2, on_screen: [Vec2; 2]) -> [Vec2; 2] {
        let nodes = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|to| Node { to, from: source(to), intensity: 1.0 });
        through_warp(&nodes, &[[0, 1, 2], [1, 3, 2]], on_screen)
    }

    #[test]
    fn a_warp_that_shows_all_keeps_all_and_one_that_crops_keeps_its_part() {
        assert_eq!(shown(|to| to, WHOLE), WHOLE);
        assert_eq!(shown(|to| to * 1.5 - 0.25, WHOLE), WHOLE);
        assert_eq!(shown(|to| to / 2.0 + Vec2::new(0.25, 0.5), WHOLE), [Vec2::new(0.25, 0.5), Vec2::new(0.75, 1.0)]);
        assert_eq!(shown(|to| to.with_x(1.0 - to.x), [Vec2::X / 4.0, Vec2::ONE]), [Vec2::ZERO, Vec2::new(0.75, 1.0)]);
    }

    #[test]
    fn no_corner_of_the_rectangle_is_cut_off_by_a_turned_warp() {
        let turn = Mat2::from_angle(0.2);
        let [low, high] = shown(|to| turn * (to - 0.5) + 0.5, WHOLE);
        assert!((high - low).element_product() > 0.6);
        for corner in [low, high, low.with_x(high.x), low.with_y(high.y)] {
            assert!((turn.transpose() * (corner - 0.5)).abs().max_element() <= 0.502);
        }
    }
}
