//! A real S3 server on loopback: SeaweedFS, whose `weed` must be on `PATH`.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::ports::free_port;

const ACCESS_KEY_ID: &str = "legajo-test";
const SECRET_ACCESS_KEY: &str = "legajo-test-secret";
const PORT_FLAGS: [&str; 8] = [
    "s3.port",
    "master.port",
    "volume.port",
    "filer.port",
    "s3.port.grpc",
    "master.port.grpc",
    "volume.port.grpc",
    "filer.port.grpc",
];

/// Killed on drop.
pub struct Seaweed {
    command: Command,
    process: Child,
    /// In the order of [`PORT_FLAGS`].
    ports: [u16; 8],
    folder: TempDir,
}

impl Seaweed {
    /// Returns once the server takes writes. It has no bucket yet.
    pub fn start() -> Self {
        let arguments = "server -dir=. -master.telemetry=false -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3 -s3.ip.bind=127.0.0.1 \
                         -s3.port.iceberg=0 -master.volumeSizeLimitMB=1024 -volume.max=64";
        let settings = [
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY_ID),
            ("AWS_SECRET_ACCESS_KEY", SECRET_ACCESS_KEY),
            // Version 4.18 lacks these two, and would refuse them as flags.
            ("S3_PORT_LANCE", "0"),
            ("S3_AUTOCREATEBUCKET", "false"),
        ];
        Self::start_with(&Vec::from_iter(arguments.split(' ')), &settings)
    }

    /// Adds the ports and sockets to the arguments.
    pub fn start_with(arguments: &[impl AsRef<OsStr>], settings: &[(&str, &str)]) -> Self {
        for required in ["-master.telemetry=false", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"] {
            assert!(arguments.iter().any(|argument| argument.as_ref() == required), "SeaweedFS needs {required}");
        }
        let mut log = String::new();
        // Another process can take a port between its choice and its use.
        for _ in 0..3 {
            let mut seaweed = Self::spawn(arguments, settings);
            // The master assigns a file id only once the volume server has joined.
            if seaweed.becomes_ready("/dir/assign", "\"fid\"") {
                return seaweed;
            }
            log = seaweed.log();
        }
        panic!("SeaweedFS did not start:\n{log}");
    }

    pub fn endpoint(&self) -> String {
        format!("http://127.0.0.1:{}", self.ports[0])
    }

    /// The environment that makes Legajo keep its content here.
    pub fn settings(&self) -> Vec<(&'static str, String)> {
        vec![
            ("S3_BUCKET", "legajo".into()),
            ("S3_ENDPOINT", self.endpoint()),
            ("AWS_REGION", "us-east-1".into()),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY_ID.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET_ACCESS_KEY.into()),
            ("AWS_EC2_METADATA_DISABLED", "true".into()),
        ]
    }

    /// Ends it as a crash would.
    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    /// Starts it again, with its data and on its ports.
    pub fn resume(&mut self) {
        self.process = self.command.spawn().unwrap();
        // After a crash, a file id outside the bucket may never come although the bucket takes writes.
        let has_volume_server = self.becomes_ready("/dir/status", "\"PublicUrl\"");
        assert!(has_volume_server, "SeaweedFS did not start again:\n{}", self.log());
    }

    fn spawn(arguments: &[impl AsRef<OsStr>], settings: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let log = File::create(folder.path().join("log")).unwrap();
        let ports = PORT_FLAGS.map(|_| free_port());
        let mut command = Command::new("weed");
        command
            .arg("-logtostderr")
            .args(arguments)
            .args(["-s3.localSocket=s3.sock", "-filer.localSocket=filer.sock", "-volume.minFreeSpace=100MiB"])
            .args(PORT_FLAGS.iter().zip(ports).map(|(flag, port)| format!("-{flag}={port}")))
            .envs(settings.iter().copied())
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .current_dir(folder.path())
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        let process = command.spawn().expect("cannot run `weed`: scripts/test installs it");
        Self { command, process, ports, folder }
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    fn becomes_ready(&mut self, question_to_master: &str, wanted: &str) -> bool {
        let deadline = Instant::now() + Duration::from_secs(90);
        while Instant::now() < deadline && self.process.try_wait().unwrap().is_none() {
            if answer_has(self.ports[0], "/healthz", " 200 ") && answer_has(self.ports[1], question_to_master, wanted) {
                return true;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        false
    }
}

impl Drop for Seaweed {
    fn drop(&mut self) {
        self.kill();
        // No flag moves these sockets.
        for (flag, port) in PORT_FLAGS.iter().zip(self.ports) {
            if let Some(service) = flag.strip_suffix(".port.grpc") {
                let _ = fs::remove_file(format!("/tmp/seaweedfs-{service}-grpc-{port}.sock"));
            }
        }
    }
}

fn answer_has(port: u16, path: &str, wanted: &str) -> bool {
    let mut answer = String::new();
    let exchange = TcpStream::connect(("127.0.0.1", port)).and_then(|mut stream| {
        stream.set_read_timeout(Some(Duration::from_secs(5)))?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n").as_bytes())?;
        stream.read_to_string(&mut answer)
    });
    exchange.is_ok() && answer.contains(wanted)
}
