//! A layer's source: whether it is a picture, values or features, and draping it on a dataset.

use gdal::raster::GdalDataType;
use glam::{DAffine2, DVec2};
use serde::{Deserialize, Serialize};
use terrain::tile::{LayerTree, StoredLayer};

use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::grid::Grid;
use crate::layers::kinds::image::{Picture, colour_bands};
use crate::layers::kinds::values::Values;
use crate::layers::pyramid::builder::{Draping, Texels};
use crate::layers::pyramid::value_stats::Census;
use crate::layers::pyramid::warp::Warp;
use crate::output::subjobs::SubjobFn;
use crate::output::tile_sink::{Tally, TileSink, digest_of};
use crate::raster::mosaic::Raster;
use crate::source_files::{Wanted, is_raster, members};
use crate::spec::{LayerSpec, SourceDescription};
use crate::vector::feature_reader::Vectors;

/// Whole numbers are classes unless there are more of them than this.
const USUAL_CLASSES: usize = 32;

/// A class, with what its file says of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Swatch {
    pub value: f32,
    pub colour: Option<[u8; 4]>,
    pub label: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LayerContent {
    Image,
    /// The range and the swatches are of the values read so far. Only classes have swatches, unless they are too many.
    Values {
        range: [f32; 2],
        classes: bool,
        swatches: Vec<Swatch>,
    },
    Vectors {
        fields: Vec<String>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LayerInfo {
    pub description: SourceDescription,
    pub content: LayerContent,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BakedLayer {
    pub info: LayerInfo,
    /// `None` if the layer lies beside the dataset.
    pub tiles: Option<StoredLayer>,
    /// Tiles that the sink lacked.
    pub rebaked: u64,
}

pub struct LayerSource<'a> {
    spec: &'a LayerSpec,
    data: Data,
}

enum Data {
    Image { rasters: Vec<Raster>, bands: Vec<usize> },
    Values { raster: Box<Raster>, band: usize, classes: bool, census: Census },
    Vectors(Vectors),
}

impl<'a> LayerSource<'a> {
    pub fn open(spec: &'a LayerSpec) -> Result<Self> {
        let source = &spec.source;
        let open = |paths| Raster::open(source, paths, |_| true);
        if spec.band_per_path {
            let rasters: Vec<Raster> = source.paths.chunks(1).map(open).collect::<Result<_>>()?;
            let place = |raster: &Raster| (raster.shape, raster.coordinates_from_grid);
            if let Some(odd) = rasters.iter().find(|raster| place(raster) != place(&rasters[0])) {
                let first = rasters[0].file().display();
                return Err(Error::about(
                    odd.file(),
                    format_args!("is not on the grid of {first}; match them with gdalwarp"),
                ));
            }
            return Ok(Self { spec, data: Data::Image { rasters, bands: vec![1] } });
        }
        let raster = match open(&source.paths) {
            Ok(raster) => raster,
            Err(error) => {
                let paths: Vec<_> =
                    members(&source.paths, Wanted::Rasters)?.into_iter().map(|member| member.path).collect();
                return match gdal_io::open_vectors(&paths[0]) {
                    Some(_) => Ok(Self { spec, data: Data::Vectors(Vectors::open(spec, paths)?) }),
                    None if is_raster(&paths[0])
                        || paths.len() > 1
                        || gdal_io::open_raster(&paths[0], &paths[0]).is_ok() =>
                    {
                        Err(error)
                    }
                    None => Err(Error::about(
                        &paths[0],
                        "is no raster or vector file that GDAL knows, or is cut off; save or copy it again",
                    )),
                };
            }
        };
        if spec.bands.iter().any(|&band| band > raster.bands.len()) {
            let count = raster.bands.len();
            return Err(Error::about(
                raster.file(),
                format_args!("has only {count} band(s); correct bands in {}", source.scene_table),
            ));
        }
        let bands = if spec.bands.is_empty() { colour_bands(&raster) } else { spec.bands.clone() };
        let meant_as_values = spec.has_ramp || spec.classes.is_some();
        if bands.len() > 2 || bands.len() == 2 && !meant_as_values {
            return Ok(Self { spec, data: Data::Image { rasters: vec![raster], bands } });
        }

        let values = Values { raster: &raster, band: bands[0], classes: false, census: Default::default() };
        raster.glimpses(256, 8).into_iter().try_for_each(|window| values.read(window).map(drop))?;
        let census = values.census.into_inner();
        let few =
            census.distinct().filter(|all| all.len() <= USUAL_CLASSES && all.iter().all(|value| value.fract() == 0.0));
        let palette = raster.open_first()?.rasterband(bands[0]).is_ok_and(|band| band.color_table().is_some());
        // Bytes are a grey picture unless they would make a black one.
        let band = &raster.bands[bands[0] - 1];
        let bytes = band.data_type == GdalDataType::UInt8;
        let words = band.data_type == GdalDataType::UInt16 && band.scale == 1.0 && few.is_none();
        let dark = few.as_ref().is_some_and(|all| all.len() > 1 && all.iter().all(|&value| value < 100.0));
        let grey = spec.stretch.is_some() || spec.gamma.is_some() || bytes && !dark || words;
        let data = match grey && !palette && !meant_as_values {
            true => Data::Image { rasters: vec![raster], bands },
            false => Data::Values {
                raster: raster.into(),
                band: bands[0],
                classes: spec.classes.unwrap_or(palette || few.is_some()),
                census,
            },
        };
        Ok(Self { spec, data })
    }

    fn raster(&self) -> Option<&Raster> {
        match &self.data {
            Data::Image { rasters, .. } => rasters.first(),
            Data::Values { raster, .. } => Some(raster),
            Data::Vectors(_) => None,
        }
    }

    /// From a few windows, which is quick whatever the size. `first` is the scene's first dataset.
    pub fn describe(&self, first: Option<&Grid>) -> Result<LayerInfo> {
        let (mut description, content) = match &self.data {
            Data::Image { rasters, bands } => {
                let mut description = rasters[0].description.clone();
                description.files.extend(rasters[1..].iter().flat_map(|raster| raster.description.files.clone()));
                let [black, white] = Picture::new(self.spec, rasters, bands)?.stretch;
                if self.spec.stretch.is_none() && [black, white] != [0.0, 255.0] {
                    description.notes.push(format!("it is shown with stretch = [{black}, {white}]"));
                }
                (description, LayerContent::Image)
            }
            Data::Values { raster, band, classes, census } => {
                (raster.description.clone(), content(raster, *band, *classes, census)?)
            }
            Data::Vectors(vectors) => {
                (vectors.description.clone(), LayerContent::Vectors { fields: vectors.fields.clone() })
            }
        };
        if self.raster().is_some_and(|raster| raster.coordinates_from_grid.is_none()) {
            description.notes.push("it has no georeferencing, and is stretched over the first dataset".into());
        } else if description.crs.is_none() {
            description.notes.push("it has no CRS, and is taken to be in the first dataset's unless crs is set".into());
        }
        if let Some((first, raster)) = first.zip(self.raster())
            && self.warp(first, &grid_of(raster, first))?.is_none()
        {
            if description.crs.is_none() {
                let cause = "has no CRS, and in the first dataset's it lies beside that dataset";
                return Err(self.spec.source.lacks(raster.file(), cause, "crs = \"EPSG:...\""));
            }
            description.notes.push("it lies beside the first dataset".into());
        }
        Ok(LayerInfo { description, content })
    }

    fn warp<'g>(&self, dataset: &'g Grid, own: &'g Grid) -> Result<Option<Warp<'g>>> {
        Warp::new(dataset, own)
            .map_err(|cause| Error::about(self.spec.source.first_path(), format_args!("cannot be placed: {cause}")))
    }

    /// Lets `serve` do parts of another's bake of it.
    pub fn serve_subjobs(
        &self,
        dataset: &Grid,
        first: &Grid,
        sink: &dyn TileSink,
        serve: &dyn Fn(SubjobFn),
    ) -> Result<()> {
        let own = self.raster().map(|raster| grid_of(raster, first));
        match (&self.data, own.as_ref().map(|own| self.warp(dataset, own)).transpose()?.flatten()) {
            (Data::Image { rasters, bands }, Some(warp)) => {
                Picture::new(self.spec, rasters, bands)?.help(&warp, dataset.shape, sink, serve)
            }
            (&Data::Values { ref raster, band, classes, .. }, Some(warp)) => {
                Values { raster, band, classes, census: Default::default() }.help(&warp, dataset.shape, sink, serve)
            }
            _ => {
                return Err(Error::about(self.spec.source.first_path(), "is another file here; mount the same folder"));
            }
        }
        Ok(())
    }

    /// Drapes the layer on `dataset`.
    pub fn bake(&self, dataset: &Grid, first: &Grid, sink: &dyn TileSink) -> Result<BakedLayer> {
        let mut info = self.describe(Some(first).filter(|&first| first == dataset))?;
        let own = self.raster().map(|raster| grid_of(raster, first));
        let warp = own.as_ref().map(|own| self.warp(dataset, own)).transpose()?.flatten();
        let some = |tree: LayerTree| (!tree.tiles.is_empty()).then(|| tree.into());
        let (drape, rebaked) = match (&self.data, warp) {
            (Data::Vectors(vectors), _) => {
                let (features, tally) = (vectors.read(dataset, &first.crs)?, Tally::new(sink, 1));
                let payload = features.encode();
                let digest = digest_of(&blake3::hash(&payload).as_bytes());
                tally.ensure(digest, || Ok(payload))?;
                (Some(StoredLayer::Vectors(digest)), tally.baked())
            }
            (_, None) => (None, 0),
            (Data::Image { rasters, bands }, Some(warp)) => {
                let (tree, rebaked) = Picture::new(self.spec, rasters, bands)?.bake(&warp, dataset.shape, sink)?;
                (some(tree).map(StoredLayer::Image), rebaked)
            }
            (&Data::Values { ref raster, band, classes, .. }, Some(warp)) => {
                let values = Values { raster, band, classes, census: Default::default() };
                let (tree, rebaked) = values.bake(&warp, dataset.shape, sink)?;
                let census = values.census.into_inner();
                if census.range.is_some() {
                    info.content = content(raster, band, classes, &census)?;
                }
                (some(tree).map(|tree| StoredLayer::Values { tree, is_categorical: classes }), rebaked)
            }
        };
        Ok(BakedLayer { info, tiles: drape, rebaked })
    }
}

fn content(raster: &Raster, band: usize, classes: bool, census: &Census) -> Result<LayerContent> {
    let dataset = raster.open_first()?;
    let band = dataset.rasterband(band).map_err(|error| gdal_io::unreadable(raster.file(), &gdal_io::cause(&error)))?;
    let (palette, names) = (band.color_table(), gdal_io::category_names(&band));
    let swatch = |value: f32| {
        let entry = palette.as_ref().filter(|_| value >= 0.0).and_then(|palette| palette.entry_as_rgb(value as usize));
        let colour = entry.map(|entry| [entry.r, entry.g, entry.b, entry.a].map(|part| part as u8));
        Swatch { value, colour, label: names.get(value as usize).cloned().unwrap_or_default() }
    };
    let indices =
        || (0..palette.as_ref().map_or(0, |palette| palette.entry_count())).map(|index| index as f32).collect();
    let swatches = if classes { census.distinct().unwrap_or_else(indices) } else { Vec::new() };
    Ok(LayerContent::Values {
        range: census.range.unwrap_or([0.0, 1.0]),
        classes,
        swatches: swatches.into_iter().map(swatch).collect(),
    })
}

/// What the file does not say is as in the first dataset.
fn grid_of(raster: &Raster, first: &Grid) -> Grid {
    let shape = raster.shape;
    if let Some(coordinates_from_grid) = raster.coordinates_from_grid {
        return Grid::new(shape, raster.crs.clone().unwrap_or(first.crs.clone()), coordinates_from_grid);
    }
    // With a pixel to each sample, or several, it covers the samples' cells; otherwise the surface between them.
    let per_sample = shape.columns.is_multiple_of(first.shape.columns) && shape.rows.is_multiple_of(first.shape.rows);
    let overhang = if per_sample { 0.5 } else { 0.0 };
    let scale = (first.shape.cells() + 2.0 * overhang) / (shape.cells() + 1.0);
    let stretched = DAffine2::from_translation(scale / 2.0 - overhang) * DAffine2::from_scale(scale);
    // A picture has north at its top, even if the dataset has not.
    let south_up = first.coordinates_from_grid.matrix2.determinant() > 0.0;
    let flip =
        DAffine2::from_translation(DVec2::Y * first.shape.cells().y) * DAffine2::from_scale(DVec2::new(1.0, -1.0));
    let coordinates_from_grid = first.coordinates_from_grid * if south_up { flip * stretched } else { stretched };
    Grid::new(shape, first.crs.clone(), coordinates_from_grid)
}

impl LayerContent {
    /// Takes in the values that the same layer has on another dataset.
    pub fn merge(&mut self, other: &Self) {
        if let (Self::Values { range, swatches, .. }, Self::Values { range: its, swatches: more, .. }) = (self, other) {
            *range = [range[0].min(its[0]), range[1].max(its[1])];
            swatches.extend_from_slice(more);
            swatches.sort_by(|a, b| a.value.total_cmp(&b.value));
            swatches.dedup_by_key(|swatch| swatch.value);
        }
    }
}
