//! The JSON around a token's text. Most events of a stream differ only in that text, and so need no parsing.

use std::ops::Range;

use memchr::memchr2;

/// Each open stream keeps a frame, and a server's are a few hundred bytes long.
const LONGEST: usize = 1_024;

#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// An event without its text. It is empty until one has been learnt.
    bytes: Vec<u8>,
    gap: usize,
}

impl Frame {
    /// `text` is where the event has its output, between the quotes of a string.
    pub fn learn(&mut self, event: &[u8], text: Range<usize>) {
        let (Some(before), Some(after)) = (event.get(..text.start), event.get(text.end..)) else { return };
        if before.len() + after.len() <= LONGEST {
            self.bytes.clear();
            self.bytes.reserve_exact(before.len() + after.len());
            self.bytes.extend(before);
            self.bytes.extend(after);
            self.gap = before.len();
        }
    }

    /// The length of the event's text, if all else is as in the one that was learnt.
    #[inline]
    pub fn text_length(&self, event: &[u8]) -> Option<usize> {
        let (before, after) = self.bytes.split_at(self.gap);
        let text = event.strip_prefix(before)?.strip_suffix(after)?;
        let is_plain = !before.is_empty() && !text.is_empty() && memchr2(b'"', b'\\', text).is_none();
        is_plain.then_some(text.len())
    }
}

#[cfg(test)]
mod tests {
    use super::super::chunk::Chunk;
    use super::*;

    #[test]
    fn only_an_event_that_differs_in_a_plain_text_is_taken_without_parsing() {
        let event = |text: &str| {
            format!(r#"{{"choices":[{{"delta":{{"content":"{text}"}},"finish_reason":null}}]}}"#)
        };
        let mut frame = Frame::default();
        let first = event("tea");
        assert_eq!(frame.text_length(first.as_bytes()), None);
        let chunk: Chunk = serde_json::from_slice(first.as_bytes()).unwrap();
        frame.learn(first.as_bytes(), chunk.choices.unwrap()[0].place_in(first.as_bytes()).unwrap());
        assert_eq!(frame.text_length(event(" café").as_bytes()), Some(6));
        let error = event(r#"a"}}],"error":"out of memory","x":[{"delta":{"content":"b"#);
        for other in [event(""), event(r"\n"), error, first.replace("null", r#""stop""#)] {
            assert_eq!(frame.text_length(other.as_bytes()), None, "{other}");
        }
    }
}
