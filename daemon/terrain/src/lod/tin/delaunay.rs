//! Incremental Delaunay triangulation of lattice points in a rectangle, by Lawson's flips.
//!
//! The predicates are exact, and cocircular points are decided by their order in the lattice. So a set of points has
//! one triangulation, in whatever order it is inserted, and stored TINs need no connectivity. That guarantee, and
//! knowing which triangles an insertion changed, is why this is not a general-purpose crate.

use glam::IVec2;

const BORDER: u32 = u32::MAX;

/// Triangle `t` owns the half-edges `3t..3t + 3`. Each starts at the corner of the same number.
pub(crate) struct Delaunay {
    points: Vec<IVec2>,
    corners: Vec<u32>,
    twins: Vec<u32>,
    changed: Vec<u32>,
    unchecked: Vec<u32>,
}

impl Delaunay {
    /// The rectangle's corners become points 0 to 3, in reading order.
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

    /// The numbers of a triangle's points, wound from +x toward +y.
    pub fn triangle(&self, triangle: usize) -> [usize; 3] {
        [0, 1, 2].map(|corner| self.corners[3 * triangle + corner] as usize)
    }

    /// All triangles but those listed, in ascending order, in `open`.
    pub fn triangles_but(&self, open: &[u32]) -> Vec<[u16; 3]> {
        let mut open = open.iter().peekable();
        let ground =
            (0..).zip(self.corners.as_chunks::<3>().0).filter(|(number, _)| open.next_if_eq(&number).is_none());
        let mut triangles = Vec::with_capacity(self.triangle_count());
        triangles.extend(ground.map(|(_, corners)| corners.map(|point| point as u16)));
        triangles
    }

    pub fn point(&self, point: usize) -> IVec2 {
        self.points[point]
    }

    /// The triangles that the last insertion made or rewrote.
    pub fn changed(&self) -> &[u32] {
        &self.changed
    }

    /// A triangle that holds `point`, which lies in the rectangle, by a walk from the last insertion.
    pub fn locate(&self, point: IVec2) -> usize {
        self.locate_from(point, self.changed[0] as usize)
    }

    pub fn locate_from(&self, point: IVec2, mut triangle: usize) -> usize {
        while let Some(edge) = self.sides(triangle, point).iter().position(|&side| side < 0) {
            triangle = self.twins[3 * triangle + edge] as usize / 3;
        }
        triangle
    }

    /// Twice the areas between a point and each edge of a triangle, negative outside.
    pub fn sides(&self, triangle: usize, point: IVec2) -> [i32; 3] {
        let [a, b, c] = self.triangle(triangle).map(|corner| self.points[corner] - point);
        [a.perp_dot(b), b.perp_dot(c), c.perp_dot(a)]
    }

    /// Inserts a point that `triangle` holds and that is not one of its corners.
    pub fn insert(&mut self, point: IVec2, triangle: usize) {
        let new = self.points.len() as u32;
        let (first, fresh) = (3 * triangle as u32, self.triangle_count() as u32);
        let on_edge = self.sides(triangle, point).iter().position(|&side| side == 0).map(|edge| first + edge as u32);
        self.points.push(point);
        self.changed.clear();
        match on_edge.map(|edge| (edge, self.twins[edge as usize])) {
            None => self.fan(new, [first, first + 1, first + 2], [first / 3, fresh, fresh + 1], true),
            Some((edge, BORDER)) => self.fan(new, [next(edge), previous(edge)], [first / 3, fresh], false),
            Some((edge, twin)) => {
                let rim = [next(edge), previous(edge), next(twin), previous(twin)];
                self.fan(new, rim, [first / 3, fresh, twin / 3, fresh + 1], true);
            }
        }
        while let Some(triangle) = self.unchecked.pop() {
            self.legalize(3 * triangle);
        }
    }

    /// Joins each half-edge of `rim` to the point `hub`, in the given slots. The hub is every triangle's last corner.
    fn fan<const N: usize>(&mut self, hub: u32, rim: [u32; N], slots: [u32; N], closed: bool) {
        let rim = rim.map(|edge| self.describe(edge));
        let length = self.corners.len().max(3 * slots[N - 1] as usize + 3);
        self.corners.resize(length, 0);
        self.twins.resize(length, BORDER);
        for (i, (from, to, twin)) in rim.into_iter().enumerate() {
            let after = if closed || i + 1 < N { 3 * slots[(i + 1) % N] + 2 } else { BORDER };
            let before = if closed || i > 0 { 3 * slots[(i + N - 1) % N] + 1 } else { BORDER };
            self.write(slots[i], [from, to, hub], [twin, after, before]);
        }
        self.changed.extend(slots);
        self.unchecked.extend(slots);
    }

    /// Flips the edge opposite the new point, if the point beyond it is inside the triangle's circle.
    fn legalize(&mut self, edge: u32) {
        let twin = self.twins[edge as usize];
        if twin == BORDER {
            return;
        }
        let [a, b, hub, far] = [edge, edge + 1, edge + 2, previous(twin)].map(|at| self.corners[at as usize]);
        if !prefers_flip([a, b, hub, far].map(|point| self.points[point as usize])) {
            return;
        }
        let [b_hub, hub_a, a_far, far_b] =
            [edge + 1, edge + 2, next(twin), previous(twin)].map(|at| self.twins[at as usize]);
        let (near_slot, far_slot) = (edge / 3, twin / 3);
        self.write(near_slot, [a, far, hub], [a_far, 3 * far_slot + 2, hub_a]);
        self.write(far_slot, [far, b, hub], [far_b, b_hub, 3 * near_slot + 1]);
        self.changed.push(far_slot);
        self.unchecked.extend([near_slot, far_slot]);
    }

    fn describe(&self, edge: u32) -> (u32, u32, u32) {
        (self.corners[edge as usize], self.corners[next(edge) as usize], self.twins[edge as usize])
    }

    fn write(&mut self, slot: u32, corners: [u32; 3], twins: [u32; 3]) {
        let first = 3 * slot as usize;
        self.corners[first..first + 3].copy_from_slice(&corners);
        self.twins[first..first + 3].copy_from_slice(&twins);
        for (edge, twin) in (3 * slot..).zip(twins) {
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

/// Whether the diagonal `c-d` is better than `a-b`. Among cocircular points, the diagonal avoids the last one.
fn prefers_flip([a, b, c, d]: [IVec2; 4]) -> bool {
    let [p, q, r] = [a, b, c].map(|point| (point - d).as_i64vec2());
    let inside =
        p.length_squared() * q.perp_dot(r) + q.length_squared() * r.perp_dot(p) + r.length_squared() * p.perp_dot(q);
    let order = |point: IVec2| (point.y, point.x);
    inside > 0 || inside == 0 && order(a).max(order(b)) > order(c).max(order(d))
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
        let areas: Vec<i32> = (0..mesh.triangle_count()).map(|t| mesh.sides(t, IVec2::ZERO).iter().sum()).collect();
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
