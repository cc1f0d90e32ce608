// Part of every module.

const EQUATOR_M = 6378137.0;
// Stretches the ellipsoid along its axis into a sphere.
const TO_SPHERE = vec3f(1.0, 1.0, 1.00336409);

struct Cover {
    @builtin(position) position: vec4f,
    // From 0 to 1 over the viewport, from its top left corner.
    @location(0) uv: vec2f,
}

// One triangle over the whole viewport, infinitely far away.
@vertex
fn cover(@builtin(vertex_index) index: u32) -> Cover {
    let uv = vec2f(f32(index & 1u), f32(index >> 1u)) * 2.0;
    return Cover(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}

// How much of what lies at the end of a line through the air is hidden by it. Heights are in scale heights, and
// `depth` is the line's length times the air's density at height 0.
fn haze_share(depth: f32, from_height: f32, to_height: f32) -> f32 {
    let rise = max(abs(to_height - from_height), 0.01);
    let mean_density = exp(-max(min(from_height, to_height), 0.0)) * (1.0 - exp(-rise)) / rise;
    return 1.0 - exp(-depth * mean_density);
}
