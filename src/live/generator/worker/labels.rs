//! Short names for requests that have none of their own, so that a result can say which of them failed.

use std::collections::BTreeMap;

use crate::base::secrets::scrub;
use crate::live::generator::request::Request;

/// A log may have any number of paths. Those that come after so many others are counted together.
const MOST_LABELS: usize = 200;
const MOST_SEGMENTS: usize = 8;
const LONGEST_WORD: usize = 20;

/// Such as `GET /api/v1/items/*`. Ids and anything that may be a secret give way to `*`, and the query is left out.
fn label_of(request: &Request) -> String {
    let is_word = |segment: &str| {
        let is_version = matches!(segment.as_bytes(), [b'v', b'0'..=b'9']);
        let is_plain = |letter: char| letter.is_ascii_lowercase() || "-_.".contains(letter);
        is_version || (segment.len() <= LONGEST_WORD && segment.chars().all(is_plain))
    };
    let path = scrub(request.url.path());
    let segments = path.split('/').take(1 + MOST_SEGMENTS);
    let shown: Vec<&str> = segments.map(|segment| if is_word(segment) { segment } else { "*" }).collect();
    format!("{} {}", request.method, shown.join("/"))
}

pub fn count(counts: &mut BTreeMap<String, u64>, request: &Request) {
    let mut label = label_of(request);
    if counts.len() >= MOST_LABELS && !counts.contains_key(&label) {
        label = "other paths".into();
    }
    *counts.entry(label).or_default() += 1;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::generator::request::parse_url;

    #[test]
    fn a_label_keeps_its_words_and_nothing_that_may_be_secret() {
        let url = parse_url(
            "http://me:pw@h/api/v1/items/42/cart;jsessionid=x/abcdefghijklmnopqrstuvwxyz/kXqP?key=k",
        );
        let request = Request::new(
            http::Method::PUT,
            url.unwrap(),
            Default::default(),
            Default::default(),
            Default::default(),
            Default::default(),
        );
        assert_eq!(label_of(&request.unwrap()), "PUT /api/v1/items/*/*/*/*");
    }
}
