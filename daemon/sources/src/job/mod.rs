//! What a child process can be asked to do with a source.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use terrain::tile::{Digest, LodMethod, PatchKind};
use terrain_bake::{
    BakedHeights, BakedLayer, ElevationInfo, ElevationSpec, Grid, HeightEncoding, LayerInfo, LayerSpec, Meshing,
    SourceDescription, SourceSpec, VoidFilling,
};
use terrain_config::{self as config, Dataset, Layer};

use super::watch::fingerprint::Fingerprint;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    /// Open it, and read all of it or only a little.
    OpenHeights {
        spec: ElevationSpec,
        whole: bool,
    },
    OpenLayer {
        spec: LayerSpec,
        first: Option<Grid>,
    },
    Heights(ElevationSpec),
    /// `first` is the scene's first dataset.
    Drape {
        spec: LayerSpec,
        dataset: Grid,
        first: Grid,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    OpenHeights(ElevationInfo),
    OpenLayer(LayerInfo),
    Heights(BakedHeights),
    Drape(BakedLayer),
}

impl Job {
    /// Also the name of its manifest.
    pub fn id(&self) -> Digest {
        terrain_bake::digest_of(self)
    }

    /// As a machine has it whose scene file lies in `to`, and not in `from`.
    pub fn relocated(&self, from: &Path, to: &Path) -> Self {
        let mut job = self.clone();
        let source = job.source_mut();
        for path in source.paths.iter_mut().chain(&mut source.details).chain(&mut source.allowed_roots) {
            *path = path.strip_prefix(from).map_or(path.clone(), |rest| to.join(rest));
        }
        job
    }

    /// Whether this machine has any of the files that it names.
    pub fn has_local_files(&self) -> bool {
        terrain_bake::related_files(&self.source().paths).iter().any(|file| file.is_file())
    }

    /// Returns the fingerprint of its files on this machine, and of `other_files`, which it was found to read too.
    pub fn fingerprint(&self, other_files: &[PathBuf]) -> Fingerprint {
        Fingerprint::of_source(&self.source().all_paths(), other_files)
    }

    /// Whether it makes tiles.
    pub fn is_bake(&self) -> bool {
        matches!(self, Self::Heights(_) | Self::Drape { .. })
    }

    pub fn source(&self) -> &SourceSpec {
        match self {
            Self::OpenHeights { spec, .. } | Self::Heights(spec) => &spec.source,
            Self::OpenLayer { spec, .. } | Self::Drape { spec, .. } => &spec.source,
        }
    }

    pub fn source_mut(&mut self) -> &mut SourceSpec {
        match self {
            Self::OpenHeights { spec, .. } | Self::Heights(spec) => &mut spec.source,
            Self::OpenLayer { spec, .. } | Self::Drape { spec, .. } => &mut spec.source,
        }
    }
}

impl Outcome {
    pub fn heights(&self) -> Option<&BakedHeights> {
        if let Self::Heights(baked) = self { Some(baked) } else { None }
    }

    pub fn elevation_info(&self) -> Option<&ElevationInfo> {
        if let Self::OpenHeights(info) | Self::Heights(BakedHeights { info, .. }) = self { Some(info) } else { None }
    }

    pub fn layer(&self) -> Option<&BakedLayer> {
        if let Self::Drape(baked) = self { Some(baked) } else { None }
    }

    pub fn layer_info(&self) -> Option<&LayerInfo> {
        if let Self::OpenLayer(info) | Self::Drape(BakedLayer { info, .. }) = self { Some(info) } else { None }
    }

    pub fn description(&self) -> &SourceDescription {
        match self {
            Self::OpenHeights(info) | Self::Heights(BakedHeights { info, .. }) => &info.description,
            Self::OpenLayer(info) | Self::Drape(BakedLayer { info, .. }) => &info.description,
        }
    }

    pub fn description_mut(&mut self) -> &mut SourceDescription {
        match self {
            Self::OpenHeights(info) | Self::Heights(BakedHeights { info, .. }) => &mut info.description,
            Self::OpenLayer(info) | Self::Drape(BakedLayer { info, .. }) => &mut info.description,
        }
    }

    /// Of a continuous dataset.
    pub fn map(&self) -> Option<Digest> {
        if let LodMethod::Continuous { vertex_file: map, .. } = self.heights()?.tree.method { Some(map) } else { None }
    }

