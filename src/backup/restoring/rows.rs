//! From an archive's lines to rows. Only the fields of a dataset get through, and the tenant is never among them: it
//! comes from the transaction, under the same policies and keys as a request's.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, bail, ensure};
use indicatif::ProgressBar;
use serde_json::value::{RawValue, to_raw_value};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::archive::Archive;
use super::files::Files;
use crate::backup::datasets::{DIAN_WORK, Dataset, Field, Form};
use crate::dian;
use crate::documents::sort_name;
use crate::infra::db::Tx;

const BATCH_BYTES: usize = 1 << 20;
const SORTED_BY_NAME: [&str; 2] = ["folders", "documents"];

/// Values stay as text, so that no number or nesting is changed on the way.
type Line = BTreeMap<String, Box<RawValue>>;
type Row<'a> = BTreeMap<&'a str, Box<RawValue>>;

pub struct Loader<'a> {
    pub files: &'a Files,
    /// From a member's id in the archive to their id here.
    pub member_ids: HashMap<Uuid, Uuid>,
    pub progress: &'a ProgressBar,
}

impl Loader<'_> {
    pub async fn load(&self, tx: &mut Tx, archive: &mut Archive, dataset: &Dataset) -> anyhow::Result<()> {
        let (path, fields) = (dataset.path(), dataset.fields());
        let (mut columns, mut batch) = (None, Vec::new());
        let mut lines = archive.rows::<Line>(&path)?.zip(1_u64..).peekable();
        while let Some((line, number)) = lines.next() {
            let row = self.row(dataset, &fields, line?).with_context(|| format!("{path}, line {number}"))?;
            // A field that is newer than the archive is in none of its lines, and its column keeps its default.
            let columns: &Vec<&str> = columns.get_or_insert_with(|| row.keys().copied().collect());
            ensure!(row.keys().eq(columns), "{path}, line {number}: its fields differ from the first line's");
            batch.push(if batch.is_empty() { b'[' } else { b',' });
            serde_json::to_writer(&mut batch, &row)?;
            if batch.len() >= BATCH_BYTES || lines.peek().is_none() {
                self.progress.inc(batch.len() as u64);
                let rows = String::from_utf8(std::mem::take(&mut batch))? + "]";
                insert(tx, dataset, columns, rows).await.with_context(|| format!("{path}, up to line {number}"))?;
            }
        }
        Ok(())
    }

    fn row<'f>(&self, dataset: &Dataset, fields: &'f [Field], mut line: Line) -> anyhow::Result<Row<'f>> {
        let mut row = Row::new();
        for field in fields {
            if let Some(value) = line.remove(field.name) {
                row.insert(&field.column, self.value(field.form, value).with_context(|| field.name)?);
            }
        }
        if let Some(name) = line.keys().next() {
            bail!("this version of Legajo does not know the field {name:?}");
        }
        if SORTED_BY_NAME.contains(&dataset.table) {
            let name = text(&row, "name")?;
            row.insert("sort_name", to_raw_value(&sort_name(name.as_deref()))?);
        }
        if dataset.table == DIAN_WORK.table {
            // Another kind could act on a login, such as by mailing it a reset.
            let kind = text(&row, "kind")?.unwrap_or_default();
            ensure!(dian::JOBS.iter().any(|job| job.name == kind), "{kind:?} is not DIAN work");
        }
        Ok(row)
    }

    fn value(&self, form: Form, value: Box<RawValue>) -> anyhow::Result<Box<RawValue>> {
        if form == Form::Plain || value.get() == "null" {
            return Ok(value);
        }
        let text: String = serde_json::from_str(value.get())?;
        Ok(match form {
            Form::Plain => value,
            Form::Hex => to_raw_value(&format!("\\x{text}"))?,
            Form::Member => to_raw_value(self.member_ids.get(&text.parse::<Uuid>()?).context("is not a member")?)?,
            Form::Content => to_raw_value(&self.files.content_id(&text).context("no file has this hash")?)?,
        })
    }
}

fn text(row: &Row, column: &str) -> serde_json::Result<Option<String>> {
    row.get(column).map_or(Ok(None), |value| serde_json::from_str(value.get()))
}

/// Every name in the statement comes from the dataset, none from the archive.
async fn insert(tx: &mut Tx, dataset: &Dataset, columns: &[&str], rows: String) -> sqlx::Result<()> {
    let given = columns.iter().map(|column| (format!("\"{column}\""), format!("\"{column}\"")));
    let fixed = dataset.fixed.iter().map(|(column, value)| (column.to_string(), value.to_string()));
    let (targets, values): (Vec<_>, Vec<_>) = given.chain(fixed).unzip();
    let (table, targets, values) = (dataset.table, targets.join(", "), values.join(", "));
    let insert = format!(
        "INSERT INTO {table} ({targets}) SELECT {values} FROM jsonb_populate_recordset(NULL::{table}, $1::text::jsonb)"
    );
    sqlx::query(AssertSqlSafe(insert)).bind(rows).execute(tx.conn()).await.map(drop)
}
