//! What a marker looks like where it stands: its disc or icon, its stem, and the place of its text.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use glam::{DVec3, Vec2, Vec3};
use terrain::geo::world::World;
use terrain::layers::line_style::LineStyle;
use terrain_config::Marker;
use terrain_labels::MarkerLabel;
use terrain_render::{Polyline, PolylinePoint};
use terrain_symbols::{Anchor, BuiltInIcon, Icon, ShapePaint, SymbolBatchBuilder};
use terraind_scene::markers::MarkerLook;

use super::ground::PointOverGround;
use super::job::LayoutJob;

/// A white rim within a faint dark one stands out on any ground.
const RIM: [u8; 4] = [255; 4];
/// An icon that is lighter than this would merge with a white rim, and gets a dark one.
const MAX_LUMA_FOR_RIM: f32 = 175.0;
const DARK_RIM: [u8; 4] = [24, 24, 28, 230];
const SHADOW: [u8; 4] = [0, 0, 0, 90];
const SHADOW_PX: f32 = 1.0;
/// The rim's width as a share of the symbol's, up to `MAX_RIM_PX`.
const RIM_SHARE: f32 = 0.14;
const MAX_RIM_PX: f32 = 2.0;
const ICON_RIM_PX: f32 = 1.5;
/// A marker that is lower than this counts as on the ground.
const MIN_STEM_M: f64 = 0.5;
const STEM_WIDTH_PX: f32 = 1.5;
const FOOT_RADIUS_PX: f32 = 2.5;

/// What follows from a marker's keys alone, and so outlasts its moves.
pub struct SymbolStyle {
    label_id: u64,
    text: Arc<str>,
    text_size_px: Option<f32>,
    /// A disc has none.
    icon: Option<Icon>,
}

impl SymbolStyle {
    /// An icon whose file has not been read gives a disc.
    pub fn of(keys: &Marker, job: &LayoutJob) -> Self {
        let mut hasher = DefaultHasher::new();
        keys.name.hash(&mut hasher);
        let find_icon =
            |name: &String| job.icon_files.get(name).cloned().or(BuiltInIcon::from_name(name).map(Icon::BuiltIn));
        Self {
            label_id: hasher.finish(),
            text: keys.text.as_deref().unwrap_or_default().into(),
            text_size_px: keys.text_size.map(|size_px| size_px as f32),
            icon: keys.icon.as_ref().and_then(find_icon),
        }
    }
}

/// A marker at one moment.
pub struct PlacedMarker<'a> {
    pub style: &'a SymbolStyle,
    pub look: MarkerLook,
    pub point: PointOverGround,
    pub ground_normal: Option<Vec3>,
}

impl PlacedMarker<'_> {
    fn has_stem(&self) -> bool {
        self.point.height_m - self.point.ground_m >= MIN_STEM_M
    }

    fn foot(&self) -> DVec3 {
        self.point.surface.at_height(self.point.ground_m)
    }

    fn anchor(&self, point: DVec3, item: u32) -> Anchor {
        Anchor { item, ground_normal: self.ground_normal, ..Anchor::at(point, self.point.surface.up) }
    }

    pub fn stem(&self) -> Option<Polyline> {
        let style = LineStyle {
            colour: self.look.colour,
            width_px: STEM_WIDTH_PX,
            casing: SHADOW,
            casing_width_px: SHADOW_PX / 2.0,
            ..LineStyle::default()
        };
        let ends = [self.foot(), self.point.position()];
        let to_point = |position| PolylinePoint { position, opacity: self.look.opacity };
        self.has_stem().then(|| Polyline { style, points: ends.map(to_point).into() })
    }

    /// Adds the dot in which the stem meets the ground. `item` is the index of the marker's opacity.
    pub fn add_foot(&self, batch: &mut SymbolBatchBuilder, item: u32) {
        if self.has_stem() {
            let anchor = self.anchor(self.foot(), item);
            let paint = ShapePaint { fill: self.look.colour, outline: SHADOW, outline_px: SHADOW_PX };
            batch.add_disc(&anchor, Vec2::ZERO, FOOT_RADIUS_PX, &paint);
        }
    }

    pub fn add_symbol(&self, batch: &mut SymbolBatchBuilder, item: u32, world: World) {
        let MarkerLook { size_px, colour, .. } = self.look;
        if size_px <= 0.0 {
            return;
        }
        let anchor = self.anchor(self.point.position(), item);
        let rim_px = (size_px * RIM_SHARE).min(MAX_RIM_PX);
        match &self.style.icon {
            Some(icon) => {
                let paint = ShapePaint { fill: colour, outline: icon_rim(colour), outline_px: rim_px.min(ICON_RIM_PX) };
                batch.add_icon(
                    &Anchor { direction: self.direction(world), ..anchor },
                    icon,
                    Vec2::ZERO,
                    size_px,
                    &paint,
                );
            }
            None => {
                let shadow = ShapePaint { fill: [0; 4], outline: SHADOW, outline_px: 2.0 * SHADOW_PX };
                batch.add_disc(&anchor, Vec2::ZERO, size_px / 2.0, &shadow);
                let paint = ShapePaint { fill: colour, outline: RIM, outline_px: rim_px };
                batch.add_disc(&anchor, Vec2::ZERO, (size_px - rim_px) / 2.0, &paint);
            }
        }
    }

    /// Returns the level direction of the marker's heading.
    fn direction(&self, world: World) -> Option<DVec3> {
        let (east, north) = f64::from(self.look.heading_deg?).to_radians().sin_cos();
        let place = self.look.position.point;
        Some(world.enu_axes(DVec3::new(place.x, place.y, 0.0)) * DVec3::new(east, north, 0.0))
    }

    /// A marker without text has a label too, which keeps other texts off its symbol.
    pub fn label(&self) -> MarkerLabel {
        let upright_icon = self.style.icon.as_ref().filter(|_| self.look.heading_deg.is_none());
        let [top_left_px, bottom_right_px] =
            upright_icon.map_or([Vec2::ZERO; 2], |icon| icon.bounds_px(self.look.size_px));
        MarkerLabel {
            id: self.style.label_id,
            text: self.style.text.clone(),
            point: self.point.position(),
            symbol_radius_px: self.look.size_px / 2.0,
            symbol_offset_px: top_left_px.midpoint(bottom_right_px),
            size_px: self.style.text_size_px,
            opacity: self.look.opacity,
        }
    }
}

fn icon_rim([red, green, blue, _]: [u8; 4]) -> [u8; 4] {
    let luma = Vec3::from([red, green, blue].map(f32::from)).dot(Vec3::new(0.299, 0.587, 0.114));
    if luma > MAX_LUMA_FOR_RIM { DARK_RIM } else { RIM }
}
