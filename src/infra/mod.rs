//! Parts with no business rules.

pub mod blobs;
pub mod check_digit;
pub mod clock;
pub mod config;
pub mod csv;
pub mod db;
pub mod embedded_postgres;
pub mod jobs;
pub mod listener;
pub mod mail;
pub mod message;
pub mod metrics;
pub mod private_files;
pub mod random;
pub mod secrets;
pub mod text_enum;
