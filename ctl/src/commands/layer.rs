//! `terrainctl layer`: adds, changes, reorders and removes what lies on the terrain.

use std::path::Path;

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::{gradual, immediate};
use crate::args::numbers::{Numbers, numbers_field};
use crate::args::paths::{absolute, absolute_icon};

#[derive(Subcommand)]
pub enum LayerCommand {
    /// Show each layer's state, from the lowest up
    List,
    /// Add a layer on top. The bake goes on afterwards
    Add {
        /// The layer's name
        name: String,
        /// Rasters or vector files, globs and folders
        #[arg(value_name = "FILE", required_unless_present_any = ["derive", "rgb"])]
        files: Vec<String>,
        #[command(flatten)]
        flags: Box<LayerFlags>,
    },
    /// Change what the flags name; the rest stays
    Set {
        /// The layer's name
        name: String,
        /// Files, globs and folders to use in place of the present ones
        #[arg(long, value_name = "FILE", num_args = 1..)]
        source: Vec<String>,
        #[command(flatten)]
        flags: Box<LayerFlags>,
    },
    /// Change a layer's place among the others
    Move {
        /// The layer's name
        name: String,
        /// The new place; 0 is lowest
        #[arg(long, value_name = "N")]
        to: u32,
    },
    /// Take a layer out of the scene
    Remove {
        /// The layer's name
        name: String,
    },
    /// Read a layer's files again, changed or not
    Reload {
        /// The layer's name
        name: String,
    },
}

impl LayerCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        Some(match self {
            Self::List => return None,
            Self::Add { name, files, flags } => {
                let fade_s = flags.fade.unwrap_or(0.0);
                gradual(Change::AddLayer(flags.into_message(name, files).into()), fade_s)
            }
            Self::Set { name, source, flags } => {
                let fade_s = flags.fade.unwrap_or(0.0);
                gradual(Change::SetLayer(flags.into_message(name, source).into()), fade_s)
            }
            Self::Move { name, to } => immediate(Change::MoveLayer(v1::MoveLayer { name, to })),
            Self::Remove { name } => immediate(Change::RemoveLayer(name)),
            Self::Reload { name } => immediate(Change::ReloadLayer(name)),
        })
    }
}

#[derive(Args)]
pub struct LayerFlags {
    /// The opacity, from 0 to 1
    #[arg(long, value_name = "O")]
    opacity: Option<f64>,
    /// The blend mode: normal, multiply, screen, overlay, soft-light, darken, lighten or difference
    #[arg(long, value_name = "MODE")]
    blend: Option<String>,
    /// Whether the layer is shown
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    visible: Option<bool>,
    /// Make the change over this many seconds
    #[arg(long, value_name = "S", visible_alias = "duration")]
    fade: Option<f64>,
    /// Hide the layer where a pixel covers fewer metres than this
    #[arg(long, value_name = "M")]
    min_pixel: Option<f64>,
    /// Hide the layer where a pixel covers more metres than this
    #[arg(long, value_name = "M")]
    max_pixel: Option<f64>,
    /// The layer's title in the legend
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The attribution that is shown with the legend
    #[arg(long, value_name = "TEXT")]
    credit: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,

