//! The small files that a scene names: ramps, warps, masks and tours.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain_config::mask::{self, Mask};
use terrain_config::ramp::{self, Ramp};
use terrain_config::warp::{self, Warp};
use terrain_config::{RowOrder, Scene, Screen, TourFile};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum AuxFile {
    Ramp(String),
    Warp { path: String, bottom_up: bool },
    Mask(String),
    Tour(String),
}

/// Of ramps and tours, as they pass from node to node.
pub type Texts = Vec<(AuxFile, Arc<str>)>;

#[derive(Clone, PartialEq)]
pub enum Loaded {
    Ramp(Arc<Ramp>, Arc<str>),
    Warp(Arc<Warp>),
    Mask(Arc<Mask>),
    Tour(Arc<TourFile>, Arc<str>),
}

impl AuxFile {
    /// Its warp, its blend mask and its black mask.
    pub fn of_screen(screen: &Screen) -> [Option<Self>; 3] {
        let warp =
            screen.warp.clone().map(|path| Self::Warp { path, bottom_up: screen.warp_rows == RowOrder::BottomUp });
        [warp, screen.blend_mask.clone().map(Self::Mask), screen.black_mask.clone().map(Self::Mask)]
    }

    /// Each with the table and the key that name it.
    pub fn all(scene: &Scene) -> Vec<(Self, String)> {
        Self::needed(scene, None)
    }

    /// The same without those of other nodes' screens.
    pub fn needed(scene: &Scene, node: Option<&str>) -> Vec<(Self, String)> {
        let ramps = scene
            .layers
            .iter()
            .filter_map(|layer| Some((Self::Ramp(layer.ramp_file()?.into()), format!("layer {:?}: ramp", layer.name))));
        let of_screens = scene.screens.iter().filter(|screen| screen.is_on(node)).flat_map(|screen| {
            let keys = Self::of_screen(screen).into_iter().zip(["warp", "blend_mask", "black_mask"]);
            keys.filter_map(|(attachment, key)| Some((attachment?, format!("screen {:?}: {key}", screen.name))))
        });
        let tours =
            scene.tours.iter().map(|tour| (Self::Tour(tour.file.clone()), format!("tour {:?}: file", tour.name)));
        ramps.chain(of_screens).chain(tours).collect()
    }

    pub fn path(&self) -> &Path {
        let (Self::Ramp(path) | Self::Warp { path, .. } | Self::Mask(path) | Self::Tour(path)) = self;
        Path::new(path)
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Ramp(_) | Self::Tour(_))
    }

    /// As a machine has it whose scene file lies in `to`, and not in `from`.
    fn moved(mut self, from: &Path, to: &Path) -> Self {
        let moved = self.path().strip_prefix(from).map(|rest| to.join(rest).to_string_lossy().into_owned());
        let (Self::Ramp(path) | Self::Warp { path, .. } | Self::Mask(path) | Self::Tour(path)) = &mut self;
        *path = moved.unwrap_or(path.clone());
        self
    }

    fn parse(&self, text: Arc<str>) -> Result<Loaded, String> {
        Ok(match self {
            Self::Tour(_) => Loaded::Tour(TourFile::from_text(&text, self.path())?.into(), text),
            _ => Loaded::Ramp(ramp::from_text(&text, self.path())?.into(), text),
        })
    }

    pub fn load(&self) -> Result<Loaded, String> {
        Ok(match self {
            Self::Ramp(_) => self.parse(ramp::read(self.path())?.into())?,
            Self::Warp { bottom_up, .. } => Loaded::Warp(
                warp::load(self.path(), if *bottom_up { RowOrder::BottomUp } else { RowOrder::TopDown })?.into(),
            ),
            Self::Mask(_) => Loaded::Mask(mask::load(self.path())?.into()),
            Self::Tour(_) => self.parse(TourFile::read(self.path())?.into())?,
        })
    }
}

/// The last good reading of each.
#[derive(Clone, Default)]
pub struct AuxFiles(Arc<BTreeMap<AuxFile, Loaded>>);

