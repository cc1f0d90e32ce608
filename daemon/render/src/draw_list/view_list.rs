//! A plan as one of its views sees it: with its seams, and without the triangles that are hidden.

use glam::Vec4;
use terrain::occlusion::{GlobeHorizon, Horizon, TriangleCuller};
use terrain::seams::{Drawn, Seams};
use terrain::tree::Method;
use terrain::view::View;

use crate::draw_list::plan::{Piece, Plan};
use crate::params::Culling;

/// One dataset as one of the plan's views sees it. The screens of a wall share it.
pub struct CulledView {
    /// The numbers of the pieces that it sees.
    pub seen: Vec<usize>,
    pub seams: Seams,
    /// For each of those, if it went through the sieve, the triangles that may show.
    pub shown: Vec<Option<Vec<u32>>>,
    horizon: Option<Horizon>,
}

pub fn drawn<'a>(piece: &'a Piece, plan: &Plan, view: &View) -> Drawn<'a> {
    let offset = (piece.patch.origin(plan.look.exaggeration) - view.eye).as_vec3();
    Drawn { key: piece.draw.key, patch: &piece.patch, mesh: piece.draw.mesh, morph: piece.draw.morph.as_ref(), offset }
}

impl CulledView {
    fn new(plan: &Plan, index: usize, view: &View) -> Self {
        let (pieces, dataset) = (&plan.pieces[index], &plan.scenery.stage.datasets[index]);
        let bounds = |number: usize| &pieces[number].draw.footprint.bounds;
        let seen: Vec<usize> =
            (0..pieces.len()).filter(|&number| view.magnification(bounds(number)).is_some()).collect();
        let patches: Vec<Drawn> = seen.iter().map(|&number| drawn(&pieces[number], plan, view)).collect();
        let joined = matches!(dataset.tree.method, Method::Continuous { .. });
        let (mut seams, is_sealed) =
            (Seams::between(&patches, &dataset.placement, joined), |i: usize| pieces[seen[i]].draw.sealed);
        let far_m = seen.iter().map(|&number| bounds(number).farthest(view.eye)).fold(1.0, f64::max);
        let sifts = plan.look.culling == Culling::Triangles && (0..seen.len()).any(is_sealed);
        let sieve = sifts
            .then(|| TriangleCuller::new(plan.scenery.stage.world, view, &patches, plan.look.stretch(), far_m))
            .flatten();
        let shown = (0..seen.len()).map(|i| Some(sieve.as_ref().filter(|_| is_sealed(i))?.shown(i))).collect();
        if let Some(sieve) = &sieve {
            let (hides, mut kept) = (sieve.for_seams(&seams.vertices), Vec::with_capacity(seams.indices.len()));
            for (i, range) in seams.ranges.iter_mut().enumerate() {
                let (start, own) =
                    (kept.len() as u32, seams.indices[range.start as usize..range.end as usize].as_chunks().0);
                kept.extend(own.iter().filter(|triangle| !is_sealed(i) || !hides(triangle)).flatten());
                *range = start..kept.len() as u32;
            }
            seams.indices = kept;
        }
        Self { seen, seams, shown, horizon: sieve.map(|sieve| sieve.horizon) }
    }
}

impl Plan {
    pub(crate) fn curve(&self, view: &View) -> Option<GlobeHorizon> {
        let lowest_m = f64::from(self.scenery.stage.range_m()[0]) * self.look.exaggeration;
        GlobeHorizon::new(self.scenery.stage.world, view.eye, lowest_m).filter(|_| view.parallel_to_m.is_none())
    }

    /// The plan's view that `view` is a part of, and what that sees.
    pub(crate) fn sifted(&self, view: &View) -> Option<(&View, &[CulledView])> {
        let (whole, sifted) = self.batches.sifted.iter().find(|(whole, _)| whole.shares_plane_with(view))?;
        Some((
            whole,
            sifted.get_or_init(|| (0..self.pieces.len()).map(|index| CulledView::new(self, index, whole)).collect()),
        ))
    }

    /// Of the first dataset, if its triangles went through the sieve.
    pub(crate) fn horizon(&self, view: &View) -> Option<&Horizon> {
        self.sifted(view)?.1.first()?.horizon.as_ref()
    }

    /// The share of a view's picture, from the top, in which the sky may show.
    pub(crate) fn skyward(&self, view: &View) -> f64 {
        let is_whole =
            self.covered && !self.has_impostors() && self.pieces.iter().flatten().all(|piece| piece.draw.sealed);
        let lowest = self.horizon(view).filter(|_| is_whole && self.curve(view).is_none()).and_then(|horizon| {
            let (upright, crest) = (&horizon.upright, horizon.lowest_crest(horizon.upright.across())?);
            let clip = |column: f32| view.clip_from_offset() * upright.ray(column, crest).extend(0.0);
            let (ends, up) = (
                [0.0, upright.columns as f32].map(clip),
                view.clip_from_offset() * (upright.ray(0.0, 1.0) - upright.ray(0.0, 0.0)).extend(0.0),
            );
            let is_upright = |end: &Vec4| end.w > 0.0 && up.y * end.w < end.y * up.w;
            (upright.bounded && ends.iter().all(is_upright)).then(|| (ends[0].y / ends[0].w).max(ends[1].y / ends[1].w))
        });
        lowest.map_or(1.0, |lowest| f64::from(lowest / 2.0 + 0.501).clamp(0.0, 1.0))
    }
}
