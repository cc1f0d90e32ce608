//! `terrainctl tour render`: steps through a tour, and saves a settled frame at each time.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::capture::{self, FramingFlags};
use super::change_duration::immediate;
use crate::connection::{Client, Connection, get_status};
use crate::failure::Failure;
use crate::output::files;
use crate::output::printer::Printer;

#[derive(Args)]
pub struct TourRenderArgs {
    /// The tour's name
    name: String,
    /// The folder for the PNG files
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The frames for each second of the tour
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..=1000))]
    fps: u16,
    #[command(flatten)]
    framing: FramingFlags,
}

pub async fn run(daemon: &Connection, printer: Printer, args: TourRenderArgs) -> Result<(), Failure> {
    let TourRenderArgs { name, folder, fps, framing } = args;
    let request = v1::CaptureRequest::from(framing);
    let mut client = daemon.open().await?;
    let duration_s = rewind(&mut client, &name).await?;
    // The small term keeps a frame that falls on the tour's very end from being rounded away.
    let frames = (duration_s * f64::from(fps) + 1e-6) as u64 + 1;
    std::fs::create_dir_all(&folder)
        .map_err(|cause| Failure::Refused(format!("cannot make {}: {cause}; name another folder", folder.display())))?;
    for frame in 0..frames {
        pause_at(&mut client, &name, frame as f64 / f64::from(fps)).await?;
        let capture = capture::receive(&mut client, request.clone()).await?;
        files::write_png(&folder.join(format!("{frame:06}.png")), &capture)?;
        if std::io::stderr().is_terminal() {
            let line_end = if frame + 1 == frames { "\n" } else { "" };
            eprint!("\r{} of {frames}{line_end}", frame + 1);
        }
    }
    stop(&mut client).await?;

    let pattern = folder.join("%06d.png").display().to_string();
    printer.print(&json!({ "frames": frames, "fps": fps, "files": pattern }), |_| {
        format!("{frames} frames. To make a film: ffmpeg -framerate {fps} -i '{pattern}' -pix_fmt yuv420p tour.mp4")
    })
}

/// Pauses the tour at its start, and returns its duration in seconds.
async fn rewind(client: &mut Client, name: &str) -> Result<f64, Failure> {
    stop(client).await?;
    // Flights are laid over the ground, which must be loaded first. A capture waits for that.
    client.capture(v1::CaptureRequest::default()).await?;
    pause_at(client, name, 0.0).await?;
    let status = get_status(client).await?;
    Ok(status.tours.iter().find(|tour| tour.state == "paused").map_or(0.0, |tour| tour.duration))
}

async fn pause_at(client: &mut Client, name: &str, time_s: f64) -> Result<(), Failure> {
    send(client, v1::PlayTour { name: name.into(), time: Some(time_s), paused: Some(true), ..Default::default() }).await
}

async fn stop(client: &mut Client) -> Result<(), Failure> {
    send(client, v1::PlayTour { stop: true, ..Default::default() }).await
}

async fn send(client: &mut Client, play: v1::PlayTour) -> Result<(), Failure> {
    client.apply(v1::ApplyRequest { changes: vec![immediate(Change::PlayTour(play))] }).await?;
    Ok(())
}
