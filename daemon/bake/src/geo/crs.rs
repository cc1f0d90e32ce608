//! Coordinate reference systems, and the step from one to another. X is always east or longitude.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};
use glam::DVec2;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::gdal_io;

/// The horizontal part of a CRS.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crs {
    pub name: String,
    pub kind: Kind,
    wkt: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Geographic,
    Projected {
        unit_m: f64,
    },
    /// Tied to no place on Earth.
    Local {
        unit_m: f64,
    },
}

impl Crs {
    pub fn local() -> Self {
        Self::local_in(1.0)
    }

    pub fn local_in(unit_m: f64) -> Self {
        Self { name: "local".into(), kind: Kind::Local { unit_m }, wkt: String::new() }
    }

    /// `None` for degrees.
    pub fn unit_m(&self) -> Option<f64> {
        if let Kind::Projected { unit_m } | Kind::Local { unit_m } = self.kind { Some(unit_m) } else { None }
    }

    pub fn epsg(code: u32) -> Result<Self> {
        Ok(Self::parse(&code.to_string())?.0)
    }

    /// From an EPSG code, a PROJ string or WKT, with the length of the vertical unit if it has one.
    pub fn parse(text: &str) -> Result<(Self, Option<f64>)> {
        gdal_io::prepare();
        let text = text.trim();
        if text.eq_ignore_ascii_case("local") {
            return Ok((Self::local(), None));
        }
        let code = text.parse::<u32>().ok().map(|code| format!("EPSG:{code}"));
        // GDAL would fetch a URL.
        let parsed = (!text.starts_with("http") && !text.starts_with("/vsi"))
            .then(|| SpatialRef::from_definition(code.as_deref().unwrap_or(text)).ok());
        let cure = "give an EPSG code such as \"EPSG:32632\", a PROJ string, WKT or \"local\"";
        parsed.flatten().map(Self::of).ok_or_else(|| Error::Source(format!("crs = {text:?} is not known; {cure}")))
    }

    /// From what a file says: an EPSG code, a PROJ string or WKT. It may lead to no other file.
    pub(crate) fn parse_written(text: &str) -> Option<(Self, Option<f64>)> {
        gdal_io::prepare();
        let text = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0');
        let code = text.to_lowercase().trim_start_matches("epsg:").parse().ok();
        let by_text =
            || if text.starts_with("+proj") { SpatialRef::from_proj4(text) } else { SpatialRef::from_wkt(text) };
        code.map_or_else(by_text, SpatialRef::from_epsg).ok().map(Self::of).filter(|(crs, _)| !crs.references_file())
    }

    /// From a .prj file, which GDAL looks for only beside some formats.
    pub(crate) fn beside(file: &Path) -> Option<Result<(Self, Option<f64>)>> {
        let path =
            ["prj", "PRJ"].map(|extension| file.with_extension(extension)).into_iter().find(|path| path.is_file())?;
        let mut bytes = Vec::new();
        File::open(&path).and_then(|file| file.take(1 << 16).read_to_end(&mut bytes)).ok()?;
        // A CRS is ASCII but for its names, so this also reads UTF-16 and drops a byte-order mark.
        let text: String = bytes.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect();
        let reference = SpatialRef::from_esri(text.trim()).ok().map(Self::of).filter(|(crs, _)| !crs.references_file());
        let reference = reference.or_else(|| Self::parse_written(&text));
        Some(reference.ok_or_else(|| Error::about(&path, "holds no CRS that GDAL knows; save it again, or set crs")))
    }

