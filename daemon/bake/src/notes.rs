//! Joins and shortens the notes that tell the user what was assumed about a source.
//!
//! Manifests store notes as text, so the two that decide anything are known by how they begin.

use std::collections::{HashMap, HashSet};

/// The start of the note on a layer that has nothing on one dataset. It is shown only if that is so of all datasets.
pub const OUTSIDE_NOTE: &str = "nothing of it lies on any dataset";
/// The start of the note on a vector layer that has no features at all.
pub const EMPTY_LAYER_NOTE: &str = "it has no features, so the layer is empty";
/// The most notes that are kept of those that differ only in their files and numbers.
const MAX_SIMILAR_NOTES: usize = 5;
/// The most notes that a source keeps.
const MAX_NOTES: usize = 40;

/// Joins the notes that a source has on each of the datasets, and keeps each note once.
pub fn merge_notes<'a>(notes_by_dataset: impl Iterator<Item = &'a [String]> + Clone) -> Vec<String> {
    let is_outside_note = |note: &String| note.starts_with(OUTSIDE_NOTE);
    let mut wants_outside_note = notes_by_dataset.clone().all(|notes| notes.iter().any(is_outside_note));
    let mut merged = Vec::new();
    for note in notes_by_dataset.flatten() {
        let is_wanted = !is_outside_note(note) || std::mem::take(&mut wants_outside_note);
        if is_wanted && !merged.contains(note) {
            merged.push(note.clone());
        }
    }
    merged
}

/// Shortens the notes of a source with many files. Of similar notes the first few stay, and the last counts the rest.
pub fn condense_notes(notes: &mut Vec<String>) {
    let mut seen = HashSet::new();
    notes.retain(|note| seen.insert(note.clone()));
    let mut totals: HashMap<String, usize> = HashMap::new();
    for note in notes.iter() {
        *totals.entry(wording_of(note)).or_default() += 1;
    }
    let mut ranks: HashMap<String, usize> = HashMap::new();
    let mut kept_count = 0;
    let mut dropped_count = 0;
    notes.retain_mut(|note| {
        let wording = wording_of(note);
        let total = totals[&wording];
        let rank = ranks.entry(wording).or_default();
        *rank += 1;
        if *rank > MAX_SIMILAR_NOTES {
            return false;
        }
        if *rank == MAX_SIMILAR_NOTES && total > MAX_SIMILAR_NOTES {
            *note += &format!(" (and {} more like this)", total - MAX_SIMILAR_NOTES);
        }
        let is_kept = kept_count < MAX_NOTES || note.starts_with(OUTSIDE_NOTE) || note.starts_with(EMPTY_LAYER_NOTE);
        *(if is_kept { &mut kept_count } else { &mut dropped_count }) += 1;
        is_kept
    });
    if dropped_count > 0 {
        notes.push(format!("{dropped_count} more notes are not shown"));
    }
}

/// Returns a note without the words that are numbers or the names of files.
fn wording_of(note: &str) -> String {
    let varies = |word: &str| word.contains(|letter: char| letter.is_ascii_digit() || letter == '/' || letter == '.');
    note.split(' ').filter(|word| !varies(word)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layer_is_outside_only_if_it_is_outside_every_dataset() {
        let outside = |extent: &str| vec!["no CRS".to_string(), format!("{OUTSIDE_NOTE}: {extent}")];
        let merge = |lists: &[Vec<String>]| merge_notes(lists.iter().map(Vec::as_slice));
        assert_eq!(merge(&[outside("a"), outside("b")]), outside("a"));
        assert_eq!(merge(&[outside("a"), vec!["no CRS".into(), "other".into()]]), ["no CRS", "other"]);
    }

    #[test]
    fn a_thousand_similar_notes_do_not_hide_another() {
        let mut notes: Vec<String> = (0..1000).map(|i| format!("/data/tile {i}.tif has no unit")).collect();
        notes.push("it has no CRS".into());
        condense_notes(&mut notes);
        assert_eq!(notes[4..], ["/data/tile 4.tif has no unit (and 995 more like this)", "it has no CRS"]);

        let mut notes: Vec<String> = (1..=100).map(|length| "a".repeat(length)).chain([OUTSIDE_NOTE.into()]).collect();
        condense_notes(&mut notes);
        assert_eq!(notes[MAX_NOTES..], [OUTSIDE_NOTE, "60 more notes are not shown"]);
    }
}
