//! A real SMTP server on loopback: Python's aiosmtpd, which stores each message in a Maildir.

use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command};

use serde_json::Value;

use super::{eventually, leaks, scratch_folder, text};

/// Python's own mail parser judges what we sent.
const READ_MAILDIR: &str = "
import email, email.policy, json, pathlib, sys
paths = sorted(pathlib.Path(sys.argv[1]).glob('new/*'), key=lambda path: path.stat().st_mtime_ns)
mails = [email.message_from_bytes(path.read_bytes(), policy=email.policy.default) for path in paths]
print(json.dumps([{'to': m['X-RcptTo'], 'subject': m['Subject'], 'text': m.get_body().get_content(),
                   'files': [file.get_content().hex() for file in m.iter_attachments()]} for m in mails]))
";

/// Stops when dropped.
pub struct Smtp {
    port: u16,
    maildir: PathBuf,
    process: Option<Child>,
}

impl Smtp {
    pub async fn start() -> Self {
        let mut smtp = Self::not_yet_running();
        smtp.run().await;
        smtp
    }

    pub fn not_yet_running() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { port, maildir: scratch_folder().join("mail"), process: None }
    }

    pub async fn run(&mut self) {
        let listen = format!("127.0.0.1:{}", self.port);
        let mut command = Command::new("aiosmtpd");
        command.args(["--nosetuid", "--listen", &listen, "--class", "aiosmtpd.handlers.Mailbox"]).arg(&self.maildir);
        self.process = Some(command.spawn().expect("aiosmtpd must be on PATH"));
        eventually("the SMTP server listens", async || TcpStream::connect(&listen).ok()).await;
    }

    pub fn settings(&self) -> [(&'static str, String); 2] {
        [
            ("SMTP_URL", format!("smtp://127.0.0.1:{}", self.port)),
            ("SMTP_FROM", "Legajo <legajo@example.com>".to_owned()),
        ]
    }

    /// The mails that have arrived for an address, oldest first, each with `subject`, `text` and `files` in hex.
    pub fn mails_to(&self, address: &str) -> Vec<Value> {
        let output = Command::new("python3").args(["-c", READ_MAILDIR]).arg(&self.maildir).output().unwrap();
        let mails: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
        mails.into_iter().filter(|mail| mail["to"] == address).collect()
    }

    /// Waits for the address's `nth` mail, counted from 1, and returns the token in it.
    pub async fn token(&self, address: &str, nth: usize) -> String {
        let mail = eventually("the mail arrives", async || self.mails_to(address).into_iter().nth(nth - 1)).await;
        let token = text(&mail["text"]).lines().find(|line| line.starts_with("lg")).unwrap().to_owned();
        leaks::remember(&token);
        token
    }
}

impl Drop for Smtp {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}
