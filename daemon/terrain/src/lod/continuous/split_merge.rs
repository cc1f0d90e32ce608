//! A 4-8 mesh that is kept from one view to the next, with a queue of splits and one of merges (Rocha et al., section 4.2).
//!
//! A parent always comes before its child in the first queue and after it in the second, so no split has to force another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use glam::IVec2;

use super::BisectionMesh;
use super::error_metric::{ErrorMetric, MeshVertex};
use super::tiling::Tiling;
use super::top_down::root_corners;
use super::vertex_file::VertexFile;
use crate::lod::bisection;
use crate::lod::bisection::{has_ground, midpoint, tile_triangles};
use crate::tile::TileKey;

const NONE: u32 = u32::MAX;

/// A vertex of the mesh, or the middle of a hypotenuse in it. One without triangles is spare.
struct Node {
    point: MeshVertex,
    /// Of its hypotenuse.
    ends: [u32; 2],
    /// The right angle of each of its triangles that there is.
    parents: [u32; 2],
    /// By `slot`.
    children: [u32; 4],
    is_split: bool,
    split_children: u8,
    /// The triangles that its split made.
    made: u8,
}

/// Forced vertices come first, then the larger errors, then the larger triangles. The last part is the node's number.
type Rank = (u64, u32);

pub struct SplitMergeMesh {
    /// The root's corners come first.
    nodes: Vec<Node>,
    spare: Vec<u32>,
    numbers: HashMap<IVec2, u32>,
    triangles: usize,
    exaggeration: f64,
    splits: BinaryHeap<Rank>,
    merges: BinaryHeap<Reverse<Rank>>,
}

/// Which of a vertex's four children lies that way from it.
#[inline(always)]
fn slot(way: IVec2) -> usize {
    let way = if way.x == 0 || way.y == 0 { IVec2::new(way.x + way.y, way.x - way.y) } else { way };
    usize::from(way.x > 0) + 2 * usize::from(way.y > 0)
}

impl Node {
    fn rank(&self) -> Rank {
        let error = if self.point.is_forced { u32::MAX } else { self.point.error_px.to_bits() };
        (u64::from(error) << 8 | bisection::size_class(self.point.position) as u64, self.point.node)
    }

    fn can_split(&self) -> bool {
        !self.is_split && self.parents != [NONE; 2]
    }

    fn can_merge(&self) -> bool {
        self.is_split && self.split_children == 0 && !self.point.is_forced
    }
}

/// What a change of the mesh needs at hand.
struct Round<'a> {
    map: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    tiling: Option<&'a Tiling>,
    tolerance_px: f32,
}

impl SplitMergeMesh {
    /// The root's two triangles.
    pub fn new(map: &VertexFile, metric: &ErrorMetric) -> Self {
        let corner = |(node, point): (u32, MeshVertex)| Node {
            point: MeshVertex { node, ..point },
            ends: [NONE; 2],
            parents: [NONE; 2],
            children: [NONE; 4],
            is_split: true,
            split_children: 0,
            made: 0,
        };
        let (nodes, exaggeration) = ((0..).zip(root_corners(map, metric)).map(corner).collect(), metric.exaggeration);
        let (spare, numbers, splits, merges) = Default::default();
        let mut queues = Self { nodes, spare, numbers, triangles: 0, exaggeration, splits, merges };
        for half in tile_triangles(TileKey { level: 0, x: 0, y: 0 }) {
            queues.add_triangle(
                half.map(|corner| corner as u32),
                &Round { map, metric, tiling: None, tolerance_px: 0.0 },
            );
        }
        queues
    }

    pub fn bytes(&self) -> usize {
        self.nodes.len() * (size_of::<Node>() + 2 * size_of::<Rank>())
    }

    /// Its spheres hold for one exaggeration.
    pub fn serves(&self, metric: &ErrorMetric) -> bool {
        self.exaggeration == metric.exaggeration
    }

    /// Makes it the mesh of the largest errors above `tolerance_px` that has at most so many triangles. Returns the
    /// largest error that is left, if that is above the tolerance, and else 0.
    pub fn adapt(
        &mut self,
        map: &VertexFile,
        metric: &ErrorMetric,
        tiling: &Tiling,
        tolerance_px: f32,
        most: usize,
    ) -> f32 {
        let round = Round { map, metric, tiling: Some(tiling), tolerance_px };
        self.judge(&round);
        loop {
            while self.splits.peek().is_some_and(|&rank| !self.is_due(rank, Node::can_split)) {
                self.splits.pop();
            }
            while self.merges.peek().is_some_and(|&Reverse(rank)| !self.is_due(rank, Node::can_merge)) {
                self.merges.pop();
            }
            let (split, merge) = (self.splits.peek().copied(), self.merges.peek().map(|rank| rank.0));
            let point = |(_, node): Rank| self.nodes[node as usize].point;
            let is_full = self.triangles + 2 > most;
            let gives_way = |merge: &Rank| {
                self.triangles > most
                    || point(*merge).error_px <= tolerance_px
                    || is_full && split.is_some_and(|split| split.0 > merge.0)
            };
            match (merge.filter(gives_way), split) {
                (Some((_, node)), _) => self.merge(node, &round),
                (None, Some(rank)) if !is_full || point(rank).is_forced => self.split(rank.1, &round),
                (None, left) => return left.map_or(0.0, |rank| point(rank).error_px),
            }
        }
    }

