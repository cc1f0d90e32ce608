//! Decides for one file which bands hold its heights, and how their raw values become metres above the datum.

use std::collections::BTreeSet;

use terrain::codec::height_codec::Quantization;

use super::file::{Band, BandSelection, ColourTag, NodataMatch, RasterFile};
use super::mosaic::Mosaic;
use crate::error::{Error, Result};
use crate::geo::units::{FOOT_M, is_distinct_unit_ratio, parse_unit_m};
use crate::geo::{CompoundCrs, CrsKind, VerticalDirection};
use crate::spec::{ElevationSpec, HeightEncoding};

/// How one file's heights are read.
pub struct HeightDecoding {
    /// It has three bands if the heights are encoded as colours.
    pub selection: BandSelection,
    /// The mapping from raw values to metres.
    pub quantization: Quantization,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

/// What the scene file and the mosaic say about the heights of all the files.
pub struct HeightSettings<'a> {
    spec: &'a ElevationSpec,
    /// The value of the `crs` key.
    crs_key: Option<CompoundCrs>,
    is_crs_in_feet: bool,
    /// Whether some file says that its heights are not in metres.
    has_other_units: bool,
}

impl<'a> HeightSettings<'a> {
    pub fn new(spec: &'a ElevationSpec, mosaic: &Mosaic) -> Result<Self> {
        let crs_kind = mosaic.crs.as_ref().map(|crs| crs.kind);
        let mut settings = Self {
            spec,
            crs_key: spec.source.crs.as_deref().map(CompoundCrs::parse_setting).transpose()?,
            is_crs_in_feet: matches!(crs_kind, Some(CrsKind::Projected { unit_m }) if (unit_m - FOOT_M).abs() < 1e-3),
            has_other_units: false,
        };
        let unit_of = |file: &RasterFile| settings.unit_m(file, file.bands.get(spec.band.unwrap_or(1) - 1)?);
        settings.has_other_units = mosaic.files.iter().filter_map(unit_of).any(|unit_m| unit_m != 1.0);
        Ok(settings)
    }

    pub fn decoding(&self, file: &RasterFile) -> Result<HeightDecoding> {
        let bands = self.choose_bands(file)?;
        let band = file.band(bands[0]);
        let unit_m = self.unit_m(file, band);
        let direction = self.direction(file, band);
        let alpha_mask = file.alpha_band().filter(|alpha| !bands.contains(alpha));

        let mut notes = Vec::new();
        notes.extend(self.unit_note(unit_m, band));
        notes.extend(self.depth_note(direction, file, band));
        notes.extend(alpha_mask.map(|alpha| format!("band {alpha} is tagged as alpha, and marks voids where it is 0")));
        if self.spec.band.is_none() && self.spec.encoding.is_none() {
            notes.extend(file.band_axis.as_ref().map(|axis| axis.other_steps_note("band = 2")));
        }
        Ok(HeightDecoding {
            selection: BandSelection { bands, alpha_mask, nodata_match: NodataMatch::Exact },
            quantization: self.quantization(band, unit_m.unwrap_or(1.0), direction),
            notes,
        })
    }

    /// Returns the bands that hold the heights, counted from 1.
    fn choose_bands(&self, file: &RasterFile) -> Result<Vec<usize>> {
        let spec = self.spec;
        let path = &file.path.file;
        let bands = if spec.encoding.is_some() { vec![1, 2, 3] } else { vec![spec.band.unwrap_or(1)] };
        let band_count = file.bands.len();
        if bands.iter().any(|&band| band > band_count) {
            let key = if spec.encoding.is_some() { "encoding" } else { "band" };
            let table = &spec.source.scene_table;
            return Err(Error::about(path, format_args!("has only {band_count} band(s); remove {key} from {table}")));
        }
        if is_colour_image(file) && spec.encoding.is_none() && spec.band.is_none() {
            let cause = "is a colour picture, and does not say how its colours give heights";
            let key = "encoding = \"terrain-rgb\" or \"terrarium\" (or band = 1, if it is grey)";
            return Err(spec.source.missing_key_error(path, cause, key));
        }
        Ok(file.rgb_bands().filter(|_| spec.encoding.is_some()).map_or(bands, Vec::from))
    }

    fn unit_m(&self, file: &RasterFile, band: &Band) -> Option<f64> {
        let key_unit_m = self.crs_key.as_ref().and_then(|crs| crs.vertical_unit_m);
        // GDAL repeats the unit of a GeoTIFF's vertical CRS as that of its bands, and the key replaces that CRS.
        let is_replaced = |unit_m: f64| {
            key_unit_m.is_some() && file.vertical_unit_m.is_some_and(|own_m| !is_distinct_unit_ratio(own_m / unit_m))
        };
        let band_unit_m = parse_unit_m(&band.unit).filter(|&unit_m| !is_replaced(unit_m));
        self.spec.z_unit_m.or(band_unit_m).or(key_unit_m).or(file.vertical_unit_m)
    }

