// What the surface of water reflects: the sky, by Schlick's approximation of the Fresnel term, and the sun, from waves
// whose slopes have a Gaussian distribution.

// include: air
// include: ripples

struct Reflection {
    // It is linear, and taken to be the square of an encoded colour.
    light: vec3f,
    // The share of the light from below that it replaces.
    share: f32,
}

// Returns the direction in which a point is seen, in a perspective or an orthographic view.
fn view_ray(clip_from_offset: mat4x4f, offset: vec3f) -> vec3f {
    let backward = vec3f(clip_from_offset[0].z, clip_from_offset[1].z, clip_from_offset[2].z);
    return normalize(select(offset, -backward, clip_from_offset[3].w > 0.0));
}

fn water_fresnel(cosine: f32) -> f32 {
    let rest = 1.0 - saturate(cosine);
    return 0.02 + 0.98 * rest * rest * rest * rest * rest;
}

// Returns the colour of the sky that water mirrors. `rise` is the sine of the reflected ray's elevation there.
fn mirrored_sky(reflected: vec3f, rise: f32, up: vec3f) -> vec3f {
    // The sky is known as the eye sees it, so the ray keeps its elevation over the eye's own level.
    let from_eye = air_sky(normalize(reflected + air.up * (rise - dot(reflected, air.up))));
    // From high up the sky is black, while the water still mirrors its own, which is lit as the ground is.
    let from_water = air_lit(mix(vec3f(0.66, 0.78, 0.90), vec3f(0.30, 0.48, 0.78), sqrt(saturate(rise))), up, up);
    return mix(from_eye, from_water, smoothstep(2000.0, 14000.0, air.floor_depth_m));
}

fn sun_glint(ray: vec3f, normal: vec3f, up: vec3f, roughness: f32) -> vec3f {
    let halfway = normalize(air.sun - ray);
    let cosine = max(dot(halfway, normal), 0.01);
    let density = exp((1.0 - 1.0 / (cosine * cosine)) / roughness) / roughness;
    let glint = 0.12 * density * water_fresnel(dot(halfway, air.sun)) / (abs(dot(ray, normal)) + 0.15);
    // More green keeps the faint glint of a high sun on blue water from looking violet.
    let strength = 1.0 - exp(-glint * vec3f(0.8, 0.7 + 0.4 * dot(air.sun, up), 0.7));
    return air.sun_colour * air.sun_colour * strength * saturate(30.0 * dot(air.sun, up) + 0.5);
}

fn water_reflection(ray: vec3f, waves: Ripples, up: vec3f) -> Reflection {
    // At a grazing angle only the waves that face the eye show. They reflect less, and from higher in the sky.
    let facing = max(-dot(ray, waves.normal), 0.0);
    let lean = 1.1 * sqrt(waves.roughness) * (1.0 - facing) * (1.0 - facing);
    let share = water_fresnel(facing + lean);
    let reflected = reflect(ray, waves.normal);
    let sky = mirrored_sky(reflected, abs(dot(reflected, up)) + lean, up);
    return Reflection(sky * sky * share + sun_glint(ray, waves.normal, up, waves.roughness), share);
}

fn with_reflection(colour: vec3f, reflection: Reflection) -> vec3f {
    return sqrt(min(colour * colour * (1.0 - reflection.share) + reflection.light, vec3f(1.0)));
}

// Adds what the sea reflects to its lit colour. `ray` is the direction in which it is seen.
fn sea_surface(colour: vec3f, offset: vec3f, ray: vec3f, footprint_m: f32) -> vec3f {
    let up = air_up(offset);
    let waves = ripples(offset, up, footprint_m);
    // Waves that face the eye show the most of the dark water under them.
    let shade = 1.0 + 0.6 * dot(waves.normal - up, ray);
    return with_reflection(colour * shade, water_reflection(ray, waves, up));
}
