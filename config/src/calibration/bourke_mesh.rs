//! Parses Paul Bourke's text format for warp meshes.
//!
//! A file has the mesh's type (1 is polar, 2 rectangular), its columns and rows, and then `x y u v intensity` for each
//! node. y and v point upward, and x and y run from -1 to 1 on a square screen.

use std::borrow::Cow;

use glam::Vec2;

use super::warp_mesh::{Node, Topology, Warp};

const VALUES_PER_NODE: usize = 5;
const MAX_NODES_PER_SIDE: usize = 4096;

/// Parses a mesh. An error is the rest of a sentence that starts with the file's name.
pub fn parse(text: &str) -> Result<Warp, String> {
    let text = with_decimal_points(text);
    let mut numbers = text
        .lines()
        .filter(|line| !line.trim_start().starts_with('#'))
        .flat_map(|line| line.split([' ', '\t', ',', ';']))
        .filter(|word| !word.is_empty())
        .map_while(|word| word.parse::<f32>().ok());
    let header: Vec<usize> = numbers.by_ref().take(3).map(|number| number as usize).collect();
    let &[mesh_type @ (1 | 2), columns @ 2..=MAX_NODES_PER_SIDE, rows @ 2..=MAX_NODES_PER_SIDE] = &header[..] else {
        return Err("is neither a PFM file nor a Paul Bourke mesh; export one of those".into());
    };

    let node_count = columns * rows;
    let values: Vec<f32> = numbers.by_ref().take(VALUES_PER_NODE * node_count).collect();
    let (records, _) = values.as_chunks();
    if records.len() < node_count {
        let found = records.len();
        return Err(format!("is cut off or damaged after {found} of its {node_count} nodes; save or copy it again"));
    }
    if numbers.nth(VALUES_PER_NODE - 1).is_some() {
        return Err(format!(
            "has more numbers than its {columns} x {rows} nodes need; give each node x y u v intensity"
        ));
    }
    let topology = if mesh_type == 1 { Topology::Polar } else { Topology::Rectangular };
    Warp::from_grid(columns, records.iter().map(to_node).collect(), topology, Some(1.0))
}

/// Replaces decimal commas. Commas are decimal in a text without points that has a node whose values are set apart by
/// something else.
fn with_decimal_points(text: &str) -> Cow<'_, str> {
    let mut lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let is_node_with_decimal_comma = |line: &str| {
        let words: Vec<&str> = line.split([' ', '\t', ';']).filter(|word| !word.is_empty()).collect();
        words.len() >= VALUES_PER_NODE && words.iter().any(|word| word.trim_matches(',').contains(','))
    };
    let has_decimal_commas = !lines.clone().any(|line| line.contains('.')) && lines.any(is_node_with_decimal_comma);
    if has_decimal_commas { text.replace(',', ".").into() } else { text.into() }
}

/// Returns `None` for a node that is not drawn, which a negative intensity marks.
fn to_node(record: &[f32; VALUES_PER_NODE]) -> Option<Node> {
    let [x, y, u, v, intensity] = *record;
    if intensity < 0.0 || !record.iter().all(|value| value.is_finite()) {
        return None;
    }
    Some(Node { to: Vec2::new(x, -y) / 2.0 + 0.5, from: Vec2::new(u, 1.0 - v), intensity })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_truncation_is_refused_and_a_negative_intensity_leaves_its_cells_out() {
        let text = "2\n3 2\n-1 -1 0 0 1\n0 -1 .5 0 1\n1 -1 1 0 -1\n-1 1 0 1 1\n0 1 .5 1 1\n1 1 1 1 1";
        assert_eq!(parse(text).unwrap().triangles, [[0, 1, 3], [1, 4, 3]]);
        assert!((0..text.len() - 1).all(|length| parse(&text[..length]).is_err()));
    }

    #[test]
    fn decimal_commas_are_read_and_surplus_numbers_are_refused() {
        let text = "2\n3 2\n-1 -1 0 0 1\n0 -1 0.5 0 1\n1 -1 1 0 0.5\n-1 1 0 1 0.5\n0 1 0.5 1 0.5\n1 1 1 1 1\n";
        let sources = |text: &str| parse(text).map(|warp| warp.nodes.iter().map(|node| node.from).collect::<Vec<_>>());
        let with_commas = text.replace('.', ",");
        for saved in [&with_commas, &with_commas.replace(' ', ";"), &text.replace(' ', ", ")] {
            assert_eq!(sources(saved).unwrap(), sources(text).unwrap(), "{saved}");
        }
        assert!(sources(&with_commas.replace(' ', ",")).is_err());
        assert!(sources(&text.replace("3 2", "2 2")).is_err());
    }
}
