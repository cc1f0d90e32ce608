// Still ripples, as the slopes of a few octaves of value noise.

// include: air

// The pattern repeats after this many of its longest waves, as in surface/ripples.rs in the water crate.
const RIPPLE_PERIOD = 256;
const LONGEST_RIPPLE_M = 64.0;
const RIPPLE_OCTAVES = 4u;
const RIPPLE_SLOPE = 0.035;
// The mean square slope of what is finer than all octaves, and what is added to it from far away.
const MIN_ROUGHNESS = 0.0008;
const FAR_ROUGHNESS = 0.008;

struct Ripples {
    normal: vec3f,
    // The mean square slope of the ripples that are smaller than a pixel.
    roughness: f32,
}

// Returns random heights from -1 to 1 for a cell's corners, in reading order.
fn ripple_heights(cell: vec2i) -> vec4f {
    let x = vec4u((cell.x + vec4i(0, 1, 0, 1)) & vec4i(RIPPLE_PERIOD - 1));
    let y = vec4u((cell.y + vec4i(0, 0, 1, 1)) & vec4i(RIPPLE_PERIOD - 1));
    var bits = (x * 0x9e3779b1u) ^ (y * 0x85ebca77u);
    bits = (bits ^ (bits >> vec4u(15u))) * 0x2c1b3c6du;
    return vec4f((bits ^ (bits >> vec4u(13u))) >> vec4u(8u)) / 8388608.0 - 1.0;
}

fn ripple_slope(at: vec2f) -> vec2f {
    let heights = ripple_heights(vec2i(floor(at)));
    let within = fract(at);
    let weight = within * within * (3.0 - 2.0 * within);
    let twist = heights.x - heights.y - heights.z + heights.w;
    return (heights.yz - heights.x + twist * weight.yx) * 6.0 * within * (1.0 - within);
}

// Returns the length on the water of a pixel. Ripples that a grazing angle draws out show until they are less high.
fn ripple_footprint_m(offset: vec3f) -> f32 {
    return 0.7 * max(length(dpdx(offset)), length(dpdy(offset)));
}

fn ripples(offset: vec3f, up: vec3f, footprint_m: f32) -> Ripples {
    // Each octave is the one before, turned and shrunk by a matrix of integers, which keeps the period.
    const NEXT_OCTAVE = mat2x2f(4.0, 2.0, -2.0, 4.0);
    const SHRINKAGE = sqrt(20.0);
    let at = vec4f(offset, 1.0) * air.ripple_rows / LONGEST_RIPPLE_M;
    var slope = vec2f(0.0);
    var roughness = MIN_ROUGHNESS + FAR_ROUGHNESS * saturate(footprint_m / LONGEST_RIPPLE_M);
    var octave_from_first = mat2x2f(1.0, 0.0, 0.0, 1.0);
    var wavelength_m = LONGEST_RIPPLE_M;
    for (var octave = 0u; octave < RIPPLE_OCTAVES; octave++) {
        let visibility = smoothstep(1.0, 3.0, wavelength_m / footprint_m);
        // Long waves are the gentlest.
        let steepness = RIPPLE_SLOPE * (0.4 + 0.3 * f32(octave));
        if visibility > 0.0 {
            let scale = wavelength_m / LONGEST_RIPPLE_M * steepness * visibility;
            slope += ripple_slope(octave_from_first * at) * octave_from_first * scale;
        }
        roughness += 2.0 * steepness * steepness * (1.0 - visibility * visibility);
        octave_from_first = NEXT_OCTAVE * octave_from_first;
        wavelength_m /= SHRINKAGE;
    }
    return Ripples(normalize(up - (air.ripple_rows * slope).xyz), roughness);
}
