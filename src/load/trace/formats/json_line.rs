//! One line of a JSON log, read in one pass.
//!
//! A log has millions of lines, of which one or two values each are wanted. So nothing is built for the others: only the
//! structure is checked, which tells a torn line. Numbers stay text, which keeps the nanoseconds of an epoch time.

use std::borrow::Cow;

/// Deeper lines are not read, which bounds the stack.
const MAX_DEPTH: usize = 64;
/// An array gives how many items it has, under its key with this added.
const LENGTH: &str = "length";

/// Every key of the line's object with its value, or nothing if the line holds no object.
pub fn fields(line: &str) -> Option<Vec<(String, String)>> {
    let mut fields = Vec::new();
    let mut cursor = Cursor::at_object(line)?;
    gather(&mut cursor, "", 0, &mut fields)?;
    cursor.is_at_end().then_some(fields)
}

fn gather(cursor: &mut Cursor, prefix: &str, depth: usize, fields: &mut Vec<(String, String)>) -> Option<()> {
    cursor.members(depth, |cursor, key| {
        let name = format!("{prefix}{}", unescaped(key).trim());
        match cursor.peek()? {
            b'{' => gather(cursor, &format!("{name}."), depth + 1, fields)?,
            b'[' => fields.push((format!("{name}.{LENGTH}"), cursor.items(depth + 1)?.to_string())),
            _ => fields.push((name, cursor.scalar()?)),
        }
        Some(())
    })
}

/// Picks the values of some keys out of lines.
pub struct Scanner {
    /// Each with its column.
    wanted: Vec<(String, usize)>,
    width: usize,
}

impl Scanner {
    pub fn new(names: &[String], columns: impl Iterator<Item = usize>) -> Self {
        let wanted: Vec<_> =
            columns.filter_map(|column| Some((names.get(column)?.clone(), column))).collect();
        Self { width: wanted.iter().map(|(_, column)| column + 1).max().unwrap_or(1), wanted }
    }

    /// The wanted values at their columns, or nothing if the line holds no object.
    pub fn cells(&self, line: &str) -> Option<Vec<String>> {
        let mut cells = Vec::new();
        cells.resize_with(self.width, String::new);
        let mut cursor = Cursor::at_object(line)?;
        self.pick(&mut cursor, b"", 0, &mut cells)?;
        cursor.is_at_end().then_some(cells)
    }

    /// `prefix` is the path to this object, with its closing point.
    fn pick(&self, cursor: &mut Cursor, prefix: &[u8], depth: usize, cells: &mut [String]) -> Option<()> {
        cursor.members(depth, |cursor, key| {
            let key = unescaped(key);
            let key = key.as_bytes().trim_ascii();
            let end = prefix.len() + key.len();
            let opening = cursor.peek()?;
            for (name, column) in &self.wanted {
                let name = name.as_bytes();
                let fits = match opening {
                    b'{' => name.get(end) == Some(&b'.'),
                    b'[' => name.get(end) == Some(&b'.') && &name[end + 1..] == LENGTH.as_bytes(),
                    _ => name.len() == end,
                };
                if !fits
                    || !name[prefix.len()..end].eq_ignore_ascii_case(key)
                    || !name[..prefix.len()].eq_ignore_ascii_case(prefix)
                {
                    continue;
                }
                match opening {
                    b'{' => self.pick(cursor, &name[..=end], depth + 1, cells)?,
                    b'[' => cells[*column] = cursor.items(depth + 1)?.to_string(),
                    _ => cells[*column] = cursor.scalar()?,
                }
                return Some(());
            }
            cursor.skip(depth + 1)
        })
    }
}

/// What stands between the quotes of a string.
#[derive(Clone, Copy)]
struct Quoted<'a> {
    text: &'a str,
    has_escapes: bool,
}

