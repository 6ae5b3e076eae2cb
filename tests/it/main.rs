//! Every integration test, in one binary.

mod catalog;
mod conventions;
mod dian;
mod documents;
mod identity;
mod isolation;
mod lifecycle;
mod routes;
mod storage;
mod support;
