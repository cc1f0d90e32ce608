//! A spatial index of vector features: a binary tree of bounding rectangles, packed in Morton order.

use super::vector_features::Feature;
use crate::geometry::morton::morton_code;
use crate::geometry::rect::{Rect, bounding_rect, intersects, union};

const ROOT: usize = 1;

/// Finds the features whose bounds meet a rectangle.
pub(super) struct SpatialIndex {
    /// Node `i` bounds the nodes `2i` and `2i + 1`. The second half are the leaves, of which the spare ones are empty.
    nodes: Vec<Rect>,
    /// The index of each leaf's feature.
    leaf_features: Vec<u32>,
}

impl SpatialIndex {
    /// Indexes the features whose indices `is_included` accepts.
    pub fn new(features: &[Feature], is_included: impl Fn(usize) -> bool) -> Self {
        let mut leaf_features: Vec<u32> =
            (0..features.len() as u32).filter(|&index| is_included(index as usize)).collect();
        let [low, high] = bounding_rect(leaf_features.iter().flat_map(|&feature| features[feature as usize].bounds));
        leaf_features.sort_by_cached_key(|&feature| {
            let [corner, _] = features[feature as usize].bounds;
            morton_code(((corner - low) / (high - low) * 65535.0).as_ivec2())
        });

        let first_leaf = leaf_features.len().next_power_of_two();
        let mut nodes = vec![bounding_rect([]); 2 * first_leaf];
        for (leaf, &feature) in nodes[first_leaf..].iter_mut().zip(&leaf_features) {
            *leaf = features[feature as usize].bounds;
        }
        for node in (ROOT..first_leaf).rev() {
            nodes[node] = union(nodes[2 * node], nodes[2 * node + 1]);
        }
        Self { nodes, leaf_features }
    }

    pub fn is_empty(&self) -> bool {
        self.leaf_features.is_empty()
    }

    /// Returns the indices of the features whose bounds meet `rect`, in no particular order.
    pub fn intersecting(&self, rect: Rect) -> impl Iterator<Item = usize> {
        let first_leaf = self.nodes.len() / 2;
        let mut stack = vec![ROOT];
        std::iter::from_fn(move || {
            while let Some(node) = stack.pop() {
                if !intersects(self.nodes[node], rect) {
                    continue;
                }
                if node >= first_leaf {
                    return Some(self.leaf_features[node - first_leaf] as usize);
                }
                stack.extend([2 * node, 2 * node + 1]);
            }
            None
        })
    }
}
