//! Reads the ramps, warps, masks, tours, font and images that a scene names.

use std::sync::Arc;

use terrain_config::{RowOrder, Scene, TourFile, mask, ramp, read_file, warp};
use terraind_scene::aux_files::{AuxBytes, AuxContents, AuxFile, AuxFileUse, AuxFiles, AuxText};

/// A font with all of Chinese, Japanese and Korean fits within this.
const MAX_FONT_MIB: u64 = 32;
const MAX_IMAGE_MIB: u64 = 16;

/// Reads and parses one file.
pub fn load(file: &AuxFile) -> Result<AuxContents, String> {
    let path = file.path();
    match file {
        AuxFile::Ramp(_) => AuxText { file: file.clone(), text: ramp::read(path)?.into() }.parse(),
        AuxFile::Tour(_) => AuxText { file: file.clone(), text: TourFile::read(path)?.into() }.parse(),
        AuxFile::Font(_) => load_artwork(file, MAX_FONT_MIB, "a TrueType or OpenType file"),
        AuxFile::Image(_) => load_artwork(file, MAX_IMAGE_MIB, "a PNG, JPEG or SVG file"),
        AuxFile::Mask(_) => Ok(AuxContents::Mask(mask::load(path)?.into())),
        AuxFile::Warp { bottom_up, .. } => {
            let rows = if *bottom_up { RowOrder::BottomUp } else { RowOrder::TopDown };
            Ok(AuxContents::Warp(warp::load(path, rows)?.into()))
        }
    }
}

/// `expected` says what kind of file to give instead of one that cannot be read.
fn load_artwork(file: &AuxFile, limit_mib: u64, expected: &str) -> Result<AuxContents, String> {
    let path = file.path();
    let bytes = read_file(path, limit_mib).map_err(|cause| format!("{}: {cause}; give {expected}", path.display()))?;
    AuxBytes { file: file.clone(), bytes: Arc::new(bytes.into()) }.decode()
}

/// Loads the files that `node` needs for `after` and not for `before`. One that fails is an error unless it `may_fail`.
pub fn load_new(
    before: &Scene,
    after: &Scene,
    node: Option<&str>,
    may_fail: impl Fn(&AuxFile) -> bool,
) -> Result<AuxFiles, String> {
    let known = AuxFile::uses(before, node);
    let mut files = AuxFiles::default();
    for AuxFileUse { file, key } in AuxFile::uses(after, node) {
        if known.iter().any(|old| old.file == file) {
            continue;
        }
        match load(&file) {
            Ok(contents) => files.insert(file, contents),
            Err(_) if may_fail(&file) => {}
            Err(cause) => return Err(format!("{key}: {cause}")),
        }
    }
    Ok(files)
}
