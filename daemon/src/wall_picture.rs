//! Several screens' pictures as one.

use glam::{DVec2, UVec2};
use terrain::camera::off_axis::ScreenPlane;
use terrain_config::{Eye, Screen};
use terraind_state::capture::Picture;

/// Screens that hang farther apart than this are put side by side instead.
const MOST_PIXELS: f64 = 5e8;

/// The top left corner of each, if they are all in one plane and have pixels of one size.
fn as_they_hang(parts: &[(&Screen, Picture)]) -> Option<Vec<UVec2>> {
    let planes: Vec<ScreenPlane> =
        parts.iter().map(|(table, _)| Some(ScreenPlane::new(table.corners?.into()))).collect::<Option<_>>()?;
    let density = |i: usize| parts[i].1.size.as_dvec2() / (planes[i].extent[1] - planes[i].extent[0]);
    let fits = |i: usize| {
        let coplanar = planes[i].axes.abs_diff_eq(planes[0].axes, 1e-3)
            && (planes[i].distance_m - planes[0].distance_m).abs() < 0.01;
        coplanar && (density(i) / density(0) - 1.0).abs().max_element() < 0.01
    };
    let corners: Vec<DVec2> =
        planes.iter().map(|plane| DVec2::new(plane.extent[0].x, -plane.extent[1].y) * density(0)).collect();
    let [low, high] = terrain::geometry::rect::bounding_rect(corners.iter().copied());
    let usable =
        (0..parts.len()).all(fits) && (high - low + parts[0].1.size.as_dvec2()).element_product() < MOST_PIXELS;
    usable.then(|| corners.iter().map(|corner| (corner - low).round().as_uvec2()).collect())
}

/// Whether a screen is in the wall of `chosen`. Where there is a screen for each eye, those of its eye make the wall.
pub fn belongs(screen: &Screen, chosen: &Screen) -> bool {
    screen.camera == chosen.camera && [Eye::Centre, chosen.eye].contains(&screen.eye)
}

/// Bezels are black, and where projectors overlap their light adds up.
pub fn join(parts: &[(&Screen, Picture)]) -> Picture {
    let in_a_row = || {
        parts.iter().scan(0, |left, (_, part)| Some(UVec2::X * std::mem::replace(left, *left + part.size.x))).collect()
    };
    let corners = as_they_hang(parts).unwrap_or_else(in_a_row);
    let size = parts.iter().zip(&corners).map(|((_, part), corner)| corner + part.size).fold(UVec2::ONE, UVec2::max);
    let mut rgb = vec![[0u8; 3]; size.x as usize * size.y as usize];
    for ((table, part), corner) in parts.iter().zip(corners) {
        let light: [f64; 256] = std::array::from_fn(|level| (level as f64).powf(table.gamma));
        let add = |old: u8, new: u8| {
            if old == 0 {
                new
            } else {
                (light[usize::from(old)] + light[usize::from(new)]).powf(1.0 / table.gamma).round() as u8
            }
        };
        for (y, row) in (corner.y as usize..).zip(part.rgb.chunks(part.size.x as usize)) {
            for (old, new) in rgb[y * size.x as usize + corner.x as usize..].iter_mut().zip(row) {
                *old = [0, 1, 2].map(|i| add(old[i], new[i]));
            }
        }
    }
    Picture { size, frame: parts.first().map_or(0, |(_, part)| part.frame), rgb, depth: Vec::new() }
}
