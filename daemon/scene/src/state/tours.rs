//! Playing tours. A tour is compiled into cues, each with its flight laid out; the scene at any time of it is then
//! what comes of giving the cues before that time, so seeking is exact.

use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use terrain::camera::flight::{Flight, FlightPath};
use terrain::camera::navigation::{FlatGround, Ground, Navigator};
use terrain::camera::pose::Pose;
use terrain::geo::world::wrap_heading;
use terrain_config::{Camera, KmlPose, LayerOverride, LightChange, Scene, ThresholdChange, Tour, TourFile, TourStep};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::api_changes::named;
use super::cameras::changed;
use super::{Context, SceneState};

struct Cue {
    start: f64,
    seconds: f64,
    flight: Arc<Flight>,
    looks: Vec<LayerOverride>,
    changes: Vec<Change>,
}

pub struct Program {
    tour: Tour,
    camera: String,
    script: Arc<TourFile>,
    /// The scene and the pose that it started from.
    base: (Arc<Scene>, Pose),
    /// The first lap, and each later one, which starts where the one before ends.
    laps: [Vec<Cue>; 2],
}

#[derive(Clone)]
pub struct Playing {
    program: Arc<Program>,
    looped: bool,
    lap: usize,
    next_cue: usize,
    /// When this lap began.
    zero: Instant,
    paused_at: Option<f64>,
    /// A later reading of its file that could not be compiled.
    refused: Option<Arc<TourFile>>,
}

impl Playing {
    pub fn name(&self) -> &str {
        &self.program.tour.name
    }

    /// What would bring a tour to where this one is.
    pub(super) fn order(&self, now: Instant) -> v1::PlayTour {
        let (time, paused) = (Some(self.time(now)), Some(self.paused_at.is_some()));
        v1::PlayTour { name: self.name().into(), time, paused, stop: false, r#loop: Some(self.looped) }
    }

    /// Its camera, and the pose from which this lap began.
    pub(super) fn start(&self, world: terrain::geo::world::World) -> (&str, Pose) {
        let first = self.program.laps[self.lap].first();
        (&self.program.camera, first.map_or(self.program.base.1, |cue| cue.flight.pose_at(world, 0.0)))
    }

    fn time(&self, now: Instant) -> f64 {
        self.paused_at
            .unwrap_or(now.saturating_duration_since(self.zero).as_secs_f64())
            .min(self.program.script.duration_s())
    }
}

impl SceneState {
    pub fn is_touring(&self) -> bool {
        self.playing.as_ref().is_some_and(|playing| playing.paused_at.is_none())
    }

    pub(super) fn note_steering(&mut self, camera: &str, now: Instant) {
        (self.steered, self.awaited_tour) = (Some(now), None);
        self.playing.take_if(|playing| playing.program.camera == camera);
    }

    pub fn tour_status(&self, tour: &Tour, now: Instant) -> v1::TourStatus {
        let (playing, script) =
            (self.playing.as_ref().filter(|playing| playing.name() == tour.name), self.attached.script(&tour.file));
        v1::TourStatus {
            name: tour.name.clone(),
            state: playing.map_or("stopped", |playing| playing.paused_at.map_or("playing", |_| "paused")).into(),
            time: playing.map_or(0.0, |playing| playing.time(now)),
            duration: script.map_or(0.0, |script| script.duration_s()),
            error: None,
            notes: script.map_or(Vec::new(), |script| script.notes.clone()),
        }
    }

    /// That the layers and bookmarks which they name exist.
    pub fn check_tours(&self) -> Result<(), String> {
        let level = FlatGround(self.setting.as_ref().map_or(0.0, |setting| setting.range_m[0].into()));
        self.scene
            .tours
            .iter()
            .try_for_each(|tour| self.compile(tour, self.base(tour, Instant::now())?, &level).map(drop))
    }

