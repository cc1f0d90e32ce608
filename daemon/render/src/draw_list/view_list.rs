//! A plan as one eye sees it through one plane: where its patches lie, their seams and skirts, and the triangles that
//! are hidden. The screens of a wall share it.

use std::ops::Range;

use glam::{Vec3, Vec4};
use terrain::camera::projected_bounds::ScreenRect;
use terrain::camera::view::{ScreenExtent, View};
use terrain::lod::draw::Draw;
use terrain::occlusion::{HorizonBuffer, TriangleCuller};
use terrain::patch::MeshSummary;

use crate::draw_list::seam_list::{PlacedPatch, SeamList};
use crate::draw_list::skirts::Skirts;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::params::Culling;
use crate::streaming::geometry::cache::{GeometryCache, PatchLocation};

/// The locations of this many draws are fetched together, so that their cache misses overlap.
const PREFETCHED_DRAWS: usize = 32;

/// What one view of a plan draws.
#[derive(Default)]
pub struct ViewList {
    pub datasets: Vec<DatasetList>,
    /// The rectangle of each of the plan's occluded tiles.
    pub occluded: Vec<Option<ScreenRect>>,
    /// The sky may show through the ground.
    is_fading: bool,
}

/// One dataset's part of a view list.
pub struct DatasetList {
    /// They run from front to back. An item's index is also that of its instance.
    pub items: Vec<DrawItem>,
    pub seams: SeamList,
    pub skirts: Skirts,
    /// It is set if the dataset's triangles were culled.
    pub horizon: Option<HorizonBuffer>,
}

/// A patch that the view sees.
pub struct DrawItem {
    /// The index of the item's draw in the plan.
    pub draw: u32,
    /// The rectangle that the patch's box covers in the view, if that is known.
    pub rect: Option<ScreenRect>,
    /// The patch's origin less the eye, in metres.
    pub offset: Vec3,
    pub location: PatchLocation,
    /// The indices of the mesh, counted from the patch's first.
    pub indices: Range<u32>,
    pub triangle_count: u32,
    pub is_strip: bool,
    pub is_morphed: bool,
    pub is_underside_hidden: bool,
    /// Some of the patch is cut away, by another dataset or by the Earth's curve.
    pub is_masked: bool,
    pub error_px: f64,
    /// The item's share of `Skirts::triangles`.
    pub skirt_triangles: Range<u32>,
    /// If the triangles were culled, it has a mask for each cluster, with a bit set for each triangle that may show.
    pub visible_masks: Option<Box<[u32]>>,
}

impl ViewList {
    pub fn new(plan: &TerrainPlan, view: &View, geometry: &mut GeometryCache) -> Self {
        Self {
            datasets: (0..plan.datasets.len()).map(|index| DatasetList::new(plan, index, view, geometry)).collect(),
            occluded: plan.occluded.iter().map(|bounds| view.project_box(bounds)).collect(),
            is_fading: !plan.fade_maps.is_empty(),
        }
    }

    /// Returns the horizon buffer of the first dataset, if its triangles were culled.
    pub fn horizon(&self) -> Option<&HorizonBuffer> {
        self.datasets.first()?.horizon.as_ref()
    }

    /// Returns the fraction of a screen's picture, from the top, in which the sky may show if the terrain has no gap.
    pub fn sky_fraction(&self, screen: &View) -> Option<f64> {
        let horizon = self.horizon().filter(|_| !self.is_fading)?;
        let plane = &horizon.plane;
        let ridge_height = horizon.lowest_ridge_height(plane.full_width())?;
        let clip = |direction: Vec3| screen.clip_from_offset() * direction.extend(0.0);
        let ends = [0.0, plane.column_count as f32].map(|column| clip(plane.ray(column, ridge_height)));
        let up = clip(plane.ray(0.0, 1.0) - plane.ray(0.0, 0.0));
        let is_upright = |end: &Vec4| end.w > 0.0 && up.y * end.w < end.y * up.w;
        if !plane.covers_view || !ends.iter().all(is_upright) {
            return None;
        }
        let lowest_y = (ends[0].y / ends[0].w).max(ends[1].y / ends[1].w);
        // Clip space is mapped to the picture with a thousandth to spare.
        Some(f64::from(lowest_y / 2.0 + 0.501).clamp(0.0, 1.0))
    }
}

