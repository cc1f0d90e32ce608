// Draws what shows where there is no terrain: the sky, and below the horizon a plain floor.

struct Sky {
    // The ray through the top left corner, and its change across and down, in a space where the Earth is a sphere.
    corner: vec3f,
    // The height of the eye over the floor.
    height_m: f32,
    across: vec3f,
    // The inverse of the Earth's radius, or 0 in a flat world.
    curvature: f32,
    down: vec3f,
    air_density: f32,
    up: vec3f,
    haze_scale_height_m: f32,
    haze_colour: vec3f,
    // The air straight above the eye, where 1 is all that lies above the floor.
    atmospheres_overhead: f32,
    sun: vec3f,
}

var<immediate> sky: Sky;

// How much of the red one atmosphere scatters. It is twice that of the green, and five times of the blue.
const SCATTERING = 0.24;
// A level ray goes through one over this many atmospheres.
const GRAZING = 0.09;
// The air that colours the sky thins to 1/e over this height, as in sky.rs.
const SKY_SCALE_HEIGHT_M = 14000.0;

fn ray_at(in: Fullscreen) -> vec3f {
    return normalize(sky.corner + sky.across * in.uv.x + sky.down * in.uv.y);
}

fn air_colour(ray: vec3f, atmospheres: f32) -> vec3f {
    let red = exp(-atmospheres * SCATTERING);
    let green = red * red;
    let air = 1.0 - vec3f(red, green, green * green * red);
    let sun_cosine = max(dot(ray, sky.sun), 0.0);
    return sky.haze_colour * air + vec3f(1.0, 0.9, 0.7) * (0.0015 / (1.002 - sun_cosine) * sun_cosine * air.b);
}

// This serves the rows whose rays all rise. In `sky_and_floor` a software driver would pay for the floor there too.
@fragment
fn sky_only(in: Fullscreen) -> @location(0) vec4f {
    let ray = ray_at(in);
    return vec4f(air_colour(ray, sky.atmospheres_overhead / (dot(ray, sky.up) + GRAZING)), 1.0);
}

@fragment
fn sky_and_floor(in: Fullscreen) -> @location(0) vec4f {
    let ray = ray_at(in);
    let rise = dot(ray, sky.up);
    let eye_radii = 1.0 + sky.height_m * sky.curvature;
    // It is positive if the ray meets the floor, and is written so that a flat world is the limit of a large globe.
    let discriminant = rise * rise * eye_radii * eye_radii - sky.height_m * sky.curvature * (eye_radii + 1.0);

    var atmospheres = sky.atmospheres_overhead / (abs(rise) + GRAZING);
    if rise < 0.0 {
        let lowest_m = select(0.0, (sqrt(max(1.0 - discriminant, 1.0)) - 1.0) / sky.curvature, sky.curvature > 0.0);
        atmospheres = 2.0 * exp(-lowest_m / SKY_SCALE_HEIGHT_M) / GRAZING - atmospheres;
    }
    var colour = air_colour(ray, atmospheres);

    if rise < 0.0 && discriminant > 0.0 {
        let distance_m = sky.height_m * (eye_radii + 1.0) / (sqrt(discriminant) - rise * eye_radii);
        // The floor melts into the sky at the horizon, from any height.
        let haze = haze_fraction(distance_m * sky.air_density, sky.height_m / sky.haze_scale_height_m, 0.0);
        let steepness = 1.0 - exp(-4.0 * sqrt(discriminant));
        colour = mix(colour, sky.haze_colour * vec3f(0.58, 0.61, 0.64), (1.0 - haze) * steepness);
    }
    return vec4f(colour, 1.0);
}
