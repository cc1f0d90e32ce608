//! A user's image: decoded within limits, and resampled to any size.

use std::fmt;
use std::io::Cursor;

use glam::{UVec2, Vec2};
use image::imageops::{self, FilterType};
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, RgbaImage};
use resvg::usvg::Tree;
use tiny_skia::Pixmap;

use super::svg;
use crate::outline::unique_id;

/// A larger image is refused, and none is made larger.
const MAX_SIDE_PX: u32 = 8192;
/// A larger image is kept at half its size.
const MAX_KEPT_SIDE_PX: u32 = 4096;

pub struct Image {
    pub(crate) id: u64,
    size_px: Vec2,
    contents: Contents,
}

enum Contents {
    /// Premultiplied pixels. Each level is half as large as the one before.
    Levels(Vec<RgbaImage>),
    Svg(Box<Tree>),
}

impl Image {
    /// Takes the contents of a PNG, JPEG or SVG file. The error has the cause and the cure.
    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        if let Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) = image::guess_format(bytes) {
            let pixels = decode_pixels(bytes, format)?;
            let size_px = UVec2::from(pixels.dimensions()).as_vec2();
            return Ok(Self { id: unique_id(), size_px, contents: Contents::Levels(levels(pixels)) });
        }
        let text = String::from_utf8_lossy(bytes);
        if !text.contains("<svg") {
            return Err("it is not a PNG, JPEG or SVG image; save it as one of those".into());
        }
        let tree = svg::parse(&text)?;
        Ok(Self { id: unique_id(), size_px: svg::size_px(&tree), contents: Contents::Svg(tree.into()) })
    }

    /// Returns the size that the file gives.
    pub fn size_px(&self) -> Vec2 {
        self.size_px
    }

    /// Returns the image stretched to a size, of which each side is kept between 1 and 8,192 pixels.
    pub fn rasterize(&self, size: UVec2) -> Pixmap {
        let size = size.clamp(UVec2::ONE, UVec2::splat(MAX_SIDE_PX));
        let mut pixmap = Pixmap::new(size.x, size.y).expect("the size is neither empty nor huge");
        match &self.contents {
            Contents::Svg(tree) => svg::draw(tree, &mut pixmap),
            Contents::Levels(levels) => {
                let is_ample = |level: &&RgbaImage| UVec2::from(level.dimensions()).cmpge(size * 2).all();
                let level = levels.iter().rfind(is_ample).unwrap_or(&levels[0]);
                pixmap.data_mut().copy_from_slice(&imageops::resize(level, size.x, size.y, FilterType::Triangle));
            }
        }
        pixmap
    }
}

/// Returns premultiplied pixels, turned as the file says.
fn decode_pixels(bytes: &[u8], format: ImageFormat) -> Result<RgbaImage, String> {
    let damaged = |cause: ImageError| format!("the image cannot be read ({cause}); save it again");
    let mut decoder = ImageReader::with_format(Cursor::new(bytes), format).into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    if width.max(height) > MAX_SIDE_PX || width.min(height) == 0 {
        return Err(format!("the image has {width} x {height} pixels; give one of at most {MAX_SIDE_PX} a side"));
    }
    let orientation = decoder.orientation().map_err(damaged)?;
    let mut image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    image.apply_orientation(orientation);
    let mut pixels = image.into_rgba8();
    for pixel in pixels.pixels_mut() {
        let [red, green, blue, alpha] = pixel.0;
        let premultiplied = tiny_skia::ColorU8::from_rgba(red, green, blue, alpha).premultiply();
        pixel.0 = [premultiplied.red(), premultiplied.green(), premultiplied.blue(), alpha];
    }
    Ok(pixels)
}

fn levels(mut pixels: RgbaImage) -> Vec<RgbaImage> {
    let mut levels = Vec::new();
    loop {
        let size = UVec2::from(pixels.dimensions());
        let half_size = (size + 1) / 2;
        let half = imageops::thumbnail(&pixels, half_size.x, half_size.y);
        if size.max_element() <= MAX_KEPT_SIDE_PX {
            levels.push(pixels);
        }
        if size == half_size {
            return levels;
        }
        pixels = half;
    }
}

/// An image is equal only to itself.
impl PartialEq for Image {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Image").field("id", &self.id).field("size_px", &self.size_px).finish()
    }
}

#[cfg(test)]
mod tests {
    use image::Rgba;

    use super::*;

    fn png(pixels: &RgbaImage) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::new());
        pixels.write_to(&mut bytes, ImageFormat::Png).unwrap();
        bytes.into_inner()
    }

    fn svg(body: &str) -> Result<Image, String> {
        Image::decode(format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 1">{body}</svg>"#).as_bytes())
    }

    #[test]
    fn a_shrunken_image_takes_no_colour_from_its_clear_pixels() {
        let stripes =
            RgbaImage::from_fn(64, 32, |x, _| Rgba(if x % 2 == 0 { [255, 0, 0, 255] } else { [0, 255, 0, 0] }));
        let small = Image::decode(&png(&stripes)).unwrap().rasterize(UVec2::new(4, 2));
        assert!(small.pixels().iter().all(|pixel| pixel.green() == 0 && pixel.red().abs_diff(128) < 3));
    }

    #[test]
    fn an_svg_fills_the_size_that_it_is_given() {
        let drawn = svg(r#"<rect x="1" width="1" height="1" fill="blue"/>"#).unwrap().rasterize(UVec2::splat(100));
        assert_eq!([49, 50].map(|x| drawn.pixel(x, 99).unwrap().blue()), [0, 255]);
    }

    #[test]
    fn what_is_cut_short_too_large_or_too_deep_is_refused() {
        let whole = png(&RgbaImage::from_fn(9, 9, |x, y| Rgba([x as u8, y as u8, 0, 255])));
        assert!((0..whole.len() - 30).all(|length| Image::decode(&whole[..length]).is_err()));
        assert!(Image::decode(&png(&RgbaImage::new(8193, 1))).unwrap_err().contains("at most 8192"));
        assert!(svg(&"<g>".repeat(1_000_000)).is_err());
        assert!(svg("<text>Museum</text>").unwrap_err().contains("convert it to paths"));
        assert!(svg(r#"<image href="other.png"/>"#).is_err());
    }
}
