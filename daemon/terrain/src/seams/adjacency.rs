//! Finds which tiles of a selection border on each other, in time that is linear in their number.
//!
//! The tiles are put in a quadtree. Each inner node has four borders between its children, and each of those is followed
//! down on both sides until it reaches tiles.

use std::ops::Range;

use crate::tile::{RasterShape, TileKey, TileSide};

/// The children on each side of a node, in ascending order along it. It is indexed by `TileSide`.
const CHILDREN_ON_SIDE: [[usize; 2]; 4] = [[0, 2], [1, 3], [0, 1], [2, 3]];

/// One side of a tile with all its neighbours there, none of which is coarser.
#[derive(Clone, Debug, PartialEq)]
pub struct Border {
    /// The coarser tile. Of two equal ones, it is that with the lower column or row.
    pub owner: u32,
    /// The owner's side.
    pub side: TileSide,
    /// The part of `Adjacency::neighbours` that holds the neighbours, in ascending order along the side.
    pub neighbours: Range<u32>,
}

/// The borders between some tiles. A tile is given by its index in the list that this was made from.
#[derive(Debug, Default)]
pub struct Adjacency {
    /// The borders, in the order of their owners and then of their sides.
    pub borders: Vec<Border>,
    /// The neighbours of all the borders.
    pub neighbours: Vec<u32>,
}

/// Which borders to find.
#[derive(Clone, Copy)]
pub struct BorderKinds {
    /// Find those within the raster.
    pub inner: bool,
    /// Find those on the meridian where the raster's last column meets its first.
    pub meridian: bool,
}

#[derive(Clone, Copy, Default)]
enum QuadNode {
    #[default]
    Empty,
    /// A leaf, with the index of its tile.
    Tile(u32),
    /// An inner node, with its index in `BorderFinder::children`.
    Inner(u32),
}

/// The direction in which a border is crossed.
#[derive(Clone, Copy)]
enum Axis {
    X,
    Y,
}

/// A node beside a border.
#[derive(Clone, Copy)]
struct BorderNode {
    node: QuadNode,
    /// The node's key, if the border is the raster's last column. The raster may end in a node's first column of
    /// children.
    key_at_last_column: Option<TileKey>,
}

impl From<QuadNode> for BorderNode {
    fn from(node: QuadNode) -> Self {
        Self { node, key_at_last_column: None }
    }
}

struct BorderFinder {
    shape: RasterShape,
    /// The four children of each inner node, row by row. The first entry stands for no node, and holds the root.
    children: Vec<[QuadNode; 4]>,
    neighbours: Vec<u32>,
    /// For each side of each tile, the neighbours of the border that the tile owns there.
    owned_borders: Vec<[Range<u32>; 4]>,
}

impl Adjacency {
    /// The tiles must be of one dataset, and must not overlap.
    pub fn new(keys: impl ExactSizeIterator<Item = TileKey>, shape: RasterShape, kinds: BorderKinds) -> Self {
        let mut finder = BorderFinder {
            shape,
            children: vec![Default::default()],
            neighbours: Vec::with_capacity(3 * keys.len()),
            owned_borders: vec![Default::default(); keys.len()],
        };
        for (tile, key) in (0..).zip(keys) {
            finder.insert(key, tile);
        }
        if kinds.inner {
            finder.follow_inner_borders();
        }
        if kinds.meridian {
            finder.follow_meridian();
        }

        let mut borders = Vec::with_capacity(finder.neighbours.len());
        for (owner, sides) in (0..).zip(finder.owned_borders) {
            for (side, neighbours) in TileSide::ALL.into_iter().zip(sides) {
                if !neighbours.is_empty() {
                    borders.push(Border { owner, side, neighbours });
                }
            }
        }
        Self { borders, neighbours: finder.neighbours }
    }

    /// Returns the tiles across a border, in ascending order along it.
    pub fn neighbours_of(&self, border: &Border) -> &[u32] {
        &self.neighbours[border.neighbours.start as usize..border.neighbours.end as usize]
    }
}

impl BorderFinder {
    fn insert(&mut self, key: TileKey, tile: u32) {
        let mut parent = 0;
        let mut quadrant = 0;
        for shift in (0..self.shape.root().level - key.level).rev() {
            parent = self.make_inner(parent, quadrant);
            quadrant = ((key.x >> shift & 1) + 2 * (key.y >> shift & 1)) as usize;
        }
        self.children[parent][quadrant] = QuadNode::Tile(tile);
    }

    /// Makes a child an inner node unless it is one, and returns its index.
    fn make_inner(&mut self, parent: usize, quadrant: usize) -> usize {
        if let QuadNode::Inner(index) = self.children[parent][quadrant] {
            return index as usize;
        }
        let index = self.children.len();
        self.children.push(Default::default());
        self.children[parent][quadrant] = QuadNode::Inner(index as u32);
        index
    }

    fn follow_inner_borders(&mut self) {
        for index in 1..self.children.len() {
            let [upper_left, upper_right, lower_left, lower_right] = self.children[index].map(BorderNode::from);
            self.follow(upper_left, upper_right, Axis::X);
            self.follow(lower_left, lower_right, Axis::X);
            self.follow(upper_left, lower_left, Axis::Y);
            self.follow(upper_right, lower_right, Axis::Y);
        }
    }

