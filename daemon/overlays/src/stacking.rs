//! Finds each panel a place at its corner, clear of those that came before it.

use glam::Vec2;
use terrain_config::Corner;

/// The units between two panels.
const GAP: f32 = 8.0;
/// A panel at a corner stacks, and starts another column only if there is no room for that.
const CORNER_SIDEWAYS_COST: f32 = 1e4;
/// One in the middle of an edge steps aside about as readily as it stacks.
const MIDDLE_SIDEWAYS_COST: f32 = 1.0;
/// Edges that differ by less than this, through rounding, are the same.
const TOLERANCE: f32 = 0.01;

/// Where a panel belongs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Corner(Corner),
    /// It lies in the middle of the picture, over whatever is there.
    Centre,
}

impl Anchor {
    /// Returns its place as fractions of an area, from the top left.
    pub fn fractions(self) -> Vec2 {
        match self {
            Self::Corner(Corner::TopLeft) => Vec2::new(0.0, 0.0),
            Self::Corner(Corner::Top) => Vec2::new(0.5, 0.0),
            Self::Corner(Corner::TopRight) => Vec2::new(1.0, 0.0),
            Self::Corner(Corner::BottomLeft) => Vec2::new(0.0, 1.0),
            Self::Corner(Corner::Bottom) => Vec2::new(0.5, 1.0),
            Self::Corner(Corner::BottomRight) => Vec2::new(1.0, 1.0),
            Self::Centre => Vec2::splat(0.5),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct StackItem {
    pub anchor: Anchor,
    pub size: Vec2,
    /// The share of its height that it keeps others off.
    pub room: f32,
}

impl StackItem {
    /// Returns its top left corner if nothing is in its way.
    fn home(&self, area: Vec2) -> Vec2 {
        (area - self.size) * self.anchor.fractions()
    }
}

/// A panel's rectangle with half a gap all round.
#[derive(Clone, Copy)]
struct Claim {
    low: Vec2,
    high: Vec2,
}

impl Claim {
    fn new(top_left: Vec2, size: Vec2) -> Self {
        Self { low: top_left - GAP / 2.0, high: top_left + size + GAP / 2.0 }
    }

    fn overlaps(&self, other: &Self) -> bool {
        (self.high.min(other.high) - self.low.max(other.low)).min_element() > TOLERANCE
    }
}

/// Returns the top left corner of each item in an area. One that finds no room lies at its corner, over the others.
/// `widening` gives the factor by which an item is wider in the area, from the `y` of its middle.
pub fn stack(items: &[StackItem], area: Vec2, widening: impl Fn(f32) -> f32) -> Vec<Vec2> {
    let mut claims = Vec::new();
    let mut places = Vec::new();
    for item in items {
        let widened_at =
            |top: f32| StackItem { size: item.size * Vec2::new(widening(top + item.size.y / 2.0), 1.0), ..*item };
        // The width depends on the place, so a first place is found with the width at the edge.
        let at_edge = widened_at(item.home(area).y);
        if item.anchor == Anchor::Centre {
            places.push(at_edge.home(area));
            continue;
        }
        let item = widened_at(nearest_free_place(&at_edge, &claims, area).y);
        let place = nearest_free_place(&item, &claims, area);
        let mut claim = Claim::new(place, item.size);
        let yielded = (claim.high.y - claim.low.y) * (1.0 - item.room);
        claim.low.y += yielded * item.anchor.fractions().y;
        claim.high.y -= yielded * (1.0 - item.anchor.fractions().y);
        claims.push(claim);
        places.push(place);
    }
    places
}

/// A free place that is nearest to the item's home touches a claim or is level with that home, along each axis.
fn nearest_free_place(item: &StackItem, claims: &[Claim], area: Vec2) -> Vec2 {
    let home = item.home(area);
    let offsets_along = |axis: usize| {
        let beside = |claim: &Claim| [claim.high[axis] + GAP / 2.0, claim.low[axis] - GAP / 2.0 - item.size[axis]];
        let inside = -TOLERANCE..=area[axis] - item.size[axis] + TOLERANCE;
        let mut offsets = vec![home[axis]];
        offsets.extend(claims.iter().flat_map(beside).filter(|offset| inside.contains(offset)));
        offsets.sort_by(|a, b| (a - home[axis]).abs().total_cmp(&(b - home[axis]).abs()));
        offsets.dedup();
        offsets
    };
    let rows = offsets_along(1);
    let is_free = |place: &Vec2| !claims.iter().any(|claim| claim.overlaps(&Claim::new(*place, item.size)));
    let first_free_in_column = |x: f32| rows.iter().map(|&y| Vec2::new(x, y)).find(is_free);
    let sideways_cost = if item.anchor.fractions().x == 0.5 { MIDDLE_SIDEWAYS_COST } else { CORNER_SIDEWAYS_COST };
    let cost = |place: &Vec2| (*place - home).abs().dot(Vec2::new(sideways_cost, 1.0));
    let free_places = offsets_along(0).into_iter().filter_map(first_free_in_column);
    free_places.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(home)
}

#[cfg(test)]
mod tests {
    use super::*;

    const AREA: Vec2 = Vec2::new(600.0, 300.0);

    fn item(corner: Corner, width: f32, height: f32) -> StackItem {
        StackItem { anchor: Anchor::Corner(corner), size: Vec2::new(width, height), room: 1.0 }
    }

    #[test]
    fn panels_in_one_corner_stack_from_the_edge_and_then_start_another_column() {
        let places = stack(&[item(Corner::BottomRight, 100.0, 120.0); 3], AREA, |_| 1.0);
        assert_eq!(places, [Vec2::new(500.0, 180.0), Vec2::new(500.0, 52.0), Vec2::new(392.0, 180.0)]);
    }

    #[test]
    fn a_caption_steps_aside_for_a_tall_panel_and_rises_over_a_low_one() {
        let caption = item(Corner::Bottom, 300.0, 40.0);
        assert_eq!(
            stack(&[item(Corner::BottomLeft, 200.0, 250.0), caption], AREA, |_| 1.0)[1],
            Vec2::new(208.0, 260.0)
        );
        assert_eq!(
            stack(&[item(Corner::BottomRight, 260.0, 20.0), caption], AREA, |_| 1.0)[1],
            Vec2::new(150.0, 232.0)
        );
    }

    #[test]
    fn a_neighbour_slides_as_a_panel_gives_up_its_room() {
        let second_top = |room: f32| {
            let first = StackItem { room, ..item(Corner::TopLeft, 100.0, 52.0) };
            stack(&[first, item(Corner::TopLeft, 100.0, 50.0)], AREA, |_| 1.0)[1].y
        };
        assert_eq!([1.0, 0.5, 0.0].map(second_top), [60.0, 30.0, 0.0]);
    }
}
