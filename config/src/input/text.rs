//! Reads text files in UTF-8, UTF-16 or a legacy code page, with any line ending.

use std::io;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use unicode_normalization::UnicodeNormalization;

use super::archive;

/// The code pages in which Windows writes the names of files in Europe, and in Vietnam.
const WINDOWS_CODE_PAGES: [&Encoding; 7] = [
    encoding_rs::WINDOWS_1252,
    encoding_rs::WINDOWS_1250,
    encoding_rs::WINDOWS_1251,
    encoding_rs::WINDOWS_1253,
    encoding_rs::WINDOWS_1254,
    encoding_rs::WINDOWS_1257,
    encoding_rs::WINDOWS_1258,
];

/// Reads a file of up to `limit_mib` in any common encoding, and turns every line ending into a line feed.
pub fn read(path: &Path, limit_mib: u64) -> io::Result<String> {
    Ok(decode(&archive::read(path, limit_mib)?))
}

/// Decodes text in any common encoding, and turns every line ending into a line feed.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (text, ..) = detect_encoding(bytes).decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Goes by the byte-order mark. Text without one is UTF-16 or UTF-8 if it looks so, and else in the likeliest code page.
fn detect_encoding(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    // Every second byte of ASCII text in UTF-16 is zero.
    let zeros_from = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros_from(1) > bytes.len() / 4 {
        UTF_16LE
    } else if zeros_from(0) > bytes.len() / 4 {
        UTF_16BE
    } else if is_mostly_utf8(bytes) {
        UTF_8
    } else {
        let mut detector = chardetng::EncodingDetector::new();
        detector.feed(bytes, true);
        detector.guess(None, true)
    }
}

/// Text in a legacy code page hardly ever has a valid UTF-8 sequence of several bytes. So text that has as many of
/// those as invalid ones is UTF-8 with stray bytes.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let multibyte = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let invalid = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    multibyte >= invalid
}

/// Returns what else a file's name may have been meant as: with its accents composed or decomposed, or in another
/// code page than the one that was detected.
pub(crate) fn alternative_spellings(name: &str) -> Vec<String> {
    let mut spellings = vec![name.nfc().collect(), name.nfd().collect()];
    if name.is_ascii() {
        return spellings;
    }
    for detected in WINDOWS_CODE_PAGES.into_iter().chain([encoding_rs::ISO_8859_2, encoding_rs::ISO_8859_4]) {
        let (bytes, _, is_lossy) = detected.encode(name);
        if !is_lossy {
            spellings.extend(WINDOWS_CODE_PAGES.map(|meant| meant.decode(&bytes).0.into_owned()));
        }
    }
    spellings
}
