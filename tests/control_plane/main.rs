//! Tests against Kubernetes' real API server and controllers: `cargo test --test control_plane -- --ignored`.
//! `.ci/build-control-plane` builds those. The tests of `fidelity` use recordings, and need nothing.

mod applying;
mod cluster;
mod fidelity;
mod pinning;
mod recorded;
mod rolling;
mod site;
#[path = "../support/mod.rs"]
mod support;
mod watching;
