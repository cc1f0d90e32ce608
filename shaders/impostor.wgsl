// Shows an impostor on its plane. Each pixel takes the nearest texel, and that texel's depth.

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
}

var<immediate> plane: Plane;
@group(0) @binding(0) var colours: texture_2d<f32>;
@group(1) @binding(0) var depths: texture_2d<f32>;

struct Shown {
    @location(0) colour: vec4f,
    @builtin(frag_depth) depth: f32,
}

@vertex
fn quad(@builtin(vertex_index) index: u32) -> Cover {
    let at = vec2f(f32((0x1au >> index) & 1u), f32((0x34u >> index) & 1u));
    return Cover(plane.corner + plane.across * at.x + plane.down * at.y, at * plane.size);
}

@fragment
fn show(in: Cover) -> Shown {
    let texel = vec2i(clamp(in.uv, vec2f(0.0), plane.size - 1.0));
    let stored = textureLoad(depths, texel, 0).r;
    if stored == 0.0 {
        discard;
    }
    let inverse = plane.inverse_depth.x + plane.inverse_depth.y * stored;
    let colour = textureLoad(colours, texel, 0).rgb;
    let tinted = mix(colour, plane.tint.rgb * (0.5 + dot(colour, vec3f(0.2))), plane.tint.a);
    return Shown(vec4f(tinted, 1.0), in.position.z * plane.plane_m * inverse / (1.0 - plane.moved_m * inverse));
}
