//! Two sample companies for `legajo serve --demo`. Every name in them is made up.

mod files;
mod pdf;

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use anyhow::{Context, ensure};
use secrecy::ExposeSecret;
use uuid::Uuid;

use crate::app::App;
use crate::audit::{self, Actor};
use crate::identity::members;
use crate::identity::operator::{self, GeneratedPassword};
use crate::infra::config::Config;
use crate::infra::db::Tx;
use crate::infra::private_files;
use crate::{dian, platform, rbac, tenants};

struct Company {
    name: &'static str,
    slug: &'static str,
    nit: &'static str,
}

const COMPANIES: [Company; 2] = [
    Company { name: "Café de Ejemplo S.A.S.", slug: "cafe", nit: "900123456" },
    Company { name: "Ferretería de Ejemplo Ltda.", slug: "ferreteria", nit: "900654321" },
];

/// Each company has one user for each of these roles.
const STAFF: [(&str, &str); 3] = [(rbac::ADMIN, "Gerencia"), ("cajero", "Caja principal"), ("colaborador", "Archivo")];

pub async fn ensure(config: &Config, app: &App) -> anyhow::Result<()> {
    let logins_file = config.data_dir.join("demo.env");
    let mut existing = platform::all_tenants(&mut app.db.platform().begin().await?).await?;
    if existing.is_empty() {
        create_companies(app, &logins_file).await?;
        existing = platform::all_tenants(&mut app.db.platform().begin().await?).await?;
    }
    ensure!(
        existing.iter().any(|tenant| tenant.is_demo),
        "--demo is refused because this database has real tenants; leave it out, or use an empty LEGAJO_DATA_DIR"
    );
    println!("The demo logins are in {}\n", logins_file.display());
    // Each step skips what it finds done, so a start that was interrupted is completed by the next.
    for tenant in existing.iter().filter(|tenant| tenant.is_demo) {
        let Some(company) = COMPANIES.iter().find(|company| company.slug == tenant.slug) else { continue };
        let db = app.db.tenant(tenant.id);
        files::ensure(app, &db, company.name).await?;
        dian::set_up_demo(&app.services.dian, &db, company.name, company.nit).await?;
    }
    Ok(())
}

async fn create_companies(app: &App, logins_file: &Path) -> anyhow::Result<()> {
    let mut passwords = Vec::new();
    for _ in 0..COMPANIES.len() * STAFF.len() {
        passwords.push(app.services.identity.generate_password().await?);
    }
    let (mut tx, mut logins) = (app.db.platform().begin().await?, Vec::new());
    for (company, passwords) in COMPANIES.iter().zip(passwords.chunks(STAFF.len())) {
        let id = tenants::create(&mut tx, company.name, company.slug, true).await?;
        audit::record(&mut tx, Actor::system().did("tenant_created").on("tenant", id)).await?;
        for ((role, name), password) in STAFF.into_iter().zip(passwords) {
            let email = format!("{role}@{}.example", company.slug);
            hire(&mut tx, &email, name, role, password).await?;
            logins.push((email, password.clear.expose_secret()));
        }
    }
    let table = logins.iter().fold(String::new(), |mut table, (email, password)| {
        let _ = writeln!(table, "  {email:32} {password}");
        table
    });
    save_logins(logins_file, &table, &logins[0]).with_context(|| format!("cannot write {}", logins_file.display()))?;
    tx.commit().await?;
    println!("Demo logins:\n{table}");
    Ok(())
}

async fn hire(tx: &mut Tx, email: &str, name: &str, role: &str, password: &GeneratedPassword) -> anyhow::Result<Uuid> {
    let id = operator::create_login(tx, email, name, password).await?;
    let roles = rbac::roles_with_slugs(tx, &[role]).await?;
    members::add(tx, &Actor::system(), id, &roles).await?;
    Ok(id)
}

/// A file that a shell can source, so that the README's commands work as they are written.
fn save_logins(path: &Path, table: &str, (email, password): &(String, &str)) -> std::io::Result<()> {
    path.parent().map_or(Ok(()), private_files::create_folder)?;
    private_files::if_present(std::fs::remove_file(path))?;
    let comments: String = table.lines().flat_map(|line| ["#", line, "\n"]).collect();
    write!(private_files::create_file(path)?, "{comments}DEMO_EMAIL={email}\nDEMO_PASSWORD={password}\n")
}
