//! Checks on the disk that the paths which a client names over TCP lie within `data_roots`.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

use terrain_config::file_on_disk;
use terraind_scene::DataRoots;

use crate::bake_process::sandbox::is_under;

/// Serves one command. It remembers what has passed, so the disk is not read again while the shared state is locked.
pub struct PathChecker<'a> {
    folders: &'a [PathBuf],
    passed: RefCell<HashSet<String>>,
}

impl<'a> PathChecker<'a> {
    pub fn new(folders: &'a [PathBuf]) -> Self {
        Self { folders, passed: RefCell::default() }
    }

    fn is_within(&self, path: &str) -> bool {
        is_under(file_on_disk(Path::new(path)), self.folders)
            && terrain_bake::related_files(&[path.into()]).iter().all(|file| is_under(file, self.folders))
    }
}

impl DataRoots for PathChecker<'_> {
    fn folders(&self) -> &[PathBuf] {
        self.folders
    }

    /// The refusal is the same whether the file exists or not.
    fn check(&self, path: &str) -> Result<(), String> {
        if !self.passed.borrow().contains(path) && !self.is_within(path) {
            let cure = "put it there, or add its folder to data_roots in [server]";
            return Err(format!("{path} is not under data_roots; {cure}"));
        }
        self.passed.borrow_mut().insert(path.into());
        Ok(())
    }
}
