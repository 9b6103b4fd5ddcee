//! A setting that takes one path or several.

use std::path::PathBuf;

use super::{Given, Key, Shape, Value};
use crate::base::error::Result;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Paths(pub Vec<PathBuf>);

impl Value for Paths {
    fn shape() -> Shape {
        PathBuf::shape()
    }

    fn read(given: &Given, key: &Key) -> Result<Self> {
        match given {
            Given::List(items) if items.is_empty() => Err(key.must("name at least one file or folder")),
            Given::List(_) => Vec::read(given, key).map(Self),
            _ => Ok(Self(vec![PathBuf::read(given, key)?])),
        }
    }

    fn write(&self) -> Option<Given> {
        match &self.0[..] {
            [only] => only.write(),
            _ => self.0.write(),
        }
    }
}
