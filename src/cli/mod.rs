//! The command line.

mod admin;
mod audit;
mod backup;
mod check_content;
mod database;
mod import;
mod logs;
mod rotation;
mod serve;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::{Parser, Subcommand};

use crate::infra::config::Config;
use crate::infra::message::Message;
use crate::search::reader;
use crate::{app, dian};
use database::Database;

/// Documents and DIAN electronic invoicing for many companies.
///
/// Settings come from the environment or from ./.env; docs/configuration.md lists them.
#[derive(Parser)]
#[command(name = "legajo", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the API and the background work
    Serve {
        /// Also create two sample companies, once
        #[arg(long)]
        demo: bool,
    },
    /// Apply the database migrations
    Migrate,
    /// Print the OpenAPI document
    Openapi,
    /// Upload a folder tree through the API; safe to stop and run again
    Import(import::Arguments),
    /// Write one tenant to a zip, while it is in use
    Backup(backup::BackupArguments),
    /// Add the tenant of a backup to this installation
    Restore(backup::RestoreArguments),
    /// Repairs that need no login
    #[command(subcommand)]
    Admin(admin::Command),
    /// Check an export of the audit log
    #[command(subcommand)]
    Audit(audit::Command),
    #[command(hide = true)]
    ReadText(reader::Arguments),
    #[command(hide = true)]
    SigningSpeed {
        #[arg(long)]
        seconds: u64,
        invoice: String,
    },
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let command = Arguments::parse().command;
    // The reader's memory is capped, and each worker thread would take a share of it.
    let mut builder = match command {
        Command::ReadText(_) => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    let runtime = builder.enable_all().build().context("cannot start the runtime");
    match runtime.and_then(|runtime| runtime.block_on(execute(command))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logs::report_failure(&Message::english_of(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}

async fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Serve { demo } => serve::serve(&load_config()?, demo).await,
        Command::Migrate => Database::migrate(&load_config()?).await,
        Command::Openapi => Ok(writeln!(std::io::stdout(), "{:#}", app::openapi_document()?)?),
        Command::Audit(command) => audit::execute(command),
        Command::Import(arguments) => import::run(arguments).await,
        Command::Backup(arguments) => backup::backup(&load_config()?, arguments).await,
        Command::Restore(arguments) => backup::restore(arguments).await,
        Command::Admin(command) => admin::execute(&load_config()?, command).await,
        Command::ReadText(arguments) => reader::run(arguments),
        Command::SigningSpeed { seconds, invoice } => {
            Ok(writeln!(std::io::stdout(), "{:.0}", dian::signing_speed(&invoice, Duration::from_secs(seconds))?)?)
        }
    }
}

fn load_config() -> anyhow::Result<Config> {
    let config = Config::load()?;
    logs::start(&config)?;
    Ok(config)
}
