// Draws what shows where there is no terrain: the sky, the plain floor below the horizon, the sun and the stars.
//
// All of it is geometry at infinity that is the same for every screen. The sky and the floor are a dome with a colour
// at each vertex, so that a pixel costs next to nothing.

// include: air

struct Sky {
    clip_from_offset: mat4x4f,
    // The direction of all rays, in an orthographic view.
    forward: vec3f,
    // The first of the dome's columns that is drawn.
    first_column: f32,
    // The position of the top left pixel on the plane that a wall's panels and a poster's parts share.
    pixel_origin: vec2f,
    // The size of a style's pixel in clip space.
    style_pixel: vec2f,
    star_brightness: f32,
}

var<immediate> sky: Sky;

// The dome's columns, and the angle from the sun's centre to the end of its glare, as in sky.rs.
const DOME_COLUMNS = 128u;
const GLARE_RADIUS = 0.14;
// The sun is drawn at nearly twice its true size, which is how it is remembered.
const SUN_RADIUS = 0.008;
// A star's quad reaches this many pixels of a style from its centre.
const STAR_REACH = 2.5;

// The part of the dome between two angles from the nadir.
struct Band {
    // The sine and the cosine of each angle.
    @location(0) lower: vec2f,
    @location(1) upper: vec2f,
    @location(2) is_floor: u32,
}

struct Coloured {
    @builtin(position) @invariant position: vec4f,
    @location(0) colour: vec3f,
}

struct Sprite {
    @builtin(position) position: vec4f,
    // For the sun it is the ray, and for a star the position within it.
    @location(0) at: vec3f,
    @location(1) @interpolate(flat) colour: vec3f,
}

fn at_infinity(direction: vec3f) -> vec4f {
    let clip = sky.clip_from_offset * vec4f(direction, 0.0);
    return vec4f(clip.xy, 0.0, clip.w);
}

// Returns up to half a step of the target's eight bits, which hides the bands of a gradient. It is the interleaved
// gradient noise of Jimenez, "Next Generation Post Processing in Call of Duty: Advanced Warfare".
fn dither(position: vec4f) -> f32 {
    let noise = fract(52.9829189 * fract(dot(position.xy + sky.pixel_origin, vec2f(0.06711056, 0.00583715))));
    return (noise - 0.5) * (0.98 / 255.0);
}

// Each instance is a band, as a triangle strip.
@vertex
fn dome(@builtin(vertex_index) index: u32, band: Band) -> Coloured {
    let azimuth = f32((u32(sky.first_column) + index / 2u) % DOME_COLUMNS) * (2.0 * AIR_PI / f32(DOME_COLUMNS));
    let ring = select(band.lower, band.upper, index % 2u == 1u);
    let level = air.sunward * cos(azimuth) + cross(air.sphere_up, air.sunward) * sin(azimuth);
    let in_sphere_space = level * ring.x - air.sphere_up * ring.y;
    let direction = normalize(vec3f(in_sphere_space.xy, in_sphere_space.z / air.polar_stretch));
    return Coloured(at_infinity(direction), select(air_sky(direction), air_floor(direction), band.is_floor == 1u));
}

// Fills an orthographic view, whose rays are all the same.
@vertex
fn one_direction(@builtin(vertex_index) index: u32) -> Coloured {
    let corner = vec2f(f32(index & 1u), f32(index >> 1u)) * 4.0 - 1.0;
    let is_floor = air_table_position(sky.forward).y < 0.0;
    return Coloured(vec4f(corner, 0.0, 1.0), select(air_sky(sky.forward), air_floor(sky.forward), is_floor));
}

@fragment
fn dithered(in: Coloured) -> @location(0) vec4f {
    return vec4f(in.colour + dither(in.position), 1.0);
}

// Returns a corner of the two triangles of a square from -1 to 1.
fn square_corner(index: u32) -> vec2f {
    // The two constants hold a bit of x and of y for each of the six vertices.
    return vec2f((vec2u(0x1au, 0x34u) >> vec2u(index)) & vec2u(1u)) * 2.0 - 1.0;
}

@vertex
fn sun_square(@builtin(vertex_index) index: u32) -> Sprite {
    let across = normalize(cross(air.sun, cross(air.sphere_up, air.sunward)));
    let corner = square_corner(index) * GLARE_RADIUS;
    let ray = air.sun + across * corner.x + cross(air.sun, across) * corner.y;
    return Sprite(at_infinity(ray), ray, air.sun_colour);
}

// The sun's light is added to the sky.
@fragment
fn sun(in: Sprite) -> @location(0) vec4f {
    let from_centre = length(in.at - air.sun);
    let pixel = max(length(dpdx(in.at)), length(dpdy(in.at)));
    let disc = saturate((SUN_RADIUS - from_centre) / (pixel + 0.1 * SUN_RADIUS) + 0.5);
    let fade = saturate(1.0 - from_centre / GLARE_RADIUS);
    let glare = 0.4 * fade * fade * SUN_RADIUS / max(from_centre, SUN_RADIUS);
    let is_over_horizon = air_table_position(in.at).y > 0.0;
    // The disc is bright enough to saturate the channels that the air has dimmed.
    return vec4f(in.colour * (2.0 * disc + glare) * f32(is_over_horizon), 0.0);
}

// Returns four numbers from 0 to 1. It is pcg4d of Jarzynski and Olano, "Hash Functions for GPU Rendering".
fn random_numbers(seed: u32) -> vec4f {
    var state = (vec4u(0u, 1u, 2u, 3u) + 4u * seed) * 1664525u + 1013904223u;
    for (var round = 0; round < 2; round += 1) {
        state.x += state.y * state.w;
        state.y += state.z * state.x;
        state.z += state.x * state.y;
        state.w += state.y * state.z;
        state ^= state >> vec4u(16u);
    }
    return vec4f(state >> vec4u(8u)) / 16777216.0;
}

// Each instance is a star. They are made up, with many faint ones to each that is bright.
@vertex
fn star_square(@builtin(vertex_index) index: u32, @builtin(instance_index) star: u32) -> Sprite {
    let random = random_numbers(star);
    let z = 2.0 * random.x - 1.0;
    let longitude = 2.0 * AIR_PI * random.y;
    let direction = vec3f(vec2f(cos(longitude), sin(longitude)) * sqrt(1.0 - z * z), z);
    let behind = air_sky(direction);
    let contrast = saturate(1.25 - 3.5 * max(behind.r, behind.b));
    let visibility = contrast * smoothstep(0.05, 0.35, air_table_position(direction).y);
    let brightness = min(0.11 * inverseSqrt(random.z + 1e-4), 1.2) * visibility * sky.star_brightness;
    let colour = mix(vec3f(1.0, 0.86, 0.72), vec3f(0.76, 0.86, 1.0), random.w) * brightness;
    let corner = square_corner(index) * STAR_REACH;
    let centre = at_infinity(direction);
    return Sprite(centre + vec4f(corner * sky.style_pixel * centre.w, 0.0, 0.0), vec3f(corner, 0.0), colour);
}

// A star is a Gaussian that is wide enough not to twinkle as it crosses the pixels.
@fragment
fn star(in: Sprite) -> @location(0) vec4f {
    return vec4f(in.colour * exp(-1.2 * dot(in.at, in.at)), 0.0);
}