    /// Follows the border on which the root meets itself.
    fn follow_meridian(&mut self) {
        let [root, ..] = self.children[0];
        self.follow(BorderNode { node: root, key_at_last_column: Some(self.shape.root()) }, root.into(), Axis::X);
    }

    /// Follows the border between two nodes of one level. `after` comes after `before` along the axis.
    fn follow(&mut self, before: BorderNode, after: BorderNode, axis: Axis) {
        let first_side = match axis {
            Axis::X => TileSide::FirstColumn,
            Axis::Y => TileSide::FirstRow,
        };
        let last_side = first_side.opposite();
        match (before.node, after.node) {
            (QuadNode::Empty, _) | (_, QuadNode::Empty) => {}
            (QuadNode::Tile(owner), _) => self.record_border(owner, last_side, after),
            (_, QuadNode::Tile(owner)) => self.record_border(owner, first_side, before),
            (QuadNode::Inner(before_index), QuadNode::Inner(after_index)) => {
                let befores = self.children_on_side(before_index, last_side, before.key_at_last_column);
                let afters = self.children_on_side(after_index, first_side, None);
                for (before, after) in befores.into_iter().zip(afters) {
                    self.follow(before, after, axis);
                }
            }
        }
    }

    /// Gives a tile the border on one of its sides, with the tiles of `neighbour` that touch it.
    fn record_border(&mut self, owner: u32, side: TileSide, neighbour: BorderNode) {
        let start = self.neighbours.len() as u32;
        self.collect_tiles(neighbour, side.opposite());
        self.owned_borders[owner as usize][side as usize] = start..self.neighbours.len() as u32;
    }

    /// Appends the tiles that lie on one side of a node to `neighbours`.
    fn collect_tiles(&mut self, BorderNode { node, key_at_last_column }: BorderNode, side: TileSide) {
        match node {
            QuadNode::Empty => {}
            QuadNode::Tile(tile) => self.neighbours.push(tile),
            QuadNode::Inner(index) => {
                for child in self.children_on_side(index, side, key_at_last_column) {
                    self.collect_tiles(child, side);
                }
            }
        }
    }

    /// Returns the two children on one side of an inner node, in ascending order along it.
    fn children_on_side(&self, index: u32, side: TileSide, key_at_last_column: Option<TileKey>) -> [BorderNode; 2] {
        let keys = key_at_last_column.map(TileKey::children);
        let ends_in_first_column =
            side == TileSide::LastColumn && keys.is_some_and(|[_, upper_right, ..]| !self.shape.has_tile(upper_right));
        let occupied_side = if ends_in_first_column { TileSide::FirstColumn } else { side };
        CHILDREN_ON_SIDE[occupied_side as usize].map(|quadrant| BorderNode {
            node: self.children[index as usize][quadrant],
            key_at_last_column: keys.map(|keys| keys[quadrant]),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    /// Splits and drops tiles as the numbers say.
    fn some_tiles(shape: RasterShape, choices: &[usize]) -> Vec<TileKey> {
        let mut keys = vec![shape.root()];
        for &choice in choices {
            let key = keys.swap_remove(choice % keys.len());
            let children = key.children().into_iter().filter(|&child| shape.has_tile(child));
            keys.extend(children.take(if choice % 7 == 0 { 3 } else { 4 }).filter(|child| child.level > -12));
            if keys.is_empty() {
                keys.push(key);
            }
        }
        keys
    }

    proptest! {
        #![proptest_config(seeded(200))]
        #[test]
        fn it_finds_each_pair_that_shares_a_side_once(
            columns in 300..1500u32, rows in 300..1500u32, wraps: bool,
            choices in prop::collection::vec(0..1000usize, 0..40),
        ) {
            let shape = RasterShape { columns, rows };
            let keys = some_tiles(shape, &choices);
            let mut expected = BTreeSet::new();
            for (a, b) in (0..keys.len()).flat_map(|a| (0..keys.len()).map(move |b| (a, b))) {
                let [a_first, a_last] = shape.tile_extent(keys[a]);
                let [b_first, b_last] = shape.tile_extent(keys[b]);
                for axis in 0..2 {
                    let on_meridian = wraps && axis == 0 && a_last.x == shape.cells().x && b_first.x == 0.0;
                    let overlap = a_last.min(b_last)[1 - axis] - a_first.max(b_first)[1 - axis];
                    if (a_last[axis] == b_first[axis] || on_meridian) && overlap > 0.0 {
                        let a_owns = keys[a].level >= keys[b].level;
                        expected.insert(if a_owns { (a, 2 * axis + 1, b) } else { (b, 2 * axis, a) });
                    }
                }
            }

            let adjacency = Adjacency::new(keys.iter().copied(), shape, BorderKinds { inner: true, meridian: wraps });
            let mut found = Vec::new();
            for border in &adjacency.borders {
                let neighbours = adjacency.neighbours_of(border);
                prop_assert!(neighbours.is_sorted_by_key(|&i| keys[i as usize].origin()[border.side.axis_along()]));
                found.extend(neighbours.iter().map(|&i| (border.owner as usize, border.side as usize, i as usize)));
            }
            found.sort_unstable();
            prop_assert_eq!(found, Vec::from_iter(expected));
        }
    }
}
