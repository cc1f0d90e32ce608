//! Lists the draws of the lines that one face shows of one layer, on one side of the swipe line.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::LazyLock;

use glam::{DVec3, DVec4};
use terrain::geo::world::SurfacePoint;
use terrain::geometry::oriented_box::OrientedBox;
use vulkano::command_buffer::DrawIndexedIndirectCommand;

use super::constants::{Appearance, LineFace, LinePart};
use super::programs::{LineInstance, LineStage};
use crate::hash::hash_of;
use crate::layers::style::LayerParams;
use crate::lines::mesh::{LineLayout, MAX_COVERS, ROWS_PER_POINT};
use crate::lines::plan::LayerLines;
use crate::params::SwipeSide;
use crate::streaming::assets::tile_mesh::{MeshRow, TileMesh};
use crate::tile_meshes::pool::MeshPool;

/// One draw has at most this many segments, so that all share one list of 16-bit indices.
const RUN_SEGMENTS: u32 = 4096;
/// Shaders read the pool through windows that start this far apart, and are twice as long. Every device can bind that
/// much, and no mesh is longer than the step.
pub const WINDOW_STEP_BYTES: u64 = 64 << 20;

/// The indices of the two triangles of each segment of a run. They are kept in the pool, as if they were a mesh.
pub static QUAD_INDICES: LazyLock<TileMesh> = LazyLock::new(|| {
    let indices: Vec<u16> =
        (0..RUN_SEGMENTS as u16).flat_map(|segment| [0, 1, 2, 2, 1, 3].map(|corner| 4 * segment + corner)).collect();
    TileMesh::new(SurfacePoint { ground: DVec3::ZERO, up: DVec3::Z }, 0.0, bytemuck::pod_collect_to_vec(&indices), ())
});

/// Lines that are measured and painted together.
pub struct LineBatch {
    pub appearance: Appearance,
    pub columns: Range<u32>,
    pub instances: Vec<LineInstance>,
    /// The draws by the number of the window that they read.
    pub draws: BTreeMap<u64, Vec<DrawIndexedIndirectCommand>>,
    has_casing: bool,
    is_translucent: bool,
    has_several_colours: bool,
    first_colours: Option<[u32; 2]>,
}

/// A later layer, under the hash of its name.
type NamedCover<'a> = (u64, &'a LayerParams);

impl LineBatch {
    fn new(appearance: Appearance, columns: Range<u32>) -> Self {
        Self {
            appearance,
            columns,
            instances: Vec::new(),
            draws: BTreeMap::new(),
            has_casing: false,
            is_translucent: appearance.may_be_translucent(),
            has_several_colours: false,
            first_colours: None,
        }
    }

    /// Returns the batches of a face that have something to draw, from the bottom up.
    pub fn all_of(face: &LineFace, pool: &MeshPool) -> Vec<Self> {
        let mut batches = Vec::new();
        let width = face.view.size.x;
        for lines in &face.plan.lines {
            for (side, columns) in [(SwipeSide::Left, 0..face.left_width), (SwipeSide::Right, face.left_width..width)] {
                batches.extend(Self::of_layer(face, lines, side, columns, pool));
            }
        }
        let free_lines = batches.push_mut(Self::new(Appearance::PLAIN, 0..width));
        for mesh in face.polylines.iter().rev().flat_map(|polylines| &polylines.meshes) {
            free_lines.add(face, mesh, pool, &[], 0.0);
        }
        batches.retain(|batch| !batch.instances.is_empty());
        batches
    }

    fn of_layer(
        face: &LineFace,
        lines: &LayerLines,
        side: SwipeSide,
        columns: Range<u32>,
        pool: &MeshPool,
    ) -> Option<Self> {
        let params = face.plan.params();
        let is_shown = |layer: &&LayerParams| params.hidden_layer_on(side) != Some(&layer.name);
        let layer = Some(&params.layers[lines.layer_index]).filter(is_shown).filter(|_| !columns.is_empty())?;
        let later_layers = params.layers[lines.layer_index + 1..].iter().filter(is_shown);
        let covers: Vec<NamedCover> = later_layers.map(|layer| (hash_of(&layer.name), layer)).collect();

        let culler = FaceCuller::new(face);
        let mut batch = Self::new(Appearance::of_layer(layer), columns);
        for selected in &lines.meshes {
            let reach_px = selected.mesh.layout().map_or(0.0, |layout: &LineLayout| layout.reach_px);
            if culler.may_show(&selected.bounds, reach_px) {
                batch.add(face, &selected.mesh, pool, &covers, selected.pixel_m);
            }
        }
        Some(batch)
    }

