//! A 4-8 mesh that is kept from one view to the next, with a queue of splits and one of merges (Rocha et al., section
//! 4.2).
//!
//! A parent always comes before its child in the first queue and after it in the second, so no split has to force
//! another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use glam::IVec2;

use super::error_metric::{ErrorMetric, MeshVertex};
use super::mesh_interface::{BisectionMesh, HypotenuseMidpoint};
use super::tiling::Tiling;
use super::vertex_file::VertexFile;
use crate::lod::bisection::{midpoint, size_class, tile_triangles};

/// This stands for a missing parent, child or end of a hypotenuse.
const NO_NODE: u32 = u32::MAX;
/// The first nodes are the root tile's corners.
const CORNER_COUNT: usize = 4;

/// A vertex of the mesh if it is split, and else the midpoint of a hypotenuse in the mesh.
struct Node {
    vertex: MeshVertex,
    /// The ends of the node's hypotenuse.
    ends: [u32; 2],
    /// The apex of each triangle of the node's diamond that exists. A node with neither is free for reuse.
    parents: [u32; 2],
    /// The children, in the order of `child_slot`.
    children: [u32; 4],
    is_split: bool,
    split_child_count: u8,
    /// The number of triangles that the node's split has made.
    triangle_count: u8,
}

impl Node {
    fn new(vertex: MeshVertex, ends: [u32; 2]) -> Self {
        Self {
            vertex,
            ends,
            parents: [NO_NODE; 2],
            children: [NO_NODE; 4],
            is_split: false,
            split_child_count: 0,
            triangle_count: 0,
        }
    }

    fn queue_entry(&self) -> QueueEntry {
        let error_bits = if self.vertex.is_forced { u32::MAX } else { self.vertex.error_px.to_bits() };
        let priority = u64::from(error_bits) << 8 | size_class(self.vertex.position) as u64;
        QueueEntry { priority, node: self.vertex.node }
    }

    fn has_parent(&self) -> bool {
        self.parents != [NO_NODE; 2]
    }

    fn is_wanted(&self, tolerance_px: f32) -> bool {
        self.vertex.error_px > tolerance_px || self.vertex.is_forced
    }

    fn can_split(&self) -> bool {
        !self.is_split && self.has_parent()
    }

    fn can_merge(&self) -> bool {
        self.is_split && self.split_child_count == 0 && !self.vertex.is_forced
    }
}

/// Returns which of a vertex's four children lies in a direction from it.
#[inline(always)]
fn child_slot(direction: IVec2) -> usize {
    // A direction along an axis is turned by 45 degrees, so that each child has a quadrant.
    let IVec2 { x, y } = direction;
    let diagonal = if x == 0 || y == 0 { IVec2::new(x + y, x - y) } else { direction };
    usize::from(diagonal.x > 0) + 2 * usize::from(diagonal.y > 0)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueueEntry {
    /// It is highest for forced vertices, then goes by the error, and among equal errors by the size.
    priority: u64,
    node: u32,
}

/// What a change of the mesh needs at hand.
struct AdaptContext<'a> {
    file: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    tiling: &'a Tiling,
    tolerance_px: f32,
}

/// A mesh that follows the views by small changes, within a budget of triangles.
pub struct SplitMergeMesh {
    nodes: Vec<Node>,
    free_nodes: Vec<u32>,
    nodes_by_position: HashMap<IVec2, u32>,
    triangle_count: usize,
    /// The exaggeration that the vertices' spheres were made for.
    exaggeration: f64,
    /// The nodes to split, the highest priority first. Stale entries are dropped when they come to the top.
    splits: BinaryHeap<QueueEntry>,
    /// The nodes that can be merged, the lowest priority first.
    merges: BinaryHeap<Reverse<QueueEntry>>,
}

impl SplitMergeMesh {
    /// Returns the mesh of the root's two triangles.
    pub fn new(file: &VertexFile, metric: &ErrorMetric) -> Self {
        let mut mesh = Self {
            nodes: Vec::new(),
            free_nodes: Vec::new(),
            nodes_by_position: HashMap::default(),
            triangle_count: 0,
            exaggeration: metric.exaggeration,
            splits: BinaryHeap::new(),
            merges: BinaryHeap::new(),
        };
        for (node, corner) in (0..).zip(metric.root_corners(file)) {
            mesh.nodes.push(Node { is_split: true, ..Node::new(MeshVertex { node, ..corner }, [NO_NODE; 2]) });
        }
        let context = AdaptContext { file, metric, tiling: &Tiling::default(), tolerance_px: 0.0 };
        for triangle in tile_triangles(metric.tree.shape.root()) {
            mesh.add_triangle(triangle.map(|corner| corner as u32), &context);
        }
        mesh
    }

