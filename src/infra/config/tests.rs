use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::os::unix::fs::PermissionsExt;

use secrecy::ExposeSecret;

use super::*;

const KEY_HEX: &str = "fbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfbfb";
const EXTERNAL: [(&str, &str); 3] = [
    ("DATABASE_URL", "postgres://app:p%40ss@localhost/legajo"),
    ("JWT_SECRET", KEY_HEX),
    ("DIAN_CERT_ENCRYPTION_KEY", KEY_HEX),
];
const S3: [(&str, &str); 3] = [("S3_BUCKET", "files"), ("AWS_ACCESS_KEY_ID", "id"), ("AWS_SECRET_ACCESS_KEY", "key")];

fn source(settings: &[&[(&str, &str)]]) -> Source {
    Source::new(settings.concat().into_iter().map(|(name, value)| (name.into(), value.into())), HashMap::new())
}

fn refusal(settings: &[&[(&str, &str)]]) -> String {
    format!("{:#}", Config::read(&source(settings)).err().expect("the settings were accepted"))
}

fn embedded(data_dir: &Path) -> Result<Config> {
    Config::read(&source(&[&[("LEGAJO_DATA_DIR", data_dir.to_str().unwrap())]]))
}

#[test]
fn defaults_apply() {
    let config = Config::read(&source(&[&EXTERNAL])).unwrap();
    assert_eq!(config.listen.to_string(), "127.0.0.1:8080");
    assert_eq!(config.data_dir, std::env::current_dir().unwrap().join("data"));
    assert_eq!((config.database_pool_size, config.max_upload_bytes), (16, 53_687_091_200));
    assert_eq!(config.rate_limit, NonZeroU32::new(200));
    assert_eq!(config.dian.habilitacion.host_str(), Some("vpfe-hab.dian.gov.co"));
    assert!(matches!(config.storage, StorageConfig::Disk { root } if root == config.data_dir.join("content")));
}

#[test]
fn values_are_taken_as_people_write_them() {
    let settings = [
        ("LEGAJO_LISTEN", " localhost:0\r"),
        ("LEGAJO_RATE_LIMIT", "0"),
        ("LEGAJO_ADMIN_EMAIL", "Admin@Example.com"),
        ("LEGAJO_TRUSTED_PROXIES", "10.0.0.0/8, ::1,"),
        ("SMTP_URL", "smtps://user:secret@localhost"),
        ("SMTP_FROM", "Facturación <legajo@example.com>"),
        (
            "DIAN_CERT_ENCRYPTION_OLD_KEYS",
            "+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/s=, -_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_s",
        ),
    ];
    let config = Config::read(&source(&[&EXTERNAL, &settings])).unwrap();
    assert_eq!(config.listen.to_string(), "127.0.0.1:0");
    assert_eq!(config.rate_limit, None);
    assert_eq!(config.admin_email.unwrap(), "admin@example.com");
    assert_eq!(config.trusted_proxies, ["10.0.0.0/8".parse().unwrap(), "::1/128".parse::<IpNet>().unwrap()]);
    assert_eq!(config.mail.unwrap().from.name.unwrap(), "Facturación");
    let old_keys: Vec<_> = config.encryption_keys.old.iter().map(|key| *key.expose_secret()).collect();
    assert_eq!(old_keys, [[0xfb; 32]; 2]);
    let DatabaseConfig::External { server_password, .. } = config.database else { panic!("not external") };
    assert_eq!(server_password.unwrap().expose_secret(), "p@ss");
}

#[test]
fn the_environment_wins_unless_it_is_empty() {
    let file = ["A", "B", "C"].map(|name| (name.to_owned(), "file".to_owned()));
    let source = Source::new([("A".into(), "environment".into()), ("B".into(), " ".into())], file.into());
    let values = ["A", "B", "C", "D"].map(|name| source.get(name, parse::text::<String>).unwrap().unwrap_or_default());
    assert_eq!(values, ["environment", "file", "file", ""]);
}

