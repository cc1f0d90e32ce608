//! The `[[layer]]` table: imagery, values, vectors or a derived layer that lies on the terrain.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ramp;
use crate::values::colour::Colour;
use crate::values::keywords::{Blend, Derived};
use crate::values::one_or_many::Files;
use crate::values::text_or_number::Text;

/// A `[[layer]]` table drapes data over every dataset that it overlaps. It has exactly one of `source`, `rgb` and
/// `derive`. A change of the keys from `crs` to `confine` bakes the layer again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Layer {
    /// The name by which commands, tours and the status refer to the layer. It must be given.
    pub name: String,

    /// The files, globs or folders of rasters or vectors, in any CRS and at any resolution.
    pub source: Files,
    /// Three files, for red, green and blue.
    pub rgb: Files,
    /// The kind of layer to compute from the heights.
    pub derive: Option<Derived>,

    /// The CRS, as an EPSG code, a PROJ string or WKT. If the file has none either, the first dataset's is used.
    pub crs: Option<Text>,
    /// The value that is transparent, where the file does not say.
    pub nodata: Option<f64>,
    /// How far an image's colours may be from `nodata` and still be transparent. Without it, they must match, except
    /// in the collar of an image with lossy compression.
    pub nodata_tolerance: Option<f64>,
    /// Whether a band that is tagged as alpha makes the layer transparent. Without it, it does, unless `bands` names
    /// it as a colour or a value.
    pub alpha: Option<bool>,
    /// The name of the grid to use in a netCDF, HDF, GRIB, Zarr or GeoPackage file that has several.
    pub variable: Option<String>,
    /// The columns and rows of a raw file with no header. Without it, the file must be square.
    pub size: Option<[u32; 2]>,
    /// The bands to use, from 1: a single one, or red, green, blue and perhaps alpha.
    pub bands: Vec<u32>,
    /// The values that are black and white in an image. Without it, 0.5% are clipped at each end, unless the image
    /// has bytes.
    pub stretch: Option<[f64; 2]>,
    /// The gamma of an image. One over 1 brightens it.
    pub gamma: f64,
    /// Whether the values are classes, which are never averaged. Without it, they are if they have a palette or are
    /// at most 32 whole numbers.
    pub classes: Option<bool>,
    /// The name of one table in a vector file. Without it, all are drawn.
    pub table: Option<String>,
    /// The only folders that the layer may be read from. terraind sets it for what a client names over TCP.
    pub confine: Files,

    /// Whether the layer is shown.
    pub visible: bool,
    /// The opacity, from 0 to 1.
    pub opacity: f64,
    /// How the layer is blended over those below it, by the W3C's formulas on encoded sRGB.
    pub blend: Blend,
    /// The layer is hidden where a pixel covers fewer metres of ground than this.
    pub min_pixel: Option<f64>,
    /// The layer is hidden where a pixel covers more metres of ground than this.
    pub max_pixel: Option<f64>,
    /// The colour ramp: a built-in one's name such as `viridis`, or a gdaldem or QGIS file. A name that ends in `-r`
    /// runs the other way.
    pub ramp: Option<String>,
    /// The values at the ramp's ends. Without it, a source's least and greatest values are used.
    pub range: Option<[f64; 2]>,
    /// The colour of lines, outlines, contours or water, as in CSS.
    pub color: Option<Colour>,
    /// The colour that fills polygons and points, as in CSS.
    pub fill: Option<Colour>,
    /// The width of lines and contours, in pixels.
    pub width: Option<f64>,
    /// The radius of points, in pixels.
    pub radius: Option<f64>,
    /// The colour of the band on each side of lines, as in CSS.
    pub casing: Option<Colour>,
    /// The width of that band, in pixels.
    pub casing_width: Option<f64>,
    /// The lengths of the dashes and gaps of lines in turn, in pixels.
    pub dash: Vec<f64>,
    /// The icon of points: a built-in one's name, or a PNG, JPEG or SVG file.
    pub icon: Option<String>,
    /// The height of buildings in metres, or the attribute that holds it. It raises polygons into buildings.
    pub extrude: Option<Text>,
    /// The attribute of the features that is shown as text. Contours show their heights unless it is "none".
    pub label: Option<String>,
    /// The size of the labels' text, in pixels.
    pub label_size: Option<f64>,
    /// The colour of the labels' text, as in CSS.
    pub label_color: Option<Colour>,
    /// The colour of the halo round the labels' text, as in CSS.
    pub label_halo: Option<Colour>,
    /// The attribute that ranks the labels. Where two would overlap, that with the greater number shows, or
    /// with a minus sign before the name, that with the smaller.
    pub priority: Option<String>,
    /// The attribute of the features that `styles` or the ramp go by.
    pub attribute: Option<String>,
    /// The styles for single values of `attribute`. Without any, numbers go through the ramp, and each word gets a
    /// colour of its own.
    pub styles: Vec<Style>,
    /// The metres between contours. Without it, a round interval is chosen that makes some thirty lines.
    pub interval: Option<f64>,
    /// The height of the water, in metres. `derive = "water"` needs it.
    pub level: Option<f64>,
    /// The layer's title in the legend. Without it, the name is used.
    pub title: Option<String>,
    /// The attribution that is shown with the legend.
    pub credit: Option<String>,
}

