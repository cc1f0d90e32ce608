//! The draws of one screen, sorted into batches that each need one pipeline and one pair of buffers.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use glam::DMat3;
use terrain::cache_hint::prefetch;
use terrain::camera::screen_rect::{Containment, ScreenRect};
use terrain::camera::view::{FULL_DEPTH_RANGE_M, View};
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::geometry::frustum::Frustum;
use terrain::geometry::oriented_box::OrientedBox;
use terrain::impostor::{ImpostorCell, ImpostorCoverage};
use terrain::lod::draw::Draw;
use terrain::occlusion::set_bits;
use terrain::patch::Cluster;
use vulkano::command_buffer::DrawIndexedIndirectCommand;

use crate::draw_list::seam_list::SeamDraw;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::draw_list::view_list::{DatasetList, DrawItem, ViewList};
use crate::streaming::residency::HandleSet;

/// A mesh that lies mostly on a screen is drawn whole if about this many of its triangles, or fewer, lie beside it. A GPU
/// clips them in less time than the CPU needs to read the mesh's clusters.
const MOST_CLIPPED_TRIANGLES: f32 = 256.0;

/// Of what was drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DrawStats {
    pub triangles: u64,
    pub tiles: u64,
    pub tiles_occluded: u64,
    pub tiles_in_impostors: u64,
    pub texels: u64,
    pub draw_calls: u64,
    /// The largest bound.
    pub error_px: f64,
}

impl DrawStats {
    pub(crate) fn add(&mut self, other: Self) {
        self.triangles += other.triangles;
        self.tiles += other.tiles;
        self.tiles_occluded += other.tiles_occluded;
        self.tiles_in_impostors += other.tiles_in_impostors;
        self.texels += other.texels;
        self.draw_calls += other.draw_calls;
        self.error_px = self.error_px.max(other.error_px);
    }
}

/// Where a batch's vertices and indices are. Batches are drawn in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Geometry {
    /// All in the pool.
    Patches { is_morphed: bool, is_strip: bool, culls_back: bool },
    /// The indices are among `ScreenList::culled_triangles`.
    CulledPatches { is_morphed: bool },
    /// All in the pool.
    Seams,
    /// The indices are among `SeamList::culled_triangles`.
    CulledSeams,
    /// All in the view's `Skirts`.
    Skirts,
}

pub struct Batch {
    pub geometry: Geometry,
    pub is_masked: bool,
    /// Front to back. A draw's instance is the number of its item.
    pub draws: Vec<DrawIndexedIndirectCommand>,
}

/// One dataset's part of a screen.
#[derive(Default)]
pub struct DatasetDraws {
    pub batches: Vec<Batch>,
    /// The numbers of the items that have any draw.
    pub items: Vec<u32>,
    pub triangles: u64,
}

pub struct ScreenList {
    pub view: View,
    pub view_list: Arc<ViewList>,
    pub datasets: Vec<DatasetDraws>,
    pub culled_triangles: Vec<[u16; 3]>,
    pub stats: DrawStats,
    /// The triangles that an impostor of each cell would take the place of.
    pub triangles_by_cell: HashMap<ImpostorCell, u64>,
}

struct ListBuilder<'a> {
    plan: &'a TerrainPlan,
    view: &'a View,
    window: ScreenRect,
    frustum: Frustum,
    /// Of the dataset that is being added.
    draws: DatasetDraws,
    culled_triangles: Vec<[u16; 3]>,
    stats: DrawStats,
    surfaces: HandleSet,
    triangles_by_cell: HashMap<ImpostorCell, u64>,
}

impl ScreenList {
    pub fn new(plan: &TerrainPlan, whole: Arc<ViewList>, view: &View) -> Self {
        let mut builder = ListBuilder {
            plan,
            view,
            window: view.screen_rect(),
            frustum: view.frustum(),
            draws: DatasetDraws::default(),
            culled_triangles: Vec::new(),
            stats: DrawStats::default(),
            surfaces: HandleSet::default(),
            triangles_by_cell: HashMap::default(),
        };
        let datasets =
            whole.datasets.iter().enumerate().map(|(index, list)| builder.add_dataset(index, list)).collect();
        let occluded = whole.occluded.iter().zip(&plan.occluded);
        let occluded =
            occluded.filter(|(rect, bounds)| builder.overlap(**rect, bounds) != Containment::Outside).count();
        builder.stats.tiles_occluded += occluded as u64;
        let ListBuilder { culled_triangles, stats, triangles_by_cell, .. } = builder;
        Self { view: *view, view_list: whole, datasets, culled_triangles, stats, triangles_by_cell }
    }
}

