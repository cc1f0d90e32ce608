//! Warp meshes: Paul Bourke's text format, and PFM as MPCDI and SGCT use it.

use std::path::Path;

use glam::Vec2;

use crate::input::archive;
use crate::text;
use crate::values::keywords::RowOrder;

const LIMIT_MIB: u64 = 512;
/// Along a side. A PFM with a value for each pixel is thinned to this.
const MOST_NODES: usize = 513;

/// Places are shares of a picture, from its top left corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    /// On the screen.
    pub to: Vec2,
    /// In the picture that is warped.
    pub from: Vec2,
    pub intensity: f32,
}

#[derive(Debug, PartialEq)]
pub struct Warp {
    pub nodes: Vec<Node>,
    pub triangles: Vec<[u32; 3]>,
    /// Set if places on the screen are for this width over height; on another screen they keep their shape.
    pub aspect: Option<f32>,
}

pub fn load(path: &Path, rows: RowOrder) -> Result<Warp, String> {
    let bytes = archive::read(path, LIMIT_MIB)
        .map_err(|cause| format!("cannot read the warp {}: {cause}; check its path", path.display()))?;
    let warp = if bytes.starts_with(b"PF") { pfm(&bytes, rows) } else { bourke(&text::decode_lines(&bytes)) };
    warp.map_err(|cause| format!("{} {cause}", path.display()))
}

/// A cell is left out if a corner is `None`. With `round`, the last column joins the first.
fn mesh(columns: usize, nodes: Vec<Option<Node>>, round: bool, aspect: Option<f32>) -> Result<Warp, String> {
    let cell = |i: usize| [i, i / columns * columns + (i + 1) % columns].map(|top| [top, top + columns]);
    let cells = (0..nodes.len() - columns).filter(|i| round || i % columns + 1 < columns).map(cell);
    let whole = cells.filter(|corners| corners.as_flattened().iter().all(|&i| nodes[i].is_some()));
    let triangles: Vec<[u32; 3]> =
        whole.flat_map(|[[a, c], [b, d]]| [[a, b, c], [b, d, c]]).map(|corners| corners.map(|i| i as u32)).collect();
    if triangles.is_empty() {
        return Err("has no cell with four usable corners; export it again".into());
    }
    let unused = Node { to: Vec2::ZERO, from: Vec2::ZERO, intensity: 0.0 };
    Ok(Warp { nodes: nodes.into_iter().map(|node| node.unwrap_or(unused)).collect(), triangles, aspect })
}

/// A type, the columns and rows, and then `x y u v intensity` for each node, with y and v upward.
fn bourke(text: &str) -> Result<Warp, String> {
    let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let mut numbers =
        lines.flat_map(|line| line.split([' ', '\t', ',', ';'])).filter(|word| !word.is_empty()).map(str::parse::<f32>);
    let header: Vec<usize> = numbers.by_ref().take(3).map_while(|number| Some(number.ok()? as usize)).collect();
    let &[kind @ (1 | 2), columns @ 2..=4096, rows @ 2..=4096] = &header[..] else {
        return Err("is neither a PFM file nor a Paul Bourke mesh; export one of those".into());
    };
    let values: Vec<f32> = numbers.map_while(Result::ok).take(5 * columns * rows).collect();
    if values.len() < 5 * columns * rows {
        return Err(format!(
            "is cut off or damaged after {} of its {} nodes; save or copy it again",
            values.len() / 5,
            columns * rows
        ));
    }
    let node = |five @ &[x, y, u, v, intensity]: &[f32; 5]| {
        let usable = intensity >= 0.0 && five.iter().all(|value| value.is_finite());
        usable.then(|| Node { to: Vec2::new(x, -y) / 2.0 + 0.5, from: Vec2::new(u, 1.0 - v), intensity })
    };
    mesh(columns, values.as_chunks().0.iter().map(node).collect(), kind == 1, Some(1.0))
}