    pub(super) fn play(&mut self, order: &v1::PlayTour, context: &Context, now: Instant) -> Result<(), String> {
        if order.time.is_some_and(|time| !(0.0..=1e9).contains(&time)) {
            return Err(format!("the time cannot be {}; give seconds from 0 up", order.time()));
        }
        (self.steered, self.awaited_tour) = (Some(now), None);
        let restarts = |playing: &&Playing| {
            playing.paused_at.is_none() && order.time.is_none() && order.paused != Some(true) && !order.stop
        };
        let current = self
            .playing
            .as_ref()
            .filter(|playing| order.name.is_empty() || playing.name() == order.name && !restarts(playing))
            .cloned();
        if order.stop {
            // What is fading goes on to its end; the camera stays where it is.
            current.into_iter().for_each(|playing| {
                self.set_pose(&playing.program.camera, self.pose(&playing.program.camera, now), now)
            });
            return Ok(());
        }
        let program = match &current {
            Some(playing) => playing.program.clone(),
            None if order.name.is_empty() && order.paused == Some(true) && order.time.is_none() => {
                return Err("no tour is playing; play one first".into());
            }
            None => {
                let names = self.scene.tours.iter().map(|tour| tour.name.as_str());
                let name = names.clone().next().filter(|_| order.name.is_empty()).unwrap_or(&order.name);
                let tour = &self.scene.tours[named("tour", name, names)?];
                self.compiled(tour, self.base(tour, now)?, context)?
            }
        };
        let time = order.time.or(current.as_ref().map(|playing| playing.time(now))).unwrap_or(0.0);
        let paused = order
            .paused
            .unwrap_or(order.time.is_some() && current.as_ref().is_none_or(|playing| playing.paused_at.is_some()));
        let looped = order.r#loop.or(current.as_ref().map(|playing| playing.looped)).unwrap_or(program.tour.looped);
        self.seek(program, current.map_or(0, |playing| playing.lap), looped, (time, paused), now);
        Ok(())
    }

    fn base(&self, tour: &Tour, now: Instant) -> Result<(Arc<Scene>, Pose), String> {
        Ok((self.scene.clone(), self.pose(&self.camera(tour.camera.as_deref().unwrap_or_default())?, now)))
    }

    fn compiled(&self, tour: &Tour, base: (Arc<Scene>, Pose), context: &Context) -> Result<Arc<Program>, String> {
        let known = context.program.take().filter(|program| program.tour == *tour);
        let program = known.map_or_else(|| self.compile(tour, base, context.ground).map(Arc::new), Ok)?;
        Ok(context.program.borrow_mut().insert(program).clone())
    }

    fn compile(&self, tour: &Tour, base: (Arc<Scene>, Pose), ground: &dyn Ground) -> Result<Program, String> {
        let script = self
            .attached
            .script(&tour.file)
            .ok_or(format!("tour {:?}: {} cannot be used; see terrainctl tour list", tour.name, tour.file))?;
        let mut places: Vec<DVec2> = script
            .steps
            .iter()
            .map(|step| {
                step.fly.as_ref().and_then(|fly| fly.position).map_or(DVec2::ZERO, |[x, y, _]| DVec2::new(x, y))
            })
            .collect();
        if let Some(setting) = &self.setting
            && let Some(some) = script.steps.iter().position(|step| step.kml_pose.is_some()).map(|first| places[first])
        {
            places
                .iter_mut()
                .zip(&script.steps)
                .filter(|(_, step)| step.kml_pose.is_none())
                .for_each(|(place, _)| *place = some);
            setting.frame.project_lon_lat(&mut places).map_err(|cause| format!("{}: {cause}", tour.file))?;
        }
        let mut pose = base.1;
        let mut lap = || {
            let mut start = 0.0;
            let cues = (1..).zip(&script.steps).zip(&places).map(|((number, step), place)| {
                let cue = self
                    .cue(step, *place, pose, start, ground)
                    .map_err(|cause| format!("{}, step {number}: {cause}", tour.file))?;
                (pose, start) = (cue.flight.pose_at(self.world(), 1.0), start + step.duration);
                Ok(cue)
            });
            cues.collect::<Result<Vec<Cue>, String>>()
        };
        let (laps, camera) = ([lap()?, lap()?], self.camera(tour.camera.as_deref().unwrap_or_default())?);
        Ok(Program { tour: tour.clone(), camera, script: script.clone(), base, laps })
    }

