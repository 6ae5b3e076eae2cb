//! Writing XML in canonical form, and reading XML that others wrote.

mod reader;
mod writer;

pub use self::reader::{Element, one_line, parse, with_line_feeds};
pub use self::writer::{Xml, can_hold, with_namespaces};