impl AuxFiles {
    /// Those of `after` that `before` lacks. One that fails is an error unless it `may_fail`.
    pub fn load_new(
        [before, after]: [&Scene; 2],
        node: Option<&str>,
        may_fail: impl Fn(&AuxFile) -> bool,
    ) -> Result<Self, String> {
        let (old, mut new) = (AuxFile::needed(before, node), Self::default());
        for (attachment, key) in AuxFile::needed(after, node)
            .into_iter()
            .filter(|(attachment, _)| !old.iter().any(|(known, _)| known == attachment))
        {
            match attachment.load() {
                Ok(loaded) => new.insert(attachment, loaded),
                Err(_) if may_fail(&attachment) => {}
                Err(cause) => return Err(format!("{key}: {cause}")),
            }
        }
        Ok(new)
    }

    /// From a machine whose scene file lies in `from`, on one that has it in `to`.
    pub fn of_texts(texts: Texts, from: &Path, to: &Path) -> Self {
        let moved = texts.into_iter().map(|(own, text)| (own.moved(from, to), text));
        Self(Arc::new(moved.filter_map(|(own, text)| Some((own.clone(), own.parse(text).ok()?))).collect()))
    }

    /// Those that a scene names.
    pub fn texts(&self, scene: &Scene) -> Texts {
        let text = |(attachment, _)| match self.get(&attachment)? {
            Loaded::Ramp(_, text) | Loaded::Tour(_, text) => Some((attachment, text.clone())),
            _ => None,
        };
        AuxFile::all(scene).into_iter().filter_map(text).collect()
    }

    pub fn insert(&mut self, attachment: AuxFile, loaded: Loaded) {
        Arc::make_mut(&mut self.0).insert(attachment, loaded);
    }

    pub fn extend(&mut self, other: &Self) {
        other.0.iter().for_each(|(attachment, loaded)| self.insert(attachment.clone(), loaded.clone()));
    }

    /// Its warps and masks.
    pub fn take_corrections(&mut self, other: &Self) {
        let corrections = other.0.iter().filter(|(attachment, _)| !attachment.is_text());
        corrections.for_each(|(attachment, loaded)| self.insert(attachment.clone(), loaded.clone()));
    }

    pub fn get(&self, attachment: &AuxFile) -> Option<&Loaded> {
        self.0.get(attachment)
    }

    pub fn ramp(&self, path: &str) -> Option<&Arc<Ramp>> {
        if let Loaded::Ramp(ramp, _) = self.get(&AuxFile::Ramp(path.into()))? { Some(ramp) } else { None }
    }

    pub fn script(&self, path: &str) -> Option<&Arc<TourFile>> {
        if let Loaded::Tour(script, _) = self.get(&AuxFile::Tour(path.into()))? { Some(script) } else { None }
    }

    pub fn corrections(&self, screen: &Screen) -> ProjectorCorrections {
        let [warp, masks @ ..] = AuxFile::of_screen(screen).map(|attachment| self.get(&attachment?).cloned());
        let mask = |loaded| if let Some(Loaded::Mask(mask)) = loaded { Some(mask) } else { None };
        ProjectorCorrections {
            warp: if let Some(Loaded::Warp(warp)) = warp { Some(warp) } else { None },
            masks: masks.map(mask),
        }
    }
}

/// A screen's.
#[derive(Clone, Default)]
pub struct ProjectorCorrections {
    pub warp: Option<Arc<Warp>>,
    pub masks: [Option<Arc<Mask>>; 2],
}

/// By the readings, and not by their large contents.
impl PartialEq for ProjectorCorrections {
    fn eq(&self, other: &Self) -> bool {
        let addresses = |of: &Self| {
            (of.warp.as_ref().map(Arc::as_ptr), of.masks.each_ref().map(|mask| mask.as_ref().map(Arc::as_ptr)))
        };
        addresses(self) == addresses(other)
    }
}
