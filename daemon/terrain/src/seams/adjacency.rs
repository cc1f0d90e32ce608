//! Finds which tiles of a selection border on each other, in time that is linear in their number.
//!
//! The tiles are put in a quadtree. Each inner node has four borders between its children, and each of those is followed
//! down on both sides until it reaches tiles.

use std::ops::Range;

use crate::tile::{RasterShape, TileKey};

/// One side of a tile with all its neighbours there, none of which is coarser.
#[derive(Clone, Debug, PartialEq)]
pub struct Border {
    /// The coarser tile; of two equal ones, that with the lower column or row.
    pub owner: u32,
    /// As in `Mesh::side`: the owner's first column, last column, first row or last row.
    pub side: usize,
    /// Among `Adjacency::neighbours`, in ascending order along the side.
    pub neighbours: Range<u32>,
}

/// Tiles are given by their places in the list that it was made from.
#[derive(Debug, Default)]
pub struct Adjacency {
    /// In the order of their owners, and then of their sides.
    pub borders: Vec<Border>,
    pub neighbours: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
enum Node {
    #[default]
    Empty,
    Tile(u32),
    /// The place of its four children, which are in reading order.
    Inner(u32),
}

/// Which borders to find.
#[derive(Clone, Copy)]
pub struct BorderKinds {
    /// Those within the raster.
    pub inner: bool,
    /// The meridian on which the raster's last column meets its first.
    pub meridian: bool,
}

struct Quadtree {
    shape: RasterShape,
    children: Vec<[Node; 4]>,
    neighbours: Vec<u32>,
    /// For each side of each tile, the neighbours of the border that it owns there.
    borders: Vec<[Range<u32>; 4]>,
}

impl Adjacency {
    /// The tiles are of one dataset, and do not overlap.
    pub fn new(keys: impl ExactSizeIterator<Item = TileKey>, shape: RasterShape, borders: BorderKinds) -> Self {
        // The root is kept as the first child of a node that stands for nothing.
        let mut tree = Quadtree {
            shape,
            children: vec![Default::default()],
            neighbours: Vec::with_capacity(3 * keys.len()),
            borders: vec![Default::default(); keys.len()],
        };
        for (number, key) in (0..).zip(keys) {
            tree.insert(key, number);
        }
        let root = tree.children[0][0];
        if borders.inner {
            for number in 1..tree.children.len() {
                let nodes = tree.children[number];
                for (low, high, axis) in [(0, 1, 0), (2, 3, 0), (0, 2, 1), (1, 3, 1)] {
                    tree.follow([nodes[low], nodes[high]], axis, None);
                }
            }
        }
        if borders.meridian {
            tree.follow([root, root], 0, Some(shape.root()));
        }
        let mut found = Self { borders: Vec::with_capacity(tree.neighbours.len()), neighbours: tree.neighbours };
        for (owner, sides) in (0..).zip(tree.borders) {
            for (side, neighbours) in sides.into_iter().enumerate().filter(|(_, neighbours)| !neighbours.is_empty()) {
                found.borders.push(Border { owner, side, neighbours });
            }
        }
        found
    }

    pub fn neighbours_of(&self, border: &Border) -> &[u32] {
        &self.neighbours[border.neighbours.start as usize..border.neighbours.end as usize]
    }
}

impl Quadtree {
    fn insert(&mut self, key: TileKey, number: u32) {
        let (mut parent, mut place) = (0, 0);
        for shift in (0..self.shape.root().level - key.level).rev() {
            parent = match self.children[parent][place] {
                Node::Inner(children) => children as usize,
                _ => {
                    self.children[parent][place] = Node::Inner(self.children.len() as u32);
                    self.children.push(Default::default());
                    self.children.len() - 1
                }
            };
            place = ((key.x >> shift & 1) + 2 * (key.y >> shift & 1)) as usize;
        }
        self.children[parent][place] = Node::Tile(number);
    }

    /// The two children on one side of an inner node, in ascending order along it. On the meridian, `last_column` is the
    /// node's key, because the raster may end in its first column of children.
    fn children_at(&self, inner: u32, side: usize, last_column: Option<TileKey>) -> [(Node, Option<TileKey>); 2] {
        let keys = last_column.map(TileKey::children);
        let places = match side {
            1 if keys.is_some_and(|keys| !self.shape.has_tile(keys[1])) => [0, 2],
            _ => [[0, 2], [1, 3], [0, 1], [2, 3]][side],
        };
        places.map(|place| (self.children[inner as usize][place], keys.map(|keys| keys[place])))
    }

    /// Follows the border between two nodes of one level, the second of which comes after the first along `axis`.
    fn follow(&mut self, [low, high]: [Node; 2], axis: usize, last_column: Option<TileKey>) {
        let (first_side, last_side) = (2 * axis, 2 * axis + 1);
        let start = self.neighbours.len() as u32;
        let (owner, side) = match (low, high) {
            (Node::Empty, _) | (_, Node::Empty) => return,
            (Node::Inner(low), Node::Inner(high)) => {
                let pairs = self.children_at(low, last_side, last_column).into_iter();
                for ((low, key), (high, _)) in pairs.zip(self.children_at(high, first_side, None)) {
                    self.follow([low, high], axis, key);
                }
                return;
            }
            (Node::Tile(owner), _) => {
                self.collect(high, first_side, None);
                (owner, last_side)
            }
            (_, Node::Tile(owner)) => {
                self.collect(low, last_side, last_column);
                (owner, first_side)
            }
        };
        self.borders[owner as usize][side] = start..self.neighbours.len() as u32;
    }

    /// Notes the tiles that lie on one side of a node.
    fn collect(&mut self, node: Node, side: usize, last_column: Option<TileKey>) {
        match node {
            Node::Empty => {}
            Node::Tile(number) => self.neighbours.push(number),
            Node::Inner(inner) => {
                for (child, key) in self.children_at(inner, side, last_column) {
                    self.collect(child, side, key);
                }
            }
        }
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
            columns in 300..1500u32, rows in 300..1500u32, wraps: bool, choices in prop::collection::vec(0..1000usize, 0..40),
        ) {
            let shape = RasterShape { columns, rows };
            let keys = some_tiles(shape, &choices);
            let mut expected = BTreeSet::new();
            for (a, b) in (0..keys.len()).flat_map(|a| (0..keys.len()).map(move |b| (a, b))) {
                let ((a_first, a_last), (b_first, b_last)) = (shape.tile_extent(keys[a]), shape.tile_extent(keys[b]));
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
                prop_assert!(neighbours.is_sorted_by_key(|&i| keys[i as usize].origin()[1 - border.side / 2]));
                found.extend(neighbours.iter().map(|&i| (border.owner as usize, border.side, i as usize)));
            }
            found.sort_unstable();
            prop_assert_eq!(found, Vec::from_iter(expected));
        }
    }
}
