//! `terrainctl height` and `probe`: show what the sources have at a point.

use clap::Args;
use terrain_proto::v1;

use crate::args::coordinates::Coordinates;
use crate::args::numbers::Numbers;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::format_values::sanitize;
use crate::output::printer::{Printer, print_note};

#[derive(Args)]
pub struct PointArgs {
    /// The point, as X,Y in a flat world or LON,LAT in a globe
    #[arg(value_name = "X,Y", allow_hyphen_values = true)]
    at: Numbers<2>,
}

impl PointArgs {
    fn into_place(self, coordinates: Coordinates) -> v1::Place {
        let Numbers([x, y]) = self.at;
        v1::Place { x, y, lonlat: coordinates.lonlat }
    }
}

pub async fn show_height(
    daemon: &Connection,
    printer: Printer,
    point: PointArgs,
    coordinates: Coordinates,
) -> Result<(), Failure> {
    let response = daemon.open().await?.get_height(point.into_place(coordinates)).await?;
    print_note("hint", response.get_ref().hint.as_deref());
    printer.print(response.get_ref(), |response| describe_height(response.height))
}

pub async fn show_values(
    daemon: &Connection,
    printer: Printer,
    point: PointArgs,
    coordinates: Coordinates,
) -> Result<(), Failure> {
    let response = daemon.open().await?.probe(point.into_place(coordinates)).await?;
    print_note("hint", response.get_ref().hint.as_deref());
    printer.print(response.get_ref(), describe_probe)
}

fn describe_height(height_m: Option<f64>) -> String {
    height_m.map_or("no ground".into(), |height_m| format!("{height_m:.3} m"))
}

fn describe_probe(probe: &v1::ProbeResponse) -> String {
    let mut text = format!("height: {}", describe_height(probe.height));
    if let Some(dataset) = &probe.dataset {
        text += &format!(" ({dataset})");
    }
    for reading in &probe.layers {
        text += &format!("\n{}: {}", reading.name, sanitize(&describe_reading(reading)));
    }
    text
}

/// Gives a layer's value, label and attributes, or its colour if it has none of those.
fn describe_reading(reading: &v1::Reading) -> String {
    let mut parts = Vec::new();
    parts.extend(reading.value.map(|value| (value as f32).to_string()));
    parts.extend(reading.label.clone());
    parts.extend(reading.attributes.iter().map(|(key, value)| format!("{key} = {value}")));
    if !parts.is_empty() {
        return parts.join(", ");
    }
    let hex: String = reading.color.iter().map(|channel| format!("{channel:02x}")).collect();
    if hex.is_empty() { "nothing".into() } else { format!("#{hex}") }
}
