//! Which assets a tile of a dataset is made of, and whether they are there.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;
use terrain::continuous::Cut;
use terrain::footprint::Bounds;
use terrain::impostor::Coverage;
use terrain::overlap::{Cover, Overlaps};
use terrain::patch::Patch;
use terrain::select::Resident;
use terrain::stage::{Cloth, Dataset, Stage};
use terrain::tile::{DEEPEST_LEVEL, TileKey};
use terrain::tree::{LayerTree, Method};

use crate::params::{Paint, RenderParams, hash_of};
use crate::streaming::assets::{Asset, AssetId};
use crate::streaming::residency::Residency;
use crate::vk::device::Texture;

/// Shading is worked out at up to four texels along a cell; beyond that, interpolating it looks the same.
const SHADING_LEVEL: i8 = -2;
/// Levels below its finest tiles to which the edges of classes stay sharp.
const CRISP_LEVELS: i8 = 6;
/// The same for lines drawn from the heights.
const LINE_LEVEL: i8 = -10;

/// A stage, with what is worked out once for it.
pub struct PreparedScene {
    pub stage: Stage,
    /// For each dataset, with a name for all that they depend on.
    pub(crate) overlaps: Vec<(Overlaps, u64)>,
}

impl PreparedScene {
    pub fn new(stage: Stage) -> Arc<Self> {
        let identity = |index: usize| {
            let Dataset { tree, place_id, .. } = &stage.datasets[index];
            let facets = if let Method::Tin { facets, .. } = &tree.method { hash_of(facets) } else { 0 };
            (*place_id, tree.root().map(|root| root.grid), facets)
        };
        let overlaps = (0..stage.datasets.len()).map(|own| {
            let overlaps = Overlaps::new(&stage, own);
            let others: Vec<_> = overlaps.others().map(|other| (other < own, identity(other))).collect();
            (overlaps, hash_of(&(identity(own), others)))
        });
        Arc::new(Self { overlaps: overlaps.collect(), stage })
    }
}

pub(crate) struct TileAssets<'a> {
    pub stage: &'a Stage,
    pub dataset: &'a Dataset,
    pub look: &'a RenderParams,
    pub assets: &'a Residency<AssetId, Asset>,
    /// Of a continuous dataset.
    pub cut: Option<&'a Cut>,
    overlaps: &'a (Overlaps, u64),
    coverage: Option<&'a Coverage>,
    covers: RefCell<HashMap<TileKey, Cover>>,
    surfaces: RefCell<HashMap<TileKey, bool>>,
}

impl<'a> TileAssets<'a> {
    pub fn new(
        scenery: &'a PreparedScene,
        index: usize,
        look: &'a RenderParams,
        assets: &'a Residency<AssetId, Asset>,
        coverage: Option<&'a Coverage>,
    ) -> Self {
        let (stage, overlaps) = (&scenery.stage, &scenery.overlaps[index]);
        Self {
            stage,
            dataset: &stage.datasets[index],
            look,
            assets,
            cut: None,
            overlaps,
            coverage,
            covers: RefCell::default(),
            surfaces: RefCell::default(),
        }
    }

    pub fn cover(&self, key: TileKey) -> Cover {
        *self.covers.borrow_mut().entry(key).or_insert_with(|| self.overlaps.0.cover(self.stage, key))
    }

    /// Of a tile's grid, and of its facets if it has them.
    fn heights_name(&self, key: TileKey) -> Option<u64> {
        Some(hash_of(&(self.dataset.tree.nodes.get(&key.ancestor(0))?.grid, self.dataset.tree.facets_in(key))))
    }

    pub fn patch_id(&self, key: TileKey) -> Option<AssetId> {
        let source = match &self.dataset.tree.method {
            Method::Tin { .. } => self.heights_name(key)?,
            // Its vertices are in the lattices of all its ancestors.
            Method::Nested { lattices } => hash_of(&lattices.last_key_value()),
            Method::Continuous { .. } => return None,
        };
        Some(AssetId::Patch { source, place: self.dataset.place_id, key })
    }

    pub fn curtain_id(&self, key: TileKey) -> Option<AssetId> {
        self.overlaps.0.has_curtain(self.stage, key).then_some(AssetId::Curtain { overlaps: self.overlaps.1, key })
    }

    pub fn relief_id(&self, key: TileKey) -> Option<AssetId> {
        let key = self.dataset.tree.relief_for(key);
        Some(AssetId::Relief { source: self.heights_name(key)?, place: self.dataset.place_id, key })
    }

    pub fn mask_id(&self, key: TileKey) -> Option<AssetId> {
        (self.cover(key) != Cover::Clear).then_some(AssetId::Mask { overlaps: self.overlaps.1, key })
    }

