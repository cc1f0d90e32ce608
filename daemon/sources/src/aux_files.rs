//! Reads the ramps, warps, masks and tours that a scene names.

use terrain_config::{RowOrder, Scene, TourFile, mask, ramp, warp};
use terraind_scene::aux_files::{AuxContents, AuxFile, AuxFileUse, AuxFiles, AuxText};

/// Reads and parses one file.
pub fn load(file: &AuxFile) -> Result<AuxContents, String> {
    let path = file.path();
    match file {
        AuxFile::Ramp(_) => AuxText { file: file.clone(), text: ramp::read(path)?.into() }.parse(),
        AuxFile::Tour(_) => AuxText { file: file.clone(), text: TourFile::read(path)?.into() }.parse(),
        AuxFile::Mask(_) => Ok(AuxContents::Mask(mask::load(path)?.into())),
        AuxFile::Warp { bottom_up, .. } => {
            let rows = if *bottom_up { RowOrder::BottomUp } else { RowOrder::TopDown };
            Ok(AuxContents::Warp(warp::load(path, rows)?.into()))
        }
    }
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
