//! Tokens, as people save them.

use std::io::Read;
use std::path::Path;

const LONGEST: usize = 1024;

/// Without the blanks round it. No message shows any of it.
pub fn clean(text: &str) -> Result<&str, String> {
    let token = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    match (1..=LONGEST).contains(&token.len()) && token.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(token),
        false => {
            Err(format!("is not one word of up to {LONGEST} ASCII characters; make one with: openssl rand -hex 32"))
        }
    }
}

pub fn read(path: &Path) -> Result<String, String> {
    let (mut bytes, about) = (Vec::new(), |cause: String| format!("the token in {} {cause}", path.display()));
    let read = std::fs::File::open(path).and_then(|file| file.take(8 * LONGEST as u64).read_to_end(&mut bytes));
    read.map_err(|cause| about(format!("cannot be read: {cause}; check its path and permissions")))?;
    // That is all there is to ASCII in UTF-16.
    bytes.retain(|byte| ![0, 0xfe, 0xff].contains(byte));
    clean(&String::from_utf8_lossy(&bytes)).map(Into::into).map_err(about)
}
