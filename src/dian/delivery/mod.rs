//! What the customer gets: the container, the PDF and the mail that carries both.

mod mail;
mod papers;
mod routes;
mod store;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::mail::{MAIL, mail};
pub use self::papers::{PACK, pack};
pub use self::routes::routes;
use super::issuing::ENTITY;
use crate::http::codes::codes;
use crate::infra::text_enum::text_enum;

codes! {
    NOT_DELIVERABLE = 409 "dian_not_accepted",
        "DIAN has not accepted the document", "La DIAN no ha aceptado el documento";
    CANNOT_SIGN = 409 "dian_cannot_sign",
        "Upload a valid certificate to sign the container", "Cargue un certificado vigente para firmar el contenedor";
}

text_enum! {
    /// `sent` means that the SMTP server took it.
    pub enum MailStatus { Queued = "queued", Sent = "sent", Failed = "failed" }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DianMail {
    id: Uuid,
    to: String,
    status: MailStatus,
    /// Why the last attempt failed.
    error: Option<String>,
    created_at: DateTime<Utc>,
}
