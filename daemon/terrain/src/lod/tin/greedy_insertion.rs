//! Greedy insertion, after Garland and Heckbert, "Fast Polygonal Approximation of Terrains and Height Fields": the
//! sample where the mesh is worst becomes a point. The mesh is noted each time it meets a tolerance of the ladder.

use std::collections::BinaryHeap;

use glam::IVec2;

use super::triangle_error::{Corner, Field, Worst};
use super::{Delaunay, MAX_CELLS, MAX_POINTS, TinChain, TinLod, TinPoint};
use crate::geometry::morton::morton_code;
use crate::tile::{HeightGrid, floor_power_of_two};

/// Multiples of the finest tolerance. More rungs waste fewer triangles in a frame, and cost index memory.
pub(super) const LADDER: [f32; 11] = [64.0, 16.0, 8.0, 5.66, 4.0, 2.83, 2.0, 1.68, 1.41, 1.19, 1.0];

/// A new triangle is first scanned in only about this many rows, since most are replaced before a rung is noted. Fewer
/// are quicker, and choose worse points.
const GLANCE_ROWS: i32 = 8;

/// The worst sample stands out from its neighbours too, so its point is pulled toward the old mesh by this share of the
/// finest tolerance. That saves about a twentieth of the points.
const PULL: f32 = 0.4;

#[derive(Clone, Copy, Debug)]
pub struct MeshGoal {
    /// The error of the finest rung.
    pub tolerance_m: f32,
    /// Every rung has a point at each multiple of this many cells, so that it follows a curved world.
    pub fixed_spacing_cells: usize,
    /// A rung that needs more points is left out, with the finer ones.
    pub max_points: usize,
}

/// Meshes a grid of up to `MAX_CELLS` a side. The outline of its ground is kept exactly; `None` if that alone takes
/// more than `MAX_POINTS`.
pub fn greedy_tin(grid: &HeightGrid, goal: MeshGoal) -> Option<TinChain> {
    assert!(grid.width.min(grid.height) > 1 && grid.width.max(grid.height) <= MAX_CELLS + 1);
    let mut mesher = Mesher::new(grid, goal)?;
    let (mut rungs, mut triangles) = (Vec::<TinLod>::new(), Vec::new());
    for tolerance in [f32::INFINITY].into_iter().chain(LADDER.map(|factor| factor * mesher.finest)) {
        let budget = goal.max_points + rungs.first().map_or(MAX_POINTS, |first| first.point_count as usize);
        if !mesher.refine(tolerance, budget.min(MAX_POINTS)) {
            break;
        }
        if rungs.last().is_none_or(|last| last.point_count as usize != mesher.points.len()) {
            rungs.push(mesher.rung());
            triangles.push(mesher.mesh.triangles_but(&mesher.open));
        }
    }
    let Mesher { points, open, cells, step_m, .. } = mesher;
    let mut order: Vec<u16> = (0..rungs.last()?.point_count as u16).collect();
    for pair in rungs.windows(2) {
        order[pair[0].point_count as usize..pair[1].point_count as usize]
            .sort_by_cached_key(|&i| morton_code(points[usize::from(i)].position));
    }
    let mut numbers = vec![0; order.len()];
    (0..).zip(&order).for_each(|(number, &point)| numbers[usize::from(point)] = number);
    triangles
        .iter_mut()
        .flat_map(|rung| rung.as_flattened_mut())
        .for_each(|point| *point = numbers[usize::from(*point)]);
    let points = order.into_iter().map(|point| points[usize::from(point)]).collect();
    Some(TinChain { cells, step_m, points, lods: rungs, void_triangles: open, triangles })
}

struct Mesher<'a> {
    grid: &'a HeightGrid,
    field: Field,
    cells: IVec2,
    base: f32,
    step_m: f32,
    finest: f32,
    /// What rounding in the scan can hide.
    rounding_m: f32,
    mesh: Delaunay,
    points: Vec<TinPoint>,
    corners: Vec<Corner>,
    taken: Vec<bool>,
    open: Vec<u32>,
    /// By triangle.
    worst: Vec<Worst>,
    /// By triangle: its error is from a glance, and may be larger.
    glanced: Vec<bool>,
    /// Error bits and triangle. An entry is stale if the triangle's error has changed since.
    queue: BinaryHeap<u64>,
}

