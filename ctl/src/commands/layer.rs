//! The flags that stand for the scene file's keys.

use std::path::Path;
use std::str::FromStr;

use clap::Args;
use clap::builder::BoolishValueParser;
use terrain_proto::v1;

/// Numbers with commas between them.
#[derive(Clone, Copy)]
pub struct Numbers<const N: usize>(pub [f64; N]);

impl<const N: usize> FromStr for Numbers<N> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .map(Self)
            .ok_or(format!("give {N} numbers with commas between them"))
    }
}

pub fn list<const N: usize>(numbers: Option<Numbers<N>>) -> Vec<f64> {
    numbers.map_or(Vec::new(), |numbers| numbers.0.into())
}

/// The daemon has a working folder of its own.
pub fn absolute(path: String) -> String {
    std::path::absolute(&path).map_or(path, |absolute| absolute.to_string_lossy().into_owned())
}

#[derive(Args)]
pub struct CameraFlags {
    /// [default: the first screen's]
    #[arg(long, value_name = "NAME")]
    camera: Option<String>,
    /// X,Y,Z or LON,LAT,HEIGHT
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    position: Option<Numbers<3>>,
    /// The point in the middle of the picture
    #[arg(long, value_name = "P", allow_hyphen_values = true, conflicts_with_all = ["heading", "pitch"])]
    look_at: Option<Numbers<3>>,
    /// Clockwise from north
    #[arg(long, value_name = "H")]
    heading: Option<f64>,
    /// 0 at the horizon, -90 straight down
    #[arg(long, value_name = "P")]
    pitch: Option<f64>,
    /// Positive lowers the right side
    #[arg(long, value_name = "R")]
    roll: Option<f64>,
    /// The vertical field of view
    #[arg(long, value_name = "F")]
    fov: Option<f64>,
}

impl From<CameraFlags> for v1::Camera {
    fn from(CameraFlags { camera, position, look_at, heading, pitch, roll, fov }: CameraFlags) -> Self {
        Self { name: camera, position: list(position), look_at: list(look_at), heading, pitch, roll, fov }
    }
}

#[derive(Args)]
#[group(required = true)]
pub struct ThresholdFlags {
    /// Pixels that the drawn surface may be from the source's
    #[arg(long, value_name = "PX")]
    pub geometry: Option<f64>,
    /// Pixels that one texel may span
    #[arg(long, value_name = "PX")]
    pub texture: Option<f64>,
}

#[derive(Args)]
#[group(required = true)]
pub struct SceneFlags {
    /// auto, flat or globe
    #[arg(long)]
    pub world: Option<String>,
    /// Multiplies heights
    #[arg(long, value_name = "FACTOR")]
    pub exaggeration: Option<f64>,
    /// 0 is none, 1 a clear day
    #[arg(long, value_name = "AMOUNT")]
    pub haze: Option<f64>,
}

#[derive(Args)]
#[group(required = true)]
pub struct LightFlags {
    /// hillshade or none
    #[arg(long)]
    pub shading: Option<String>,
    /// Of the sun, clockwise from north
    #[arg(long, value_name = "DEGREES")]
    pub azimuth: Option<f64>,
    /// Of the sun, over the horizon
    #[arg(long, value_name = "DEGREES")]
    pub elevation: Option<f64>,
    /// Place the sun by a date and time with its zone
    #[arg(long, conflicts_with_all = ["azimuth", "elevation"])]
    pub time: Option<String>,
    /// Whether the terrain casts shadows
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub shadows: Option<bool>,
    /// Move the sun over this long
    #[arg(long, value_name = "S", visible_alias = "duration")]
    pub fade: Option<f64>,
}

#[derive(Args)]
#[group(required = true)]
pub struct RenderFlags {
    /// off, wireframe, level, error or impostors
    #[arg(long, value_name = "VIEW")]
    pub debug: Option<String>,
    /// Samples to a pixel: 1, 2, 4 or 8
    #[arg(long, value_name = "N")]
    pub msaa: Option<u32>,
    /// From 1 to 16
    #[arg(long, value_name = "N")]
    pub anisotropy: Option<u32>,
    /// What occlusion culling leaves out: tiles, or single triangles too
    #[arg(long, value_name = "UNIT")]
    pub cull: Option<String>,
    /// The windows that wait for the vertical blank: all, first or off
    #[arg(long, value_name = "WINDOWS")]
    pub vsync: Option<String>,
    /// Load along a camera's way ahead
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub prefetch: Option<bool>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    pub unset: Vec<String>,
}

