//! Refusals of files that can be read in more than one way. Each names flags that settle the matter.

use crate::base::error::Error;

const BEFORE_FLAGS: &str = ", for example with ";

/// `advice` says what to decide, and `flags` are the words of one such decision.
pub fn settled_by(message: impl Into<String>, advice: &str, flags: &[&str]) -> Error {
    let flags: Vec<String> = flags.iter().map(|word| quoted(word)).collect();
    Error::input(message).help(format!("{advice}{BEFORE_FLAGS}{}", flags.join(" ")))
}

/// Adds the whole command to such a refusal: the words that were typed, and then the flags.
pub fn with_command(error: Error, typed: &[String]) -> Error {
    let Some((advice, flags)) = error.remedy().and_then(|remedy| remedy.split_once(BEFORE_FLAGS)) else {
        return error;
    };
    let typed: Vec<String> = typed.iter().map(|word| quoted(word)).collect();
    let remedy = format!("{advice}, for example:\n  {} {flags}", typed.join(" "));
    error.help(remedy)
}

/// As a shell needs it.
fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_=./:+,@%".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }
    format!("'{}'", word.replace('\'', r"'\''").replace(char::is_control, " "))
}
