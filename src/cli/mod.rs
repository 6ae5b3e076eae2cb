//! The command line.

mod admin;
mod database;
mod serve;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use anyhow::Context;
use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::app;
use crate::infra::config::Config;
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
    /// Repairs that need no login
    #[command(subcommand)]
    Admin(admin::Command),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let command = Arguments::parse().command;
    let runtime = tokio::runtime::Runtime::new().context("cannot start the runtime");
    match runtime.and_then(|runtime| runtime.block_on(execute(command))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("legajo: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Serve { demo } => serve::serve(&load_config()?, demo).await,
        Command::Migrate => Database::migrate(&load_config()?).await,
        Command::Openapi => Ok(writeln!(std::io::stdout(), "{:#}", app::openapi_document()?)?),
        Command::Admin(command) => admin::execute(&load_config()?, command).await,
    }
}

/// Logs go to standard error, which leaves standard output for what a command has to say.
fn load_config() -> anyhow::Result<Config> {
    let config = Config::load()?;
    let filter = EnvFilter::try_new(&config.log_filter).context("LEGAJO_LOG is not a filter such as `info`")?;
    let colours = std::io::stderr().is_terminal();
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_ansi(colours).init();
    Ok(config)
}