fn unescaped(quoted: Quoted<'_>) -> Cow<'_, str> {
    if !quoted.has_escapes {
        return quoted.text.into();
    }
    // nginx writes `\x22`, which JSON lacks.
    serde_json::from_str::<String>(&format!("\"{}\"", quoted.text)).map_or(quoted.text.into(), Cow::Owned)
}

struct Cursor<'a> {
    line: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    /// Passes over what a collector has put in front, but not over the remains of a torn line.
    fn at_object(line: &'a str) -> Option<Self> {
        let at = line.bytes().position(|byte| byte == b'{' || byte == b'"')?;
        (line.as_bytes()[at] == b'{').then_some(Self { line, at })
    }

    fn is_at_end(&self) -> bool {
        self.line.as_bytes()[self.at..].iter().all(|byte| *byte == b',' || byte.is_ascii_whitespace())
    }

    /// The next byte that is no white space.
    fn peek(&mut self) -> Option<u8> {
        loop {
            let byte = *self.line.as_bytes().get(self.at)?;
            if byte > b' ' {
                return Some(byte);
            }
            self.at += 1;
        }
    }

    fn take(&mut self) -> Option<u8> {
        let byte = self.peek()?;
        self.at += 1;
        Some(byte)
    }

    /// Reads an object. `value` is called with each key, and must read what follows it.
    fn members(
        &mut self,
        depth: usize,
        mut value: impl FnMut(&mut Self, Quoted<'a>) -> Option<()>,
    ) -> Option<()> {
        if self.take()? != b'{' || depth > MAX_DEPTH {
            return None;
        }
        if self.peek()? == b'}' {
            return self.take().map(drop);
        }
        loop {
            let key = self.string()?;
            if self.take()? != b':' {
                return None;
            }
            value(self, key)?;
            match self.take()? {
                // People leave a comma after the last member.
                b',' if self.peek()? == b'}' => return self.take().map(drop),
                b',' => {}
                b'}' => return Some(()),
                _ => return None,
            }
        }
    }

    /// Reads an array, and counts its items.
    fn items(&mut self, depth: usize) -> Option<usize> {
        if self.take()? != b'[' || depth > MAX_DEPTH {
            return None;
        }
        if self.peek()? == b']' {
            return self.take().map(|_| 0);
        }
        let mut count = 0;
        loop {
            self.skip(depth + 1)?;
            count += 1;
            match self.take()? {
                b',' => {}
                b']' => return Some(count),
                _ => return None,
            }
        }
    }

    #[inline]
    fn skip(&mut self, depth: usize) -> Option<()> {
        match self.peek()? {
            b'"' => self.string().map(drop),
            b'{' => self.skip_object(depth),
            b'[' => self.items(depth).map(drop),
            _ => self.word().map(drop),
        }
    }

    fn skip_object(&mut self, depth: usize) -> Option<()> {
        self.members(depth, |cursor, _| cursor.skip(depth + 1))
    }

    fn scalar(&mut self) -> Option<String> {
        if self.peek()? == b'"' {
            return Some(unescaped(self.string()?).trim().into());
        }
        let word = self.word()?;
        Some(if word == "null" { String::new() } else { word.into() })
    }

    /// A number, `true`, `false`, `null`, or Python's `NaN`.
    #[inline]
    fn word(&mut self) -> Option<&'a str> {
        let start = self.at;
        let is_in_word =
            |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'.' | b'-' | b'+');
        while self.line.as_bytes().get(self.at).is_some_and(is_in_word) {
            self.at += 1;
        }
        self.line.get(start..self.at).filter(|word| !word.is_empty())
    }

    #[inline]
    fn string(&mut self) -> Option<Quoted<'a>> {
        if self.take()? != b'"' {
            return None;
        }
        let bytes = self.line.as_bytes();
        let start = self.at;
        let mut has_escapes = false;
        loop {
            self.at += quote_or_backslash(bytes.get(self.at..)?)?;
            if bytes[self.at] == b'"' {
                self.at += 1;
                return Some(Quoted { text: self.line.get(start..self.at - 1)?, has_escapes });
            }
            has_escapes = true;
            self.at += 2;
        }
    }
}

/// Most strings end within a few bytes, where a call of `memchr` costs more than the search. So the first bytes are tested
/// eight at a time in a register.
#[inline]
fn quote_or_backslash(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    const SHORT: usize = 32;
    // Only a byte of 0 borrows into its top bit when 1 is taken from it. Bytes after the first such may be marked wrongly.
    let zero_bytes = |word: u64| word.wrapping_sub(ONES) & !word & (ONES << 7);
    let mut at = 0;
    while at < SHORT
        && let Some(&eight) = bytes[at..].first_chunk()
    {
        let word = u64::from_le_bytes(eight);
        let found =
            zero_bytes(word ^ (ONES * u64::from(b'"'))) | zero_bytes(word ^ (ONES * u64::from(b'\\')));
        if found != 0 {
            return Some(at + found.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    Some(at + memchr::memchr2(b'"', b'\\', &bytes[at..])?)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const LINE: &str = r#"{"a": {"b": "x\"}", "c": [1, {"d": []}]}, "ts": 1700000000.123456789, "e": null}"#;

    #[test]
    fn nested_keys_and_lengths_are_found_and_numbers_keep_their_digits() {
        let names = ["ts", "a.c.length", "A.b", "a.ts"].map(String::from);
        assert_eq!(
            Scanner::new(&names, 0..4).cells(LINE).unwrap(),
            ["1700000000.123456789", "2", "x\"}", ""]
        );
    }

    #[test]
    fn no_part_of_a_line_is_taken_for_a_whole_one() {
        for cut in 1..LINE.len() {
            assert_eq!(fields(&LINE[..cut]), None, "{cut}");
            assert_eq!(fields(&LINE[cut..]), None, "{cut}");
        }
    }

    proptest! {
        #[test]
        fn any_string_is_read_as_serde_writes_it(text in "[a-zä\"\\\\{},:]{0,70}") {
            let line = serde_json::json!({"first": text, "second": 1}).to_string();
            prop_assert_eq!(fields(&line).unwrap(), [("first".into(), text), ("second".into(), "1".into())]);
        }
    }
}
