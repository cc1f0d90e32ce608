//! Checks that a vector layer's file has the attributes that the layer's keys name.

use terrain_bake::{LayerContent, LayerInfo};
use terrain_config::{Extrusion, Layer, suggestion};

/// A file with no features need not have them.
pub fn check_attribute(layer: &Layer, info: &LayerInfo) -> Result<(), String> {
    let LayerContent::Vectors { fields } = &info.content else { return Ok(()) };
    let has = |name: &str| info.is_empty() || fields.iter().any(|field| field.eq_ignore_ascii_case(name));
    let label = layer.label.as_deref().filter(|name| !name.is_empty());
    let priority =
        layer.priority.as_deref().filter(|name| !name.is_empty() && !name.strip_prefix('-').is_some_and(has));
    let extrude = match layer.extrude.as_ref().map(Extrusion::new) {
        Some(Extrusion::Attribute(name)) => Some(name),
        Some(Extrusion::Fixed { .. }) | None => None,
    };
    let attribute = layer.attribute.as_deref();
    for (key, name) in [("attribute", attribute), ("label", label), ("priority", priority), ("extrude", extrude)] {
        if let Some(name) = name.filter(|name| !has(name)) {
            let mut hint = suggestion(name, fields.iter().map(String::as_str));
            if hint.is_empty() {
                hint = format!("; set {key} to one of {fields:?}");
            }
            return Err(format!("{} has no attribute {name:?}{hint}", layer.source.0.join(", ")));
        }
    }
    Ok(())
}
