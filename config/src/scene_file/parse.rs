//! Parses the TOML of a scene file or a tour file, and reports each error with its line, its column and a cure.

use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::tables::scene::Scene;
use crate::tables::version::VERSION;
use crate::validate::validator::Problem;
use crate::values::suggestion::suggestion;

/// The most errors that are reported for one file. Each costs another pass over it.
const MAX_MESSAGES: usize = 20;
/// What word processors, web pages and East Asian keyboards put in place of the blanks and signs of TOML.
const LOOKALIKES: &str = "\u{a0}\u{3000}\u{200b}“”„‘’＝，［］＂−–";
/// The tables that are written in double brackets.
const ARRAYS_OF_TABLES: [&str; 10] =
    ["dataset", "layer", "marker", "decoration", "screen", "camera", "window", "bookmark", "tour", "step"];

/// The errors in a file. Each is a message of one line that names the file.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct FileError(pub Vec<String>);

/// An error at a place in the text.
struct Diagnostic {
    /// The range of bytes that is at fault, if it is known.
    span: Option<Range<usize>>,
    message: String,
}

impl Diagnostic {
    /// Formats the error as `PATH:LINE:COLUMN: MESSAGE`.
    fn format(&self, text: &str, path: &Path) -> String {
        let start = self.span.as_ref().map_or(0, |span| span.start);
        let before = text.get(..start).unwrap_or("");
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        format!("{}:{line}:{column}: {}", path.display(), self.message)
    }
}

impl Scene {
    /// Parses and validates a scene, and leaves its paths as they are written. `path` is used only in messages.
    pub fn parse(text: &str, path: &Path) -> Result<Self, FileError> {
        parse_toml(text, path, Self::problems)
    }
}

/// Parses `text`, and checks the result with `validate`. `path` is used only in messages.
pub fn parse_toml<T: DeserializeOwned>(
    text: &str,
    path: &Path,
    validate: fn(&T) -> Vec<Problem>,
) -> Result<T, FileError> {
    parse_and_validate(text, validate).map_err(|diagnostics| {
        FileError(diagnostics.iter().take(MAX_MESSAGES).map(|diagnostic| diagnostic.format(text, path)).collect())
    })
}

fn parse_and_validate<T: DeserializeOwned>(text: &str, validate: fn(&T) -> Vec<Problem>) -> Result<T, Vec<Diagnostic>> {
    let mut root = DeTable::parse(text).map_err(|error| vec![syntax_error(text, &error)])?;
    let duplicate_keys = normalize_keys(root.get_mut());
    check_version(root.get_ref()).map_err(|diagnostic| vec![diagnostic])?;
    let value = deserialize(&mut root, duplicate_keys)?;
    let problems = validate(&value);
    if problems.is_empty() {
        return Ok(value);
    }
    let locate = |problem: Problem| Diagnostic { span: span_of(root.get_ref(), &problem), message: problem.message };
    Err(problems.into_iter().map(locate).collect())
}

/// Describes a syntax error, with a hint if it looks like a Windows path in double quotes, or like pasted text.
fn syntax_error(text: &str, error: &toml::de::Error) -> Diagnostic {
    let start = error.span().map_or(0, |span| span.start);
    let rest = text.get(start.saturating_sub(1)..);
    let is_backslash = error.message().contains("escape") || rest.is_some_and(|rest| rest.starts_with('\\'));
    let line_start = text.get(..start).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let cure = if is_backslash {
        "; write paths with / or in 'single quotes'".into()
    } else if line.starts_with("```") {
        "; delete the lines with ```".into()
    } else if let Some(found) = line.chars().find(|character| LOOKALIKES.contains(*character)) {
        format!("; the line has {found:?}, so type a plain blank or sign in its place")
    } else {
        String::new()
    };
    Diagnostic { span: error.span(), message: format!("{}{cure}", error.message()) }
}

/// Puts every key into lower case, with `_` for `-`. Returns an error for each key that then appears twice.
fn normalize_keys(root: &mut DeTable) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    for_each_table(root, &mut |table| {
        for (key, value) in std::mem::take(table) {
            let name = key.get_ref().to_lowercase().replace('-', "_");
            let replaced = table.insert(Spanned::new(key.span(), name.clone().into()), value);
            if replaced.is_some() {
                let message = format!("{name} is given twice, in different letter case; remove one");
                diagnostics.push(Diagnostic { span: Some(key.span()), message });
            }
        }
    });
    diagnostics
}

