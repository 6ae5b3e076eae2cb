//! Every integration test, in one binary.

mod acl;
mod catalog;
mod conventions;
mod dian;
mod documents;
mod folders;
mod identity;
mod isolation;
mod lifecycle;
mod routes;
mod storage;
mod support;
