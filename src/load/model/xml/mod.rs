//! LIMBO's file format.

mod document;
mod rate_file;
mod read;
mod write;

pub use read::read;
pub use write::write;

/// The only namespace that LIMBO loads.
const NAMESPACE: &str = "http://descartes.tools/dlim/0.1";
/// In use until late 2014, with the same classes.
const OLD_NAMESPACE: &str = "http://sdq.ipd.uka.de/dlimm/0.1";
const XMI: &str = "http://www.omg.org/XMI";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
