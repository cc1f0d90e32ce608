//! Keeps the files that a client names over TCP within `data_roots`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use terrain_config::{Files, Scene, Text, file_on_disk};

use crate::attachments::Attachment;
use crate::live::Live;
use crate::sources::is_under;

/// The refusal is the same whether the file exists or not.
fn check(path: &str, roots: &[PathBuf]) -> Result<(), String> {
    let members = || terrain_bake::related_files(&[path.into()]);
    match is_under(file_on_disk(Path::new(path)), roots) && members().iter().all(|file| is_under(file, roots)) {
        true => Ok(()),
        false => {
            Err(format!("{path} is not under data_roots; put it there, or add its folder to data_roots in [server]"))
        }
    }
}

/// GDAL takes a file's name or a URL for a CRS too, and PROJ strings can name files.
fn check_crs(crs: &Option<Text>) -> Result<(), String> {
    let is_code =
        |text: &str| text.split_once(':').is_some_and(|(_, code)| code.chars().all(|c| c.is_ascii_digit() || c == '+'));
    let is_plain = |text: &str| {
        let text = text.trim().to_lowercase();
        text == "local" || text.parse::<u32>().is_ok() || text.starts_with("epsg:") && is_code(&text)
    };
    crs.iter().try_for_each(|Text(text)| match is_plain(text) {
        true => Ok(()),
        false => {
            Err("over TCP, the crs of a source that the scene file names can only be an EPSG code; give one".into())
        }
    })
}

/// Checks the paths that `live` has and `before` lacks, and confines the sources that have one.
pub fn confine(live: &mut Live, before: &Live, roots: &[PathBuf]) -> Result<(), String> {
    if Arc::ptr_eq(&live.scene, &before.scene) {
        return Ok(());
    }
    let (known, mut scene): ([&Scene; 2], _) = ([&before.scene, &before.filed], (*live.scene).clone());
    // What the operator named keeps its confinement, or its lack of one.
    let confinement = |old: Option<(&Files, bool)>, paths: &[&Files], crs: &Option<Text>| match old {
        Some((confine, has_same_crs)) if has_same_crs || !confine.0.is_empty() => Ok(confine.clone()),
        Some((confine, _)) => check_crs(crs).map(|()| confine.clone()),
        None => {
            let all = || paths.iter().flat_map(|files| &files.0);
            all().try_for_each(|path| check(path, roots))?;
            Ok(Files(
                roots.iter().filter(|_| all().next().is_some()).map(|root| root.to_string_lossy().into()).collect(),
            ))
        }
    };
    for new in &mut scene.datasets {
        let olds = || known.iter().flat_map(|scene| &scene.datasets).filter(|old| old.name == new.name);
        new.detail
            .0
            .iter()
            .filter(|path| !olds().any(|old| old.detail.0.contains(path)))
            .try_for_each(|path| check(path, roots))?;
        let same = || olds().filter(|old| old.elevation == new.elevation);
        let old = same().find(|old| old.crs == new.crs).or(same().next()).map(|old| (&old.confine, old.crs == new.crs));
        new.confine = confinement(old, &[&new.elevation], &new.crs)?;
    }
    for new in &mut scene.layers {
        let olds = known.iter().flat_map(|scene| &scene.layers).filter(|old| old.name == new.name);
        let mut same = olds.filter(|old| (&old.source, &old.rgb) == (&new.source, &new.rgb));
        let old =
            same.clone().find(|old| old.crs == new.crs).or(same.next()).map(|old| (&old.confine, old.crs == new.crs));
        new.confine = confinement(old, &[&new.source, &new.rgb], &new.crs)?;
    }
    let attached: Vec<Attachment> =
        known.into_iter().flat_map(Attachment::all).map(|(attachment, _)| attachment).collect();
    for (attachment, _) in Attachment::all(&scene).into_iter().filter(|(attachment, _)| !attached.contains(attachment))
    {
        check(&attachment.path().to_string_lossy(), roots)?;
    }
    live.scene = scene.into();
    Ok(())
}
