//! Sorts the screens into the groups that share one placement, and describes their faces to it.

use std::collections::BTreeMap;

use glam::Vec2;
use terrain::scene_data::SceneData;
use terrain_config::Screen;
use terrain_labels::{Face, Outline};
use terrain_render::FaceView;
use terraind_scene::screen_views::{LensCone, ScreenSetup};
use terraind_state::snapshot::Snapshot;

/// A screen of this node or of another.
#[derive(Clone, Copy)]
pub struct WallScreen<'a> {
    pub setup: &'a ScreenSetup,
    /// What its overlays cover, as fractions of its picture.
    pub covered: &'a [[Vec2; 2]],
}

/// Returns the name of a screen's group. All of a camera's screens that stand in the room are one group. Any other shows
/// the camera's whole view by itself, perhaps much smaller, and shares its labels only with its like.
pub fn group_name(setup: &ScreenSetup) -> String {
    let Screen { camera, corners, projection, .. } = &setup.table;
    match corners {
        Some(_) => format!("{camera:?}"),
        None => format!("{camera:?} {projection:?} {}", setup.sampling.size),
    }
}

/// Returns the faces of each group, by its name.
pub fn faces_by_group<'a>(
    screens: impl Iterator<Item = WallScreen<'a>>,
    snapshot: &Snapshot,
    data: &SceneData,
) -> BTreeMap<String, Vec<Face>> {
    let Snapshot { scene_state: scene, now, .. } = snapshot;
    let mut groups: BTreeMap<String, Vec<Face>> = BTreeMap::new();
    for WallScreen { setup, covered } in screens {
        let cone = setup.lens_cone(scene, data, *now);
        let outline =
            cone.map_or(Outline::Rectangle, |LensCone { axis, half_angle }| Outline::Cone { axis, half_angle });
        let covered = if outline == Outline::Rectangle { covered } else { &[] };
        let eyes = setup.face_views(scene, data, *now);
        groups
            .entry(group_name(setup))
            .or_default()
            .extend(eyes.iter().flatten().map(|face| label_face(face, outline, covered)));
    }
    groups
}

/// `covered` is in fractions of the face.
pub fn label_face(face: &FaceView, outline: Outline, covered: &[[Vec2; 2]]) -> Face {
    let view = face.target_view();
    let covered = covered.iter().map(|rect| rect.map(|corner| corner * view.size.as_vec2())).collect();
    Face { view, size_scale: face.size_scale, facing: face.facing.clone(), swipe: face.swipe, outline, covered }
}
