//! Culls a view list to one screen's frustum, by patches and by clusters of triangles, and batches what is left.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DMat3;
use terrain::camera::projected_bounds::{Containment, ScreenRect};
use terrain::camera::view::{FULL_DEPTH_RANGE_M, View};
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::cpu_prefetch::prefetch;
use terrain::geometry::frustum::Frustum;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::{ImpostorCell, ImpostorCoverage};
use terrain::lod::draw::Draw;
use terrain::occlusion::set_bits;
use terrain::patch::Cluster;

use crate::draw_list::batches::{BatchItem, BatchKind, DatasetDraws, index_range};
use crate::draw_list::seam_list::SeamDraw;
use crate::draw_list::stats::DrawStats;
use crate::draw_list::terrain_plan::{DatasetPlan, TerrainPlan};
use crate::draw_list::view_list::{DatasetList, DrawItem, ViewList};
use crate::streaming::residency::HandleSet;

/// A mesh that lies mostly on a screen is drawn uncut if about this many of its triangles, or fewer, lie beside it. A
/// GPU clips them in less time than the CPU needs to read the mesh's clusters.
const MAX_CLIPPED_TRIANGLES: f32 = 256.0;
/// A mesh counts as lying mostly on a screen if less than this fraction of its rectangle is outside.
const MAX_CLIPPED_FRACTION: f32 = 0.55;
const SURFACE_TEXELS: u64 = (TEXTURE_SIDE * TEXTURE_SIDE) as u64;

/// The draws of one screen.
pub struct ScreenList {
    pub view: View,
    /// The list that the draws were picked from.
    pub view_list: Arc<ViewList>,
    pub datasets: Vec<DatasetDraws>,
    /// What occlusion culling has left of the patches whose triangles were culled.
    pub visible_triangles: Vec<[u16; 3]>,
    pub stats: DrawStats,
    /// How many triangles an impostor of each cell would take the place of.
    pub triangles_by_cell: HashMap<ImpostorCell, u64>,
}

impl ScreenList {
    pub fn new(plan: &TerrainPlan, view_list: Arc<ViewList>, view: &View) -> Self {
        let mut builder = ScreenListBuilder {
            plan,
            view,
            screen_rect: view.screen_rect(),
            frustum: view.frustum(),
            draws: DatasetDraws::default(),
            visible_triangles: Vec::new(),
            stats: DrawStats::default(),
            counted_surfaces: HandleSet::default(),
            triangles_by_cell: HashMap::default(),
        };
        let planned_and_listed = plan.datasets.iter().zip(&view_list.datasets);
        let datasets = planned_and_listed.map(|(planned, list)| builder.add_dataset(planned, list)).collect();
        for (&rect, bounds) in view_list.occluded.iter().zip(&plan.occluded) {
            if builder.containment(rect, bounds) != Containment::Outside {
                builder.stats.tiles_occluded += 1;
            }
        }
        let ScreenListBuilder { visible_triangles, stats, triangles_by_cell, .. } = builder;
        Self { view: *view, view_list, datasets, visible_triangles, stats, triangles_by_cell }
    }
}

/// An item of the view list that lies at least partly on the screen.
struct OnScreenItem<'a> {
    index: u32,
    item: &'a DrawItem,
    draw: &'a Draw,
    containment: Containment,
}

impl OnScreenItem<'_> {
    fn batch_item(&self) -> BatchItem {
        BatchItem { index: self.index, is_masked: self.item.is_masked }
    }
}

/// The tests that the clusters of one patch have to pass.
struct ClusterTests<'a> {
    /// It is `None` if all clusters are known to be in the frustum.
    frustum: Option<Frustum>,
    /// It is `None` if the patch is nearer than all impostors.
    coverage: Option<&'a ImpostorCoverage>,
    lift_scale: f32,
}

struct ScreenListBuilder<'a> {
    plan: &'a TerrainPlan,
    view: &'a View,
    screen_rect: ScreenRect,
    frustum: Frustum,
    /// The draws of the dataset that is being added.
    draws: DatasetDraws,
    visible_triangles: Vec<[u16; 3]>,
    stats: DrawStats,
    counted_surfaces: HandleSet,
    triangles_by_cell: HashMap<ImpostorCell, u64>,
}

