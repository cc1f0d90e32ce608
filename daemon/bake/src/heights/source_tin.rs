//! Shares a survey's facets out among the tiles, and bakes the grids that stand for them.

use std::collections::{BTreeMap, BTreeSet};

use glam::{DVec2, I64Vec2, Vec3Swizzles};
use rayon::prelude::*;
use terrain::codec::height_codec::Quantization;
use terrain::source_tin::{
    MAX_TILE_TRIANGLES, RASTERIZE_MARGIN_CELLS, Rasterization, SourceMesh, SourceTin, source_tin_codec,
    squares_near_triangle,
};
use terrain::tile::{Accuracy, Digest, HeightGrid, LodMethod, PatchKind, RasterShape, TileKey, floor_power_of_two};

use super::pyramid::{Nodes, Pyramid, work};
use super::raster_subtree::Held;
use crate::error::{Error, Result};
use crate::output::tile_sink::digest_of_bytes;
use crate::spec::ElevationSpec;
use crate::survey::Cells;

/// Dense facets are shared out down to this level, and shaded down to it at most.
const DEEPEST: i8 = -10;
/// Long, thin facets lie in many tiles each. In the mean they may lie in this many.
const MOST_TILES_EACH: usize = 32;
/// The texels along the shorter facets.
const TEXELS_ALONG: f64 = 16.0;

/// A payload of facets, with the accuracy of its tile's own mesh of them if that is small enough.
type Stored = (TileKey, Digest, Option<Accuracy>);

#[derive(Default)]
pub struct Inset {
    stored: Vec<Stored>,
    crisp_level: i8,
}

impl Inset {
    pub fn into_method(self, kind: Option<PatchKind>, nodes: &mut Nodes) -> LodMethod {
        for &(key, _, exact) in &self.stored {
            nodes.entry(key).and_modify(|node| node.finest_accuracy = exact.unwrap_or(node.finest_accuracy));
        }
        let facets = self.stored.into_iter().map(|(key, digest, _)| (key, digest)).collect();
        LodMethod::Tin { kind, source_tins: facets, finest_normal_map_level: self.crisp_level }
    }
}

/// The level-0 tiles whose grids some cells have a say in.
pub fn tiles_near(cells: &Cells, shape: RasterShape) -> BTreeSet<TileKey> {
    let steps = [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)]
        .map(|step| DVec2::from(step) * (2.0 * RASTERIZE_MARGIN_CELLS + 1.0) - RASTERIZE_MARGIN_CELLS);
    cells.iter().flat_map(|cell| steps.map(|step| shape.tile_at(cell.as_dvec2() + step, 0))).collect()
}

struct Sharing<'a> {
    pyramid: &'a Pyramid<'a>,
    whole: &'a SourceTin,
    spec: &'a ElevationSpec,
}

/// Bakes the level-0 tiles that have facets or are held for them. `base` is the raster that they are set into, and the
/// cells of it that they replace.
pub fn bake(
    pyramid: &Pyramid,
    whole: &SourceTin,
    base: Option<(&Held, &Cells)>,
    spec: &ElevationSpec,
) -> Result<(Nodes, Inset)> {
    let (shape, sharing) = (pyramid.shape, Sharing { pyramid, whole, spec });
    let last = shape.tile_at(shape.cells(), 0);
    let mut shares = sharing.share(0..whole.triangles.len() as u32, [TileKey { x: 0, y: 0, ..last }, last])?;
    base.iter().flat_map(|(held, _)| held.keys()).for_each(|key| _ = shares.entry(key).or_default());
    if base.is_none() {
        pyramid.tally.advance((shape.tiles(0).count() - shares.len()) as u64 * work(0));
    }
    let leaf = |(&key, numbers): (&TileKey, &Vec<u32>)| {
        let (window, facets) = (pyramid.window(key), sharing.facets(numbers));
        let grid = base.map_or(Ok(None), |(held, _)| held.grid(key))?;
        let mut grid = grid.unwrap_or_else(|| HeightGrid::void(window.size.x as usize, window.size.y as usize));
        // A grid that only stands for facets need not keep every bit of them.
        let step_m = if base.is_some() { 0.0 } else { floor_power_of_two(pyramid.cell_m / 256.0) };
        let imprint = Rasterization::new(&facets, key, &mut grid, step_m, |cell| {
            base.is_some_and(|(_, cells)| cells.contains(&cell))
        });
        let heights = facets.points.iter().map(|point| point.z as f32);
        let range_m = heights.fold([f32::MAX, f32::MIN], |[low, high], z| [low.min(z), high.max(z)]);
        let (quantum, mut stored) =
            (base.map_or(Quantization::with_step(step_m.into()), |(held, _)| held.quantum), Vec::new());
        if imprint.source_tin_subtiles.0 != 0 {
            sharing.store(key, numbers, (&imprint.grid_cell_mask, Some(&grid)), &mut stored)?;
        }
        Ok((pyramid.leaf(key, grid, quantum, Some((&imprint, range_m)))?.map(|node| (key, node)), stored))
    };
    let (nodes, stored): (Vec<_>, Vec<Vec<_>>) = shares.par_iter().map(leaf).collect::<Result<_>>()?;
    let mut inset = Inset { stored: stored.concat(), crisp_level: sharing.crisp_level() };

    // Where there are few, coarser tiles get them too. With a raster they would have too many cells.
    let mut shares: BTreeMap<TileKey, Option<Vec<u32>>> =
        shares.into_iter().map(|(key, own)| (key, Some(own))).collect();
    for level in (1..=shape.root().level).filter(|_| base.is_none()) {
        let mut parents: BTreeMap<TileKey, Option<Vec<u32>>> = BTreeMap::new();
        for (key, own) in shares {
            let joined = parents.entry(key.ancestor(level)).or_insert(Some(Vec::new()));
            *joined = joined.take().zip(own).map(|(known, own)| [known, own].concat());
            if let Some(all) = joined {
                all.sort_unstable();
                all.dedup();
            }
            joined.take_if(|all| all.len() > MAX_TILE_TRIANGLES);
        }
        for (key, numbers) in parents.iter().filter_map(|(key, own)| Some((*key, own.as_ref()?))) {
            sharing.store(key, numbers, (&[], None), &mut inset.stored)?;
        }
        shares = parents;
    }
    Ok((nodes.into_iter().flatten().collect(), inset))
}

