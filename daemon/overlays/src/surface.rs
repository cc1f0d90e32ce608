//! The area in which panels are arranged, and how it maps into a screen's picture.
//!
//! On a flat screen it is the part of the picture that shows at full brightness. On a dome it is a band of azimuths and
//! elevations in front of the audience, so that text is upright and runs parallel to the dome's horizon.

use glam::{Mat3, Vec2, Vec3};
use terrain_render::OverlayVertex;
use terraind_scene::screen_views::ScreenSetup;

/// The units between the area and the edge of a flat picture.
const MARGIN: f32 = 14.0;
/// A unit is at least so large that this many span a flat screen's shorter side, or a dome's diameter.
const MAX_FLAT_UNITS: f32 = 600.0;
const MAX_DOME_UNITS: f32 = 1700.0;

/// Half of the band's width and height: as shares of the angle to the rim, and at most, in radians.
const BAND_RIM_SHARES: Vec2 = Vec2::new(0.8, 0.33);
const MAX_BAND_HALF_ANGLES: Vec2 = Vec2::new(1.26, 0.52);
/// The band keeps within this share of the angle to the rim.
const USABLE_RIM_SHARE: f32 = 0.95;
/// Nearer to the zenith than this elevation, in radians, lines of text would bend too much.
const MAX_ELEVATION: f32 = 1.2;
/// A panel on a dome is bent in cells of at most this many radians.
const CELL_ANGLE: f32 = 0.03;

#[derive(Clone, Copy, PartialEq)]
pub struct Surface {
    /// The size of the area in units.
    pub area: Vec2,
    /// The screen's pixels to a unit.
    pub unit_px: f32,
    /// The picture's pixels to a unit, across and down.
    pub scale: Vec2,
    pub picture_size: Vec2,
    shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Flat { top_left_px: Vec2 },
    Dome(DomeBand),
}

#[derive(Clone, Copy, PartialEq)]
struct DomeBand {
    lens_from_band: Mat3,
    middle_elevation: f32,
    half_angles: Vec2,
    radians_per_unit: f32,
}

/// A rectangle of the area that an image is drawn in.
#[derive(Clone, Copy, PartialEq)]
pub struct Footprint {
    pub top_left: Vec2,
    pub size: Vec2,
    /// The turn about its middle, in radians clockwise.
    pub rotation: f32,
}

/// Returns the screen's pixels to a unit: the scene's pixel scale, or more on a large screen.
pub fn unit_px(setup: &ScreenSetup, pixel_scale: f32) -> f32 {
    let max_units = if setup.fisheye_px_per_radian().is_some() { MAX_DOME_UNITS } else { MAX_FLAT_UNITS };
    pixel_scale.max(setup.sampling.unpacked_size().min_element() as f32 / max_units)
}

impl Surface {
    pub fn new(setup: &ScreenSetup, unit_px: f32) -> Self {
        let picture_size = setup.sampling.picture.as_vec2();
        let scale = setup.sampling.picture_px_per_screen_px() * unit_px;
        let Some(px_per_radian) = setup.fisheye_px_per_radian() else {
            let [low_px, high_px] = setup.sampling.shown_region.map(|corner| corner * picture_size);
            let margin_px = (scale * MARGIN).min((high_px - low_px) / 8.0);
            let area = (high_px - low_px - 2.0 * margin_px) / scale;
            return Self { area, unit_px, scale, picture_size, shape: Shape::Flat { top_left_px: low_px + margin_px } };
        };
        let rim = setup.table.fov.unwrap_or(180.0).to_radians() / 2.0;
        let axis_elevation = (90.0 - setup.table.tilt.unwrap_or(90.0)).to_radians();
        let band = DomeBand::new(rim as f32, axis_elevation as f32, unit_px / px_per_radian as f32);
        Self { area: band.area(), unit_px, scale, picture_size, shape: Shape::Dome(band) }
    }

