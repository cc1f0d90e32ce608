// Resamples one flat face into a fisheye or a part of a panorama. The terrain crate's fisheye.rs has the same mappings.

struct Lens {
    // The face's right, up and backward directions in the lens's space.
    right: vec3f,
    up: vec3f,
    back: vec3f,
    // The face's lower left and upper right corners.
    extent: vec4f,
    // A fisheye's angles at its edges and at its rim; or the least and the greatest longitude and latitude.
    angles: vec4f,
}

var<immediate> lens: Lens;
@group(0) @binding(0) var face: texture_2d<f32>;
@group(0) @binding(1) var face_sampler: sampler;

// Returns the face's colour in a direction, or transparent black if the face does not have it.
fn sample_face(direction: vec3f, is_in_lens: bool) -> vec4f {
    let depth = -dot(direction, lens.back);
    let on_plane = vec2f(dot(direction, lens.right), dot(direction, lens.up)) / depth;
    let uv = (on_plane - lens.extent.xy) / (lens.extent.zw - lens.extent.xy);
    let colour = textureSampleLevel(face, face_sampler, vec2f(uv.x, 1.0 - uv.y), 0.0);
    // The face's outermost half pixel is left to the neighbour, which can filter there.
    let inside = abs(uv - 0.5) < 0.5 - 0.5 / vec2f(textureDimensions(face));
    return select(vec4f(0.0), vec4f(colour.rgb, 1.0), is_in_lens && depth > 0.0 && all(inside));
}

@fragment
fn fisheye(in: Fullscreen) -> @location(0) vec4f {
    let angles = (in.uv * 2.0 - 1.0) * vec2f(1.0, -1.0) * lens.angles.xy;
    let angle = length(angles);
    return sample_face(vec3f(angles / max(angle, 1e-9) * sin(angle), -cos(angle)), angle <= lens.angles.z);
}

@fragment
fn equirectangular(in: Fullscreen) -> @location(0) vec4f {
    let angles = mix(lens.angles.xw, lens.angles.zy, in.uv);
    return sample_face(vec3f(sin(angles.x) * cos(angles.y), sin(angles.y), -cos(angles.x) * cos(angles.y)), true);
}
