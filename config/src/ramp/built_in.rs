//! The ramps that need no file.

use super::Ramp;
use crate::values::colour::Colour;

pub const NAMES: [&str; 15] = [
    "viridis", "magma", "inferno", "plasma", "cividis", "turbo", "blues", "greens", "reds", "spectral", "red-blue",
    "grey", "terrain", "compass", "ridges",
];

/// A name that ends in `-r` runs the other way.
pub fn built_in(name: &str) -> Option<Ramp> {
    let name = name.to_lowercase().replace('_', "-");
    let (name, reversed) = name.strip_suffix("-r").map_or((name.as_str(), false), |name| (name, true));
    let sampled = |gradient: colorous::Gradient| {
        let colour = |colorous::Color { r, g, b }| Colour([r, g, b, 255]);
        (0..=32).map(|i| colour(gradient.eval_continuous(f64::from(i) / 32.0))).collect()
    };
    let listed = |colours: &[u32]| colours.iter().map(|&rgb| Colour::hex(rgb)).collect();
    let mut colours: Vec<Colour> = match name {
        "viridis" => sampled(colorous::VIRIDIS),
        "magma" => sampled(colorous::MAGMA),
        "inferno" => sampled(colorous::INFERNO),
        "plasma" => sampled(colorous::PLASMA),
        "cividis" => sampled(colorous::CIVIDIS),
        "turbo" => sampled(colorous::TURBO),
        "blues" => sampled(colorous::BLUES),
        "greens" => sampled(colorous::GREENS),
        "reds" => sampled(colorous::REDS),
        "spectral" => sampled(colorous::SPECTRAL),
        "red-blue" => sampled(colorous::RED_BLUE),
        "grey" | "gray" => listed(&[0x000000, 0xffffff]),
        "terrain" => listed(&[0x55804f, 0x6f9458, 0x9aa869, 0xb8ad7c, 0xab9072, 0xa19488, 0xdcdad8, 0xf6f6f8]),
        "compass" => listed(&[0x5470c6, 0x4fae8b, 0xe8c547, 0xd1605e, 0x5470c6]),
        "ridges" => {
            let (hollow, ridge) = (Colour::hex(0x16325c), Colour::hex(0xfff3d6));
            vec![hollow.with_alpha(220), hollow.with_alpha(0), ridge.with_alpha(220)]
        }
        _ => return None,
    };
    if reversed {
        colours.reverse();
    }
    let last = (colours.len() - 1) as f64;
    Some(Ramp::relative(colours.into_iter().enumerate().map(|(i, colour)| (i as f64 / last, colour))))
}

/// Colours for classes that have none of their own.
pub fn category(index: usize) -> Colour {
    let colours = colorous::TABLEAU10.iter().chain(&colorous::SET3);
    colours.cycle().nth(index % 22).map_or(Colour::CLEAR, |colour| Colour([colour.r, colour.g, colour.b, 255]))
}
