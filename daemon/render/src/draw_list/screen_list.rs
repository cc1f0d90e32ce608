//! Which triangles of a plan one view draws, worked out on the CPU.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};
use glam::{DMat3, Vec3};
use parking_lot::Mutex;
use terrain::codec::image_codec::{GUTTER, SIDE};
use terrain::impostor::Cell;
use terrain::nested::Morph;
use terrain::occlusion::bits;
use terrain::patch::{Cluster, Patch};
use terrain::seams::{Drawn, Seams};
use terrain::tile::BLOCK;
use terrain::view::{NEAR_M, View};

use crate::draw_list::plan::{Piece, Plan};
use crate::draw_list::skirts;
use crate::draw_list::view_culling::{CulledView, drawn};
use crate::params::{DebugView, hue};
use crate::streaming::assets::PatchBuffer;
use crate::vk::pipelines::Instance;

/// Of what was drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DrawStats {
    pub triangles: u64,
    pub tiles: u64,
    pub tiles_occluded: u64,
    pub tiles_in_impostors: u64,
    pub texels: u64,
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
        self.error_px = self.error_px.max(other.error_px);
    }
}

/// One patch with its seams. Its number among the calls is that of its instance.
pub struct Call {
    pub patch: Arc<Patch>,
    pub mesh: usize,
    pub morph: Option<Morph>,
    /// As in `Piece`.
    pub buffer: Option<PatchBuffer>,
    /// Where the patch's own indices begin in that buffer. Without it, the runs are of the batch's indices.
    pub indices_at: Option<u64>,
    pub runs: Vec<Range<u32>>,
    /// Its one run is of strips.
    pub is_strip: bool,
    pub seam: Range<u32>,
    pub surfaces: [usize; 2],
    /// Some of it is cut away, by another dataset or by the Earth's curve.
    pub masked: bool,
    pub sealed: bool,
}

#[derive(Default)]
pub struct Batch {
    pub calls: Vec<Call>,
    pub instances: Vec<Instance>,
    /// The triangles that passed the sieve, or that are not on the GPU.
    pub indices: Vec<[u16; 3]>,
    pub seams: Seams,
    pub figures: DrawStats,
    /// Of its triangles.
    pub by_dataset: Vec<u64>,
    /// The triangles that an impostor would take the place of.
    pub by_cell: HashMap<Cell, u64>,
}

/// What has been worked out for a plan so far.
pub struct Batches {
    pub sifted: Vec<(View, OnceLock<Vec<CulledView>>)>,
    pub made: Mutex<Vec<(View, Arc<Batch>)>>,
}

impl Batches {
    pub fn new(views: &[View]) -> Self {
        Self { sifted: views.iter().map(|&view| (view, OnceLock::new())).collect(), made: Mutex::default() }
    }
}

impl Plan {
    /// For each of its surfaces, whether a batch that has been made draws with it.
    pub(crate) fn surfaces_in_use(&self) -> Vec<bool> {
        let mut used = vec![false; self.surfaces.len()];
        for (_, batch) in self.batches.made.lock().iter() {
            batch.calls.iter().flat_map(|call| call.surfaces).for_each(|number| used[number] = true);
        }
        used
    }

    pub(crate) fn batch(&self, view: &View) -> Arc<Batch> {
        let mut made = self.batches.made.lock();
        let known = made.iter().find(|(own, _)| own == view).map(|(_, batch)| batch.clone());
        known.unwrap_or_else(|| made.push_mut((*view, Batch::new(self, view).into())).1.clone())
    }
}

impl Batch {
    fn new(plan: &Plan, view: &View) -> Self {
        let mut batch = Self { by_dataset: vec![0; plan.pieces.len()], ..Self::default() };
        let Some((whole, all)) = plan.sifted(view) else { return batch };
        let (curve, mut surfaces) = (plan.curve(view), HashSet::default());
        for (dataset, (pieces, sifted)) in plan.pieces.iter().zip(all).enumerate().rev() {
            for (i, piece) in sifted.seen.iter().map(|&number| &pieces[number]).enumerate() {
                let footprint = &piece.draw.footprint;
                let Some(magnification) = view.magnification(&footprint.bounds) else { continue };
                let (drawn, error_px) = (drawn(piece, plan, whole), piece.draw.error_px(magnification));
                let seam = batch.add_strips(plan, view, piece, &drawn, &sifted.seams, i);
                let (shown, vertex_bytes, mesh) =
                    (sifted.shown[i].as_deref(), piece.patch.vertex_bytes() as u64, drawn.mesh());
                let has_indices = piece.buffer.as_ref().is_none_or(|buffer| buffer.bytes.size() > vertex_bytes);
                let indices_at = (has_indices && shown.is_none()).then_some(vertex_bytes);
                let is_strip = indices_at.is_some() && !mesh.strip.is_empty();
                let runs = match is_strip {
                    true => [mesh.strip.start as u32..mesh.strip.end as u32; 1].into(),
                    false => batch.add_triangles(plan, view, piece, &drawn, (shown, indices_at.is_none())),
                };
                let is_hidden = shown.is_some_and(|shown| shown.iter().all(|&mask| mask == 0));
                let own = if is_strip { 3 * mesh.triangles.len() } else { runs.iter().map(Range::len).sum() };
                let indices = (own + seam.len()) as u64;
                batch.by_dataset[dataset] += indices / 3;
                batch.figures.add(DrawStats {
                    triangles: indices / 3,
                    tiles: u64::from(!is_hidden),
                    tiles_occluded: u64::from(is_hidden),
                    // Of a hidden mesh too, since the ground that it stands for may not be.
                    error_px,
                    ..DrawStats::default()
                });
                if indices == 0 {
                    continue;
                }
                surfaces.extend(piece.surfaces);
                let (corner, scale) = piece.draw.key.within(piece.draw.surface);
                let window = (corner * f64::from(BLOCK) + GUTTER as f64).extend(scale * f64::from(BLOCK)) / SIDE as f64;
                batch.instances.push(Instance {
                    offset: drawn.offset,
                    window: window.as_vec3(),
                    tint: tint(plan, piece, error_px),
                });
                batch.calls.push(Call {
                    patch: piece.patch.clone(),
                    mesh: piece.draw.mesh,
                    morph: piece.draw.morph,
                    buffer: piece.buffer.clone(),
                    indices_at,
                    runs,
                    is_strip,
                    seam,
                    surfaces: piece.surfaces,
                    masked: piece.masked || curve.is_some_and(|curve| curve.touches(&footprint.bounds)),
                    sealed: piece.draw.sealed,
                });
            }
        }
        batch.figures.tiles_occluded +=
            plan.occluded.iter().filter_map(|bounds| view.magnification(bounds)).count() as u64;
        batch.figures.texels = (surfaces.len() * SIDE * SIDE) as u64;
        batch
    }

