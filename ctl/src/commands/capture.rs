//! `terrainctl capture`: receives a frame from the daemon, and saves it with its depths.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;
use terrain_proto::v1;

use super::wait::{TimeoutFlag, with_progress};
use crate::args::numbers::{Size, size_field};
use crate::connection::{Client, Connection};
use crate::failure::Failure;
use crate::output::files;
use crate::output::printer::Printer;

#[derive(Args)]
pub struct CaptureArgs {
    /// The file to write: a JPEG if its name ends in .jpg or .jpeg, and else a PNG
    #[arg(value_name = "FILE.png")]
    file: PathBuf,
    #[command(flatten)]
    framing: FramingFlags,
    /// Also save metres along the view axis, as a float32 TIFF
    #[arg(long, value_name = "FILE.tif")]
    depth: Option<PathBuf>,
    /// Do not wait for a settled frame
    #[arg(long)]
    now: bool,
    #[command(flatten)]
    wait: TimeoutFlag,
}

/// The flags that say what a capture shows.
#[derive(Args)]
pub struct FramingFlags {
    /// The screen to capture [default: the first]
    #[arg(long, value_name = "NAME")]
    screen: Option<String>,
    /// Capture all the screens of that screen's camera, as they hang
    #[arg(long, conflicts_with_all = ["size", "panorama"])]
    wall: bool,
    /// Draw the screen's view anew at this size in pixels, however large
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// Capture an equirectangular panorama all round the screen's camera [default size: 4096x2048]
    #[arg(long)]
    panorama: bool,
    /// Scale lines, symbols, text and decorations with the poster or panorama, so that it looks like the screen
    #[arg(long)]
    scale_sizes: bool,
}

impl From<FramingFlags> for v1::CaptureRequest {
    fn from(FramingFlags { screen, wall, size, panorama, scale_sizes }: FramingFlags) -> Self {
        Self {
            screen: screen.unwrap_or_default(),
            wall,
            size: size_field(size),
            panorama,
            scale_sizes,
            ..Self::default()
        }
    }
}

pub async fn run(daemon: &Connection, printer: Printer, args: CaptureArgs) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let request = v1::CaptureRequest { depth: args.depth.is_some(), now: args.now, ..args.framing.into() };
    let capture = with_progress(client.clone(), args.wait.timeout, receive(&mut client, request)).await?;
    files::write_picture(&args.file, &capture)?;
    if let Some(path) = &args.depth {
        files::write_depth_tiff(path, &capture)?;
    }
    printer.print_if_json(&json!({
        "file": args.file.to_string_lossy(),
        "depth": args.depth.as_deref().map(Path::to_string_lossy),
        "size": [capture.width, capture.height],
        "frame": capture.frame,
    }))
}

/// Asks for a capture, and joins all its chunks into one.
pub async fn receive(client: &mut Client, request: v1::CaptureRequest) -> Result<v1::CaptureChunk, Failure> {
    let mut chunks = client.capture(request).await?.into_inner();
    let mut capture = chunks.message().await?.unwrap_or_default();
    while let Some(chunk) = chunks.message().await? {
        capture.rgb.extend(chunk.rgb);
        capture.depth.extend(chunk.depth);
    }
    Ok(capture)
}
