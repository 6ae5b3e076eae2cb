//! How many invoices one core can make, for `scripts/bench`. Nothing is stored or sent.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use chrono::Utc;
use secrecy::SecretString;

use super::calendar::date_in_bogota;
use super::certificate::{Signer, self_signed};
use super::config::Settings;
use super::ubl::NumberedInvoice;
use super::{invoice, xades};

/// Reads, prices, writes and signs `request` over and over, and returns how often it did so in a second.
pub fn signing_speed(request: &str, duration: Duration) -> anyhow::Result<f64> {
    let (name, nit, secret) = ("Ejemplo S.A.S.", "900123456", SecretString::from("12345"));
    let (now, today) = (Utc::now(), date_in_bogota(Utc::now()));
    let signer = Signer::open(&self_signed(name, &nit.parse()?, &secret, today)?, &secret);
    let signer = signer.map_err(|error| anyhow!(error.message()))?;
    let (issuer_nit, issuer_name, software_id) = (Some(nit.parse()?), Some(name.into()), Some("software".into()));
    let settings = Settings { issuer_nit, issuer_name, software_id, ..Settings::default() };
    let issuer = settings.issuer().context("the issuer is incomplete")?;

    let (started, mut signed) = (Instant::now(), 0_u32);
    while started.elapsed() < duration {
        let invoice = invoice::price(serde_json::from_str(request)?, None, today);
        let invoice = &invoice.map_err(|problems| anyhow!("the invoice is not valid: {problems:?}"))?;
        let (prefix, number) = ("SETP", &format!("SETP{}", 990_000_000 + signed));
        let numbered =
            NumberedInvoice { invoice, issuer: &issuer, prefix, number, issued_at: now, in_contingency: false };
        black_box(xades::sign(&numbered.write(&numbered.codes(&secret, &secret)), &signer, now)?);
        signed += 1;
    }
    Ok(f64::from(signed) / started.elapsed().as_secs_f64())
}
