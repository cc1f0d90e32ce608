//! Makes the grid that stands for some facets from afar, and measures how far the two are apart.
//!
//! Within a cell the facets are flat between their vertices and the points where their edges cross the cell's sides. So
//! those points bound their distance from any plane.

use foldhash::HashSet;
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::SourceTin;
use crate::tile::{APRON, Deviation, HeightGrid, SubtileMask, TILE_CELLS, TileKey};

/// In cells: a tile's imprint depends on the facets that come this near to it.
pub const RASTERIZE_MARGIN_CELLS: f64 = APRON as f64 + 2.0;

pub struct Rasterization {
    pub deviation: Deviation,
    /// Where the ground ends among the facets.
    pub outline_subtiles: SubtileMask,
    /// Where the grid is not the source.
    pub source_tin_subtiles: SubtileMask,
    /// As in `Facets`.
    pub grid_cell_mask: Vec<u8>,
}

/// A vertex, or a point where an edge crosses a line of the grid. It is counted from the grid's first sample.
struct Contact {
    point: DVec3,
    is_outer: bool,
}

/// What one cell has of the facets.
#[derive(Clone, Copy, Default)]
struct Touch {
    any: bool,
    outline: bool,
}

impl Rasterization {
    /// `grid` is a level-0 tile's, with the apron, and gets the facets' heights rounded to `step_m` if that is not 0.
    /// Each cell that a facet touches becomes ground. `is_replaced` tells the cells of ground that the facets cover.
    pub fn new(
        facets: &SourceTin,
        key: TileKey,
        grid: &mut HeightGrid,
        step_m: f32,
        is_replaced: impl Fn(I64Vec2) -> bool,
    ) -> Self {
        let (origin, width, before) = (key.origin() - APRON as f64, grid.width, grid.clone());
        let exact = facets.sample_heights(facets.triangles.len(), origin, 1.0, [width, grid.height]);
        let contacts = contacts(facets, origin, DVec2::new(width as f64, grid.height as f64));
        let rounded = |height: f32| if step_m > 0.0 { (height / step_m).round() * step_m } else { height };
        for (value, height) in grid.values.iter_mut().zip(&exact.values).filter(|(_, height)| !height.is_nan()) {
            *value = rounded(*height);
        }

        // A corner beside the facets takes the height of the nearest contact.
        let (mut touches, mut nearest) =
            (vec![Touch::default(); grid.values.len()], vec![(f64::INFINITY, f32::NAN); grid.values.len()]);
        let place = |at: I64Vec2| {
            (at.min_element() >= 0 && at.x < width as i64 && at.y < before.height as i64)
                .then(|| at.y as usize * width + at.x as usize)
        };
        for (contact, cell) in
            contacts.iter().flat_map(|contact| cells_at(contact.point.xy()).map(move |cell| (contact, cell)))
        {
            if let Some(i) = place(cell) {
                touches[i] = Touch { any: true, outline: touches[i].outline || contact.is_outer };
            }
            for corner in [I64Vec2::ZERO, I64Vec2::X, I64Vec2::Y, I64Vec2::ONE]
                .map(|step| cell + step)
                .into_iter()
                .filter(|_| contact.is_outer)
            {
                let offer = (corner.as_dvec2().distance_squared(contact.point.xy()), contact.point.z as f32);
                if let Some(i) = place(corner).filter(|&i| offer < nearest[i]) {
                    nearest[i] = offer;
                }
            }
        }
        for (value, (_, height)) in grid.values.iter_mut().zip(nearest).filter(|(value, _)| value.is_nan()) {
            *value = rounded(height);
        }

        let mut gaps = vec![0f32; grid.values.len()];
        for (contact, cell) in
            contacts.iter().flat_map(|contact| cells_at(contact.point.xy()).map(move |cell| (contact, cell)))
        {
            if let Some((i, corners)) = place(cell).and_then(|i| Some((i, grid.cell(i % width, i / width)?))) {
                let ([a, b, c, d], DVec2 { x, y }) =
                    (corners.map(f64::from), contact.point.xy() - cell.as_dvec2() - 0.5);
                let plane = (a + b + c + d) / 4.0 + (b + d - a - c) / 2.0 * x + (c + d - a - b) / 2.0 * y;
                gaps[i] = gaps[i].max((contact.point.z - plane).abs() as f32);
            }
        }

        let mut imprint = Self {
            deviation: Deviation::default(),
            outline_subtiles: SubtileMask(0),
            source_tin_subtiles: SubtileMask(0),
            grid_cell_mask: Vec::new(),
        };
        for (x, y) in (APRON..grid.height - 1 - APRON).flat_map(|y| (APRON..width - 1 - APRON).map(move |x| (x, y))) {
            let (i, was_ground, Some([a, b, c, d])) = (y * width + x, before.cell(x, y).is_some(), grid.cell(x, y))
            else {
                continue;
            };
            if was_ground && !is_replaced(origin.as_i64vec2() + I64Vec2::new(x as i64, y as i64)) {
                let bit = (y - APRON) * TILE_CELLS as usize + x - APRON;
                imprint.grid_cell_mask.resize((TILE_CELLS * TILE_CELLS / 8) as usize, 0);
                imprint.grid_cell_mask[bit / 8] |= 1 << (bit % 8);
                continue;
            }
            // By either diagonal, the cell's own surface is within this of the plane.
            let twist = (a + d - b - c).abs() / 4.0;
            let mut own = Deviation { vertical_m: gaps[i].max(twist + step_m / 2.0) + twist, horizontal_cells: 0.0 };
            if !was_ground && touches[i].outline || exact.cell(x, y).is_none() {
                // Its corners are each within a diagonal of a contact, and have that one's height.
                own.vertical_m += a.max(b).max(c).max(d) - a.min(b).min(c).min(d);
                own.horizontal_cells = std::f32::consts::SQRT_2 * if touches[i].any { 1.0 } else { 1.5 };
                imprint.outline_subtiles.mark_near_sample(x, y);
            }
            imprint.source_tin_subtiles.mark_near_sample(x, y);
            imprint.deviation = imprint.deviation.max(own);
        }
        imprint
    }
}

