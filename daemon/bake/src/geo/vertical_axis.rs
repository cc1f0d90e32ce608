//! The vertical part of a CRS: which way its axis points, from which datum it counts, and in which unit.

use std::ffi::{CStr, c_char};

use gdal::spatial_ref::SpatialRef;
use gdal_sys::OGRAxisOrientation;

use super::units::parse_unit_m;

/// The way in which a file's values grow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VerticalDirection {
    /// The values are heights.
    Up,
    /// The values are depths.
    Down,
}

/// The axis of a vertical CRS, or the third axis of a three-dimensional one.
#[derive(Clone, Debug, PartialEq)]
pub struct VerticalAxis {
    pub direction: VerticalDirection,
    /// The name of the vertical datum, if the CRS states one.
    pub datum: Option<String>,
}

impl VerticalAxis {
    /// Returns `None` if the CRS has only horizontal axes.
    pub fn of(reference: &SpatialRef) -> Option<Self> {
        let (key, index) = if reference.is_vertical() { (c"VERT_CS".as_ptr(), 0) } else { (std::ptr::null(), 2) };
        let mut orientation = OGRAxisOrientation::OAO_Other;
        // SAFETY: The reference is alive, and the key is null or ends in a NUL.
        unsafe { gdal_sys::OSRGetAxis(reference.to_c_hsrs(), key, index, &mut orientation) };
        let direction = match orientation {
            OGRAxisOrientation::OAO_Up => VerticalDirection::Up,
            OGRAxisOrientation::OAO_Down => VerticalDirection::Down,
            _ => return None,
        };
        let datum = reference.get_attr_value("VERT_DATUM", 0).ok().flatten();
        Some(Self { direction, datum: datum.filter(|name| !name.eq_ignore_ascii_case("unknown")) })
    }
}

/// Returns the length of the unit of a CRS's vertical part, if it has one.
pub fn vertical_unit_m(reference: &SpatialRef) -> Option<f64> {
    if !reference.is_vertical() {
        return None;
    }
    let mut name: *mut c_char = std::ptr::null_mut();
    // SAFETY: The reference is alive, and the key ends in a NUL. The name belongs to the reference, and is copied.
    let (stated_m, name) = unsafe {
        let stated_m = gdal_sys::OSRGetTargetLinearUnits(reference.to_c_hsrs(), c"VERT_CS".as_ptr(), &mut name);
        (stated_m, (!name.is_null()).then(|| CStr::from_ptr(name).to_string_lossy().into_owned()))
    };
    // Some writers of LAS files give a foot the length 1.
    let named_m = name.as_deref().and_then(parse_unit_m).filter(|_| stated_m == 1.0);
    Some(named_m.unwrap_or(stated_m))
}
