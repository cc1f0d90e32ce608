// Fills the tables of Hillaire, "A Scalable and Production Ready Sky and Atmosphere Rendering Technique" (2020).
//
// Lengths are kilometres, and the sun's irradiance is 1. The planet is a sphere.

// include: air_layout

struct Model {
    // The coefficients are those at the ground.
    rayleigh_scattering: vec3f,
    rayleigh_height: f32,
    mie_scattering: vec3f,
    mie_height: f32,
    mie_extinction: vec3f,
    ground_radius: f32,
    // This coefficient is that in the middle of the ozone layer.
    ozone_absorption: vec3f,
    top_radius: f32,
    mie_asymmetry: vec3f,
    ground_albedo: f32,
    // Angles are measured from the nadir.
    eye_radius: f32,
    horizon_angle: f32,
    sky_span: f32,
    sun_angle: f32,
    exposure: f32,
    // The share of `NIGHT_GLOW` that is added.
    night: f32,
    // The cosine of the sun's zenith angle is raised toward this one, by the weight.
    ground_sun_cosine: f32,
    ground_sun_weight: f32,
    // The opacity at which a slice of the aerial perspective ends, or 0 for the sky view.
    slice_opacity: f32,
    // The size of what is being drawn, in texels.
    columns: f32,
    rows: f32,
    // The steps along a ray. As a constant it would unroll the loops, which a software driver is slow to compile.
    steps: f32,
}

var<immediate> model: Model;
@group(0) @binding(0) var transmittance_table: texture_2d<f32>;
@group(0) @binding(1) var transmittance_sampler: sampler;
@group(1) @binding(0) var scattering_table: texture_2d<f32>;
@group(1) @binding(1) var scattering_sampler: sampler;

const OZONE_HEIGHT = 25.0;
const OZONE_HALF_WIDTH = 15.0;
// Air of this optical depth hides all that lies behind it.
const OPAQUE_DEPTH = 5.0;
const ISOTROPIC_PHASE = 0.25 / AIR_PI;
// The table of multiple scattering begins where the root of the sun's depression is this, at 21 degrees.
const DEEPEST_SUN_ROOT = 0.6;
// The colour of opaque air by night, in exposed linear light. It stands for the moon and the airglow.
const NIGHT_GLOW = vec3f(0.015, 0.025, 0.058);
// The sun's light is yellower below the air than above it, and the eye adapts to that.
const WHITE_BALANCE = vec3f(0.96, 0.98, 1.06);
// The sky stays below white, so that the sun stands out from its halo.
const BRIGHTEST_SKY = 0.92;

// The air at one height.
struct Medium {
    rayleigh: vec3f,
    mie: vec3f,
    extinction: vec3f,
}

// A part of a line. Positions on it count from its tangent point, where it is nearest to the planet's centre.
struct Ray {
    tangent_radius: f32,
    start: f32,
    // Where the air is densest.
    lowest: f32,
    end: f32,
    // The cosines of the sun's angles to the vertical at the tangent point, and to the line.
    sun_cosines: vec2f,
}

// One step of a march.
struct Step {
    length: f32,
    radius: f32,
    sun_cosine: f32,
}

fn medium_at(radius: f32) -> Medium {
    let height = max(radius - model.ground_radius, 0.0);
    let rayleigh = model.rayleigh_scattering * exp(-height / model.rayleigh_height);
    let mie_density = exp(-height / model.mie_height);
    let ozone = model.ozone_absorption * saturate(1.0 - abs(height - OZONE_HEIGHT) / OZONE_HALF_WIDTH);
    let extinction = rayleigh + model.mie_extinction * mie_density + ozone;
    return Medium(rayleigh, model.mie_scattering * mie_density, max(extinction, vec3f(1e-12)));
}

fn half_chord(radius: f32, tangent_radius: f32) -> f32 {
    return sqrt(max((radius - tangent_radius) * (radius + tangent_radius), 0.0));
}

