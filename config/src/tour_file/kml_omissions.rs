//! Names what a KML file sets and its tour leaves out.

use std::collections::BTreeSet;

use roxmltree::Node;

use crate::input::xml::{self, has_name};

/// The children of `Camera` and `LookAt` that take effect in both.
const VIEW_ELEMENTS: [&str; 8] =
    ["longitude", "latitude", "altitude", "heading", "tilt", "altitudeMode", "seaFloorAltitudeMode", "horizFov"];
/// What Google Earth draws while it plays a tour.
const FEATURES: [&str; 5] = ["Placemark", "GroundOverlay", "ScreenOverlay", "PhotoOverlay", "NetworkLink"];
/// A note names no more things than this.
const MAX_NAMES: usize = 12;

/// Returns the notes on a document of which `playlist` is played.
pub fn notes(playlist: Node) -> Vec<String> {
    let mut unplayed = BTreeSet::new();
    let mut unused_in_views = BTreeSet::new();
    for element in playlist.children().filter(Node::is_element) {
        if has_name(element, "FlyTo") {
            unused_in_views.extend(element.children().flat_map(unused_children));
        } else if !has_name(element, "Wait") {
            unplayed.insert(element.tag_name().name());
        }
    }
    let mut notes: Vec<String> =
        unplayed.iter().take(MAX_NAMES).map(|name| format!("gx:{name} is not played")).collect();
    if !unused_in_views.is_empty() {
        notes.push(format!("these settings of its views are ignored: {}", list(unused_in_views)));
    }
    let root = playlist.document().root();
    let features: Vec<&str> = FEATURES.into_iter().filter(|name| xml::find(root, name).is_some()).collect();
    if !features.is_empty() {
        notes.push(format!("a tour draws none of the file's features: {}; add vectors as a layer", list(features)));
    }
    notes.extend(other_tours_note(playlist));
    notes
}

/// Returns the names of a view's children that have no effect. Other nodes have none.
fn unused_children<'a>(view: Node<'a, '_>) -> Vec<&'a str> {
    let own_element = match view {
        _ if has_name(view, "Camera") => "roll",
        _ if has_name(view, "LookAt") => "range",
        _ => return Vec::new(),
    };
    let is_used = |child: &Node| VIEW_ELEMENTS.iter().chain([&own_element]).any(|name| has_name(*child, name));
    view.children().filter(|child| child.is_element() && !is_used(child)).map(|child| child.tag_name().name()).collect()
}

fn other_tours_note(played: Node) -> Option<String> {
    let playlists: Vec<Node> = xml::find_all(played.document().root(), "Playlist").collect();
    if playlists.len() < 2 {
        return None;
    }
    let others = playlists.iter().filter(|&&playlist| playlist != played).take(MAX_NAMES + 1);
    let others: Vec<String> = others.filter_map(|&playlist| quoted_name(playlist)).collect();
    let name = quoted_name(played).map_or(String::new(), |name| format!(": {name}"));
    let cure = if others.is_empty() { "another".into() } else { format!("any of {}", list(others)) };
    Some(format!(
        "of its {} tours, the first that flies is played{name}; to play {cure}, save it in a file of its own",
        playlists.len()
    ))
}

/// Returns the name of a playlist's `gx:Tour`.
fn quoted_name(playlist: Node) -> Option<String> {
    let name = playlist.parent()?.children().find(|&child| has_name(child, "name"))?.text()?;
    Some(format!("{:?}", name.trim()))
}

fn list(names: impl IntoIterator<Item = impl Into<String>>) -> String {
    let mut names: Vec<String> = names.into_iter().take(MAX_NAMES + 1).map(Into::into).collect();
    if let Some(excess) = names.get_mut(MAX_NAMES) {
        *excess = "and others".into();
    }
    names.join(", ")
}