    pub fn of(reference: SpatialRef) -> (Self, Option<f64>) {
        let vertical_m = reference.is_vertical().then(|| {
            // SAFETY: the reference is alive, the key ends in a NUL, and the unit's name is optional.
            unsafe {
                gdal_sys::OSRGetTargetLinearUnits(reference.to_c_hsrs(), c"VERT_CS".as_ptr(), std::ptr::null_mut())
            }
        });
        // SAFETY: the reference is ours alone. If it cannot be reduced it stays as it is.
        unsafe { gdal_sys::OSRDemoteTo2D(reference.to_c_hsrs(), std::ptr::null()) };
        let unit_m = Some(reference.linear_units()).filter(|unit| unit.is_normal()).unwrap_or(1.0);
        let kind = match () {
            () if reference.is_geographic() => Kind::Geographic,
            () if reference.is_projected() => Kind::Projected { unit_m },
            () => Kind::Local { unit_m },
        };
        let code = reference.authority().map_or(String::new(), |code| format!(" ({code})"));
        let name = reference.name().unwrap_or("unnamed".into()) + &code;
        (Self { name, kind, wkt: reference.to_wkt().unwrap_or_default() }, vertical_m)
    }

    /// Whether PROJ would open a file that it names, such as a grid of shifts.
    pub fn references_file(&self) -> bool {
        let wkt = self.wkt.to_lowercase().replace("nadgrids=@null", "");
        let is_path = |value: &str| value.split([' ', ',']).next().is_some_and(|word| word.contains('/'));
        ["grids", "parameterfile", "file=", "init=", "model="].iter().any(|word| wkt.contains(word))
            || wkt.split('=').skip(1).any(is_path)
    }

    pub fn is_local(&self) -> bool {
        matches!(self.kind, Kind::Local { .. })
    }

    pub fn is_geographic(&self) -> bool {
        self.kind == Kind::Geographic
    }

    fn reference(&self) -> gdal::errors::Result<SpatialRef> {
        gdal_io::prepare();
        let mut reference = SpatialRef::from_wkt(&self.wkt)?;
        reference.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
        Ok(reference)
    }

    /// Whether coordinates mean the same in both. A local CRS is taken to be whatever it is used with.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let equal = || self.reference().ok().zip(other.reference().ok()).is_some_and(|(a, b)| a == b);
        self.is_local() || other.is_local() || self.wkt == other.wkt || equal()
    }
}

/// Takes coordinates from one CRS to another. Each thread needs its own.
pub struct Projection(Option<CoordTransform>);

// SAFETY: GDAL's transformations may move between threads as long as one uses them at a time; this is not `Sync`.
unsafe impl Send for Projection {}

impl Projection {
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        let transform = || CoordTransform::new(&from.reference()?, &to.reference()?);
        (!from.agrees_with(to)).then(transform).transpose().map(Self).map_err(|error| {
            let cause = gdal_io::cause(&error);
            Error::Source(format!("there is no way from {} to {} ({cause}); correct the crs key", from.name, to.name))
        })
    }

    pub fn is_identity(&self) -> bool {
        self.0.is_none()
    }

    /// A point that cannot be carried over becomes NaN.
    pub fn apply(&self, points: &mut [DVec2]) {
        let Some(transform) = &self.0 else { return };
        let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.iter().map(|at| (at.x, at.y)).unzip();
        let mut done = vec![0; points.len()];
        // SAFETY: the three arrays have as many items as are stated, and heights are optional.
        unsafe {
            let (count, no_heights) = (points.len() as i32, std::ptr::null_mut());
            gdal_sys::OCTTransformEx(
                transform.to_c_hct(),
                count,
                xs.as_mut_ptr(),
                ys.as_mut_ptr(),
                no_heights,
                done.as_mut_ptr(),
            );
        }
        for (i, point) in points.iter_mut().enumerate() {
            *point = Some(DVec2::new(xs[i], ys[i])).filter(|at| done[i] != 0 && at.is_finite()).unwrap_or(DVec2::NAN);
        }
    }
}

/// The longitude that means the same and is nearest to `middle`.
pub fn turned_toward(longitude: f64, middle: f64) -> f64 {
    longitude - ((longitude - middle) / 360.0).round() * 360.0
}
