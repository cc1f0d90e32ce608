//! Makes text from users' files safe to print.

/// Replaces control characters, so that the text cannot steer a terminal or forge a line of the log.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
