//! The sample folders and documents of a demo company.

use super::pdf;
use crate::acl::grants::{self, Grant, Grantee, Target};
use crate::acl::{FileInto, FolderHandle, Level};
use crate::app::App;
use crate::audit::Actor;
use crate::documents::{self, Description, NewVersion, Taxonomy};
use crate::folders;
use crate::infra::db::{TenantDb, Tx};

pub async fn ensure(app: &App, db: &TenantDb, company: &str) -> anyhow::Result<()> {
    let admin = sqlx::query_scalar!(
        "SELECT id FROM users WHERE tenant_id = $1 AND NOT EXISTS (SELECT FROM documents WHERE tenant_id = $1)
         ORDER BY created_at LIMIT 1",
        db.tenant_id(),
    );
    let Some(admin) = admin.fetch_optional(db.begin().await?.conn()).await? else { return Ok(()) };

    let lease =
        pdf::page("Contrato de arrendamiento", &[company, "Local comercial, doce meses.", "Canon: $ 3.200.000"]);
    let minutes = pdf::page("Acta de asamblea", &[company, "Se aprueban los estados financieros del año."]);
    let prices = "código;producto;precio\nA-100;Producto de muestra;25000\nA-200;Servicio de muestra;80000\n".into();
    let samples = [
        ("Contrato de arrendamiento.pdf", "application/pdf", ["legal", "contratos", "arrendamiento"], lease),
        ("Acta de asamblea.pdf", "application/pdf", ["legal", "actas", "asamblea"], minutes),
        ("Lista de precios.csv", "text/csv", ["comercial", "precios", "lista"], prices),
    ];
    let mut staged = Vec::new();
    for (.., bytes) in &samples {
        staged.push(app.services.contents.stage(db, bytes.clone().into()).await?);
    }
    let (system, mut tx) = (Actor::system(), db.begin().await?);
    let owner = Grantee::User(admin);
    let legal = folder(&mut tx, &owner, None, "Legal", None).await?;
    let places = [
        folder(&mut tx, &owner, Some(&legal), "Contratos", Some(Level::Read)).await?,
        folder(&mut tx, &owner, Some(&legal), "Actas", None).await?,
        folder(&mut tx, &owner, None, "Comercial", Some(Level::Write)).await?,
    ];
    for (((name, mime_type, terms, _), content), place) in samples.into_iter().zip(&mut staged).zip(&places) {
        let [domain, category, doc_type] = terms.map(|term| Some(term.to_owned()));
        let taxonomy = Taxonomy { domain, category, doc_type };
        let description = Description { name: Some(name.to_owned()), taxonomy, ..Description::default() };
        let (document, _) = documents::create(&mut tx, &system, owner.clone(), Some(place), &description).await?;
        documents::add_version(&mut tx, &system, &document, NewVersion::plain(name.to_owned(), mime_type), content)
            .await?;
    }
    tx.commit().await?;
    staged.into_iter().for_each(documents::content::Staged::committed);
    Ok(())
}

/// `for_staff` is what the `colaborador` role may do in it.
async fn folder(
    tx: &mut Tx,
    owner: &Grantee,
    parent: Option<&FolderHandle<FileInto>>,
    name: &str,
    for_staff: Option<Level>,
) -> anyhow::Result<FolderHandle<FileInto>> {
    let folder = folders::create(tx, &Actor::system(), owner.clone(), parent, name).await?;
    if let Some(level) = for_staff {
        let grant = Grant::new(grants::grantee(tx, "colaborador", "").await?, level, true);
        grants::add(tx, &Actor::system(), Target::from(&folder), grant).await?;
    }
    Ok(FolderHandle::for_system(folder.id()))
}
