//! The contents of a font or an image that a scene names.

use std::sync::Arc;

use serde_bytes::ByteBuf;
use terrain_symbols::{Fonts, Image};

/// A decoded file. It keeps its bytes, which a leader sends to its nodes.
#[derive(Clone)]
pub struct Artwork {
    pub bytes: Arc<ByteBuf>,
    pub(crate) decoded: DecodedArtwork,
}

#[derive(Clone)]
pub(crate) enum DecodedArtwork {
    Font(Arc<Fonts>),
    Image(Arc<Image>),
}

impl Artwork {
    /// The error has the cause and the cure.
    pub fn font(bytes: Arc<ByteBuf>) -> Result<Self, String> {
        Ok(Self { decoded: DecodedArtwork::Font(Fonts::with_user_font(bytes.as_slice().into())?), bytes })
    }

    /// The error has the cause and the cure.
    pub fn image(bytes: Arc<ByteBuf>) -> Result<Self, String> {
        Ok(Self { decoded: DecodedArtwork::Image(Image::decode(&bytes)?.into()), bytes })
    }
}

/// A file that is read again with the same bytes changes nothing.
impl PartialEq for Artwork {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_scene_file_knows_exactly_the_icons_that_are_built_in() {
        assert!(terrain_symbols::BuiltInIcon::names().eq(terrain_config::ICON_NAMES));
    }
}