/// An even grid over the screen, with the place in the picture for each node. Values around 0 are instead offsets by
/// which an even grid over the picture is moved, upward for y.
fn pfm(bytes: &[u8], order: RowOrder) -> Result<Warp, String> {
    let mut words = bytes
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
        .skip(1)
        .take(3)
        .map(String::from_utf8_lossy);
    let mut number = || words.next()?.parse::<f64>().ok();
    let (Some(columns @ 2.0..=65536.0), Some(rows @ 2.0..=65536.0), Some(scale)) = (number(), number(), number())
    else {
        return Err("has a damaged PFM header; export it again".into());
    };
    let (columns, rows) = (columns as usize, rows as usize);
    // The header ends with its fourth word's line, or with one blank after that word.
    let mut word_ends =
        (1..bytes.len()).filter(|&i| bytes[i].is_ascii_whitespace() && !bytes[i - 1].is_ascii_whitespace());
    let start = word_ends.nth(3).map(|end| {
        end + 1
            + bytes[end..]
                .iter()
                .take_while(|byte| byte.is_ascii_whitespace())
                .position(|&byte| byte == b'\n')
                .unwrap_or(0)
    });
    let start = start.filter(|start| start + 12 * columns * rows <= bytes.len());
    let start = start.ok_or(format!(
        "is cut off or damaged: it has {} bytes for {columns} x {rows} nodes; save or copy it again",
        bytes.len()
    ))?;
    let floats: &[[u8; 4]] = bytes[start..].as_chunks().0;
    let float = |i: usize| if scale < 0.0 { f32::from_le_bytes(floats[i]) } else { f32::from_be_bytes(floats[i]) };

    let (across, down) = (columns.min(MOST_NODES), rows.min(MOST_NODES));
    let sample = |i: usize| {
        let (column, row) = (i % across * (columns - 1) / (across - 1), i / across * (rows - 1) / (down - 1));
        let first = 3 * (if order == RowOrder::TopDown { row } else { rows - 1 - row } * columns + column);
        let even = Vec2::new(column as f32 / (columns - 1) as f32, row as f32 / (rows - 1) as f32);
        Some((even, Vec2::new(float(first), float(first + 1)))).filter(|(_, value)| value.is_finite())
    };
    let samples: Vec<Option<(Vec2, Vec2)>> = (0..across * down).map(sample).collect();
    let known = || samples.iter().flatten();
    let mean = known().map(|(_, value)| *value).sum::<Vec2>() / known().count() as f32;
    if known().any(|(_, value)| value.abs().max_element() > 4.0) {
        return Err("holds points in space, and not places in a picture; export a warp of the 2d or 3d profile".into());
    }
    // Writers disagree on which way v runs. It is the way that leaves the picture upright.
    let v_runs_up = known().map(|(even, value)| (even.y - 0.5) * (value.y - mean.y)).sum::<f32>() < 0.0;
    let node = |(even, value): (Vec2, Vec2)| match mean.abs().max_element() < 0.2 {
        true => Node { to: even + Vec2::new(value.x, -value.y), from: even, intensity: 1.0 },
        false => Node { to: even, from: if v_runs_up { value.with_y(1.0 - value.y) } else { value }, intensity: 1.0 },
    };
    mesh(across, samples.iter().map(|sample| sample.map(node)).collect(), false, None)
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
        let plain = pfm(&file(-1.0, [[0.25, 0.0], [1.0, 0.25], [0.0, 1.0], [1.0, 0.5]]), RowOrder::TopDown).unwrap();
        assert_eq!(plain.nodes[1], Node { to: Vec2::X, from: Vec2::new(1.0, 0.25), intensity: 1.0 });
        assert_eq!(
            pfm(&file(1.0, [[0.25, 1.0], [1.0, 0.75], [0.0, 0.0], [1.0, 0.5]]), RowOrder::TopDown).as_ref(),
            Ok(&plain)
        );
        assert_eq!(pfm(&file(1.0, [[0.0, 1.0], [1.0, 0.5], [0.25, 0.0], [1.0, 0.25]]), RowOrder::BottomUp), Ok(plain));
        assert_eq!(
            pfm(&file(-1.0, [[0.125, 0.125]; 4]), RowOrder::TopDown).unwrap().nodes[2].to,
            Vec2::new(0.125, 0.875)
        );
    }

    #[test]
    fn every_cut_is_refused_and_a_negative_intensity_leaves_its_cells_out() {
        let whole = file(-1.0, [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]);
        assert!((2..whole.len()).all(|length| pfm(&whole[..length], RowOrder::TopDown).is_err()));
        let text = "2\n3 2\n-1 -1 0 0 1\n0 -1 .5 0 1\n1 -1 1 0 -1\n-1 1 0 1 1\n0 1 .5 1 1\n1 1 1 1 1";
        assert_eq!(bourke(text).unwrap().triangles, [[0, 1, 3], [1, 4, 3]]);
        assert!((0..text.len() - 1).all(|length| bourke(&text[..length]).is_err()));
    }
}
