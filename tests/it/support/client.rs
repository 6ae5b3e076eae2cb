//! An HTTP client for one person or key.

use std::pin::Pin;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use bytes::Bytes;
use reqwest::header::HeaderMap;
use reqwest::multipart::{Form, Part};
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use super::leaks;
use super::server::logged_about;

/// It keeps no idle connection, because each test has a runtime of its own.
static HTTP: LazyLock<reqwest::Client> = LazyLock::new(|| {
    reqwest::Client::builder().no_proxy().pool_max_idle_per_host(0).tls_certs_only([]).build().unwrap()
});
static NEXT_ADDRESS: AtomicU32 = AtomicU32::new(1);

#[derive(Clone)]
pub struct Client {
    pub url: String,
    /// Sent as `X-Forwarded-For`; nothing connects to it.
    pub address: String,
    pub token: Option<String>,
    /// The answer to its login.
    pub session: Value,
}

impl Client {
    pub fn new(url: &str) -> Self {
        let address = format!("2001:db8:{:x}::1", NEXT_ADDRESS.fetch_add(1, Ordering::Relaxed));
        Self { url: url.to_owned(), address, token: None, session: Value::Null }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { token: Some(token.to_owned()), ..self.clone() }
    }

    pub fn with_session(&self, session: Value) -> Self {
        Self { token: Some(text(&session["accessToken"])), session, ..self.clone() }
    }

    /// The same credentials, at another replica.
    pub fn at(&self, server: &super::Server) -> Self {
        Self { url: server.url.clone(), ..self.clone() }
    }

    pub fn id(&self) -> String {
        id_of(&self.session["user"])
    }

    pub fn email(&self) -> String {
        text(&self.session["user"]["email"])
    }

    /// `path` is under `/api/v1`, unless it starts with `//`.
    pub fn call(&self, method: Method, path: &str) -> Call {
        let path = path.strip_prefix("//").map_or_else(|| format!("api/v1{path}"), str::to_owned);
        let request = HTTP.request(method, format!("{}/{path}", self.url)).header("x-forwarded-for", &self.address);
        Call(self.token.iter().fold(request, RequestBuilder::bearer_auth))
    }

    pub fn get(&self, path: &str) -> Call {
        self.call(Method::GET, path)
    }

    pub fn delete(&self, path: &str) -> Call {
        self.call(Method::DELETE, path)
    }

    pub fn post(&self, path: &str, body: Value) -> Call {
        self.call(Method::POST, path).json(&body)
    }

    pub fn put(&self, path: &str, body: Value) -> Call {
        self.call(Method::PUT, path).json(&body)
    }

    pub fn patch(&self, path: &str, body: Value) -> Call {
        self.call(Method::PATCH, path).json(&body)
    }

    pub fn post_form(&self, path: &str, form: Form) -> Call {
        self.call(Method::POST, path).form(form)
    }

    /// Uploads a new document, and returns it.
    pub async fn upload(&self, filename: &str, bytes: impl AsRef<[u8]>) -> Value {
        self.post_form("/documents/upload", file_form(filename, bytes)).await.expect(201)
    }

    /// The items of a list's first page.
    pub async fn items(&self, path: &str) -> Vec<Value> {
        self.get(path).await.expect(200)["items"].as_array().unwrap().clone()
    }
}

pub fn file_form(filename: &str, bytes: impl AsRef<[u8]>) -> Form {
    Form::new().part("file", Part::bytes(bytes.as_ref().to_vec()).file_name(filename.to_owned()))
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

#[track_caller]
pub fn id_of(object: &Value) -> String {
    text(&object["id"])
}

/// A request, which is sent when awaited.
pub struct Call(pub RequestBuilder);

impl Call {
    pub fn header(self, name: &str, value: &str) -> Self {
        Self(self.0.header(name, value))
    }

    pub fn json(self, body: &Value) -> Self {
        leaks::note_request(body);
        Self(self.0.json(body))
    }

    pub fn body(self, body: impl Into<reqwest::Body>) -> Self {
        Self(self.0.body(body))
    }

    pub fn form(self, form: Form) -> Self {
        Self(self.0.multipart(form))
    }

    /// For a server that may be gone before it has answered.
    pub async fn attempt(self) -> reqwest::Result<Reply> {
        let (client, request) = self.0.build_split();
        let request = request.unwrap();
        let is_post = request.method() == Method::POST;
        let response = client.execute(request).await?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let bytes = response.bytes().await?;
        let is_file = headers.contains_key("content-disposition");
        let json = serde_json::from_slice(&bytes).ok().filter(|_| !is_file).unwrap_or_default();
        leaks::note_reply(&json, is_post && status < 300);
        Ok(Reply { status, headers, bytes, json })
    }
}

impl IntoFuture for Call {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.attempt().await.unwrap() })
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Bytes,
    pub json: Value,
}

impl Reply {
    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} header")).to_str().unwrap()
    }

    /// Asserts the status, and returns the JSON body.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}\n{}", self.json, logged_about(self.header("x-request-id")));
        self.json.clone()
    }

    /// Asserts that this is a well-formed problem with the status and code, and returns it.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.expect(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!((&problem["status"], &problem["code"]), (&status.into(), &code.into()), "{problem}");
        assert_eq!(problem["requestId"], self.header("x-request-id"));
        problem
    }

    /// Asserts a 400 that blames one field, and returns what it says of it.
    #[track_caller]
    pub fn invalid(&self, pointer: &str) -> String {
        let problem = self.problem(400, "invalid_request");
        assert_eq!(problem["errors"][0]["pointer"], format!("#{pointer}"), "{problem}");
        text(&problem["errors"][0]["detail"])
    }
}