/// The cells that a point is in or on.
#[inline(always)]
fn cells_at(at: DVec2) -> impl Iterator<Item = I64Vec2> {
    let [first, last] = [at - 1e-9, at + 1e-9].map(|at| at.floor().as_i64vec2());
    (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| I64Vec2::new(x, y)))
}

/// Those within a cell of a grid of that size.
fn contacts(facets: &SourceTin, origin: DVec2, size: DVec2) -> Vec<Contact> {
    let edges = || facets.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let (all, mut contacts): (HashSet<[u32; 2]>, _) = (edges().collect(), Vec::new());
    let mut add = |point: DVec3, is_outer: bool| {
        if point.xy().min_element() >= -1.0 && point.xy().cmple(size).all() {
            contacts.push(Contact { point, is_outer });
        }
    };
    facets.points.iter().for_each(|&point| add(point - origin.extend(0.0), false));
    for [from, to] in edges() {
        let is_outer = !all.contains(&[to, from]);
        if !is_outer && from > to {
            continue;
        }
        // In the dataset's own coordinates, so that each tile finds the very same points.
        let [from, to] = [from, to].map(|end| facets.points[end as usize]);
        [from, to].into_iter().filter(|_| is_outer).for_each(|end| add(end - origin.extend(0.0), true));
        for axis in (0..2).filter(|&axis| from[axis] != to[axis]) {
            let (low, high) = (
                from[axis].min(to[axis]).max(origin[axis] - 1.0),
                from[axis].max(to[axis]).min(origin[axis] + size[axis]),
            );
            for line in low.ceil() as i64..=high.floor() as i64 {
                let mut point = from + (to - from) * ((line as f64 - from[axis]) / (to[axis] - from[axis]));
                point[axis] = line as f64;
                add(point - origin.extend(0.0), is_outer);
            }
        }
    }
    contacts
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::source_tin::PointLocator;
    use crate::test_terrain::{seeded, spread};

    proptest! {
        #![proptest_config(seeded(300))]
        #[test]
        fn the_grid_covers_the_facets_and_is_within_its_deviation_of_them(
            points in prop::collection::vec([0..48, 0..48, 0..40], 3),
        ) {
            // Many of them lie on the grid's own lines.
            let points: Vec<DVec3> = points.into_iter().map(|at| glam::IVec3::from(at).as_dvec3() / 4.0).collect();
            let mut facets = SourceTin { points, triangles: vec![[0, 1, 2]], ..SourceTin::default() };
            let [a, b, c] = facets.corners(&[0, 1, 2]);
            prop_assume!((b - a).cross(c - a).z > 0.0);
            facets.points.push(((a + b + c) / 3.0).with_z(7.0));
            facets.triangles = vec![[0, 1, 3], [1, 2, 3], [2, 0, 3]];
            let mut grid = HeightGrid::void(15, 15);
            let Rasterization { deviation, .. } = Rasterization::new(&facets, TileKey { level: 0, x: 0, y: 0 }, &mut grid, 0.25, |_| false);
            let located = PointLocator::new(facets, [DVec2::ZERO, DVec2::splat(12.0)]);
            for at in spread(&HeightGrid::void(13, 13), 1500) {
                if let Some(truth) = located.height(at) {
                    prop_assert!((grid.interpolate(at + 1.0).unwrap() - truth).abs() <= f64::from(deviation.vertical_m));
                }
            }
        }
    }
}
