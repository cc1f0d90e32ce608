//! The icons that need no file. Each is one shape, which takes the colours of its style.

use std::sync::LazyLock;

use resvg::usvg::{Node, Options, Tree};
use tiny_skia::{FillRule, Path, Transform};

use crate::outline::Outline;

/// The side of the square that the shapes are drawn in.
const GRID_SIDE: f32 = 24.0;

/// Each name with its SVG path. The anchor is at the origin, and what has a heading points up.
const SHAPES: [(&str, &str); 18] = [
    ("circle", "M-12 0a12 12 0 0 1 24 0a12 12 0 0 1-24 0z"),
    ("square", "M-12-12h24v24h-24z"),
    ("triangle", "M0-12L12 9H-12z"),
    ("diamond", "M0-12L12 0 0 12-12 0z"),
    ("star", "M0-12L3.2-3.8 12-3.3 5.2 2.3 7.4 10.8 0 6-7.4 10.8-5.2 2.3-12-3.3-3.2-3.8z"),
    ("cross", "M-4-12h8v8h8v8h-8v8h-8v-8h-8v-8h8z"),
    ("pin", "M0 0C-2-4-8.5-10-8.5-15.5a8.5 8.5 0 0 1 17 0C8.5-10 2-4 0 0zM-3-15.5a3 3 0 0 0 6 0a3 3 0 0 0-6 0z"),
    ("flag", "M-1.2 0V-24H1.2v1H17l-4 5.5 4 5.5H1.2V0z"),
    ("peak", "M-12 9L-2.5-10 2.8 0 5.5-4 12 9zM-2.5-5.2L-5.2 .2-3.4-.8-1.8 .8 0-.5z"),
    ("arrow", "M0-12L9.5 12 0 6.5-9.5 12z"),
    (
        "plane",
        "M0-12c1.3 0 2 1.6 2 3.2v4.6L12 2v2.8L2 1.8 1.6 7.6 4.6 10v2L0 10.8-4.6 12v-2l3-2.4L-2 1.8-12 4.8V2l10-6.2\
         v-4.6c0-1.6 .7-3.2 2-3.2z",
    ),
    ("ship", "M0-12C3.5-9 5.5-5 5.5 0v10l-1.5 2h-8l-1.5-2V0C-5.5-5-3.5-9 0-12zM-2.8 4h5.6v3.5h-5.6z"),
    (
        "car",
        "M-3-12h6q3.5 0 3.5 4V9q0 3-3 3h-7q-3 0-3-3V-8q0-4 3.5-4zM-4.6-5q4.6-2 9.2 0l-1 3.5h-7.2zM-3.6 6h7.2l.7 2.6h-8.6z",
    ),
    ("house", "M0-11.5L12 0H8.5v11H2.6V3.5h-5.2V11H-8.5V0H-12z"),
    ("tent", "M0-10.5L12 10H4.5L0 0-4.5 10H-12z"),
    ("tree", "M0-12L6.5-3H3.8L9.5 6.5H1.8V12h-3.6V6.5H-9.5L-3.8-3H-6.5z"),
    ("drop", "M0-12C2.5-7 8.5-2 8.5 3.5a8.5 8.5 0 0 1-17 0C-8.5-2-2.5-7 0-12z"),
    ("warning", "M0-11.5L12 10H-12zM-1.4-4h2.8L1 3.4h-2zM-1.3 5.2h2.6v2.6h-2.6z"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BuiltInIcon(usize);

impl BuiltInIcon {
    pub fn from_name(name: &str) -> Option<Self> {
        Self::names().position(|known| known.eq_ignore_ascii_case(name)).map(Self)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        SHAPES.into_iter().map(|(name, _)| name)
    }

    pub fn path(self) -> &'static Path {
        &self.outline().path
    }

    pub fn fill_rule(self) -> FillRule {
        self.outline().fill_rule
    }

    pub(crate) fn outline(self) -> &'static Outline {
        static OUTLINES: LazyLock<[Outline; SHAPES.len()]> =
            LazyLock::new(|| SHAPES.map(|(_, path)| parse(path).expect("each built-in path is valid")));
        &OUTLINES[self.0]
    }
}

fn parse(path: &str) -> Option<Outline> {
    let document = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"><path d="{path}"/></svg>"#);
    let tree = Tree::from_str(&document, &Options::default()).ok()?;
    let Node::Path(path) = tree.root().children().first()? else { return None };
    let unit_from_grid = Transform::from_scale(1.0 / GRID_SIDE, 1.0 / GRID_SIDE);
    Some(Outline::new(path.data().clone().transform(unit_from_grid)?, FillRule::EvenOdd))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longer_side_of_each_icon_is_its_size() {
        for name in BuiltInIcon::names() {
            let [low, high] = BuiltInIcon::from_name(&name.to_uppercase()).unwrap().outline().bounds();
            assert!(((high - low).max_element() - 1.0).abs() < 0.02, "{name} spans {low} to {high}");
        }
    }
}