    /// With the tile that the asset is of.
    pub fn cloth_id(&self, cloth: &Cloth, key: TileKey) -> Option<(TileKey, AssetId)> {
        match cloth {
            Cloth::Image(tree) => tree.tile_for(key).map(|(key, digest)| (key, AssetId::Image(digest))),
            Cloth::Values { tree, .. } => tree.tile_for(key).map(|(key, digest)| (key, AssetId::Values(digest))),
            Cloth::Vectors { id, drawing } => {
                drawing.touches(key).then_some((key, AssetId::Vectors { drawing: *id, key }))
            }
        }
    }

    /// The tile's own, then every second ancestor's, and the root's. None if the stage has no shadows.
    pub fn skyline_ids(&self, key: TileKey) -> Vec<(TileKey, AssetId)> {
        let top = self.dataset.tree.shape.root().level;
        let Some(root) = self.dataset.tree.root().filter(|_| self.stage.shadows) else { return Vec::new() };
        let keys = (key.level.max(0)..top).step_by(2).chain([top]).map(|level| key.ancestor(level));
        keys.map(|key| (key, AssetId::Skyline { root: root.grid, key })).collect()
    }

    pub fn patch_ids(&self, key: TileKey) -> Vec<AssetId> {
        self.patch_id(key).into_iter().chain(self.curtain_id(key)).collect()
    }

    /// Of hidden layers too, so that no change of look has to wait.
    pub fn surface_ids(&self, key: TileKey) -> Vec<AssetId> {
        let cloths = self.dataset.cloths.iter().filter_map(|(_, cloth)| self.cloth_id(cloth, key));
        cloths
            .chain(self.skyline_ids(key))
            .map(|(_, id)| id)
            .chain(self.relief_id(key))
            .chain(self.mask_id(key))
            .collect()
    }

    pub fn texture(&self, id: AssetId) -> Option<(&'a Texture, bool, [f32; 2])> {
        match self.assets.get(&id)? {
            Asset::Texture { texture, opaque, range_m } => Some((texture, *opaque, *range_m)),
            _ => None,
        }
    }

    /// The level below which a layer's tiles add nothing here.
    fn finest_level(&self, cloth: &Cloth, key: TileKey) -> i8 {
        let here = |tree: &LayerTree, below: i8| {
            if tree.tile_for(key).is_some() { tree.finest_level - below } else { i8::MAX }
        };
        match cloth {
            Cloth::Image(tree) => here(tree, 0),
            Cloth::Values { tree, classes } => here(tree, if *classes { CRISP_LEVELS } else { 0 }),
            Cloth::Vectors { drawing, .. } => {
                if drawing.touches(key) {
                    DEEPEST_LEVEL
                } else {
                    i8::MAX
                }
            }
        }
    }
}

impl Resident for TileAssets<'_> {
    fn patch(&self, key: TileKey) -> Option<&Patch> {
        match self.assets.get(&self.patch_id(key)?)? {
            Asset::Patch { patch, .. } if self.curtain_id(key).is_none_or(|id| self.assets.get(&id).is_some()) => {
                Some(patch)
            }
            _ => None,
        }
    }

    fn cut(&self) -> Option<&Cut> {
        self.cut
    }

    fn has_surface(&self, key: TileKey) -> bool {
        let all_there = || self.surface_ids(key).iter().all(|id| self.assets.get(id).is_some());
        *self.surfaces.borrow_mut().entry(key).or_insert_with(all_there)
    }

    fn has_finer_surface(&self, key: TileKey) -> bool {
        let texel_m = key.texel() * f64::from(self.dataset.tree.cell_m);
        let adds = |coat: &crate::params::LayerParams| {
            let cloth = self.dataset.cloth(&coat.layer).map(|cloth| self.finest_level(cloth, key));
            let finest = match coat.paint {
                Paint::Own | Paint::Values(_) => cloth.unwrap_or(i8::MAX),
                Paint::Contours { .. } | Paint::Water { .. } => LINE_LEVEL,
                _ => SHADING_LEVEL,
            };
            // A coat that comes or goes on approach needs the levels at which it does.
            let changes = coat.pixel_m.iter().any(|&limit| limit > 0.0 && limit.is_finite() && texel_m > limit / 4.0);
            key.level > finest || changes && finest != i8::MAX
        };
        let shows_slopes = self.look.hillshade
            || self.look.coats.iter().any(|coat| !matches!(coat.paint, Paint::Own | Paint::Values(_)));
        key.level > if self.look.hillshade { SHADING_LEVEL } else { 0 }
            || shows_slopes && self.dataset.tree.has_crisper_relief(key)
            || self.look.coats.iter().any(adds)
            || self.cover(key) == Cover::Partial
    }

    fn is_hidden(&self, key: TileKey) -> bool {
        self.cover(key) == Cover::Hidden
    }

    fn is_joined(&self, key: TileKey) -> bool {
        self.cover(key) != Cover::Clear || self.curtain_id(key).is_some()
    }

    fn is_in_impostors(&self, bounds: &Bounds) -> bool {
        self.coverage.is_some_and(|coverage| coverage.holds(bounds))
    }
}
