//! Logs go to standard error, which leaves standard output for what a command has to say.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use tracing_subscriber::EnvFilter;

use crate::infra::config::Config;

static IS_JSON: AtomicBool = AtomicBool::new(false);

pub fn start(config: &Config) -> anyhow::Result<()> {
    let filter = EnvFilter::try_new(&config.log_filter).context("LEGAJO_LOG is not a filter such as `info`")?;
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    if !config.logs_json {
        logs.with_ansi(std::io::stderr().is_terminal()).init();
        return Ok(());
    }
    logs.json().flatten_event(true).init();
    IS_JSON.store(true, Ordering::Relaxed);
    std::panic::set_hook(Box::new(|panic| report_failure(&panic.to_string())));
    Ok(())
}

/// A collector of JSON would drop a line of plain text, and these are the lines that matter most.
pub fn report_failure(text: &str) {
    if IS_JSON.load(Ordering::Relaxed) && tracing::event_enabled!(tracing::Level::ERROR) {
        tracing::error!("{text}");
    } else {
        eprintln!("legajo: {text}");
    }
}
