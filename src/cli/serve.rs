//! `legajo serve`.

use anyhow::Context;
use secrecy::ExposeSecret;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::database::Database;
use crate::app::App;
use crate::demo;
use crate::http::input::Email;
use crate::infra::config::Config;
use crate::infra::listener;

const DEFAULT_ADMIN_EMAIL: &str = "admin@legajo.example";

pub async fn serve(config: &Config, with_demo: bool) -> anyhow::Result<()> {
    let stopping = stop_on_signal()?;
    let socket = TcpListener::bind(config.listen)
        .await
        .with_context(|| format!("cannot listen on {}; choose another LEGAJO_LISTEN", config.listen))?;
    let Some(database) = stopping.run_until_cancelled(Box::pin(Database::open(config))).await.transpose()? else {
        return Ok(());
    };
    let outcome = async {
        // A silent store would otherwise hold the signal for minutes.
        let app = stopping.run_until_cancelled(Box::pin(App::new(config, database.db.clone()))).await.transpose()?;
        let Some(app) = app else { return Ok(()) };
        create_first_admin(config, &app).await?;
        if with_demo {
            demo::ensure(config, &app).await?;
        }
        let (router, address) = (app.router(config, stopping.clone())?, socket.local_addr()?);
        println!("Open the console in a browser: http://{address}/\n");
        println!("Legajo is listening on http://{address} (API reference: http://{address}/docs)");
        let shutdown = CancellationToken::new();
        let drain = async {
            stopping.cancelled().await;
            // A load balancer needs a moment to see that we are not ready.
            tokio::time::sleep(config.drain_time).await;
            shutdown.cancel();
        };
        let requests = listener::serve(socket, router, config.idle_timeout, shutdown.clone());
        tokio::join!(drain, requests, app.work_in_background(config, shutdown.clone()));
        Ok(())
    };
    let outcome = Box::pin(outcome).await;
    database.close().await;
    outcome
}

pub(super) fn stop_on_signal() -> std::io::Result<CancellationToken> {
    let shutdown = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signals, shutdown) = (signal(kind)?, shutdown.clone());
        tokio::spawn(async move {
            signals.recv().await;
            shutdown.cancel();
        });
    }
    Ok(shutdown)
}

async fn create_first_admin(config: &Config, app: &App) -> anyhow::Result<()> {
    let email = config.admin_email.as_deref().unwrap_or(DEFAULT_ADMIN_EMAIL);
    let email: Email = email.parse().context("LEGAJO_ADMIN_EMAIL")?;
    if let Some(password) = app.services.identity.ensure_platform_admin(&email, config.admin_password.as_ref()).await? {
        println!("Platform admin, shown only this once:\n  {}  {}\n", &*email, password.expose_secret());
    }
    Ok(())
}