    /// The payloads that it lists.
    pub fn digests(&self) -> Vec<Digest> {
        match self {
            Self::Heights(baked) => terrain_bake::payload_digests(&baked.tree),
            Self::Drape(baked) => baked.tiles.iter().flat_map(|drape| drape.digests()).collect(),
            _ => Vec::new(),
        }
    }

    pub fn tiles(&self) -> u64 {
        self.heights().map_or_else(|| self.digests().len(), |baked| baked.tree.nodes.len()) as u64
    }

    pub fn rebaked(&self) -> u64 {
        self.heights().map(|baked| baked.rebaked).or(self.layer().map(|baked| baked.rebaked)).unwrap_or(0)
    }

    /// As it is when it comes from a cache.
    pub fn recalled(mut self) -> Self {
        if let Self::Heights(BakedHeights { rebaked, .. }) | Self::Drape(BakedLayer { rebaked, .. }) = &mut self {
            *rebaked = 0;
        }
        self
    }

    /// Whether both would be drawn alike.
    pub fn shows_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Heights(a), Self::Heights(b)) => a.tree == b.tree && a.info.grid == b.info.grid,
            (Self::Drape(a), Self::Drape(b)) => a.tiles == b.tiles && a.info.content == b.info.content,
            _ => false,
        }
    }
}

pub fn elevation_spec(dataset: &Dataset) -> ElevationSpec {
    ElevationSpec {
        source: SourceSpec {
            scene_table: format!("[[dataset]] {:?}", dataset.name),
            paths: dataset.elevation.0.iter().map(PathBuf::from).collect(),
            details: dataset.detail.0.iter().map(PathBuf::from).collect(),
            allowed_roots: dataset.confine.0.iter().map(PathBuf::from).collect(),
            crs: dataset.crs.clone().map(|crs| crs.0),
            nodata: dataset.nodata,
            being_written: false,
        },
        band: dataset.band.map(|band| band as usize),
        spacing: dataset.spacing.map(|spacing| spacing.0),
        z_unit_m: dataset.z_unit.map(|unit| unit.metres()),
        z_scale: dataset.z_scale,
        z_offset: dataset.z_offset,
        encoding: dataset.encoding.map(|encoding| match encoding {
            config::Encoding::TerrainRgb => HeightEncoding::TerrainRgb,
            config::Encoding::Terrarium => HeightEncoding::Terrarium,
        }),
        tolerance_m: dataset.tolerance,
        voids: match dataset.voids {
            config::Voids::Fill => VoidFilling::FillEnclosed,
            config::Voids::FillAll => VoidFilling::FillAll,
            config::Voids::Hole => VoidFilling::KeepOpen,
        },
        meshing: match dataset.method {
            config::Method::Tin => Meshing::Tin,
            config::Method::Nested => Meshing::Nested,
            config::Method::Continuous => Meshing::Continuous,
        },
        patches: match dataset.patches {
            config::Patches::Auto => None,
            config::Patches::Tin => Some(PatchKind::Tin),
            config::Patches::Grid => Some(PatchKind::RegularGrid),
            config::Patches::NonRegular => Some(PatchKind::NonRegularGrid),
        },
        surfaces: dataset.surfaces.0.clone(),
        classes: dataset.lidar_classes().unwrap_or_default(),
        columns: dataset.columns.map(|columns| columns.map(|column| column as usize)),
        max_edge_m: dataset.max_edge,
    }
}

/// `None` for a layer that has no file.
pub fn layer_spec(layer: &Layer) -> Option<LayerSpec> {
    layer.derive.is_none().then(|| LayerSpec {
        source: SourceSpec {
            scene_table: format!("[[layer]] {:?}", layer.name),
            paths: layer.source.0.iter().chain(&layer.rgb.0).map(PathBuf::from).collect(),
            details: Vec::new(),
            allowed_roots: layer.confine.0.iter().map(PathBuf::from).collect(),
            crs: layer.crs.clone().map(|crs| crs.0),
            nodata: layer.nodata,
            being_written: false,
        },
        band_per_path: !layer.rgb.0.is_empty(),
        bands: layer.bands.iter().map(|&band| band as usize).collect(),
        stretch: layer.stretch,
        gamma: Some(layer.gamma).filter(|&gamma| gamma != 1.0),
        classes: layer.classes,
        has_ramp: layer.ramp.is_some() || layer.range.is_some(),
        table: layer.table.clone(),
    })
}
