//! Calls DIAN. Whatever goes wrong on the way is an unclear reply, since the document may have arrived.

use chrono::Utc;
use reqwest::header::CONTENT_TYPE;
use reqwest::redirect::Policy;

use super::{Call, Reply, envelope};
use crate::dian::certificate::{Signer, SigningFailed};
use crate::dian::issuer::Environment;
use crate::infra::config::DianEndpoints;

const LARGEST_REPLY: usize = 4 << 20;

pub struct Client {
    http: reqwest::Client,
    endpoints: DianEndpoints,
}

impl Client {
    pub fn new(endpoints: DianEndpoints) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder().timeout(endpoints.timeout).redirect(Policy::none()).build()?;
        Ok(Self { http, endpoints })
    }

    pub async fn call(
        &self,
        environment: Environment,
        signer: &Signer,
        call: Call<'_>,
        cufe: &str,
    ) -> Result<Reply, SigningFailed> {
        let url = match environment {
            Environment::Testing => self.endpoints.habilitacion.as_str(),
            Environment::Production => self.endpoints.produccion.as_str(),
        };
        let content_type = format!("application/soap+xml; charset=utf-8; action=\"{}\"", call.action());
        let request =
            self.http.post(url).header(CONTENT_TYPE, content_type).body(envelope(&call, url, signer, Utc::now())?);
        Ok(exchange(request, cufe).await.unwrap_or_else(|error| {
            let is_timeout = error.is_timeout();
            tracing::warn!(error = format!("{:#}", anyhow::Error::from(error)), "DIAN gave no answer");
            Reply::unclear(if is_timeout {
                "La DIAN no respondió a tiempo."
            } else {
                "No hubo conexión con la DIAN."
            })
        }))
    }
}

async fn exchange(request: reqwest::RequestBuilder, cufe: &str) -> reqwest::Result<Reply> {
    let mut response = request.send().await?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > LARGEST_REPLY {
            return Ok(Reply::unclear("La respuesta de la DIAN supera los 4 MiB."));
        }
        body.extend(chunk);
    }
    // Faults come with an error status, so the body is read whatever the status says.
    let status = response.status().as_u16();
    Ok(Reply::read(&body, cufe)
        .unwrap_or_else(|| Reply::unclear(format!("La DIAN respondió con HTTP {status} y sin un resultado."))))
}
