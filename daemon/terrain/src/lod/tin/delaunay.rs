//! Incremental Delaunay triangulation of integer points in a rectangle, by Lawson's flips.
//!
//! The predicates are exact, and cocircular points are decided by their reading order. So a set of points has one
//! triangulation, in whatever order it is inserted, and stored TINs need no connectivity. That guarantee, and knowing
//! which triangles an insertion changed, is why this is not a general-purpose crate.

use glam::IVec2;

/// This stands for the twin of a half-edge on the rectangle's border.
const BORDER: u32 = u32::MAX;

/// A half-edge mesh. Triangle `t` owns the half-edges `3t..3t + 3`, each of which starts at the corner of its number.
pub(super) struct Delaunay {
    points: Vec<IVec2>,
    /// The point at which each half-edge starts.
    corners: Vec<u32>,
    /// The opposite of each half-edge.
    twins: Vec<u32>,
    /// The triangles that the last insertion made or rewrote.
    changed: Vec<u32>,
    /// The triangles round the new point whose outer edges may still need a flip.
    unchecked: Vec<u32>,
}

/// Whether the triangles round a new point close into a ring. On the border they do not.
#[derive(Clone, Copy, PartialEq)]
enum Fan {
    Closed,
    Open,
}

/// A copy of a half-edge, which stays valid while its triangle is overwritten.
struct HalfEdge {
    from: u32,
    to: u32,
    twin: u32,
}

impl Delaunay {
    /// Triangulates a rectangle. Its corners become points 0 to 3, in reading order.
    pub fn new(cells: IVec2) -> Self {
        Self {
            points: vec![IVec2::ZERO, cells.with_y(0), cells.with_x(0), cells],
            corners: vec![1, 2, 0, 2, 1, 3],
            twins: vec![3, BORDER, BORDER, 0, BORDER, BORDER],
            changed: vec![0],
            unchecked: Vec::new(),
        }
    }

    pub fn triangle_count(&self) -> usize {
        self.corners.len() / 3
    }

    /// Returns the indices of a triangle's points, which wind from +x toward +y.
    pub fn triangle(&self, triangle: usize) -> [usize; 3] {
        [0, 1, 2].map(|corner| self.corners[3 * triangle + corner] as usize)
    }

    /// Returns the positions of a triangle's points.
    pub fn triangle_points(&self, triangle: usize) -> [IVec2; 3] {
        self.triangle(triangle).map(|point| self.points[point])
    }

    /// Returns all the triangles but those in `excluded`, which must be in ascending order.
    pub fn triangles_except(&self, excluded: &[u32]) -> Vec<[u16; 3]> {
        let mut excluded = excluded.iter().peekable();
        let mut triangles = Vec::with_capacity(self.triangle_count());
        let (all_triangles, _) = self.corners.as_chunks::<3>();
        for (triangle, corners) in (0..).zip(all_triangles) {
            if excluded.next_if_eq(&&triangle).is_none() {
                triangles.push(corners.map(|point| point as u16));
            }
        }
        triangles
    }

    pub fn point(&self, index: usize) -> IVec2 {
        self.points[index]
    }

    /// Returns the triangles that the last insertion made or rewrote.
    pub fn changed(&self) -> &[u32] {
        &self.changed
    }

    /// Finds a triangle that holds a point of the rectangle, by a walk from the last insertion.
    pub fn locate(&self, point: IVec2) -> usize {
        self.locate_from(point, self.changed[0] as usize)
    }

    /// Finds a triangle that holds a point of the rectangle, by a walk from `triangle`.
    pub fn locate_from(&self, point: IVec2, mut triangle: usize) -> usize {
        while let Some(edge) = self.edge_areas(triangle, point).iter().position(|&area| area < 0) {
            triangle = self.twins[3 * triangle + edge] as usize / 3;
        }
        triangle
    }

    /// Returns twice the area between a point and each edge of a triangle. An area is negative outside its edge.
    pub fn edge_areas(&self, triangle: usize, point: IVec2) -> [i32; 3] {
        let [a, b, c] = self.triangle(triangle).map(|corner| self.points[corner] - point);
        [a.perp_dot(b), b.perp_dot(c), c.perp_dot(a)]
    }

    /// Inserts a point that `triangle` holds and that is not one of its corners.
    pub fn insert(&mut self, point: IVec2, triangle: usize) {
        let hub = self.points.len() as u32;
        let touched_edge = self.edge_areas(triangle, point).iter().position(|&area| area == 0);
        let triangle = triangle as u32;
        let first_edge = 3 * triangle;
        let new_triangle = self.triangle_count() as u32;
        self.points.push(point);
        self.changed.clear();

        if let Some(edge) = touched_edge {
            let edge = first_edge + edge as u32;
            let twin = self.twins[edge as usize];
            if twin == BORDER {
                self.write_fan(hub, [next(edge), previous(edge)], [triangle, new_triangle], Fan::Open);
            } else {
                let rim = [next(edge), previous(edge), next(twin), previous(twin)];
                self.write_fan(hub, rim, [triangle, new_triangle, twin / 3, new_triangle + 1], Fan::Closed);
            }
        } else {
            let rim = [first_edge, first_edge + 1, first_edge + 2];
            self.write_fan(hub, rim, [triangle, new_triangle, new_triangle + 1], Fan::Closed);
        }
        while let Some(triangle) = self.unchecked.pop() {
            self.legalize(3 * triangle);
        }
    }

