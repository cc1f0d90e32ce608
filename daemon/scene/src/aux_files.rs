//! The small files that a scene names besides its sources: ramps, warps, masks and tours. `terraind_sources` reads them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain_config::mask::Mask;
use terrain_config::ramp::{self, Ramp};
use terrain_config::warp::Warp;
use terrain_config::{RowOrder, Scene, Screen, TourFile};

/// A file by its path and what it is read as.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum AuxFile {
    Ramp(String),
    Warp { path: String, bottom_up: bool },
    Mask(String),
    Tour(String),
}

/// One place where a scene names a file.
pub struct AuxFileUse {
    pub file: AuxFile,
    /// The table and the key, for error messages.
    pub key: String,
}

/// What has been read from a file. Ramps and tours keep their text, which a leader sends to its nodes.
#[derive(Clone, PartialEq)]
pub enum AuxContents {
    Ramp { ramp: Arc<Ramp>, text: Arc<str> },
    Warp(Arc<Warp>),
    Mask(Arc<Mask>),
    Tour { tour: Arc<TourFile>, text: Arc<str> },
}

/// A ramp or a tour as it is sent to other nodes and stored in a cluster's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct AuxText {
    pub file: AuxFile,
    pub text: Arc<str>,
}

impl AuxFile {
    /// Returns every file that a scene names, on any node.
    pub fn all(config: &Scene) -> impl Iterator<Item = Self> + use<> {
        Self::uses(config, None).into_iter().map(|named| named.file)
    }

    /// Returns where a scene names the files that `node` needs. It needs no warp or mask of another node's screen.
    pub fn uses(config: &Scene, node: Option<&str>) -> Vec<AuxFileUse> {
        let mut uses = Vec::new();
        for layer in &config.layers {
            if let Some(path) = layer.ramp_file() {
                uses.push(AuxFileUse { file: Self::Ramp(path.into()), key: format!("layer {:?}: ramp", layer.name) });
            }
        }
        for screen in config.screens.iter().filter(|screen| screen.is_on(node)) {
            uses.extend(Self::uses_by_screen(screen));
        }
        for tour in &config.tours {
            uses.push(AuxFileUse { file: Self::Tour(tour.file.clone()), key: format!("tour {:?}: file", tour.name) });
        }
        uses
    }

    /// Returns a screen's warp and masks.
    pub fn uses_by_screen(screen: &Screen) -> impl Iterator<Item = AuxFileUse> {
        let files = [
            ("warp", Self::warp_of(screen)),
            ("blend_mask", screen.blend_mask.clone().map(Self::Mask)),
            ("black_mask", screen.black_mask.clone().map(Self::Mask)),
        ];
        files
            .into_iter()
            .filter_map(|(key, file)| Some(AuxFileUse { file: file?, key: format!("screen {:?}: {key}", screen.name) }))
    }

    fn warp_of(screen: &Screen) -> Option<Self> {
        Some(Self::Warp { path: screen.warp.clone()?, bottom_up: screen.warp_rows == RowOrder::BottomUp })
    }

    pub fn path(&self) -> &Path {
        let (Self::Ramp(path) | Self::Warp { path, .. } | Self::Mask(path) | Self::Tour(path)) = self;
        Path::new(path)
    }

    /// Returns whether a follower gets the file from its leader. Each node reads its own warps and masks.
    pub fn is_replicated(&self) -> bool {
        matches!(self, Self::Ramp(_) | Self::Tour(_))
    }

    /// Returns the file as a machine names it whose scene file lies in `to`, and not in `from`.
    fn relocated(mut self, from: &Path, to: &Path) -> Self {
        let (Self::Ramp(path) | Self::Warp { path, .. } | Self::Mask(path) | Self::Tour(path)) = &mut self;
        if let Ok(relative) = Path::new(path).strip_prefix(from) {
            *path = to.join(relative).to_string_lossy().into_owned();
        }
        self
    }
}