    /// Returns an estimate of the memory that the mesh takes.
    pub fn bytes(&self) -> usize {
        self.nodes.len() * (size_of::<Node>() + 2 * size_of::<QueueEntry>())
    }

    /// Returns whether the mesh can be adapted with a metric. Its spheres hold for only one exaggeration.
    pub fn is_valid_for(&self, metric: &ErrorMetric) -> bool {
        self.exaggeration == metric.exaggeration
    }

    /// Splits and merges until the mesh has the largest errors above `tolerance_px` that fit within `max_triangles`.
    /// Returns the largest error in pixels that is left, if that is above the tolerance, and else 0.
    pub fn adapt(
        &mut self,
        file: &VertexFile,
        metric: &ErrorMetric,
        tiling: &Tiling,
        tolerance_px: f32,
        max_triangles: usize,
    ) -> f32 {
        let context = AdaptContext { file, metric, tiling, tolerance_px };
        self.refill_queues(&context);
        loop {
            let next_split = self.next_split();
            // A split adds up to two triangles.
            let is_full = self.triangle_count + 2 > max_triangles;
            if let Some(merge) = self.next_merge() {
                let is_over_budget = self.triangle_count > max_triangles;
                let is_unneeded = self.node(merge.node).vertex.error_px <= tolerance_px;
                let makes_room = is_full && next_split.is_some_and(|split| split.priority > merge.priority);
                if is_over_budget || is_unneeded || makes_room {
                    self.merge(merge.node, &context);
                    continue;
                }
            }
            let Some(split) = next_split else { return 0.0 };
            let vertex = &self.node(split.node).vertex;
            if is_full && !vertex.is_forced {
                return vertex.error_px;
            }
            self.split(split.node, &context);
        }
    }

    fn node(&self, index: u32) -> &Node {
        &self.nodes[index as usize]
    }

    /// Drops stale entries from the top of the split queue, and returns the first that is not.
    fn next_split(&mut self) -> Option<QueueEntry> {
        while let Some(&entry) = self.splits.peek() {
            let node = self.node(entry.node);
            if node.can_split() && node.queue_entry() == entry {
                return Some(entry);
            }
            self.splits.pop();
        }
        None
    }

    /// Drops stale entries from the top of the merge queue, and returns the first that is not.
    fn next_merge(&mut self) -> Option<QueueEntry> {
        while let Some(&Reverse(entry)) = self.merges.peek() {
            let node = self.node(entry.node);
            if node.can_merge() && node.queue_entry() == entry {
                return Some(entry);
            }
            self.merges.pop();
        }
        None
    }

    /// Measures each node for the new views and the new tiling, and builds both queues anew.
    fn refill_queues(&mut self, &AdaptContext { metric, tiling, tolerance_px, .. }: &AdaptContext) {
        for position in &tiling.forced_vertices {
            if let Some(&index) = self.nodes_by_position.get(position) {
                self.nodes[index as usize].vertex.is_forced = true;
            }
        }
        // The heaps' memory is reused, and each is made from a list at once, which takes linear time.
        let mut splits = std::mem::take(&mut self.splits).into_vec();
        let mut merges = std::mem::take(&mut self.merges).into_vec();
        splits.clear();
        merges.clear();
        for node in self.nodes[CORNER_COUNT..].iter_mut().filter(|node| node.has_parent()) {
            let vertex = &mut node.vertex;
            vertex.error_px = metric.error_px(metric.centre(vertex), vertex.radius_m, vertex.error_m);
            vertex.is_forced = vertex.is_forced && tiling.forces(vertex.position);
            if !node.is_split && node.is_wanted(tolerance_px) {
                splits.push(node.queue_entry());
            } else if node.can_merge() {
                merges.push(Reverse(node.queue_entry()));
            }
        }
        self.splits = splits.into();
        self.merges = merges.into();
    }

    fn queue_split_if_wanted(&mut self, index: u32, context: &AdaptContext) {
        let node = self.node(index);
        if node.is_wanted(context.tolerance_px) {
            self.splits.push(node.queue_entry());
        }
    }

