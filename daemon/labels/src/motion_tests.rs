//! Tests of placement and fades together, over many frames of a moving camera.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DMat3, DVec2, DVec3, UVec2, Vec2};
use terrain::camera::view::{FULL_DEPTH_RANGE_M, LocalRegion, View};
use terrain::geo::world::World;
use terrain::scene_data::SceneData;
use terrain::tile::Digest;
use terrain::tile_cache::{MappedWords, MissingTile, PayloadSource, TileCache};
use terrain_symbols::{Facing, Fonts};

use crate::fader::{FadeFrame, Fader};
use crate::marker_label::MarkerLabel;
use crate::placement::{LabelChoice, LabelId};
use crate::placer::{Decision, PlacementRequest, Placer};
use crate::scene::LabelScene;
use crate::screen::footprint::Footprint;
use crate::screen::surface::{Face, Outline};
use crate::screen::wall::Wall;

const FRAME: Duration = Duration::from_micros(16_667);
/// A placement is made so many frames before it is shown, and the next begins then.
const PLACEMENT_FRAMES: u32 = 12;

struct NoTiles;

impl PayloadSource for NoTiles {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile> {
        Err(MissingTile(digest))
    }

    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        Err(MissingTile(digest))
    }
}

/// Returns a screen that looks straight down from `height_m`, turned by `turn` radians.
fn wall(height_m: f64, turn: f64) -> Wall {
    let view = View {
        eye: DVec3::Z * height_m,
        world_from_view: DMat3::from_rotation_z(turn),
        image_rect: [DVec2::new(-0.8, -0.5), DVec2::new(0.8, 0.5)],
        size: UVec2::new(800, 500),
        orthographic_far_m: None,
        depth_range_m: FULL_DEPTH_RANGE_M,
        local_region: LocalRegion::All,
    };
    let outline = Outline::Rectangle;
    Wall::new(vec![Face {
        view,
        size_scale: Vec2::ONE,
        facing: Facing::Face,
        swipe: 1.0,
        outline,
        covered: Vec::new(),
    }])
    .unwrap()
}

/// Far more markers than have room for their texts.
struct Crowd {
    scene: LabelScene,
    markers: Vec<MarkerLabel>,
    fader: Fader,
    now: Instant,
}

impl Crowd {
    fn new() -> Self {
        let marker = |id: u64| {
            let [x, y] = [0, 1].map(|axis| (LabelId(id).child(axis).0 % 2000) as f64 - 1000.0);
            MarkerLabel {
                id,
                text: format!("Place {id}").into(),
                point: DVec3::new(x, y, 0.0),
                symbol_radius_px: 3.0,
                symbol_offset_px: Vec2::ZERO,
                size_px: None,
                opacity: 1.0,
            }
        };
        let scene = LabelScene {
            data: SceneData {
                world: World::flat(1.0),
                datasets: Vec::new(),
                has_shadows: false,
                has_ambient_occlusion: false,
            }
            .into(),
            tiles: TileCache::new(Arc::new(NoTiles)).into(),
            fonts: Fonts::shipped(),
            exaggeration: 1.0,
            layers: Vec::new(),
        };
        Self { scene, markers: (0..400).map(marker).collect(), fader: Fader::default(), now: Instant::now() }
    }

    fn place(&mut self, wall: &Wall, decision: &Decision) {
        let Self { scene, markers, now, .. } = self;
        let request = PlacementRequest { scene, markers, wall, shown: self.fader.shown(), decision, now: *now };
        self.fader.replace(Placer::default().place(request), Duration::ZERO);
    }

    /// Draws a frame, checks that no two labels overlap in it, and returns the opacities of those that can be seen.
    fn draw(&mut self, wall: &Wall) -> BTreeMap<LabelId, f32> {
        self.now += FRAME;
        self.fader.advance(FadeFrame { wall, markers: &self.markers, exaggeration: 1.0, now: self.now });
        let surface = &wall.surfaces[0];
        let mut footprints: Vec<Footprint> = Vec::new();
        let mut opacities = BTreeMap::new();
        for (entry, item) in self.fader.shown().set.entries.iter().zip(self.fader.items().iter()) {
            let point = entry.label.anchor.point(1.0);
            if item.opacity > 0.0 && surface.is_near(point) {
                let footprint = entry.label.boxes[0].on_surface(&surface.surface_from_label(point, None).unwrap(), 0.0);
                assert!(!footprints.iter().any(|other| other.overlaps(&footprint)));
                footprints.push(footprint);
                *opacities.entry(entry.label.choice.id).or_default() += item.opacity;
            }
        }
        opacities
    }

    fn settle(&mut self, wall: &Wall, decision: &Decision) -> Vec<LabelChoice> {
        self.place(wall, decision);
        let mut opacities = self.draw(wall);
        for _ in 0..100 {
            opacities = self.draw(wall);
        }
        let choices = self.fader.shown().set.choices();
        assert!(!self.fader.is_fading());
        assert_eq!(opacities, choices.iter().map(|choice| (choice.id, 1.0)).collect());
        choices
    }

    /// Returns each frame's opacities.
    fn fly(&mut self, frames: u32, wall_at: impl Fn(f64) -> Wall) -> Vec<BTreeMap<LabelId, f32>> {
        let wall_in = |frame: u32| wall_at(f64::from(frame) / f64::from(frames));
        let mut opacities = Vec::new();
        for frame in 0..frames {
            if frame % PLACEMENT_FRAMES == 0 {
                self.place(&wall_in(frame.saturating_sub(PLACEMENT_FRAMES)), &Decision::Moving);
            }
            opacities.push(self.draw(&wall_in(frame)));
        }
        opacities
    }
}

#[test]
fn labels_fade_and_never_overlap_and_settle_alike_after_any_flight() {
    let mut crowd = Crowd::new();
    crowd.settle(&wall(600.0, 0.0), &Decision::Settled);
    let frames = crowd.fly(120, |time| wall(600.0 + 2400.0 * time, 2.0 * time));
    assert!(frames.iter().all(|opacities| opacities.len() > 20));
    assert!(frames.iter().flat_map(BTreeMap::values).any(|opacity| (0.3..0.7).contains(opacity)));

    let end = wall(3000.0, 2.0);
    let after_flight = crowd.settle(&end, &Decision::Settled);
    assert_eq!(after_flight, Crowd::new().settle(&end, &Decision::Settled));
    assert_eq!(after_flight, Crowd::new().settle(&end, &Decision::Given(after_flight.clone().into())));
}

#[test]
fn a_trembling_camera_makes_no_label_flicker() {
    let mut crowd = Crowd::new();
    let settled = crowd.settle(&wall(2000.0, 0.0), &Decision::Settled);
    let frames = crowd.fly(300, |time| wall(2000.0 + 15.0 * (70.0 * time).sin(), 0.005 * (45.0 * time).sin()));
    let times_dimmed = |id: LabelId| {
        let is_whole: Vec<bool> = frames.iter().map(|opacities| opacities.get(&id) == Some(&1.0)).collect();
        is_whole.array_windows().filter(|&&[before, after]| before && !after).count()
    };
    assert!((0..400).all(|id| times_dimmed(LabelId(id)) <= 1));
    let steady = settled.iter().filter(|choice| times_dimmed(choice.id) == 0).count();
    assert!(steady * 4 >= settled.len() * 3, "{steady} of {}", settled.len());
}
