//! Reads a signed UBL document, ours or a supplier's. Values and signature come from one tree, so what is shown is
//! what was checked.

mod decode;
mod document;
mod signature;
#[cfg(test)]
mod tests;
mod tree;

pub use self::decode::decode;
pub use self::document::{UblDocument, UblParty};
pub use self::signature::{SignatureCheck, SignatureStatus, verify};
pub use self::tree::{Node, Tree};
use crate::http::codes::codes;

codes! {
    pub UNREADABLE = 400 "dian_unreadable_file", "The file cannot be read", "No se puede leer el archivo";
    pub NOT_AN_INVOICE = 422 "dian_not_an_invoice",
        "The file is not an electronic invoice or note", "El archivo no es una factura ni una nota electrónica";
}
