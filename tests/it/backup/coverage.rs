//! Nothing of a tenant is left out of a backup by oversight.

use std::collections::BTreeSet;

use super::datasets::{DATASETS, Form};
use super::*;

/// Tables, or columns, that an archive does not carry as a dataset's fields.
const EXCLUDED: &[(&str, &str)] = &[
    ("api_keys share_links invitations", "credentials, which an old archive must not bring back to life"),
    (
        "webhooks webhook_secrets webhook_deliveries",
        "likewise, URLs included; and a copy must not call the original's receivers",
    ),
    ("dian_configs.noticed_certificate_id dian_configs.noticed_days", "new webhooks should get the notice again"),
    ("idempotent_replies backups purge_pauses unfinished_restores", "of use to this installation alone"),
    ("jobs.lease_id jobs.run_again jobs.failures jobs.created_at tenants.is_demo", "likewise"),
    ("contents", "travels as files, and gets new storage keys"),
    ("storage_usage folder_ancestors document_terms document_words document_passages", "rebuilt by a restore"),
    ("folders.sort_name documents.sort_name", "likewise"),
];

async fn uncovered(database: &mut PgConnection) -> Vec<String> {
    let mut known = BTreeSet::from_iter(EXCLUDED.iter().flat_map(|(names, _)| names.split(' ')).map(String::from));
    for dataset in DATASETS {
        let fixed = dataset.fixed.iter().map(|(column, _)| column.to_string());
        let columns = dataset.fields().into_iter().map(|field| field.column).chain(fixed);
        known.extend(columns.map(|column| format!("{}.{column}", dataset.table)));
    }
    let all = "SELECT table_name || '.' || column_name FROM information_schema.columns
               WHERE table_schema = 'public' AND column_name <> 'tenant_id' AND is_generated = 'NEVER' AND table_name IN (
                   SELECT 'tenants' UNION SELECT relname FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
                   WHERE relkind IN ('r', 'p') AND attname = 'tenant_id') ORDER BY 1";
    let mut columns = column(database, all).await;
    let exists = |name: &String| columns.iter().any(|column| column == name || column.starts_with(&format!("{name}.")));
    assert_eq!(Vec::from_iter(known.iter().filter(|name| !exists(name))), [""; 0], "these are not in the schema");
    columns.retain(|column| !known.contains(column) && !known.contains(column.split('.').next().unwrap()));
    columns
}

#[tokio::test]
async fn every_column_of_a_tenant_is_in_the_backup_or_excluded_with_a_reason() {
    let setup = Setup::external().await;
    printed(setup.run(&["migrate"]));
    let mut database = database(&setup).await;
    assert_eq!(uncovered(&mut database).await, [""; 0], "add these to src/backup/datasets.rs, or to EXCLUDED");

    let additions = "CREATE TABLE stamps (tenant_id uuid, colour text); ALTER TABLE documents ADD weight integer";
    sqlx::raw_sql(additions).execute(&mut database).await.unwrap();
    assert_eq!(uncovered(&mut database).await, ["documents.weight", "stamps.colour"]);
}

#[tokio::test]
async fn every_reference_to_a_member_follows_them_to_another_id() {
    let references = "SELECT conrelid::regclass || '.' || attname FROM pg_constraint
                      JOIN pg_attribute ON (attrelid, attnum) = (conrelid, conkey[2]) WHERE confrelid = 'users'::regclass";
    let references = column(&mut Server::shared().database().await, references).await;
    assert!(references.contains(&"documents.owner_id".to_owned()));
    for dataset in DATASETS {
        for field in dataset.fields() {
            let name = format!("{}.{}", dataset.table, field.column);
            assert_eq!(field.form == Form::Member, references.contains(&name), "{name}");
        }
    }
}

#[test]
fn every_field_is_in_the_description_of_the_format() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/backup-format.md")).unwrap();
    let (_, table) = page.split_once("## Datasets").unwrap();
    for dataset in DATASETS {
        let row = table.lines().find(|line| line.starts_with(&format!("| `{}` |", dataset.name))).unwrap_or_default();
        for field in dataset.fields() {
            assert!(row.contains(&format!("`{}`", field.name)), "{} lacks {}", dataset.name, field.name);
        }
    }
}