impl ScreenListBuilder<'_> {
    #[inline]
    fn containment(&self, rect: Option<ScreenRect>, bounds: &OrientedBox) -> Containment {
        match rect {
            Some(rect) => rect.containment_in(self.screen_rect),
            None if self.view.magnification(bounds).is_some() => Containment::Partial,
            None => Containment::Outside,
        }
    }

    fn is_nearly_inside(&self, item: &DrawItem) -> bool {
        let outside = item.rect.map_or(1.0, |rect| 1.0 - rect.fraction_within(self.screen_rect));
        outside < MAX_CLIPPED_FRACTION
            && outside * item.triangle_count as f32 <= MAX_CLIPPED_TRIANGLES
            && item.visible_masks.is_none()
    }

    fn add_dataset(&mut self, planned: &DatasetPlan, list: &DatasetList) -> DatasetDraws {
        let on_screen = self.items_on_screen(planned, list);
        prefetch_clusters(&on_screen);
        for entry in &on_screen {
            self.add_item(entry, planned, list);
        }
        self.stats.triangles += self.draws.triangles;
        self.draws.batches.sort_by_key(|batch| (batch.kind, batch.is_masked));
        std::mem::take(&mut self.draws)
    }

    fn items_on_screen<'b>(&self, planned: &'b DatasetPlan, list: &'b DatasetList) -> Vec<OnScreenItem<'b>> {
        let mut on_screen = Vec::with_capacity(list.items.len());
        for (index, item) in (0..).zip(&list.items) {
            let draw = &planned.draws[item.draw as usize];
            let containment = match self.containment(item.rect, &draw.bounds.obb) {
                Containment::Outside => continue,
                Containment::Partial if self.is_nearly_inside(item) => Containment::Inside,
                containment => containment,
            };
            on_screen.push(OnScreenItem { index, item, draw, containment });
        }
        on_screen
    }

    /// Adds an item's patch, seams and skirts, and counts them.
    #[inline]
    fn add_item(&mut self, entry: &OnScreenItem, planned: &DatasetPlan, list: &DatasetList) {
        let item = entry.item;
        let is_hidden = item.visible_masks.as_ref().is_some_and(|masks| masks.iter().all(|&mask| mask == 0));
        if is_hidden {
            self.stats.tiles_occluded += 1;
        } else {
            self.stats.tiles += 1;
        }
        // A hidden mesh counts too, since the ground that it stands for may not be hidden.
        self.stats.error_px = self.stats.error_px.max(item.error_px);

        let triangles_before = self.draws.triangles;
        self.add_patch(entry);
        self.add_seam(entry.batch_item(), &list.seams.draws[entry.index as usize]);
        self.draws.add_triangles(BatchKind::Skirts, entry.batch_item(), 0, index_range(&item.skirt_triangles));
        if self.draws.triangles > triangles_before {
            self.draws.items.push(entry.index);
            let textures = &planned.materials[item.draw as usize].textures;
            for surface in [textures.left, textures.right] {
                if self.counted_surfaces.insert(surface.handle) {
                    self.stats.texels += SURFACE_TEXELS;
                }
            }
        }
    }

    fn add_seam(&mut self, item: BatchItem, seam: &SeamDraw) {
        match seam {
            SeamDraw::None => {}
            SeamDraw::Unculled { mesh, triangle_count } => {
                let indices = mesh.first_index..mesh.first_index + 3 * triangle_count;
                self.draws.add_triangles(BatchKind::Seams, item, mesh.first_vertex, indices);
            }
            SeamDraw::Culled { first_vertex, triangles } => {
                self.draws.add_triangles(BatchKind::CulledSeams, item, *first_vertex, index_range(triangles));
            }
        }
    }

    fn add_patch(&mut self, entry: &OnScreenItem) {
        let OnScreenItem { item, draw, containment, .. } = *entry;
        let plan = self.plan;
        let coverage = plan
            .coverage
            .as_ref()
            .filter(|coverage| draw.bounds.obb.max_distance(self.view.eye) > coverage.grid.nearest_m());
        let is_uncut =
            containment == Containment::Inside && self.view.depth_range_m == FULL_DEPTH_RANGE_M && coverage.is_none();
        if item.visible_masks.is_none() && (is_uncut || item.is_strip) {
            let mesh = item.location.mesh;
            let indices = mesh.first_index + item.indices.start..mesh.first_index + item.indices.end;
            self.draws.triangles += u64::from(item.triangle_count);
            self.draws.add_draw(pooled_patch_kind(item), entry.batch_item(), mesh.first_vertex, indices);
            return;
        }

        let frustum = if is_uncut {
            None
        } else if item.is_morphed {
            // The clusters' boxes are of the mesh as it is before it morphs.
            Some(self.frustum.expanded(2.0 * draw.bounds.error_m(draw.accuracy) as f32))
        } else {
            Some(self.frustum)
        };
        let tests = ClusterTests { frustum, coverage, lift_scale: plan.params.lift_scale() };
        match &item.visible_masks {
            None => self.add_clusters(entry, &tests),
            Some(masks) => self.add_visible_triangles(entry, masks, &tests),
        }
    }

    /// Draws the clusters that pass the tests, with the indices that are in the pool.
    fn add_clusters(&mut self, entry: &OnScreenItem, tests: &ClusterTests) {
        let item = entry.item;
        let mesh = item.location.mesh;
        let kind = pooled_patch_kind(item);
        let first_index = mesh.first_index + item.indices.start;
        let starts = (0..item.triangle_count).step_by(Cluster::TRIANGLES);
        for (start, cluster) in starts.zip(&entry.draw.mesh().clusters) {
            let end = item.triangle_count.min(start + Cluster::TRIANGLES as u32);
            if self.test_cluster(tests, item, cluster, end - start) {
                let indices = first_index + 3 * start..first_index + 3 * end;
                self.draws.add_triangles(kind, entry.batch_item(), mesh.first_vertex, indices);
            }
        }
    }

    /// Draws the unoccluded triangles of the clusters that pass the tests, with indices that are written anew.
    fn add_visible_triangles(&mut self, entry: &OnScreenItem, masks: &[u32], tests: &ClusterTests) {
        let OnScreenItem { item, draw, .. } = *entry;
        let clusters = &draw.mesh().clusters;
        // The indices are written anew anyway, so the nearest clusters can come first and spare the others' pixels.
        let mut order: Vec<usize> = (0..clusters.len()).filter(|&i| masks[i] != 0).collect();
        order.sort_by_cached_key(|&i| {
            let [centre, _] = clusters[i].eye_relative_box(item.offset, tests.lift_scale);
            centre.length_squared().to_bits()
        });

        let triangles = draw.patch.triangles_of(draw.mesh());
        let start = self.visible_triangles.len() as u32;
        for i in order {
            if self.test_cluster(tests, item, &clusters[i], masks[i].count_ones()) {
                self.visible_triangles.extend(set_bits(masks[i]).map(|bit| triangles[i * Cluster::TRIANGLES + bit]));
            }
        }
        let indices = index_range(&(start..self.visible_triangles.len() as u32));
        let kind = BatchKind::CulledPatches { is_morphed: item.is_morphed };
        self.draws.add_triangles(kind, entry.batch_item(), item.location.mesh.first_vertex, indices);
    }

    /// Returns whether a cluster is to be drawn. If an impostor could stand in for it, but none does, its triangles are
    /// counted for that impostor's cell.
    #[inline]
    fn test_cluster(&mut self, tests: &ClusterTests, item: &DrawItem, cluster: &Cluster, triangle_count: u32) -> bool {
        if let Some(frustum) = &tests.frustum
            && !cluster.intersects_frustum(frustum, item.offset, tests.lift_scale)
        {
            return false;
        }
        let Some(coverage) = tests.coverage else { return true };
        let [centre, half_size] = cluster.eye_relative_box(item.offset, tests.lift_scale);
        let centre = centre.as_dvec3() + self.view.eye - coverage.grid.eye;
        if coverage.covers_disc(centre, coverage.horizontal_radius(DMat3::from_diagonal(half_size.as_dvec3()))) {
            return false;
        }
        if item.is_underside_hidden
            && let Some(cell) = coverage.grid.cell_at(centre)
        {
            *self.triangles_by_cell.entry(cell).or_default() += u64::from(triangle_count);
        }
        true
    }
}

#[inline]
fn pooled_patch_kind(item: &DrawItem) -> BatchKind {
    BatchKind::Patches { is_morphed: item.is_morphed, is_strip: item.is_strip, culls_back: item.is_underside_hidden }
}

/// Asks the CPU for the clusters of the patches that cross the screen's edge, which are the only ones that are read.
/// Each loop fetches the pointer that the next has to follow.
fn prefetch_clusters(on_screen: &[OnScreenItem]) {
    let crossing: Vec<&Draw> =
        on_screen.iter().filter(|entry| entry.containment == Containment::Partial).map(|entry| entry.draw).collect();
    for draw in &crossing {
        prefetch(&draw.patch.meshes);
    }
    for draw in &crossing {
        prefetch(&draw.mesh().clusters);
    }
    for draw in &crossing {
        prefetch(&draw.mesh().clusters[..]);
    }
}
