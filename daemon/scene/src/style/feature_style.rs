//! The style of one vector feature: what the layer's keys say, and defaults for what they leave out.

use terrain::layers::line_style::{LineStyle, dash_pattern};
use terrain::layers::vector_features::GeometryType;
use terrain::layers::vector_raster::FeatureStyle;
use terrain_config::{Colour, Layer, Style};

/// The default colours of one layer.
#[derive(Clone, Copy)]
pub struct DefaultColours {
    line: Colour,
    polygon: Colour,
    point: Colour,
}

/// Lines and outlines are light, and have a dark casing. Points are strong, and have a white outline. None has the
/// greens and browns of land.
const PALETTE: [DefaultColours; 6] = [
    DefaultColours::hex(0xffd23f, 0xf3c4ff, 0xe5383b),
    DefaultColours::hex(0xffffff, 0x7df5e1, 0x2563d9),
    DefaultColours::hex(0xff8a4c, 0xffb3d1, 0x8e3fc9),
    DefaultColours::hex(0x7fe7ff, 0xffcf94, 0xd6247e),
    DefaultColours::hex(0xff7ad9, 0xb0caff, 0x00897b),
    DefaultColours::hex(0xc4ff5e, 0xf5efd8, 0x2b2d42),
];
const WATER_COLOURS: DefaultColours = DefaultColours::hex(0x56b9ff, 0x2f9bf0, 0x1479d1);
/// A layer with one of these words in its name is blue.
const WATER_WORDS: [&str; 8] = ["river", "stream", "creek", "canal", "lake", "water", "waterway", "hydrography"];

const DEFAULT_CASING: Colour = Colour::hex(0x1a1510).with_alpha(120);
/// A casing that has only been given a width is opaque.
const DARK_OUTLINE: Colour = Colour::hex(0x1c1c1c);
const LIGHT_OUTLINE: Colour = Colour::hex(0xffffff);
const BUILDING_FILL: Colour = Colour::hex(0xddd5c6);
/// The default colours are light, and more of them would wash the ground out.
const DEFAULT_FILL_ALPHA: u8 = 36;
const LINE_WIDTH_PX: f64 = 1.5;
const OUTLINE_WIDTH_PX: f64 = 1.0;
/// A line in the default style is this much wider, so that its casing does not dull it.
const CASED_EXTRA_WIDTH_PX: f64 = 0.4;
const DEFAULT_CASING_WIDTH_PX: f64 = 0.7;
const GIVEN_CASING_WIDTH_PX: f64 = 1.0;
const POINT_RADIUS_PX: f64 = 4.5;
const POINT_OUTLINE_WIDTH_PX: f64 = 1.5;
const ICON_RADIUS_PX: f64 = 10.0;

impl DefaultColours {
    const fn hex(line: u32, polygon: u32, point: u32) -> Self {
        Self { line: Colour::hex(line), polygon: Colour::hex(polygon), point: Colour::hex(point) }
    }

    /// `rank` is the number of layers below that take a place in the palette.
    pub fn new(layer: &Layer, rank: usize) -> Self {
        if is_named_for_water(layer) { WATER_COLOURS } else { PALETTE[rank % PALETTE.len()] }
    }
}

/// Whether a vector layer takes a place in the palette. It does so even if it has its own colours, so that giving it
/// some does not recolour the layers above.
pub fn uses_palette(layer: &Layer) -> bool {
    layer.extrude.is_none() && !is_named_for_water(layer)
}

fn is_named_for_water(layer: &Layer) -> bool {
    let name = layer.name.to_lowercase();
    name.split(|letter: char| !letter.is_alphabetic()).any(|word| WATER_WORDS.contains(&word.trim_end_matches('s')))
}

