//! Running Poppler and Tesseract. Files reach them through pipes and never touch the disk.

use std::ffi::OsString;
use std::io::{ErrorKind, Read, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use super::TextStatus;

const LARGEST_OUTPUT: u64 = 16 << 20;
const LONGEST_COMPLAINT: u64 = 64 << 10;

pub struct Tools {
    pub path: OsString,
    /// No further page of a scan is started after this, so that those already read are not lost.
    pub last_page_at: Instant,
}

/// Whole signatures only: Tesseract takes what it does not recognize for a list of files to open.
pub fn is_image(file: &[u8]) -> bool {
    let signatures: [&[u8]; 6] = [b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF87a", b"GIF89a"];
    let is_webp = file.starts_with(b"RIFF") && file.get(8..12) == Some(b"WEBP");
    file.len() > 12 && (is_webp || signatures.iter().any(|signature| file.starts_with(signature)))
}

impl Tools {
    pub fn recognize(&self, image: &[u8]) -> Result<String, TextStatus> {
        let text = self.run("tesseract", &["stdin", "stdout", "-l", "spa+eng"], image)?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    pub fn has(&self, program: &str) -> bool {
        std::env::split_paths(&self.path).any(|folder| folder.join(program).is_file())
    }

    /// What the program prints, up to a limit at which it is stopped.
    pub fn run(&self, program: &str, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>, TextStatus> {
        let mut command = Command::new(program);
        command.args(arguments).env_clear().env("PATH", &self.path).env("OMP_THREAD_LIMIT", "1");
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.map_err(|error| match error.kind() {
            ErrorKind::NotFound => TextStatus::ToolMissing,
            _ => TextStatus::Failed,
        })?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut stdin), Some(stdout), Some(mut stderr)) = pipes else { return Err(TextStatus::Failed) };
        let (mut output, mut complaint) = (Vec::new(), Vec::new());
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            scope.spawn(|| {
                stderr.by_ref().take(LONGEST_COMPLAINT).read_to_end(&mut complaint)?;
                std::io::copy(&mut stderr, &mut std::io::sink())
            });
            if !stdout.take(LARGEST_OUTPUT).read_to_end(&mut output).is_ok_and(|read| (read as u64) < LARGEST_OUTPUT) {
                let _ = child.kill();
            }
        });
        let exit = child.wait().map_err(|_| TextStatus::Failed)?;
        let complaint = String::from_utf8_lossy(&complaint);
        match exit.code() {
            _ if exit.success() || output.len() as u64 == LARGEST_OUTPUT => Ok(output),
            Some(_) if complaint.contains("Incorrect password") => Err(TextStatus::Encrypted),
            Some(_) if complaint.contains("Could not initialize tesseract") => Err(TextStatus::ToolMissing),
            Some(_) => Err(TextStatus::Damaged),
            None => Err(TextStatus::of_crash(exit)),
        }
    }
}
