//! `TextFiles`, which keeps the live scene in step with the scene file and with the aux files that the scene names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Instant;

use terraind_scene::aux_files::{AuxFile, AuxFiles};
use terraind_scene::{Command, Context};
use terraind_state::printable::printable;
use terraind_state::writers::SourcesWriter;

use super::scene_file::SceneFile;
use super::tracked_file::TrackedFile;
use crate::aux_files;
use crate::schedule::read_schedule::RetryFailed;
use crate::watch::watcher::FileWatcher;

pub struct TextFiles {
    scene_file: Option<SceneFile>,
    aux_files: BTreeMap<AuxFile, TrackedFile>,
    /// The lines of the log that give the tours' present notes.
    tour_notes: BTreeSet<String>,
}

impl TextFiles {
    pub fn new(scene_file: Option<SceneFile>) -> Self {
        Self { scene_file, aux_files: BTreeMap::new(), tour_notes: BTreeSet::new() }
    }

    fn files(&self) -> impl Iterator<Item = &TrackedFile> {
        self.scene_file.iter().map(|scene_file| &scene_file.file).chain(self.aux_files.values())
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files().map(TrackedFile::path)
    }

    /// Takes every file's fingerprint.
    pub fn check(&mut self, now: Instant) {
        if let Some(scene_file) = &mut self.scene_file {
            scene_file.file.check(now);
        }
        for file in self.aux_files.values_mut() {
            file.check(now);
        }
    }

    /// Returns when the next file should be read, if any has changed.
    pub fn due_at(&self, watcher: &FileWatcher) -> Option<Instant> {
        self.files().filter_map(|file| file.due_at(watcher)).min()
    }

    pub fn scene_error(&self) -> Option<String> {
        self.scene_file.as_ref()?.file.error().map(String::from)
    }

    pub fn aux_file_errors(&self) -> BTreeMap<AuxFile, String> {
        self.aux_files.iter().filter_map(|(aux_file, file)| Some((aux_file.clone(), file.error()?.into()))).collect()
    }

    /// Takes the files that are due into the live scene. What is invalid changes nothing. `retry_scene` is for a scene
    /// file that was refused, since a file that it names may have been mended.
    pub fn read_due(&mut self, writer: &SourcesWriter, watcher: &FileWatcher, retry_scene: RetryFailed, now: Instant) {
        let node = writer.read(|state| state.scene().node().map(String::from));
        if let Some(scene_file) = &mut self.scene_file
            && scene_file.file.should_read(retry_scene, watcher, now)
        {
            let result = scene_file.reload(writer, node.as_deref());
            scene_file.file.note_read(result);
        }

        let needed = needed_aux_files(writer, node.as_deref());
        self.aux_files.retain(|aux_file, _| needed.contains(aux_file));
        for aux_file in needed {
            let file =
                self.aux_files.entry(aux_file.clone()).or_insert_with(|| TrackedFile::new(aux_file.path(), None, now));
            if file.should_read(RetryFailed::No, watcher, now) {
                let result = reload_aux_file(aux_file, file, writer, node.as_deref());
                file.note_read(result);
            }
        }
        self.log_new_tour_notes(writer, now);
    }

    fn log_new_tour_notes(&mut self, writer: &SourcesWriter, now: Instant) {
        let scene = writer.read(|state| state.scene().clone());
        let mut lines = BTreeSet::new();
        for tour in &scene.config().tours {
            lines.extend(scene.tour_status(tour, now).notes.iter().map(|note| format!("tour {}: {note}", tour.name)));
        }
        for line in lines.difference(&self.tour_notes) {
            tracing::warn!("{}", printable(line));
        }
        self.tour_notes = lines;
    }
}

/// Returns the aux files that this machine reads itself. A follower gets all but its warps and masks from its leader.
fn needed_aux_files(writer: &SourcesWriter, node: Option<&str>) -> BTreeSet<AuxFile> {
    let (scene, is_follower) = writer.read(|state| (state.scene().config().clone(), state.scene().is_follower()));
    let named = AuxFile::uses(&scene, node).into_iter().map(|named| named.file);
    named.filter(|aux_file| !is_follower || !aux_file.is_replicated()).collect()
}

fn reload_aux_file(
    aux_file: AuxFile,
    file: &TrackedFile,
    writer: &SourcesWriter,
    node: Option<&str>,
) -> Result<(), String> {
    let known = writer.read(|state| state.scene().aux_files().get(&aux_file).cloned());
    // A leader that lacks the file keeps what the last leader read.
    if node.is_some() && !file.has_been_read() && known.is_some() && !file.path().exists() {
        return Ok(());
    }
    let contents = aux_files::load(&aux_file)?;
    if known.as_ref() != Some(&contents) {
        let mut changed = AuxFiles::default();
        changed.insert(aux_file, contents);
        writer.apply(&Command::LoadAuxFiles(changed), &Context::default())?;
    }
    Ok(())
}
