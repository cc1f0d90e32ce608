//! Words the note on a layer that has nothing on a dataset. It gives both extents and the likely cause.

use glam::{DVec2, Vec2Swizzles};
use terrain::geometry::rect::{Rect, intersects};

use crate::geo::{Crs, Grid};
use crate::notes::OUTSIDE_NOTE;
use crate::vector::{could_be_degrees, extent_in};

const EPSG_WEB_MERCATOR: u32 = 3857;

/// A layer, and a dataset on which nothing of it lies.
pub struct MissedDataset<'a> {
    /// The layer's bounding rectangle in its own coordinates.
    pub bounds: Rect,
    /// The layer's CRS. If it has none, it is taken to be in that of `first_dataset`.
    pub crs: Option<&'a Crs>,
    pub dataset: &'a Grid,
    pub first_dataset: &'a Grid,
}

impl MissedDataset<'_> {
    /// `contents` says what the layer has, such as "its 12 features".
    pub fn note(&self, contents: &str) -> String {
        let crs = self.assumed_crs();
        let layer_crs = self.crs.map_or("with no CRS".into(), |crs| format!("in {}", crs.name));
        let layer_extent = format!("{} {layer_crs}", rect_text(self.bounds));
        let mut dataset_extent = format!("{} in {}", rect_text(self.dataset.bounds()), self.dataset.crs.name);
        if !crs.agrees_with(&self.dataset.crs)
            && let Ok(extent) = extent_in(crs, self.dataset)
            && extent[0].is_finite()
        {
            dataset_extent += &format!(", which is {} in the layer's CRS", rect_text(extent));
        }
        let cause = self.likely_cause();
        format!(
            "{OUTSIDE_NOTE}: the extent of {contents} is {layer_extent}, and the dataset's is {dataset_extent}; {cause}"
        )
    }

    fn assumed_crs(&self) -> &Crs {
        self.crs.unwrap_or(&self.first_dataset.crs)
    }

    /// Tries the usual mistakes, to see which of them would put the layer on the dataset.
    fn likely_cause(&self) -> String {
        let crs = self.assumed_crs();
        let swapped = self.bounds.map(DVec2::yx);
        let lon_lat = self.dataset.crs.globe_crs().ok().filter(|_| !self.dataset.crs.is_local());
        let fits_as_degrees = |bounds| lon_lat.as_ref().is_some_and(|lon_lat| self.overlaps(bounds, lon_lat));
        if self.overlaps(self.bounds, crs) {
            return "its extent overlaps the dataset, but all its data is beside it or is nodata".into();
        }
        if self.overlaps(swapped, crs) {
            return "its axes seem to be swapped; save it with the longitude or easting first".into();
        }
        if !crs.is_geographic() && fits_as_degrees(self.bounds) {
            return "its coordinates look like degrees, but are taken as metres; set crs = \"EPSG:4326\"".into();
        }
        if !crs.is_geographic() && fits_as_degrees(swapped) {
            let cure = "save it with the longitude first, and set crs = \"EPSG:4326\"";
            return format!("its coordinates look like degrees with the axes swapped; {cure}");
        }
        let mistake = match self.crs {
            None => Some("it has no CRS"),
            Some(crs) if crs.is_geographic() && !could_be_degrees(self.bounds) => {
                Some("its coordinates look like metres, but are taken as degrees")
            }
            Some(_) => None,
        };
        let candidates = [Some(self.dataset.crs.clone()), Crs::from_epsg(EPSG_WEB_MERCATOR).ok()];
        let fitting = candidates.into_iter().flatten().find(|crs| !crs.is_local() && self.overlaps(self.bounds, crs));
        match (mistake, fitting) {
            (_, Some(fitting)) => {
                let mistake = mistake.unwrap_or("its CRS seems wrong");
                format!("{mistake}; in {} it would fit, so {}", fitting.name, set_crs_advice(&fitting))
            }
            (Some(mistake), None) => format!("{mistake}; set crs to the one that it is in"),
            (None, None) => "it seems to be of another place; if it is not, correct its crs".into(),
        }
    }

    /// Returns whether a rectangle would overlap the dataset if it were in `crs`.
    fn overlaps(&self, bounds: Rect, crs: &Crs) -> bool {
        let Ok(extent) = extent_in(crs, self.dataset) else { return false };
        if !crs.is_geographic() || self.dataset.crs.is_local() {
            return intersects(bounds, extent);
        }
        let overlaps_shifted = |shift: &f64| intersects(bounds.map(|corner| corner + DVec2::X * shift), extent);
        could_be_degrees(bounds) && [0.0, -360.0, 360.0].iter().any(overlaps_shifted)
    }
}

/// A CRS's name ends in its code, if it has one.
fn set_crs_advice(crs: &Crs) -> String {
    match crs.name.strip_suffix(')').and_then(|name| name.rsplit_once(" (")).filter(|(_, code)| code.contains(':')) {
        Some((_, code)) => format!("set crs = {code:?}"),
        None => "set crs to that".into(),
    }
}

/// Numbers that may be degrees get four decimals, and others none.
fn rect_text(rect: Rect) -> String {
    let scale = if rect.iter().all(|corner| corner.abs().max_element() < 1000.0) { 1e4 } else { 1.0 };
    // Adding zero turns -0 into 0, which prints with no sign.
    let [min, max] = rect.map(|corner| (corner * scale).round() / scale + 0.0);
    format!("{},{} to {},{}", min.x, min.y, max.x, max.y)
}
