//! Tells whether a view may see some of a sphere.

use glam::{DVec3, DVec4};
use terrain::camera::view::View;
use terrain::geo::globe_horizon::GlobeHorizon;

/// A view's frustum, less what lies behind the globe.
pub struct ViewVolume<'a> {
    pub view: &'a View,
    pub horizon: Option<GlobeHorizon>,
    /// Their normals are unit vectors.
    planes: [DVec4; 5],
}

impl<'a> ViewVolume<'a> {
    pub fn new(view: &'a View, horizon: Option<GlobeHorizon>) -> Self {
        let [planes @ .., _far] = view.frustum_planes().map(|plane| plane.as_dvec4());
        Self { view, horizon, planes: planes.map(|plane| plane / plane.truncate().length()) }
    }

    pub fn sees_sphere(&self, centre: DVec3, radius_m: f64) -> bool {
        let offset = (centre - self.view.eye).extend(1.0);
        self.planes.iter().all(|plane| plane.dot(offset) > -radius_m)
            && !self.horizon.is_some_and(|horizon| horizon.hides_sphere(centre, radius_m))
    }
}