impl<'a> Mesher<'a> {
    fn new(grid: &'a HeightGrid, goal: MeshGoal) -> Option<Self> {
        let [low, high] = grid.range().unwrap_or_default();
        let cells = IVec2::new(grid.width as i32, grid.height as i32) - 1;
        let rounding_m = (high - low) * 1e-6;
        let finest = goal.tolerance_m.max(16.0 * rounding_m).max(low.abs().max(high.abs()) * 1e-7);
        let mut mesher = Self {
            grid,
            field: Field::new(grid, low),
            cells,
            base: low,
            step_m: floor_power_of_two(finest / 8.0),
            finest,
            rounding_m,
            mesh: Delaunay::new(cells),
            points: Vec::new(),
            corners: Vec::new(),
            taken: vec![false; grid.values.len()],
            open: Vec::new(),
            worst: Vec::new(),
            glanced: Vec::new(),
            queue: BinaryHeap::new(),
        };
        let fixed = fixed_points(grid, goal.fixed_spacing_cells);
        if fixed.len() + 4 > MAX_POINTS {
            return None;
        }
        (0..4).for_each(|corner| mesher.note(mesher.mesh.point(corner), 0.0));
        for at in fixed {
            if !mesher.taken[mesher.field.index(at)] {
                mesher.mesh.insert(at, mesher.mesh.locate(at));
                mesher.note(at, 0.0);
            }
        }
        for triangle in 0..mesher.mesh.triangle_count() {
            let centre = mesher.mesh.triangle(triangle).map(|point| mesher.mesh.point(point)).iter().sum::<IVec2>() / 3;
            match grid.cell(centre.x as usize, centre.y as usize) {
                Some(_) => mesher.measure(triangle, f32::INFINITY, false),
                None => mesher.open.push(triangle as u32),
            }
        }
        Some(mesher)
    }

    /// Gives the mesh's newest point its height, `shift` above the source's. The rounded height is the one that is measured.
    fn note(&mut self, at: IVec2, shift: f32) {
        let source = self.grid.values[self.field.index(at)] + shift;
        let step = f64::from(self.step_m);
        let height = (f64::from(if source.is_nan() { self.base } else { source }) / step).round();
        self.points.push(TinPoint { position: at, height: height as i32 });
        self.corners.push(Corner { at, height: (height * step - f64::from(self.base)) as f32 });
        self.taken[self.field.index(at)] = true;
    }

    /// A triangle with a sample beyond `tolerance` is split before the next rung is noted, so its edges can wait.
    fn measure(&mut self, triangle: usize, tolerance: f32, at_a_glance: bool) {
        let points = self.mesh.triangle(triangle);
        let corners = points.map(|point| self.corners[point]);
        let [a, b, c] = corners.map(|corner| corner.at.y);
        let stride = if at_a_glance { ((a.max(b).max(c) - a.min(b).min(c)) / GLANCE_ROWS).max(1) } else { 1 };
        let mut worst = self.field.worst_sample(corners, stride);
        self.glanced.resize(self.mesh.triangle_count(), false);
        self.glanced[triangle] = stride > 1;
        if worst.error <= tolerance && stride == 1 {
            // Of the two triangles on an edge, the one in which it ascends answers for it.
            for (from, to) in [(0, 1), (1, 2), (2, 0)].into_iter().filter(|&(from, to)| points[from] < points[to]) {
                self.field.scan_edge(corners[from], corners[to], &mut worst);
            }
        }
        self.worst.resize(self.mesh.triangle_count(), Worst::default());
        self.worst[triangle] = worst;
        if worst.error > self.finest {
            self.queue.push(u64::from(worst.error.to_bits()) << 32 | triangle as u64);
        }
    }

    /// Inserts points until the mesh is within `tolerance`; false if that takes more than `budget`.
    fn refine(&mut self, tolerance: f32, budget: usize) -> bool {
        // Glances do the bulk of it. What they missed is mended exactly, so that no triangle is scanned again and again.
        if !self.insert_worst(tolerance, budget, true) {
            return false;
        }
        for triangle in 0..self.glanced.len() {
            if self.glanced[triangle] {
                self.measure(triangle, tolerance, false);
            }
        }
        self.insert_worst(tolerance, budget, false)
    }

    fn insert_worst(&mut self, tolerance: f32, budget: usize, at_a_glance: bool) -> bool {
        while let Some(&entry) = self.queue.peek()
            && f32::from_bits((entry >> 32) as u32) > tolerance
        {
            self.queue.pop();
            let triangle = entry as u32 as usize;
            let worst = self.worst[triangle];
            if u64::from(worst.error.to_bits()) != entry >> 32 {
                continue;
            }
            // No edge crosses between two neighbouring points, so one of the samples is free.
            let sample = worst.samples.into_iter().find(|&sample| !self.taken[sample as usize]);
            let Some(sample) = sample.filter(|_| self.points.len() < budget) else { return false };
            let at = self.field.position(sample);
            let holder = self.mesh.locate_from(at, triangle);
            let ([ab, bc, ca], [a, b, c]) = (
                self.mesh.sides(holder, at).map(|side| side as f32),
                self.mesh.triangle(holder).map(|point| self.corners[point].height),
            );
            let gap = (a * bc + b * ca + c * ab) / (ab + bc + ca) + self.base - self.grid.values[sample as usize];
            self.mesh.insert(at, holder);
            self.note(at, gap.signum() * self.finest * PULL);
            for i in 0..self.mesh.changed().len() {
                self.measure(self.mesh.changed()[i] as usize, tolerance, at_a_glance);
            }
            if !self.mesh.changed().contains(&(triangle as u32)) {
                self.queue.push(entry);
            }
        }
        true
    }

