//! Makes patches: from a stored TIN, or cut from a level-0 grid.

use glam::{DVec2, DVec3, IVec2};

use crate::heights::{Deviation, HeightGrid, in_cell, splits_forward};
use crate::mesh::{Goal, Tin, from_morton, greedy_tin, morton};
use crate::patch::{EXACT_LEVEL, Patch, Triangulation, Vertex};
use crate::placement::Placement;
use crate::tile::{BLOCK, TileKey};
use crate::tree::{APRON, Accuracy, Basis, HeightTree};

/// Meshes before they are placed: points are cells from the tile's origin, with a height.
#[derive(Default)]
struct Draft {
    points: Vec<DVec3>,
    meshes: Vec<Triangulation>,
    open: bool,
}

impl Patch {
    pub fn from_tin(placement: &Placement, key: TileKey, tin: &Tin, basis: Basis, range_m: [f32; 2]) -> Self {
        let mut draft = Draft { open: !tin.open.is_empty(), ..Draft::default() };
        draft.add_tin(tin, basis);
        draft.place(placement, key, range_m)
    }

    /// Cuts a tile below level 0 from the grid of its level-0 ancestor.
    pub fn cut(placement: &Placement, tree: &HeightTree, key: TileKey, block: &HeightGrid) -> Self {
        let corner = key.origin() - key.ancestor(0).origin();
        let [columns, rows] = tree.shape.cells_of(key, 0);
        let grid = block.crop(corner.x as usize + APRON, corner.y as usize + APRON, columns + 1, rows + 1);
        let deviation = Deviation { vertical_m: tree.tolerance_m, horizontal_cells: 0.0 };
        let mut draft = Draft { open: block.has_voids(), ..Draft::default() };
        if key.level >= EXACT_LEVEL {
            let mut goal = goal(tree.cell_m, key, 0);
            if key.level == EXACT_LEVEL {
                // There are no finer tiles to take over, so its ladder goes on until the grid itself is as good.
                goal = Goal { tolerance_m: goal.tolerance_m / 4.0, max_points: grid.values.len() * 3 / 4, ..goal };
            }
            let tin = greedy_tin(&grid, goal);
            draft.add_tin(
                &tin.expect("half a block has fewer samples than a TIN may have"),
                Basis { level: 0, deviation },
            );
        }
        if key.level <= EXACT_LEVEL {
            draft.add_grid(&grid, corner.fract(), key.span().min(1.0), deviation);
        }
        let mut range_m = grid.range().unwrap_or_default();
        if key.span() < 1.0 {
            let heights = draft.points.iter().map(|point| point.z as f32);
            range_m = heights.fold([range_m[1], range_m[0]], |[low, high], z| [low.min(z), high.max(z)]);
        }
        draft.place(placement, key, [range_m[0] - tree.tolerance_m, range_m[1] + tree.tolerance_m])
    }
}

/// What a tile's TIN is built for, on a grid whose cells are `2^basis_level` of the source's.
pub fn goal(cell_m: f32, key: TileKey, basis_level: i8) -> Goal {
    let tolerance_m = cell_m * key.texel() as f32;
    // A lattice of this pitch keeps the sag below the Earth's curve to an eighth of the tolerance.
    let pitch_m = (3.0 * crate::world::EARTH_RADIUS_M as f32 * tolerance_m / 8.0).sqrt();
    let lattice = (pitch_m / cell_m / 2f32.powi(basis_level.into())) as usize;
    // Where a tile would need more points than one for every 3 x 3 of its texels, its children serve better.
    Goal { tolerance_m, lattice, max_points: (BLOCK as usize / 3).pow(2) }
}

impl Draft {
    fn add_tin(&mut self, tin: &Tin, basis: Basis) {
        let cell = 2f64.powi(basis.level.into());
        self.points.extend(tin.points.iter().map(|&point| (point.at.as_dvec2() * cell).extend(tin.height_m(point))));
        // Near triangles get near numbers, which makes small clusters and is what vertex caches reward.
        let codes: Vec<u32> = tin.points.iter().map(|point| morton(point.at)).collect();
        for (rung, triangles) in tin.rungs.iter().zip(&tin.triangles) {
            let code =
                |triangle: &[u16; 3]| triangle.iter().fold(0, |last, &point| codes[usize::from(point)].max(last));
            let mut order: Vec<u64> = (0..).zip(triangles).map(|(i, one)| u64::from(code(one)) << 32 | i).collect();
            order.sort_unstable();
            let triangles = order.into_iter().map(|entry| triangles[entry as u32 as usize]).collect();
            self.meshes.push((triangles, 0..rung.points as usize, basis.accuracy(*rung)));
        }
    }

    /// With `step` under 1 the grid is one cell, and the mesh is the square of that side at `corner` within it.
    fn add_grid(&mut self, grid: &HeightGrid, corner: DVec2, step: f64, deviation: Deviation) {
        let first = self.points.len();
        for (i, &sample) in grid.values.iter().enumerate() {
            let at = IVec2::new((i % grid.width) as i32, (i / grid.width) as i32).as_dvec2() * step;
            let part = grid.cell(0, 0).filter(|_| step < 1.0).map(|cell| in_cell(cell, corner + at));
            self.points.push(at.extend(part.unwrap_or(if sample.is_nan() { 0.0 } else { sample.into() })));
        }
        let mut triangles = Vec::new();
        let side = grid.width.max(grid.height).next_power_of_two() as u32;
        for [x, y] in (0..side * side).map(|code| from_morton(code).to_array().map(|at| at as usize)) {
            if let Some(cell) = grid.cell(x, y) {
                let [a, b, c, d] = [0, 1, grid.width, grid.width + 1].map(|i| (first + y * grid.width + x + i) as u16);
                triangles.extend(if splits_forward(cell) { [[a, b, d], [a, d, c]] } else { [[a, b, c], [b, d, c]] });
            }
        }
        let accuracy = Accuracy { deviation, longest_edge: step as f32 * std::f32::consts::SQRT_2 };
        self.meshes.push((triangles, first..self.points.len(), accuracy));
    }

    fn place(self, placement: &Placement, key: TileKey, range_m: [f32; 2]) -> Patch {
        let (first, last) = placement.shape.extent(key);
        let (site, [u, v]) = (placement.site((first + last) / 2.0), placement.steps((first + last) / 2.0));
        let mirrored = u.cross(v).dot(site.up) < 0.0;
        let base_m = f64::from(range_m[0] + range_m[1]) / 2.0;
        let place = |point: &DVec3| {
            let here = placement.site(first + point.truncate());
            Vertex {
                position: (here.at(point.z) - site.at(base_m)).as_vec3(),
                lift: (here.up * point.z - site.up * base_m).as_vec3(),
                uv: (point.truncate() / key.span()).as_vec2(),
            }
        };
        let vertices: Vec<Vertex> = self.points.iter().map(place).collect();

        let has_outline = self.open || first.min_element() == 0.0 || last.cmpeq(placement.shape.cells()).any();
        let mut meshes = self.meshes;
        meshes.iter_mut().filter(|_| mirrored).flat_map(|mesh| &mut mesh.0).for_each(|triangle| triangle.swap(1, 2));
        Patch { site, base_m, range_m, vertices, meshes: Vec::new(), triangles: Vec::new() }
            .with_meshes(meshes, has_outline)
    }
}
