// Veils the picture of an eye that is within the water.

// include: air
// include: scene_depth
// include: water_colour

struct Underwater {
    // The ray through the top left corner, and its change across and down. They are scaled to one metre of depth.
    corner: vec3f,
    eye_depth_m: f32,
    across: vec3f,
    // The colour deepens over this depth.
    depth_scale_m: f32,
    down: vec3f,
    near_m: f32,
    colour: vec4f,
    opacity: f32,
}

var<immediate> water: Underwater;

// The water hides all but 1/e of what lies this many depth scales away.
const VISIBILITY = 22.0;
// It hides this much of what is near.
const NEAR_OPACITY = 0.3;
// Without shading it hides at most this much, at any distance.
const MAX_PLAIN_OPACITY = 0.72;

@fragment
fn plain_fog() -> @location(0) vec4f {
    return vec4f(water.colour.rgb, 1.0) * min(water.colour.a, MAX_PLAIN_OPACITY) * water.opacity;
}

fn fog(in: Fullscreen, depth: f32) -> vec4f {
    let ray = water.corner + water.across * in.uv.x + water.down * in.uv.y;
    let rise = dot(normalize(ray), air.up);
    let to_ground_m = length(ray) * water.near_m / max(depth, 1e-12);
    let path_m = min(to_ground_m, water.eye_depth_m / max(rise, 1e-9));
    let opacity = 1.0 - (1.0 - NEAR_OPACITY) * exp(-path_m / (VISIBILITY * water.depth_scale_m));
    // The light comes from above.
    let depths = (0.25 + 0.5 * water.eye_depth_m / water.depth_scale_m) * exp(-2.5 * rise);
    let colour = air_lit(water_colour(water.colour.rgb, depths), air.up, air.up);
    return vec4f(colour, 1.0) * opacity * deep_water_opacity(water.colour.a) * water.opacity;
}

@fragment
fn lit_fog(in: Fullscreen) -> @location(0) vec4f {
    return fog(in, scene_depth(vec2i(in.position.xy)));
}

@fragment
fn multisampled_lit_fog(in: Fullscreen) -> @location(0) vec4f {
    return fog(in, multisampled_scene_depth(vec2i(in.position.xy)));
}
