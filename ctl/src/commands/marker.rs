//! `terrainctl marker`: lists, adds, moves and removes markers, one by one or from a stream.

use clap::builder::BoolishValueParser;
use clap::{Args, CommandFactory, Parser, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::gradual;
use crate::args::coordinates::{Coordinates, PointOrPlace, point_field};
use crate::args::numbers::allow_negative_numbers;
use crate::args::paths::absolute_icon;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::format_values::sanitize;
use crate::output::printer::{Printer, print_note};
use crate::stdin_stream::{StdinStream, parse_words, split_words};

#[derive(Subcommand)]
pub enum MarkerCommand {
    /// Show each marker's point and text
    List,
    #[command(flatten)]
    Edit(MarkerEdit),
    /// Follow standard input. Each line is `NAME FLAGS...`, which adds or changes a marker, or `remove NAME`
    Stream {
        /// The seconds that a change takes, unless its line gives them
        #[arg(long, value_name = "S", visible_alias = "fade", default_value_t = 0.0)]
        duration: f64,
    },
}

#[derive(Subcommand)]
pub enum MarkerEdit {
    /// Add a marker
    #[command(mut_arg("at", |at| at.required(true)))]
    Add(Box<MarkerFlags>),
    /// Change what the flags name; the rest stays
    Set(Box<MarkerFlags>),
    /// Take a marker out of the scene
    Remove(RemovalFlags),
}

#[derive(Args)]
pub struct MarkerFlags {
    /// The marker's name
    name: String,
    /// The point, as X,Y,Z or LON,LAT,HEIGHT; with no height, the ground there
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    at: Option<PointOrPlace>,
    /// The metres by which the marker is raised above that point
    #[arg(long, value_name = "M")]
    height: Option<f64>,
    /// The text beside the symbol
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    text: Option<String>,
    /// The size of the text, in pixels
    #[arg(long, value_name = "PX")]
    text_size: Option<f64>,
    /// The icon: a built-in one's name, or a PNG, JPEG or SVG file [default: a disc]
    #[arg(long, value_name = "ICON")]
    icon: Option<String>,
    /// The direction that the top of the icon points in, in degrees clockwise from north [default: upright]
    #[arg(long, value_name = "H")]
    heading: Option<f64>,
    /// The colour of the symbol, its stem and its trail
    #[arg(long, value_name = "COLOUR")]
    color: Option<String>,
    /// The width of the symbol, in pixels
    #[arg(long, value_name = "PX")]
    size: Option<f64>,
    /// The opacity, from 0 to 1
    #[arg(long, value_name = "O")]
    opacity: Option<f64>,
    /// Whether the marker is shown
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    visible: Option<bool>,
    /// The number of moves that its trail reaches back
    #[arg(long, value_name = "N")]
    trail: Option<u32>,
    /// Put keys back to their defaults; `track` wipes the trail
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
    /// Glide and fade over this many seconds
    #[arg(long, value_name = "S", visible_alias = "fade")]
    duration: Option<f64>,
}

#[derive(Args)]
pub struct RemovalFlags {
    /// The marker's name
    #[arg(required_unless_present = "all")]
    name: Option<String>,
    /// Remove every marker
    #[arg(long, conflicts_with = "name")]
    all: bool,
    /// Fade out over this many seconds
    #[arg(long, value_name = "S", visible_alias = "fade")]
    duration: Option<f64>,
}

impl MarkerFlags {
    fn into_message(self, coordinates: Coordinates) -> v1::Marker {
        v1::Marker {
            name: self.name,
            at: point_field(self.at),
            lonlat: coordinates.lonlat,
            height: self.height,
            text: self.text,
            text_size: self.text_size,
            icon: self.icon.map(absolute_icon),
            heading: self.heading,
            color: self.color,
            size: self.size,
            opacity: self.opacity,
            visible: self.visible,
            trail: self.trail,
            unset: self.unset,
        }
    }
}

impl MarkerCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self, coordinates: Coordinates) -> Option<v1::Change> {
        let Self::Edit(edit) = self else { return None };
        let duration_s = edit.duration_s().unwrap_or(0.0);
        let change = match edit {
            MarkerEdit::Add(flags) => Change::AddMarker(flags.into_message(coordinates).into()),
            MarkerEdit::Set(flags) => Change::SetMarker(flags.into_message(coordinates).into()),
            MarkerEdit::Remove(RemovalFlags { name: Some(name), .. }) => Change::RemoveMarker(name),
            MarkerEdit::Remove(_) => Change::UpdateMarkers(edit.into_update(coordinates, duration_s)),
        };
        Some(gradual(change, duration_s))
    }
}

impl MarkerEdit {
    fn duration_s(&self) -> Option<f64> {
        match self {
            Self::Add(flags) | Self::Set(flags) => flags.duration,
            Self::Remove(flags) => flags.duration,
        }
    }

    fn into_update(self, coordinates: Coordinates, default_duration_s: f64) -> v1::MarkerUpdate {
        let empty =
            v1::MarkerUpdate { duration: self.duration_s().unwrap_or(default_duration_s), ..Default::default() };
        match self {
            Self::Add(flags) | Self::Set(flags) => {
                v1::MarkerUpdate { set: vec![flags.into_message(coordinates)], ..empty }
            }
            Self::Remove(flags) => {
                v1::MarkerUpdate { remove: Vec::from_iter(flags.name), remove_all: flags.all, ..empty }
            }
        }
    }
}

pub async fn list(daemon: &Connection, printer: Printer, coordinates: Coordinates) -> Result<(), Failure> {
    let request = v1::ListMarkersRequest { lonlat: coordinates.lonlat };
    let markers = daemon.open().await?.list_markers(request).await?.into_inner().markers;
    printer.print_list(&markers, |marker| {
        let point: Vec<String> = marker.at.iter().map(f64::to_string).collect();
        sanitize(format!("{}  {}  {}", marker.name, point.join(","), marker.text()).trim_end())
    })
}

/// Changes markers by the lines of standard input, until that ends.
pub async fn stream(
    daemon: &Connection,
    printer: Printer,
    coordinates: Coordinates,
    default_duration_s: f64,
) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let mut parser = allow_negative_numbers(UpdateLine::command());
    let mut input = StdinStream::spawn(move |line| {
        let line = UpdateLine::from_text(&mut parser, line)?;
        Ok(line.edit.into_update(coordinates.or(line.coordinates), default_duration_s))
    });
    let response = client.stream_markers(input.messages).await?;
    print_note("hint", response.get_ref().hint.as_deref());
    if let Ok(failure) = input.failure.try_recv() {
        return Err(failure);
    }
    printer.print_if_json(response.get_ref())
}

/// One line of the input to `marker stream`.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true, disable_help_subcommand = true)]
struct UpdateLine {
    #[command(subcommand)]
    edit: MarkerEdit,
    #[command(flatten)]
    coordinates: Coordinates,
}

impl UpdateLine {
    /// A line may also be written as the command `marker add`, `marker set` or `marker remove` is.
    fn from_text(parser: &mut clap::Command, line: &str) -> Result<Self, String> {
        let mut words = split_words(line)?;
        let is_subcommand = |word: &String| parser.find_subcommand(word).is_some();
        if words.first().is_some_and(|word| word == "marker") && words.get(1).is_some_and(is_subcommand) {
            words.remove(0);
        }
        if !words.first().is_some_and(is_subcommand) {
            words.insert(0, "set".into());
        }
        parse_words(parser, words)
    }
}
