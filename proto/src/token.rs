//! Reads the bearer token that guards the API, from files as people save them. No message shows any part of a token.

use std::fs::File;
use std::io::Read;
use std::path::Path;

const MAX_TOKEN_BYTES: usize = 1024;
/// The most that is read of a file. It leaves room for UTF-16 and for blanks around the token.
const MAX_FILE_BYTES: u64 = 8 * MAX_TOKEN_BYTES as u64;

/// Returns the token without the blanks around it. An error is the rest of a sentence that starts with its source.
pub fn clean(text: &str) -> Result<&str, String> {
    let token = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    if (1..=MAX_TOKEN_BYTES).contains(&token.len()) && token.bytes().all(|byte| byte.is_ascii_graphic()) {
        Ok(token)
    } else {
        Err(format!("is not one word of up to {MAX_TOKEN_BYTES} ASCII characters; make one with: openssl rand -hex 32"))
    }
}

/// Reads a token from a file in ASCII, UTF-8 or UTF-16.
pub fn read(path: &Path) -> Result<String, String> {
    let with_path = |cause: String| format!("the token in {} {cause}", path.display());
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
        .map_err(|cause| with_path(format!("cannot be read: {cause}; check its path and permissions")))?;
    // ASCII text in UTF-16 differs from plain ASCII only by its zero bytes and its byte-order mark.
    bytes.retain(|byte| ![0, 0xfe, 0xff].contains(byte));
    clean(&String::from_utf8_lossy(&bytes)).map(Into::into).map_err(with_path)
}
