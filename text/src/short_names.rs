//! Corrects the guess of a code page for text that has only a name or two that are not ASCII.
//!
//! Statistical detection has too little to go by there, and may settle on an alphabet in which the names are nonsense.

use encoding_rs::{Encoding, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

/// The guesses that a few Chinese, Japanese or Russian characters are mistaken for: the Latin code pages, and Cyrillic
/// ones that are seldom used.
const DOUBTFUL_GUESSES: [&Encoding; 9] = [
    WINDOWS_1252,
    encoding_rs::WINDOWS_1250,
    encoding_rs::WINDOWS_1254,
    encoding_rs::WINDOWS_1257,
    encoding_rs::WINDOWS_1258,
    encoding_rs::ISO_8859_2,
    encoding_rs::ISO_8859_4,
    encoding_rs::ISO_8859_5,
    encoding_rs::IBM866,
];
/// The fewest letters of a word that is taken to be Russian.
const MIN_CYRILLIC_LETTERS: usize = 3;

/// Returns the code page in which the text has only common characters, if the guess is doubtful and there is one.
pub fn corrected(guess: &'static Encoding, bytes: &[u8]) -> &'static Encoding {
    if !DOUBTFUL_GUESSES.contains(&guess) {
        guess
    } else if is_common_chinese(bytes) {
        GBK
    } else if is_common_japanese(bytes) {
        SHIFT_JIS
    } else if guess != WINDOWS_1252 && is_cyrillic(bytes) {
        WINDOWS_1251
    } else {
        guess
    }
}

/// Returns whether all that is not ASCII is of the first level of GB 2312, which has the 3,755 commonest characters.
pub fn is_common_chinese(bytes: &[u8]) -> bool {
    has_only_pairs(bytes, |pair| matches!(pair, [0xb0..=0xd7, 0xa1..=0xfe]))
}

/// Returns whether all that is not ASCII is kana, or of the first level of JIS X 0208.
fn is_common_japanese(bytes: &[u8]) -> bool {
    // In Windows-1252 a quotation mark before a letter is such a pair too, but its second byte is ASCII.
    let has_high_pair = bytes.windows(2).any(|pair| pair.iter().all(|byte| !byte.is_ascii()));
    has_high_pair && has_only_pairs(bytes, |pair| matches!(pair, [0x82 | 0x83 | 0x88..=0x98, 0x40..=0xfc]))
}

/// Returns whether the bytes that are not ASCII make pairs that `is_common` accepts, in words with no Latin letters.
fn has_only_pairs(mut bytes: &[u8], is_common: fn([u8; 2]) -> bool) -> bool {
    while let [first, rest @ ..] = bytes {
        bytes = match *rest {
            [next, ..] if first.is_ascii_alphabetic() && !next.is_ascii() => return false,
            _ if first.is_ascii() => rest,
            [_, next, ..] if next.is_ascii_alphabetic() => return false,
            [second, ..] if is_common([*first, second]) => &rest[1..],
            _ => return false,
        };
    }
    true
}

/// Returns whether each word that is not ASCII is made of the Russian letters of Windows-1251 alone.
fn is_cyrillic(bytes: &[u8]) -> bool {
    let mut words = bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    words.all(|word| word.is_ascii() || (word.len() >= MIN_CYRILLIC_LETTERS && word.iter().all(|&byte| byte >= 0xc0)))
}