    fn is_due(&self, rank: Rank, can: fn(&Node) -> bool) -> bool {
        let node = &self.nodes[rank.1 as usize];
        can(node) && node.rank() == rank
    }

    /// Works out each node's error for the new views, and fills the queues.
    fn judge(&mut self, &Round { metric, tiling, tolerance_px, .. }: &Round) {
        let (mut splits, mut merges) =
            (std::mem::take(&mut self.splits).into_vec(), std::mem::take(&mut self.merges).into_vec());
        splits.clear();
        merges.clear();
        let forced = tiling.into_iter().flat_map(|tiling| &tiling.forced);
        forced.filter_map(|at| self.numbers.get(at)).for_each(|&node| self.nodes[node as usize].point.is_forced = true);
        for node in self.nodes[4..].iter_mut().filter(|node| node.parents != [NONE; 2]) {
            let point = &mut node.point;
            point.error_px = metric.error_px(metric.centre(point), point.radius_m, point.error_m);
            point.is_forced = point.is_forced && tiling.is_some_and(|tiling| tiling.forces(point.position));
            if !node.is_split && (point.error_px > tolerance_px || point.is_forced) {
                splits.push(node.rank());
            } else if node.can_merge() {
                merges.push(Reverse(node.rank()));
            }
        }
        (self.splits, self.merges) = (splits.into(), merges.into());
    }

    fn offer(&mut self, number: u32, round: &Round) {
        let node = &self.nodes[number as usize];
        if node.point.error_px > round.tolerance_px || node.point.is_forced {
            self.splits.push(node.rank());
        }
    }

    fn add_triangle(&mut self, triangle @ [from, apex, to]: [u32; 3], round: &Round) {
        self.triangles += 1;
        self.nodes[apex as usize].made += 1;
        let [first, right_angle, last] = triangle.map(|node| &self.nodes[node as usize].point);
        let at = midpoint(first.position, last.position);
        if at == first.position {
            return; // It is half of the deepest tile.
        }
        let way = at - right_angle.position;
        let number = match self.numbers.get(&at) {
            Some(&number) => number,
            None => {
                let mut point = round.metric.vertex(round.map, at, [first, last].map(|end| end.stored.height_m));
                point.is_forced = right_angle.is_forced && round.tiling.is_some_and(|tiling| tiling.forces(at));
                point.node = self.spare.pop().unwrap_or(self.nodes.len() as u32);
                let (parents, children) = ([NONE; 2], [NONE; 4]);
                let node =
                    Node { point, ends: [from, to], parents, children, is_split: false, split_children: 0, made: 0 };
                match self.nodes.get_mut(point.node as usize) {
                    Some(spare) => *spare = node,
                    None => self.nodes.push(node),
                }
                self.numbers.insert(at, point.node);
                self.offer(point.node, round);
                point.node
            }
        };
        let parents = &mut self.nodes[number as usize].parents;
        parents[usize::from(parents[0] != NONE)] = apex;
        self.nodes[apex as usize].children[slot(way)] = number;
    }

    fn split(&mut self, number: u32, round: &Round) {
        let Node { point, ends, parents, .. } = self.nodes[number as usize];
        self.nodes[number as usize].is_split = true;
        for parent in parents.into_iter().filter(|&parent| parent != NONE) {
            self.nodes[parent as usize].split_children += 1;
            self.triangles -= 1;
            for end in ends {
                let [from, to] = [parent, end].map(|node| self.nodes[node as usize].point.position);
                if has_ground(point.stored.ground_quadrants, midpoint(from, to) - point.position) {
                    self.add_triangle([parent, number, end], round);
                }
            }
        }
        self.merges.push(Reverse(self.nodes[number as usize].rank()));
    }

    fn merge(&mut self, number: u32, round: &Round) {
        let node = &mut self.nodes[number as usize];
        let (children, parents) = (std::mem::replace(&mut node.children, [NONE; 4]), node.parents);
        node.is_split = false;
        self.triangles -= usize::from(std::mem::take(&mut node.made));
        for child in children.into_iter().filter(|&child| child != NONE) {
            let node = &mut self.nodes[child as usize];
            node.parents = node.parents.map(|parent| if parent == number { NONE } else { parent });
            if node.parents == [NONE; 2] {
                self.numbers.remove(&node.point.position);
                self.spare.push(child);
            }
        }
        for parent in parents.into_iter().filter(|&parent| parent != NONE) {
            let node = &mut self.nodes[parent as usize];
            node.split_children -= 1;
            self.merges.extend(node.can_merge().then(|| Reverse(node.rank())));
            self.triangles += 1;
        }
        self.offer(number, round);
    }
}

impl BisectionMesh for SplitMergeMesh {
    fn corners(&self) -> [MeshVertex; 4] {
        [0, 1, 2, 3].map(|corner| self.nodes[corner].point)
    }

    #[inline(always)]
    fn hypotenuse_midpoint(&self, [from, apex, to]: [&MeshVertex; 3]) -> (MeshVertex, bool) {
        let child = self.nodes[apex.node as usize].children[slot(midpoint(from.position, to.position) - apex.position)];
        // Only a damaged map leaves a triangle without its node.
        self.nodes.get(child as usize).map_or((*apex, false), |node| (node.point, node.is_split))
    }
}