impl DatasetList {
    fn new(plan: &TerrainPlan, index: usize, view: &View, geometry: &mut GeometryCache) -> Self {
        let planned = &plan.datasets[index];
        let globe_horizon = plan.globe_horizon(view);
        let mut items = Vec::with_capacity(planned.draws.len());
        let mut patches = Vec::with_capacity(planned.draws.len());
        let mut skirts = Skirts::default();
        for (draw_index, (draw, material)) in planned.draws.iter().zip(&planned.materials).enumerate() {
            if draw_index.is_multiple_of(PREFETCHED_DRAWS) {
                for coming in planned.draws[draw_index..].iter().take(PREFETCHED_DRAWS) {
                    geometry.prefetch(coming);
                }
            }
            let Some(ScreenExtent { magnification, rect }) = screen_extent(plan, view, draw) else { continue };
            let Some(location) = geometry.locate_or_upload(draw) else { continue };
            let offset = (draw.origin - view.eye).as_vec3();
            let patch = patches.push_mut(PlacedPatch {
                draw,
                offset,
                slot: location.slot,
                serial: draw.patch_serial,
                key: draw.tile.key,
                mesh: draw.mesh as u16,
            });
            let skirt_triangles = skirts.add_patch(patch, material, magnification, plan, view);
            let MeshSummary { first_index, index_count, triangle_count, .. } = draw.summary;
            items.push(DrawItem {
                draw: draw_index as u32,
                rect,
                offset,
                location,
                indices: first_index..first_index + index_count,
                triangle_count,
                is_strip: draw.is_strip,
                is_morphed: draw.morph.is_some(),
                is_underside_hidden: draw.is_underside_hidden,
                is_masked: material.is_masked
                    || globe_horizon.is_some_and(|horizon| horizon.may_hide_part_of(&draw.bounds.obb)),
                error_px: draw.error_px_at(magnification),
                skirt_triangles,
                visible_masks: None,
            });
        }

        let culler = cull_triangles(plan, view, &patches, &mut items);
        let dataset = &plan.scene.data.datasets[index];
        let seams = SeamList::new(dataset, &patches, culler.as_ref(), plan.params.lift_scale(), geometry);
        Self { items, seams, skirts, horizon: culler.map(|culler| culler.horizon) }
    }
}

/// Returns how a view sees a draw, or `None` if it does not.
#[inline]
fn screen_extent(plan: &TerrainPlan, view: &View, draw: &Draw) -> Option<ScreenExtent> {
    let extent = if plan.views.len() == 1 {
        // The selection has worked it out for this very view.
        ScreenExtent { magnification: draw.magnification, rect: draw.rect }
    } else {
        view.screen_extent(&draw.bounds.obb)?
    };
    (extent.magnification.perpendicular > 0.0).then_some(extent)
}

/// Sets `visible_masks` for the items whose triangles can be culled, if the parameters ask for that.
fn cull_triangles(
    plan: &TerrainPlan,
    view: &View,
    patches: &[PlacedPatch],
    items: &mut [DrawItem],
) -> Option<TriangleCuller> {
    if plan.params.culling != Culling::Triangles || !items.iter().any(|item| item.is_underside_hidden) {
        return None;
    }
    let draws: Vec<&Draw> = patches.iter().map(|patch| patch.draw).collect();
    let culler = TriangleCuller::new(plan.scene.data.world, view, &draws, plan.params.exaggeration)?;
    for (index, item) in items.iter_mut().enumerate() {
        if item.is_underside_hidden {
            item.visible_masks = Some(culler.visible_masks(index).into());
        }
    }
    Some(culler)
}
