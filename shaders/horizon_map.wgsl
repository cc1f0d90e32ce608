// Finds, for each texel of a tile's normal map, the tangent of the horizon toward the sun. A tile takes one pass for
// each of several ever coarser tiles of heights that cast shadows, and blending keeps the highest result.

struct March {
    // The shift and the scale from a texel of the target to the casters' texture coordinates.
    uv_transform: vec3f,
    // The sag of the Earth's surface, per metre squared.
    sag: f32,
    // The lowest height and the span of heights, of the tile itself and of the casters.
    receiver_range_m: vec2f,
    caster_range_m: vec2f,
    // The step in the casters' texture coordinates for each metre toward the sun.
    uv_per_m: vec2f,
    // The distances that this pass covers.
    start_m: f32,
    end_m: f32,
    // The shift from a texel of the target to one of the tile's own heights.
    receiver_shift: f32,
}

var<immediate> march: March;
@group(0) @binding(0) var receiver_heights: texture_2d<f32>;
@group(0) @binding(1) var receiver_sampler: sampler;
@group(1) @binding(0) var caster_heights: texture_2d<f32>;
@group(1) @binding(1) var caster_sampler: sampler;

// Longer steps are quicker, and miss more of a thin ridge.
const STEP_GROWTH = 1.07;

@fragment
fn trace(in: Fullscreen) -> @location(0) vec4f {
    let receiver_uv = (in.position.xy + march.receiver_shift) / vec2f(textureDimensions(receiver_heights));
    let height_m = march.receiver_range_m.x
        + march.receiver_range_m.y * textureSampleLevel(receiver_heights, receiver_sampler, receiver_uv, 0.0).r;
    let start = march.uv_transform.xy + in.position.xy * march.uv_transform.z;
    let min_step_m = 0.8 / f32(textureDimensions(caster_heights).x) / length(march.uv_per_m);
    var tangent = -10.0;
    for (
        var distance_m = march.start_m;
        distance_m < march.end_m;
        distance_m = max(distance_m * STEP_GROWTH, distance_m + min_step_m)
    ) {
        let caster = textureSampleLevel(caster_heights, caster_sampler, start + march.uv_per_m * distance_m, 0.0).r;
        tangent = max(
            tangent,
            (march.caster_range_m.x + march.caster_range_m.y * caster - height_m) / distance_m - march.sag * distance_m,
        );
    }
    return vec4f(tangent);
}
