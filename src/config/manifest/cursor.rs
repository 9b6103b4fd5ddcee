//! Takes a query or a formula apart from left to right. White space between its parts is passed over.

pub struct Cursor<'a> {
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text.trim_start() }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start();
        taken
    }

    /// Moves past a mark or a whole word, if that comes next.
    pub fn eat(&mut self, wanted: &str) -> bool {
        let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
        let is_next = self
            .rest
            .strip_prefix(wanted)
            .is_some_and(|after| !(wanted.ends_with(is_letter) && after.starts_with(is_letter)));
        if is_next {
            self.take(wanted.len());
        }
        is_next
    }

    /// A name, which may also hold the `marks`.
    pub fn word(&mut self, marks: &str) -> Option<&'a str> {
        if !self.rest.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') {
            return None;
        }
        let is_part = |letter: char| letter.is_alphanumeric() || letter == '_' || marks.contains(letter);
        Some(self.take(self.rest.find(|letter| !is_part(letter)).unwrap_or(self.rest.len())))
    }

    /// Without a sign.
    pub fn number(&mut self) -> Option<f64> {
        let mut length = 0;
        let mut previous = ' ';
        for letter in self.rest.chars() {
            let is_of_exponent =
                (length > 0 && "eE".contains(letter)) || ("eE".contains(previous) && "+-".contains(letter));
            if !(letter.is_ascii_digit() || letter == '.' || (length > 0 && letter == '_') || is_of_exponent)
            {
                break;
            }
            length += 1;
            previous = letter;
        }
        let number = self.rest[..length].replace('_', "").parse().ok()?;
        self.take(length);
        Some(number)
    }

    /// The text before the next `end`, which is passed too.
    pub fn until(&mut self, end: char) -> Option<&'a str> {
        let taken = self.take(self.rest.find(end)?);
        self.take(end.len_utf8());
        Some(taken)
    }
}