#[test]
fn a_bad_value_is_refused_by_name_and_not_repeated() {
    for (name, value) in [
        ("LEGAJO_LISTEN", "hunter2"),
        ("DATABASE_URL", "mysql://app:hunter2@localhost/legajo"),
        ("DATABASE_URL", "postgres://app:12#hunter2@localhost/legajo"),
        ("DATABASE_ADMIN_URL", "postgres://localhost/legajo?sslmode=hunter2"),
        ("JWT_SECRET", "hunter2"),
        ("DIAN_CERT_ENCRYPTION_KEY", &KEY_HEX[..48]),
        ("DIAN_CERT_ENCRYPTION_OLD_KEYS", "hunter2"),
        ("DIAN_URL_PRODUCCION", "localhost:9000"),
        ("S3_BUCKET", "s3://files"),
        ("SMTP_URL", "smtp://user:hunter2@localhost?tls=yes"),
        ("LEGAJO_SWEEP_SECONDS", "-5"),
        ("LEGAJO_MAX_UPLOAD_BYTES", "50GB"),
        ("LEGAJO_TRUSTED_PROXIES", "10.0.0.0/33"),
        ("LEGAJO_LOG", "verbose"),
    ] {
        let error = refusal(&[&EXTERNAL, &[(name, value)]]);
        assert!(error.starts_with(&format!("{name} must be ")), "{error}");
        assert!(!error.contains(value) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_setting_that_needs_another_says_which() {
    assert!(refusal(&[&EXTERNAL[..1]]).starts_with("JWT_SECRET is required"));
    assert!(refusal(&[&EXTERNAL[..2]]).starts_with("DIAN_CERT_ENCRYPTION_KEY is required"));
    assert!(refusal(&[&[("DATABASE_ADMIN_URL", "postgres://localhost")]]).contains("needs DATABASE_URL"));
    assert!(refusal(&[&EXTERNAL, &S3[..2]]).contains("needs AWS_SECRET_ACCESS_KEY"));
    assert!(refusal(&[&EXTERNAL, &[("S3_ENDPOINT", "http://localhost")]]).contains("needs S3_BUCKET"));
    assert!(refusal(&[&EXTERNAL, &[("SMTP_URL", "smtp://localhost")]]).contains("needs SMTP_FROM"));
}

#[test]
fn starts_that_race_share_the_same_private_secrets() {
    let parent = tempfile::tempdir().unwrap();
    let data_dir = parent.path().join("data");
    let secrets = || {
        let config = embedded(&data_dir).unwrap();
        (config.jwt_secret.expose_secret().to_owned(), hex::encode(config.encryption_keys.current.expose_secret()))
    };
    let seen = std::thread::scope(|scope| [(); 8].map(|()| scope.spawn(secrets)).map(|start| start.join().unwrap()));
    assert_eq!(BTreeSet::from(seen.clone()), BTreeSet::from([secrets()]));
    assert_ne!(seen[0].0, seen[0].1);

    let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&data_dir), 0o700);
    assert_eq!(
        fs::read_dir(&data_dir).unwrap().map(|file| mode(&file.unwrap().path())).collect::<Vec<_>>(),
        [0o600; 2]
    );
}

#[test]
fn a_damaged_key_file_is_never_replaced() {
    let data_dir = tempfile::tempdir().unwrap();
    let path = data_dir.path().join("encryption-key");
    fs::write(&path, "abc").unwrap();
    assert!(embedded(data_dir.path()).err().unwrap().to_string().contains("encryption-key is damaged"));
    assert_eq!(fs::read_to_string(path).unwrap(), "abc");
}

#[test]
fn the_example_file_names_exactly_the_settings_that_are_read() {
    let source = source(&[&EXTERNAL, &S3]);
    Config::read(&source).unwrap();
    let example = env_file::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".env.example")).unwrap();
    assert_eq!(example.keys().map(String::as_str).collect::<BTreeSet<_>>(), *source.asked.borrow());
    assert!(example.values().all(String::is_empty), "a copy of the example must change nothing");
}
