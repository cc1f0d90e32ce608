//! The `[[layer]]` table. docs/layers.md describes each key.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::colour::Colour;
use crate::values::keywords::{Blend, Derived};
use crate::values::one_or_many::{Files, Text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Layer {
    pub name: String,

    // Where it comes from: exactly one of these three.
    pub source: Files,
    /// A file each for red, green and blue.
    pub rgb: Files,
    pub derive: Option<Derived>,

    // How the source is read. A change of these bakes again.
    pub crs: Option<Text>,
    pub nodata: Option<f64>,
    pub bands: Vec<u32>,
    pub stretch: Option<[f64; 2]>,
    pub gamma: f64,
    pub classes: Option<bool>,
    pub table: Option<String>,
    /// The only folders that it may be read from. It is set for what a client names over TCP.
    pub confine: Files,

    // How it looks.
    pub visible: bool,
    pub opacity: f64,
    pub blend: Blend,
    /// Metres of ground to a pixel.
    pub min_pixel: Option<f64>,
    pub max_pixel: Option<f64>,
    /// A built-in ramp's name, or a file.
    pub ramp: Option<String>,
    pub range: Option<[f64; 2]>,
    pub color: Option<Colour>,
    pub fill: Option<Colour>,
    /// Pixels.
    pub width: Option<f64>,
    pub radius: Option<f64>,
    pub attribute: Option<String>,
    pub styles: Vec<Style>,
    /// Metres between contours.
    pub interval: Option<f64>,
    /// The water's height.
    pub level: Option<f64>,
    pub title: Option<String>,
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
    /// The ramp's file, unless the ramp is built in.
    pub fn ramp_file(&self) -> Option<&str> {
        self.ramp.as_deref().filter(|name| crate::ramp::built_in(name).is_none())
    }
}

/// The look of the features whose attribute has one value. What it leaves out is the layer's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Style {
    pub value: Text,
    pub color: Option<Colour>,
    pub fill: Option<Colour>,
    pub width: Option<f64>,
    pub radius: Option<f64>,
    pub label: Option<String>,
}