// Returns the part of a ray that lies in the air. Vectors have the vertical as z, and the sun's azimuth as x.
fn ray_through_air(radius: f32, direction: vec3f, sun: vec3f, meets_ground: bool) -> Ray {
    let level = max(length(direction.xy), 1e-9);
    let tangent_radius = radius * level;
    let to_top = half_chord(model.top_radius, tangent_radius);
    let start = clamp(radius * direction.z, -to_top, to_top);
    let end = max(select(to_top, -half_chord(model.ground_radius, tangent_radius), meets_ground), start);
    let tangent_up = vec3f(-direction.xy / level * direction.z, level);
    return Ray(tangent_radius, start, clamp(0.0, start, end), end, vec2f(dot(tangent_up, sun), dot(direction, sun)));
}

// Returns the position at a fraction of a march. Steps are shortest where the air is densest.
fn position_on(ray: Ray, fraction: f32) -> f32 {
    let roots = sqrt(vec2f(ray.lowest - ray.start, ray.end - ray.lowest));
    let root = mix(-roots.x, roots.y, fraction);
    return ray.lowest + root * abs(root);
}

fn step_of(ray: Ray, index: f32) -> Step {
    let count = model.steps;
    let at = vec2f(ray.tangent_radius, position_on(ray, (index + 0.5) / count));
    let radius = length(at);
    let step_length = position_on(ray, (index + 1.0) / count) - position_on(ray, index / count);
    return Step(step_length, radius, dot(at, ray.sun_cosines) / radius);
}

// Returns how much of a step's light leaves it, as a length.
fn effective_length(medium: Medium, step_length: f32) -> vec3f {
    let depth = medium.extinction * step_length;
    return select((1.0 - exp(-depth)) / medium.extinction, vec3f(step_length), depth < vec3f(1e-3));
}

// Returns the fragment's position in its table, from 0 at the first texel's centre to 1 at the last one's.
fn table_position(in: Fullscreen) -> vec2f {
    let size = vec2f(model.columns, model.rows);
    return floor(in.uv * size) / (size - 1.0);
}

fn table_uv(size: vec2u, across: f32, radius: f32) -> vec2f {
    let down = sqrt(saturate((radius - model.ground_radius) / (model.top_radius - model.ground_radius)));
    return (vec2f(across, down) * (vec2f(size) - 1.0) + 0.5) / vec2f(size);
}

fn radius_of_row(down: f32) -> f32 {
    return mix(model.ground_radius + 0.005, model.top_radius - 1.0, down * down);
}

fn horizon_cosine(radius: f32) -> f32 {
    return -half_chord(radius, model.ground_radius) / radius;
}

fn from_zenith_cosine(cosine: f32, azimuth: f32) -> vec3f {
    return vec3f(vec2f(cos(azimuth), sin(azimuth)) * sqrt(saturate(1.0 - cosine * cosine)), cosine);
}

// The transmittance from a height to space. The columns run from the horizon to the zenith.
@fragment
fn transmittance(in: Fullscreen) -> @location(0) vec4f {
    let at = table_position(in);
    let radius = radius_of_row(at.y);
    let direction = from_zenith_cosine(mix(horizon_cosine(radius), 1.0, at.x * at.x), 0.0);
    let ray = ray_through_air(radius, direction, direction, false);
    var depth = vec3f(0.0);
    for (var index = 0.0; index < model.steps; index += 1.0) {
        let step = step_of(ray, index);
        depth += medium_at(step.radius).extinction * step.length;
    }
    return vec4f(exp(-depth), 1.0);
}

// Returns the sunlight that reaches a point. The planet's shadow has a soft edge, so that no step shows in the sky.
fn sunlight_at(radius: f32, sun_cosine: f32) -> vec3f {
    let horizon = horizon_cosine(radius);
    let over_horizon = sun_cosine - horizon;
    let uv = table_uv(textureDimensions(transmittance_table), sqrt(saturate(over_horizon / (1.0 - horizon))), radius);
    let through_air = textureSampleLevel(transmittance_table, transmittance_sampler, uv, 0.0).rgb;
    return through_air * smoothstep(-0.015, 0.015, over_horizon);
}

