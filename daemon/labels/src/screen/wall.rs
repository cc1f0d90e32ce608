//! All the surfaces that share one placement of labels.

use glam::DVec3;

use super::surface::{Face, Surface};

/// Heights are read in cells of at most so many pixels. Larger cells need fewer tiles, and misplace labels more.
const DETAIL_PX: f64 = 2.0;
/// On a wide wall the cells are larger, so that there are no more than so many across it.
const MAX_CELLS_ACROSS: f64 = 1400.0;

/// The faces of some screens and eyes, with those that share a plane joined. So a wall with no bezels is one screen.
pub struct Wall {
    faces: Vec<Face>,
    pub(crate) surfaces: Vec<Surface>,
    detail_px: f64,
}

impl PartialEq for Wall {
    fn eq(&self, other: &Self) -> bool {
        self.faces == other.faces
    }
}

impl Wall {
    /// Returns `None` if there are no faces.
    pub fn new(faces: Vec<Face>) -> Option<Self> {
        let mut planes: Vec<Vec<&Face>> = Vec::new();
        for face in &faces {
            let is_in_plane = |first: &Face| first.view.shares_plane_with(&face.view) && first.outline == face.outline;
            match planes.iter_mut().find(|plane| is_in_plane(plane[0])) {
                Some(plane) => plane.push(face),
                None => planes.push(vec![face]),
            }
        }
        let surfaces: Vec<Surface> = planes.iter().map(|plane| Surface::new(plane)).collect();
        let longest_side_px = surfaces.iter().map(|surface| surface.size_px.max_element()).reduce(f32::max)?;
        Some(Self { faces, surfaces, detail_px: DETAIL_PX.max(f64::from(longest_side_px) / MAX_CELLS_ACROSS) })
    }

    pub fn faces(&self) -> &[Face] {
        &self.faces
    }

    /// Returns the first surface that shows a point.
    #[inline]
    pub(crate) fn surface_showing(&self, point: DVec3) -> Option<&Surface> {
        self.surfaces.iter().find(|surface| surface.shows(point))
    }

    /// Returns that surface, or else one that has the point in its margin.
    pub(crate) fn surface_near(&self, point: DVec3) -> Option<&Surface> {
        self.surface_showing(point).or_else(|| self.surfaces.iter().find(|surface| surface.is_near(point)))
    }

    pub(crate) fn may_show_sphere(&self, centre: DVec3, radius_m: f64) -> bool {
        self.surfaces.iter().any(|surface| surface.may_show_sphere(centre, radius_m))
    }

    #[inline]
    pub(crate) fn distance_m(&self, point: DVec3) -> f64 {
        self.surfaces[0].view.eye.distance(point)
    }

    /// Returns the length that a pixel of a style spans at a point.
    #[inline]
    pub(crate) fn pixel_m(&self, point: DVec3) -> f64 {
        self.surfaces[0].pixel_m(self.distance_m(point))
    }

    /// Returns the least length that a pixel spans in a sphere.
    pub(crate) fn least_pixel_m(&self, centre: DVec3, radius_m: f64) -> f64 {
        self.surfaces[0].pixel_m((self.distance_m(centre) - radius_m).max(0.0))
    }

    /// Returns the cosine of the angle between a direction at a point and the lines of upright text, if the point shows.
    pub(crate) fn rightward_share(&self, point: DVec3, direction: DVec3) -> Option<f32> {
        let surface = self.surface_showing(point)?;
        let upright = surface.surface_from_label(point, None)?.matrix2;
        Some((upright.inverse() * surface.project_direction(point, direction)).try_normalize()?.x)
    }

    /// Returns about the least length that a pixel spans in a sphere. It is above zero also with the eye inside.
    pub(crate) fn nearest_pixel_m(&self, centre: DVec3, radius_m: f64) -> f64 {
        self.surfaces[0].pixel_m((self.distance_m(centre) - radius_m).max(radius_m / 4.0))
    }

    /// Returns the size of the cells in which heights are read at a point.
    #[inline]
    pub(crate) fn detail_m(&self, point: DVec3) -> f64 {
        self.pixel_m(point) * self.detail_px
    }

    /// Returns that size in pixels.
    pub(crate) fn detail_px(&self) -> f64 {
        self.detail_px
    }
}
