//! Who may do what with a document or a folder. Every operation on one takes a handle from this module.

mod check;
mod explain;
pub mod grants;
mod handle;
mod reach;
mod rights;
mod routes;
mod rule;
mod short_form;
mod store;

pub use check::{DOCUMENT_LOCKED, destination, document, folder, read_document, whole_subtree};
pub use handle::{
    DocumentHandle, Download, Edit, FileInto, FolderHandle, Govern, GovernTrashed, Inspect, Operation, Prepare, Remove,
    See,
};
pub use reach::{Reach, restrict_many_to, restrict_to};
pub use routes::routes;
pub use rule::{Level, Right};
pub use short_form::{Acl, AclInput, DIRECT_GRANTS, GrantRecord, replace_lists};
pub use store::{Selection, hold_tree, lock_tree};