#[derive(Args)]
#[group(required = true)]
pub struct SwipeFlags {
    /// The layer that shows only left of the line
    #[arg(long, value_name = "LAYER")]
    pub left: Option<String>,
    /// The layer that shows only right of it
    #[arg(long, value_name = "LAYER")]
    pub right: Option<String>,
    /// From 0 at the left to 1 at the right
    #[arg(long, value_name = "SHARE")]
    pub position: Option<f64>,
}

#[derive(Args)]
pub struct DatasetFlags {
    /// tin, nested or continuous
    #[arg(long)]
    method: Option<String>,
    /// auto, tin, grid or non-regular
    #[arg(long, value_name = "KIND")]
    patches: Option<String>,
    /// A TIN or points to set into it; give it once for each
    #[arg(long, value_name = "FILE")]
    detail: Vec<String>,
    /// One of a LandXML file's surfaces; give it once for each, from the lowest up
    #[arg(long = "surface", value_name = "NAME")]
    surfaces: Vec<String>,
    /// Of lidar points: numbers, ground, vegetation, buildings, water, bridges or all
    #[arg(long, value_name = "CLASS", value_delimiter = ',')]
    classes: Vec<String>,
    /// Those of a table with x, y and z, from 1
    #[arg(long, value_name = "N", value_delimiter = ',')]
    columns: Vec<u32>,
    /// Points that are farther apart have no ground between them
    #[arg(long, value_name = "M")]
    max_edge: Option<f64>,
    /// Metres that the finest level may be off
    #[arg(long, value_name = "M")]
    tolerance: Option<f64>,
    /// fill, fill-all or hole
    #[arg(long)]
    voids: Option<String>,
    /// An EPSG code, a PROJ string, WKT or "local"
    #[arg(long)]
    crs: Option<String>,
    /// A cell's size, or its width and height
    #[arg(long, value_name = "SIZE", value_delimiter = ',')]
    spacing: Vec<f64>,
    /// m, ft, us-ft, km, dm, cm or mm
    #[arg(long, value_name = "UNIT")]
    z_unit: Option<String>,
    /// The height of one step of the file's values
    #[arg(long, value_name = "FACTOR")]
    z_scale: Option<f64>,
    /// The height of the value 0
    #[arg(long, value_name = "HEIGHT")]
    z_offset: Option<f64>,
    /// The value that marks voids
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    nodata: Option<f64>,
    /// terrain-rgb or terrarium
    #[arg(long)]
    encoding: Option<String>,
    /// From 1
    #[arg(long, value_name = "N")]
    band: Option<u32>,
    /// Shown with the legend
    #[arg(long, value_name = "TEXT")]
    credit: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl DatasetFlags {
    pub fn message(self, name: String, files: Vec<String>) -> v1::Dataset {
        v1::Dataset {
            name,
            elevation: files.into_iter().map(absolute).collect(),
            detail: self.detail.into_iter().map(absolute).collect(),
            method: self.method,
            patches: self.patches,
            surfaces: self.surfaces,
            classes: self.classes,
            columns: self.columns,
            max_edge: self.max_edge,
            tolerance: self.tolerance,
            voids: self.voids,
            crs: self.crs,
            spacing: self.spacing,
            z_unit: self.z_unit,
            z_scale: self.z_scale,
            z_offset: self.z_offset,
            nodata: self.nodata,
            encoding: self.encoding,
            band: self.band,
            credit: self.credit,
            unset: self.unset,
        }
    }
}

#[derive(Args)]
pub struct LayerFlags {
    /// From 0 to 1
    #[arg(long, value_name = "O")]
    opacity: Option<f64>,
    /// normal, multiply, screen, overlay, soft-light, darken, lighten or difference
    #[arg(long, value_name = "MODE")]
    blend: Option<String>,
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    visible: Option<bool>,
    /// Make the change over this long
    #[arg(long, value_name = "S", visible_alias = "duration")]
    pub fade: Option<f64>,
    /// Hide it where a pixel covers fewer metres than this
    #[arg(long, value_name = "M")]
    min_pixel: Option<f64>,
    /// Hide it where a pixel covers more metres than this
    #[arg(long, value_name = "M")]
    max_pixel: Option<f64>,
    /// Its name in the legend
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Shown with the legend
    #[arg(long, value_name = "TEXT")]
    credit: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,

