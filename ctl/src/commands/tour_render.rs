//! `terrainctl tour render`: steps through a tour, and saves a settled frame at each time.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::capture::{self, FramingFlags};
use super::change_duration::immediate;
use crate::connection::{Client, Connection, get_status};
use crate::failure::Failure;
use crate::output::files;
use crate::output::format_values::sanitize;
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
    /// First delete the numbered frames that the folder has from an earlier run
    #[arg(long)]
    clean: bool,
    #[command(flatten)]
    framing: FramingFlags,
}

pub async fn run(daemon: &Connection, printer: Printer, args: TourRenderArgs) -> Result<(), Failure> {
    let TourRenderArgs { name, folder, fps, clean, framing } = args;
    let request = v1::CaptureRequest::from(framing);
    let mut client = daemon.open().await?;
    let duration_s = rewind(&mut client, &name).await?;
    // The small term keeps a frame that falls on the tour's very end from being rounded away.
    let frames = (duration_s * f64::from(fps) + 1e-6) as u64 + 1;
    std::fs::create_dir_all(&folder)
        .map_err(|cause| Failure::Refused(format!("cannot make {}: {cause}; name another folder", folder.display())))?;
    let earlier = frame_numbers_in(&folder);
    let mut stale_frames = 0;
    if clean {
        delete_frames(&folder, &earlier)?;
    } else if !earlier.is_empty() {
        stale_frames = earlier.iter().filter(|&&number| number >= frames).count();
        eprintln!("terrainctl: {}", sanitize(&earlier_run_warning(&folder, earlier.len(), stale_frames)));
    }
    for frame in 0..frames {
        pause_at(&mut client, &name, frame as f64 / f64::from(fps)).await?;
        let capture = capture::receive(&mut client, request.clone()).await?;
        files::write_png(&folder.join(frame_name(frame)), &capture)?;
        if std::io::stderr().is_terminal() {
            let line_end = if frame + 1 == frames { "\n" } else { "" };
            eprint!("\r{} of {frames}{line_end}", frame + 1);
        }
    }
    stop(&mut client).await?;

    let pattern = folder.join("%06d.png").display().to_string();
    // ffmpeg reads on for as long as the numbers follow each other.
    let limit = if stale_frames > 0 { format!(" -frames:v {frames}") } else { String::new() };
    let ffmpeg = format!("ffmpeg -framerate {fps} -i '{pattern}'{limit} -pix_fmt yuv420p tour.mp4");
    let answer = json!({ "frames": frames, "fps": fps, "files": pattern, "stale_frames": stale_frames });
    printer.print(&answer, |_| format!("{frames} frames. To make a film: {ffmpeg}"))
}

fn frame_name(number: u64) -> String {
    format!("{number:06}.png")
}

/// Returns the numbers of the files in a folder that are named as frames are.
fn frame_numbers_in(folder: &Path) -> Vec<u64> {
    let number_of = |name: &str| name.strip_suffix(".png")?.parse().ok().filter(|&number| frame_name(number) == name);
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries.filter_map(|entry| number_of(entry.file_name().to_str()?)).collect()
}

fn delete_frames(folder: &Path, numbers: &[u64]) -> Result<(), Failure> {
    for path in numbers.iter().map(|&number| folder.join(frame_name(number))) {
        std::fs::remove_file(&path).map_err(|cause| {
            Failure::Refused(format!("cannot delete {}: {cause}; name another folder", path.display()))
        })?;
    }
    Ok(())
}

/// This is said before the first frame, since a run that is interrupted leaves earlier frames too.
fn earlier_run_warning(folder: &Path, earlier_frames: usize, stale_frames: usize) -> String {
    let found = format!("{} already has {earlier_frames} frames of an earlier run", folder.display());
    if stale_frames == 0 {
        return format!("{found}, which this run overwrites");
    }
    format!("warning: {found}, and {stale_frames} of them will remain after this tour's; add --clean to delete them")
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
