//! Joins the palettes of a mosaic's files into one, if they give each value the same colour.

use super::value_reader::ValueReader;
use crate::error::Result;
use crate::raster::{Mosaic, Palette};

/// The most different palettes whose files are previewed.
const MAX_PREVIEWED_PALETTES: usize = 16;

/// The palette of a mosaic.
pub struct JointPalette {
    /// Each value has its colour from the first file that gives it one.
    pub colours: Palette,
    /// Whether some file shows a value in another colour.
    pub has_conflict: bool,
}

impl JointPalette {
    /// Returns `None` if no file has a palette.
    pub fn of(mosaic: &Mosaic, reader: &ValueReader) -> Result<Option<Self>> {
        let palette_of = |index: usize| reader.band(mosaic, index).palette.as_ref();
        let mut palettes: Vec<&Palette> = (0..mosaic.files.len()).filter_map(palette_of).collect();
        palettes.dedup();
        let Some(&first) = palettes.first() else { return Ok(None) };
        let mut joint = Self { colours: first.clone(), has_conflict: false };
        for palette in &palettes[1..] {
            joint.add(palette);
        }
        // An entry that looks like padding may be a colour after all, which only the file's values can show.
        palettes.retain(|&palette| *palette != joint.colours);
        for palette in palettes.into_iter().take(MAX_PREVIEWED_PALETTES) {
            if !joint.has_conflict {
                let preview = reader.preview(mosaic, |index| palette_of(index) == Some(palette))?;
                let differs = |&value: &f32| palette.get(value as usize) != joint.colours.get(value as usize);
                joint.has_conflict = preview.stats.distinct_values().is_none_or(|values| values.iter().any(differs));
            }
        }
        Ok(Some(joint))
    }

    fn add(&mut self, palette: &Palette) {
        for (joint, &colour) in self.colours.iter_mut().zip(palette).filter(|(_, colour)| !is_padding(**colour)) {
            if is_padding(*joint) {
                *joint = colour;
            }
            self.has_conflict |= *joint != colour;
        }
        self.colours.extend(palette.iter().skip(self.colours.len()));
    }
}

/// Formats pad a palette with black, and GDAL makes the entry of the nodata value transparent.
fn is_padding(colour: [u8; 4]) -> bool {
    matches!(colour, [0, 0, 0, _] | [_, _, _, 0])
}
