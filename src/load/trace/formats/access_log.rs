//! The time in the common and combined log formats of Apache, nginx and their kin.

/// The text of `[10/Oct/2000:13:55:36 -0700]`, wherever in the line it stands.
pub fn stamp(line: &str) -> Option<&str> {
    memchr::memchr_iter(b'[', line.as_bytes()).find_map(|bracket| {
        let rest = &line[bracket + 1..];
        let [_, _, b'/', month, _, _, b'/', _, _, _, _, b':', ..] = rest.as_bytes() else { return None };
        let end = rest.bytes().take(48).position(|byte| byte == b']')?;
        // In a table, a separator follows the date.
        (month.is_ascii_alphabetic() && !rest[end + 1..].starts_with([',', ';'])).then(|| &rest[..end])
    })
}
