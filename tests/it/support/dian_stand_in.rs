//! Plays DIAN's SOAP service on the loopback interface. Like DIAN, it remembers the numbers that it has accepted.

use std::collections::{HashMap, VecDeque};
use std::io::Cursor;
use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tokio::task::JoinHandle;

const SOAP: &str = "http://www.w3.org/2003/05/soap-envelope";
const RULE_90: &str = "Regla: 90, Rechazo: Documento procesado anteriormente.";

/// What to do with one document, in place of accepting it.
pub enum Play {
    Reject(&'static str),
    /// Accepts the document, but a proxy answers in DIAN's place.
    LoseTheReply,
    Unavailable,
    Fault,
    /// Accepts the document, and leaves its signed answer out of the reply.
    AcceptBriefly,
    /// Rule 90 with no document key.
    NumberUsed,
    NeverAnswer,
    /// These bytes, with the document's CUFE in place of `{cufe}`.
    Say(String),
}

#[derive(Clone)]
pub struct Received {
    pub path: String,
    pub content_type: String,
    pub envelope: String,
    pub entry_name: String,
    pub xml: String,
}

#[derive(Default)]
struct Memory {
    script: VecDeque<Play>,
    received: Vec<Received>,
    cufe_by_number: HashMap<String, String>,
    /// A test set's answers wait here for GetStatusZip, by zip key.
    batches: HashMap<String, (StatusCode, String)>,
    ranges: String,
}

pub struct DianStandIn {
    pub url: String,
    memory: Arc<Mutex<Memory>>,
    server: JoinHandle<()>,
}

impl DianStandIn {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, memory) = (format!("http://{}", listener.local_addr().unwrap()), Arc::default());
        let service = axum::Router::new().fallback(serve).with_state(Arc::clone(&memory));
        Self { url, memory, server: tokio::spawn(async { axum::serve(listener, service).await.unwrap() }) }
    }

    pub fn play(&self, plays: impl IntoIterator<Item = Play>) {
        self.memory.lock().unwrap().script.extend(plays);
    }

    pub fn already_has(&self, number: &str, cufe: &str) {
        self.memory.lock().unwrap().cufe_by_number.insert(number.to_owned(), cufe.to_owned());
    }

    /// Sets the answer to GetNumberingRange.
    pub fn lists_ranges(&self, reply: String) {
        self.memory.lock().unwrap().ranges = reply;
    }

    /// Each document, in order.
    pub fn received(&self) -> Vec<Received> {
        self.memory.lock().unwrap().received.clone()
    }
}

impl Drop for DianStandIn {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// The text of the first element of that name.
pub fn text_of<'a>(xml: &'a str, name: &str) -> &'a str {
    let (before, _) = xml.split_once(&format!("</{name}>")).unwrap_or_else(|| panic!("no {name} in {xml}"));
    before.rsplit_once('>').unwrap().1
}

pub fn application_response(cufe: &str) -> String {
    format!("<ApplicationResponse>\r\n<UUID>{cufe}</UUID></ApplicationResponse>")
}

async fn serve(
    State(memory): State<Arc<Mutex<Memory>>>,
    uri: Uri,
    headers: HeaderMap,
    envelope: String,
) -> (StatusCode, String) {
    let answer = if envelope.contains("</wcf:GetStatus>") {
        Some(memory.lock().unwrap().get_status(text_of(&envelope, "wcf:trackId")))
    } else if envelope.contains("</wcf:GetStatusZip>") {
        let batch = memory.lock().unwrap().batches.get(text_of(&envelope, "wcf:trackId")).cloned();
        Some(batch.unwrap_or_else(|| result("GetStatusZip", "66", "", "")))
    } else if envelope.contains("</wcf:GetNumberingRange>") {
        Some((StatusCode::OK, memory.lock().unwrap().ranges.clone()))
    } else {
        let zip = BASE64_STANDARD.decode(text_of(&envelope, "wcf:contentFile")).unwrap();
        let mut zip = zip::ZipArchive::new(Cursor::new(zip)).unwrap();
        assert_eq!(zip.len(), 1);
        let entry = zip.by_index(0).unwrap();
        let entry_name = String::from_utf8(entry.name_raw().to_vec()).unwrap();
        let (path, content_type) = (uri.path().to_owned(), headers["content-type"].to_str().unwrap().to_owned());
        let xml = std::io::read_to_string(entry).unwrap();
        memory.lock().unwrap().take(Received { path, content_type, envelope, entry_name, xml })
    };
    match answer {
        Some(answer) => answer,
        None => std::future::pending().await,
    }
}

