//! Tests with outside programs, on loopback: `cargo test --test outside -- --ignored`. Each fails if its program
//! is missing.

mod browser;
mod clock;
mod envoy;
mod grpc;
mod haproxy;
mod manifests;
mod mpi;
mod nginx;
mod python;
#[path = "../support/mod.rs"]
mod support;
mod two_services;
