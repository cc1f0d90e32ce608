//! Converts a command into the change of the scene that the daemon's `Apply` call takes.

use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use crate::args::coordinates::Coordinates;
use crate::args::shared_subcommands::SetOnly;
use crate::cli::Command;
use crate::commands::change_duration::immediate;
use crate::commands::render;

/// Returns `None` if the command changes nothing in the scene.
pub fn from_command(command: Command, coordinates: Coordinates) -> Option<v1::Change> {
    match command {
        Command::Bookmark(command) => command.into_change(),
        Command::Budget(command) => Some(command.into_change()),
        Command::Camera(command) => command.into_change(coordinates),
        Command::Dataset(command) => command.into_change(),
        Command::Decoration(command) => command.into_change(),
        Command::Impostors(command) => Some(command.into_change()),
        Command::Layer(command) => command.into_change(),
        Command::Legend(command) => Some(command.into_change()),
        Command::Light(SetOnly::Set(flags)) => Some(flags.into_change()),
        Command::Marker(command) => command.into_change(coordinates),
        Command::Memory(SetOnly::Set(flags)) => Some(flags.into_change()),
        Command::Occlusion(switch) => Some(render::switch_occlusion(switch)),
        Command::Overlay(switch) => Some(render::switch_overlay(switch)),
        Command::Render(SetOnly::Set(flags)) => Some(flags.into_change()),
        Command::Reset => Some(immediate(Change::Reset(v1::Reset {}))),
        Command::Scene(command) => command.into_change(),
        Command::Screen(command) => command.into_change(),
        Command::Swipe(command) => Some(command.into_change()),
        Command::Threshold(SetOnly::Set(flags)) => Some(flags.into_change()),
        Command::Tour(command) => command.into_change(),
        Command::Viewer(command) => command.into_change(),
        Command::Wall(command) => Some(command.into_change()),
        Command::Batch { .. }
        | Command::Cache(_)
        | Command::Capture(_)
        | Command::Events
        | Command::Height(_)
        | Command::Manual { .. }
        | Command::Pick(_)
        | Command::Probe(_)
        | Command::Shutdown
        | Command::Status
        | Command::Top(_)
        | Command::Wait(_) => None,
    }
}
