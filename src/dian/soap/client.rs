//! Calls DIAN. Whatever goes wrong on the way is an unclear reply, since the document may have arrived.

use std::time::Duration;

use chrono::Utc;
use reqwest::header::CONTENT_TYPE;
use reqwest::redirect::Policy;

use super::{Call, Hint, NumberRange, RangesRefused, Reply, Verdict, envelope, ranges};
use crate::dian::certificate::{Signer, SigningFailed};
use crate::dian::issuer::Environment;
use crate::infra::config::DianEndpoints;
use crate::infra::metrics::METRICS;

const LARGEST_REPLY: usize = 4 << 20;
/// The HTTP statuses that the Anexo counts as an outage.
const OUTAGE: [u16; 5] = [403, 500, 503, 507, 508];

pub struct Client {
    http: reqwest::Client,
    endpoints: DianEndpoints,
}

impl Client {
    pub fn new(endpoints: DianEndpoints) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder().timeout(endpoints.timeout).redirect(Policy::none()).build()?;
        Ok(Self { http, endpoints })
    }

    pub fn timeout(&self) -> Duration {
        self.endpoints.timeout
    }

    /// Sends a document or polls for it, and asks by its CUFE about whatever the reply leaves in doubt.
    pub async fn submit(
        &self,
        environment: Environment,
        signer: &Signer,
        call: Call<'_>,
        cufe: &str,
        is_repeat: bool,
    ) -> Result<Reply, SigningFailed> {
        let is_poll = matches!(call, Call::GetStatusZip { .. });
        let reply = self.call(environment, signer, call, cufe).await?;
        let is_in_doubt = match reply.verdict {
            // The buyer's container needs DIAN's signed answer.
            Verdict::Accepted => reply.application_response.is_none(),
            // An earlier attempt may have been accepted, and only this one rejected.
            Verdict::Rejected => is_repeat && !is_poll,
            Verdict::NumberUsed => true,
            // A test set's batch can stay pending for an hour after its document has been validated.
            Verdict::Unclear | Verdict::NotFound => is_poll,
            Verdict::Refused => false,
        };
        if !is_in_doubt {
            return Ok(reply);
        }
        Ok(reply.settled_by(self.call(environment, signer, Call::GetStatus { cufe }, cufe).await?))
    }

    async fn call(
        &self,
        environment: Environment,
        signer: &Signer,
        call: Call<'_>,
        cufe: &str,
    ) -> Result<Reply, SigningFailed> {
        let operation = call.operation();
        let reply = self.post(environment, signer, call).await?.map_or_else(|silence| silence, |said| said.about(cufe));
        METRICS.dian_calls.count([operation, label(&reply)]);
        Ok(reply)
    }

    pub async fn numbering_ranges(
        &self,
        environment: Environment,
        signer: &Signer,
        nit: &str,
        software_id: &str,
    ) -> Result<Result<Vec<NumberRange>, RangesRefused>, SigningFailed> {
        Ok(match self.post(environment, signer, Call::GetNumberingRange { nit, software_id }).await? {
            Ok(answer) => ranges::read(&answer.body).unwrap_or_else(|| Err(answer.about("").into())),
            Err(no_answer) => Err(no_answer.into()),
        })
    }

    async fn post(
        &self,
        environment: Environment,
        signer: &Signer,
        call: Call<'_>,
    ) -> Result<Result<Answer, Reply>, SigningFailed> {
        let url = match environment {
            Environment::Testing => self.endpoints.habilitacion.as_str(),
            Environment::Production => self.endpoints.produccion.as_str(),
        };
        let content_type = format!("application/soap+xml; charset=utf-8; action=\"{}\"", call.action());
        let request =
            self.http.post(url).header(CONTENT_TYPE, content_type).body(envelope(&call, url, signer, Utc::now())?);
        Ok(exchange(request).await.unwrap_or_else(|error| {
            let is_timeout = error.is_timeout();
            tracing::warn!(error = format!("{:#}", anyhow::Error::from(error)), "DIAN gave no answer");
            Err(if is_timeout {
                Reply::unclear("La DIAN no respondió a tiempo.").hinting(Hint::TimedOut)
            } else {
                Reply::unclear("No hubo conexión con la DIAN.")
            })
        }))
    }
}

pub(super) fn label(reply: &Reply) -> &'static str {
    match reply.verdict {
        Verdict::Accepted => "accepted",
        Verdict::Rejected => "rejected",
        Verdict::Refused => "refused",
        Verdict::NumberUsed => "number_used",
        Verdict::NotFound => "not_found",
        Verdict::Unclear if matches!(reply.hint, Some(Hint::ZipKey(_) | Hint::InProcess)) => "pending",
        Verdict::Unclear => "unclear",
    }
}

struct Answer {
    status: u16,
    body: Vec<u8>,
}

impl Answer {
    /// Faults come with an error status, so the body is read whatever the status says.
    fn about(&self, cufe: &str) -> Reply {
        let status = self.status;
        let reply = Reply::read(&self.body, cufe)
            .unwrap_or_else(|| Reply::unclear(format!("La DIAN respondió con HTTP {status} y sin un resultado.")));
        let is_outage = reply.verdict == Verdict::Unclear && OUTAGE.contains(&status);
        if is_outage { reply.hinting(Hint::Unavailable) } else { reply }
    }
}

async fn exchange(request: reqwest::RequestBuilder) -> reqwest::Result<Result<Answer, Reply>> {
    let mut response = request.send().await?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > LARGEST_REPLY {
            return Ok(Err(Reply::unclear("La respuesta de la DIAN supera los 4 MiB.")));
        }
        body.extend(chunk);
    }
    Ok(Ok(Answer { status: response.status().as_u16(), body }))
}
