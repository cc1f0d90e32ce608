// What every module shares: the fullscreen triangle and the haze. build.rs appends it to each.

struct Fullscreen {
    @builtin(position) position: vec4f,
    // It runs from 0 to 1 over the viewport, from its top left corner.
    @location(0) uv: vec2f,
}

// Makes one triangle over the whole viewport, infinitely far away.
@vertex
fn fullscreen(@builtin(vertex_index) index: u32) -> Fullscreen {
    let uv = vec2f(f32(index & 1u), f32(index >> 1u)) * 2.0;
    return Fullscreen(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}

// Returns how much the air hides of what lies at the end of a line. Heights are in scale heights, and
// `optical_depth` is the line's length times the air's density at height 0.
fn haze_fraction(optical_depth: f32, from_height: f32, to_height: f32) -> f32 {
    let rise = max(abs(to_height - from_height), 0.01);
    let mean_density = exp(-max(min(from_height, to_height), 0.0)) * (1.0 - exp(-rise)) / rise;
    return 1.0 - exp(-optical_depth * mean_density);
}
