//! Joins the regions of all tiles into those of the whole raster, and those into voids.
//!
//! Neighbouring windows overlap, so the runs along the overlap show which labels are the same region, and a union-find
//! joins them.

use std::collections::BTreeMap;

use terrain::tile::TileKey;

use super::regions::{Border, Region, TileVoids};
use super::shape::VoidShape;

/// The regions of a whole raster, and the borders between them.
pub struct RegionGraph {
    pub regions: Vec<Region>,
    borders: Vec<Border>,
    /// The index in `regions` for each label of each tile.
    pub regions_by_tile: BTreeMap<TileKey, Vec<usize>>,
}

/// What a region counts as when regions are joined into voids.
#[derive(Clone, Copy, PartialEq)]
pub enum RegionRole {
    Void,
    Ground,
    Outside,
}

/// A connected set of regions.
pub struct Void {
    /// The indices of its regions.
    pub regions: Vec<usize>,
    pub shape: VoidShape,
    pub touches_outside: bool,
}

impl RegionGraph {
    pub fn new(tiles: &BTreeMap<TileKey, TileVoids>) -> Self {
        let mut first_parts = BTreeMap::new();
        let mut part_count = 0;
        for (&key, tile) in tiles {
            first_parts.insert(key, part_count);
            part_count += tile.regions.len();
        }
        let mut sets = DisjointSets::new(part_count);
        for (&key, tile) in tiles {
            // Two neighbours list the same runs in the same order.
            let mut join = |runs: &[u32], dx, dy, facing_runs: fn(&TileVoids) -> &[u32]| {
                let Some((other_key, other)) = key.neighbour(dx, dy).and_then(|key| tiles.get_key_value(&key)) else {
                    return;
                };
                for (&label, &other_label) in runs.iter().zip(facing_runs(other)) {
                    sets.join(first_parts[&key] + label as usize, first_parts[other_key] + other_label as usize);
                }
            };
            join(&tile.right_runs, 1, 0, |right| &right.left_runs);
            join(&tile.bottom_runs, 0, 1, |below| &below.top_runs);
        }
        Self::from_parts(tiles, &sets.into_set_indices())
    }

    /// Joins the neighbouring regions whose role is [`RegionRole::Void`].
    pub fn voids(&self, roles: &[RegionRole]) -> Vec<Void> {
        let mut sets = DisjointSets::new(self.regions.len());
        for border in &self.borders {
            if roles[border.region] == RegionRole::Void && roles[border.neighbour] == RegionRole::Void {
                sets.join(border.region, border.neighbour);
            }
        }
        let void_indices = sets.into_set_indices();
        let mut voids: Vec<Void> = Vec::new();
        for (index, region) in self.regions.iter().enumerate() {
            if void_indices[index] == voids.len() {
                voids.push(Void { regions: Vec::new(), shape: VoidShape::EMPTY, touches_outside: false });
            }
            let void = &mut voids[void_indices[index]];
            void.regions.push(index);
            void.shape.merge(&region.shape);
            void.touches_outside |= region.touches_outside;
        }
        for border in &self.borders {
            let void = &mut voids[void_indices[border.region]];
            match roles[border.neighbour] {
                RegionRole::Void => {}
                RegionRole::Ground => void.shape.rim_edges += border.edges,
                RegionRole::Outside => {
                    void.shape.mouth_edges += border.edges;
                    void.touches_outside = true;
                }
            }
        }
        voids.retain(|void| roles[void.regions[0]] == RegionRole::Void);
        voids
    }

    /// `region_indices` has the region of each label of each tile, one tile after another.
    fn from_parts(tiles: &BTreeMap<TileKey, TileVoids>, mut region_indices: &[usize]) -> Self {
        let mut graph = Self { regions: Vec::new(), borders: Vec::new(), regions_by_tile: BTreeMap::new() };
        for (&key, tile) in tiles {
            let indices;
            (indices, region_indices) = region_indices.split_at(tile.regions.len());
            for (part, &index) in tile.regions.iter().zip(indices) {
                match graph.regions.get_mut(index) {
                    Some(region) => region.merge(part),
                    None => graph.regions.push(*part),
                }
            }
            for &Border { region, neighbour, edges } in &tile.borders {
                graph.borders.push(Border { region: indices[region], neighbour: indices[neighbour], edges });
            }
            graph.regions_by_tile.insert(key, indices.to_vec());
        }
        graph
    }
}

/// A union-find. No element's parent is greater than the element itself.
struct DisjointSets {
    parents: Vec<usize>,
}

impl DisjointSets {
    fn new(element_count: usize) -> Self {
        Self { parents: (0..element_count).collect() }
    }

    fn root(&mut self, mut element: usize) -> usize {
        while self.parents[element] != element {
            self.parents[element] = self.parents[self.parents[element]];
            element = self.parents[element];
        }
        element
    }

    fn join(&mut self, a: usize, b: usize) {
        let root_a = self.root(a);
        let root_b = self.root(b);
        self.parents[root_a.max(root_b)] = root_a.min(root_b);
    }

    /// Returns the set of each element. The sets are numbered from 0, in the order of their first elements.
    fn into_set_indices(self) -> Vec<usize> {
        let mut indices: Vec<usize> = Vec::with_capacity(self.parents.len());
        let mut set_count = 0;
        for (element, parent) in self.parents.into_iter().enumerate() {
            indices.push(if parent == element { set_count } else { indices[parent] });
            set_count += usize::from(parent == element);
        }
        indices
    }
}
