//! Decodes text in UTF-8, in UTF-16 with or without a byte-order mark, or in a legacy code page.

mod short_names;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The legacy code pages that a text is tried in besides the detected one, the most widely used first.
const CODE_PAGES: [&Encoding; 20] = [
    encoding_rs::WINDOWS_1252,
    encoding_rs::GBK,
    encoding_rs::SHIFT_JIS,
    encoding_rs::EUC_KR,
    encoding_rs::BIG5,
    encoding_rs::WINDOWS_1251,
    encoding_rs::WINDOWS_1250,
    encoding_rs::WINDOWS_1254,
    encoding_rs::WINDOWS_1253,
    encoding_rs::WINDOWS_1255,
    encoding_rs::WINDOWS_1256,
    encoding_rs::WINDOWS_1257,
    encoding_rs::WINDOWS_1258,
    encoding_rs::WINDOWS_874,
    encoding_rs::EUC_JP,
    encoding_rs::ISO_8859_2,
    encoding_rs::ISO_8859_15,
    encoding_rs::KOI8_U,
    encoding_rs::IBM866,
    encoding_rs::MACINTOSH,
];
/// Text is UTF-16 if at least one in this many of its code units starts a pair of ASCII characters.
const MAX_UNITS_PER_ASCII_PAIR: usize = 20;
/// An XML declaration is looked for in this many of a text's first bytes.
const MAX_DECLARATION_BYTES: usize = 200;

/// Decodes text in the encoding that [`detect_encoding`] finds, as [`decode_as`] does.
pub fn decode(bytes: &[u8]) -> String {
    decode_as(bytes, detect_encoding(bytes))
}

/// Decodes text, drops its byte-order mark, and turns every line ending into a line feed.
pub fn decode_as(bytes: &[u8], encoding: &'static Encoding) -> String {
    let (text, _) = encoding.decode_with_bom_removal(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Goes by the byte-order mark. Text without one is UTF-16 or UTF-8 if it looks so. Otherwise it is in the code page
/// that it declares as XML, or else in the likeliest one.
pub fn detect_encoding(bytes: &[u8]) -> &'static Encoding {
    if let Some(encoding) = detect_unmistakable(bytes) {
        return encoding;
    }
    if str::from_utf8(bytes).is_ok() {
        return UTF_8;
    }
    if let Some(declared) = declared_code_page(bytes) {
        return declared;
    }
    if is_mostly_utf8(bytes) && !short_names::is_common_chinese(bytes) {
        return UTF_8;
    }
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(bytes, true);
    short_names::corrected(detector.guess(None, true), bytes)
}

/// Returns the encodings besides the detected one in which the text is well-formed. A few words are too little to
/// detect a code page by, and may even be valid UTF-8, so a caller with other evidence can choose among these.
pub fn alternative_encodings(bytes: &[u8]) -> Vec<&'static Encoding> {
    if bytes.is_ascii() || detect_unmistakable(bytes).is_some() {
        return Vec::new();
    }
    let detected = detect_encoding(bytes);
    let is_well_formed =
        |encoding: &'static Encoding| encoding.decode_without_bom_handling_and_without_replacement(bytes).is_some();
    CODE_PAGES.into_iter().filter(|&encoding| encoding != detected && is_well_formed(encoding)).collect()
}

/// Returns the encoding that a byte-order mark states, or UTF-16 if the text has that form. The start of a text is
/// enough to tell.
pub fn detect_unmistakable(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Some(encoding);
    }
    // In UTF-16 every ASCII character has a zero byte. Other text has zeros only singly, or in runs as padding.
    let (units, _) = bytes.as_chunks::<2>();
    let count_ascii_pairs = |to_code: fn([u8; 2]) -> u16| {
        let is_ascii = |unit: &[u8; 2]| (1..128).contains(&to_code(*unit));
        units.windows(2).filter(|pair| pair.iter().all(is_ascii)).count()
    };
    let little_endian = count_ascii_pairs(u16::from_le_bytes);
    let big_endian = count_ascii_pairs(u16::from_be_bytes);
    let encoding = if little_endian >= big_endian { UTF_16LE } else { UTF_16BE };
    (little_endian.max(big_endian) * MAX_UNITS_PER_ASCII_PAIR > units.len()).then_some(encoding)
}

/// Returns the legacy code page that the XML declaration at the start of `bytes` names, if there is one.
pub fn declared_code_page(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_DECLARATION_BYTES)]);
    let (declaration, _) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, after_key) = declaration.split_once("encoding")?;
    let label = after_key.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label_no_replacement(label.as_bytes())?;
    (!is_unicode(encoding)).then_some(encoding)
}

/// Returns whether an encoding is UTF-8 or UTF-16, as opposed to a legacy code page.
pub fn is_unicode(encoding: &'static Encoding) -> bool {
    [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding)
}

/// Text in a legacy code page seldom has a valid UTF-8 sequence of several bytes. So text that has as many of those as
/// invalid ones is UTF-8 with stray bytes.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let multibyte = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let invalid = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    multibyte >= invalid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf16_needs_no_mark_even_if_little_of_it_is_ascii() {
        let text = format!("# {}\nname = 'a'\n", "一座山的地形".repeat(12));
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = text.encode_utf16().flat_map(to_bytes).collect();
            assert_eq!(decode(&bytes), text);
        }
    }

    #[test]
    fn a_single_name_is_enough_in_the_commonest_code_pages() {
        let names = [
            (encoding_rs::GBK, "湖,黄山,森林公园,北京"),
            (encoding_rs::SHIFT_JIS, "川,東京,公園,さくら"),
            (encoding_rs::WINDOWS_1251, "парк,Москва"),
            (encoding_rs::WINDOWS_1252, "Zürich,Größe,É,l’Étang,‘t Zand,20 °C"),
        ];
        for (encoding, list) in names {
            for text in list.split(',').map(|name| format!("{{\"name\": \"{name}\"}}")) {
                assert_eq!(decode(&encoding.encode(&text).0), text);
            }
        }
    }

    #[test]
    fn zeros_that_pad_fields_do_not_make_utf16() {
        assert_eq!(detect_encoding(&b"1,2,3,a\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\n".repeat(9)), UTF_8);
    }

    #[test]
    fn an_xml_declaration_decides_unless_the_text_is_utf8() {
        let text = "<?xml version='1.0' encoding='Big5'?><a>山</a>";
        assert_eq!(decode(&encoding_rs::BIG5.encode(text).0), text);
        assert_eq!(decode(text.as_bytes()), text);
    }

    #[test]
    fn a_word_that_is_valid_utf8_by_chance_has_its_code_page_among_the_alternatives() {
        let (bytes, ..) = encoding_rs::GBK.encode("山.tif");
        assert_eq!(detect_encoding(&bytes), UTF_8);
        assert!(alternative_encodings(&bytes).contains(&encoding_rs::GBK));
        assert!(alternative_encodings("\u{feff}山.tif".as_bytes()).is_empty());
    }
}
