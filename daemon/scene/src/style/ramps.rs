//! The ramps that several kinds of layer share, and how a ramp is shown in a legend.

use std::sync::Arc;

use terrain_config::ramp::{self, Mode, Ramp, Stop, colour_at};
use terrain_config::{Colour, Layer};
use terrain_render::{OverlayRow, RampStops};

use crate::aux_files::AuxFiles;
use crate::loaded_data::LoadedData;

/// The most swatches that a legend shows for one layer.
pub const MAX_SWATCHES: usize = 20;

/// Most land by a sea is low, so the height tint's first colours span this share of their even spacing.
const LOWLAND_SCALE: f64 = 0.3;

/// Returns the ramp that a layer names, if it is built in or its file has ever been read.
pub fn chosen_ramp(aux_files: &AuxFiles, layer: &Layer) -> Option<Ramp> {
    let name = layer.ramp.as_ref()?;
    ramp::built_in(name).or_else(|| aux_files.ramp(name).map(|ramp| Ramp::clone(ramp)))
}

pub fn ramp_stops(ramp: &Ramp) -> Arc<RampStops> {
    RampStops::new(ramp.control_points().into_iter().map(|(value, colour)| (value, colour.0)))
}

/// Returns the colours of bare land. Only high mountains get snow.
pub fn height_tint(data: &LoadedData) -> Ramp {
    let [low, high] = data.scene_data().range_m().map(f64::from);
    let has_sea = data.prepared.geography.has_sea();
    let has_snow = high > 2400.0 && high - low > 1500.0;
    let bottom = if has_sea { 0.0 } else { low };
    // Without snow the ramp ends above the highest ground, so that its white is never reached.
    let top = if has_snow { high.min(bottom + 6000.0) } else { bottom + (high - bottom).max(1.0) * 1.35 };
    let mut ramp = ramp::built_in("terrain").unwrap_or_else(|| Ramp::relative([])).resolved(None, [bottom, top]);
    if has_sea {
        for stop in &mut ramp.stops {
            let fraction = stop.value / top;
            stop.value *= LOWLAND_SCALE + (1.0 - LOWLAND_SCALE) * fraction;
        }
    }
    ramp
}

/// Returns the height tint, continued down a sea floor if there is one.
pub fn height_and_depth_tint(data: &LoadedData) -> Ramp {
    let mut ramp = height_tint(data);
    if data.prepared.geography.has_sea_floor() {
        let [low, high] = data.scene_data().range_m().map(f64::from);
        let sea_stops = [(0.0, Colour::hex(0x14284b)), (0.6, Colour::hex(0x2b5c8f)), (1.0, Colour::hex(0x8fbfd6))];
        ramp.stops.splice(0..0, Ramp::relative(sea_stops).resolved(None, [low, high.min(0.0)]).stops);
    }
    ramp
}

/// Returns the legend of a resolved ramp: a gradient, or a swatch for each stop. `unit` follows each number.
pub fn ramp_rows(ramp: &Ramp, unit: &str) -> Vec<OverlayRow> {
    let label = |stop: &Stop| match ramp.mode {
        _ if !stop.label.is_empty() => stop.label.clone(),
        Mode::Discrete if stop.value.is_infinite() => "more".into(),
        Mode::Discrete => format!("up to {}{unit}", rounded(stop.value)),
        _ => format!("{}{unit}", rounded(stop.value)),
    };
    if let (Mode::Interpolated, [first, .., last]) = (ramp.mode, &ramp.stops[..]) {
        let points = ramp.control_points();
        let value = |step: u8| first.value + (last.value - first.value) * f64::from(step) / 255.0;
        let colours = (0..=255).map(|step| colour_at(&points, value(step) as f32).0).collect();
        return vec![OverlayRow::Gradient(colours, [label(first), label(last)])];
    }
    let visible = ramp.stops.iter().filter(|stop| stop.colour.0[3] > 0);
    visible.map(|stop| OverlayRow::Swatch(stop.colour.0, label(stop))).collect()
}

/// Writes a number to four digits, or to the whole number if that has more.
pub fn rounded(value: f64) -> String {
    let scale = 10f64.powf((3.0 - value.abs().log10().floor()).clamp(0.0, 12.0));
    // Adding zero turns -0 into 0.
    ((value * scale).round() / scale + 0.0).to_string()
}