// What reaches a point from one direction, if the air scatters alike in all.
struct Gathered {
    // Sunlight that the air or the ground has scattered once.
    light: vec3f,
    // The share of a uniform light that the air scatters back.
    transfer: vec3f,
}

fn gather(radius: f32, direction: vec3f, sun: vec3f) -> Gathered {
    let meets_ground = direction.z < horizon_cosine(radius);
    let ray = ray_through_air(radius, direction, sun, meets_ground);
    var sum = Gathered();
    var throughput = vec3f(1.0);
    for (var index = 0.0; index < model.steps; index += 1.0) {
        let step = step_of(ray, index);
        let medium = medium_at(step.radius);
        let scattered = throughput * (medium.rayleigh + medium.mie) * effective_length(medium, step.length);
        sum.light += scattered * sunlight_at(step.radius, step.sun_cosine) * ISOTROPIC_PHASE;
        sum.transfer += scattered;
        throughput *= exp(-medium.extinction * step.length);
    }
    let on_ground = sunlight_at(model.ground_radius, sun.z) * saturate(sun.z);
    sum.light += throughput * on_ground * (f32(meets_ground) * model.ground_albedo / AIR_PI);
    return sum;
}

// The light of all orders of scattering beyond the first, as a geometric series. The columns run over the sun's
// elevation. The table holds the fourth root, since twilight spans more powers of ten than a half float does.
@fragment
fn multiple_scattering(in: Fullscreen) -> @location(0) vec4f {
    const RINGS = 8.0;
    const AZIMUTHS = 3.0;
    let at = table_position(in);
    let sun_root = mix(-DEEPEST_SUN_ROOT, 1.0, at.x);
    let sun = from_zenith_cosine(sun_root * abs(sun_root), 0.0);
    var mean = Gathered();
    // The directions cover the half of the sphere on one side of the sun, and are densest at the horizon.
    for (var index = 0.0; index < RINGS * AZIMUTHS; index += 1.0) {
        let rings = (index + 0.5) / AZIMUTHS;
        let root = (floor(rings) + 0.5) / RINGS * 2.0 - 1.0;
        let gathered = gather(radius_of_row(at.y), from_zenith_cosine(root * abs(root), fract(rings) * AIR_PI), sun);
        let weight = 2.0 * abs(root) / (RINGS * AZIMUTHS);
        mean.light += gathered.light * weight;
        mean.transfer += gathered.transfer * weight;
    }
    return vec4f(sqrt(sqrt(mean.light / max(1.0 - mean.transfer, vec3f(0.02)))), 1.0);
}

fn multiple_scattering_at(radius: f32, sun_cosine: f32) -> vec3f {
    let across = (sign(sun_cosine) * sqrt(abs(sun_cosine)) + DEEPEST_SUN_ROOT) / (1.0 + DEEPEST_SUN_ROOT);
    let uv = table_uv(textureDimensions(scattering_table), across, radius);
    let root = textureSampleLevel(scattering_table, scattering_sampler, uv, 0.0).rgb;
    return root * root * root * root;
}

// The light that the air along a ray sends to the eye, and how much it hides.
struct Inscatter {
    light: vec3f,
    opacity: vec3f,
}

