//! Remembers every secret that passes through a test, and looks for them in all logs, replies, events and jobs.

use std::collections::BTreeSet;
use std::sync::Mutex;

use aho_corasick::AhoCorasick;
use base64::Engine;
use serde_json::Value;
use sqlx::ConnectOptions;

use super::run::{DATABASES, LOGS};
use super::{Server, sha256_hex};

/// The only places where a reply may carry a secret.
const ISSUED: [&str; 10] = [
    "downloadUrl",
    "qrCode",
    "shareUrl",
    "accessToken",
    "refreshToken",
    "token",
    "key",
    "secret",
    "otpauthUrl",
    "recoveryCodes",
];
const SENT: [&str; 7] =
    ["password", "passphrase", "currentPassword", "newPassword", "softwarePin", "technicalKey", "certBase64"];
/// A shorter value could turn up by chance.
const SHORTEST: usize = 12;
/// One test sends its example passwords, which are no secret.
const PUBLISHED: &str = include_str!("../../../openapi/openapi.json");

static SECRETS: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
static REPLIES: Mutex<String> = Mutex::new(String::new());

pub fn remember(secret: &str) {
    if secret.len() >= SHORTEST && !PUBLISHED.contains(secret) {
        SECRETS.lock().unwrap().insert(secret.chars().take(400).collect());
    }
}

pub fn note_request(body: &Value) {
    take_secrets(&mut body.clone(), &SENT);
}

/// Only the answer to a successful POST may issue a secret.
pub fn note_reply(body: &Value, may_issue: bool) {
    let mut rest = body.clone();
    take_secrets(&mut rest, if may_issue { &ISSUED } else { &[] });
    REPLIES.lock().unwrap().push_str(&format!("{rest}\n"));
}

/// Only at the top level and in an `invitation`, so a secret inside a list or an audit event is still found.
fn take_secrets(body: &mut Value, names: &[&str]) {
    let Some(fields) = body.as_object_mut() else { return };
    for secret in names.iter().filter_map(|name| fields.remove(*name)) {
        let values = secret.as_array().cloned().unwrap_or_else(|| vec![secret]);
        values.iter().filter_map(Value::as_str).for_each(remember);
    }
    fields.get_mut("invitation").into_iter().for_each(|invitation| take_secrets(invitation, names));
}

/// Each secret, its hash in the forms that a careless program would print, and any password hash.
fn search(secrets: &BTreeSet<String>, places: &[(String, String)]) -> Vec<String> {
    let forms = secrets.iter().flat_map(|secret| {
        let hash = hex::decode(sha256_hex(secret.as_bytes())).unwrap();
        let listed = serde_json::to_string(&hash).unwrap();
        [
            secret.clone(),
            hex::encode(&hash),
            base64::prelude::BASE64_STANDARD.encode(&hash),
            format!("{hash:?}"),
            listed,
        ]
    });
    let finder = AhoCorasick::new(forms.chain(["$argon2".to_owned()])).unwrap();
    let lines = places.iter().flat_map(|(place, text)| text.lines().map(move |line| (place, line)));
    lines
        .filter_map(|(place, line)| Some(format!("{place} has `{}`: {line:.400}", &line[finder.find(line)?.range()])))
        .take(20)
        .collect()
}

pub(super) async fn scan_whole_run(shared: &Server) -> Vec<String> {
    let mut places = vec![("a reply".to_owned(), REPLIES.lock().unwrap().clone())];
    for log in LOGS.lock().unwrap().iter() {
        places.push(("a log".to_owned(), String::from_utf8_lossy(&std::fs::read(log).unwrap()).into_owned()));
    }
    let databases = DATABASES.lock().unwrap().clone();
    for name in databases {
        let mut connection = shared.superuser().database(&name).connect().await.unwrap();
        let rows = "SELECT to_json(e)::text FROM audit_events e UNION ALL SELECT to_json(j)::text FROM jobs j";
        match sqlx::query_scalar::<_, String>(rows).fetch_all(&mut connection).await {
            Ok(rows) => places.push(("an audit event or job".to_owned(), rows.join("\n"))),
            // The database of a start that was refused has no tables.
            Err(error) => assert_eq!(error.as_database_error().unwrap().code().unwrap(), "42P01"),
        }
    }
    search(&SECRETS.lock().unwrap(), &places)
}

#[test]
fn the_scan_finds_a_secret_its_hash_and_a_password_hash() {
    let secrets = BTreeSet::from(["lgk_planted_secret".to_owned()]);
    let log =
        format!("clean\nsaw lgk_planted_secret\nsaw \\x{}\nsaw $argon2id$v=19", sha256_hex(b"lgk_planted_secret"));
    assert_eq!(search(&secrets, &[("log".to_owned(), log)]).len(), 3);
}