    /// A file each for red, green and blue
    #[arg(long, value_name = "FILE", num_args = 3, help_heading = "Rasters")]
    rgb: Vec<String>,
    /// An EPSG code, a PROJ string or WKT
    #[arg(long, help_heading = "Rasters")]
    crs: Option<String>,
    /// The value that is clear
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, help_heading = "Rasters")]
    nodata: Option<f64>,
    /// One band, or red, green, blue and perhaps alpha, from 1
    #[arg(long, value_name = "N", value_delimiter = ',', help_heading = "Rasters")]
    bands: Vec<u32>,
    /// The values that are black and white
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, help_heading = "Rasters")]
    stretch: Option<Numbers<2>>,
    /// Over 1 brightens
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

    /// One of the file's tables
    #[arg(long, value_name = "NAME", help_heading = "Vectors")]
    table: Option<String>,
    /// Of lines, outlines, contours or water
    #[arg(long, visible_alias = "colour", help_heading = "Vectors")]
    color: Option<String>,
    /// Of polygons and points
    #[arg(long, value_name = "COLOR", help_heading = "Vectors")]
    fill: Option<String>,
    /// Of lines
    #[arg(long, value_name = "PX", help_heading = "Vectors")]
    width: Option<f64>,
    /// Of points
    #[arg(long, value_name = "PX", help_heading = "Vectors")]
    radius: Option<f64>,
    /// The attribute that styles or the ramp go by
    #[arg(long, value_name = "NAME", help_heading = "Vectors")]
    attribute: Option<String>,
    /// Any of color, fill, width, radius and label, for one value of the attribute. Repeat it for each value
    #[arg(long, value_name = "VALUE:KEY=SETTING,...", value_parser = style, allow_hyphen_values = true, help_heading = "Vectors")]
    style: Vec<v1::Style>,

    /// elevation, slope, aspect, contours, ridges or water
    #[arg(long, value_name = "KIND", help_heading = "From the heights")]
    derive: Option<String>,
    /// Between contours
    #[arg(long, value_name = "M", help_heading = "From the heights")]
    interval: Option<f64>,
    /// Of the water
    #[arg(long, value_name = "M", help_heading = "From the heights")]
    level: Option<f64>,
}

impl LayerFlags {
    pub fn message(self, name: String, files: Vec<String>) -> v1::Layer {
        let is_file = |ramp: &str| ramp.contains(['/', '.']) || Path::new(ramp).is_file();
        v1::Layer {
            name,
            source: files.into_iter().map(absolute).collect(),
            rgb: self.rgb.into_iter().map(absolute).collect(),
            derive: self.derive,
            crs: self.crs,
            nodata: self.nodata,
            bands: self.bands,
            stretch: list(self.stretch),
            gamma: self.gamma,
            classes: self.classes,
            table: self.table,
            visible: self.visible,
            opacity: self.opacity,
            blend: self.blend,
            min_pixel: self.min_pixel,
            max_pixel: self.max_pixel,
            ramp: self.ramp.map(|ramp| if is_file(&ramp) { absolute(ramp) } else { ramp }),
            range: list(self.range),
            color: self.color,
            fill: self.fill,
            width: self.width,
            radius: self.radius,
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

fn style(text: &str) -> Result<v1::Style, String> {
    let form = || "write it like primary:color=red,width=3".to_owned();
    let colon = text.split('=').next().and_then(|head| head.rfind(':')).ok_or_else(form)?;
    let mut style = v1::Style { value: text[..colon].into(), ..Default::default() };
    for setting in text[colon + 1..].split(',') {
        let (key, value) = setting.split_once('=').ok_or_else(form)?;
        let number = || value.parse().map(Some).map_err(|_| format!("{key} must be a number"));
        match key {
            "color" | "colour" => style.color = Some(value.into()),
            "fill" => style.fill = Some(value.into()),
            "label" => style.label = Some(value.into()),
            "width" => style.width = number()?,
            "radius" => style.radius = number()?,
            _ => return Err(format!("{key:?} is not one of color, fill, width, radius and label")),
        }
    }
    Ok(style)
}