    /// `pixel_m` is the size of a pixel, by which the covers fade.
    fn add(&mut self, face: &LineFace, mesh: &TileMesh, pool: &MeshPool, covers: &[NamedCover], pixel_m: f64) {
        let (Some(layout), Some(start)) = (mesh.layout::<LineLayout>(), pool.start_of(mesh)) else { return };
        self.has_casing |= layout.has_casing;
        self.is_translucent |= layout.is_translucent;
        self.has_several_colours |= layout.has_several_colours
            || *self.first_colours.get_or_insert(layout.first_colours) != layout.first_colours;

        let (cover_opacities, cover_modes) = cover_blending(layout, covers, pixel_m);
        let exaggeration = face.plan.params().exaggeration;
        let first_row = (start % WINDOW_STEP_BYTES) as u32 / size_of::<MeshRow>() as u32;
        let draws = self.draws.entry(start / WINDOW_STEP_BYTES).or_default();
        let segment_count = layout.point_count.saturating_sub(1);
        for first_point in (0..segment_count).step_by(RUN_SEGMENTS as usize) {
            draws.push(DrawIndexedIndirectCommand {
                index_count: 6 * (segment_count - first_point).min(RUN_SEGMENTS),
                instance_count: 1,
                first_instance: self.instances.len() as u32,
                ..Default::default()
            });
            self.instances.push(LineInstance {
                offset: (mesh.drawn_origin(exaggeration) - face.view.eye).as_vec3(),
                tolerance_m: layout.tolerance_m * exaggeration.max(1.0) as f32,
                first_rows: [
                    first_row + ROWS_PER_POINT * first_point,
                    first_row + ROWS_PER_POINT * layout.point_count,
                    if layout.cover_row == 0 { 0 } else { first_row + layout.cover_row + first_point },
                ],
                cover_opacities,
                cover_modes,
            });
        }
    }

    /// Returns the stages that the batch needs, in order.
    pub fn stages(&self) -> impl Iterator<Item = (LinePart, LineStage)> {
        let stages = [
            (self.has_casing, LinePart::Casing, LineStage::Measure),
            (self.has_casing && self.is_translucent, LinePart::Core, LineStage::Hollow),
            (self.has_casing, LinePart::Casing, LineStage::Paint),
            (true, LinePart::Core, LineStage::Measure),
            (self.has_several_colours, LinePart::Core, LineStage::PaintMiddle),
            (true, LinePart::Core, LineStage::Paint),
        ];
        stages.into_iter().filter_map(|(is_needed, part, stage)| is_needed.then_some((part, stage)))
    }
}

/// Returns the opacities, of 255, and the blend modes of a mesh's covers. One that no longer shows has no opacity.
fn cover_blending(layout: &LineLayout, covers: &[NamedCover], pixel_m: f64) -> ([u8; MAX_COVERS], [u8; MAX_COVERS]) {
    if layout.cover_row == 0 {
        return Default::default();
    }
    let mut unused = covers.iter();
    // A layer that cross-fades is listed twice, so the covers are matched in order.
    let layers = layout.cover_names.map(|name_hash| {
        let position = unused.clone().position(|(hash, layer)| *hash == name_hash && layer.opacity > 0.0)?;
        unused.nth(position).map(|(_, layer)| *layer)
    });
    let opacities =
        layers.map(|layer| layer.map_or(0, |layer| (layer.opacity_at_pixel(pixel_m) * 255.0).round() as u8));
    (opacities, layers.map(|layer| layer.map_or(0, |layer| layer.blend as u8)))
}

/// Tests boxes against the four sides of a face's frustum.
struct FaceCuller<'a> {
    face: &'a LineFace<'a>,
    planes: [DVec4; 4],
}

impl<'a> FaceCuller<'a> {
    fn new(face: &'a LineFace<'a>) -> Self {
        let [left, right, bottom, top, ..] = face.view.frustum_planes();
        Self { face, planes: [left, right, bottom, top].map(|plane| plane.as_dvec4()) }
    }

    /// Whether a box comes within so many pixels of a style of the face.
    fn may_show(&self, bounds: &OrientedBox, reach_px: f32) -> bool {
        let view = &self.face.view;
        let offset = bounds.centre - view.eye;
        // A lens may double a line's width, and the rest leaves room for the tops of walls and for antialiasing.
        let margin_px = f64::from((2.0 * reach_px + 2.0) * self.face.size_scale.element_sum());
        let margin_m = margin_px * view.pixel_size_m(offset.length() + bounds.half_size.length());
        self.planes.iter().all(|plane| {
            let radius_m = (bounds.axes.transpose() * plane.truncate()).abs().dot(bounds.half_size);
            plane.dot(offset.extend(1.0)) + radius_m + margin_m >= 0.0
        })
    }
}
