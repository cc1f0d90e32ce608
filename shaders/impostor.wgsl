// Shows an impostor on its plane. Each pixel takes the nearest texel.

struct Plane {
    // In clip space: the top left corner, and the ways to the right edge and to the bottom.
    corner: vec4f,
    across: vec4f,
    down: vec4f,
    // The inverse of the picture's farthest depth, and what a stored depth of 1 adds to that.
    inverse_depth: vec2f,
    // Along the picture's axis: how far the eye has moved, and how far it is from the plane.
    moved_m: f32,
    plane_m: f32,
    tint: vec4f,
    // In texels.
    size: vec2f,
    // How much nearer than the plane its depths begin.
    nearer: f32,
}

var<immediate> plane: Plane;
@group(0) @binding(0) var colours: texture_2d<f32>;
@group(1) @binding(0) var depths: texture_2d<f32>;

struct Shown {
    @location(0) colour: vec4f,
    @builtin(frag_depth) depth: f32,
}

// At the depth where the picture begins. All that lies beyond is in the picture, or behind it.
@vertex
fn quad(@builtin(vertex_index) index: u32) -> Cover {
    let at = vec2f(f32((0x1au >> index) & 1u), f32((0x34u >> index) & 1u));
    let corner = plane.corner + plane.across * at.x + plane.down * at.y;
    return Cover(corner * vec4f(1.0, 1.0, plane.nearer, 1.0), at * plane.size);
}

fn texel_at(in: Cover) -> vec2i {
    return vec2i(clamp(in.uv, vec2f(0.0), plane.size - 1.0));
}

fn tinted(colour: vec3f) -> vec4f {
    return vec4f(mix(colour, plane.tint.rgb * (0.5 + dot(colour, vec3f(0.2))), plane.tint.a), 1.0);
}

@fragment
fn flat_picture(in: Cover) -> @location(0) vec4f {
    let colour = textureLoad(colours, texel_at(in), 0);
    if colour.a == 0.0 {
        discard;
    }
    return tinted(colour.rgb);
}

// For depth captures. A shader that sets the depth runs for hidden pixels too.
@fragment
fn with_depths(in: Cover) -> Shown {
    let stored = textureLoad(depths, texel_at(in), 0).r;
    if stored == 0.0 {
        discard;
    }
    let inverse = plane.inverse_depth.x + plane.inverse_depth.y * stored;
    let nearer = plane.plane_m * inverse / (1.0 - plane.moved_m * inverse);
    return Shown(tinted(textureLoad(colours, texel_at(in), 0).rgb), in.position.z / plane.nearer * nearer);
}