    fn rung(&self) -> TinLod {
        let ground = (0..self.mesh.triangle_count()).filter(|&t| self.open.binary_search(&(t as u32)).is_err());
        let (mut error, mut longest) = (0f32, 0);
        for triangle in ground {
            let [a, b, c] = self.mesh.triangle(triangle).map(|point| self.mesh.point(point));
            longest = longest.max(a.distance_squared(b)).max(b.distance_squared(c)).max(c.distance_squared(a));
            error = error.max(self.worst[triangle].error);
        }
        TinLod {
            point_count: self.points.len() as u32,
            error_m: error + self.rounding_m,
            longest_edge_cells: (longest as f32).sqrt(),
        }
    }
}

/// The lattice and the outline of the ground, in Morton order. Neighbouring samples are always joined by a Delaunay
/// edge, so with the whole outline in the mesh no triangle is partly over a void.
fn fixed_points(grid: &HeightGrid, lattice: usize) -> Vec<IVec2> {
    let ground = |&(x, y): &(usize, usize)| grid.cell(x, y).is_some();
    let on_ground = |&(x, y): &(usize, usize)| HeightGrid::cells_around(x, y).iter().any(ground);
    let lines = |samples: usize| (0..samples - 1).step_by(lattice.max(1)).chain([samples - 1]);
    let mut points: Vec<_> =
        lines(grid.height).flat_map(|y| lines(grid.width).map(move |x| (x, y))).filter(on_ground).collect();
    if grid.has_voids() {
        let cells = (0..grid.height - 1).flat_map(|y| (0..grid.width - 1).map(move |x| (x, y)));
        let corners = cells.filter(|cell| !ground(cell)).flat_map(|(x, y)| HeightGrid::cells_around(x + 1, y + 1));
        points.extend(corners.filter(|&(x, y)| !grid.at(x, y).is_nan()).filter(on_ground));
    }
    let mut points: Vec<IVec2> = points.into_iter().map(|(x, y)| IVec2::new(x as i32, y as i32)).collect();
    points.sort_by_cached_key(|&at| morton_code(at));
    points.dedup();
    points
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::{inspect, rough_ground, seeded, with_voids};

    fn goal(tolerance_m: f32) -> MeshGoal {
        MeshGoal { tolerance_m, fixed_spacing_cells: 32, max_points: MAX_POINTS }
    }

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn every_rung_covers_the_ground_within_its_error(
            width in 2..70usize, height in 2..70usize, seed: u32, voids: bool, tolerance in 0.05..20f32,
        ) {
            let grid = rough_ground(width, height, seed);
            let grid = if voids { with_voids(grid, seed) } else { grid };
            let tin = greedy_tin(&grid, goal(tolerance)).unwrap();
            let cells = (0..width * height).filter(|i| grid.cell(i % width, i / width).is_some()).count();
            for (rung, triangles) in tin.lods.iter().zip(&tin.triangles) {
                let (gap, area) = inspect(&grid, &tin, triangles);
                prop_assert!(gap <= f64::from(rung.error_m) + 1e-6, "{gap} m in {rung:?}");
                prop_assert_eq!(area, cells as f64);
            }
            prop_assert!(tin.lods.last().unwrap().error_m <= tolerance + 1e-3);
        }
    }

    #[test]
    fn an_edge_that_cuts_a_ridge_between_samples_is_caught() {
        // One sample stands 10 m high. The edge from (0, 0) to (2, 1) passes half a cell from it.
        let grid = HeightGrid { width: 3, height: 2, values: vec![0.0, 10.0, 0.0, 0.0, 0.0, 0.0] };
        let mut worst = Worst::default();
        let corner = |x, y| Corner { at: IVec2::new(x, y), height: 0.0 };
        Field::new(&grid, 0.0).scan_edge(corner(0, 0), corner(2, 1), &mut worst);
        assert!((5.0..5.002).contains(&worst.error), "{}", worst.error);
    }

    #[test]
    fn a_point_budget_ends_the_ladder_with_a_true_error() {
        let grid = rough_ground(65, 65, 1);
        let tin = greedy_tin(&grid, MeshGoal { max_points: 500, ..goal(0.5) }).unwrap();
        let last = tin.lods.last().unwrap();
        assert!(tin.points.len() <= 509 && last.error_m > 0.5);
        assert!(inspect(&grid, &tin, tin.triangles.last().unwrap()).0 <= last.error_m.into());
    }
}