// Marches until the ray ends, or until the air has that opacity in the green.
fn inscatter_along(ray: Ray, max_opacity: f32) -> Inscatter {
    let cosine = ray.sun_cosines.y;
    let rayleigh_phase = 0.75 * ISOTROPIC_PHASE * (1.0 + cosine * cosine);
    // This is the phase function of Henyey and Greenstein.
    let g = model.mie_asymmetry;
    let mie_phase = ISOTROPIC_PHASE * (1.0 - g * g) * pow(1.0 + g * g - 2.0 * g * cosine, vec3f(-1.5));
    var depth_left = -log(max(1.0 - max_opacity, 1e-6));
    var sum = Inscatter();
    for (var index = 0.0; index < model.steps; index += 1.0) {
        let step = step_of(ray, index);
        let medium = medium_at(step.radius);
        let raise = model.ground_sun_weight * saturate(model.ground_sun_cosine - step.sun_cosine);
        let sun_cosine = step.sun_cosine + raise;
        let single = sunlight_at(step.radius, sun_cosine) * (medium.rayleigh * rayleigh_phase + medium.mie * mie_phase);
        let multiple = multiple_scattering_at(step.radius, sun_cosine) * (medium.rayleigh + medium.mie);
        let step_length = max(min(step.length, depth_left / medium.extinction.g), 0.0);
        let weight = (1.0 - sum.opacity) * effective_length(medium, step_length);
        sum.light += (single + multiple) * weight;
        sum.opacity += medium.extinction * weight;
        depth_left -= medium.extinction.g * step_length;
    }
    return sum;
}

// Compresses exposed light into the display's range, and encodes it as sRGB.
fn tone_mapped(light: vec3f) -> vec3f {
    // Compressing each channel by itself bleaches bright colours, so a part keeps the hue.
    let peak = max(max(light.r, light.g), max(light.b, 1e-6));
    let linear = BRIGHTEST_SKY * mix(1.0 - exp(-light), light * (1.0 - exp(-peak)) / peak, 0.3);
    return select(1.055 * pow(linear, vec3f(1.0 / 2.4)) - 0.055, linear * 12.92, linear < vec3f(0.0031308));
}

// Returns the part of a ray from the eye that can be seen.
fn view_ray(direction: vec3f, sun: vec3f, meets_ground: bool) -> Ray {
    var ray = ray_through_air(model.eye_radius, direction, sun, meets_ground);
    // The terrain may lie farther off than the sphere, so a ray goes on through air as dense as that at the ground.
    ray.end += f32(meets_ground) * min(OPAQUE_DEPTH / medium_at(0.0).extinction.g, 200.0);
    // In fog a falling ray is opaque long before its lowest point, and the steps belong near the eye.
    let opaque_at = ray.start + OPAQUE_DEPTH / medium_at(model.eye_radius).extinction.g;
    if opaque_at < ray.lowest {
        ray.lowest = ray.start;
        ray.end = opaque_at;
    }
    return ray;
}

// The sky view, which holds the sky's colour, or a slice of the aerial perspective, which holds the airlight.
@fragment
fn view(in: Fullscreen) -> @location(0) vec4f {
    let at = table_position(in);
    let is_sky = model.slice_opacity == 0.0;
    let row = select(2.0 * at.y - 1.0, at.y, is_sky);
    let meets_ground = row < -1e-3;
    // At the very top of the sky there is no air, and so no airlight.
    let sky_span = model.sky_span * select(0.9, 1.0, is_sky);
    let angle = model.horizon_angle + row * abs(row) * select(sky_span, model.horizon_angle, meets_ground);
    let azimuth = 2.0 * asin(at.x);
    let direction = vec3f(vec2f(cos(azimuth), sin(azimuth)) * sin(angle), -cos(angle));
    let sun = vec3f(sin(model.sun_angle), 0.0, -cos(model.sun_angle));
    let ray = view_ray(direction, sun, meets_ground);

    let sum = inscatter_along(ray, select(model.slice_opacity, 1.0, is_sky));
    let light = select(sum.light / max(sum.opacity, vec3f(1e-12)), sum.light, is_sky);
    let glow = NIGHT_GLOW * model.night * select(vec3f(1.0), sqrt(sum.opacity), is_sky);
    return vec4f(tone_mapped(light * model.exposure * WHITE_BALANCE + glow), 1.0);
}
