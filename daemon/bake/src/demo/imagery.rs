//! The demo's satellite image, and the land cover classes that are derived from it.

use glam::{IVec2, Vec2, Vec3};
use rayon::prelude::*;
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, Landscape, diffuse, sample_bilinear};
use super::noise::{fractal_noise, hash, smoothstep};

/// The number of pixels along a side of the image.
pub const IMAGE_SIDE: usize = 2048;

/// The classes of the example file cover-classes.txt.
#[derive(Clone, Copy)]
enum LandCover {
    Water = 1,
    Meadow = 2,
    Forest = 3,
    Rock = 4,
    Snow = 5,
}

/// Paints the landscape as a satellite would see it under an even light. Returns RGB pixels in row-major order.
pub fn satellite_image(landscape: &Landscape) -> Vec<[u8; 3]> {
    let mut log_drainage = landscape.drainage_m2.clone();
    for area in &mut log_drainage.values {
        *area = area.log10();
    }
    let mut blurred_log_drainage = log_drainage.clone();
    for _ in 0..3 {
        diffuse(&mut blurred_log_drainage, 0.7);
    }
    let painter = Painter { heights: &landscape.heights, log_drainage, blurred_log_drainage };
    let pixel_at = |i: usize| IVec2::new((i % IMAGE_SIDE) as i32, (i / IMAGE_SIDE) as i32);
    (0..IMAGE_SIDE * IMAGE_SIDE).into_par_iter().map(|i| painter.colour(pixel_at(i))).collect()
}

struct Painter<'a> {
    heights: &'a HeightGrid,
    /// The decimal logarithm of the drainage area in square metres, which shows where streams are.
    log_drainage: HeightGrid,
    /// The same logarithm blurred, which shows where the ground is wet.
    blurred_log_drainage: HeightGrid,
}

impl Painter<'_> {
    /// Blends fields, forest, rock, snow and streams over meadow, by slope, height and wetness.
    fn colour(&self, pixel: IVec2) -> [u8; 3] {
        let uv = (pixel.as_vec2() + 0.5) / IMAGE_SIDE as f32;
        let broad_noise = fractal_noise(uv * 14.0, 4, 31);
        let fine_noise = fractal_noise(uv * 170.0, 3, 41);
        let grain = hash(pixel, 51) - 0.5;
        let gradient = self.gradient(uv);
        let slope = gradient.length() + 0.16 * fine_noise;
        // Slopes that face north are as cold as higher ground.
        let height_m = sample_bilinear(self.heights, uv) + 170.0 * broad_noise + 90.0 * fine_noise + 130.0 * gradient.y;
        let wetness = smoothstep(2.8, 4.2, sample_bilinear(&self.blurred_log_drainage, uv));

        let meadow =
            Vec3::new(108.0, 132.0, 70.0).lerp(Vec3::new(140.0, 134.0, 92.0), smoothstep(1500.0, 2300.0, height_m));
        let forest_shade = smoothstep(-0.5, 0.6, broad_noise - fine_noise);
        let forest =
            Vec3::new(44.0, 78.0, 46.0).lerp(Vec3::new(68.0, 100.0, 50.0), forest_shade) * (1.0 + 0.35 * grain);
        let rock = Vec3::new(134.0, 126.0, 118.0) * (1.0 + 0.16 * fine_noise + 0.1 * broad_noise + 0.1 * wetness);
        let snow = Vec3::new(240.0, 243.0, 248.0);
        let water = Vec3::new(104.0, 150.0, 164.0);

        let field_weight = smoothstep(0.2, 0.1, slope) * smoothstep(1200.0, 950.0, height_m);
        let forest_weight =
            smoothstep(0.12, 0.22, slope + 0.2 * broad_noise) * smoothstep(1750.0, 1500.0, height_m + 220.0 * wetness);
        let rock_weight = smoothstep(1.0, 1.3, slope + 0.9 * smoothstep(1650.0, 2350.0, height_m));
        let snow_weight = smoothstep(2200.0, 2300.0, height_m + 330.0 * wetness - 380.0 * smoothstep(0.8, 1.5, slope));
        let water_weight =
            smoothstep(4.7, 6.2, sample_bilinear(&self.log_drainage, uv)) * smoothstep(2100.0, 1700.0, height_m);

        let colour = meadow
            .lerp(field_colour(uv, broad_noise), field_weight)
            .lerp(forest, forest_weight)
            .lerp(rock, rock_weight)
            .lerp(snow, snow_weight)
            .lerp(water, water_weight);
        (colour * (1.0 + 0.06 * grain)).to_array().map(|channel| channel as u8)
    }

    /// Returns the rise per metre eastward and southward, by central differences over 40 m.
    fn gradient(&self, uv: Vec2) -> Vec2 {
        let rise_along = |axis: Vec2| {
            let step = axis * 20.0 / EXTENT_M;
            (sample_bilinear(self.heights, uv + step) - sample_bilinear(self.heights, uv - step)) / 40.0
        };
        Vec2::new(rise_along(Vec2::X), rise_along(Vec2::Y))
    }
}

/// Returns the colour of a patchwork of rectangular fields, from green to straw.
fn field_colour(uv: Vec2, broad_noise: f32) -> Vec3 {
    let rotated = Vec2::from_angle(0.5).rotate(uv) + 0.002 * broad_noise;
    let ripeness = hash((rotated * Vec2::new(95.0, 150.0)).floor().as_ivec2(), 61);
    Vec3::new(104.0, 136.0, 66.0).lerp(Vec3::new(176.0, 164.0, 98.0), ripeness * ripeness)
}

/// Classifies the image by its colours, into a square raster of `side` samples a side.
pub fn land_cover(image: &[[u8; 3]], side: usize) -> Vec<u8> {
    let nearest_pixel = |sample: usize| (sample * IMAGE_SIDE / (side - 1)).min(IMAGE_SIDE - 1);
    let class_of = |i: usize| classify(image[nearest_pixel(i / side) * IMAGE_SIDE + nearest_pixel(i % side)]) as u8;
    (0..side * side).map(class_of).collect()
}

fn classify(colour: [u8; 3]) -> LandCover {
    let [red, green, blue] = colour.map(i32::from);
    if red >= 200 {
        LandCover::Snow
    } else if blue > red + 20 {
        LandCover::Water
    } else if green - blue < 22 {
        LandCover::Rock
    } else if red <= 84 {
        LandCover::Forest
    } else {
        LandCover::Meadow
    }
}