    /// Counts a new triangle, and links its apex to the node on its hypotenuse.
    fn add_triangle(&mut self, triangle: [u32; 3], context: &AdaptContext) {
        let [from, apex, to] = triangle;
        self.triangle_count += 1;
        self.nodes[apex as usize].triangle_count += 1;
        let position = midpoint(self.node(from).vertex.position, self.node(to).vertex.position);
        if position == self.node(from).vertex.position {
            return; // The triangle is half of the deepest tile, and cannot be split.
        }
        let child = match self.nodes_by_position.get(&position) {
            Some(&child) => child,
            None => self.add_node(position, triangle, context),
        };
        let parents = &mut self.nodes[child as usize].parents;
        let free_slot = if parents[0] == NO_NODE { 0 } else { 1 };
        parents[free_slot] = apex;
        let parent = &mut self.nodes[apex as usize];
        parent.children[child_slot(position - parent.vertex.position)] = child;
    }

    /// Makes the node at `position`, on the hypotenuse of a triangle, and returns its index.
    fn add_node(&mut self, position: IVec2, [from, apex, to]: [u32; 3], context: &AdaptContext) -> u32 {
        let ends_m = [from, to].map(|end| self.node(end).vertex.stored.height_m);
        let index = self.free_nodes.pop().unwrap_or(self.nodes.len() as u32);
        let mut vertex = context.metric.vertex(context.file, position, ends_m);
        vertex.is_forced = self.node(apex).vertex.is_forced && context.tiling.forces(position);
        vertex.node = index;
        let node = Node::new(vertex, [from, to]);
        match self.nodes.get_mut(index as usize) {
            Some(free_node) => *free_node = node,
            None => self.nodes.push(node),
        }
        self.nodes_by_position.insert(position, index);
        self.queue_split_if_wanted(index, context);
        index
    }

    /// Replaces each triangle of a node's diamond by those of its two children that have ground.
    fn split(&mut self, index: u32, context: &AdaptContext) {
        let Node { vertex, ends, parents, .. } = *self.node(index);
        self.nodes[index as usize].is_split = true;
        for parent in parents.into_iter().filter(|&parent| parent != NO_NODE) {
            self.nodes[parent as usize].split_child_count += 1;
            self.triangle_count -= 1;
            for end in ends {
                let positions = [self.node(parent).vertex.position, vertex.position, self.node(end).vertex.position];
                if vertex.stored.has_ground_in(positions) {
                    self.add_triangle([parent, index, end], context);
                }
            }
        }
        self.merges.push(Reverse(self.node(index).queue_entry()));
    }

    /// Undoes `split`, and frees the children that no other triangle has on its hypotenuse.
    fn merge(&mut self, index: u32, context: &AdaptContext) {
        let node = &mut self.nodes[index as usize];
        let children = std::mem::replace(&mut node.children, [NO_NODE; 4]);
        let parents = node.parents;
        node.is_split = false;
        self.triangle_count -= usize::from(std::mem::take(&mut node.triangle_count));
        for child_index in children.into_iter().filter(|&child| child != NO_NODE) {
            let child = &mut self.nodes[child_index as usize];
            child.parents = child.parents.map(|parent| if parent == index { NO_NODE } else { parent });
            if !child.has_parent() {
                self.nodes_by_position.remove(&child.vertex.position);
                self.free_nodes.push(child_index);
            }
        }
        for parent_index in parents.into_iter().filter(|&parent| parent != NO_NODE) {
            let parent = &mut self.nodes[parent_index as usize];
            parent.split_child_count -= 1;
            if parent.can_merge() {
                self.merges.push(Reverse(parent.queue_entry()));
            }
            self.triangle_count += 1;
        }
        self.queue_split_if_wanted(index, context);
    }
}

impl BisectionMesh for SplitMergeMesh {
    fn corners(&self) -> [MeshVertex; 4] {
        [0, 1, 2, 3].map(|corner| self.nodes[corner].vertex)
    }

    #[inline(always)]
    fn hypotenuse_midpoint(&self, [from, apex, to]: [&MeshVertex; 3]) -> HypotenuseMidpoint {
        let direction = midpoint(from.position, to.position) - apex.position;
        let child = self.node(apex.node).children[child_slot(direction)];
        match self.nodes.get(child as usize) {
            Some(node) => HypotenuseMidpoint { vertex: node.vertex, is_split: node.is_split },
            // Only a damaged vertex file leaves a triangle without its node.
            None => HypotenuseMidpoint { vertex: *apex, is_split: false },
        }
    }
}
