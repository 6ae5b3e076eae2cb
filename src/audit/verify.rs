//! Checking a log, in the database or in an export.

use std::io::{BufRead, Read};

use anyhow::{Context, bail, ensure};
use encoding_rs::{Encoding, UTF_8};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Notary;
use super::canonical::FORMAT;
use super::chain::{Tampering, Walk};
use super::chain_store::{self, Loose};
use super::checkpoint::Checkpoint;
use super::store::AuditEvent;
use crate::http::ApiResult;
use crate::infra::db::TenantDb;
use crate::infra::message::Language;

const LONGEST_LINE: u64 = 64 << 20;

#[derive(Serialize, ToSchema)]
#[schema(as = AuditVerification)]
pub struct Verification {
    valid: bool,
    /// Sealed events that were read before any problem.
    checked: i64,
    /// Events that wait for the next sweep.
    unsealed: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<AuditProblem>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditProblem {
    #[schema(inline)]
    pub kind: Tampering,
    detail: String,
    /// The event at which the problem shows.
    event_id: Option<Uuid>,
}

type Finding = Option<(Tampering, Option<Uuid>)>;

impl Notary {
    pub async fn verify(&self, db: &TenantDb, language: Language) -> ApiResult<Verification> {
        let last = chain_store::latest_checkpoint(&mut db.begin().await?).await?;
        let mut walk = Walk::new();
        let found = match follow(db, &mut walk, last.as_ref().map_or(0, |last| last.size)).await? {
            None => self.check_end(db, last.as_ref()).await?.map(|kind| (kind, None)),
            found => found,
        };
        let Loose { waiting, stray, vanished } = chain_store::loose_ends(&mut db.begin().await?).await?;
        let found = found.or(stray.map(|_| (Tampering::Inserted, stray)));
        let problem = found.or(vanished.map(|_| (Tampering::Deleted, vanished))).map(|(kind, event_id)| AuditProblem {
            kind,
            detail: kind.explanation().text(language).to_owned(),
            event_id,
        });
        Ok(Verification { valid: problem.is_none(), checked: walk.chain.size, unsealed: waiting, problem })
    }

    async fn check_end(&self, db: &TenantDb, last: Option<&Checkpoint>) -> ApiResult<Option<Tampering>> {
        if let Some(last) = last
            && !self.trusts(last).await?
        {
            return Ok(Some(Tampering::ForgedCheckpoint));
        }
        let has_later_copy = self.has_reached(db.tenant_id(), last.map_or(1, |last| last.number + 1)).await?;
        // A checkpoint is committed before it is copied, so one that is merely new is in the database by now.
        let is_cut = has_later_copy && chain_store::latest_checkpoint(&mut db.begin().await?).await?.as_ref() == last;
        Ok(is_cut.then_some(Tampering::Truncated))
    }
}

async fn follow(db: &TenantDb, walk: &mut Walk, size: i64) -> sqlx::Result<Finding> {
    while walk.chain.size < size {
        let links = chain_store::links(&mut db.begin().await?, walk.chain.size, size).await?;
        if links.is_empty() {
            return Ok(Some((Tampering::Truncated, None)));
        }
        for link in links {
            if let Err(kind) = walk.step(&link.seal, link.event.as_ref()) {
                return Ok(Some((kind, Some(link.event_id))));
            }
        }
    }
    Ok(None)
}

/// Returns a sentence about a sound export, and fails with the problem of any other.
pub fn verify_export(mut file: impl BufRead, public_key: &str) -> anyhow::Result<String> {
    // Decoding it would raise false alarms: the shell that writes UTF-16 has often garbled the accents as well.
    ensure!(
        Encoding::for_bom(file.fill_buf()?).is_none_or(|(encoding, _)| encoding == UTF_8),
        "the file was converted to UTF-16, as PowerShell's `>` does; download it again with `curl -o`"
    );
    let (mut walk, mut line, mut has_ended) = (Walk::new(), Vec::new(), false);
    for number in 1_u64.. {
        line.clear();
        if file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)? == 0 {
            break;
        }
        let json = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
        if !json.is_empty() {
            has_ended = check_line(&mut walk, json).with_context(|| format!("line {number}"))?;
        }
    }
    let Some(last) = walk.last_checkpoint.filter(|_| has_ended) else { return Err(named(Tampering::Truncated)) };
    if !last.public_key.eq_ignore_ascii_case(public_key) {
        return Err(named(Tampering::ForgedCheckpoint).context(format!("the export is signed by {}", last.public_key)));
    }
    Ok(format!("The log is intact: {} events of tenant {}, sealed at {}.", last.size, last.tenant_id, last.signed_at))
}

