// The depth buffer of a finished face, for the annotations that are drawn over it. Depth is reversed, and the sky is 0.
// An entry point uses one of the two functions, as `AnnotationTarget::is_multisampled` says.

@group(0) @binding(0) var scene_depths: texture_depth_2d;
@group(0) @binding(0) var multisampled_scene_depths: texture_depth_multisampled_2d;

// The pixel must lie within the face.
fn scene_depth(pixel: vec2i) -> f32 {
    return textureLoad(scene_depths, pixel, 0);
}

// Returns the depth of a pixel's first sample, which is less than half a pixel from its centre.
fn multisampled_scene_depth(pixel: vec2i) -> f32 {
    return textureLoad(multisampled_scene_depths, pixel, 0);
}
