//! The built-in service on real sockets.

mod server;
mod service;

pub use server::{Server, listen, serve_http};
pub use service::{CLASS_HEADER, LiveService, WORK_HEADER};