    /// The piece is number `i` of those that `seams` is of.
    fn add_strips(
        &mut self,
        plan: &Plan,
        view: &View,
        piece: &Piece,
        drawn: &Drawn,
        seams: &Seams,
        i: usize,
    ) -> Range<u32> {
        let (all, range) = (&mut self.seams, &seams.ranges[i]);
        // A seam's vertices lie together, from its least index to its greatest.
        let (start, own) = (all.indices.len() as u32, &seams.indices[range.start as usize..range.end as usize]);
        if let Some((&least, &greatest)) = own.iter().min().zip(own.iter().max()) {
            all.indices.extend(own.iter().map(|index| index - least + all.vertices.len() as u32));
            all.vertices.extend(&seams.vertices[least as usize..=greatest as usize]);
        }
        piece.curtain.iter().for_each(|posts| skirts::curtain(all, posts, plan, view));
        if piece.draw.footprint.hemmed {
            skirts::hem(all, piece, drawn, plan, view);
        }
        if view.depths_m[0] > NEAR_M {
            skirts::skirt(all, drawn, plan, view);
        }
        start..all.indices.len() as u32
    }

    /// Returns the runs of indices: of the batch's own if they are `copied`, and else of the patch's.
    fn add_triangles(
        &mut self,
        plan: &Plan,
        view: &View,
        piece: &Piece,
        drawn: &Drawn,
        (shown, copied): (Option<&[u32]>, bool),
    ) -> Vec<Range<u32>> {
        // The clusters' boxes are of the mesh as it is before it morphs.
        let moved_m = drawn.morph.map_or(0.0, |_| 2.0 * piece.draw.footprint.error_m(piece.draw.accuracy) as f32);
        let frustum = view.frustum().map(|side| side.with_w(side.w + moved_m * side.truncate().length()));
        let (stretch, mesh) = (plan.look.stretch(), drawn.mesh());
        let far_m = piece.draw.footprint.bounds.farthest(view.eye);
        let coverage = plan.coverage().filter(|coverage| far_m > coverage.rings.nearest_m());
        let mut runs: Vec<Range<u32>> = Vec::new();
        let mut order: Vec<usize> = (0..mesh.clusters.len()).collect();
        if shown.is_some() {
            // Their indices are written anew anyway, so the nearest can come first and spare the others' pixels.
            order.sort_by_cached_key(|&number| {
                mesh.clusters[number].around(drawn.offset, stretch)[0].length_squared().to_bits()
            });
        }
        for number in order {
            let rest = &drawn.patch.triangles_of(mesh)[number * Cluster::TRIANGLES..];
            let (cluster, triangles) = (&mesh.clusters[number], &rest[..rest.len().min(Cluster::TRIANGLES)]);
            let mask = shown.map(|shown| shown[number]);
            if mask == Some(0) || !cluster.is_within(&frustum, drawn.offset, stretch) {
                continue;
            }
            let count = mask.map_or(triangles.len() as u32, u32::count_ones);
            if let Some(coverage) = coverage {
                let [middle, half] = cluster.around(drawn.offset, stretch).map(|part| part.as_dvec3());
                let middle = middle + view.eye - coverage.rings.eye;
                if coverage.holds_disc(middle, coverage.level_radius(DMat3::from_diagonal(half))) {
                    continue;
                }
                if let Some(cell) = coverage.rings.cell_at(middle).filter(|_| piece.draw.sealed) {
                    *self.by_cell.entry(cell).or_default() += u64::from(count);
                }
            }
            let first =
                3 * if copied { self.indices.len() } else { mesh.triangles.start + number * Cluster::TRIANGLES } as u32;
            match mask {
                Some(mask) => self.indices.extend(bits(mask).map(|bit| triangles[bit])),
                None => self.indices.extend(if copied { triangles } else { &[] }),
            }
            match runs.last_mut().filter(|run| run.end == first) {
                Some(run) => run.end += 3 * count,
                None => runs.push(first..first + 3 * count),
            }
        }
        runs
    }
}

fn tint(plan: &Plan, piece: &Piece, error_px: f64) -> [f32; 4] {
    let share = (error_px / plan.look.thresholds.geometry_px) as f32;
    match plan.look.debug {
        DebugView::Off | DebugView::Wireframe | DebugView::Impostors => Vec3::ZERO.extend(0.0),
        DebugView::Level => hue(f32::from(piece.draw.key.level) * 0.21),
        // From blue through green to yellow at the threshold; red beyond it.
        DebugView::Error => hue(if share > 1.0 { 0.0 } else { 0.667 - 0.5 * share }),
    }
    .into()
}
