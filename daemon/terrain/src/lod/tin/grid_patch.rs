//! Grid patches (Baumann et al., section 3.2): the mesh of some of a grid's rows and columns. A regular one takes every
//! so many. A non-regular one takes those through the sample where it is worst.

use foldhash::HashMap;
use glam::IVec2;

use super::greedy_insertion::LADDER;
use super::triangle_error::{Corner, Field, Worst};
use super::{MAX_POINTS, MeshGoal, TinChain, TinLod, TinPoint};
use crate::geometry::morton::morton_position;
use crate::tile::{HeightGrid, PatchKind, floor_power_of_two};

/// A ladder of grid patches over one tile.
#[derive(Clone, Debug, PartialEq)]
pub struct GridPatchChain {
    pub step_m: f32,
    /// The columns and the rows, in the order in which they are added. The first two of each are the borders.
    pub lines: [Vec<u16>; 2],
    /// From coarse to fine, each with how many columns and rows it has.
    pub lods: Vec<([u16; 2], TinLod)>,
    /// In units of `step_m`, where the lines cross, in reading order.
    pub heights: Vec<i32>,
}

struct Mesher<'a> {
    grid: &'a HeightGrid,
    field: Field,
    base: f32,
    step_m: f32,
    lines: [Vec<u16>; 2],
    /// The same in ascending order.
    sorted: [Vec<u16>; 2],
    /// Of each cell that has been measured, by its first and last corner.
    worst: HashMap<[IVec2; 2], Worst>,
}

fn sorted(lines: &[u16]) -> Vec<u16> {
    let mut lines = lines.to_vec();
    lines.sort_unstable();
    lines
}

impl<'a> Mesher<'a> {
    fn new(grid: &'a HeightGrid, goal: MeshGoal) -> Self {
        let [low, high] = grid.range().unwrap_or_default();
        let step_m = floor_power_of_two((goal.tolerance_m / 8.0).max(low.abs().max(high.abs()) * 1e-7));
        let lines = [grid.width, grid.height].map(|samples| vec![0, samples as u16 - 1]);
        Self {
            grid,
            field: Field::new(grid, low),
            base: low,
            step_m,
            sorted: lines.clone(),
            lines,
            worst: HashMap::default(),
        }
    }

    fn points(&self) -> usize {
        self.lines[0].len() * self.lines[1].len()
    }

    fn add(&mut self, axis: usize, line: i32) -> bool {
        let Err(slot) = self.sorted[axis].binary_search(&(line as u16)) else { return false };
        self.sorted[axis].insert(slot, line as u16);
        self.lines[axis].push(line as u16);
        true
    }

    fn add_every(&mut self, pitch: usize) {
        for (axis, samples) in [self.grid.width, self.grid.height].into_iter().enumerate() {
            (0..samples).step_by(pitch).for_each(|line| _ = self.add(axis, line as i32));
        }
    }

    fn height(&self, at: IVec2) -> i32 {
        (self.grid.at(at.x as usize, at.y as usize) / self.step_m).round() as i32
    }

    fn cells(&self) -> impl Iterator<Item = [IVec2; 2]> + use<> {
        let [columns, rows] =
            self.sorted.each_ref().map(|lines| lines.array_windows().copied().collect::<Vec<[u16; 2]>>());
        let cell = |[left, right]: [u16; 2], [top, bottom]: [u16; 2]| {
            [[left, top], [right, bottom]].map(|at| IVec2::from(at.map(i32::from)))
        };
        rows.into_iter().flat_map(move |row| columns.clone().into_iter().map(move |column| cell(column, row)))
    }

    /// Each cell is split from its first corner to its last.
    fn measure(&mut self, cell @ [first, last]: [IVec2; 2]) -> Worst {
        if let Some(&known) = self.worst.get(&cell) {
            return known;
        }
        let corner = |at: IVec2| Corner {
            at,
            height: (f64::from(self.height(at)) * f64::from(self.step_m) - f64::from(self.base)) as f32,
        };
        let [a, b, c, d] = [first, first.with_x(last.x), first.with_y(last.y), last].map(corner);
        let [upper, lower] = [[a, b, d], [a, d, c]].map(|triangle| self.field.worst_sample(triangle, 1));
        let mut worst = if upper.error > lower.error { upper } else { lower };
        self.field.scan_edge(a, d, &mut worst);
        *self.worst.entry(cell).or_insert(worst)
    }

    fn worst(&mut self) -> (Worst, [IVec2; 2]) {
        let all = self.cells().map(|cell| (self.measure(cell), cell));
        all.max_by(|a, b| a.0.error.total_cmp(&b.0.error)).unwrap_or_default()
    }

