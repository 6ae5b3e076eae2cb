//! The API as an import uses it, with its patience for a busy or absent server.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use reqwest::header::{ACCEPT_LANGUAGE, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::Url;
use uuid::Uuid;

/// For one request to a server that says when to come back.
const LONGEST_WAIT: Duration = Duration::from_secs(600);
/// For one that gets no answer. The pauses add up to half a minute.
const MOST_RETRIES: u32 = 5;

pub type Names = HashMap<String, Uuid>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Every other file would meet it too.
    #[error("{0:#}")]
    Fatal(anyhow::Error),
    #[error("{1} ({0})")]
    Refused(StatusCode, String),
    #[error(transparent)]
    Local(#[from] std::io::Error),
}

impl Failure {
    pub fn unless_fatal(self) -> anyhow::Result<Self> {
        if let Self::Fatal(error) = self { Err(error) } else { Ok(self) }
    }

    pub fn is_conflict(&self) -> bool {
        matches!(self, Self::Refused(StatusCode::CONFLICT, _))
    }
}

#[derive(Deserialize)]
struct Named {
    id: Uuid,
    name: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    items: Vec<Named>,
    next_cursor: Option<String>,
}

pub struct Api {
    client: reqwest::Client,
    base: String,
    key: SecretString,
}

impl Api {
    pub fn new(url: &Url, key: SecretString) -> anyhow::Result<Self> {
        ensure!(matches!(url.scheme(), "http" | "https"), "--url must start with http:// or https://");
        let client = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(15))
            .tcp_keepalive(Duration::from_secs(30));
        // Plain HTTP must work on a machine that has no root certificates.
        let client = if url.scheme() == "http" { client.tls_certs_only([]) } else { client };
        let origin = url.as_str().trim_end_matches('/').trim_end_matches("/api/v1");
        Ok(Self { client: client.build()?, base: format!("{origin}/api/v1"), key })
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, Failure> {
        self.call(Method::GET, path, async |request| Ok(request)).await
    }

    /// `with_body` runs again for each attempt. Repeating one that took effect gives a conflict, never a copy.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        with_body: impl AsyncFn(RequestBuilder) -> std::io::Result<RequestBuilder>,
    ) -> Result<T, Failure> {
        let (mut waited, mut retries) = (Duration::ZERO, 0);
        loop {
            let request = self.client.request(method.clone(), format!("{}{path}", self.base));
            let request = request.bearer_auth(self.key.expose_secret().trim()).header(ACCEPT_LANGUAGE, "en");
            let (asked_pause, failure) = match with_body(request).await?.send().await {
                Ok(response) if response.status().is_success() => match response.json().await {
                    Ok(answer) => return Ok(answer),
                    Err(error) => (None, Failure::Fatal(anyhow!(error).context("the answer is not Legajo's"))),
                },
                Ok(response) if matches!(response.status().as_u16(), 408 | 429 | 502..=504) => {
                    (retry_after(&response), Failure::Fatal(refusal(response).await.into()))
                }
                Ok(response) => return Err(refusal(response).await),
                Err(error) if error.is_connect() || error.is_builder() => (None, Failure::Fatal(error.into())),
                // The file may be the cause, as when a proxy hangs up on large ones.
                Err(error) => (None, std::io::Error::other(format!("{:#}", anyhow!(error))).into()),
            };
            let pause = asked_pause.unwrap_or(Duration::from_secs(1 << retries));
            retries += u32::from(asked_pause.is_none());
            waited = waited.saturating_add(pause);
            if waited > LONGEST_WAIT || retries > MOST_RETRIES {
                return Err(failure);
            }
            tokio::time::sleep(pause).await;
        }
    }

    pub async fn subfolders(&self, parent: Option<Uuid>) -> Result<Names, Failure> {
        self.names(&format!("/folders?parentId={}", parent.map(|id| id.to_string()).unwrap_or_default())).await
    }

    pub async fn documents(&self, folder: Uuid) -> Result<Names, Failure> {
        self.names(&format!("/documents?folderId={folder}")).await
    }

    /// Folders that were shared from different places stand side by side at the top, and may have one name.
    pub async fn topmost_folders_named(&self, wanted: &str) -> Result<Vec<Uuid>, Failure> {
        let all: Vec<_> = self.names("/folders?parentId=").await?;
        Ok(all.into_iter().filter(|(name, _)| name == wanted).map(|(_, id)| id).collect())
    }

    async fn names<All: Default + Extend<(String, Uuid)>>(&self, list: &str) -> Result<All, Failure> {
        let (mut names, mut cursor) = (All::default(), Some(String::new()));
        while let Some(after) = cursor {
            let page: Page = self.get(&format!("{list}&limit=200&cursor={after}")).await?;
            names.extend(page.items.into_iter().filter_map(|item| Some((item.name?, item.id))));
            cursor = page.next_cursor;
        }
        Ok(names)
    }

    pub async fn ensure_folder(&self, parent: Option<Uuid>, name: &str, existing: &Names) -> Result<Uuid, Failure> {
        if let Some(id) = existing.get(name) {
            return Ok(*id);
        }
        let body = json!({"name": name, "parentId": parent});
        match self.call::<Named>(Method::POST, "/folders", async |request| Ok(request.json(&body))).await {
            Err(failure) if failure.is_conflict() => self.subfolders(parent).await?.remove(name).ok_or(failure),
            created => Ok(created?.id),
        }
    }
}

fn retry_after(response: &Response) -> Option<Duration> {
    let seconds: u64 = response.headers().get(RETRY_AFTER)?.to_str().ok()?.parse().ok()?;
    Some(Duration::from_secs(seconds.max(1)))
}

async fn refusal(response: Response) -> Failure {
    let status = response.status();
    let problem: Value = response.json().await.unwrap_or_default();
    let said = [&problem["title"], &problem["detail"], &problem["errors"][0]["detail"]];
    let said = Vec::from_iter(said.into_iter().filter_map(Value::as_str)).join(": ");
    let refused = Failure::Refused(status, if said.is_empty() { "the server refused it".to_owned() } else { said });
    if status == StatusCode::UNAUTHORIZED { Failure::Fatal(refused.into()) } else { refused }
}
