//! "Did you mean" hints for misspelt keys, keywords and names.

/// Only this many characters of a word are compared, which bounds the time that a very long one takes.
const MAX_COMPARED_CHARS: usize = 100;
/// The Jaro-Winkler similarity that a candidate must exceed. A lower one gives more hints, and more wrong ones.
const MIN_SIMILARITY: f64 = 0.8;

/// Returns an ending for a message that suggests the candidate most like `given`, or an empty string if none is close.
pub fn suggestion<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let given: String = given.to_lowercase().chars().take(MAX_COMPARED_CHARS).collect();
    let best = candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&given, &candidate.to_lowercase()), candidate))
        .filter(|(similarity, _)| *similarity > MIN_SIMILARITY)
        .max_by(|(a, _), (b, _)| a.total_cmp(b));
    match best {
        Some((_, candidate)) => format!("; did you mean {candidate:?}?"),
        None => String::new(),
    }
}
