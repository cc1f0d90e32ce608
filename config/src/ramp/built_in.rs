//! The ramps and the class colours that need no file.

use super::stops::Ramp;
use crate::values::colour::Colour;

/// The names of the built-in ramps.
pub const NAMES: [&str; 15] = [
    "viridis", "magma", "inferno", "plasma", "cividis", "turbo", "blues", "greens", "reds", "spectral", "red-blue",
    "grey", "terrain", "compass", "ridges",
];

/// The number of straight segments that stand in for a smooth gradient. More follow it better, and take more stops.
const GRADIENT_SEGMENTS: u32 = 32;

/// Returns the built-in ramp called `name`. A name that ends in `-r` runs the other way.
pub fn built_in(name: &str) -> Option<Ramp> {
    let name = name.to_lowercase().replace('_', "-");
    let mut colours = colours_of(name.strip_suffix("-r").unwrap_or(&name))?;
    if name.ends_with("-r") {
        colours.reverse();
    }
    let last = (colours.len() - 1) as f64;
    Some(Ramp::relative(colours.into_iter().enumerate().map(|(i, colour)| (i as f64 / last, colour))))
}

/// Returns a ramp's colours, which are evenly spaced over its range.
fn colours_of(name: &str) -> Option<Vec<Colour>> {
    Some(match name {
        "viridis" => sample(colorous::VIRIDIS),
        "magma" => sample(colorous::MAGMA),
        "inferno" => sample(colorous::INFERNO),
        "plasma" => sample(colorous::PLASMA),
        "cividis" => sample(colorous::CIVIDIS),
        "turbo" => sample(colorous::TURBO),
        "blues" => sample(colorous::BLUES),
        "greens" => sample(colorous::GREENS),
        "reds" => sample(colorous::REDS),
        "spectral" => sample(colorous::SPECTRAL),
        "red-blue" => sample(colorous::RED_BLUE),
        "grey" | "gray" => from_hex(&[0x000000, 0xffffff]),
        "terrain" => from_hex(&[0x55804f, 0x6f9458, 0x9aa869, 0xb8ad7c, 0xab9072, 0xa19488, 0xdcdad8, 0xf6f6f8]),
        "compass" => from_hex(&[0x5470c6, 0x4fae8b, 0xe8c547, 0xd1605e, 0x5470c6]),
        "ridges" => {
            let hollow = Colour::hex(0x16325c);
            let ridge = Colour::hex(0xfff3d6);
            vec![hollow.with_alpha(220), hollow.with_alpha(0), ridge.with_alpha(220)]
        }
        _ => return None,
    })
}

fn sample(gradient: colorous::Gradient) -> Vec<Colour> {
    let positions = (0..=GRADIENT_SEGMENTS).map(|i| f64::from(i) / f64::from(GRADIENT_SEGMENTS));
    positions.map(|position| opaque(gradient.eval_continuous(position))).collect()
}

fn from_hex(colours: &[u32]) -> Vec<Colour> {
    colours.iter().map(|&rgb| Colour::hex(rgb)).collect()
}

fn opaque(colour: colorous::Color) -> Colour {
    Colour([colour.r, colour.g, colour.b, 255])
}

/// Returns a colour for the class at `index`, for classes that have none. The colours repeat after 22 classes.
pub fn category(index: usize) -> Colour {
    let index = index % (colorous::TABLEAU10.len() + colorous::SET3.len());
    match index.checked_sub(colorous::TABLEAU10.len()) {
        None => opaque(colorous::TABLEAU10[index]),
        Some(index) => opaque(colorous::SET3[index]),
    }
}
