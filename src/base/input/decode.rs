//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes by byte-order mark, else as UTF-16 or UTF-8 if it is that, else by an XML declaration, else with
/// Windows-1252 for each byte that is no UTF-8. Line ends become `\n`.
pub fn text(bytes: &[u8]) -> String {
    let encoding = unmarked_utf16(bytes)
        .or_else(|| std::str::from_utf8(bytes).is_ok().then_some(UTF_8))
        .or_else(|| Encoding::for_bom(bytes).map(|(encoding, _)| encoding))
        .or_else(|| declared_in_xml(bytes));
    // `decode` lets a byte-order mark override the encoding.
    let text = encoding.map_or_else(|| guess(bytes).into(), |encoding| encoding.decode(bytes).0);
    // Ctrl-Z is the end-of-file mark of old Windows tools.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// One stray byte, as from pasting, must not garble the rest of a file in UTF-8.
fn guess(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// The first line that is neither UTF-8 nor UTF-16, and whose code page [`text`] can thus only guess.
pub fn first_guessed_line(bytes: &[u8]) -> Option<usize> {
    let is_utf16 = Encoding::for_bom(bytes).is_some_and(|(encoding, _)| encoding != UTF_8)
        || unmarked_utf16(bytes).is_some();
    let valid = std::str::from_utf8(bytes).err().filter(|_| !is_utf16)?.valid_up_to();
    Some(1 + memchr::memchr_iter(b'\n', &bytes[..valid]).count())
}

/// UTF-16 without a mark shows as a zero in every other byte of its leading ASCII.
pub fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let after_name = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = after_name.split(|byte| b"\"'".contains(byte)).nth(1)?;
    // The bytes are known not to be Unicode, whatever the declaration claims.
    Encoding::for_label(label).filter(|encoding| encoding.output_encoding() != UTF_8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let little: Vec<u8> = "zwölf\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = "\u{feff}zwölf\n".encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [&little, &big, "\u{feff}zwölf\r".as_bytes(), b"zw\xf6lf\n\x1a"] {
            assert_eq!(text(bytes), "zwölf\n");
        }
    }

    #[test]
    fn a_stray_byte_leaves_the_rest_of_utf8_alone() {
        assert_eq!(text(b"caf\xc3\xa9 \x92"), "café ’");
    }

    #[test]
    fn an_xml_declaration_names_the_code_page() {
        assert!(text(b"<?xml version='1.0' encoding='windows-1251'?>\xe4\xe0").ends_with("да"));
    }
}
