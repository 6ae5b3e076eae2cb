//! Every integration test, in one binary.

mod acl;
mod audit;
mod backup;
mod catalog;
mod clients;
mod console;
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
#[cfg(target_os = "linux")]
mod limits;
mod monitoring;
mod overload;
mod retention;
mod routes;
mod search;
mod storage;
mod support;
mod webhooks;
