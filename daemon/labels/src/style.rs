//! The size, face and colours of a label's text, with defaults that read on imagery and on the height tint.

use terrain_symbols::{FontFace, TextAlign, TextPaint, TextStyle};

use crate::scene::LabelLayer;

const LIGHT_TEXT: [u8; 4] = [255, 255, 255, 255];
const DARK_TEXT: [u8; 4] = [28, 30, 34, 255];
const WATER_TEXT: [u8; 4] = [205, 232, 255, 255];
const DARK_HALO: [u8; 4] = [22, 26, 32, 215];
const WATER_HALO: [u8; 4] = [16, 48, 88, 220];
const LIGHT_HALO: [u8; 4] = [255, 252, 244, 215];
const HALO_EM: f32 = 0.125;
/// A name that is wider than this is wrapped, unless it follows a line.
const MAX_WIDTH_EM: f32 = 11.0;
const MAX_LINES: usize = 3;
const MAX_CHARS: usize = 80;

/// What a label names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subject {
    Marker,
    Point,
    Line,
    Area,
    Contour,
}

/// How much a feature stands out from the others of its layer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Emphasis {
    Major,
    Strong,
    #[default]
    Normal,
    Minor,
    Water,
}

pub(crate) struct LabelStyle {
    pub text: TextStyle,
    pub paint: TextPaint,
}

impl LabelStyle {
    pub fn of_marker(size_px: Option<f32>) -> Self {
        let text = text_style(Subject::Marker, Emphasis::Normal, size_px);
        Self { paint: TextPaint { colour: LIGHT_TEXT, halo_colour: DARK_HALO, halo_px: text.size_px * HALO_EM }, text }
    }

    pub fn of_layer(layer: &LabelLayer, subject: Subject, emphasis: Emphasis) -> Self {
        let text = text_style(subject, emphasis, layer.size_px);
        let (colour, halo) = match (layer.colour, emphasis) {
            (Some(colour), _) => (colour, if is_light(colour) { DARK_HALO } else { LIGHT_HALO }),
            (None, _) if layer.halo.is_some_and(|halo| halo[3] > 127 && is_light(halo)) => (DARK_TEXT, LIGHT_HALO),
            (None, Emphasis::Water) => (WATER_TEXT, WATER_HALO),
            (None, _) => (LIGHT_TEXT, DARK_HALO),
        };
        Self {
            paint: TextPaint { colour, halo_colour: layer.halo.unwrap_or(halo), halo_px: text.size_px * HALO_EM },
            text,
        }
    }
}

fn text_style(subject: Subject, emphasis: Emphasis, size_px: Option<f32>) -> TextStyle {
    let size_px = size_px.unwrap_or_else(|| default_size_px(subject, emphasis));
    let follows_line = matches!(subject, Subject::Line | Subject::Contour);
    TextStyle {
        face: match (subject, emphasis) {
            (_, Emphasis::Water) => FontFace::Italic,
            (Subject::Marker, _) | (Subject::Point | Subject::Area, Emphasis::Major | Emphasis::Strong) => {
                FontFace::Bold
            }
            _ => FontFace::Regular,
        },
        max_width_px: (!follows_line).then_some(size_px * MAX_WIDTH_EM),
        max_lines: if follows_line { 1 } else { MAX_LINES },
        max_chars: MAX_CHARS,
        align: TextAlign::Centre,
        ..TextStyle::new(size_px)
    }
}

fn default_size_px(subject: Subject, emphasis: Emphasis) -> f32 {
    match (subject, emphasis) {
        (Subject::Contour, _) => 12.0,
        (Subject::Line, Emphasis::Water) | (Subject::Marker, _) => 14.0,
        (Subject::Line, _) | (_, Emphasis::Minor) => 13.0,
        (_, Emphasis::Major) => 19.0,
        (_, Emphasis::Strong) => 16.0,
        (_, Emphasis::Normal | Emphasis::Water) => 15.0,
    }
}

fn is_light([red, green, blue, _]: [u8; 4]) -> bool {
    0.3 * f32::from(red) + 0.59 * f32::from(green) + 0.11 * f32::from(blue) > 120.0
}
