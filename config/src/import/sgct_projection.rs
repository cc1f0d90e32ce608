//! Converts the projection of an SGCT viewport into the corners of a screen, or into a fisheye.

use glam::{DQuat, DVec3, EulerRot};

use super::frustum::{Frustum, rotation_from_angles, round_to_micrometres};
use super::imported::Notes;
use super::setting::Setting;
use crate::tables::screen::{Corners, Screen};
use crate::values::keywords::Projection;

/// The distance of the screen in a planar projection that gives none.
const DEFAULT_DISTANCE_M: f64 = 10.0;

/// The two forms of an SGCT configuration.
#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Json,
    Xml,
}

/// The setting that holds a viewport's projection.
pub struct ProjectionSetting<'a> {
    setting: &'a Setting,
    /// SGCT's name for the kind of projection.
    kind: &'a str,
    syntax: Syntax,
}

impl<'a> ProjectionSetting<'a> {
    /// Finds the projection. JSON gives its kind as `type`, and XML as the name of its element.
    pub fn of_viewport(viewport: &'a Setting, syntax: Syntax) -> Result<Self, String> {
        let is_projection =
            |name: &str| ["projection", "viewplane"].iter().any(|part| name.to_lowercase().contains(part));
        let setting = viewport.get("projection").or_else(|| viewport.get_where(is_projection));
        let setting = setting.ok_or_else(|| unknown_kind_error("a viewport with no projection"))?;
        Ok(Self { setting, kind: setting.text("type").unwrap_or(&setting.name), syntax })
    }

    pub fn is_texture_mapped(&self) -> bool {
        self.kind.eq_ignore_ascii_case("texturemappedprojection")
    }

    pub fn apply(&self, screen: &mut Screen, notes: &mut Notes) -> Result<(), String> {
        match self.kind.to_lowercase().as_str() {
            "projectionplane" | "viewplane" => screen.corners = Some(self.plane_corners()?),
            "planarprojection" | "texturemappedprojection" => screen.corners = Some(self.frustum_corners(notes)?),
            "fisheyeprojection" => {
                screen.projection = Projection::Fisheye;
                screen.fov = self.setting.number("fov")?;
                screen.tilt = Some(self.setting.number("tilt")?.unwrap_or(0.0));
            }
            "projection" => return Err(unknown_kind_error("a projection with no type")),
            _ => return Err(unknown_kind_error(self.kind)),
        }
        Ok(())
    }

    /// Returns the corners of a `ProjectionPlane`, which gives the upper right one in place of the lower right. XML
    /// gives them as three positions.
    fn plane_corners(&self) -> Result<Corners, String> {
        let mut positions = self.setting.list(&["pos"]);
        let mut corner = |name: &str| {
            let position = self.setting.get(name).or_else(|| positions.next());
            position.ok_or(format!("its ProjectionPlane has no {name}; add it"))?.as_vec3()
        };
        let lower_left = corner("lowerleft")?;
        let upper_left = corner("upperleft")?;
        let upper_right = corner("upperright")?;
        Ok(Corners { lower_left, lower_right: round_to_micrometres(lower_left + upper_right - upper_left), upper_left })
    }

    /// Returns the corners of a projection that is given by a field of view and an orientation.
    fn frustum_corners(&self, notes: &mut Notes) -> Result<Corners, String> {
        let fov = self.setting.get("fov").ok_or("its projection has no fov; add one")?;
        let angle = |side: &str, total: &str| match fov.number(side)? {
            Some(angle) => Ok(angle),
            None => {
                fov.number(total)?.map(|total| total / 2.0).ok_or(format!("its fov has no {side} or {total}; add one"))
            }
        };
        let rotation = match self.setting.get("orientation") {
            None => DQuat::IDENTITY,
            Some(orientation) if self.syntax == Syntax::Json => json_rotation(orientation, notes)?,
            Some(orientation) => xml_rotation(orientation)?,
        };
        let frustum = Frustum {
            left_deg: -angle("left", "hfov")?,
            right_deg: angle("right", "hfov")?,
            down_deg: -angle("down", "vfov")?,
            up_deg: angle("up", "vfov")?,
            rotation,
            apex: self.setting.vec3("offset")?.unwrap_or_default(),
        };
        let distance_m = match self.setting.number("distance")? {
            Some(distance_m) => distance_m,
            None => fov.number("distance")?.unwrap_or(DEFAULT_DISTANCE_M),
        };
        frustum.corners_at(distance_m)
    }
}

fn unknown_kind_error(kind: &str) -> String {
    format!("terraind lacks {kind}; use a ProjectionPlane, PlanarProjection or FisheyeProjection")
}

/// Reads an orientation that has all of yaw, pitch and roll, or else is a quaternion.
fn json_rotation(orientation: &Setting, notes: &mut Notes) -> Result<DQuat, String> {
    let has_all = |names: &[&str]| names.iter().all(|name| orientation.peek(name).is_some());
    let number = |name| orientation.required_number(name);
    if has_all(&["yaw", "pitch", "roll"]) {
        return Ok(rotation_from_angles(number("yaw")?, number("pitch")?, number("roll")?));
    }
    if has_all(&["x", "y", "z", "w"]) {
        return Ok(DQuat::from_xyzw(number("x")?, number("y")?, number("z")?, number("w")?).normalize());
    }
    notes.insert("an orientation without all of yaw, pitch and roll is ignored, as SGCT does".into());
    Ok(DQuat::IDENTITY)
}

/// Reads an orientation that is a quaternion, angles about x, y and z, or a heading, a pitch and a roll. Any of its
/// numbers may be left out.
fn xml_rotation(orientation: &Setting) -> Result<DQuat, String> {
    let number = |names: &[&str]| match names.iter().find(|name| orientation.peek(name).is_some()) {
        Some(name) => orientation.required_number(name),
        None => Ok(0.0),
    };
    if ["x", "y", "z", "w"].iter().all(|name| orientation.peek(name).is_none()) {
        let yaw = number(&["azimuth", "heading", "yaw"])?;
        return Ok(rotation_from_angles(yaw, number(&["elevation", "pitch"])?, number(&["bank", "roll"])?));
    }
    let parts = DVec3::new(number(&["x"])?, number(&["y"])?, number(&["z"])?);
    Ok(match orientation.number("w")? {
        Some(w) => DQuat::from_vec4(parts.extend(w)).normalize(),
        None => DQuat::from_euler(EulerRot::XYZ, parts.x.to_radians(), parts.y.to_radians(), parts.z.to_radians()),
    })
}
