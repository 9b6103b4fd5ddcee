//! How much a small file may unpack to.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use super::{Bytes, as_damage};
use crate::base::error::{Error, Result};

/// Any input may unpack to this much.
const FREE_BYTES: u64 = 256 << 20;
/// Beyond that, to this many times its size. Logs shrink to a twentieth, and tables full of zeros to a hundredth or two.
const MAX_RATIO: u64 = 500;

/// One account for all layers and files of an input, so that packing twice gains nothing.
#[derive(Clone, Default)]
pub struct Allowance {
    packed: Rc<Cell<u64>>,
    unpacked: Rc<Cell<u64>>,
}

impl Allowance {
    /// Counts the bytes of the input as it was given.
    pub fn earning<'a>(&self, inner: Bytes<'a>) -> Bytes<'a> {
        Box::new(Earning { inner, packed: self.packed.clone() })
    }

    /// Counts what a decoder of the format `what` puts out, and words its failures.
    pub fn spending<'a>(&self, what: &'static str, inner: Bytes<'a>) -> Bytes<'a> {
        Box::new(Spending { inner, what, allowance: self.clone() })
    }

    pub fn spend(&self, bytes: usize) -> Result<()> {
        self.unpacked.set(self.unpacked.get() + bytes as u64);
        if self.unpacked.get() <= FREE_BYTES.max(self.packed.get().saturating_mul(MAX_RATIO)) {
            return Ok(());
        }
        let free = FREE_BYTES >> 20;
        Err(Error::input(format!(
            "the file unpacks to more than the limit of {free} MiB and {MAX_RATIO} times its size"
        ))
        .help("if that is right, unpack it yourself, or pipe it in and give - as the file"))
    }
}

struct Earning<'a> {
    inner: Bytes<'a>,
    packed: Rc<Cell<u64>>,
}

impl Read for Earning<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.packed.set(self.packed.get() + length as u64);
        Ok(length)
    }
}

struct Spending<'a> {
    inner: Bytes<'a>,
    what: &'static str,
    allowance: Allowance,
}

impl Read for Spending<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer).map_err(|cause| as_damage(self.what, cause))?;
        self.allowance.spend(length).map_err(io::Error::other)?;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_larger_input_may_unpack_to_more() {
        let allowance = Allowance::default();
        allowance.spend(256 << 20).unwrap();
        assert!(allowance.spend(1).is_err());
        io::copy(&mut allowance.earning(Box::new(io::repeat(0).take(1 << 20))), &mut io::sink()).unwrap();
        allowance.spend(243 << 20).unwrap();
        assert!(allowance.spend(1 << 20).is_err());
    }
}
