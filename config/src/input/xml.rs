//! Looks things up in XML without regard to letter case and namespaces, which real files get wrong.

use roxmltree::{Document, Node};

/// The limit on nesting. The parser recurses as deep as the text nests.
const MAX_DEPTH: usize = 200;

/// Parses a document, unless it nests too deeply.
pub fn parse(text: &str) -> Result<Document<'_>, String> {
    if nests_too_deeply(text) {
        return Err(format!("it nests deeper than the limit of {MAX_DEPTH}; export it again"));
    }
    Document::parse(text.trim_start()).map_err(|cause| format!("it is cut off, or is not XML ({cause}); save it again"))
}

fn nests_too_deeply(text: &str) -> bool {
    // Tags within CDATA are counted too, and need not be closed, so such a document gets a higher limit.
    let limit = if text.contains("<![CDATA[") { 10 * MAX_DEPTH } else { MAX_DEPTH };
    let mut depth = 0usize;
    for rest in text.split('<').skip(1) {
        let tag = rest.split('>').next().unwrap_or(rest);
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with(['!', '?']) && !tag.ends_with('/') {
            depth += 1;
        }
        if depth > limit {
            return true;
        }
    }
    false
}

/// Returns whether `node` is an element called `name`.
pub fn has_name(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// Returns the elements called `name` within `node`, at any depth.
pub fn find_all<'a, 'input>(node: Node<'a, 'input>, name: &'a str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.descendants().filter(move |inner| has_name(*inner, name))
}

/// Returns the first element called `name` within `node`, at any depth.
pub fn find<'a, 'input>(node: Node<'a, 'input>, name: &'a str) -> Option<Node<'a, 'input>> {
    find_all(node, name).next()
}

/// Returns the attribute `name` of `node`, or else the text of the first element so called. Empty text counts as none.
pub fn text<'a>(node: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    let text = match node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name)) {
        Some(attribute) => attribute.value(),
        None => find(node, name)?.text()?,
    };
    Some(text.trim()).filter(|text| !text.is_empty())
}

/// Returns what [`text`] finds as a finite number, which may have a decimal comma.
pub fn number(node: Node, name: &str) -> Result<Option<f64>, String> {
    let Some(text) = text(node, name) else { return Ok(None) };
    match text.replace(',', ".").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(Some(number)),
        _ => {
            let line = node.document().text_pos_at(node.range().start).row;
            Err(format!("near line {line}, {name} is {text:?}; give a number"))
        }
    }
}

/// Returns what [`number`] finds, or `default` if there is nothing.
pub fn number_or(node: Node, name: &str, default: f64) -> Result<f64, String> {
    Ok(number(node, name)?.unwrap_or(default))
}
