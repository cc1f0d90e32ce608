//! Dispatches a parsed command line to the code that carries it out.

use terrain_proto::v1;

use crate::cli::{Cli, Command};
use crate::commands::bookmark::BookmarkCommand;
use crate::commands::camera::CameraCommand;
use crate::commands::dataset::DatasetCommand;
use crate::commands::decoration::DecorationCommand;
use crate::commands::layer::LayerCommand;
use crate::commands::marker::{self, MarkerCommand};
use crate::commands::scene::SceneCommand;
use crate::commands::screen::ScreenCommand;
use crate::commands::tour::TourCommand;
use crate::commands::viewer::ViewerCommand;
use crate::commands::{cache, camera, capture, pick, probe, scene, shutdown, status, top, tour_render, viewer, wait};
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::printer::{Printer, print_note};
use crate::{batch, command_to_change, man_pages};

/// Carries out one command, and prints its answer.
pub async fn run(cli: Cli) -> Result<(), Failure> {
    let printer = if cli.json { Printer::Json } else { Printer::Text };
    let daemon = &cli.connection;
    let coordinates = cli.coordinates;
    match cli.command {
        Command::Status => status::show(daemon, printer).await,
        Command::Events => status::follow_events(daemon, printer, coordinates).await,
        Command::Dataset(DatasetCommand::List) => status::list_datasets(daemon, printer).await,
        Command::Layer(LayerCommand::List) => status::list_layers(daemon, printer).await,
        Command::Decoration(DecorationCommand::List) => status::list_decorations(daemon, printer).await,
        Command::Screen(ScreenCommand::List) => status::list_screens(daemon, printer).await,
        Command::Bookmark(BookmarkCommand::List) => status::list_bookmarks(daemon, printer).await,
        Command::Tour(TourCommand::List) => status::list_tours(daemon, printer).await,
        Command::Tour(TourCommand::Render(args)) => tour_render::run(daemon, printer, args).await,
        Command::Camera(CameraCommand::Get { camera }) => camera::show_pose(daemon, printer, camera, coordinates).await,
        Command::Camera(CameraCommand::Stream) => camera::stream(daemon, printer, coordinates).await,
        Command::Marker(MarkerCommand::List) => marker::list(daemon, printer, coordinates).await,
        Command::Marker(MarkerCommand::Stream { duration }) => {
            marker::stream(daemon, printer, coordinates, duration).await
        }
        Command::Viewer(ViewerCommand::Track) => viewer::track(daemon, printer).await,
        Command::Scene(SceneCommand::Export { file }) => scene::export(daemon, printer, file).await,
        Command::Wait(timeout) => wait::run(daemon, printer, timeout).await,
        Command::Top(flags) => top::run(daemon, printer, flags).await,
        Command::Capture(args) => capture::run(daemon, printer, args).await,
        Command::Height(point) => probe::show_height(daemon, printer, point, coordinates).await,
        Command::Probe(point) => probe::show_values(daemon, printer, point, coordinates).await,
        Command::Pick(args) => pick::run(daemon, printer, args, coordinates).await,
        Command::Cache(command) => cache::run(daemon, printer, command).await,
        Command::Shutdown => shutdown::run(daemon, printer).await,
        Command::Manual { folder } => {
            man_pages::write(&folder).map_err(|cause| Failure::Refused(format!("{}: {cause}", folder.display())))
        }
        Command::Batch { commands } => apply(daemon, printer, batch::parse(commands, coordinates)?).await,
        // Every other command is one change of the scene.
        command => {
            apply(daemon, printer, command_to_change::from_command(command, coordinates).into_iter().collect()).await
        }
    }
}

async fn apply(daemon: &Connection, printer: Printer, changes: Vec<v1::Change>) -> Result<(), Failure> {
    let response = daemon.open().await?.apply(v1::ApplyRequest { changes }).await?;
    print_note("hint", response.get_ref().hint.as_deref());
    printer.print_if_json(response.get_ref())
}
