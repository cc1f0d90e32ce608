//! Lays all the markers out for one moment, and keeps what a later layout can use again.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::Vec3;
use terrain_labels::MarkerLabel;
use terrain_render::{FaceView, Polylines, SymbolDraw, SymbolHiding};
use terrain_symbols::{Icon, ItemState, SymbolBatchBuilder, SymbolInstance};
use terraind_scene::markers::{LiveMarker, MarkerLook};

use super::ground::{DrawnGround, PointOverGround};
use super::job::{GroundVersion, LayoutJob};
use super::symbol::{PlacedMarker, SymbolStyle};
use super::trail::{self, Trail};

/// So many trails are made and uploaded together. Fewer make a single move cheaper, and take more draws.
const TRAILS_PER_BATCH: usize = 128;
/// A marker has an entry, a label, and up to three instances of symbols.
const BYTES_PER_MARKER: usize = size_of::<Entry>() + size_of::<MarkerLabel>() + 3 * size_of::<SymbolInstance>();
/// A point is kept in its trail, and in the vertices that are made from it.
const BYTES_PER_TRAIL_POINT: usize = 96;

/// The markers, ready to be drawn from any view.
#[derive(Default)]
pub struct MarkerPicture {
    symbols: Option<SymbolDraw>,
    /// The trails and the stems.
    lines: Vec<Arc<Polylines>>,
    pub labels: Arc<[MarkerLabel]>,
    /// About how much main memory it takes, with what is kept for the next layout.
    pub bytes: u64,
}

impl MarkerPicture {
    pub fn add_to(&self, face: &mut FaceView) {
        face.symbols.extend(self.symbols.clone());
        face.polylines.extend_from_slice(&self.lines);
    }
}

/// Its result depends on the job alone.
#[derive(Default)]
pub struct MarkerLayout {
    /// What all of `entries` were made with.
    context: Option<LayoutContext>,
    entries: Vec<Entry>,
    trail_batches: Vec<TrailBatch>,
}

/// What every marker's layout depends on, besides the marker.
#[derive(PartialEq)]
struct LayoutContext {
    ground_version: GroundVersion,
    icon_files: BTreeMap<String, Icon>,
    points_per_trail: usize,
}

impl LayoutContext {
    fn of(job: &LayoutJob) -> Self {
        let trail_count = job.markers.drawn().filter(|marker| !marker.is_removed && has_trail(marker)).count();
        Self {
            ground_version: job.ground_version,
            icon_files: job.icon_files.clone(),
            points_per_trail: trail::points_per_trail(trail_count),
        }
    }
}

/// One marker as it was last laid out.
struct Entry {
    marker: Arc<LiveMarker>,
    style: SymbolStyle,
    look: MarkerLook,
    point: PointOverGround,
    ground_normal: Option<Vec3>,
    trail: Trail,
}

struct TrailBatch {
    sources: Vec<TrailSource>,
    lines: Arc<Polylines>,
}

/// What the fixed line of a trail is made from. It stays the same during a glide.
struct TrailSource {
    marker: Arc<LiveMarker>,
    colour: [u8; 4],
    opacity: f32,
    is_gliding: bool,
}

impl TrailSource {
    fn of(Entry { marker, look, .. }: &Entry) -> Self {
        let is_gliding = trail::is_gliding(marker, look);
        Self { marker: marker.clone(), colour: look.colour, opacity: look.opacity, is_gliding }
    }
}

impl PartialEq for TrailSource {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.marker, &other.marker)
            && self.colour == other.colour
            && self.opacity == other.opacity
            && self.is_gliding == other.is_gliding
    }
}

impl MarkerLayout {
    pub fn lay_out(&mut self, job: &LayoutJob) -> MarkerPicture {
        self.update_entries(job);
        self.update_trail_batches();

        let placed: Vec<PlacedMarker> = self.entries.iter().map(Entry::placed).collect();
        let gliding =
            self.entries.iter().filter_map(|entry| entry.trail.gliding_line(&entry.marker, &entry.look, entry.point));
        let moving_lines: Vec<_> = gliding.chain(placed.iter().filter_map(PlacedMarker::stem)).collect();
        let mut lines: Vec<_> = self.trail_batches.iter().map(|batch| batch.lines.clone()).collect();
        if !moving_lines.is_empty() {
            lines.push(Polylines::new(moving_lines));
        }
        let symbols = (!placed.is_empty()).then(|| symbols(&placed, job));
        let bytes =
            self.entries.iter().map(|entry| BYTES_PER_MARKER + entry.trail.point_count() * BYTES_PER_TRAIL_POINT);
        MarkerPicture {
            symbols,
            lines,
            bytes: bytes.sum::<usize>() as u64,
            labels: placed.iter().map(PlacedMarker::label).collect(),
        }
    }