/// Returns whether the line is a signed end.
fn check_line(walk: &mut Walk, json: &[u8]) -> anyhow::Result<bool> {
    let event: AuditEvent = serde_json::from_slice(json).context("not an audit event in JSON Lines")?;
    let Some(seal) = &event.seal else { bail!("the event has no seal; export with format=jsonl and no filter") };
    let format = seal.checkpoint.as_ref().map_or(FORMAT, |checkpoint| checkpoint.format);
    ensure!(format == FORMAT, "this version of Legajo cannot read format {format}");
    walk.step(seal, Some(&event)).map_err(named)?;
    Ok(seal.checkpoint.as_ref().zip(seal.end.as_ref()).is_some_and(|(last, end)| last.ends_export(end)))
}

fn named(kind: Tampering) -> anyhow::Error {
    anyhow::anyhow!("{kind}: {}", kind.explanation())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::canonical::{self, tests::EXAMPLE};
    use super::super::chain::{Chain, Seal};
    use super::super::checkpoint::SigningKey;
    use super::*;

    fn key(seed: u8) -> SigningKey {
        SigningKey::from_seed(&[seed; 32]).unwrap()
    }

    /// Six events, with a checkpoint after every second one.
    fn export(seeds: [u8; 3]) -> Vec<String> {
        let (mut chain, mut last) = (Chain::at(None), None);
        Vec::from_iter((1..=6).map(|position: i64| {
            let mut event: AuditEvent = serde_json::from_str(EXAMPLE).unwrap();
            event.id = Uuid::from_u128(position as u128);
            let (digest, key) = (canonical::digest(&event).unwrap(), key(seeds[(position as usize - 1) / 2]));
            chain.add(&digest);
            let checkpoint = (position % 2 == 0).then(|| {
                key.checkpoint(Uuid::from_u128(2), position / 2, (position, chain.head.clone()), last.as_ref())
            });
            last = checkpoint.clone().or(last.take());
            let end = checkpoint.as_ref().filter(|_| position == 6).map(|last| key.end_export(last));
            event.seal = Some(Seal { position, digest, hash: chain.head.clone(), checkpoint, end });
            serde_json::to_string(&event).unwrap()
        }))
    }

    fn verify(text: &str) -> anyhow::Result<String> {
        verify_export(text.as_bytes(), key(1).public())
    }

    #[test]
    fn only_the_last_key_needs_to_be_known() {
        assert!(verify(&export([3, 2, 1]).join("\n")).unwrap().contains("6 events"));
        assert!(format!("{:#}", verify(&export([1, 1, 2]).join("\n")).unwrap_err()).contains("forged_checkpoint"));
    }

    #[test]
    fn a_file_saved_on_windows_is_the_same_log() {
        verify(&format!("\u{feff}{}\r\n\r\n", export([1; 3]).join("\r\n"))).unwrap();
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_line_can_be_moved_repeated_or_dropped(one in 0..6_usize, other in 0..6_usize, change in 0..4) {
            let mut lines = export([1; 3]);
            match change {
                0 if one != other => lines.swap(one, other),
                1 => lines.insert(one, lines[other].clone()),
                2 => lines.truncate(one),
                _ => _ = lines.remove(one),
            }
            prop_assert!(verify(&lines.join("\n")).is_err());
        }
    }
}