impl Sharing<'_> {
    /// Among the tiles of one level from the first to the last, each gets those that come near it, in the order given.
    fn share(
        &self,
        numbers: impl ExactSizeIterator<Item = u32>,
        [first, last]: [TileKey; 2],
    ) -> Result<BTreeMap<TileKey, Vec<u32>>> {
        let among = [first, last].map(|key| I64Vec2::new(key.x.into(), key.y.into()));
        let (mut shares, mut room) =
            (foldhash::HashMap::<I64Vec2, Vec<u32>>::default(), MOST_TILES_EACH * numbers.len() + (1 << 20));
        for number in numbers {
            let corners = self
                .whole
                .corners(&self.whole.triangles[number as usize])
                .map(|corner| corner.xy() / first.side_cells());
            for at in
                squares_near_triangle(corners, RASTERIZE_MARGIN_CELLS * first.texel_cells() / first.side_cells(), among)
            {
                shares.entry(at).or_default().push(number);
                room = room.checked_sub(1).ok_or_else(|| self.too_tangled())?;
            }
        }
        Ok(shares.into_iter().map(|(at, own)| (TileKey { x: at.x as u32, y: at.y as u32, ..first }, own)).collect())
    }

    fn too_tangled(&self) -> Error {
        let cure = format!(
            "remove the points that lie far from the rest, or set max_edge in {}",
            self.spec.source.scene_table
        );
        Error::about(
            self.spec.source.first_path(),
            format_args!("has too many long, thin triangles in one place; {cure}"),
        )
    }

    fn facets(&self, numbers: &[u32]) -> SourceTin {
        let triangles =
            numbers.iter().map(|&i| (self.whole.triangles[i as usize], (i as usize) < self.whole.surveyed_count));
        SourceTin::from_triangles(triangles, |point| self.whole.points[point as usize])
    }

    /// Stores a tile's facets, or if they are many its children's. `cells` are as in `Facets::plain`, and their grid.
    fn store(
        &self,
        key: TileKey,
        numbers: &[u32],
        cells: (&[u8], Option<&HeightGrid>),
        stored: &mut Vec<Stored>,
    ) -> Result<()> {
        let shape = self.pyramid.shape;
        if numbers.len() > MAX_TILE_TRIANGLES && key.level > DEEPEST {
            let children = key.children();
            let shares = self.share(numbers.iter().copied(), [children[0], children[3]])?;
            let mut children = children.into_iter().filter(|&child| shape.has_tile(child));
            return children
                .try_for_each(|child| self.store(child, shares.get(&child).map_or(&[], |own| own), cells, stored));
        }
        if numbers.len() > source_tin_codec::MAX_TRIANGLES {
            return Err(self.too_tangled());
        }
        let facets = SourceTin { grid_cell_mask: cells.0.to_vec(), ..self.facets(numbers) };
        let (bytes, sink) = (source_tin_codec::encode(&facets), self.pyramid.tally.sink);
        let digest = digest_of_bytes(&("facets", key), &bytes);
        if !sink.has(digest) {
            sink.put(digest, &bytes)?;
        }
        let exact = (key.level >= 0)
            .then(|| SourceMesh::new(&facets, cells.1.filter(|_| !cells.0.is_empty()), shape, key))
            .flatten();
        stored.push((key, digest, exact.map(|exact| exact.accuracy(self.pyramid.tolerance_m))));
        Ok(())
    }

    fn crisp_level(&self) -> i8 {
        let own = &self.whole.triangles[..self.whole.surveyed_count];
        let size = |triangle: &[u32; 3]| {
            let [a, b, c] = self.whole.corners(triangle).map(Vec3Swizzles::xy);
            (b - a).perp_dot(c - a).sqrt()
        };
        let mut sizes: Vec<f64> = own.iter().step_by(own.len() / 10_000 + 1).map(size).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len() / 5).map_or(0, |size| ((size / TEXELS_ALONG).log2().floor() as i8).clamp(DEEPEST, 0))
    }
}