    /// Returns the direction that the `crs` key states.
    fn key_direction(&self) -> Option<VerticalDirection> {
        Some(self.crs_key.as_ref()?.vertical_axis.as_ref()?.direction)
    }

    fn direction(&self, file: &RasterFile, band: &Band) -> Option<VerticalDirection> {
        self.key_direction().or(band.direction).or(file.vertical_axis.as_ref().map(|axis| axis.direction))
    }

    /// Returns whether a `z_scale` keeps depths from being turned into heights. One that is positive does so only if
    /// the depth axis is the file's, and not the scene file's too.
    fn keeps_depths(&self) -> bool {
        self.spec.z_scale.is_some_and(|scale| scale > 0.0) && self.key_direction() != Some(VerticalDirection::Down)
    }

    /// Returns the mapping from raw values to metres. The scene file's scale and offset override those of the file.
    fn quantization(&self, band: &Band, unit_m: f64, direction: Option<VerticalDirection>) -> Quantization {
        let mut stated = match self.spec.encoding {
            Some(HeightEncoding::TerrainRgb) => Quantization { step: 0.1, offset: -10_000.0 },
            Some(HeightEncoding::Terrarium) => Quantization { step: 1.0 / 256.0, offset: -32_768.0 },
            None => Quantization { step: band.scale, offset: band.offset },
        };
        let mut z_scale = self.spec.z_scale;
        if direction == Some(VerticalDirection::Down) && !self.keeps_depths() {
            // Subtracting from zero keeps a height of 0 from becoming -0.
            stated = Quantization { step: -stated.step, offset: 0.0 - stated.offset };
            z_scale = z_scale.map(|scale| -scale.abs());
        }
        Quantization {
            step: z_scale.unwrap_or(stated.step) * unit_m,
            offset: self.spec.z_offset.unwrap_or(stated.offset) * unit_m,
        }
    }

    /// Returns a note for the user if the heights are not in metres, or might not be.
    fn unit_note(&self, unit_m: Option<f64>, band: &Band) -> Option<String> {
        match unit_m {
            Some(unit_m) if unit_m != 1.0 => Some(format!("its heights are in units of {unit_m:.6} m")),
            Some(_) => None,
            None if self.is_crs_in_feet => {
                let cause = "its CRS is in feet and its heights have no unit";
                Some(format!("{cause}; they are taken as metres unless z_unit = \"ft\" is set"))
            }
            None if !band.unit.is_empty() => {
                Some(format!("its unit {:?} is taken as metres unless z_unit is set", band.unit))
            }
            None => self.has_other_units.then(|| {
                "its heights have no unit, unlike those of other files; they are taken as metres unless z_unit is set"
                    .into()
            }),
        }
    }

    fn depth_note(&self, direction: Option<VerticalDirection>, file: &RasterFile, band: &Band) -> Option<String> {
        let has_depth_axis = file.vertical_axis.as_ref().is_some_and(|axis| axis.direction == VerticalDirection::Down);
        let note = match direction {
            Some(VerticalDirection::Down) if self.keeps_depths() => {
                "it says that its values are depths, but z_scale is positive; a negative one turns them into heights"
            }
            Some(VerticalDirection::Down) => "its values are depths, positive down, and are turned into heights",
            Some(VerticalDirection::Up) if has_depth_axis && self.key_direction().is_none() => {
                "its CRS has a depth axis, but its band has heights; they are kept unless z_scale is negative"
            }
            None if band.is_named_as_depth && self.spec.z_scale.is_none() => {
                "its values are called depths, but have no direction; they are heights unless z_scale is negative"
            }
            _ => return None,
        };
        Some(note.into())
    }
}

/// Returns whether a file's bands are the colours of a picture.
pub fn is_colour_image(file: &RasterFile) -> bool {
    let suggests_colour = |band: &Band| band.colour_tag == ColourTag::Red || band.has_bytes();
    file.band_axis.is_none() && file.bands.len() >= 3 && file.bands.iter().any(suggests_colour)
}

/// Returns a note for the user if the files count their heights from different datums.
pub fn datums_note(files: &[RasterFile]) -> Option<String> {
    let datums: BTreeSet<&str> =
        files.iter().filter_map(|file| file.vertical_axis.as_ref()?.datum.as_deref()).collect();
    let names = Vec::from_iter(datums);
    let note = || format!("its files have different vertical datums, which are taken as one: {}", names.join(", "));
    (names.len() > 1).then(note)
}