impl Memory {
    fn get_status(&self, cufe: &str) -> (StatusCode, String) {
        let is_known = self.cufe_by_number.values().any(|known| known == cufe);
        if is_known { result("GetStatus", "00", cufe, "") } else { result("GetStatus", "66", "", "") }
    }

    /// A test set's upload gets a key at once, unless the play is a reply to the upload itself.
    fn take(&mut self, received: Received) -> Option<(StatusCode, String)> {
        let is_for_test_set = received.envelope.contains("</wcf:testSetId>");
        let answer = self.send_bill(received)?;
        if !is_for_test_set || !answer.1.contains("DianResponse") {
            return Some(answer);
        }
        let key = uuid::Uuid::new_v4().to_string();
        self.batches.insert(key.clone(), answer);
        let upload = format!(
            r#"<SendTestSetAsyncResponse xmlns="http://wcf.dian.colombia"><SendTestSetAsyncResult>
               <ZipKey xmlns="http://schemas.datacontract.org/2004/07/UploadDocumentResponse">{key}</ZipKey>
               </SendTestSetAsyncResult></SendTestSetAsyncResponse>"#
        );
        Some((StatusCode::OK, envelope(&upload)))
    }

    fn send_bill(&mut self, received: Received) -> Option<(StatusCode, String)> {
        let (number, cufe) =
            (text_of(&received.xml, "cbc:ID").to_owned(), text_of(&received.xml, "cbc:UUID").to_owned());
        self.received.push(received);
        let unavailable = (StatusCode::SERVICE_UNAVAILABLE, "<html><h1>Service Unavailable</h1></html>".to_owned());
        Some(match self.script.pop_front() {
            Some(Play::NeverAnswer) => return None,
            Some(Play::Unavailable) => unavailable,
            Some(Play::Say(body)) => (StatusCode::OK, body.replace("{cufe}", &cufe)),
            Some(Play::Reject(remark)) => result("SendBillSync", "99", &cufe, remark),
            Some(Play::NumberUsed) => result("SendBillSync", "99", "", RULE_90),
            Some(Play::Fault) => {
                let fault = "<s:Fault><s:Code><s:Value>s:Client</s:Value></s:Code></s:Fault>";
                (StatusCode::INTERNAL_SERVER_ERROR, envelope(fault))
            }
            Some(Play::AcceptBriefly) => {
                let (status, body) = result("SendBillSync", "00", &cufe, "");
                self.cufe_by_number.insert(number, cufe);
                (status, body.replace(text_of(&body, "b:XmlBase64Bytes"), ""))
            }
            Some(Play::LoseTheReply) => {
                self.cufe_by_number.insert(number, cufe);
                unavailable
            }
            None => match self.cufe_by_number.get(&number) {
                Some(earlier) => result("SendBillSync", "99", earlier, RULE_90),
                None => {
                    self.cufe_by_number.insert(number, cufe.clone());
                    result("SendBillSync", "00", &cufe, "Regla: FAK55, Notificación: Correo no informado")
                }
            },
        })
    }
}

fn result(operation: &str, code: &str, key: &str, remark: &str) -> (StatusCode, String) {
    let (is_valid, answer) = (code == "00", BASE64_STANDARD.encode(application_response(key)));
    let remark = if remark.is_empty() { String::new() } else { format!("<c:string>{remark}</c:string>") };
    let body = format!(
        r#"<{operation}Response xmlns="http://wcf.dian.colombia">
           <{operation}Result xmlns:b="http://schemas.datacontract.org/2004/07/DianResponse">
           <b:ErrorMessage xmlns:c="http://schemas.microsoft.com/2003/10/Serialization/Arrays">{remark}</b:ErrorMessage>
           <b:IsValid>{is_valid}</b:IsValid><b:StatusCode>{code}</b:StatusCode>
           <b:XmlBase64Bytes>{answer}</b:XmlBase64Bytes><b:XmlDocumentKey>{key}</b:XmlDocumentKey>
           </{operation}Result></{operation}Response>"#
    );
    (StatusCode::OK, envelope(&body))
}

pub fn envelope(body: &str) -> String {
    format!(r#"<s:Envelope xmlns:s="{SOAP}"><s:Body>{body}</s:Body></s:Envelope>"#)
}
