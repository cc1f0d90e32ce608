//! `terrainctl viewer`: places the viewer in the room, and tracks a head.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::numbers::{Numbers, numbers_field};
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::printer::Printer;
use crate::stdin_stream::StdinStream;

#[derive(Subcommand)]
pub enum ViewerCommand {
    /// Change what the flags name; the rest stays
    Set(ViewerFlags),
    /// Follow a head: each line of standard input is X,Y,Z in the room, and perhaps a yaw
    Track,
}

#[derive(Args)]
#[group(required = true)]
pub struct ViewerFlags {
    /// The viewer's position in the room, in metres
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true)]
    position: Option<Numbers<3>>,
    /// The distance between the eyes, in metres of the room
    #[arg(long, value_name = "M")]
    eye_separation: Option<f64>,
    /// The metres of the world to one metre of the room
    #[arg(long, value_name = "FACTOR")]
    scale: Option<f64>,
}

impl ViewerCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        let Self::Set(ViewerFlags { position, eye_separation, scale }) = self else { return None };
        Some(immediate(Change::SetViewer(v1::Viewer { position: numbers_field(position), eye_separation, scale })))
    }
}

/// Moves the viewer's head by the lines of standard input, until that ends.
pub async fn track(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let mut input = StdinStream::spawn(parse_head);
    let response = client.track_viewer(input.messages).await?;
    if let Ok(failure) = input.failure.try_recv() {
        return Err(failure);
    }
    printer.print_if_json(response.get_ref())
}

fn parse_head(line: &str) -> Result<v1::Head, String> {
    let words = line.split([',', ';', ' ', '\t']).filter(|word| !word.is_empty());
    let numbers: Option<Vec<f64>> = words.map(|word| word.parse().ok()).collect();
    match numbers.as_deref() {
        Some(&[x, y, z]) => Ok(v1::Head { position: vec![x, y, z], yaw: 0.0 }),
        Some(&[x, y, z, yaw]) => Ok(v1::Head { position: vec![x, y, z], yaw }),
        _ => Err("give X,Y,Z or X,Y,Z,YAW".into()),
    }
}