    /// Joins each half-edge of `rim` to the point `hub`, as the given triangles. The hub is each one's last corner.
    fn write_fan<const N: usize>(&mut self, hub: u32, rim: [u32; N], triangles: [u32; N], fan: Fan) {
        let rim = rim.map(|edge| self.half_edge(edge));
        let edge_count = self.corners.len().max(3 * triangles[N - 1] as usize + 3);
        self.corners.resize(edge_count, 0);
        self.twins.resize(edge_count, BORDER);
        for (i, HalfEdge { from, to, twin }) in rim.into_iter().enumerate() {
            let after = if fan == Fan::Closed || i + 1 < N { 3 * triangles[(i + 1) % N] + 2 } else { BORDER };
            let before = if fan == Fan::Closed || i > 0 { 3 * triangles[(i + N - 1) % N] + 1 } else { BORDER };
            self.write_triangle(triangles[i], [from, to, hub], [twin, after, before]);
        }
        self.changed.extend(triangles);
        self.unchecked.extend(triangles);
    }

    /// Flips the edge opposite the new point, if the point beyond that edge is inside the triangle's circumcircle.
    fn legalize(&mut self, edge: u32) {
        let twin = self.twins[edge as usize];
        if twin == BORDER {
            return;
        }
        let [a, b, hub, far] = [edge, edge + 1, edge + 2, previous(twin)].map(|edge| self.corners[edge as usize]);
        if !prefers_flip([a, b, hub, far].map(|point| self.points[point as usize])) {
            return;
        }
        let [b_hub, hub_a, a_far, far_b] =
            [edge + 1, edge + 2, next(twin), previous(twin)].map(|edge| self.twins[edge as usize]);
        let near_triangle = edge / 3;
        let far_triangle = twin / 3;
        self.write_triangle(near_triangle, [a, far, hub], [a_far, 3 * far_triangle + 2, hub_a]);
        self.write_triangle(far_triangle, [far, b, hub], [far_b, b_hub, 3 * near_triangle + 1]);
        self.changed.push(far_triangle);
        self.unchecked.extend([near_triangle, far_triangle]);
    }

    fn half_edge(&self, edge: u32) -> HalfEdge {
        HalfEdge {
            from: self.corners[edge as usize],
            to: self.corners[next(edge) as usize],
            twin: self.twins[edge as usize],
        }
    }

    /// Overwrites a triangle, and points its twins back at it.
    fn write_triangle(&mut self, triangle: u32, corners: [u32; 3], twins: [u32; 3]) {
        let first = 3 * triangle as usize;
        self.corners[first..first + 3].copy_from_slice(&corners);
        self.twins[first..first + 3].copy_from_slice(&twins);
        for (edge, twin) in (3 * triangle..).zip(twins) {
            if twin != BORDER {
                self.twins[twin as usize] = edge;
            }
        }
    }
}

fn next(edge: u32) -> u32 {
    if edge % 3 == 2 { edge - 2 } else { edge + 1 }
}

fn previous(edge: u32) -> u32 {
    if edge.is_multiple_of(3) { edge + 2 } else { edge - 1 }
}

/// Returns whether the diagonal `c-d` is better than `a-b`. Among cocircular points, the diagonal avoids the one that
/// comes last in reading order.
fn prefers_flip([a, b, c, d]: [IVec2; 4]) -> bool {
    let [p, q, r] = [a, b, c].map(|point| (point - d).as_i64vec2());
    let in_circle =
        p.length_squared() * q.perp_dot(r) + q.length_squared() * r.perp_dot(p) + r.length_squared() * p.perp_dot(q);
    let order = |point: IVec2| (point.y, point.x);
    in_circle > 0 || (in_circle == 0 && order(a).max(order(b)) > order(c).max(order(d)))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    const CELLS: IVec2 = IVec2::new(12, 9);

    fn triangles<'a>(points: impl Iterator<Item = &'a (i32, i32)>) -> BTreeSet<BTreeSet<[i32; 2]>> {
        let mut mesh = Delaunay::new(CELLS);
        for point in points.map(|&point| IVec2::from(point)).filter(|point| *point % CELLS != IVec2::ZERO) {
            mesh.insert(point, mesh.locate(point));
        }
        let corners = |t| mesh.triangle(t).map(|corner| mesh.point(corner));
        let areas: Vec<i32> =
            (0..mesh.triangle_count()).map(|t| mesh.edge_areas(t, IVec2::ZERO).iter().sum()).collect();
        assert!(areas.iter().all(|&area| area > 0));
        assert_eq!(areas.iter().sum::<i32>(), 2 * CELLS.element_product());
        (0..mesh.triangle_count()).map(|t| corners(t).iter().map(IVec2::to_array).collect()).collect()
    }

    proptest! {
        #![proptest_config(seeded(300))]
        #[test]
        fn the_order_of_insertion_does_not_matter(points in prop::collection::btree_set((0..=12, 0..=9), 0..100)) {
            prop_assert_eq!(triangles(points.iter()), triangles(points.iter().rev()));
        }
    }
}
