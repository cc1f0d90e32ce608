// The pass of terrain.wgsl that leaves the depth of the nearest ground, and in the alpha how opaque that ground is.

@group(1) @binding(0) var fade_map: texture_2d<f32>;
@group(1) @binding(1) var fade_sampler: sampler;

struct FadeRegion {
    // The corner and the size of the tile within the fade map.
    @location(12) in_map: vec4f,
}

struct FadingVaryings {
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    @location(1) @interpolate(flat) layer: u32,
    @location(2) horizon: vec4f,
    @location(3) fade_uv: vec2f,
}

fn fading_varyings(vertex: Vertex, surface: Surface, region: FadeRegion) -> FadingVaryings {
    let base = masked_varyings(vertex, surface);
    return FadingVaryings(base.position, base.uv, base.layer, base.horizon, region.in_map.xy + vertex.uv * region.in_map.zw);
}

@vertex
fn fading_vertex(vertex: Vertex, surface: Surface, region: FadeRegion) -> FadingVaryings {
    return fading_varyings(vertex, surface, region);
}

@vertex
fn fading_morph(packed: PackedVertex, morph: Morph, surface: Surface, region: FadeRegion) -> FadingVaryings {
    return fading_varyings(morphed(packed, morph), surface, region);
}

@vertex
fn fading_seam(point: SeamPoint, surface: Surface, region: FadeRegion) -> FadingVaryings {
    return fading_varyings(seam_vertex(point, origins[point.slot]), surface, region);
}

@vertex
fn fading_morphed_seam(point: SeamPoint, surface: Surface, region: FadeRegion) -> FadingVaryings {
    return fading_varyings(morphed_seam_vertex(point), surface, region);
}

fn faded(in: FadingVaryings) -> vec4f {
    return vec4f(textureSampleLevel(fade_map, fade_sampler, in.fade_uv, 0.0).r);
}

@fragment
fn opacity(in: FadingVaryings) -> @location(0) vec4f {
    return faded(in);
}

@fragment
fn opacity_masked(in: FadingVaryings) -> @location(0) vec4f {
    if is_masked(textureSample(surfaces, surface_sampler, in.uv, in.layer), in.horizon) {
        discard;
    }
    return faded(in);
}
