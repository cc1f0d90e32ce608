//! Text files as people save them.

use std::io;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// Reads a file of up to `limit_mib` in any common encoding. Every line ends in a line feed.
pub fn read(path: &Path, limit_mib: u64) -> io::Result<String> {
    Ok(decode_lines(&crate::input::archive::read(path, limit_mib)?))
}

pub fn decode_lines(bytes: &[u8]) -> String {
    decode(bytes).replace("\r\n", "\n").replace('\r', "\n")
}

/// By the byte-order mark; failing that as UTF-16 or UTF-8 if it is that, else in the likeliest legacy code page.
fn decode(bytes: &[u8]) -> String {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros(1) > bytes.len() / 4 => UTF_16LE,
        None if zeros(0) > bytes.len() / 4 => UTF_16BE,
        None if is_mostly_utf8(bytes) => UTF_8,
        None => {
            let mut detector = chardetng::EncodingDetector::new();
            detector.feed(bytes, true);
            detector.guess(None, true)
        }
    };
    encoding.decode(bytes).0.into_owned()
}

/// Text in a legacy code page hardly ever has a valid sequence of several bytes, so a stray byte does not make it one.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let long = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    long >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

/// Other things that a name may have meant: with its accents composed or not, or in another legacy code page.
pub fn other_readings(name: &str) -> impl Iterator<Item = String> {
    let pages = || {
        let labels = [1250, 1251, 1253, 1254, 1257, 1258].map(|page| format!("windows-{page}"));
        [WINDOWS_1252].into_iter().chain(labels.into_iter().filter_map(|label| Encoding::for_label(label.as_bytes())))
    };
    let saved = pages().chain([encoding_rs::ISO_8859_2, encoding_rs::ISO_8859_4]).map(|page| page.encode(name));
    let saved = saved.filter(|(_, _, lossy)| !lossy && !name.is_ascii());
    let recoded = saved.flat_map(move |(bytes, ..)| pages().map(move |page| page.decode(&bytes).0.into_owned()));
    [name.nfc().collect(), name.nfd().collect()].into_iter().chain(recoded)
}