/// Refuses a file of a later version, before its new keys are reported as unknown.
fn check_version(root: &DeTable) -> Result<(), Diagnostic> {
    if let Some(version) = root.get("version")
        && let Some(found) = version.get_ref().as_integer().and_then(|found| found.as_str().parse::<u32>().ok())
        && found > VERSION
    {
        let message = format!("the file is of version {found}, and this terraind reads {VERSION}; upgrade terraind");
        return Err(Diagnostic { span: Some(version.span()), message });
    }
    Ok(())
}

/// Deserializes `root`, or returns its errors together with `diagnostics`, in the order of the text.
///
/// serde stops at the first bad key. So each is reported and removed, and the next pass finds the next one.
fn deserialize<T: DeserializeOwned>(
    root: &mut Spanned<DeTable>,
    mut diagnostics: Vec<Diagnostic>,
) -> Result<T, Vec<Diagnostic>> {
    while diagnostics.len() < MAX_MESSAGES {
        let error = match T::deserialize(Deserializer::from(root.clone())) {
            Ok(value) if diagnostics.is_empty() => return Ok(value),
            Ok(_) => break,
            Err(error) => error,
        };
        let bad_key = error.span().and_then(|span| remove_entry_at(root.get_mut(), &span));
        diagnostics.push(Diagnostic { span: error.span(), message: reword_error(error.message(), bad_key.as_deref()) });
        if bad_key.is_none() {
            break;
        }
    }
    diagnostics.sort_by_key(|diagnostic| diagnostic.span.as_ref().map(|span| span.start));
    Err(diagnostics)
}

/// Removes the first entry whose key or value lies at `span`, and returns its key.
fn remove_entry_at(root: &mut DeTable, span: &Range<usize>) -> Option<String> {
    let mut removed = None;
    for_each_table(root, &mut |table| {
        if removed.is_none()
            && let Some((key, _)) = table.iter().find(|(key, value)| key.span() == *span || value.span() == *span)
        {
            let key = key.get_ref().to_string();
            table.remove(key.as_str());
            removed = Some(key);
        }
    });
    removed
}

/// Calls `visit` on `table`, and then on each table within it, also in arrays.
fn for_each_table<'a>(table: &mut DeTable<'a>, visit: &mut impl FnMut(&mut DeTable<'a>)) {
    visit(table);
    for (_, value) in table.iter_mut() {
        match value.get_mut() {
            DeValue::Table(inner) => for_each_table(inner, visit),
            DeValue::Array(items) => {
                for item in items.iter_mut() {
                    if let DeValue::Table(inner) = item.get_mut() {
                        for_each_table(inner, visit);
                    }
                }
            }
            _ => {}
        }
    }
}

/// Returns the span of the problem's value, or else of the nearest table around it that the file has.
fn span_of(root: &DeTable, problem: &Problem) -> Option<Range<usize>> {
    let table = root.get(problem.table)?;
    let table = problem.index.and_then(|index| table.get_ref().get(index)).unwrap_or(table);
    Some(table.get_ref().get(problem.key).unwrap_or(table).span())
}

/// Puts one of serde's messages into the user's terms. `key` is the key that it is about, if that is known.
pub fn reword_error(message: &str, key: Option<&str>) -> String {
    if let Some(reworded) = reword_unknown_field(message) {
        return reworded;
    }
    if let Some(key) = key
        && ARRAYS_OF_TABLES.contains(&key)
        && message.ends_with("map, expected a sequence")
    {
        return format!("there can be several of these; write [[{key}]] with double brackets");
    }
    let message = message.replace("expected f64", "expected a number");
    let message = message.replace("expected u32", "expected a whole number from 0 up");
    match key {
        Some(key) => format!("{key}: {message}"),
        None => message,
    }
}

/// Rewords serde's "unknown field", which has the given key and then the known ones in backquotes.
fn reword_unknown_field(message: &str) -> Option<String> {
    let quoted: Vec<&str> = message.strip_prefix("unknown field")?.split('`').skip(1).step_by(2).collect();
    let (given, known) = quoted.split_first()?;
    let mut hint = suggestion(given, known.iter().copied());
    if hint.is_empty() {
        hint = format!("; the keys here are {}", known.join(", "));
    }
    Some(format!("unknown key {given:?}{hint}"))
}
