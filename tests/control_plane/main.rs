//! Tests against Kubernetes' real API server and controllers: `cargo test --test control_plane -- --ignored`.
//! `.ci/build-control-plane` builds those.

mod applying;
mod cluster;
mod pinning;
mod site;
#[path = "../support/mod.rs"]
mod support;
mod watching;
