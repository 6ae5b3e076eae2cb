//! Parts with no business rules.

pub mod blobs;
pub mod config;
pub mod embedded_postgres;
pub mod listener;
pub mod mail;
pub mod message;
pub mod private_files;
pub mod secrets;
pub mod text_enum;
