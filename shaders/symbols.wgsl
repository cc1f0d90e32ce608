// Draws discs, icons and glyphs as quads of a constant size on the screen, each at a point of the world.
// include: blend_modes
// include: scene_depth
// include: symbol_placement

@group(1) @binding(0) var atlas: texture_2d<f32>;
@group(1) @binding(1) var atlas_sampler: sampler;
// A copy of the picture, for a layer that has a blend mode.
@group(2) @binding(0) var picture: texture_2d<f32>;

// Where a pixel is sampled: a rotated grid, in pixels from its centre.
const SAMPLE_OFFSETS = array(vec2f(0.125, 0.375), vec2f(0.375, -0.125), vec2f(-0.125, -0.375), vec2f(-0.375, 0.125));
// The width in pixels of the edge that each of those samples sees. With less, text is sharper and shimmers more.
const SAMPLE_EDGE_PX = 0.4;
// Letters grow by so many pixels. Blending in encoded sRGB would otherwise make light strokes look thin.
const STROKE_GAIN_PX = 0.06;
// The width of a halo's soft edge, in pixels of a style.
const HALO_BLUR_PX = 0.6;
// Texture coordinates are rounded to this fraction of a texel, so that a sprite looks the same in any cell.
const SUBTEXELS = 64.0;

@vertex
fn unhidden(@builtin(vertex_index) index: u32, symbol: Symbol) -> Quad {
    return quad_corner(index, symbol, place(symbol), 1.0);
}

@vertex
fn hidden_by_depth(@builtin(vertex_index) index: u32, symbol: Symbol) -> Quad {
    let placement = place(symbol);
    let probe = depth_probe(symbol, placement);
    let depths = vec4f(
        scene_depth(probe.pixels.xy),
        scene_depth(probe.pixels.zy),
        scene_depth(probe.pixels.xw),
        scene_depth(probe.pixels.zw),
    );
    return quad_corner(index, symbol, placement, visibility(probe, depths));
}

@vertex
fn hidden_by_multisampled_depth(@builtin(vertex_index) index: u32, symbol: Symbol) -> Quad {
    let placement = place(symbol);
    let probe = depth_probe(symbol, placement);
    let depths = vec4f(
        multisampled_scene_depth(probe.pixels.xy),
        multisampled_scene_depth(probe.pixels.zy),
        multisampled_scene_depth(probe.pixels.xw),
        multisampled_scene_depth(probe.pixels.zw),
    );
    return quad_corner(index, symbol, placement, visibility(probe, depths));
}

// One pixel of the face, in the pixels of a style within a quad.
struct Footprint {
    // The steps to the next pixel across and to the next one down.
    steps: mat2x2f,
    size_px: f32,
}

fn footprint_of(quad: Quad) -> Footprint {
    let steps = mat2x2f(dpdx(quad.local_px), dpdy(quad.local_px));
    return Footprint(steps, sqrt(abs(determinant(steps))));
}

// Returns how much of a sample lies inside an edge of some width, given its distance outside it.
fn coverage(distance: f32, edge_width: f32) -> f32 {
    return saturate(0.5 - distance / edge_width);
}

fn sample_sprite(quad: Quad, local_px: vec2f) -> vec4f {
    let size = quad.texel_rect.zw;
    let texel = clamp((local_px / quad.half_size_px + 1.0) / 2.0 * size, vec2f(0.5), size - 0.5);
    let in_atlas = quad.texel_rect.xy + round(texel * SUBTEXELS) / SUBTEXELS;
    return textureSampleLevel(atlas, atlas_sampler, in_atlas / vec2f(textureDimensions(atlas)), 0.0);
}

// Returns the distance outside the shape of a distance field.
fn field_distance_px(quad: Quad, local_px: vec2f) -> f32 {
    return (1.0 - 2.0 * sample_sprite(quad, local_px).r) * quad.range_px;
}

