// Shows an impostor on its plane. Each pixel takes the nearest texel.

struct Plane {
    // The top left corner, and the vectors from it to the right edge and to the bottom, in clip space.
    corner: vec4f,
    across: vec4f,
    down: vec4f,
    // The inverse of the image's farthest depth, and what a stored depth of 1 adds to that.
    inverse_depth: vec2f,
    // How far the eye has moved, and how far it is from the plane, along the image's axis.
    moved_m: f32,
    plane_m: f32,
    tint: vec4f,
    // The size of the image, in texels.
    size: vec2f,
    // The plane's distance over that of the image's nearest depth.
    near_ratio: f32,
}

var<immediate> plane: Plane;
@group(0) @binding(0) var colours: texture_2d<f32>;
@group(1) @binding(0) var depths: texture_2d<f32>;

struct ColourAndDepth {
    @location(0) colour: vec4f,
    @builtin(frag_depth) depth: f32,
}

// The quad gets the depth at which the image begins. All that lies beyond is in the image, or behind it.
@vertex
fn quad(@builtin(vertex_index) index: u32) -> Fullscreen {
    // The two constants hold a bit of x and of y for each of the six vertices.
    let at = vec2f(f32((0x1au >> index) & 1u), f32((0x34u >> index) & 1u));
    let corner = plane.corner + plane.across * at.x + plane.down * at.y;
    return Fullscreen(corner * vec4f(1.0, 1.0, plane.near_ratio, 1.0), at * plane.size);
}

fn texel_at(in: Fullscreen) -> vec2i {
    return vec2i(clamp(in.uv, vec2f(0.0), plane.size - 1.0));
}

fn tinted(colour: vec3f) -> vec4f {
    return vec4f(mix(colour, plane.tint.rgb * (0.5 + dot(colour, vec3f(0.2))), plane.tint.a), 1.0);
}

@fragment
fn flat_depth(in: Fullscreen) -> @location(0) vec4f {
    let colour = textureLoad(colours, texel_at(in), 0);
    if colour.a == 0.0 {
        discard;
    }
    return tinted(colour.rgb);
}

// Only depth captures use this, since a shader that sets the depth runs for hidden pixels too.
@fragment
fn per_texel_depth(in: Fullscreen) -> ColourAndDepth {
    let stored = textureLoad(depths, texel_at(in), 0).r;
    if stored == 0.0 {
        discard;
    }
    let inverse_depth = plane.inverse_depth.x + plane.inverse_depth.y * stored;
    let texel_ratio = plane.plane_m * inverse_depth / (1.0 - plane.moved_m * inverse_depth);
    let colour = tinted(textureLoad(colours, texel_at(in), 0).rgb);
    return ColourAndDepth(colour, in.position.z / plane.near_ratio * texel_ratio);
}
