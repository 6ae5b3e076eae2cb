//! Every integration test, in one binary.

mod catalog;
mod dian;
mod routes;
mod support;
