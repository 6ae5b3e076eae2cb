//! Plays a tenant's endpoint on the loopback interface.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{AppendHeaders, IntoResponse};
use serde_json::{Value, json};

use crate::support::{Client, eventually};

#[derive(Clone)]
pub struct Heard {
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

impl Heard {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

#[derive(Default)]
struct Memory {
    script: VecDeque<(u16, Option<(HeaderName, String)>)>,
    heard: Vec<Heard>,
}

/// It lasts as long as the test's runtime.
pub struct Receiver {
    pub port: u16,
    memory: Arc<Mutex<Memory>>,
}

impl Receiver {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (port, memory) = (listener.local_addr().unwrap().port(), Arc::default());
        let service = axum::Router::new().fallback(hear).with_state(Arc::clone(&memory));
        tokio::spawn(async { axum::serve(listener, service).await.unwrap() });
        Self { port, memory }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/hook?key=only-the-receiver-knows", self.port)
    }

    /// Returns the new webhook.
    pub async fn subscribe(&self, client: &Client, event_types: &[&str]) -> Value {
        client.post("/webhooks", json!({"url": self.url(), "eventTypes": event_types})).await.expect(201)
    }

    /// Its next answer, in place of a 204.
    pub fn will_answer(&self, status: u16, header: Option<(HeaderName, String)>) {
        self.memory.lock().unwrap().script.push_back((status, header));
    }

    pub fn so_far(&self) -> Vec<Heard> {
        self.memory.lock().unwrap().heard.clone()
    }

    /// Waits for the request with this index.
    pub async fn request(&self, index: usize) -> Heard {
        eventually("a delivery arrives", async || self.so_far().get(index).cloned()).await
    }

    /// Waits for an event of this type, and returns its `data`.
    pub async fn data_of(&self, event_type: &str) -> Value {
        let find = async || self.so_far().iter().map(Heard::json).find(|body| body["type"] == event_type);
        eventually(&format!("{event_type} arrives"), find).await["data"].clone()
    }
}

async fn hear(State(memory): State<Arc<Mutex<Memory>>>, headers: HeaderMap, body: String) -> impl IntoResponse {
    let headers = headers.iter().map(|(name, value)| (name.to_string(), value.to_str().unwrap().to_owned())).collect();
    let mut memory = memory.lock().unwrap();
    memory.heard.push(Heard { headers, body });
    let (status, header) = memory.script.pop_front().unwrap_or((204, None));
    (StatusCode::from_u16(status).unwrap(), AppendHeaders(header))
}
