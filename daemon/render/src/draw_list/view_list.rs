//! A plan as one eye sees it through one plane: where its patches lie, their seams and skirts, and the triangles that are
//! hidden. The screens of a wall share it.

use std::ops::Range;

use glam::{Vec3, Vec4};
use terrain::camera::screen_rect::ScreenRect;
use terrain::camera::view::{NEAR_M, ScreenExtent, View};
use terrain::lod::draw::Draw;
use terrain::occlusion::{HorizonBuffer, TriangleCuller};
use terrain::patch::MeshSummary;

use crate::draw_list::seam_list::{PlacedPatch, SeamList};
use crate::draw_list::skirts::Skirts;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::params::Culling;
use crate::streaming::geometry::cache::{GeometryCache, PatchLocation};

/// The places of this many draws are looked up together, so that their cache misses overlap.
const PREFETCHED_DRAWS: usize = 32;

#[derive(Default)]
pub struct ViewList {
    pub datasets: Vec<DatasetList>,
    /// One for each of the plan's occluded tiles.
    pub occluded: Vec<Option<ScreenRect>>,
}

pub struct DatasetList {
    /// Front to back. An item's number is that of its instance.
    pub items: Vec<DrawItem>,
    pub seams: SeamList,
    pub skirts: Skirts,
    /// Set if its triangles were culled.
    pub horizon: Option<HorizonBuffer>,
}

/// A patch that the view sees.
pub struct DrawItem {
    /// The number of its draw in the plan.
    pub draw: u32,
    pub rect: Option<ScreenRect>,
    /// Of the patch's origin from the eye.
    pub offset: Vec3,
    pub location: PatchLocation,
    /// Of its whole mesh, counted from the patch's first.
    pub indices: Range<u32>,
    pub triangle_count: u32,
    pub is_strip: bool,
    pub is_morphed: bool,
    pub is_underside_hidden: bool,
    /// Some of it is cut away, by another dataset or by the Earth's curve.
    pub is_masked: bool,
    pub error_px: f64,
    /// Among the skirts' triangles.
    pub skirt: Range<u32>,
    /// If its triangles were culled: for each cluster, a bit for each that may show.
    pub shown: Option<Box<[u32]>>,
}

impl ViewList {
    pub fn new(plan: &TerrainPlan, view: &View, geometry: &mut GeometryCache) -> Self {
        Self {
            datasets: (0..plan.datasets.len()).map(|index| DatasetList::new(plan, index, view, geometry)).collect(),
            occluded: plan.occluded.iter().map(|bounds| view.project_box(bounds)).collect(),
        }
    }

    /// Of the first dataset, if its triangles were culled.
    pub fn horizon(&self) -> Option<&HorizonBuffer> {
        self.datasets.first()?.horizon.as_ref()
    }

    /// The share of a screen's picture, from the top, in which the sky may show if the terrain leaves no gap.
    pub fn sky_fraction(&self, screen: &View) -> Option<f64> {
        let horizon = self.horizon()?;
        let (plane, crest) = (&horizon.plane, horizon.lowest_ridge_height(horizon.plane.full_width())?);
        let clip = |direction: Vec3| screen.clip_from_offset() * direction.extend(0.0);
        let ends = [0.0, plane.columns as f32].map(|column| clip(plane.ray(column, crest)));
        let up = clip(plane.ray(0.0, 1.0) - plane.ray(0.0, 0.0));
        let is_upright = |end: &Vec4| end.w > 0.0 && up.y * end.w < end.y * up.w;
        let lowest = (ends[0].y / ends[0].w).max(ends[1].y / ends[1].w);
        (plane.bounded && ends.iter().all(is_upright)).then(|| f64::from(lowest / 2.0 + 0.501).clamp(0.0, 1.0))
    }
}

impl DatasetList {
    fn new(plan: &TerrainPlan, index: usize, view: &View, geometry: &mut GeometryCache) -> Self {
        let (own, params) = (&plan.datasets[index], &plan.params);
        let globe_horizon = plan.globe_horizon(view);
        let mut items = Vec::with_capacity(own.draws.len());
        let mut patches = Vec::with_capacity(own.draws.len());
        let mut skirts = Skirts::default();
        for (number, (draw, material)) in (0..).zip(own.draws.iter().zip(&own.materials)) {
            let bounds = &draw.bounds.obb;
            if (number as usize).is_multiple_of(PREFETCHED_DRAWS) {
                own.draws[number as usize..].iter().take(PREFETCHED_DRAWS).for_each(|draw| geometry.prefetch(draw));
            }
            let appearance = match plan.views.len() {
                1 => Some(ScreenExtent { magnification: draw.magnification, rect: draw.rect }),
                _ => view.screen_extent(bounds),
            };
            let Some(ScreenExtent { magnification, rect }) =
                appearance.filter(|seen| seen.magnification.perpendicular > 0.0)
            else {
                continue;
            };
            let Some(place) = geometry.locate_or_upload(draw) else { continue };
            let offset = (draw.origin - view.eye).as_vec3();
            let patch = patches.push_mut(PlacedPatch {
                draw,
                offset,
                slot: place.slot,
                serial: draw.serial,
                key: draw.tile.key,
                mesh: draw.mesh as u16,
            });

            let first_skirt = skirts.triangles.len() as u32;
            if let Some(posts) = &material.curtain {
                skirts.add_curtain(posts, plan, view);
            }
            if draw.bounds.has_skirt {
                skirts.add_boundary(patch, magnification, plan, view);
            }
            if view.depth_range_m[0] > NEAR_M {
                skirts.add_at_near_plane(patch, plan, view);
            }

            let MeshSummary { first_index, index_count, triangle_count, .. } = draw.summary;
            items.push(DrawItem {
                draw: number,
                rect,
                offset,
                location: place,
                indices: first_index..first_index + index_count,
                triangle_count,
                is_strip: draw.is_strip,
                is_morphed: draw.morph.is_some(),
                is_underside_hidden: draw.underside_hidden,
                is_masked: material.is_masked || globe_horizon.is_some_and(|horizon| horizon.may_hide_part_of(bounds)),
                error_px: draw.error_px_at(magnification),
                skirt: first_skirt..skirts.triangles.len() as u32,
                shown: None,
            });
        }

        let culler = cull_triangles(plan, view, &patches, &mut items);
        let seams =
            SeamList::new(&plan.scene.data.datasets[index], &patches, culler.as_ref(), params.lift_scale(), geometry);
        Self { items, seams, skirts, horizon: culler.map(|culler| culler.horizon) }
    }
}

/// Sets `shown` for the items whose triangles can be culled, if the parameters ask for that.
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
    for (number, item) in items.iter_mut().enumerate().filter(|(_, item)| item.is_underside_hidden) {
        item.shown = Some(culler.visible_masks(number).into());
    }
    Some(culler)
}
