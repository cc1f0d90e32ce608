//! `terrainctl status` and `events`, and the `list` subcommands, which each show a part of the status.

use terrain_proto::v1;

use crate::args::coordinates::Coordinates;
use crate::connection::{Connection, get_status};
use crate::failure::Failure;
use crate::output::printer::Printer;
use crate::output::{event, status};

pub async fn show(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print(&fetch(daemon).await?, status::summary)
}

/// Prints events until the daemon ends the stream.
pub async fn follow_events(daemon: &Connection, printer: Printer, coordinates: Coordinates) -> Result<(), Failure> {
    let request = v1::StreamEventsRequest { lonlat: coordinates.lonlat };
    let mut events = daemon.open().await?.stream_events(request).await?.into_inner();
    while let Some(message) = events.message().await? {
        if let Some(event) = &message.event {
            printer.print(event, event::describe)?;
        }
    }
    Ok(())
}

pub async fn list_datasets(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.datasets, status::dataset)
}

pub async fn list_layers(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.layers, status::layer)
}

pub async fn list_decorations(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.decorations, status::decoration)
}

pub async fn list_screens(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.screens, status::screen)
}

pub async fn list_bookmarks(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.bookmarks, String::clone)
}

pub async fn list_tours(daemon: &Connection, printer: Printer) -> Result<(), Failure> {
    printer.print_list(&fetch(daemon).await?.tours, status::tour)
}

async fn fetch(daemon: &Connection) -> Result<v1::Status, Failure> {
    get_status(&mut daemon.open().await?).await
}
