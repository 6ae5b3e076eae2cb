//! Every integration test, in one binary.

mod catalog;
mod routes;
mod support;
