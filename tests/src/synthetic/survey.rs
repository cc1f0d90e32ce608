//! Made-up surveys: scattered points and TINs, as XYZ and LandXML text.

use std::f64::consts::TAU;
use std::fmt::Write;

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::raster::{RasterGrid, mountains, noise};

/// The LandXML element that states lengths to be metres.
pub const METRIC: &str = "<Metric linearUnit='meter'/>";

/// Scatters points over a raster's extent, on ground like `mountains`. They are rounded to millimetres.
pub fn scattered(raster: RasterGrid, count: usize) -> impl Iterator<Item = DVec3> {
    (0..count).map(move |index| {
        // One value of `noise` has only 24 bits, so a second one fills the gaps.
        let random =
            |stream: usize| f64::from(noise(index, stream)) + f64::from(noise(index, stream + 2)) / f64::from(1 << 24);
        let column = random(0) * (raster.size[0] - 1) as f64;
        let row = random(1) * (raster.size[1] - 1) as f64;
        let height = f64::from(mountains(column as usize, row as usize)) + random(4);
        (raster.at(column, row).extend(height) * 1000.0).round() / 1000.0
    })
}

/// Formats points as an XYZ file.
pub fn xyz(points: impl IntoIterator<Item = DVec3>) -> String {
    let mut text = String::new();
    for DVec3 { x, y, z } in points {
        writeln!(text, "{x} {y} {z}").unwrap();
    }
    text
}

/// A named triangulated irregular network.
#[derive(Clone, Default)]
pub struct Tin {
    pub name: String,
    pub points: Vec<DVec3>,
    /// The indices of each triangle's points.
    pub faces: Vec<[usize; 3]>,
}

impl Tin {
    /// Makes a pyramid or a pit. Its points are a rim of `sides` points, whose heights `rim_height` gives, and the tip.
    pub fn cone(name: &str, tip: DVec3, radius: f64, sides: usize, rim_height: impl Fn(DVec2) -> f64) -> Self {
        let mut cone = Self { name: name.into(), ..Self::default() };
        for side in 0..sides {
            let on_rim = tip.xy() + DVec2::from_angle(0.2 + TAU * side as f64 / sides as f64) * radius;
            cone.points.push(on_rim.extend(rim_height(on_rim)));
            cone.faces.push([sides, side, (side + 1) % sides]);
        }
        cone.points.push(tip);
        cone
    }

    /// Returns the height at a point, or `None` outside the TIN. It tries every face.
    pub fn height(&self, point: DVec2) -> Option<f64> {
        self.faces.iter().find_map(|face| {
            let [a, b, c] = face.map(|corner| self.points[corner] - point.extend(0.0));
            let areas = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
            let weights = areas / areas.element_sum();
            (weights.min_element() >= 0.0).then(|| weights.dot(DVec3::new(a.z, b.z, c.z)))
        })
    }
}

/// Formats TINs as a LandXML file. `units` is the one element within `Units`, such as `METRIC`.
pub fn landxml(units: &str, surfaces: &[Tin]) -> String {
    let mut text = format!("<?xml version='1.0'?>\n<LandXML version='1.2'><Units>{units}</Units><Surfaces>\n");
    for Tin { name, points, faces } in surfaces {
        writeln!(text, "<Surface name='{name}'><Definition surfType='TIN'><Pnts>").unwrap();
        // LandXML numbers points from 1, and puts the northing first.
        for (id, DVec3 { x, y, z }) in (1..).zip(points) {
            writeln!(text, "<P id='{id}'>{y} {x} {z}</P>").unwrap();
        }
        text += "</Pnts><Faces>\n";
        for [a, b, c] in faces {
            writeln!(text, "<F>{} {} {}</F>", a + 1, b + 1, c + 1).unwrap();
        }
        text += "</Faces></Definition></Surface>\n";
    }
    text + "</Surfaces></LandXML>\n"
}
