//! One command's calls to the daemon.

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::json;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use crate::cli::{Cache, Camera, Capture, Cli, Command, Dataset, Layer, Place, Scene};
use crate::commands::tour::{Bookmark, Screen, Tour, Viewer};
use crate::connection::{Client, SILENCE};
use crate::failure::Failure;
use crate::output::{files, status, top_table};
use crate::{changes, man_pages, stdin_stream};

pub async fn run(Cli { connection, json, command }: Cli) -> Result<(), Failure> {
    let out = Output { json };
    let place = |Place { at }: Place| v1::Place { x: at.0[0], y: at.0[1] };
    let client = connection.open();
    match command {
        Command::Status => out.print(&status(&mut client.await?).await?, status::status),
        Command::Dataset(Dataset::List) => {
            out.print(&status(&mut client.await?).await?.datasets, |all| status::lines(all, status::dataset))
        }
        Command::Layer(Layer::List) => {
            out.print(&status(&mut client.await?).await?.layers, |all| status::lines(all, status::layer))
        }
        Command::Screen(Screen::List) => {
            out.print(&status(&mut client.await?).await?.screens, |all| status::lines(all, status::screen))
        }
        Command::Bookmark(Bookmark::List) => {
            out.print(&status(&mut client.await?).await?.bookmarks, |all| status::lines(all, String::clone))
        }
        Command::Tour(Tour::List) => {
            out.print(&status(&mut client.await?).await?.tours, |all| status::lines(all, status::tour))
        }
        Command::Tour(Tour::Render { name, folder, fps, framing }) => {
            let frames = render(client.await?, name, &folder, fps, framing.into()).await?;
            let pattern = folder.join("%06d.png").display().to_string();
            out.print(&json!({ "frames": frames, "fps": fps, "files": pattern }), |_| {
                format!(
                    "{frames} frames. To make a film: ffmpeg -framerate {fps} -i '{pattern}' -pix_fmt yuv420p tour.mp4"
                )
            })
        }
        Command::Camera(Camera::Stream) => {
            let (mut client, (messages, mut failure)) = (client.await?, stdin_stream::steering());
            let end = client.steer_camera(messages).await?;
            failure.try_recv().map_or_else(|_| out.print(end.get_ref(), |_| String::new()), Err)
        }
        Command::Viewer(Viewer::Track) => {
            let (mut client, (messages, mut failure)) = (client.await?, stdin_stream::heads());
            let end = client.track_viewer(messages).await?;
            failure.try_recv().map_or_else(|_| out.print(end.get_ref(), |_| String::new()), Err)
        }
        Command::Wait(patience) => {
            let mut client = client.await?;
            let status = patiently(client.clone(), patience.timeout, async {
                Ok(client.wait(v1::WaitRequest {}).await?.into_inner())
            });
            out.print(&status.await?, |_| String::new())
        }
        Command::Top { interval, count } => watch(client.await?, interval, count.unwrap_or(u64::MAX), out).await,
        Command::Events => {
            let mut events = client.await?.stream_events(v1::StreamEventsRequest {}).await?.into_inner();
            while let Some(event) = events.message().await? {
                event.event.iter().try_for_each(|event| out.print(event, status::event))?;
            }
            Ok(())
        }
        Command::Camera(Camera::Get { camera }) => {
            let request = v1::GetCameraRequest { name: camera.unwrap_or_default() };
            out.print(client.await?.get_camera(request).await?.get_ref(), status::pose)
        }
        Command::Capture(request) => out.print(&save(client.await?, request).await?, |_| String::new()),
        Command::Height(at) => {
            out.print(client.await?.get_height(place(at)).await?.get_ref(), |found| status::height(found.height))
        }
        Command::Probe(at) => out.print(client.await?.probe(place(at)).await?.get_ref(), status::probe),
        Command::Cache(Cache::Info) => {
            out.print(client.await?.get_cache(v1::GetCacheRequest {}).await?.get_ref(), status::cache)
        }
        Command::Cache(Cache::Prune) => {
            out.print(client.await?.prune_cache(v1::PruneCacheRequest {}).await?.get_ref(), status::cache)
        }
        Command::Scene(Scene::Export { file }) => {
            let scene = client.await?.export_scene(v1::ExportSceneRequest {}).await?.into_inner();
            file.iter().try_for_each(|path| files::write(path, Ok(scene.toml.clone().into())))?;
            out.print(&scene, |scene| if file.is_some() { String::new() } else { scene.toml.trim_end().into() })
        }
        Command::Manual { folder } => {
            man_pages::write(&folder).map_err(|cause| Failure::Refused(format!("{}: {cause}", folder.display())))
        }
        Command::Shutdown => {
            client.await?.shutdown(v1::ShutdownRequest {}).await?;
            // The daemon keeps its address until it has let go of the cache, so another can start when this returns.
            let gone = async {
                while connection.open().await.is_ok() {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            };
            tokio::time::timeout(SILENCE, gone)
                .await
                .map_err(|_| Failure::TimedOut("the daemon is slow to end; see its log".into()))?;
            out.print(&json!({}), |_| String::new())
        }
        other => {
            let changes = match other {
                Command::Batch { commands } => changes::batch(commands)?,
                change => changes::of(change).into_iter().collect(),
            };
            out.print(client.await?.apply(v1::ApplyRequest { changes }).await?.get_ref(), |_| String::new())
        }
    }
}

async fn status(client: &mut Client) -> Result<v1::Status, Failure> {
    Ok(client.get_status(v1::GetStatusRequest {}).await?.into_inner())
}

async fn watch(mut client: Client, interval: Duration, count: u64, out: Output) -> Result<(), Failure> {
    let (home, gap) = if std::io::stdout().is_terminal() { ("\x1b[H\x1b[J", "") } else { ("", "\n") };
    let mut last: Option<(Instant, u64)> = None;
    for _ in 0..count {
        if last.is_some() {
            tokio::time::sleep(interval.max(Duration::from_millis(20))).await;
        }
        let status = status(&mut client).await?;
        let before = last.replace((Instant::now(), status.frame));
        let fps = before.map(|(then, frame)| status.frame.saturating_sub(frame) as f64 / then.elapsed().as_secs_f64());
        out.print(&status, |status| format!("{home}{}{gap}", top_table::table(status, fps)))?;
    }
    Ok(())
}

/// Shows how the bakes get on while `work` runs.
async fn patiently<T>(
    mut client: Client,
    timeout: Option<Duration>,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let (terminal, mut shown) = (std::io::stderr().is_terminal(), String::new());
    let progress = async {
        loop {
            tokio::time::sleep(Duration::from_millis(if terminal { 250 } else { 1000 })).await;
            let bakes = status(&mut client).await.map_or(String::new(), |status| status::bakes(&status));
            match terminal {
                _ if bakes == shown => {}
                true => eprint!("\r\x1b[K{bakes}"),
                false if bakes.is_empty() => {}
                false => eprintln!("{bakes}"),
            }
            shown = bakes;
        }
    };
    // Even a timeout of 0 leaves the daemon the time to say that it is settled.
    let limit = timeout.map_or(Duration::MAX, |timeout| timeout.max(Duration::from_millis(100)));
    let result = tokio::select! {
        result = tokio::time::timeout(limit, work) => result.ok(),
        () = progress => None,
    };
    if terminal && !shown.is_empty() {
        eprint!("\r\x1b[K");
    }
    let seconds = timeout.unwrap_or_default().as_secs_f64();
    result.unwrap_or(Err(Failure::TimedOut(format!(
        "not settled after {seconds} s; see terrainctl status, or give a longer --timeout"
    ))))
}

async fn save(
    mut client: Client,
    Capture { file, framing, depth, now, patience }: Capture,
) -> Result<serde_json::Value, Failure> {
    let request = v1::CaptureRequest { depth: depth.is_some(), now, ..framing.into() };
    let whole = patiently(client.clone(), patience.timeout, async {
        files::receive(client.capture(request).await?.into_inner()).await
    });
    let whole = whole.await?;
    files::write(&file, files::png(&whole))?;
    depth.iter().try_for_each(|depth| files::write(depth, files::depth_tiff(&whole)))?;
    let [file, depth] = [Some(file), depth].map(|path| path.map(|path| path.display().to_string()));
    Ok(json!({ "file": file, "depth": depth, "size": [whole.width, whole.height], "frame": whole.frame }))
}

/// Returns the number of frames.
async fn render(
    mut client: Client,
    name: String,
    folder: &Path,
    fps: u16,
    request: v1::CaptureRequest,
) -> Result<u64, Failure> {
    let order = |order: v1::PlayTour| v1::ApplyRequest {
        changes: vec![v1::Change { change: Some(Change::PlayTour(order)), duration: 0.0 }],
    };
    let hold_at = |time: f64| {
        order(v1::PlayTour { name: name.clone(), time: Some(time), paused: Some(true), ..Default::default() })
    };
    // Flights are laid over the ground, which must be there first.
    client.apply(order(v1::PlayTour { stop: true, ..Default::default() })).await?;
    client.capture(v1::CaptureRequest::default()).await?;
    client.apply(hold_at(0.0)).await?;
    let seconds =
        status(&mut client).await?.tours.iter().find(|tour| tour.state == "paused").map_or(0.0, |tour| tour.duration);
    let frames = (seconds * f64::from(fps) + 1e-6) as u64 + 1;
    std::fs::create_dir_all(folder)
        .map_err(|cause| Failure::Refused(format!("cannot make {}: {cause}; name another folder", folder.display())))?;
    for frame in 0..frames {
        client.apply(hold_at(frame as f64 / f64::from(fps))).await?;
        let whole = files::receive(client.capture(request.clone()).await?.into_inner()).await?;
        files::write(&folder.join(format!("{frame:06}.png")), files::png(&whole))?;
        if std::io::stderr().is_terminal() {
            eprint!("\r{} of {frames}{}", frame + 1, if frame + 1 == frames { "\n" } else { "" });
        }
    }
    client.apply(order(v1::PlayTour { stop: true, ..Default::default() })).await?;
    Ok(frames)
}

struct Output {
    json: bool,
}

impl Output {
    fn print<T: Serialize>(&self, value: &T, as_text: impl Fn(&T) -> String) -> Result<(), Failure> {
        let text = if self.json { json!(value).to_string() } else { as_text(value) };
        match if text.is_empty() { Ok(()) } else { writeln!(std::io::stdout(), "{text}") } {
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Err(Failure::ReaderGone),
            written => written.map_err(|cause| Failure::Refused(format!("cannot write the answer: {cause}"))),
        }
    }
}