// Returns how much of a pixel the shape of a distance field covers.
fn field_coverage(quad: Quad, footprint: Footprint, gain_px: f32) -> f32 {
    // The edge ends within the field, even if that is small on the screen.
    let edge_px = min(SAMPLE_EDGE_PX * footprint.size_px, quad.range_px);
    var sum = 0.0;
    for (var i = 0; i < 4; i++) {
        let distance_px = field_distance_px(quad, quad.local_px + footprint.steps * SAMPLE_OFFSETS[i]);
        sum += coverage(distance_px - gain_px / SAMPLE_EDGE_PX * edge_px, edge_px);
    }
    return sum / 4.0;
}

// Returns how much of a pixel the shape and the band round it cover. The band ends within the field.
fn band_coverage(quad: Quad, wanted_edge_px: f32) -> f32 {
    let edge_px = min(wanted_edge_px, quad.range_px);
    let reach_px = min(quad.outline_px, quad.range_px - edge_px / 2.0);
    return select(0.0, coverage(field_distance_px(quad, quad.local_px) - reach_px, edge_px), quad.outline_px > 0.0);
}

fn disc_colour(quad: Quad) -> vec4f {
    let from_centre_px = length(quad.local_px);
    let outward = select(vec2f(1.0, 0.0), quad.local_px / from_centre_px, from_centre_px > 1e-3);
    let edge_px = length(outward * footprint_of(quad).steps);
    let distance_px = from_centre_px - quad.half_size_px.x;
    let within_outline = coverage(distance_px + quad.outline_px / 2.0, edge_px);
    let within_radius = coverage(distance_px, edge_px);
    let whole = coverage(distance_px - quad.outline_px / 2.0, edge_px);
    let filled = mix(within_radius, within_outline, quad.outline.a);
    return (quad.fill * filled + quad.outline * (whole - within_outline)) * quad.opacity;
}

fn shape_colour(quad: Quad) -> vec4f {
    let footprint = footprint_of(quad);
    let filled = field_coverage(quad, footprint, 0.0);
    let outlined = max(band_coverage(quad, footprint.size_px) - filled, 0.0);
    return (quad.fill * filled + quad.outline * outlined) * quad.opacity;
}

fn image_colour(quad: Quad) -> vec4f {
    let steps = footprint_of(quad).steps;
    var sum = vec4f(0.0);
    for (var i = 0; i < 4; i++) {
        sum += sample_sprite(quad, quad.local_px + steps * SAMPLE_OFFSETS[i]);
    }
    return sum / 4.0 * quad.opacity;
}

// Applies the layer's blend mode to a premultiplied colour.
fn blended(quad: Quad, colour: vec4f) -> vec4f {
    let below = textureLoad(picture, vec2i(quad.position.xy), 0).rgb;
    return vec4f(blend_by_mode(draw.blend_mode, below, colour.rgb / max(colour.a, 1e-6)) * colour.a, colour.a);
}

@fragment
fn disc(quad: Quad) -> @location(0) vec4f {
    return disc_colour(quad);
}

@fragment
fn blended_disc(quad: Quad) -> @location(0) vec4f {
    return blended(quad, disc_colour(quad));
}

@fragment
fn shape(quad: Quad) -> @location(0) vec4f {
    return shape_colour(quad);
}

@fragment
fn blended_shape(quad: Quad) -> @location(0) vec4f {
    return blended(quad, shape_colour(quad));
}

@fragment
fn image(quad: Quad) -> @location(0) vec4f {
    return image_colour(quad);
}

@fragment
fn blended_image(quad: Quad) -> @location(0) vec4f {
    return blended(quad, image_colour(quad));
}

@fragment
fn halo(quad: Quad) -> @location(0) vec4f {
    return quad.outline * band_coverage(quad, footprint_of(quad).size_px + HALO_BLUR_PX) * quad.opacity;
}

@fragment
fn glyph(quad: Quad) -> @location(0) vec4f {
    return quad.fill * field_coverage(quad, footprint_of(quad), STROKE_GAIN_PX) * quad.opacity;
}
