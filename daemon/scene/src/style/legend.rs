//! The rows of the legend and of the credits.

use terrain_config::ramp::{Mode, Ramp, Stop, colour_at};
use terrain_config::{Derived, Layer};
use terrain_render::OverlayRow;

use super::ramps::ramp_of;
use super::render_params::{CONTOUR_COLOUR, WATER_COLOUR, interval_m};
use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;

/// For one layer.
pub const MOST_SWATCHES: usize = 20;

/// The legend, with the uppermost layer first, and the credits.
pub fn legend(scene_state: &SceneState, data: &LoadedData) -> [Vec<OverlayRow>; 2] {
    let shown = || scene_state.config().layers.iter().rev().filter(|layer| layer.visible && layer.opacity > 0.0);
    let mut legend = Vec::new();
    for layer in shown() {
        let (title, mut rows) = (layer.title.clone().unwrap_or(layer.name.clone()), rows(scene_state, data, layer));
        if rows.len() > MOST_SWATCHES {
            rows.splice(MOST_SWATCHES.., [OverlayRow::Text("…".into())]);
        }
        match &rows[..] {
            [] => {}
            [OverlayRow::Swatch(colour, label)] if layer.attribute.is_none() => {
                legend.push(OverlayRow::Swatch(*colour, format!("{title} {label}")))
            }
            _ => legend.extend([OverlayRow::Title(title)].into_iter().chain(rows)),
        }
    }
    let mut credits = Vec::new();
    for credit in scene_state
        .config()
        .datasets
        .iter()
        .map(|dataset| &dataset.credit)
        .chain(shown().map(|layer| &layer.credit))
        .flatten()
    {
        credits.extend(Some(OverlayRow::Text(credit.clone())).filter(|row| !credits.contains(row)));
    }
    [legend, credits]
}

fn rows(scene_state: &SceneState, data: &LoadedData, layer: &Layer) -> Vec<OverlayRow> {
    let unit = match layer.derive {
        Some(Derived::Contours) => {
            return vec![OverlayRow::Swatch(
                layer.color.unwrap_or(CONTOUR_COLOUR).0,
                format!("every {} m", short(interval_m(data, layer))),
            )];
        }
        Some(Derived::Water) => {
            return vec![OverlayRow::Swatch(
                layer.color.unwrap_or(WATER_COLOUR).0,
                format!("at {} m", short(layer.level.unwrap_or(0.0))),
            )];
        }
        Some(Derived::Elevation) => " m",
        Some(Derived::Slope | Derived::Aspect) => "°",
        Some(Derived::Ridges) | None => "",
    };
    match ramp_of(scene_state, data, layer) {
        Some(ramp) => ramp_rows(&ramp, unit),
        None => data.layers.get(&layer.name).map_or(Vec::new(), |known| known.legend_rows.clone()),
    }
}

/// Of a ramp with plain values.
pub fn ramp_rows(ramp: &Ramp, unit: &str) -> Vec<OverlayRow> {
    let label = |stop: &Stop| match ramp.mode {
        _ if !stop.label.is_empty() => stop.label.clone(),
        Mode::Discrete if stop.value.is_infinite() => "more".into(),
        Mode::Discrete => format!("up to {}{unit}", short(stop.value)),
        _ => format!("{}{unit}", short(stop.value)),
    };
    match (ramp.mode, &ramp.stops[..]) {
        (Mode::Interpolated, [first, .., last]) => {
            let (knots, value) =
                (ramp.control_points(), |i: u8| first.value + (last.value - first.value) * f64::from(i) / 255.0);
            vec![OverlayRow::Gradient(
                (0..=255).map(|i| colour_at(&knots, value(i) as f32).0).collect(),
                [first, last].map(label),
            )]
        }
        (_, stops) => stops
            .iter()
            .filter(|stop| stop.colour.0[3] > 0)
            .map(|stop| OverlayRow::Swatch(stop.colour.0, label(stop)))
            .collect(),
    }
}

/// To four digits, or to the whole number if that has more.
fn short(value: f64) -> String {
    let scale = 10f64.powf((3.0 - value.abs().log10().floor()).clamp(0.0, 12.0));
    ((value * scale).round() / scale + 0.0).to_string()
}
