//! From commands to the changes that the daemon applies.

use std::io::Read;

use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use crate::cli::{self, Camera, Command, Dataset, Layer, Legend, Set, Swipe};
use crate::commands::layer::{CameraFlags, LightFlags, RenderFlags, SceneFlags, SwipeFlags, ThresholdFlags, list};
use crate::commands::tour::Viewer;
use crate::failure::Failure;

const MOST_BATCH_BYTES: u64 = 2 << 20;

/// `None` if the command changes nothing in the scene.
pub fn of(command: Command) -> Option<v1::Change> {
    let camera = |flags: CameraFlags, home| Change::MoveCamera(v1::MoveCamera { to: Some(flags.into()), home });
    let unset = |keys: &[&str]| keys.iter().map(|&key| key.into()).collect();
    let mut duration = None;
    let change = match command {
        Command::Camera(Camera::Set(flags)) => camera(flags, false),
        Command::Camera(Camera::Home { flags, duration: seconds }) => {
            duration = Some(seconds);
            camera(flags, true)
        }
        Command::Camera(Camera::FlyTo { flags, duration: seconds }) => {
            duration = Some(seconds);
            camera(flags, false)
        }
        Command::Threshold(Set::Set(ThresholdFlags { geometry, texture })) => {
            Change::SetThreshold(v1::Threshold { geometry, texture })
        }
        Command::Reset => Change::Reset(v1::Reset {}),
        Command::Scene(cli::Scene::Set(SceneFlags { world, exaggeration, haze })) => {
            Change::SetScene(v1::Scene { world, exaggeration, haze })
        }
        Command::Light(Set::Set(LightFlags { shading, azimuth, elevation, time, shadows, fade })) => {
            duration = fade;
            Change::SetLight(v1::Light { shading, azimuth, elevation, time, shadows, unset: Vec::new() })
        }
        Command::Render(Set::Set(RenderFlags { debug, msaa, anisotropy, cull, vsync, prefetch, unset })) => {
            Change::SetRender(v1::Render {
                debug,
                msaa,
                anisotropy,
                cull,
                vsync,
                prefetch,
                unset,
                ..Default::default()
            })
        }
        Command::Occlusion(switch) => Change::SetRender(v1::Render { occlusion: switch.into(), ..Default::default() }),
        Command::Overlay(switch) => Change::SetRender(v1::Render { overlay: switch.into(), ..Default::default() }),
        Command::Impostors(impostors) => impostors.change(),
        Command::Budget(budget) => budget.change(),
        Command::Memory(Set::Set(flags)) => flags.change(),
        Command::Legend(Legend::On { screen }) => Change::SetLegend(v1::Legend { screen, unset: Vec::new() }),
        Command::Legend(Legend::Off) => Change::SetLegend(v1::Legend { screen: None, unset: unset(&["screen"]) }),
        Command::Swipe(Swipe::Set(SwipeFlags { left, right, position })) => {
            Change::SetSwipe(v1::Swipe { left, right, position, unset: Vec::new() })
        }
        Command::Swipe(Swipe::Off) => {
            Change::SetSwipe(v1::Swipe { unset: unset(&["left", "right"]), ..Default::default() })
        }
        Command::Dataset(Dataset::Add { name, files, flags }) => Change::AddDataset(flags.message(name, files)),
        Command::Dataset(Dataset::Set { name, elevation, flags }) => Change::SetDataset(flags.message(name, elevation)),
        Command::Dataset(Dataset::Remove { name }) => Change::RemoveDataset(name),
        Command::Dataset(Dataset::Reload { name }) => Change::ReloadDataset(name),
        Command::Layer(Layer::Add { name, files, flags }) => {
            duration = flags.fade;
            Change::AddLayer(flags.message(name, files).into())
        }
        Command::Layer(Layer::Set { name, source, flags }) => {
            duration = flags.fade;
            Change::SetLayer(flags.message(name, source).into())
        }
        Command::Layer(Layer::Move { name, to }) => Change::MoveLayer(v1::MoveLayer { name, to }),
        Command::Layer(Layer::Remove { name }) => Change::RemoveLayer(name),
        Command::Layer(Layer::Reload { name }) => Change::ReloadLayer(name),
        Command::Camera(Camera::Orbit { camera, around, degrees, duration: seconds }) => {
            duration = Some(seconds);
            Change::OrbitCamera(v1::Orbit { camera: camera.unwrap_or_default(), around: list(around), degrees })
        }
        Command::Screen(screen) => screen.change()?,
        Command::Wall(wall) => wall.change(),
        Command::Viewer(Viewer::Set(flags)) => Change::SetViewer(flags.into()),
        Command::Bookmark(bookmark) => bookmark.change().inspect(|(_, seconds)| duration = Some(*seconds))?.0,
        Command::Tour(tour) => tour.change()?,
        _ => return None,
    };
    Some(v1::Change { change: Some(change), duration: duration.unwrap_or(0.0) })
}

/// Without `lines`, reads them from standard input.
pub fn batch(mut lines: Vec<String>) -> Result<Vec<v1::Change>, Failure> {
    if lines.is_empty() {
        let mut text = String::new();
        let read = std::io::stdin().take(MOST_BATCH_BYTES).read_to_string(&mut text);
        if !read.is_ok_and(|bytes| (bytes as u64) < MOST_BATCH_BYTES) {
            return Err(Failure::Usage(
                "the batch must be UTF-8 text of less than 2 MiB; save it so, or split it".into(),
            ));
        }
        lines = text.trim_start_matches('\u{feff}').lines().map(Into::into).collect();
    }
    let mut changes = Vec::new();
    for (number, line) in (1..).zip(lines) {
        let wrong = |cause: &str| Failure::Usage(format!("line {number} of the batch: {cause}"));
        let words = shlex::split(&line).ok_or_else(|| wrong("a quote is not closed"))?;
        if !words.is_empty() {
            let words = words.into_iter().skip_while(|word| word == "terrainctl").map(Into::into);
            let parsed = cli::parse(["terrainctl".into()].into_iter().chain(words));
            let parsed = parsed.map_err(|error| wrong(error.to_string().trim_start_matches("error: ").trim_end()))?;
            changes.push(of(parsed.command).ok_or_else(|| wrong("it changes nothing; run it on its own"))?);
        }
    }
    Ok(changes)
}