impl ListBuilder<'_> {
    #[inline]
    fn overlap(&self, rect: Option<ScreenRect>, bounds: &OrientedBox) -> Containment {
        match rect {
            Some(rect) => rect.containment_in(self.window),
            None => self.view.magnification(bounds).map_or(Containment::Outside, |_| Containment::Partial),
        }
    }

    fn is_nearly_inside(&self, item: &DrawItem) -> bool {
        let outside = item.rect.map_or(1.0, |rect| 1.0 - rect.fraction_within(self.window));
        outside < 0.55 && outside * item.triangle_count as f32 <= MOST_CLIPPED_TRIANGLES && item.shown.is_none()
    }

    fn add_dataset(&mut self, index: usize, list: &DatasetList) -> DatasetDraws {
        let own = &self.plan.datasets[index];
        let mut seen = Vec::with_capacity(list.items.len());
        for (number, item) in (0..).zip(&list.items) {
            let draw = &own.draws[item.draw as usize];
            match self.overlap(item.rect, &draw.bounds.obb) {
                Containment::Outside => {}
                Containment::Partial if self.is_nearly_inside(item) => {
                    seen.push((number, item, draw, Containment::Inside))
                }
                overlap => seen.push((number, item, draw, overlap)),
            }
        }
        // Only the patches that cross the screen's edge are read. Each pass fetches what the next has to follow.
        let crossing: Vec<&Draw> =
            seen.iter().filter(|(.., overlap)| *overlap == Containment::Partial).map(|(_, _, draw, _)| *draw).collect();
        crossing.iter().for_each(|draw| prefetch(&draw.patch.meshes));
        crossing.iter().for_each(|draw| prefetch(&draw.mesh().clusters));
        crossing.iter().for_each(|draw| prefetch(&draw.mesh().clusters[..]));

        for (number, item, draw, overlap) in seen {
            let is_hidden = item.shown.as_ref().is_some_and(|shown| shown.iter().all(|&mask| mask == 0));
            self.stats.tiles += u64::from(!is_hidden);
            self.stats.tiles_occluded += u64::from(is_hidden);
            // A hidden mesh counts too, since the ground that it stands for may not be hidden.
            self.stats.error_px = self.stats.error_px.max(item.error_px);

            let triangles_before = self.draws.triangles;
            self.add_patch(number, item, draw, overlap);
            self.add_seam(number, item, &list.seams.draws[number as usize]);
            self.add_triangles(Geometry::Skirts, number, item, 0, 3 * item.skirt.start..3 * item.skirt.end);
            if self.draws.triangles > triangles_before {
                self.draws.items.push(number);
                for surface in own.materials[item.draw as usize].surfaces {
                    self.stats.texels +=
                        u64::from(self.surfaces.insert(surface.handle)) * (TEXTURE_SIDE * TEXTURE_SIDE) as u64;
                }
            }
        }
        self.stats.triangles += self.draws.triangles;
        self.draws.batches.sort_by_key(|batch| (batch.geometry, batch.is_masked));
        std::mem::take(&mut self.draws)
    }

    #[inline]
    fn add_draw(&mut self, geometry: Geometry, number: u32, item: &DrawItem, first_vertex: u32, indices: Range<u32>) {
        let batches = &mut self.draws.batches;
        let found = batches.iter().position(|batch| batch.geometry == geometry && batch.is_masked == item.is_masked);
        let batch = match found {
            Some(found) => &mut batches[found],
            None => batches.push_mut(Batch { geometry, is_masked: item.is_masked, draws: Vec::new() }),
        };
        match batch.draws.last_mut() {
            Some(last) if last.first_instance == number && last.first_index + last.index_count == indices.start => {
                last.index_count += indices.len() as u32;
            }
            _ => batch.draws.push(DrawIndexedIndirectCommand {
                index_count: indices.len() as u32,
                instance_count: 1,
                first_index: indices.start,
                vertex_offset: first_vertex,
                first_instance: number,
            }),
        }
    }

    #[inline]
    fn add_triangles(
        &mut self,
        geometry: Geometry,
        number: u32,
        item: &DrawItem,
        first_vertex: u32,
        indices: Range<u32>,
    ) {
        if !indices.is_empty() {
            self.draws.triangles += indices.len() as u64 / 3;
            self.add_draw(geometry, number, item, first_vertex, indices);
        }
    }

    fn add_seam(&mut self, number: u32, item: &DrawItem, seam: &SeamDraw) {
        match seam {
            SeamDraw::None => {}
            SeamDraw::Whole { mesh, triangle_count } => {
                let indices = mesh.first_index..mesh.first_index + 3 * triangle_count;
                self.add_triangles(Geometry::Seams, number, item, mesh.first_vertex, indices);
            }
            SeamDraw::Culled { first_vertex, triangles } => {
                self.add_triangles(
                    Geometry::CulledSeams,
                    number,
                    item,
                    *first_vertex,
                    3 * triangles.start..3 * triangles.end,
                );
            }
        }
    }

    fn add_patch(&mut self, number: u32, item: &DrawItem, draw: &Draw, overlap: Containment) {
        let (mesh, is_morphed) = (item.location.mesh, item.is_morphed);
        let in_pool = Geometry::Patches { is_morphed, is_strip: item.is_strip, culls_back: item.is_underside_hidden };
        let reaches_impostors =
            |coverage: &&ImpostorCoverage| draw.bounds.obb.max_distance(self.view.eye) > coverage.grid.nearest_m();
        let coverage = self.plan.coverage.as_ref().filter(reaches_impostors);
        let is_whole =
            overlap == Containment::Inside && self.view.depth_range_m == FULL_DEPTH_RANGE_M && coverage.is_none();
        let first_index = mesh.first_index + item.indices.start;
        if item.shown.is_none() && (is_whole || item.is_strip) {
            self.draws.triangles += u64::from(item.triangle_count);
            self.add_draw(in_pool, number, item, mesh.first_vertex, first_index..mesh.first_index + item.indices.end);
            return;
        }

        // The clusters' boxes are of the mesh as it is before it morphs.
        let moved_m = || 2.0 * draw.bounds.error_m(draw.accuracy) as f32;
        let frustum = if is_morphed { self.frustum.expanded(moved_m()) } else { self.frustum };
        let (stretch, clusters) = (self.plan.params.lift_scale(), &draw.mesh().clusters);
        let is_drawn = |builder: &mut Self, cluster: &Cluster, count: u32| {
            (is_whole || cluster.intersects_frustum(&frustum, item.offset, stretch))
                && coverage.is_none_or(|coverage| !builder.is_in_impostor(coverage, item, cluster, count))
        };
        let Some(shown) = &item.shown else {
            for (start, cluster) in (0..item.triangle_count).step_by(Cluster::TRIANGLES).zip(clusters) {
                let end = item.triangle_count.min(start + Cluster::TRIANGLES as u32);
                if is_drawn(self, cluster, end - start) {
                    self.add_triangles(
                        in_pool,
                        number,
                        item,
                        mesh.first_vertex,
                        first_index + 3 * start..first_index + 3 * end,
                    );
                }
            }
            return;
        };

        // The indices are written anew anyway, so the nearest clusters can come first and spare the others' pixels.
        let mut order: Vec<usize> = (0..clusters.len()).filter(|&i| shown[i] != 0).collect();
        order.sort_by_cached_key(|&i| clusters[i].eye_relative_box(item.offset, stretch)[0].length_squared().to_bits());
        let (triangles, start) = (draw.patch.triangles_of(draw.mesh()), 3 * self.culled_triangles.len() as u32);
        for i in order {
            if is_drawn(self, &clusters[i], shown[i].count_ones()) {
                self.culled_triangles.extend(set_bits(shown[i]).map(|bit| triangles[i * Cluster::TRIANGLES + bit]));
            }
        }
        let indices = start..3 * self.culled_triangles.len() as u32;
        self.add_triangles(Geometry::CulledPatches { is_morphed }, number, item, mesh.first_vertex, indices);
    }

    /// If no impostor stands in for the cluster, its `count` of triangles is noted for the one that could.
    fn is_in_impostor(&mut self, coverage: &ImpostorCoverage, item: &DrawItem, cluster: &Cluster, count: u32) -> bool {
        let [middle, half] =
            cluster.eye_relative_box(item.offset, self.plan.params.lift_scale()).map(|part| part.as_dvec3());
        let middle = middle + self.view.eye - coverage.grid.eye;
        if coverage.covers_disc(middle, coverage.horizontal_radius(DMat3::from_diagonal(half))) {
            return true;
        }
        if let Some(cell) = coverage.grid.cell_at(middle).filter(|_| item.is_underside_hidden) {
            *self.triangles_by_cell.entry(cell).or_default() += u64::from(count);
        }
        false
    }
}
