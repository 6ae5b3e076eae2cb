//! Legajo: documents and DIAN electronic invoicing for many companies on one installation.
//!
//! The product's interfaces are its HTTP API and its command line. This library exists for the binary.

mod acl;
mod app;
mod audit;
mod backup;
mod cli;
mod console;
mod demo;
mod dian;
mod documents;
mod folders;
mod http;
mod identity;
mod infra;
mod platform;
mod rbac;
mod retention;
mod search;
mod sharing;
mod tenants;
mod webhooks;

pub use cli::run;

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(2027), failure_persistence: None, ..Config::default() }
}
