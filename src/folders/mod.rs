//! The folder tree.

mod archive;
mod model;
mod routes;
mod store;
mod trash;
mod tree;

pub use archive::{Directory, Writer as ZipWriter, with_extension_of};
pub use routes::routes;
pub use tree::{DEEPEST, create, for_records};
