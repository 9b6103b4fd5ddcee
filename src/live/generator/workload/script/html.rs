//! The `html` functions: Java regular expressions over the lines of the last page.

use std::collections::HashMap;
use std::rc::Rc;

use fancy_regex::Regex;

/// Scripts may build patterns from what they find, so the cache is emptied at this size.
const MAX_PATTERNS: usize = 512;

/// Shared by a thread's users.
#[derive(Default)]
pub struct Patterns(HashMap<String, Rc<Regex>>);

type Found = Result<Vec<String>, String>;

impl Patterns {
    fn compile(&mut self, java: String) -> Result<Rc<Regex>, String> {
        if let Some(regex) = self.0.get(&java) {
            return Ok(regex.clone());
        }
        let regex =
            Rc::new(Regex::new(&translate(&java)).map_err(|fault| format!("bad pattern {java:?}: {fault}"))?);
        if self.0.len() == MAX_PATTERNS {
            self.0.clear();
        }
        self.0.insert(java, regex.clone());
        Ok(regex)
    }

    /// The trimmed lines that the pattern matches in full.
    pub fn matches(&mut self, page: &str, pattern: &str) -> Found {
        if pattern.is_empty() {
            return Ok(Vec::new());
        }
        let whole = self.compile(format!("^(?:{pattern})$"))?;
        let mut found = Vec::new();
        for line in page.split('\n').map(str::trim) {
            if whole.is_match(line).map_err(|fault| fault.to_string())? {
                found.push(line.to_owned());
            }
        }
        Ok(found)
    }

    /// From each line with all three in a row, the text from the first `before` to the next `after`.
    pub fn extract(&mut self, page: &str, before: &str, middle: &str, after: &str) -> Found {
        if [before, middle, after].contains(&"") {
            return Ok(Vec::new());
        }
        let lines = self.matches(page, &format!(".*{before}{middle}{after}.*"))?;
        let before = self.compile(before.into())?;
        let after = self.compile(after.into())?;
        let between = |line: &String| {
            let opening = before.find(line.as_str()).ok()??;
            let rest = &line[opening.end()..];
            let closing = after.find(rest).ok()?;
            let length = closing.map_or(rest.len(), |closing| closing.start());
            Some(rest[..length].to_owned())
        };
        Ok(lines.iter().filter_map(between).collect())
    }
}

/// Java's syntax where it differs: any punctuation may be escaped, `\Q…\E` quotes, and classes are ASCII.
fn translate(java: &str) -> String {
    const CLASSES: [&str; 11] =
        ["Alpha", "Digit", "Alnum", "Lower", "Upper", "Punct", "Space", "XDigit", "Blank", "Graph", "Print"];
    let literal =
        |c: char| if c.is_alphanumeric() { c.to_string() } else { format!("\\x{{{:x}}}", u32::from(c)) };
    let mut pattern = String::new();
    let mut rest = java;
    while let Some((before, after)) = rest.split_once('\\') {
        pattern += before;
        let mut chars = after.chars();
        let escaped = chars.next();
        rest = chars.as_str();
        let class = rest
            .strip_prefix('{')
            .and_then(|rest| rest.split_once('}'))
            .filter(|(name, _)| CLASSES.contains(name));
        match (escaped, class) {
            (Some('Q'), _) => {
                let quoted;
                (quoted, rest) = rest.split_once("\\E").unwrap_or((rest, ""));
                pattern.extend(quoted.chars().map(literal));
            }
            (Some('p'), Some((name, tail))) => {
                pattern += &format!("[[:{}:]]", name.to_lowercase());
                rest = tail;
            }
            (Some('d'), _) => pattern += "[0-9]",
            (Some('w'), _) => pattern += "[0-9A-Za-z_]",
            (Some(c), _) if !c.is_alphanumeric() => pattern += &literal(c),
            (Some(c), _) => pattern.extend(['\\', c]),
            (None, _) => pattern.push('\\'),
        }
    }
    pattern + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAGE: &str = "  <a id=zz>q</a> <a id=56>r</a>\r\n<b>1+1</b>\n";

    #[test]
    fn lines_must_match_in_full() {
        assert_eq!(
            Patterns::default().matches(PAGE, r"\<b\>\Q1+\E\p{Digit}(?=<).*").unwrap(),
            ["<b>1+1</b>"]
        );
        assert!(Patterns::default().matches(PAGE, "<b>").unwrap().is_empty());
    }

    #[test]
    fn the_middle_only_selects_lines() {
        assert_eq!(Patterns::default().extract(PAGE, "id=", r"\d+", ">").unwrap(), ["zz"]);
        assert!(Patterns::default().extract(PAGE, "id=", "", ">").unwrap().is_empty());
    }
}