impl AuxText {
    pub fn parse(self) -> Result<AuxContents, String> {
        let Self { file, text } = self;
        match &file {
            AuxFile::Tour(_) => Ok(AuxContents::Tour { tour: TourFile::from_text(&text, file.path())?.into(), text }),
            _ => Ok(AuxContents::Ramp { ramp: ramp::from_text(&text, file.path())?.into(), text }),
        }
    }
}

/// The last good contents of each file. It is cheap to clone.
#[derive(Clone, Default)]
pub struct AuxFiles(Arc<BTreeMap<AuxFile, AuxContents>>);

impl AuxFiles {
    /// Parses the texts of a machine whose scene file lies in `from`, on one that has it in `to`.
    pub fn from_texts(texts: Vec<AuxText>, from: &Path, to: &Path) -> Self {
        let mut files = Self::default();
        for AuxText { file, text } in texts {
            let file = file.relocated(from, to);
            if let Ok(contents) = (AuxText { file: file.clone(), text }).parse() {
                files.insert(file, contents);
            }
        }
        files
    }

    /// Returns the texts of the ramps and tours that a scene names.
    pub fn texts(&self, config: &Scene) -> Vec<AuxText> {
        let mut texts = Vec::new();
        for file in AuxFile::all(config) {
            if let Some(AuxContents::Ramp { text, .. } | AuxContents::Tour { text, .. }) = self.get(&file) {
                texts.push(AuxText { text: text.clone(), file });
            }
        }
        texts
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn insert(&mut self, file: AuxFile, contents: AuxContents) {
        Arc::make_mut(&mut self.0).insert(file, contents);
    }

    /// Adds the other's files, in place of any with the same name.
    pub fn extend(&mut self, other: &Self) {
        for (file, contents) in other.0.iter() {
            self.insert(file.clone(), contents.clone());
        }
    }

    /// Returns those of the files that `keep` chooses.
    pub fn filtered(&self, keep: impl Fn(&AuxFile) -> bool) -> Self {
        let kept = self.0.iter().filter(|(file, _)| keep(file));
        Self(Arc::new(kept.map(|(file, contents)| (file.clone(), contents.clone())).collect()))
    }

    pub fn get(&self, file: &AuxFile) -> Option<&AuxContents> {
        self.0.get(file)
    }

    pub fn ramp(&self, path: &str) -> Option<&Arc<Ramp>> {
        match self.get(&AuxFile::Ramp(path.into()))? {
            AuxContents::Ramp { ramp, .. } => Some(ramp),
            _ => None,
        }
    }

    pub fn tour(&self, path: &str) -> Option<&Arc<TourFile>> {
        match self.get(&AuxFile::Tour(path.into()))? {
            AuxContents::Tour { tour, .. } => Some(tour),
            _ => None,
        }
    }

    fn mask(&self, path: &Option<String>) -> Option<Arc<Mask>> {
        match self.get(&AuxFile::Mask(path.clone()?))? {
            AuxContents::Mask(mask) => Some(mask.clone()),
            _ => None,
        }
    }

    pub fn corrections(&self, screen: &Screen) -> ProjectorCorrections {
        let warp = match AuxFile::warp_of(screen).and_then(|file| self.get(&file)) {
            Some(AuxContents::Warp(warp)) => Some(warp.clone()),
            _ => None,
        };
        ProjectorCorrections {
            warp,
            blend_mask: self.mask(&screen.blend_mask),
            black_mask: self.mask(&screen.black_mask),
        }
    }
}

/// A screen's warp and masks.
#[derive(Clone, Default)]
pub struct ProjectorCorrections {
    pub warp: Option<Arc<Warp>>,
    pub blend_mask: Option<Arc<Mask>>,
    pub black_mask: Option<Arc<Mask>>,
}

/// Compares addresses, since the contents are large and this runs in every frame.
impl PartialEq for ProjectorCorrections {
    fn eq(&self, other: &Self) -> bool {
        fn is_same<T>(a: &Option<Arc<T>>, b: &Option<Arc<T>>) -> bool {
            a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
        }
        is_same(&self.warp, &other.warp)
            && is_same(&self.blend_mask, &other.blend_mask)
            && is_same(&self.black_mask, &other.black_mask)
    }
}