/// Returns the icons that a layer names, once each. `FeatureStyle::icon` is an index among them.
pub fn icon_names(layer: &Layer) -> Vec<String> {
    let of_styles = layer.styles.iter().filter_map(|style| style.icon.clone());
    let mut names: Vec<String> = of_styles.chain(layer.icon.clone()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// Returns the style of a layer's lines, with a casing only if its keys give one.
pub fn plain_line_style(layer: &Layer, default_colour: Colour, default_width_px: f64) -> LineStyle {
    let keys = StyleKeys { layer, style: None, value_colour: None, defaults: PALETTE[0], icons: &[] };
    keys.line_style(layer.color.or(Some(default_colour)), default_colour, default_width_px)
}

/// All that decides the style of a feature.
#[derive(Clone, Copy)]
pub struct StyleKeys<'a> {
    pub layer: &'a Layer,
    /// The entry of the layer's `styles` for the feature's value.
    pub style: Option<&'a Style>,
    /// The colour that the attribute's value gives. It fills polygons and points, and draws lines.
    pub value_colour: Option<Colour>,
    pub defaults: DefaultColours,
    /// The layer's `icon_names`.
    pub icons: &'a [String],
}

impl StyleKeys<'_> {
    pub fn feature_style(self, geometry_type: GeometryType) -> FeatureStyle {
        match geometry_type {
            GeometryType::Points => self.point_style(),
            GeometryType::Lines => {
                let colour = self.of_style(|style| style.color).or(self.value_colour).or(self.layer.color);
                FeatureStyle::stroked(self.line_style(colour, self.defaults.line, LINE_WIDTH_PX), Colour::CLEAR.0)
            }
            GeometryType::Polygon if self.layer.extrude.is_some() => self.building_style(),
            GeometryType::Polygon => {
                let faint_colour = self.colour().map(|colour| colour.with_alpha(colour.0[3] / 5));
                let fill = self.fill().or(faint_colour).unwrap_or(self.defaults.polygon.with_alpha(DEFAULT_FILL_ALPHA));
                let outline = self.line_style(self.colour().or(self.fill()), self.defaults.polygon, OUTLINE_WIDTH_PX);
                FeatureStyle::stroked(outline, fill.0)
            }
        }
    }

    fn of_style<T>(self, key: impl Fn(&Style) -> Option<T>) -> Option<T> {
        self.style.and_then(key)
    }

    fn colour(self) -> Option<Colour> {
        self.of_style(|style| style.color).or(self.layer.color)
    }

    fn fill(self) -> Option<Colour> {
        self.of_style(|style| style.fill).or(self.value_colour).or(self.layer.fill)
    }

    fn width_px(self) -> Option<f64> {
        self.of_style(|style| style.width).or(self.layer.width)
    }

    /// A line gets a casing unasked only if neither its colour nor its width is given.
    fn line_style(self, colour: Option<Colour>, default_colour: Colour, default_width_px: f64) -> LineStyle {
        let is_default = colour.is_none() && self.width_px().is_none();
        let default_width_px = if is_default { default_width_px + CASED_EXTRA_WIDTH_PX } else { default_width_px };
        let given_casing = self.of_style(|style| style.casing).or(self.layer.casing);
        let given_width_px = self.of_style(|style| style.casing_width).or(self.layer.casing_width);
        let (casing, casing_width_px) = match (given_casing, given_width_px) {
            (None, None) if is_default => (DEFAULT_CASING, DEFAULT_CASING_WIDTH_PX),
            (None, None) => (Colour::CLEAR, 0.0),
            _ => (given_casing.unwrap_or(DARK_OUTLINE), given_width_px.unwrap_or(GIVEN_CASING_WIDTH_PX)),
        };
        let dash = self.style.map(|style| &style.dash).filter(|dash| !dash.is_empty()).unwrap_or(&self.layer.dash);
        LineStyle {
            colour: colour.unwrap_or(default_colour).0,
            width_px: self.width_px().unwrap_or(default_width_px) as f32,
            casing: casing.0,
            casing_width_px: casing_width_px as f32,
            dash_px: dash_pattern(dash),
        }
    }

    /// A point with no fill of its own is filled with the colour, and outlined in the default.
    fn point_style(self) -> FeatureStyle {
        let fill = self.fill().or(self.colour()).unwrap_or(self.defaults.point);
        let is_light = fill.0[..3].iter().map(|&channel| u32::from(channel)).sum::<u32>() > 600;
        let outline = self.fill().and(self.colour()).unwrap_or(if is_light { DARK_OUTLINE } else { LIGHT_OUTLINE });
        let radius_px = self.of_style(|style| style.radius).or(self.layer.radius);
        let icon_name = self.style.and_then(|style| style.icon.as_ref()).or(self.layer.icon.as_ref());
        let icon = icon_name.and_then(|name| self.icons.binary_search(name).ok());
        let default_width_px = if radius_px.is_some() { OUTLINE_WIDTH_PX } else { POINT_OUTLINE_WIDTH_PX };
        FeatureStyle {
            line: outline.0,
            fill: fill.0,
            width_px: self.width_px().unwrap_or(default_width_px) as f32,
            radius_px: radius_px.unwrap_or(if icon.is_some() { ICON_RADIUS_PX } else { POINT_RADIUS_PX }) as f32,
            icon: icon.map(|index| index as u32),
            ..FeatureStyle::default()
        }
    }

    /// A building has no outline. Its fill colours it, and stands in for it where it is smaller than a pixel.
    fn building_style(self) -> FeatureStyle {
        let of_style = self.of_style(|style| style.fill.or(style.color));
        let fill = of_style.or(self.value_colour).or(self.layer.fill).or(self.layer.color).unwrap_or(BUILDING_FILL);
        FeatureStyle { line: fill.0, fill: fill.0, ..FeatureStyle::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn style_of(layer: &Layer, rank: usize, geometry_type: GeometryType) -> FeatureStyle {
        let defaults = DefaultColours::new(layer, rank);
        StyleKeys { layer, style: None, value_colour: None, defaults, icons: &[] }.feature_style(geometry_type)
    }

    #[test]
    fn each_geometry_of_each_layer_has_a_default_colour_of_its_own() {
        let layer = Layer::default();
        let mut colours = Vec::new();
        for rank in 0..PALETTE.len() {
            colours.push(style_of(&layer, rank, GeometryType::Points).fill);
            colours.push(style_of(&layer, rank, GeometryType::Lines).line);
            colours.push(style_of(&layer, rank, GeometryType::Polygon).line);
        }
        colours.sort_unstable();
        colours.dedup();
        assert_eq!(colours.len(), 3 * PALETTE.len());
    }

    #[test]
    fn a_given_colour_or_width_takes_the_default_casing_away() {
        let has_casing = |layer: Layer| style_of(&layer, 0, GeometryType::Lines).line_style().has_casing();
        assert!(has_casing(Layer::default()));
        assert!(!has_casing(Layer { width: Some(3.0), ..Layer::default() }));
        assert!(!has_casing(Layer { color: Some(LIGHT_OUTLINE), ..Layer::default() }));
        assert!(has_casing(Layer { width: Some(3.0), casing_width: Some(2.0), ..Layer::default() }));
    }
}