    fn update_entries(&mut self, job: &LayoutJob) {
        let context = LayoutContext::of(job);
        if self.context.as_ref() != Some(&context) {
            *self = Self::default();
        }
        // Both lists are in the order of the names.
        let mut old_entries = std::mem::take(&mut self.entries).into_iter().peekable();
        for marker in job.markers.drawn() {
            let name = &marker.style.name;
            while old_entries.next_if(|old| old.marker.style.name < *name).is_some() {}
            let old = old_entries.next_if(|old| old.marker.style.name == *name);
            let look = marker.look_at(job.time_s, job.data.scene_data().world);
            if look.opacity <= 0.0 {
                continue;
            }
            self.entries.push(match old {
                Some(old) => old.updated(marker, look, &context, job),
                None => Entry::new(marker, look, &context, job),
            });
        }
        self.context = Some(context);
    }

    fn update_trail_batches(&mut self) {
        let with_trails: Vec<&Entry> = self.entries.iter().filter(|entry| has_trail(&entry.marker)).collect();
        let mut old_batches = std::mem::take(&mut self.trail_batches).into_iter();
        for entries in with_trails.chunks(TRAILS_PER_BATCH) {
            let sources: Vec<TrailSource> = entries.iter().map(|entry| TrailSource::of(entry)).collect();
            let batch = old_batches.next().filter(|old| old.sources == sources).unwrap_or_else(|| {
                let lines = entries.iter().filter_map(|entry| entry.trail.fixed_line(&entry.marker, &entry.look));
                TrailBatch { sources, lines: Polylines::new(lines) }
            });
            self.trail_batches.push(batch);
        }
    }
}

fn has_trail(marker: &LiveMarker) -> bool {
    marker.track.points().len() > 1
}

fn symbols(markers: &[PlacedMarker], job: &LayoutJob) -> SymbolDraw {
    let mut batch = SymbolBatchBuilder::new(job.pixel_scale as f32);
    for (item, marker) in (0..).zip(markers) {
        marker.add_foot(&mut batch, item);
    }
    for (item, marker) in (0..).zip(markers) {
        marker.add_symbol(&mut batch, item, job.data.scene_data().world);
    }
    let items = markers.iter().map(|marker| ItemState { shift_m: Vec3::ZERO, opacity: marker.look.opacity }).collect();
    SymbolDraw { items, hiding: SymbolHiding::BehindTerrain, ..SymbolDraw::new(batch.finish()) }
}

impl Entry {
    fn new(marker: &Arc<LiveMarker>, look: MarkerLook, context: &LayoutContext, job: &LayoutJob) -> Self {
        let mut trail = Trail::default();
        let ground = DrawnGround::of(job);
        trail.update(marker, context.points_per_trail, &ground);
        let ground_normal = ground.normal(look.position.point);
        let style = SymbolStyle::of(&marker.style, job);
        Self { marker: marker.clone(), style, look, point: place(marker, &look, job), ground_normal, trail }
    }

    /// Works out again only what has changed.
    fn updated(mut self, marker: &Arc<LiveMarker>, look: MarkerLook, context: &LayoutContext, job: &LayoutJob) -> Self {
        if !Arc::ptr_eq(&self.marker.style, &marker.style) {
            self.style = SymbolStyle::of(&marker.style, job);
        }
        if !Arc::ptr_eq(&self.marker, marker) {
            self.trail.update(marker, context.points_per_trail, &DrawnGround::of(job));
        }
        if self.look.position != look.position || trail::is_gliding(&self.marker, &self.look) {
            self.point = place(marker, &look, job);
            self.ground_normal = DrawnGround::of(job).normal(look.position.point);
        }
        Self { marker: marker.clone(), look, ..self }
    }

    fn placed(&self) -> PlacedMarker<'_> {
        PlacedMarker { style: &self.style, look: self.look, point: self.point, ground_normal: self.ground_normal }
    }
}

fn place(marker: &LiveMarker, look: &MarkerLook, job: &LayoutJob) -> PointOverGround {
    let ground = DrawnGround::of(job);
    match marker.transition_at(job.time_s).filter(|_| trail::is_gliding(marker, look)) {
        Some(glide) => {
            ground.place_between([glide.from.position, marker.track.head().position], glide.progress(job.time_s), 0.0)
        }
        None => ground.place(look.position, 0.0),
    }
}
