//! Heightmaps with no header open by their length, in either byte order.

use terrain_bake::{ElevationRaster, ElevationSpec};
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::bake_specs::elevation_spec;
use terrain_tests::synthetic::raster::mountains;

use super::reading::{assert_refused, describe, has_note};

fn heights(columns: usize, rows: usize) -> Vec<f32> {
    (0..columns * rows).map(|index| mountains(index % columns, index / columns)).collect()
}

fn encode<const BYTES: usize>(heights: &[f32], to_bytes: impl Fn(f32) -> [u8; BYTES]) -> Vec<u8> {
    heights.iter().copied().flat_map(to_bytes).collect()
}

fn write(sandbox: &Sandbox, name: &str, bytes: Vec<u8>) -> ElevationSpec {
    sandbox.write(name, bytes);
    ElevationSpec { spacing: Some([2.0; 2]), ..elevation_spec(&sandbox.path(name)) }
}

fn read(spec: &ElevationSpec) -> Vec<f32> {
    ElevationRaster::open(spec).unwrap().read_all().unwrap().values
}

#[test]
fn a_square_heightmap_opens_in_any_encoding() {
    let sandbox = Sandbox::default();
    let land = heights(65, 65);
    let coast: Vec<f32> = land.iter().map(|height| height - land[65 * 32 + 32]).collect();
    let bytes: Vec<f32> = land.iter().map(|height| (height / 8.0).floor()).collect();
    // These would be smoother still in the other byte order.
    let high_bytes: Vec<f32> = bytes.iter().map(|height| height * 256.0).collect();
    for (name, expected, encoded, note) in [
        ("a&b.r16", &land, encode(&land, |height| (height as u16).to_le_bytes()), "little-endian"),
        ("mac.R16", &land, encode(&land, |height| (height as u16).to_be_bytes()), "big-endian"),
        ("high.r16", &high_bytes, encode(&high_bytes, |height| (height as u16).to_le_bytes()), "little-endian"),
        ("coast.r16", &coast, encode(&coast, |height| (height as i16).to_le_bytes()), "65 x 65 signed"),
        ("float.r32", &coast, encode(&coast, f32::to_le_bytes), "floats, little-endian"),
        ("mac.r32", &coast, encode(&coast, f32::to_be_bytes), "floats, big-endian"),
        ("unity.raw", &land, encode(&land, |height| (height as u16).to_le_bytes()), "65 x 65 unsigned"),
        ("bytes.raw", &bytes, encode(&bytes, |height| [height as u8]), "65 x 65 bytes"),
    ] {
        let spec = write(&sandbox, name, encoded);
        assert!(read(&spec) == *expected, "{name}");
        assert!(has_note(&describe(&spec), note), "{name}");
    }
}

#[test]
fn any_other_heightmap_needs_its_size() {
    let sandbox = Sandbox::default();
    let land = heights(40, 30);
    for name in ["wide.r16", "wide.bin"] {
        let mut spec = write(&sandbox, name, encode(&land, |height| (height as u16).to_le_bytes()));
        spec.source.raw_size = Some([40, 31]);
        assert_refused(&spec, &[name, "2400 bytes", "correct size"]);
        spec.source.raw_size = Some([40, 30]);
        assert_eq!(read(&spec), land);
        assert_eq!(describe(&spec).description.size, Some([40, 30]));
    }
    assert_refused(&elevation_spec(&sandbox.path("wide.r16")), &["not square", "size = ["]);
    let ambiguous = write(&sandbox, "either.raw", encode(&heights(30, 30), f32::to_le_bytes));
    assert_refused(&ambiguous, &["60 x 60 bytes or 30 x 30 32-bit floats", "size = ["]);
    assert_refused(&write(&sandbox, "empty.r32", Vec::new()), &["is empty"]);
}

#[test]
fn a_header_beside_a_heightmap_is_followed() {
    let sandbox = Sandbox::default();
    let spec = write(&sandbox, "map.raw", encode(&heights(32, 8), |height| (height as u16).to_le_bytes()));
    sandbox.write(
        "map.hdr",
        "ENVI\nsamples = 32\nlines = 8\nbands = 1\ndata type = 12\ninterleave = bsq\nbyte order = 0\n",
    );
    assert_eq!(describe(&spec).description.size, Some([32, 8]));
}
