//! `terrainctl pick`: shows the point of the ground that a pixel shows.

use std::str::FromStr;

use clap::Args;
use serde_json::json;
use terrain_proto::v1;

use crate::args::coordinates::Coordinates;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::pose;
use crate::output::printer::Printer;

#[derive(Args)]
pub struct PickArgs {
    /// The pixel, counted from 0,0 at the top left
    #[arg(value_name = "COLUMN,ROW", allow_hyphen_values = true)]
    pixel: Pixel,
    /// The screen that has the pixel [default: the first]
    #[arg(long, value_name = "NAME")]
    screen: Option<String>,
}

#[derive(Clone, Copy)]
struct Pixel {
    column: u32,
    row: u32,
}

impl FromStr for Pixel {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(column, row): (&str, &str)| {
            Some(Self { column: column.trim().parse().ok()?, row: row.trim().parse().ok()? })
        };
        text.split_once(',').and_then(parse).ok_or("give two whole numbers from 0 up, with a comma between them")
    }
}

pub async fn run(
    daemon: &Connection,
    printer: Printer,
    args: PickArgs,
    coordinates: Coordinates,
) -> Result<(), Failure> {
    let Pixel { column, row } = args.pixel;
    let request = v1::PickRequest { screen: args.screen.unwrap_or_default(), column, row, lonlat: coordinates.lonlat };
    let position = daemon.open().await?.pick(request).await?.into_inner().position;
    let position = (!position.is_empty()).then_some(position);
    printer.print(&json!({ "position": position }), |_| position.as_deref().map_or("no ground".into(), pose::point))
}
