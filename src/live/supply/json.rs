//! Supply from a field of a JSON endpoint.

use serde_json::Value;

use super::endpoint::JsonClient;
use super::{Source, units};
use crate::base::error::{Error, Result};
use crate::experiment::JsonSupply;

struct Json {
    client: JsonClient,
    field: String,
}

pub fn source(keys: &JsonSupply) -> Result<Box<dyn Source>> {
    Ok(Box::new(Json {
        client: JsonClient::new(&keys.endpoint)?,
        field: keys.field.clone().unwrap_or_default(),
    }))
}

/// `field` is a dotted path or a JSON pointer. A list counts as its length.
pub fn units_at(document: &Value, field: &str) -> Result<u32> {
    let pointer = if field.is_empty() || field.starts_with('/') {
        field.to_owned()
    } else {
        format!("/{}", field.replace('.', "/"))
    };
    let number = document.pointer(&pointer).and_then(|value| match value {
        Value::Array(items) => Some(items.len() as f64),
        Value::String(text) => text.trim().parse().ok(),
        other => other.as_f64(),
    });
    units(number.ok_or_else(|| Error::environment(format!("the answer has no number or list at {field:?}")))?)
}

impl Source for Json {
    fn read(&mut self) -> Result<u32> {
        match self.client.get(self.client.request.url.clone())? {
            (200..300, document) => units_at(&document, &self.field),
            (status, _) => Err(Error::environment(format!(
                "{} answered with status {status}",
                self.client.request.origin
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_texts_and_lists_count_but_absence_does_not() {
        let document = serde_json::json!({"a": [{"n": 3}, {"n": "0"}], "half": 1.5, "none": null});
        let read = |field| units_at(&document, field).ok();
        assert_eq!(
            ["a.0.n", "/a/1/n", "a", "half", "none", "b"].map(read),
            [Some(3), Some(0), Some(2), None, None, None]
        );
    }
}