    /// Adds the column or the row through a cell's worst sample if that mends most of its error, and else both.
    fn mend(&mut self, (worst, [first, last]): (Worst, [IVec2; 2])) -> bool {
        worst.samples.into_iter().any(|sample| {
            let (at, grid) = (self.field.position(sample), self.grid);
            let height = |at: IVec2| grid.at(at.x as usize, at.y as usize);
            let left = |along: usize| {
                let (mut from, mut to) = (at, at);
                (from[along], to[along]) = (first[along], last[along]);
                let share = (at[along] - first[along]) as f32 / (last[along] - first[along]) as f32;
                (height(at) - height(from) - (height(to) - height(from)) * share).abs()
            };
            let axis = usize::from(left(0) < left(1));
            let is_new = self.add(axis, at[axis]);
            let is_enough = is_new && left(1 - axis) < worst.error / 2.0;
            (!is_enough && self.add(1 - axis, at[1 - axis])) | is_new
        })
    }

    fn rung(&mut self) -> ([u16; 2], TinLod) {
        let gap = |lines: &Vec<u16>| lines.array_windows().map(|[from, to]| f32::from(to - from)).fold(0.0, f32::max);
        let rounding_m = self.grid.range().map_or(0.0, |[low, high]| (high - low) * 1e-6);
        let (error_m, longest_edge) =
            (self.worst().0.error + rounding_m, gap(&self.sorted[0]).hypot(gap(&self.sorted[1])));
        (
            self.lines.each_ref().map(|lines| lines.len() as u16),
            TinLod { point_count: self.points() as u32, error_m, longest_edge_cells: longest_edge },
        )
    }
}

impl GridPatchChain {
    /// `None` for the kind that is no grid, and for a grid with voids.
    pub fn new(grid: &HeightGrid, goal: MeshGoal, kind: PatchKind) -> Option<Self> {
        if kind == PatchKind::Tin || grid.has_voids() {
            return None;
        }
        let (mut mesher, mut pitch) =
            (Mesher::new(grid, goal), 1 << goal.fixed_spacing_cells.clamp(1, grid.width.max(grid.height)).ilog2());
        mesher.add_every(if kind == PatchKind::RegularGrid { pitch } else { goal.fixed_spacing_cells.max(1) });
        if mesher.points() > MAX_POINTS {
            return None;
        }
        let (mut rungs, most) = (vec![mesher.rung()], (goal.max_points + mesher.points()).min(MAX_POINTS));
        for tolerance_m in LADDER.map(|factor| factor * goal.tolerance_m) {
            let mut worst = mesher.worst();
            while worst.0.error > tolerance_m && mesher.points() <= most {
                if kind == PatchKind::RegularGrid && pitch > 1 {
                    pitch /= 2;
                    mesher.add_every(pitch);
                } else if !mesher.mend(worst) {
                    break;
                }
                worst = if mesher.points() <= most { mesher.worst() } else { worst };
            }
            if mesher.points() > most {
                break;
            }
            if rungs.last().is_some_and(|(_, last)| (last.point_count as usize) < mesher.points()) {
                rungs.push(mesher.rung());
            }
        }
        let lines = [0, 1].map(|axis| mesher.lines[axis][..usize::from(rungs[rungs.len() - 1].0[axis])].to_vec());
        let [columns, rows] = lines.each_ref().map(|lines| sorted(lines));
        let crossings = rows.iter().flat_map(|&y| columns.iter().map(move |&x| IVec2::new(x.into(), y.into())));
        Some(Self {
            step_m: mesher.step_m,
            heights: crossings.map(|at| mesher.height(at)).collect(),
            lines,
            lods: rungs,
        })
    }

    /// A quick look at whether some kind of grid may meet the goal with at most so many points.
    pub fn likely_kind(grid: &HeightGrid, goal: MeshGoal, points: usize) -> Option<PatchKind> {
        const PROBES: usize = 7;
        let size = [grid.width, grid.height];
        let at = |axis: usize, along: usize, probe: usize| {
            let across = (2 * probe + 1) * size[1 - axis] / (2 * PROBES);
            if axis == 0 { grid.at(along, across) } else { grid.at(across, along) }
        };
        // The sample between two lines that is farthest from a straight way, on any probe, if it is too far.
        let worst = |axis: usize, from: usize, to: usize| {
            let gaps = (0..PROBES).flat_map(|probe| {
                let (start, rise) =
                    (at(axis, from, probe), (at(axis, to, probe) - at(axis, from, probe)) / (to - from) as f32);
                (from + 1..to).map(move |i| ((at(axis, i, probe) - start - rise * (i - from) as f32).abs(), i))
            });
            gaps.filter(|gap| gap.0 > goal.tolerance_m).max_by(|a, b| a.0.total_cmp(&b.0)).map(|gap| gap.1)
        };
        let count = |pitch: usize| size.map(|samples| (samples - 1).div_ceil(pitch) + 1).iter().product::<usize>();
        let pitch = (0..=10).map(|power| 1 << power).find(|&pitch| count(pitch) <= points)?;
        let holds = |axis: usize| {
            (0..size[axis] - 1)
                .step_by(pitch)
                .all(|from| worst(axis, from, (from + pitch).min(size[axis] - 1)).is_none())
        };
        if holds(0) && holds(1) {
            return Some(PatchKind::RegularGrid);
        }
        let needed = |axis: usize| {
            let (mut open, mut count) = (vec![(0, size[axis] - 1)], 2);
            while let Some((from, to)) = open.pop() {
                if let Some(line) = worst(axis, from, to) {
                    open.extend([(from, line), (line, to)]);
                    count += 1;
                }
            }
            count
        };
        (4 * needed(0) * needed(1) <= 3 * points).then_some(PatchKind::NonRegularGrid)
    }

