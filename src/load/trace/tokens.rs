//! The lengths of a request to a language model, in the traces of Azure, BurstGPT and Mooncake and in tables like them.

use std::fmt::Write;

use serde::Deserialize;

use super::head::Head;
use super::number;
use crate::base::error::{Error, Result};
use crate::base::units::{Nanos, SECOND, grouped};

/// No model takes or gives more. A prompt of this many words is 60 MB.
pub const MAX_TOKENS: u32 = 10_000_000;
/// The tokens for which one of Mooncake's `hash_ids` stands.
pub const BLOCK_TOKENS: u32 = 512;

/// The columns of the prompt and of the output: Azure's, BurstGPT's, Mooncake's, and those of the usual APIs.
const COLUMNS: [[&str; 2]; 6] = [
    ["ContextTokens", "GeneratedTokens"],
    ["Request tokens", "Response tokens"],
    ["input_length", "output_length"],
    ["prompt_tokens", "output_tokens"],
    ["prompt_tokens", "completion_tokens"],
    ["input_tokens", "output_tokens"],
];

/// The lengths of one request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tokens {
    pub prompt: u32,
    pub output: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TokenRow {
    pub time: Nanos,
    pub tokens: Tokens,
    /// An id for each block of the prompt, if the trace has them. Prompts share the blocks whose ids are equal.
    pub blocks: Box<[u64]>,
}

/// Finds the lengths in each row of one file.
pub struct TokenFinder {
    pub columns: [usize; 2],
}

#[derive(Deserialize)]
struct Blocks {
    hash_ids: Box<[u64]>,
}

impl TokenFinder {
    /// Nothing if the file has no such columns.
    pub fn new(head: &Head) -> Option<Self> {
        let both = |[prompt, output]: &[&str; 2]| Some([head.named(prompt)?, head.named(output)?]);
        COLUMNS.iter().find_map(both).map(|columns| Self { columns })
    }

    /// The row's time is left at 0.
    pub fn find(&self, cells: &[String], line: &str) -> Result<TokenRow> {
        let [prompt, output] = self.columns.map(|column| count(cells.get(column).map_or("", String::as_str)));
        let mut blocks = Box::default();
        if line.contains("\"hash_ids\"")
            && let Ok(found) = serde_json::from_str::<Blocks>(line)
        {
            blocks = found.hash_ids;
        }
        Ok(TokenRow { time: 0, tokens: Tokens { prompt: prompt?, output: output? }, blocks })
    }
}

fn count(cell: &str) -> Result<u32> {
    let is_count = |count: &f64| count.fract() == 0.0 && (0.0..=MAX_TOKENS.into()).contains(count);
    let count = cell.trim().parse().ok().or_else(|| number::loosely(cell)).filter(is_count);
    count.map(|count| count as u32).ok_or_else(|| {
        Error::input(format!("`{cell:.40}` is not a number of tokens"))
            .help(format!("give a whole number up to {}, or remove the row", grouped(MAX_TOKENS.into())))
    })
}

/// A file that is read back as these very rows, with the ending that its name should have.
pub fn write_token_rows(rows: &[TokenRow]) -> (&'static str, String) {
    let has_blocks = rows.iter().any(|row| !row.blocks.is_empty());
    let mut text = String::from(if has_blocks { "" } else { "arrival_s,prompt_tokens,output_tokens\n" });
    for TokenRow { time, tokens: Tokens { prompt, output }, blocks } in rows {
        let time = format!("{}.{:09}", time / SECOND, time % SECOND);
        let _ = if has_blocks {
            writeln!(
                text,
                r#"{{"arrival_s":{time},"prompt_tokens":{prompt},"output_tokens":{output},"hash_ids":{blocks:?}}}"#
            )
        } else {
            writeln!(text, "{time},{prompt},{output}")
        };
    }
    (if has_blocks { "jsonl" } else { "csv" }, text)
}