    pub fn is_dome(&self) -> bool {
        matches!(self.shape, Shape::Dome(_))
    }

    /// Returns the units across the area that one unit of a panel takes, whose middle is at `y`. It is above 1 only on a
    /// dome, where the azimuths draw together toward the zenith.
    pub fn widening(&self, y: f32) -> f32 {
        match &self.shape {
            Shape::Flat { .. } => 1.0,
            Shape::Dome(band) => band.widening(y),
        }
    }

    /// Returns the triangles that draw an image over a footprint. The image reaches `border` units beyond each side.
    pub fn triangles(&self, footprint: &Footprint, border: Vec2) -> Vec<OverlayVertex> {
        let size = footprint.size + 2.0 * border;
        let cells = match &self.shape {
            Shape::Flat { .. } => Vec2::ONE,
            Shape::Dome(band) => (size * band.radians_per_unit / CELL_ANGLE).ceil().clamp(Vec2::ONE, Vec2::splat(64.0)),
        };
        let turn = Vec2::from_angle(footprint.rotation);
        let vertex = |in_image: Vec2| {
            let from_middle = turn.rotate((in_image - 0.5) * size);
            OverlayVertex { position_px: self.pixel(footprint, footprint.size / 2.0 + from_middle), in_image }
        };
        let mut vertices = Vec::new();
        for row in 0..cells.y as u16 {
            for column in 0..cells.x as u16 {
                let cell = Vec2::new(column.into(), row.into());
                let corners = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|corner| vertex((cell + corner) / cells));
                vertices.extend([0, 1, 2, 1, 3, 2].map(|index| corners[index]));
            }
        }
        vertices
    }

    /// Returns the rectangle round a footprint, as fractions of the picture. Its rotation does not count.
    pub fn covered(&self, footprint: &Footprint) -> [Vec2; 2] {
        let vertices = self.triangles(&Footprint { rotation: 0.0, ..*footprint }, Vec2::ZERO);
        let fractions = vertices.iter().map(|vertex| vertex.position_px / self.picture_size);
        fractions.fold([Vec2::INFINITY, Vec2::NEG_INFINITY], |[low, high], point| [low.min(point), high.max(point)])
    }

    /// Returns the picture's pixel at an offset from a footprint's top left corner.
    fn pixel(&self, footprint: &Footprint, offset: Vec2) -> Vec2 {
        match &self.shape {
            // An image that starts at a whole pixel is not blurred.
            Shape::Flat { top_left_px } => {
                (top_left_px + footprint.top_left * self.scale).round() + offset * self.scale
            }
            Shape::Dome(band) => {
                let direction = band.direction(footprint, offset);
                let outward = Vec2::new(direction.x, -direction.y).normalize_or_zero();
                let units = direction.angle_between(Vec3::NEG_Z) / band.radians_per_unit;
                self.picture_size / 2.0 + outward * units * self.scale
            }
        }
    }
}

impl DomeBand {
    /// Puts the band as near to the horizon as the rim allows. A lens that shows nothing near it gets a band round its
    /// own axis. The angles are radians.
    fn new(rim: f32, axis_elevation: f32, radians_per_unit: f32) -> Self {
        let half_angles = (BAND_RIM_SHARES * rim).min(MAX_BAND_HALF_ANGLES);
        let round_axis = Self { lens_from_band: Mat3::IDENTITY, middle_elevation: 0.0, half_angles, radians_per_unit };
        let level = Self { lens_from_band: Mat3::from_rotation_x(-axis_elevation), ..round_axis };
        let elevations = (0u8..).map(|degrees| f32::from(degrees).to_radians());
        elevations
            .take_while(|elevation| elevation + half_angles.y <= MAX_ELEVATION)
            .map(|elevation| Self { middle_elevation: elevation.copysign(axis_elevation), ..level })
            .find(|band| band.is_within(rim * USABLE_RIM_SHARE))
            .unwrap_or(round_axis)
    }

