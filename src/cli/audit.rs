//! `legajo audit`.

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::Subcommand;

use crate::audit::{self, SigningKey};

#[derive(Subcommand)]
pub enum Command {
    /// Check an export in JSON Lines; this needs no settings, database or network
    Verify {
        file: PathBuf,
        /// From `legajo audit public-key` or GET /audit/public-key
        #[arg(long, env = "LEGAJO_AUDIT_PUBLIC_KEY")]
        public_key: String,
    },
    /// Print the public key that checks this installation's exports
    PublicKey,
}

pub fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Verify { file, public_key } => {
            let public_key = public_key.trim();
            ensure!(hex::decode(public_key).is_ok_and(|key| key.len() == 32), "--public-key must be 64 hex digits");
            let export = File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
            println!("{}", audit::verify_export(BufReader::new(export), public_key)?);
        }
        Command::PublicKey => println!("{}", SigningKey::new(&super::load_config()?)?.public()),
    }
    Ok(())
}
