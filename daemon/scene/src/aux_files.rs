//! The small files that a scene names besides its sources: ramps, warps, masks, tours, a font and images.
//! `terraind_sources` reads them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use terrain_config::mask::Mask;
use terrain_config::ramp::{self, Ramp};
use terrain_config::warp::Warp;
use terrain_config::{Marker, RowOrder, Scene, Screen, TourFile, is_icon_file};
use terrain_symbols::{BuiltInIcon, Fonts, Icon, Image};

use crate::artwork::{Artwork, DecodedArtwork};

/// A file by its path and what it is read as.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum AuxFile {
    Ramp(String),
    Warp { path: String, bottom_up: bool },
    Mask(String),
    Tour(String),
    Font(String),
    Image(String),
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
    Artwork(Artwork),
}

/// A ramp or a tour as it is sent to other nodes and stored in a cluster's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct AuxText {
    pub file: AuxFile,
    pub text: Arc<str>,
}

/// A font or an image as it is sent to other nodes. It is too large to be stored in a cluster's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct AuxBytes {
    pub file: AuxFile,
    pub bytes: Arc<ByteBuf>,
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
        uses.extend(Self::uses_of_artwork(config));
        uses
    }

    fn uses_of_artwork(config: &Scene) -> Vec<AuxFileUse> {
        let image = |path: &str, key: String| AuxFileUse { file: Self::Image(path.into()), key };
        let mut uses = Vec::new();
        if let Some(path) = &config.settings.font {
            uses.push(AuxFileUse { file: Self::Font(path.clone()), key: "scene: font".into() });
        }
        for layer in &config.layers {
            let paths = layer.icons().filter(|icon| is_icon_file(icon));
            uses.extend(paths.map(|path| image(path, format!("layer {:?}: icon", layer.name))));
        }
        let of_tables = config.markers.iter().filter_map(Marker::icon_file);
        for path in of_tables.chain(config.marker_icons.iter().map(String::as_str)) {
            uses.push(image(path, "marker: icon".into()));
        }
        for path in config.decorations.iter().flat_map(|decoration| &decoration.file) {
            uses.push(image(path, "decoration: file".into()));
        }
        uses.sort_by(|a, b| a.file.cmp(&b.file));
        uses.dedup_by(|a, b| a.file == b.file);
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
        let (Self::Ramp(path)
        | Self::Warp { path, .. }
        | Self::Mask(path)
        | Self::Tour(path)
        | Self::Font(path)
        | Self::Image(path)) = self;
        Path::new(path)
    }

    /// Returns whether a follower gets the file from its leader. Each node reads its own warps and masks.
    pub fn is_replicated(&self) -> bool {
        matches!(self, Self::Ramp(_) | Self::Tour(_)) || self.is_artwork()
    }

    pub(crate) fn is_artwork(&self) -> bool {
        matches!(self, Self::Font(_) | Self::Image(_))
    }

    /// Returns the file as a machine names it whose scene file lies in `to`, and not in `from`.
    fn relocated(mut self, from: &Path, to: &Path) -> Self {
        let (Self::Ramp(path)
        | Self::Warp { path, .. }
        | Self::Mask(path)
        | Self::Tour(path)
        | Self::Font(path)
        | Self::Image(path)) = &mut self;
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

impl AuxBytes {
    pub fn decode(self) -> Result<AuxContents, String> {
        let Self { file, bytes } = self;
        let decoded = if matches!(file, AuxFile::Font(_)) { Artwork::font(bytes) } else { Artwork::image(bytes) };
        decoded.map(AuxContents::Artwork).map_err(|cause| format!("{}: {cause}", file.path().display()))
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

    /// Adds the font and the images of a machine whose scene file lies in `from`, on one that has it in `to`. Those that
    /// `known` has are not decoded again.
    pub fn add_artwork(&mut self, artwork: Vec<AuxBytes>, from: &Path, to: &Path, known: &Self) {
        for AuxBytes { file, bytes } in artwork {
            let file = file.relocated(from, to);
            let contents = match known.get(&file) {
                Some(old @ AuxContents::Artwork(artwork)) if artwork.bytes == bytes => Ok(old.clone()),
                _ => AuxBytes { file: file.clone(), bytes }.decode(),
            };
            if let Ok(contents) = contents {
                self.insert(file, contents);
            }
        }
    }

    /// Returns the bytes of the font and the images that a scene names.
    pub fn artwork(&self, config: &Scene) -> Vec<AuxBytes> {
        let with_bytes = |AuxFileUse { file, .. }| match self.get(&file)? {
            AuxContents::Artwork(artwork) => Some(AuxBytes { bytes: artwork.bytes.clone(), file }),
            _ => None,
        };
        AuxFile::uses_of_artwork(config).into_iter().filter_map(with_bytes).collect()
    }

    /// Returns the files without the fonts and the images that a scene does not name, since those are large.
    pub(crate) fn without_unnamed_artwork(&self, config: &Scene) -> Self {
        let named = AuxFile::uses_of_artwork(config);
        self.filtered(|file| !file.is_artwork() || named.iter().any(|named| named.file == *file))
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

    fn decoded(&self, file: &AuxFile) -> Option<&DecodedArtwork> {
        match self.get(file)? {
            AuxContents::Artwork(artwork) => Some(&artwork.decoded),
            _ => None,
        }
    }

    /// Returns the scene's font with its fallbacks. Without one that has been read, there are only those.
    pub fn fonts(&self, config: &Scene) -> Arc<Fonts> {
        match config.settings.font.as_ref().and_then(|path| self.decoded(&AuxFile::Font(path.clone()))) {
            Some(DecodedArtwork::Font(fonts)) => fonts.clone(),
            _ => Fonts::shipped(),
        }
    }

    pub fn image(&self, path: &str) -> Option<&Arc<Image>> {
        match self.decoded(&AuxFile::Image(path.into()))? {
            DecodedArtwork::Image(image) => Some(image),
            DecodedArtwork::Font(_) => None,
        }
    }

    /// Takes the value of an `icon` key.
    pub fn icon(&self, name_or_path: &str) -> Option<Icon> {
        let built_in = BuiltInIcon::from_name(name_or_path).map(Icon::BuiltIn);
        built_in.or_else(|| self.image(name_or_path).cloned().map(Icon::Image))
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
