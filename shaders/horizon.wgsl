// For each texel of a relief, the tangent of the horizon toward the sun. A tile takes one pass for each of several
// ever coarser skylines, and blending keeps the highest.

struct March {
    // From a texel of the target to a place in the skyline: shift and scale.
    place: vec3f,
    // The sag of the Earth's surface, per metre squared.
    sag: f32,
    // The lowest height and the span of heights, of the tile's own skyline and of the one marched through.
    own_range: vec2f,
    range: vec2f,
    // The step in the skyline for each metre toward the sun.
    toward: vec2f,
    first_m: f32,
    last_m: f32,
    own_shift: f32,
}

var<immediate> march: March;
@group(0) @binding(0) var own: texture_2d<f32>;
@group(0) @binding(1) var own_sampler: sampler;
@group(1) @binding(0) var skyline: texture_2d<f32>;
@group(1) @binding(1) var skyline_sampler: sampler;

// Longer steps are quicker, and miss more of a thin ridge.
const GROWTH = 1.07;

@fragment
fn trace(in: Cover) -> @location(0) vec4f {
    let own_uv = (in.position.xy + march.own_shift) / vec2f(textureDimensions(own));
    let height = march.own_range.x + march.own_range.y * textureSampleLevel(own, own_sampler, own_uv, 0.0).r;
    let start = march.place.xy + in.position.xy * march.place.z;
    let shortest_m = 0.8 / f32(textureDimensions(skyline).x) / length(march.toward);
    var tangent = -10.0;
    for (var way_m = march.first_m; way_m < march.last_m; way_m = max(way_m * GROWTH, way_m + shortest_m)) {
        let there = textureSampleLevel(skyline, skyline_sampler, start + march.toward * way_m, 0.0).r;
        tangent = max(tangent, (march.range.x + march.range.y * there - height) / way_m - march.sag * way_m);
    }
    return vec4f(tangent);
}