impl Default for Layer {
    fn default() -> Self {
        Self {
            name: String::new(),
            source: Files::default(),
            rgb: Files::default(),
            derive: None,
            crs: None,
            nodata: None,
            nodata_tolerance: None,
            alpha: None,
            variable: None,
            size: None,
            bands: Vec::new(),
            stretch: None,
            gamma: 1.0,
            classes: None,
            table: None,
            confine: Files::default(),
            visible: true,
            opacity: 1.0,
            blend: Blend::Normal,
            min_pixel: None,
            max_pixel: None,
            ramp: None,
            range: None,
            color: None,
            fill: None,
            width: None,
            radius: None,
            casing: None,
            casing_width: None,
            dash: Vec::new(),
            icon: None,
            extrude: None,
            label: None,
            label_size: None,
            label_color: None,
            label_halo: None,
            priority: None,
            attribute: None,
            styles: Vec::new(),
            interval: None,
            level: None,
            title: None,
            credit: None,
        }
    }
}

impl Layer {
    /// Returns the path of the ramp's file, unless the ramp is built in.
    pub fn ramp_file(&self) -> Option<&str> {
        self.ramp.as_deref().filter(|name| ramp::built_in(name).is_none())
    }

    /// Returns the icons of the layer and of its styles.
    pub fn icons(&self) -> impl Iterator<Item = &String> {
        self.icon.iter().chain(self.styles.iter().flat_map(|style| &style.icon))
    }
}

/// A style applies to the features whose attribute has one value. What it leaves out is taken from the layer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Style {
    /// The value of the layer's `attribute` that the style is for.
    pub value: Text,
    /// The colour of lines and outlines, as in CSS.
    pub color: Option<Colour>,
    /// The colour that fills polygons and points, as in CSS.
    pub fill: Option<Colour>,
    /// The width of lines, in pixels.
    pub width: Option<f64>,
    /// The radius of points, in pixels.
    pub radius: Option<f64>,
    /// The colour of the band on each side of lines, as in CSS.
    pub casing: Option<Colour>,
    /// The width of that band, in pixels.
    pub casing_width: Option<f64>,
    /// The lengths of the dashes and gaps of lines in turn, in pixels.
    #[serde(default)]
    pub dash: Vec<f64>,
    /// The icon of points: a built-in one's name, or a PNG, JPEG or SVG file.
    pub icon: Option<String>,
    /// The text in the legend. Without it, the value is shown.
    pub label: Option<String>,
}
