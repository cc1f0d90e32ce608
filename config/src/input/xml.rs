//! XML as real files have it: letter case and namespaces do not matter.

use roxmltree::{Document, Node};

/// The parser goes as deep as the text nests.
const DEEPEST: usize = 200;

pub fn parse(text: &str) -> Result<Document<'_>, String> {
    let mut depth = 0usize;
    for tag in text.split('<').skip(1).map(|rest| rest.split('>').next().unwrap_or(rest)) {
        depth = if tag.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!tag.starts_with(['!', '?']) && !tag.ends_with('/'))
        };
        if depth > DEEPEST && !text.contains("<![CDATA[") || depth > 10 * DEEPEST {
            return Err(format!("it nests deeper than the limit of {DEEPEST}; export it again"));
        }
    }
    Document::parse(text.trim_start()).map_err(|cause| format!("it is cut off, or is not XML ({cause}); save it again"))
}

pub fn is(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// At any depth.
pub fn all<'a, 'b>(node: Node<'a, 'b>, name: &'a str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.descendants().filter(move |inner| is(*inner, name))
}

/// Of the first element of that name within the node, or else of the node's attribute. `None` if it is empty.
pub fn text<'a>(node: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    let attribute = node
        .attributes()
        .find(|attribute| attribute.name().eq_ignore_ascii_case(name))
        .map(|attribute| attribute.value());
    attribute.or_else(|| all(node, name).next()?.text()).map(str::trim).filter(|text| !text.is_empty())
}

pub fn number(node: Node, name: &str) -> Result<Option<f64>, String> {
    let parse = |text: &str| {
        text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
            format!(
                "near line {}, {name} is {text:?}; give a number",
                node.document().text_pos_at(node.range().start).row
            )
        })
    };
    text(node, name).map(parse).transpose()
}
