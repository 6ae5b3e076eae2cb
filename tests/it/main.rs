//! Every integration test, in one binary.

mod acl;
mod audit;
mod catalog;
mod conventions;
mod deployment;
mod dian;
mod documents;
mod folders;
mod identity;
mod import;
mod input_forms;
mod isolation;
mod lifecycle;
mod retention;
mod routes;
mod search;
mod storage;
mod support;
