//! The README and the pages of the manual, and the code that they show.

use std::fs;
use std::path::Path;

/// The root of the repository.
pub const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

pub struct Page {
    /// The file's path within the repository.
    pub name: String,
    text: String,
}

impl Page {
    pub fn read(name: &str) -> Self {
        Self { name: name.into(), text: fs::read_to_string(Path::new(REPOSITORY).join(name)).unwrap() }
    }

    /// Returns all pages in the order of their names.
    pub fn all() -> Vec<Self> {
        let files = Path::new(REPOSITORY).join("docs").read_dir().unwrap();
        let mut names: Vec<String> =
            files.map(|file| format!("docs/{}", file.unwrap().file_name().display())).collect();
        names.push("README.md".into());
        names.sort();
        names.iter().filter(|name| name.ends_with(".md")).map(|name| Self::read(name)).collect()
    }

    /// Returns the fenced blocks of code in one language.
    pub fn code_blocks(&self, language: &str) -> Vec<&str> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
    }

    /// Returns the code between backticks in the running text.
    pub fn code_spans(&self) -> Vec<String> {
        let prose = self.text.split("```").step_by(2);
        prose.flat_map(|text| text.split('`').skip(1).step_by(2)).map(|span| span.replace('\n', " ")).collect()
    }
}
