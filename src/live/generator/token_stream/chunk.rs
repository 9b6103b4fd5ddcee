//! What one event of an OpenAI-compatible stream says, for completions and for chat.

use std::fmt;
use std::ops::Range;

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, SeqAccess, Visitor};
use serde_json::Value;

#[derive(Deserialize)]
pub struct Chunk {
    pub choices: Option<Vec<Choice>>,
    pub usage: Option<Usage>,
    error: Option<Value>,
}

#[derive(Deserialize)]
pub struct Choice {
    text: Option<Size>,
    delta: Option<Delta>,
    pub finish_reason: Option<String>,
}

#[derive(Deserialize)]
struct Delta {
    content: Option<Size>,
    reasoning: Option<Size>,
    reasoning_content: Option<Size>,
    tool_calls: Option<Size>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Usage {
    pub prompt_tokens: Option<u32>,
    pub completion_tokens: Option<u32>,
    pub prompt_tokens_details: Option<PromptDetails>,
    pub completion_tokens_details: Option<CompletionDetails>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct CompletionDetails {
    pub reasoning_tokens: Option<u32>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct PromptDetails {
    pub cached_tokens: Option<u32>,
}

impl Chunk {
    /// The message of the error that it reports, if it does. A refusal's body has the same form.
    pub fn error(&self) -> Option<String> {
        let error = self.error.as_ref()?;
        Some(error.as_str().or(error["message"].as_str()).map_or_else(|| error.to_string(), str::to_owned))
    }
}

impl Choice {
    pub fn has_reasoning(&self) -> bool {
        let parts = self.delta.iter().flat_map(|delta| [delta.reasoning, delta.reasoning_content]);
        parts.flatten().any(|size| size.length > 0)
    }

    fn parts(&self) -> impl Iterator<Item = Size> {
        let of_delta =
            |delta: &Delta| [delta.content, delta.reasoning, delta.reasoning_content, delta.tool_calls];
        self.delta.iter().flat_map(of_delta).chain([self.text]).flatten()
    }

    /// The bytes of its text and the number of its calls of tools. The event that only names the role has none.
    pub fn output_size(&self) -> usize {
        self.parts().map(|size| size.length).sum()
    }

    /// Where all its output lies in the event that it was read from, if that is one text without escapes.
    pub fn place_in(&self, event: &[u8]) -> Option<Range<usize>> {
        let whole = self.output_size();
        let only = self.parts().find(|size| size.length == whole && whole > 0)?;
        let start = only.address?.checked_sub(event.as_ptr().addr())?;
        Some(start..start + whole)
    }
}

/// The length of a text or a list. It is read as bytes, since a token may be half of a character.
#[derive(Clone, Copy, Default)]
struct Size {
    length: usize,
    /// Of a text that stands in the event as it is.
    address: Option<usize>,
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Self::default())
    }
}

impl<'de> Visitor<'de> for Size {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a text or a list")
    }

    fn visit_borrowed_bytes<E>(self, bytes: &'de [u8]) -> Result<Self, E> {
        Ok(Self { length: bytes.len(), address: Some(bytes.as_ptr().addr()) })
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self { length: bytes.len(), address: None })
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<IgnoredAny>()?.is_some() {
            self.length += 1;
        }
        Ok(self)
    }
}
