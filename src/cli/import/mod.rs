//! `legajo import`: uploads a folder tree through the API.
//!
//! It keeps no state of its own. Each run compares the tree with what the server has, so it can be stopped anywhere.

mod api;
mod report;
mod tree;
mod upload;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use secrecy::SecretString;
use url::Url;
use uuid::Uuid;

use crate::http::input::Name;
use api::{Api, Failure, Names};
use report::Report;
use tree::{Directory, Entry};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder whose files and subfolders are uploaded
    dir: PathBuf,
    /// The server's address, such as https://legajo.example.com
    #[arg(long, env = "LEGAJO_URL")]
    url: Url,
    /// Where they go: a folder's id, or a path such as Archivo/2027, which is created if needed [default: DIR's name]
    #[arg(long)]
    folder: Option<String>,
    /// An API key; the environment keeps it out of the list of processes
    #[arg(long, env = "LEGAJO_API_KEY", hide_env_values = true)]
    key: SecretString,
    /// How many files are sent at once
    #[arg(long, default_value = "8")]
    parallel: NonZeroUsize,
}

/// A folder on the server, with the documents that it had when the import reached it.
struct Destination {
    id: Uuid,
    documents: Names,
}

pub async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let root = arguments.dir.canonicalize().with_context(|| format!("cannot open {}", arguments.dir.display()))?;
    ensure!(root.is_dir(), "{} is not a folder", arguments.dir.display());
    let api = Api::new(&arguments.url, arguments.key)?;
    // The slash keeps a name that looks like an id from being taken for one.
    let own_name = || format!("/{}", root.file_name().map(tree::readable).unwrap_or_default());
    let folder = arguments.folder.unwrap_or_else(own_name);
    let top = find_top_folder(&api, &folder).await.with_context(|| format!("cannot use the folder `{folder}`"))?;

    let report = Report::new(&root);
    let tree = tree::scan(&root, &report);
    report.expect(tree.file_count());
    let files = stream::try_unfold(vec![(tree, top)], async |mut waiting| {
        let Some((directory, id)) = waiting.pop() else { return Ok(None) };
        let files = enter(&api, &report, directory, id, &mut waiting).await?;
        anyhow::Ok(Some((stream::iter(files).map(anyhow::Ok), waiting)))
    });
    let send = async |(file, destination): (Entry, Rc<Destination>)| {
        match upload::bring_up_to_date(&api, &file, &destination).await {
            Ok(outcome) => report.done(&file.path, outcome),
            Err(failure) => report.failed(&file.path, 1, failure.unless_fatal()?),
        }
        Ok(())
    };
    let outcome = files.try_flatten().try_for_each_concurrent(arguments.parallel.get(), send).await;
    let summary = report.finish();
    outcome.context("the import stopped; run it again to continue").and(summary)
}

async fn find_top_folder(api: &Api, folder: &str) -> anyhow::Result<Uuid> {
    if let Ok(id) = folder.trim().parse() {
        api.subfolders(Some(id)).await?;
        return Ok(id);
    }
    let mut parent = None;
    for part in folder.split('/').filter(|part| !part.trim().is_empty()) {
        let name: Name = part.parse()?;
        if parent.is_none() {
            let ids = api.topmost_folders_named(&name).await?;
            ensure!(ids.len() < 2, "several folders are named `{}`; give --folder one of {ids:?}", &*name);
        }
        parent = Some(api.ensure_folder(parent, &name, &api.subfolders(parent).await?).await?);
    }
    parent.context("name one with --folder")
}

/// Makes the directory's subfolders, adds them to `waiting`, and returns its files.
async fn enter(
    api: &Api,
    report: &Report,
    directory: Directory,
    id: Uuid,
    waiting: &mut Vec<(Directory, Uuid)>,
) -> anyhow::Result<Vec<(Entry, Rc<Destination>)>> {
    let existing = async {
        let folders = if directory.children.is_empty() { Names::new() } else { api.subfolders(Some(id)).await? };
        let documents = if directory.files.is_empty() { Names::new() } else { api.documents(id).await? };
        Ok::<_, Failure>((folders, documents))
    };
    let (folders, documents) = match existing.await {
        Ok(existing) => existing,
        Err(failure) => {
            report.failed(&directory.path, directory.file_count(), failure.unless_fatal()?);
            return Ok(Vec::new());
        }
    };
    for (name, child) in directory.children.into_iter().rev() {
        match api.ensure_folder(Some(id), &name, &folders).await {
            Ok(child_id) => waiting.push((child, child_id)),
            Err(failure) => report.failed(&child.path, child.file_count(), failure.unless_fatal()?),
        }
    }
    let destination = Rc::new(Destination { id, documents });
    Ok(directory.files.into_iter().map(|file| (file, destination.clone())).collect())
}
