//! Made-up surveys: scattered points and TINs.

use std::fmt::Write;

use glam::{DVec2, DVec3, Vec3Swizzles};

use crate::synthetic::raster::{RasterGrid, mountains, noise};

/// To the millimetre, over a raster's extent, on ground like `mountains`.
pub fn scattered(raster: RasterGrid, count: usize) -> impl Iterator<Item = DVec3> {
    (0..count).map(move |i| {
        let share = |part: usize| f64::from(noise(i, part)) + f64::from(noise(i, part + 2)) / f64::from(1 << 24);
        let [x, y] = [0, 1].map(|axis| share(axis) * (raster.size[axis] - 1) as f64);
        (raster.at(x, y).extend(f64::from(mountains(x as usize, y as usize)) + share(4)) * 1000.0).round() / 1000.0
    })
}

pub fn xyz(points: impl IntoIterator<Item = DVec3>) -> String {
    points.into_iter().fold(String::new(), |mut text, DVec3 { x, y, z }| {
        writeln!(text, "{x} {y} {z}").unwrap();
        text
    })
}

#[derive(Clone, Default)]
pub struct Tin {
    pub name: String,
    pub points: Vec<DVec3>,
    pub faces: Vec<[usize; 3]>,
}

impl Tin {
    /// A pyramid or a pit: a rim of so many points round a tip.
    pub fn cone(name: &str, tip: DVec3, radius: f64, sides: usize, rim: impl Fn(DVec2) -> f64) -> Self {
        let way = |i: usize| DVec2::from_angle(0.2 + std::f64::consts::TAU * i as f64 / sides as f64);
        let round = (0..sides).map(|i| tip.xy() + way(i) * radius).map(|at| at.extend(rim(at)));
        let faces = (0..sides).map(|i| [sides, i, (i + 1) % sides]).collect();
        Self { name: name.into(), points: round.chain([tip]).collect(), faces }
    }

    /// By trying every face.
    pub fn height(&self, at: DVec2) -> Option<f64> {
        self.faces.iter().find_map(|face| {
            let [a, b, c] = face.map(|point| self.points[point] - at.extend(0.0));
            let areas = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
            let shares = areas / areas.element_sum();
            (shares.min_element() >= 0.0).then(|| shares.dot(DVec3::new(a.z, b.z, c.z)))
        })
    }
}

pub const METRIC: &str = "<Metric linearUnit='meter'/>";

/// `units` is the one element within `Units`.
pub fn landxml(units: &str, surfaces: &[Tin]) -> String {
    let mut text = format!("<?xml version='1.0'?>\n<LandXML version='1.2'><Units>{units}</Units><Surfaces>\n");
    for Tin { name, points, faces } in surfaces {
        writeln!(text, "<Surface name='{name}'><Definition surfType='TIN'><Pnts>").unwrap();
        (1..).zip(points).for_each(|(id, DVec3 { x, y, z })| writeln!(text, "<P id='{id}'>{y} {x} {z}</P>").unwrap());
        text += "</Pnts><Faces>\n";
        faces.iter().for_each(|[a, b, c]| writeln!(text, "<F>{} {} {}</F>", a + 1, b + 1, c + 1).unwrap());
        text += "</Faces></Definition></Surface>\n";
    }
    text + "</Surfaces></LandXML>\n"
}
