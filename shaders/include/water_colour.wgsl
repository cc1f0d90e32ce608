// How the colour of a layer of water changes with its depth, where there is shading.

// Returns the colour of the water itself, before it is lit. `depth` is in units of the layer's depth scale.
fn water_colour(colour: vec3f, depth: f32) -> vec3f {
    let deep = colour * vec3f(0.38, 0.50, 0.54);
    let middling = colour * vec3f(0.85, 0.92, 0.86);
    let shallow = middling + (1.0 - middling) * vec3f(0.20, 0.30, 0.06);
    return mix(mix(deep, middling, exp(-depth)), shallow, 0.8 * exp(-6.0 * depth));
}

// Deep water is opaque, unless its colour is meant to be seen through.
fn deep_water_opacity(alpha: f32) -> f32 {
    return mix(alpha, 1.0, smoothstep(0.3, 0.75, alpha));
}
