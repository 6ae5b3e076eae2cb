//! Parts with no business rules.

pub mod message;
pub mod text_enum;