    /// A file each for red, green and blue
    #[arg(long, value_name = "FILE", num_args = 3, help_heading = "Rasters")]
    rgb: Vec<String>,
    /// The CRS, as an EPSG code, a PROJ string or WKT
    #[arg(long, help_heading = "Rasters")]
    crs: Option<String>,
    /// The value that is transparent
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, help_heading = "Rasters")]
    nodata: Option<f64>,
    /// How far an image's colours may be from nodata and still be transparent
    #[arg(long, value_name = "VALUE", help_heading = "Rasters")]
    nodata_tolerance: Option<f64>,
    /// Whether a band that is tagged as alpha makes the layer transparent
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true, help_heading = "Rasters")]
    alpha: Option<bool>,
    /// The grid to use in a file that has several
    #[arg(long, value_name = "NAME", help_heading = "Rasters")]
    variable: Option<String>,
    /// The columns and rows of a raw file that is not square
    #[arg(long, value_name = "N", value_delimiter = ',', help_heading = "Rasters")]
    size: Vec<u32>,
    /// The bands to use, from 1: a single one, or red, green, blue and perhaps alpha
    #[arg(long, value_name = "N", value_delimiter = ',', help_heading = "Rasters")]
    bands: Vec<u32>,
    /// The values that are black and white
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Rasters")]
    stretch: Option<Numbers<2>>,
    /// The gamma of an image; one over 1 brightens it
    #[arg(long, help_heading = "Rasters")]
    gamma: Option<f64>,
    /// Whether the values are classes, which are never averaged
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true, help_heading = "Rasters")]
    classes: Option<bool>,
    /// A built-in ramp such as viridis, or a gdaldem or QGIS file
    #[arg(long, help_heading = "Rasters")]
    ramp: Option<String>,
    /// The values at the ramp's ends
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Rasters")]
    range: Option<Numbers<2>>,

    /// The one table of the file to draw
    #[arg(long, value_name = "NAME", help_heading = "Vectors")]
    table: Option<String>,
    /// The colour of lines, outlines, contours or water, as in CSS
    #[arg(long, visible_alias = "colour", help_heading = "Vectors")]
    color: Option<String>,
    /// The colour that fills polygons and points, as in CSS
    #[arg(long, value_name = "COLOR", help_heading = "Vectors")]
    fill: Option<String>,
    /// The width of lines, in pixels
    #[arg(long, value_name = "PX", help_heading = "Vectors")]
    width: Option<f64>,
    /// The radius of points, in pixels
    #[arg(long, value_name = "PX", help_heading = "Vectors")]
    radius: Option<f64>,
    /// The colour of the band on each side of lines, as in CSS
    #[arg(long, value_name = "COLOR", help_heading = "Vectors")]
    casing: Option<String>,
    /// The width of the casing on each side, in pixels
    #[arg(long, value_name = "PX", help_heading = "Vectors")]
    casing_width: Option<f64>,
    /// The lengths of the dashes and gaps of lines in turn, in pixels
    #[arg(long, value_name = "PX", value_delimiter = ',', help_heading = "Vectors")]
    dash: Vec<f64>,
    /// The icon of points: a built-in one's name, or a PNG, JPEG or SVG file
    #[arg(long, value_name = "ICON", help_heading = "Vectors")]
    icon: Option<String>,
    /// The height of buildings in metres, or the attribute that holds it
    #[arg(long, value_name = "M|ATTRIBUTE", help_heading = "Vectors")]
    extrude: Option<String>,
    /// The attribute that styles or the ramp go by
    #[arg(long, value_name = "NAME", help_heading = "Vectors")]
    attribute: Option<String>,
    /// Any of color, fill, width, radius, icon and label, for one value of the attribute. Repeat it for each value
    #[arg(long, value_name = "VALUE:KEY=SETTING,...", value_parser = parse_style, allow_hyphen_values = true, help_heading = "Vectors")]
    style: Vec<v1::Style>,

    /// The attribute of the features that is shown as text
    #[arg(long, value_name = "ATTRIBUTE", help_heading = "Labels")]
    label: Option<String>,
    /// The size of the labels' text, in pixels
    #[arg(long, value_name = "PX", help_heading = "Labels")]
    label_size: Option<f64>,
    /// The colour of the labels' text, as in CSS
    #[arg(long, value_name = "COLOR", help_heading = "Labels")]
    label_color: Option<String>,
    /// The colour of the halo round the labels' text, as in CSS
    #[arg(long, value_name = "COLOR", help_heading = "Labels")]
    label_halo: Option<String>,
    /// The attribute that ranks the labels
    #[arg(long, value_name = "ATTRIBUTE", help_heading = "Labels")]
    priority: Option<String>,

    /// What to compute: elevation, slope, aspect, contours, ridges or water
    #[arg(long, value_name = "KIND", help_heading = "From the heights")]
    derive: Option<String>,
    /// The metres between contours
    #[arg(long, value_name = "M", help_heading = "From the heights")]
    interval: Option<f64>,
    /// The height of the water, in metres
    #[arg(long, value_name = "M", help_heading = "From the heights")]
    level: Option<f64>,
}

impl LayerFlags {
    fn into_message(self, name: String, files: Vec<String>) -> v1::Layer {
        let is_file = |ramp: &str| ramp.contains(['/', '.']) || Path::new(ramp).is_file();
        v1::Layer {
            name,
            source: files.into_iter().map(absolute).collect(),
            rgb: self.rgb.into_iter().map(absolute).collect(),
            derive: self.derive,
            crs: self.crs,
            nodata: self.nodata,
            nodata_tolerance: self.nodata_tolerance,
            alpha: self.alpha,
            variable: self.variable,
            size: self.size,
            bands: self.bands,
            stretch: numbers_field(self.stretch),
            gamma: self.gamma,
            classes: self.classes,
            table: self.table,
            visible: self.visible,
            opacity: self.opacity,
            blend: self.blend,
            min_pixel: self.min_pixel,
            max_pixel: self.max_pixel,
            ramp: self.ramp.map(|ramp| if is_file(&ramp) { absolute(ramp) } else { ramp }),
            range: numbers_field(self.range),
            color: self.color,
            fill: self.fill,
            width: self.width,
            radius: self.radius,
            casing: self.casing,
            casing_width: self.casing_width,
            dash: self.dash,
            icon: self.icon.map(absolute_icon),
            extrude: self.extrude,
            label: self.label,
            label_size: self.label_size,
            label_color: self.label_color,
            label_halo: self.label_halo,
            priority: self.priority,
            attribute: self.attribute,
            styles: self.style,
            interval: self.interval,
            level: self.level,
            title: self.title,
            credit: self.credit,
            unset: self.unset,
        }
    }
}

/// Parses `VALUE:KEY=SETTING,...`. The value may itself have colons.
fn parse_style(text: &str) -> Result<v1::Style, String> {
    const USAGE: &str = "write it like primary:color=red,width=3";
    let colon = text.split('=').next().and_then(|head| head.rfind(':')).ok_or(USAGE)?;
    let mut style = v1::Style { value: text[..colon].into(), ..Default::default() };
    for setting in text[colon + 1..].split(',') {
        let (key, value) = setting.split_once('=').ok_or(USAGE)?;
        let number = || value.parse().map(Some).map_err(|_| format!("{key} must be a number"));
        match key {
            "color" | "colour" => style.color = Some(value.into()),
            "fill" => style.fill = Some(value.into()),
            "label" => style.label = Some(value.into()),
            "icon" => style.icon = Some(absolute_icon(value.into())),
            "width" => style.width = number()?,
            "radius" => style.radius = number()?,
            _ => return Err(format!("{key:?} is not one of color, fill, width, radius, icon and label")),
        }
    }
    Ok(style)
}
