//! Makes any string fit to be shaped: of a bounded length, and with no control character but the line feed.

const ELLIPSIS: char = '…';

/// Turns each run of spaces and control characters into one space or line feed, and drops those at the ends. What
/// passes `max_chars` gives way to an ellipsis.
pub fn cleaned(text: &str, max_chars: usize) -> String {
    let mut kept = String::new();
    let mut count = 0;
    let mut separator = None;
    for character in text.chars() {
        if matches!(character, '\n' | '\r' | '\u{2028}' | '\u{2029}') {
            separator = Some('\n');
        } else if character == ' ' || character.is_control() {
            separator = separator.or(Some(' '));
        } else {
            for next in separator.take().filter(|_| count > 0).into_iter().chain([character]) {
                kept.push(next);
                count += 1;
            }
            if count > max_chars {
                return shortened(&kept, max_chars.saturating_sub(1));
            }
        }
    }
    kept
}

/// Returns a text's first characters, and an ellipsis.
pub fn shortened(text: &str, chars: usize) -> String {
    let start: String = text.chars().take(chars).collect();
    format!("{}{ELLIPSIS}", start.trim_end())
}

/// Whether a text has letters that join or combine, from Arabic to Mongolian, which spacing would tear apart.
pub fn has_joining_letters(text: &str) -> bool {
    text.contains(
        |character| matches!(character, '\u{600}'..='\u{109f}' | '\u{1780}'..='\u{18af}' | '\u{fb50}'..='\u{fefc}'),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_become_spaces_and_a_long_text_ends_in_an_ellipsis() {
        assert_eq!(cleaned("\n a\0\u{1b}b \r\n\tc\u{85}", 20), "a b\nc");
        assert_eq!(cleaned("abcde", 5), "abcde");
        assert_eq!(cleaned("abc def", 5), "abc…");
        assert_eq!(cleaned(&"é".repeat(100_000), 3), "éé…");
    }
}
