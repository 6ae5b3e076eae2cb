//! The container, the PDF and the mail of `/dian/documents/{id}`.

use axum::extract::{FromRef, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::papers::{self, Papers};
use super::{DianMail, ENTITY, NOT_DELIVERABLE, mail, store};
use crate::audit::{self, Actor, Event};
use crate::dian::Dian;
use crate::dian::issuing::NOT_SIGNED;
use crate::documents::content::{Disposition, FileRequest};
use crate::documents::records;
use crate::http::codes::codes;
use crate::http::input::Email;
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Attempt, Authorized, Idempotent, Json, OrNotFound, Page, Path, Reply, can, routes};
use crate::infra::message::message;
use crate::infra::secrets::Sealer;

codes! {
    NO_MAIL = 409 "mail_not_configured", "This server sends no mail", "Este servidor no envía correo";
    NO_RECIPIENT = 422 "dian_no_recipient", "The customer has no e-mail address", "El cliente no tiene correo electrónico";
}

type Reader = Authorized<{ can("sales:read") }>;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![get_dian_attached_document, get_dian_pdf, mail_dian_document, list_dian_mails]
}

/// Download the container
#[utoipa::path(get, path = "/dian/documents/{id}/attached-document", tag = "DIAN",
    responses(
        (status = 200, description = "The signed AttachedDocument.", content_type = "application/xml", body = inline(Binary)),
        (status = 409, description = "The document is neither accepted nor in contingency, or no certificate can sign."),
    ))]
async fn get_dian_attached_document(
    caller: Reader,
    State(dian): State<Dian>,
    Path(id): Path<Uuid>,
    request: FileRequest,
) -> ApiResult<Response> {
    let issued = store::issued(&mut caller.begin().await?, id).await?.or_not_found()?;
    if !issued.is_deliverable() {
        return Err(NOT_DELIVERABLE.into());
    }
    let filed = papers::container(&dian, caller.db(), &issued).await?;
    let mut tx = caller.begin().await?;
    let file = records::open(&mut tx, filed).await?;
    audit::record_read(tx, Event::by(&caller, "dian_container_downloaded").on_document(filed).on(ENTITY, id)).await?;
    dian.contents.serve(&file, &request, Disposition::Attachment).await
}

/// Download the PDF
///
/// Every page says so if DIAN has rejected the document, or has not validated it yet.
#[utoipa::path(get, path = "/dian/documents/{id}/pdf", tag = "DIAN",
    responses(
        (status = 200, description = "The graphic representation.", content_type = "application/pdf", body = inline(Binary)),
        (status = 409, description = "The document is not signed yet."),
    ))]
async fn get_dian_pdf(caller: Reader, State(dian): State<Dian>, Path(id): Path<Uuid>) -> ApiResult<Response> {
    let mut tx = caller.begin().await?;
    let issued = store::issued(&mut tx, id).await?.or_not_found()?;
    let filed = issued.xml_document_id.ok_or(NOT_SIGNED)?;
    audit::record_read(tx, Event::by(&caller, "dian_pdf_downloaded").on_document(filed).on(ENTITY, id)).await?;
    let papers = Papers::load(&dian, caller.db(), &issued).await?;
    let pdf = tokio::task::spawn_blocking(move || papers.pdf()).await.map_err(anyhow::Error::from)??;
    let headers = [
        (header::CONTENT_TYPE, "application/pdf".to_owned()),
        (header::CACHE_CONTROL, "no-store".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{}.pdf\"", issued.number)),
    ];
    Ok((headers, pdf).into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct DianMailRequest {
    /// The customer's address when absent. Naming one also needs `sales:read`.
    to: Option<Email>,
}

/// Mail a document
///
/// One zip with the container and the PDF, under the subject that DIAN prescribes.
#[utoipa::path(post, path = "/dian/documents/{id}/email", tag = "DIAN", request_body = DianMailRequest,
    responses(
        (status = 202, description = "The queued mail.", body = DianMail),
        (status = 409, description = "The document is neither accepted nor in contingency, or the server sends no mail."),
        (status = 422, description = "There is no address to send it to."),
    ))]
async fn mail_dian_document(
    caller: Authorized<{ can("sales:create") }>,
    State(dian): State<Dian>,
    Path(id): Path<Uuid>,
    Idempotent(request, once): Idempotent<DianMailRequest>,
) -> ApiResult<Reply> {
    if request.to.is_some() {
        // Mailing it to oneself is a way of reading it.
        caller.require::<{ can("sales:read") }>()?;
    }
    let mut tx = match once.begin().await? {
        Attempt::Repeated(reply) => return Ok(reply),
        Attempt::First(tx) => tx,
    };
    let issued = store::issued(&mut tx, id).await?.or_not_found()?;
    if !issued.is_deliverable() {
        return Err(NOT_DELIVERABLE.into());
    }
    dian.mailer.as_ref().ok_or(NO_MAIL)?;
    let nobody = || NO_RECIPIENT.with_fields([message!("Give an address.", "Indique una dirección.").at("/to")]);
    let to = request.to.map(String::from).or(issued.customer_email).ok_or_else(nobody)?;
    let queued = mail::queue(&mut tx, &Actor::of(&caller), id, &to).await?;
    once.commit(tx, Reply::new(StatusCode::ACCEPTED, &queued)?).await
}

/// List a document's mails
#[utoipa::path(get, path = "/dian/documents/{id}/email", tag = "DIAN",
    responses((status = 200, description = "Every mail, oldest first, with its outcome.", body = Page<DianMail>)))]
async fn list_dian_mails(caller: Reader, Path(id): Path<Uuid>) -> ApiResult<Json<Page<DianMail>>> {
    let mut tx = caller.begin().await?;
    store::issued(&mut tx, id).await?.or_not_found()?;
    let mails = store::mails(&mut tx, id).await?;
    audit::record_read(tx, Event::by(&caller, "dian_mails_listed").on(ENTITY, id)).await?;
    Ok(Json(Page::whole(mails)))
}
