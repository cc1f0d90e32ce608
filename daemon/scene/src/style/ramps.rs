//! Which ramp a layer has, over which values.

use terrain_bake::LayerContent;
use terrain_config::ramp::{self, Mode, Ramp, Stop};
use terrain_config::{Colour, Derived, Layer};

use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;

/// The one that the layer names, if that has ever been read.
pub fn chosen_ramp(scene_state: &SceneState, layer: &Layer) -> Option<Ramp> {
    let name = layer.ramp.as_ref()?;
    ramp::built_in(name).or_else(|| scene_state.aux_files().ramp(name).map(|ramp| Ramp::clone(ramp)))
}

/// With plain values. `None` for a layer that is not coloured by value.
pub fn ramp_of(scene_state: &SceneState, data: &LoadedData, layer: &Layer) -> Option<Ramp> {
    let chosen = chosen_ramp(scene_state, layer);
    let (usual, range) = match (layer.derive, data.layers.get(&layer.name).map(|known| &known.content)) {
        (Some(Derived::Elevation), _) if chosen.is_none() && layer.range.is_none() => {
            return Some(by_height(data.scene_data().range_m()));
        }
        (Some(Derived::Elevation), _) => ("terrain", data.scene_data().range_m()),
        (Some(Derived::Slope), _) => ("magma-r", [0.0, 60.0]),
        (Some(Derived::Aspect), _) => ("compass", [0.0, 360.0]),
        (Some(Derived::Ridges), _) => ("ridges", [-1.0, 1.0]),
        (None, Some(LayerContent::Values { swatches, range, .. })) if !swatches.is_empty() => {
            // A ramp that is stretched over the classes gives each one colour; one with values of its own stands as it is.
            let placed = chosen.as_ref().map(|ramp| ramp.resolved(layer.range, range.map(f64::from)));
            if chosen.is_some_and(|ramp| ramp.stops.iter().any(|stop| !stop.relative)) {
                return placed;
            }
            let knots = placed.map(|ramp| ramp.control_points());
            let stop = |swatch: &terrain_bake::Swatch| {
                let own = swatch.colour.map_or(ramp::category(swatch.value.abs() as usize), Colour);
                let colour = knots.as_ref().map_or(own, |knots| ramp::colour_at(knots, swatch.value));
                Stop { value: swatch.value.into(), relative: false, colour, label: swatch.label.clone() }
            };
            return Some(Ramp { mode: Mode::Exact, stops: swatches.iter().map(stop).collect() });
        }
        (None, Some(LayerContent::Values { range, .. })) => ("viridis", *range),
        _ => return None,
    };
    Some(chosen.or_else(|| ramp::built_in(usual))?.resolved(layer.range, range.map(f64::from)))
}

/// The colours of bare ground. Only high mountains get snow, and only deep ground is sea.
pub fn by_height(range_m: [f32; 2]) -> Ramp {
    let [low, high] = range_m.map(f64::from);
    let (has_sea, span) = (low < -450.0, (high - low).max(1.0));
    let foot = if has_sea { 0.0 } else { low };
    let top =
        if high > 2400.0 && span > 1500.0 { high.min(foot + 6000.0) } else { foot + (high - foot).max(1.0) * 1.35 };
    let mut ramp = ramp::built_in("terrain").map_or(Ramp::relative([]), |land| land.resolved(None, [foot, top]));
    if has_sea {
        let sea = Ramp::relative(
            [(0.0, 0x14284b), (0.6, 0x2b5c8f), (1.0, 0x8fbfd6)].map(|(share, rgb)| (share, Colour::hex(rgb))),
        );
        ramp.stops.splice(0..0, sea.resolved(None, [low, high.min(0.0)]).stops);
    }
    ramp
}
