//! Parses and draws SVG with resvg. A document can reach no other file.

use glam::Vec2;
use resvg::usvg::roxmltree::{Document, ParsingOptions};
use resvg::usvg::{ImageHrefResolver, Options, Tree};
use tiny_skia::{Pixmap, Transform};

const MAX_XML_NODES: u32 = 100_000;
/// The parser and the renderer recurse, and this stack holds the deepest document within the limit on nodes. Only the
/// part that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// The error has the cause and the cure.
pub fn parse(text: &str) -> Result<Tree, String> {
    on_large_stack(|| parse_here(text)).unwrap_or_else(|| Err("the SVG cannot be read; save it as a PNG".into()))
}

fn parse_here(text: &str) -> Result<Tree, String> {
    let invalid =
        |cause: &dyn std::fmt::Display| format!("the SVG cannot be read ({cause}); mend it, or save it as a PNG");
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MAX_XML_NODES };
    let document = Document::parse_with_options(text, options).map_err(|cause| invalid(&cause))?;
    for node in document.descendants() {
        match node.tag_name().name() {
            "text" if node.has_children() => {
                return Err("the SVG has text, which is not drawn; convert it to paths, or save it as a PNG".into());
            }
            "image" => return Err("the SVG holds another image, which is not drawn; save it as a PNG".into()),
            _ => {}
        }
    }
    let image_href_resolver =
        ImageHrefResolver { resolve_data: Box::new(|_, _, _| None), resolve_string: Box::new(|_, _| None) };
    Tree::from_xmltree(&document, &Options { image_href_resolver, ..Options::default() })
        .map_err(|cause| invalid(&cause))
}

pub fn size_px(tree: &Tree) -> Vec2 {
    Vec2::new(tree.size().width(), tree.size().height())
}

/// Draws the document so that it fills the image.
pub fn draw(tree: &Tree, image: &mut Pixmap) {
    let scale = Vec2::new(image.width() as f32, image.height() as f32) / size_px(tree);
    on_large_stack(|| resvg::render(tree, Transform::from_scale(scale.x, scale.y), &mut image.as_mut()));
}

/// Returns `None` if the work panics.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    let builder = std::thread::Builder::new().name("svg".into()).stack_size(STACK_BYTES);
    std::thread::scope(|scope| builder.spawn_scoped(scope, work).ok()?.join().ok())
}