    /// `place` is where an earthly step's flight goes, in the world's coordinates.
    fn cue(&self, step: &TourStep, place: DVec2, from: Pose, start: f64, ground: &dyn Ground) -> Result<Cue, String> {
        let (bookmark, world) =
            (step.bookmark.as_ref().map(|name| self.bookmark(name)).transpose()?.unwrap_or_default(), self.world());
        let way = match (&step.fly, step.kml_pose, step.orbit) {
            (Some(fly), Some(earthly), _) => Some(FlightPath::To(self.earthly_pose(from, fly, earthly, place, ground))),
            (Some(fly), ..) => Some(FlightPath::To(changed(from, fly, world)?)),
            (.., Some(orbit)) => Some(self.orbit(from, orbit, ground)?),
            _ => step
                .bookmark
                .as_ref()
                .map(|_| changed(from, &bookmark.camera, world).map(FlightPath::To))
                .transpose()?,
        };
        let flight = self.flight(
            from,
            way.unwrap_or(FlightPath::To(from)),
            (way.map_or(0.0, |_| step.duration), step.steady),
            ground,
        );
        let looks: Vec<LayerOverride> = bookmark.layers.into_iter().chain(step.layers.iter().cloned()).collect();
        looks.iter().try_for_each(|look| {
            named("layer", &look.name, self.scene.layers.iter().map(|layer| layer.name.as_str())).map(drop)
        })?;
        let light = |LightChange { azimuth, elevation, time }| {
            Change::SetLight(v1::Light { azimuth, elevation, time: time.map(Into::into), ..Default::default() })
        };
        let threshold =
            |ThresholdChange { geometry, texture }| Change::SetThreshold(v1::Threshold { geometry, texture });
        Ok(Cue {
            start,
            seconds: step.duration,
            flight,
            looks,
            changes: step.light.map(light).into_iter().chain(step.threshold.map(threshold)).collect(),
        })
    }

    fn earthly_pose(&self, from: Pose, fly: &Camera, earthly: KmlPose, place: DVec2, ground: &dyn Ground) -> Pose {
        let (world, altitude) = (self.world(), fly.position.map_or(0.0, |[.., altitude]| altitude));
        let height = if earthly.relative {
            altitude + ground.height(place, 0.0).unwrap_or(0.0)
        } else {
            altitude * self.scene.settings.exaggeration
        };
        let [heading, pitch, roll] =
            [fly.heading.map(wrap_heading), fly.pitch, fly.roll].map(Option::unwrap_or_default);
        let pose = Pose { position: DVec3::from((place, height)), heading, pitch, roll, ..from };
        Navigator { world, ground }
            .keep_above_ground(earthly.range.map_or(pose, |range| pose.at_distance_from(world, pose.eye(world), range)))
    }

    /// Puts back what the tour changes, and plays it up to `time` at once.
    fn seek(&mut self, program: Arc<Program>, lap: usize, looped: bool, (time, paused): (f64, bool), now: Instant) {
        let (mut scene, base, cues) = ((*self.scene).clone(), &program.base.0, &program.laps[0]);
        for layer in scene
            .layers
            .iter_mut()
            .filter(|layer| cues.iter().any(|cue| cue.looks.iter().any(|look| look.name == layer.name)))
        {
            if let Some(old) = base.layers.iter().find(|old| old.name == layer.name) {
                (layer.visible, layer.opacity, layer.blend, layer.level, layer.range) =
                    (old.visible, old.opacity, old.blend, old.level.or(layer.level), old.range);
            }
            self.layer_fades.remove(&layer.name);
        }
        if program.script.steps.iter().any(|step| step.light.is_some()) {
            (scene.light.azimuth, scene.light.elevation, scene.light.time, self.sun_fade) =
                (base.light.azimuth, base.light.elevation, base.light.time, None);
        }
        if program.script.steps.iter().any(|step| step.threshold.is_some()) {
            scene.threshold = base.threshold.clone();
        }
        self.set_scene(scene);
        let time = time.min(program.script.duration_s());
        let zero = now.checked_sub(Duration::from_secs_f64(time)).unwrap_or(now);
        // A later lap starts from how the first one ends.
        program.laps[0].iter().filter(|_| lap > 0).for_each(|cue| self.give(&program.camera, cue, 0.0, zero));
        self.playing = Some(Playing {
            program: program.clone(),
            looped,
            lap,
            next_cue: 0,
            zero,
            paused_at: paused.then_some(time),
            refused: None,
        });
        self.give_cues(time);
        if paused {
            self.hold_fades(now);
            self.rigs
                .get_mut(&program.camera)
                .and_then(|rig| rig.flight.as_mut())
                .into_iter()
                .for_each(|flight| flight.hold(now));
        }
    }