    fn is_within(&self, max_angle: f32) -> bool {
        [Vec2::Y, Vec2::NEG_Y, Vec2::ONE, Vec2::new(1.0, -1.0)].into_iter().all(|side| {
            let angles = side * self.half_angles + Vec2::Y * self.middle_elevation;
            self.direction_at(angles.x, angles.y).angle_between(Vec3::NEG_Z) <= max_angle
        })
    }

    fn area(&self) -> Vec2 {
        2.0 * self.half_angles / self.radians_per_unit
    }

    fn elevation(&self, y: f32) -> f32 {
        self.middle_elevation + self.half_angles.y - y * self.radians_per_unit
    }

    fn widening(&self, y: f32) -> f32 {
        1.0 / self.elevation(y).clamp(-MAX_ELEVATION, MAX_ELEVATION).cos()
    }

    fn direction(&self, footprint: &Footprint, offset: Vec2) -> Vec3 {
        let widening = self.widening(footprint.top_left.y + footprint.size.y / 2.0);
        let point = footprint.top_left + offset * Vec2::new(widening, 1.0);
        self.direction_at(point.x * self.radians_per_unit - self.half_angles.x, self.elevation(point.y))
    }

    fn direction_at(&self, azimuth: f32, elevation: f32) -> Vec3 {
        let level = Vec2::from_angle(azimuth) * elevation.cos();
        self.lens_from_band * Vec3::new(level.y, elevation.sin(), -level.x)
    }
}

#[cfg(test)]
mod tests {
    use terrain_config::{Corner, Projection, Screen};
    use terraind_scene::screen_views::ScreenSampling;

    use super::*;
    use crate::stacking::{Anchor, StackItem, stack};

    fn dome(fov: f64, tilt: f64) -> Surface {
        let projection = Projection::Fisheye;
        let table = Screen { size: [1000, 1000], projection, fov: Some(fov), tilt: Some(tilt), ..Screen::default() };
        Surface::new(&ScreenSetup::for_selection(&table, ScreenSampling::of_table(&table)), 1.0)
    }

    fn footprint(surface: &Surface, corner: Corner) -> Footprint {
        let size = Vec2::new(120.0, 40.0);
        let item = StackItem { anchor: Anchor::Corner(corner), size, room: 1.0 };
        Footprint { top_left: stack(&[item], surface.area, |y| surface.widening(y))[0], size, rotation: 0.0 }
    }

    #[test]
    fn every_corner_is_inside_the_circle_of_any_fisheye() {
        for fov in [10.0, 120.0, 180.0, 220.0, 360.0] {
            for tilt in [-180.0, -30.0, 0.0, 25.0, 90.0, 150.0] {
                let surface = dome(fov, tilt);
                for corner in [Corner::TopLeft, Corner::Top, Corner::Bottom, Corner::BottomRight] {
                    let vertices = surface.triangles(&footprint(&surface, corner), Vec2::ZERO);
                    let is_inside = |vertex: &OverlayVertex| vertex.position_px.distance(Vec2::splat(500.0)) < 490.0;
                    assert!(vertices.iter().all(is_inside), "{fov} {tilt} {corner:?}");
                }
            }
        }
    }

    #[test]
    fn on_a_level_dome_a_panel_is_in_front_and_its_rows_keep_their_distance_from_the_zenith() {
        let surface = dome(180.0, 0.0);
        let footprint = footprint(&surface, Corner::BottomLeft);
        let from_zenith = |x: f32, y: f32| surface.pixel(&footprint, Vec2::new(x, y)) - 500.0;
        assert!(from_zenith(0.0, 0.0).x < 0.0 && from_zenith(0.0, 0.0).y > 0.0);
        assert!((from_zenith(0.0, 40.0).length() - from_zenith(120.0, 40.0).length()).abs() < 0.5);
        assert!((from_zenith(0.0, 40.0).length() - from_zenith(0.0, 0.0).length() - 40.0).abs() < 0.5);
    }
}
