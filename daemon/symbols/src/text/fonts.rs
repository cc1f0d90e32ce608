//! `Fonts`, which shapes text for any thread. It turns to the system's fonts only for a text that needs them.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use cosmic_text::fontdb::{Database, FaceInfo};
use parking_lot::Mutex;

use super::cache::{TextCache, TextKey};
use super::cleaning::cleaned;
use super::font_database;
use super::shaped::ShapedText;
use super::shaper::Shaper;
use super::style::TextStyle;

/// The user's font if there is one, then Noto Sans and DejaVu Sans, and then the system's fonts.
#[derive(Default)]
pub struct Fonts {
    user_font: Option<FaceInfo>,
    in_memory: OnceLock<Mutex<Shaper>>,
    with_system_fonts: OnceLock<Mutex<Shaper>>,
    cache: Mutex<TextCache>,
    is_shaping_in_background: AtomicBool,
}

impl Fonts {
    pub fn shipped() -> Arc<Self> {
        static SHIPPED: LazyLock<Arc<Fonts>> = LazyLock::new(Arc::default);
        SHIPPED.clone()
    }

    /// Takes the contents of the user's font file. The error has the cause and the cure.
    pub fn with_user_font(bytes: Arc<[u8]>) -> Result<Arc<Self>, String> {
        let Some(face) = font_database::parse(bytes) else {
            return Err("it is not a font; give a TrueType or OpenType file".into());
        };
        let mut alone = Database::new();
        alone.push_face_info(face.clone());
        // Even a font that lacks these letters has a glyph for the missing ones.
        let sample = shape_guarded(&Mutex::new(Shaper::new(alone)), "Aa1 \u{10fffd}", &TextStyle::new(16.0));
        if sample.glyphs.iter().all(|glyph| glyph.outline.is_none()) {
            return Err("the font is damaged or has no outlines; give a whole TrueType or OpenType file".into());
        }
        Ok(Arc::new(Self { user_font: Some(face), ..Self::default() }))
    }

    /// Shapes any string. It may wait for the disk, so the frame thread calls `try_shape` instead.
    pub fn shape(&self, text: &str, style: &TextStyle) -> Arc<ShapedText> {
        let key = TextKey::new(cleaned(text, style.char_limit()), style);
        self.shape_in_memory(&key, style).unwrap_or_else(|| self.shape_with_system_fonts(key, style))
    }

    /// Shapes any string without waiting. It returns `None` while another thread looks through the system's fonts, and
    /// the caller then asks again later.
    pub fn try_shape(self: &Arc<Self>, text: &str, style: &TextStyle) -> Option<Arc<ShapedText>> {
        let key = TextKey::new(cleaned(text, style.char_limit()), style);
        let shaped = self.shape_in_memory(&key, style);
        if shaped.is_none() && !self.is_shaping_in_background.swap(true, Ordering::AcqRel) {
            let fonts = self.clone();
            let style = *style;
            let work = move || {
                fonts.shape_with_system_fonts(key, &style);
                fonts.is_shaping_in_background.store(false, Ordering::Release);
            };
            if std::thread::Builder::new().name("fonts".into()).spawn(work).is_err() {
                self.is_shaping_in_background.store(false, Ordering::Release);
            }
        }
        shaped
    }

    /// Returns `None` for a new text with a character that the fonts in memory lack.
    fn shape_in_memory(&self, key: &TextKey, style: &TextStyle) -> Option<Arc<ShapedText>> {
        if let Some(known) = self.cache.lock().get(key) {
            return Some(known);
        }
        let shaper = self.in_memory.get_or_init(|| Shaper::new(self.database()).into());
        let shaped = shape_guarded(shaper, &key.text, style);
        (!shaped.lacks_glyphs).then(|| self.remember(key.clone(), shaped))
    }

    fn shape_with_system_fonts(&self, key: TextKey, style: &TextStyle) -> Arc<ShapedText> {
        let load = || Shaper::new(font_database::with_system_fonts(self.database())).into();
        let shaped = shape_guarded(self.with_system_fonts.get_or_init(load), &key.text, style);
        self.remember(key, shaped)
    }

    fn database(&self) -> Database {
        font_database::in_memory(self.user_font.as_ref())
    }

    fn remember(&self, key: TextKey, shaped: ShapedText) -> Arc<ShapedText> {
        let shaped = Arc::new(shaped);
        self.cache.lock().insert(key, shaped.clone());
        shaped
    }
}

/// A damaged font can make the shaper panic, and the text is then empty.
fn shape_guarded(shaper: &Mutex<Shaper>, text: &str, style: &TextStyle) -> ShapedText {
    catch_unwind(AssertUnwindSafe(|| shaper.lock().shape(text, style))).unwrap_or_default()
}

/// Fonts are equal only to themselves.
impl PartialEq for Fonts {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Fonts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Fonts").field(&self.user_font.as_ref().map(|face| &face.post_script_name)).finish()
    }
}