    /// A layer that has been removed since the tour began is passed over.
    fn give(&mut self, camera: &str, cue: &Cue, seconds: f64, at: Instant) {
        self.launch(camera, cue.flight.clone(), seconds, at);
        cue.looks.iter().for_each(|look| _ = self.take_look(look, seconds, at));
        cue.changes.iter().for_each(|change| _ = self.apply(change, seconds, at));
    }

    fn give_cues(&mut self, until: f64) {
        let Some(Playing { program, lap, next_cue, zero, .. }) = self.playing.clone() else { return };
        let due = program.laps[lap][next_cue..].iter().take_while(|cue| cue.start <= until);
        let given = due
            .map(|cue| self.give(&program.camera, cue, cue.seconds, zero + Duration::from_secs_f64(cue.start)))
            .count();
        self.playing.iter_mut().for_each(|playing| playing.next_cue += given);
    }

    /// Brings a playing tour up to the clock.
    pub fn advance_tour(&mut self, now: Instant) {
        let Some((zero, length)) = self
            .playing
            .as_ref()
            .filter(|_| self.is_touring())
            .map(|playing| (playing.zero, playing.program.script.duration_s()))
        else {
            return;
        };
        let time = now.saturating_duration_since(zero).as_secs_f64();
        self.give_cues(time);
        match &mut self.playing {
            Some(playing) if time >= length && playing.looped => {
                (playing.lap, playing.next_cue) = (1, 0);
                playing.zero += Duration::from_secs_f64(time - time % length);
                self.give_cues(time % length);
            }
            Some(_) if time >= length => (self.playing, self.steered) = (None, Some(now)),
            _ => {}
        }
    }

    /// Whether the file of the tour that is playing has been saved since it was compiled, or a restored one can go on.
    pub fn tour_is_outdated(&self) -> bool {
        self.can_resume()
            || self.playing.as_ref().is_some_and(|playing| {
                let is_known = |script: &Arc<TourFile>| {
                    [&playing.program.script]
                        .into_iter()
                        .chain(&playing.refused)
                        .any(|known| Arc::ptr_eq(known, script))
                };
                self.attached.script(&playing.program.tour.file).is_some_and(|script| !is_known(script))
            })
    }

    fn can_resume(&self) -> bool {
        !self.follows && self.awaited_tour.is_some() && self.setting.as_ref().is_some_and(|setting| setting.firm)
    }

    /// The tour that starts by itself if nobody steers, and when.
    pub fn idle_tour(&self) -> Option<(Instant, &Tour)> {
        let steered = self.steered.filter(|_| {
            !self.follows && self.playing.is_none() && self.setting.as_ref().is_some_and(|setting| setting.firm)
        })?;
        let due =
            self.scene.tours.iter().filter_map(|tour| Some((steered + Duration::from_secs_f64(tour.idle?), tour)));
        due.min_by_key(|(when, _)| *when)
    }

    /// Takes up a saved file at the time that the tour has reached, or starts the idle tour if that is due.
    pub fn tend_tours(&mut self, context: &Context, now: Instant) -> Result<(), String> {
        if let Some(order) = self.awaited_tour.clone().filter(|_| self.can_resume()) {
            self.play(&order, context, now)?;
        } else if let Some(playing) = self.playing.clone().filter(|_| self.tour_is_outdated()) {
            let (old, saved) = (&playing.program, self.attached.script(&playing.program.tour.file).cloned());
            self.playing = Some(Playing { refused: saved, ..playing.clone() });
            let program = self.compiled(&old.tour, old.base.clone(), context)?;
            self.seek(program, playing.lap, playing.looped, (playing.time(now), playing.paused_at.is_some()), now);
        } else if let Some((_, tour)) = self.idle_tour().filter(|(when, _)| *when <= now) {
            self.play(&v1::PlayTour { name: tour.name.clone(), ..Default::default() }, context, now)?;
        }
        Ok(())
    }
}
