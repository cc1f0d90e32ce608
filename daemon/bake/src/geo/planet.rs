//! The planet that a CRS belongs to, which is told by the size of its ellipsoid, and that planet's own CRSs.

use gdal::spatial_ref::{AxisMappingStrategy, SpatialRef};
use gdal_sys::OGRAxisOrientation;
use terrain::geo::ellipsoid::{EARTH_RADIUS_M, Ellipsoid};

use super::crs::{CompoundCrs, Crs};
use crate::error::{Error, Result};
use crate::gdal_io;

/// Two ellipsoids are of one planet if their radii differ by less than this fraction, as in PROJ.
const MAX_RADIUS_DIFFERENCE: f64 = 0.005;
/// Geodetic coordinates are not computed on a flatter ellipsoid than this.
const MAX_FLATTENING: f64 = 0.3;
/// The radii that a globe may have, from a small asteroid's to more than Jupiter's.
const USABLE_RADIUS_M: std::ops::Range<f64> = 10.0..1e8;
const EPSG_UTM_NORTH: u32 = 32600;
const EPSG_UTM_SOUTH: u32 = 32700;

/// One half of a UTM zone.
#[derive(Clone, Copy)]
pub struct UtmZone {
    /// The zone's number, from 1 to 60.
    pub number: u32,
    pub is_north: bool,
}

impl Crs {
    /// Returns the CRS's own ellipsoid. A local CRS has none.
    pub fn ellipsoid(&self) -> Option<Ellipsoid> {
        if self.is_local() {
            return None;
        }
        let reference = self.to_spatial_ref().ok()?;
        let radius_m = reference.semi_major().ok()?;
        Some(Ellipsoid { radius_m, flattening: 1.0 - reference.semi_minor().ok()? / radius_m })
    }

    /// Returns the ellipsoid of the globe that the CRS is drawn on: WGS 84 on the Earth, and its own on another planet.
    pub fn globe(&self) -> Ellipsoid {
        self.other_planet().unwrap_or(Ellipsoid::WGS_84)
    }

    /// Returns the CRS's ellipsoid if that is not one of the Earth's.
    pub fn other_planet(&self) -> Option<Ellipsoid> {
        self.ellipsoid().filter(|ellipsoid| !is_one_planet(ellipsoid.radius_m, EARTH_RADIUS_M))
    }

    /// Returns whether both lie on one planet. A local CRS counts as lying on the Earth.
    pub fn shares_planet_with(&self, other: &Self) -> bool {
        is_one_planet(self.globe().radius_m, other.globe().radius_m)
    }

    /// Returns the CRS of [`Self::globe`], with east longitudes and north latitudes in degrees.
    pub fn globe_crs(&self) -> Result<Self> {
        let Some(ellipsoid) = self.other_planet() else { return Self::wgs84() };
        if !USABLE_RADIUS_M.contains(&ellipsoid.radius_m) || !(0.0..=MAX_FLATTENING).contains(&ellipsoid.flattening) {
            return Err(Error::Source(format!("{} has no usable ellipsoid; correct the crs key", self.name)));
        }
        self.lon_lat_crs()
    }

    /// Returns east longitudes and north latitudes in degrees on the CRS's own ellipsoid.
    pub(super) fn lon_lat_crs(&self) -> Result<Self> {
        let reference = self.to_spatial_ref().and_then(|reference| lon_lat_reference(&reference));
        let reference = reference.map_err(|error| self.unusable_error(&error))?;
        Ok(CompoundCrs::from_spatial_ref(reference).horizontal)
    }

    /// Returns a UTM zone on [`Self::globe`]. PROJ has no UTM on a sphere, so on another planet it is a plain transverse
    /// Mercator projection on the zone's central meridian.
    pub(super) fn utm_zone_on_globe(&self, zone: UtmZone) -> Result<Self> {
        if self.other_planet().is_none() {
            return Self::from_epsg(if zone.is_north { EPSG_UTM_NORTH } else { EPSG_UTM_SOUTH } + zone.number);
        }
        let globe_crs = self.globe_crs()?;
        let reference = globe_crs.to_spatial_ref().map_err(|error| self.unusable_error(&error))?;
        let meridian = f64::from(zone.number) * 6.0 - 183.0;
        // SAFETY: This function owns the reference.
        unsafe { gdal_sys::OSRSetTM(reference.to_c_hsrs(), 0.0, meridian, 1.0, 0.0, 0.0) };
        let mut projected = CompoundCrs::from_spatial_ref(reference).horizontal;
        projected.name = format!("{} / Transverse Mercator on longitude {meridian}", globe_crs.name);
        Ok(projected)
    }

    fn unusable_error(&self, error: &gdal::errors::GdalError) -> Error {
        let cause = gdal_io::error_message(error);
        Error::Source(format!("{} has no longitudes and latitudes ({cause}); correct the crs key", self.name))
    }
}

fn is_one_planet(radius_m: f64, other_radius_m: f64) -> bool {
    (radius_m / other_radius_m - 1.0).abs() < MAX_RADIUS_DIFFERENCE
}

/// Returns the geographic CRS that a CRS is based on. If that has other units or counts longitudes to the west, it
/// returns a plain one on the same ellipsoid.
fn lon_lat_reference(reference: &SpatialRef) -> gdal::errors::Result<SpatialRef> {
    let geographic = reference.geog_cs()?;
    let runs_east_or_north = |axis| {
        matches!(
            geographic.axis_orientation("GEOGCS", axis),
            Ok(OGRAxisOrientation::OAO_East | OGRAxisOrientation::OAO_North)
        )
    };
    let is_in_degrees = (geographic.angular_units() / 1f64.to_radians() - 1.0).abs() < 1e-9;
    let mut lon_lat = if runs_east_or_north(0) && runs_east_or_north(1) && is_in_degrees {
        geographic
    } else {
        let axes = format!("+a={} +b={}", geographic.semi_major()?, geographic.semi_minor()?);
        let mut plain = SpatialRef::from_proj4(&format!("+proj=longlat {axes} +no_defs"))?;
        plain.set_attr_value("GEOGCS", Some(&format!("{}, east longitudes", geographic.name().unwrap_or_default())))?;
        plain
    };
    lon_lat.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
    Ok(lon_lat)
}
