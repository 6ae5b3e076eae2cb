//! Electronic invoicing, against a stand-in for DIAN.

mod config;
mod delivery;
mod fidelity;
mod guide;
mod habilitacion;
mod issuing;
mod notes;
mod outline;
mod random;
pub mod receiving;
mod recovery;
#[path = "../../../src/dian/testing/requests.rs"]
mod requests;
mod rotation;
mod sending;
mod shapes;

use std::path::PathBuf;
use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use p12_keystore::{Certificate, KeyStore, KeyStoreEntry, PrivateKey, PrivateKeyChain};
use rcgen::{CertificateParams, DnType, KeyPair, RsaKeySize};
use serde_json::{Value, json};

use crate::support::dian_stand_in::DianStandIn;
use crate::support::{Call, Client, Company, Server, Setup, eventually, id_of};

const CERTIFICATE_PASSWORD: &str = " contraseña de la firma ";
pub const PIN: &str = "pin-de-prueba-24680";
pub const TECHNICAL_KEY: &str = "00112233445566778899aabbccddeeff00112233";

static KEY: LazyLock<KeyPair> =
    LazyLock::new(|| KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, RsaKeySize::_2048).unwrap());

fn certificate_until(year: i32) -> String {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name.push(DnType::CommonName, "Ejemplo 900123456");
    parameters.serial_number = Some(7.into());
    parameters.not_after = rcgen::date_time_ymd(year, 1, 1);
    let certificate = Certificate::from_der(parameters.self_signed(&*KEY).unwrap().der()).unwrap();
    let chain = PrivateKeyChain::new(vec![1], PrivateKey::from_der(KEY.serialized_der()).unwrap(), [certificate]);
    let mut store = KeyStore::new();
    store.add_entry("firma", KeyStoreEntry::PrivateKeyChain(chain));
    BASE64_STANDARD
        .encode(store.writer(CERTIFICATE_PASSWORD).encryption_iterations(8).mac_iterations(8).write().unwrap())
}

pub fn certificate_upload() -> Value {
    certificate_upload_until(2099)
}

pub fn certificate_upload_until(year: i32) -> Value {
    json!({"certBase64": certificate_until(year), "password": CERTIFICATE_PASSWORD})
}

fn issuer() -> Value {
    json!({"issuerNit": "900.123.456-8", "issuerName": "Ejemplo S.A.S.", "softwareId": "56f2ae4e-9812-4fad-9255-08fcfcd5ccb0",
           "softwarePin": PIN, "technicalKey": TECHNICAL_KEY, "resolutionValidTo": "2099-01-19", "autoSend": false})
}

pub fn simple_invoice() -> Value {
    json!({"lines": [{"description": "Café", "quantity": "2", "unitPrice": "500", "taxes": [{"code": "01", "percent": "19"}]}]})
}

/// Makes the tenant ready, with `autoSend` off unless `changes` says otherwise.
pub async fn make_ready(admin: &Client, changes: Value) {
    admin.post("/dian/config/certificate", certificate_upload()).await.expect(200);
    admin.put("/dian/config", issuer()).await.expect(200);
    admin.patch("/dian/config", changes).await.expect(200);
}

async fn ready_company(server: &Server, changes: Value) -> Company {
    let company = server.company().await;
    make_ready(&company.admin, changes).await;
    company
}

async fn installation_with(dian: &DianStandIn) -> Setup {
    let urls = [("DIAN_URL_HABILITACION", "habilitacion"), ("DIAN_URL_PRODUCCION", "produccion")];
    Setup::external().await.with(urls.map(|(name, path)| (name, format!("{}/{path}", dian.url))))
}

fn waiting(call: Call) -> Call {
    call.header("prefer", "wait=60")
}

/// Issues an invoice, and returns it once it is at rest.
pub async fn issue(client: &Client, invoice: Value) -> Value {
    waiting(client.post("/dian/documents", invoice)).await.expect(202)
}

fn path(document: &Value, rest: &str) -> String {
    format!("/dian/documents/{}{rest}", id_of(document))
}

async fn download(client: &Client, path: &str) -> String {
    let reply = client.get(path).await;
    reply.expect(200);
    String::from_utf8(reply.bytes.to_vec()).unwrap()
}

async fn status_once(client: &Client, document: &Value, holds: impl Fn(&Value) -> bool) -> Value {
    let status = async || Some(client.get(&path(document, "/status")).await.expect(200)).filter(&holds);
    eventually("the document gets there", status).await
}

pub async fn scene() -> (DianStandIn, Server, Company) {
    let dian = DianStandIn::start().await;
    let server = installation_with(&dian).await.start();
    let company = ready_company(&server, json!({"autoSend": true})).await;
    (dian, server, company)
}

/// The status, the attempts and the rule of each message.
async fn outcome(client: &Client, document: &Value) -> Value {
    let status = client.get(&path(document, "/status")).await.expect(200);
    let rules = Vec::from_iter(status["messages"].as_array().unwrap().iter().map(|message| &message["rule"]));
    json!([status["status"], status["attempts"], rules])
}

fn reference(path: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("LEGAJO_REFERENCE_DIR");
    if folder.is_none() {
        eprintln!("skipped: LEGAJO_REFERENCE_DIR is not set, so {path} is out of reach");
    }
    Some(PathBuf::from(folder?).join(path))
}

fn production() -> Value {
    json!({"env": "PRODUCCION", "issuerEmail": "facturas@example.com",
           "issuerAddress": {"municipalityCode": "11001", "line": "Calle 1 # 2-3"}})
}

/// A note for one line at this price, with no tax.
fn note(kind: &str, invoice: &Value, price: u32) -> Value {
    json!({"type": kind, "concept": "1", "reference": {"id": invoice["id"]},
           "lines": [{"description": "Ajuste", "quantity": 1, "unitPrice": price}]})
}

async fn send_again(client: &Client, document: &Value) -> Value {
    waiting(client.post(&path(document, "/send"), json!({}))).await.expect(202)
}
