//! Joins several screens' pictures into one of the whole wall.

use glam::{DVec2, UVec2};
use terrain::camera::off_axis::ScreenPlane;
use terrain::geometry::rect::bounding_rect;
use terrain_config::{Eye, Screen};
use terraind_state::capture::Picture;

/// Screens that hang so far apart that the picture would have more pixels are put side by side instead.
const MAX_PIXELS: f64 = 5e8;

pub struct ScreenPicture<'a> {
    pub table: &'a Screen,
    pub picture: Picture,
}

/// Returns whether a screen is in the same wall as `chosen`. Where each eye has its screens, one eye's make a wall.
pub fn is_in_wall_of(screen: &Screen, chosen: &Screen) -> bool {
    screen.camera == chosen.camera && (screen.eye == Eye::Centre || screen.eye == chosen.eye)
}

/// Bezels are black, and where projectors overlap their light adds up.
pub fn join(parts: &[ScreenPicture]) -> Picture {
    let corners = corners_as_hung(parts).unwrap_or_else(|| corners_in_a_row(parts));
    let ends = parts.iter().zip(&corners).map(|(part, corner)| corner + part.picture.size);
    let size = ends.fold(UVec2::ONE, UVec2::max);
    let mut rgb = vec![[0u8; 3]; size.x as usize * size.y as usize];
    for (part, corner) in parts.iter().zip(corners) {
        add_light(part, corner, &mut rgb, size.x as usize);
    }
    Picture { size, frame: parts.first().map_or(0, |part| part.picture.frame), rgb, depth: Vec::new() }
}

/// Returns each part's top left corner, if they are all in one plane and have pixels of one size.
fn corners_as_hung(parts: &[ScreenPicture]) -> Option<Vec<UVec2>> {
    let planes =
        parts.iter().map(|part| Some(ScreenPlane::new(part.table.corners?.into()))).collect::<Option<Vec<_>>>()?;
    let pixels_per_m = |i: usize| parts[i].picture.size.as_dvec2() / (planes[i].extent[1] - planes[i].extent[0]);
    for (i, plane) in planes.iter().enumerate() {
        let is_coplanar =
            plane.axes.abs_diff_eq(planes[0].axes, 1e-3) && (plane.distance_m - planes[0].distance_m).abs() < 0.01;
        let has_same_pitch = (pixels_per_m(i) / pixels_per_m(0) - 1.0).abs().max_element() < 0.01;
        if !is_coplanar || !has_same_pitch {
            return None;
        }
    }
    let top_left = |plane: &ScreenPlane| DVec2::new(plane.extent[0].x, -plane.extent[1].y) * pixels_per_m(0);
    let corners: Vec<DVec2> = planes.iter().map(top_left).collect();
    let [low, high] = bounding_rect(corners.iter().copied());
    let pixels = (high - low + parts.first()?.picture.size.as_dvec2()).element_product();
    (pixels < MAX_PIXELS).then(|| corners.iter().map(|corner| (corner - low).round().as_uvec2()).collect())
}

fn corners_in_a_row(parts: &[ScreenPicture]) -> Vec<UVec2> {
    let mut corners = Vec::new();
    let mut left = 0;
    for part in parts {
        corners.push(UVec2::new(left, 0));
        left += part.picture.size.x;
    }
    corners
}

/// Adds a screen's picture to the wall's, in linear light.
fn add_light(part: &ScreenPicture, corner: UVec2, wall: &mut [[u8; 3]], wall_width: usize) {
    let gamma = part.table.gamma;
    let light: [f64; 256] = std::array::from_fn(|level| (level as f64).powf(gamma));
    let add = |old: u8, new: u8| match old {
        0 => new,
        _ => (light[usize::from(old)] + light[usize::from(new)]).powf(1.0 / gamma).round() as u8,
    };
    for (y, row) in (corner.y as usize..).zip(part.picture.rgb.chunks(part.picture.size.x as usize)) {
        for (old, new) in wall[y * wall_width + corner.x as usize..].iter_mut().zip(row) {
            *old = std::array::from_fn(|channel| add(old[channel], new[channel]));
        }
    }
}
