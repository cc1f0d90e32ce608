//! Chooses which raw values of an image are black and white, from a sample of them.

use terrain::tile::floor_power_of_two;

/// An automatic stretch makes black and white of the values beyond these quantiles.
const STRETCH_QUANTILES: [f32; 2] = [0.005, 0.995];
/// The values that are white in pictures of floats, and of 8, 12 and 16 bits.
const USUAL_WHITES: [f32; 4] = [1.0, 255.0, 4095.0, 65535.0];

/// Returns the stretch that leaves few pixels black or white, or `None` if there are no values.
pub fn automatic_stretch(values: Vec<f32>) -> Option<[f32; 2]> {
    let [low, high] = quantiles(values)?;
    if high > low {
        // The ends are rounded outward, so that a small edit seldom changes them, and with them every tile.
        let step = floor_power_of_two((high - low) / 32.0);
        return Some([(low / step).floor() * step, (high / step).ceil() * step]);
    }
    // The image is uniform, so white is the usual maximum of the narrowest type that holds its value.
    let white = if high > 255.0 {
        65535.0
    } else if high > 1.0 {
        255.0
    } else {
        1.0
    };
    Some([low.min(0.0), white])
}

/// Returns the stretch of files that lie beside files of bytes. Bytes are not stretched, so neither are these: they
/// run from 0 to the top of the least bit depth that holds them.
pub fn stretch_beside_bytes(values: Vec<f32>) -> [f32; 2] {
    let high = quantiles(values).map_or(USUAL_WHITES[3], |[_, high]| high);
    [0.0, USUAL_WHITES.into_iter().find(|&white| white >= high).unwrap_or(high)]
}

fn quantiles(mut values: Vec<f32>) -> Option<[f32; 2]> {
    values.sort_by(f32::total_cmp);
    let at = |quantile: f32| values[(values.len() as f32 * quantile) as usize];
    (!values.is_empty()).then(|| STRETCH_QUANTILES.map(at))
}
