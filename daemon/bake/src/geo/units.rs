//! Units of length, and the limits beyond which a coordinate or a height cannot be real.

/// The length of the international foot.
pub const FOOT_M: f64 = 0.3048;
/// The length of the US survey foot.
pub const US_SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;
/// A height of greater magnitude than this is some format's nodata value.
pub const MAX_HEIGHT_M: f32 = 1e7;
/// No place on Earth has a coordinate of greater magnitude than this, in any CRS.
pub const MAX_COORDINATE: f64 = 1e9;

/// Returns the length in metres of the unit that a file calls `name`, or `None` if the name is unknown.
pub fn parse_unit_m(name: &str) -> Option<f64> {
    let bare_name = name.to_lowercase().replace(['-', '_', ' ', '.'], "");
    match bare_name.trim_end_matches('s') {
        "m" | "metre" | "meter" => Some(1.0),
        "ft" | "foot" | "feet" | "internationalfoot" | "internationalfeet" => Some(FOOT_M),
        "usft" | "ftu" | "footu" | "usfoot" | "usfeet" | "ussurveyfoot" | "ussurveyfeet" | "sft" => {
            Some(US_SURVEY_FOOT_M)
        }
        "fathom" | "fath" => Some(6.0 * FOOT_M),
        "yd" | "yard" => Some(3.0 * FOOT_M),
        "inch" | "in" => Some(0.0254),
        "km" | "kilometre" | "kilometer" => Some(1000.0),
        "dm" | "decimetre" | "decimeter" => Some(0.1),
        "cm" | "centimetre" | "centimeter" => Some(0.01),
        "mm" | "millimetre" | "millimeter" => Some(0.001),
        _ => None,
    }
}

/// Returns whether two units, of which one is `ratio` times the other, are different. The international foot and the
/// US survey foot are not, since they differ by too little to tell which one a file means.
pub fn is_distinct_unit_ratio(ratio: f64) -> bool {
    (ratio - 1.0).abs() > 1e-4
}
