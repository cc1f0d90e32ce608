// What shows where there is no terrain: the sky, and below the horizon a plain floor.

struct Sky {
    // The ray through the top left corner, and its change across and down, in a space where the Earth is a sphere.
    corner: vec3f,
    // Of the eye over the floor.
    height_m: f32,
    across: vec3f,
    // The inverse of the Earth's radius; 0 in a flat world.
    curvature: f32,
    down: vec3f,
    air_density: f32,
    up: vec3f,
    air_scale_m: f32,
    haze_colour: vec3f,
    // The atmospheres straight above the eye.
    overhead: f32,
    sun: vec3f,
}

var<immediate> sky: Sky;

// How much of the red one atmosphere scatters. It is twice that of the green, and five times of the blue.
const SCATTERING = 0.24;
// A level ray goes through one over this many atmospheres.
const GRAZING = 0.09;
// As in sky.rs.
const SKY_SCALE_M = 14000.0;

fn ray_at(in: Cover) -> vec3f {
    return normalize(sky.corner + sky.across * in.uv.x + sky.down * in.uv.y);
}

fn air_colour(ray: vec3f, atmospheres: f32) -> vec3f {
    let red = exp(-atmospheres * SCATTERING);
    let green = red * red;
    let air = 1.0 - vec3f(red, green, green * green * red);
    let nearness = max(dot(ray, sky.sun), 0.0);
    return sky.haze_colour * air + vec3f(1.0, 0.9, 0.7) * (0.0015 / (1.002 - nearness) * nearness * air.b);
}

// For rows whose rays all rise. A software driver would work out the floor for them too.
@fragment
fn above(in: Cover) -> @location(0) vec4f {
    let ray = ray_at(in);
    return vec4f(air_colour(ray, sky.overhead / (dot(ray, sky.up) + GRAZING)), 1.0);
}

@fragment
fn anywhere(in: Cover) -> @location(0) vec4f {
    let ray = ray_at(in);
    let rise = dot(ray, sky.up);
    let radii = 1.0 + sky.height_m * sky.curvature;
    // Positive if the ray meets the floor. Written so that a flat world is the limit of a large globe.
    let meeting = rise * rise * radii * radii - sky.height_m * sky.curvature * (radii + 1.0);

    var atmospheres = sky.overhead / (abs(rise) + GRAZING);
    if rise < 0.0 {
        let lowest_m = select(0.0, (sqrt(max(1.0 - meeting, 1.0)) - 1.0) / sky.curvature, sky.curvature > 0.0);
        atmospheres = 2.0 * exp(-lowest_m / SKY_SCALE_M) / GRAZING - atmospheres;
    }
    var colour = air_colour(ray, atmospheres);

    if rise < 0.0 && meeting > 0.0 {
        let distance_m = sky.height_m * (radii + 1.0) / (sqrt(meeting) - rise * radii);
        // It melts into the sky at the horizon, from any height.
        let share = haze_share(distance_m * sky.air_density, sky.height_m / sky.air_scale_m, 0.0);
        let steepness = 1.0 - exp(-4.0 * sqrt(meeting));
        colour = mix(colour, sky.haze_colour * vec3f(0.58, 0.61, 0.64), (1.0 - share) * steepness);
    }
    return vec4f(colour, 1.0);
}
