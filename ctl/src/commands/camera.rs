//! `terrainctl camera`: shows, moves and steers a camera.

use clap::{Args, CommandFactory, Parser, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::{gradual, immediate};
use crate::args::coordinates::{Coordinates, PointOrPlace, point_field};
use crate::args::numbers::{Numbers, allow_negative_numbers, numbers_field};
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::pose;
use crate::output::printer::{Printer, print_note};
use crate::stdin_stream::{StdinStream, parse_words, split_words};

#[derive(Subcommand)]
pub enum CameraCommand {
    /// Circle a point
    Orbit {
        /// The camera to move [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// The point to circle; with no height, the ground there [default: the ground in the middle of the picture]
        #[arg(long, value_name = "P", allow_hyphen_values = true)]
        around: Option<PointOrPlace>,
        /// The angle to go through; a positive one turns the heading clockwise
        #[arg(long, default_value_t = 360.0)]
        degrees: f64,
        /// The seconds that the orbit takes
        #[arg(long, value_name = "S", default_value_t = 20.0)]
        duration: f64,
    },
    /// Follow standard input. Each line has the flags of `set`, or --velocity RIGHT,AHEAD,UP and --turn HEADING,PITCH
    Stream,
    /// Show the pose
    Get {
        /// The camera to show [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
    },
    /// Go back to the first view
    Home {
        #[command(flatten)]
        flags: CameraFlags,
        /// Fly there, over this many seconds
        #[arg(long, value_name = "S", default_value_t = 0.0)]
        duration: f64,
    },
    /// Look straight down on all of a dataset or a layer
    Frame {
        /// The dataset or the layer to show [default: all the datasets]
        name: Option<String>,
        /// The camera to move [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// Fly there, over this many seconds
        #[arg(long, value_name = "S", default_value_t = 0.0)]
        duration: f64,
    },
    /// Change the pose at once; what is left out stays
    Set(CameraFlags),
    /// Start a flight. `terrainctl wait` waits for its end
    FlyTo {
        #[command(flatten)]
        flags: CameraFlags,
        /// The seconds that the flight takes
        #[arg(long, value_name = "S", default_value_t = 3.0)]
        duration: f64,
    },
}

#[derive(Args)]
pub struct CameraFlags {
    /// The camera to move [default: the first screen's]
    #[arg(long, value_name = "NAME")]
    camera: Option<String>,
    /// The position, as X,Y,Z or LON,LAT,HEIGHT
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    position: Option<Numbers<3>>,
    /// The point in the middle of the picture; with no height, the ground there
    #[arg(long, value_name = "P", allow_hyphen_values = true, conflicts_with_all = ["heading", "pitch"])]
    look_at: Option<PointOrPlace>,
    /// The direction of the view, in degrees clockwise from north
    #[arg(long, value_name = "H")]
    heading: Option<f64>,
    /// The pitch in degrees: 0 at the horizon, -90 straight down
    #[arg(long, value_name = "P")]
    pitch: Option<f64>,
    /// The roll in degrees; a positive one lowers the right side
    #[arg(long, value_name = "R")]
    roll: Option<f64>,
    /// The vertical field of view, in degrees
    #[arg(long, value_name = "F")]
    fov: Option<f64>,
}

impl CameraFlags {
    fn into_message(self, coordinates: Coordinates) -> v1::Camera {
        let Self { camera, position, look_at, heading, pitch, roll, fov } = self;
        v1::Camera {
            name: camera,
            position: numbers_field(position),
            look_at: point_field(look_at),
            heading,
            pitch,
            roll,
            fov,
            lonlat: coordinates.lonlat,
        }
    }
}

impl CameraCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self, coordinates: Coordinates) -> Option<v1::Change> {
        let move_to = |flags: CameraFlags| v1::MoveCamera { to: Some(flags.into_message(coordinates)), home: false };
        Some(match self {
            Self::Stream | Self::Get { .. } => return None,
            Self::Set(flags) => immediate(Change::MoveCamera(move_to(flags))),
            Self::FlyTo { flags, duration } => gradual(Change::MoveCamera(move_to(flags)), duration),
            Self::Home { flags, duration } => {
                gradual(Change::MoveCamera(v1::MoveCamera { home: true, ..move_to(flags) }), duration)
            }
            Self::Frame { name, camera, duration } => {
                let frame = v1::FrameCamera { name: name.unwrap_or_default(), camera: camera.unwrap_or_default() };
                gradual(Change::FrameCamera(frame), duration)
            }
            Self::Orbit { camera, around, degrees, duration } => {
                let camera = camera.unwrap_or_default();
                let orbit = v1::Orbit { camera, around: point_field(around), degrees, lonlat: coordinates.lonlat };
                gradual(Change::OrbitCamera(orbit), duration)
            }
        })
    }
}

pub async fn show_pose(
    daemon: &Connection,
    printer: Printer,
    camera: Option<String>,
    coordinates: Coordinates,
) -> Result<(), Failure> {
    let request = v1::GetCameraRequest { name: camera.unwrap_or_default(), lonlat: coordinates.lonlat };
    let pose = daemon.open().await?.get_camera(request).await?.into_inner();
    print_note("note", pose.underground().then_some("the camera is under ground"));
    let lonlat_flag = if coordinates.lonlat { " --lonlat" } else { "" };
    printer.print(&pose, |pose| pose::as_flags(pose) + lonlat_flag)
}

/// Steers a camera by the lines of standard input, until that ends.
pub async fn stream(daemon: &Connection, printer: Printer, coordinates: Coordinates) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let mut parser = allow_negative_numbers(SteeringLine::command());
    let mut input = StdinStream::spawn(move |line| parse_steering(&mut parser, line, coordinates));
    let response = client.steer_camera(input.messages).await?;
    print_note("hint", response.get_ref().hint.as_deref());
    if let Ok(failure) = input.failure.try_recv() {
        return Err(failure);
    }
    printer.print_if_json(response.get_ref())
}

/// One line of the input to `camera stream`.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct SteeringLine {
    #[command(flatten)]
    pose: CameraFlags,
    #[command(flatten)]
    coordinates: Coordinates,
    /// Metres a second to the right, ahead and upward
    #[arg(long, allow_hyphen_values = true)]
    velocity: Option<Numbers<3>>,
    /// Degrees a second of heading and of pitch
    #[arg(long, allow_hyphen_values = true)]
    turn: Option<Numbers<2>>,
}

fn parse_steering(parser: &mut clap::Command, line: &str, coordinates: Coordinates) -> Result<v1::Steering, String> {
    let line: SteeringLine = parse_words(parser, split_words(line)?)?;
    let pose = line.pose.into_message(coordinates.or(line.coordinates));
    Ok(v1::Steering { pose: Some(pose), velocity: numbers_field(line.velocity), turn: numbers_field(line.turn) })
}
