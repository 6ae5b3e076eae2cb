//! The tests run the real binary and talk to it as a client would.
//!
//! Most share one server and make a company of their own in it. One that needs other settings, a second replica or
//! a crash takes a [`Setup`], which has its own database.

mod bucket;
mod client;
mod company;
pub mod dian_stand_in;
mod files;
pub mod gate;
pub mod leaks;
pub mod ports;
pub mod postgres;
mod python;
mod run;
pub mod seaweed;
mod server;
pub mod smtp;

use std::time::{Duration, Instant};

pub use client::{Call, Client, Reply, file_form, id_of, text};
pub use company::{Company, PASSWORD, unique, unique_email};
pub use files::unzip;
pub use python::python;
pub use run::{DEAD_END, scratch_folder};
pub use server::{PLATFORM_EMAIL, PLATFORM_PASSWORD, Server, Setup};

/// Waits for something that happens in the background. The deadline only keeps a failure from hanging.
pub async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        if let Some(found) = check().await {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(40)).await;
    }
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, bytes))
}
