//! Parses warps in the Portable Float Map format, as MPCDI and SGCT use it.
//!
//! The file is an even grid over the screen, with a position in the picture for each node. Values that lie around 0
//! are instead offsets by which an even grid over the picture is moved, with y upward.

use glam::Vec2;

use super::warp_mesh::{Node, Topology, Warp};
use crate::values::keywords::RowOrder;

/// A file with a value for each pixel is thinned to this many nodes a side. More cost triangles in every frame.
const MAX_NODES_PER_SIDE: usize = 513;
const FLOATS_PER_NODE: usize = 3;
/// A value beyond this is a point in space, and not a position in a picture.
const MAX_COORDINATE: f32 = 4.0;
/// Values whose mean is nearer to 0 than this are offsets. Positions have a mean near 0.5.
const MAX_MEAN_OFFSET: f32 = 0.2;

/// The grid of floats in a file.
struct FloatMap<'a> {
    columns: usize,
    rows: usize,
    is_little_endian: bool,
    floats: &'a [[u8; 4]],
}

/// A node of the thinned grid.
#[derive(Clone, Copy)]
struct Sample {
    /// The node's position in the grid, from 0 to 1.
    grid_position: Vec2,
    /// The first two floats that the file has for the node.
    value: Vec2,
}

/// Parses a warp. An error is the rest of a sentence that starts with the file's name.
pub fn parse(bytes: &[u8], row_order: RowOrder) -> Result<Warp, String> {
    let map = FloatMap::parse(bytes)?;
    let columns = map.columns.min(MAX_NODES_PER_SIDE);
    let rows = map.rows.min(MAX_NODES_PER_SIDE);
    let mut samples = Vec::with_capacity(columns * rows);
    for row in 0..rows {
        for column in 0..columns {
            let map_column = column * (map.columns - 1) / (columns - 1);
            let map_row = row * (map.rows - 1) / (rows - 1);
            samples.push(map.sample(map_column, map_row, row_order));
        }
    }
    Warp::from_grid(columns, to_nodes(&samples)?, Topology::Rectangular, None)
}

impl<'a> FloatMap<'a> {
    /// Reads the header: `PF`, the columns, the rows, and a scale that is negative for little-endian floats.
    fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let words = bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let header: Vec<f64> =
            words.skip(1).take(3).map_while(|word| String::from_utf8_lossy(word).parse().ok()).collect();
        let &[columns @ 2.0..=65536.0, rows @ 2.0..=65536.0, scale] = &header[..] else {
            return Err("has a damaged PFM header; export it again".into());
        };
        let columns = columns as usize;
        let rows = rows as usize;
        let (floats, _) = bytes[header_length(bytes).unwrap_or(bytes.len())..].as_chunks();
        if floats.len() < FLOATS_PER_NODE * columns * rows {
            return Err(format!(
                "is cut off or damaged: it has {} bytes for {columns} x {rows} nodes; save or copy it again",
                bytes.len()
            ));
        }
        Ok(Self { columns, rows, is_little_endian: scale < 0.0, floats })
    }

    /// Returns the node in a row that is counted from the top, unless its value is not finite.
    fn sample(&self, column: usize, row: usize, row_order: RowOrder) -> Option<Sample> {
        let stored_row = match row_order {
            RowOrder::TopDown => row,
            RowOrder::BottomUp => self.rows - 1 - row,
        };
        let first = FLOATS_PER_NODE * (stored_row * self.columns + column);
        let value = Vec2::new(self.float(first), self.float(first + 1));
        let grid_position = Vec2::new(column as f32 / (self.columns - 1) as f32, row as f32 / (self.rows - 1) as f32);
        value.is_finite().then_some(Sample { grid_position, value })
    }

    fn float(&self, index: usize) -> f32 {
        let bytes = self.floats[index];
        if self.is_little_endian { f32::from_le_bytes(bytes) } else { f32::from_be_bytes(bytes) }
    }
}

/// Returns the header's length in bytes. It ends with its fourth word's line, or with one blank after that word.
fn header_length(bytes: &[u8]) -> Option<usize> {
    let mut word_ends =
        (1..bytes.len()).filter(|&i| bytes[i].is_ascii_whitespace() && !bytes[i - 1].is_ascii_whitespace());
    let end = word_ends.nth(3)?;
    let mut blanks = bytes[end..].iter().take_while(|byte| byte.is_ascii_whitespace());
    let line_feed = blanks.position(|&byte| byte == b'\n');
    Some(end + line_feed.unwrap_or(0) + 1)
}

/// Works out from all the samples what their values mean, and converts each.
fn to_nodes(samples: &[Option<Sample>]) -> Result<Vec<Option<Node>>, String> {
    let valid = || samples.iter().flatten();
    if valid().any(|sample| sample.value.abs().max_element() > MAX_COORDINATE) {
        return Err("holds points in space, and not places in a picture; export a warp of the 2d or 3d profile".into());
    }
    let mean = valid().map(|sample| sample.value).sum::<Vec2>() / valid().count() as f32;
    let are_offsets = mean.abs().max_element() < MAX_MEAN_OFFSET;
    // Writers disagree on which way v runs. It is taken to run the way that leaves the picture upright.
    let covariance: f32 = valid().map(|sample| (sample.grid_position.y - 0.5) * (sample.value.y - mean.y)).sum();
    let v_runs_up = covariance < 0.0;

    let to_node = |Sample { grid_position, value }| {
        if are_offsets {
            Node { to: grid_position + Vec2::new(value.x, -value.y), from: grid_position, intensity: 1.0 }
        } else {
            let from = if v_runs_up { value.with_y(1.0 - value.y) } else { value };
            Node { to: grid_position, from, intensity: 1.0 }
        }
    };
    Ok(samples.iter().map(|sample| sample.map(to_node)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(scale: f32, values: [[f32; 2]; 4]) -> Vec<u8> {
        let bytes = |value: f32| if scale < 0.0 { value.to_le_bytes() } else { value.to_be_bytes() };
        format!("PF\r\n2 2\r\n{scale:.3}\r\n")
            .bytes()
            .chain(values.into_iter().flat_map(|[u, v]| [u, v, f32::NAN]).flat_map(bytes))
            .collect()
    }

    #[test]
    fn a_pfm_means_the_same_in_either_byte_order_row_order_and_direction_of_v() {
        let plain = parse(&file(-1.0, [[0.25, 0.0], [1.0, 0.25], [0.0, 1.0], [1.0, 0.5]]), RowOrder::TopDown).unwrap();
        assert_eq!(plain.nodes[1], Node { to: Vec2::X, from: Vec2::new(1.0, 0.25), intensity: 1.0 });
        assert_eq!(
            parse(&file(1.0, [[0.25, 1.0], [1.0, 0.75], [0.0, 0.0], [1.0, 0.5]]), RowOrder::TopDown).as_ref(),
            Ok(&plain)
        );
        assert_eq!(
            parse(&file(1.0, [[0.0, 1.0], [1.0, 0.5], [0.25, 0.0], [1.0, 0.25]]), RowOrder::BottomUp),
            Ok(plain)
        );
        assert_eq!(
            parse(&file(-1.0, [[0.125, 0.125]; 4]), RowOrder::TopDown).unwrap().nodes[2].to,
            Vec2::new(0.125, 0.875)
        );
    }

    #[test]
    fn every_truncation_is_refused() {
        let bytes = file(-1.0, [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]);
        assert!((2..bytes.len()).all(|length| parse(&bytes[..length], RowOrder::TopDown).is_err()));
    }
}