    pub fn to_tin(&self) -> TinChain {
        let [columns, rows] = self.lines.each_ref().map(|lines| sorted(lines));
        let (mut numbers, mut points, mut all) = (vec![u16::MAX; self.heights.len()], Vec::new(), Vec::new());
        for (counts, _) in &self.lods {
            let [own_columns, own_rows] = [(0, &columns), (1, &rows)].map(|(axis, all)| {
                let own = sorted(&self.lines[axis][..usize::from(counts[axis])]);
                own.iter().map(|line| all.partition_point(|other| other < line)).collect::<Vec<_>>()
            });
            let (side, mut triangles) = (own_columns.len().max(own_rows.len()).next_power_of_two() as u32, Vec::new());
            let cells = (0..side * side).map(|code| morton_position(code).as_usizevec2());
            for cell in cells.filter(|cell| cell.x + 1 < own_columns.len() && cell.y + 1 < own_rows.len()) {
                let [a, b, c, d] = [0, 1, 2, 3].map(|corner| {
                    let (x, y) = (own_columns[cell.x + corner % 2], own_rows[cell.y + corner / 2]);
                    let i = y * columns.len() + x;
                    if numbers[i] == u16::MAX {
                        numbers[i] = points.len() as u16;
                        points.push(TinPoint {
                            position: IVec2::new(columns[x].into(), rows[y].into()),
                            height: self.heights[i],
                        });
                    }
                    numbers[i]
                });
                triangles.extend([[a, b, d], [a, d, c]]);
            }
            all.push(triangles);
        }
        let (cells, rungs) = (
            IVec2::new(self.lines[0][1].into(), self.lines[1][1].into()),
            self.lods.iter().map(|rung| rung.1).collect(),
        );
        TinChain { cells, step_m: self.step_m, points, lods: rungs, void_triangles: Vec::new(), triangles: all }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::{inspect, rough_ground, seeded};

    const GOAL: MeshGoal = MeshGoal { tolerance_m: 2.0, fixed_spacing_cells: 32, max_points: 5000 };

    proptest! {
        #![proptest_config(seeded(30))]
        #[test]
        fn every_rung_covers_the_ground_within_its_error(width in 2..60usize, height in 2..60usize, seed: u32, regular: bool) {
            let grid = rough_ground(width, height, seed);
            let tin = GridPatchChain::new(&grid, GOAL, if regular { PatchKind::RegularGrid } else { PatchKind::NonRegularGrid }).unwrap().to_tin();
            for (rung, triangles) in tin.lods.iter().zip(&tin.triangles) {
                let (gap, area) = inspect(&grid, &tin, triangles);
                prop_assert!(gap <= f64::from(rung.error_m) + 1e-6, "{gap} m in {rung:?}");
                prop_assert_eq!(area, ((width - 1) * (height - 1)) as f64);
                prop_assert!(triangles.as_flattened().iter().all(|&point| u32::from(point) < rung.point_count));
            }
            prop_assert!(tin.lods.last().unwrap().error_m <= GOAL.tolerance_m + 1e-3);
        }
    }

    #[test]
    fn a_dyke_gets_columns_and_no_rows() {
        let grid = HeightGrid::from_fn(200, 200, |x, _| (30.0 - (x as f32 - 77.0).abs()).clamp(0.0, 20.0));
        let goal = MeshGoal { fixed_spacing_cells: 256, ..GOAL };
        assert_eq!(GridPatchChain::likely_kind(&grid, goal, 40), Some(PatchKind::NonRegularGrid));
        assert_eq!(GridPatchChain::new(&grid, goal, PatchKind::NonRegularGrid).unwrap().lines[1], [0, 199]);
        assert_eq!(GridPatchChain::likely_kind(&rough_ground(200, 200, 1), goal, 3000), None);
    }
}
