//! The folder tree.

mod archive;
mod model;
mod routes;
mod store;
mod trash;
mod tree;

pub use routes::routes;
pub use tree::{create, for_records};
