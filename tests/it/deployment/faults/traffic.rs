//! Clients that upload, download, delete and invoice, and write down all that was acknowledged to them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::dian;
use crate::support::{Call, Client, Reply, Server, eventually, file_form, id_of, sha256_hex, text, unique};
use crate::webhooks::receiver::Receiver;

const PAUSE: Duration = Duration::from_millis(250);
/// Longer than any run of outages. It only keeps a failure from hanging.
const PATIENCE: Duration = Duration::from_secs(180);

/// What one company was told.
#[derive(Default)]
pub struct Ledger {
    /// The hash of each document, by id.
    pub kept: BTreeMap<String, String>,
    pub deleted: Vec<String>,
    /// The id of each invoice, by number.
    pub invoices: BTreeMap<String, String>,
}

pub struct Customer {
    pub tenant_id: String,
    pub prefix: &'static str,
    /// An API key, since a long run outlasts an access token.
    pub client: Client,
    pub ledger: Mutex<Ledger>,
    pub receiver: Receiver,
    balancer: Arc<Balancer>,
}

#[derive(Default)]
struct Balancer {
    urls: Mutex<Vec<String>>,
    turn: AtomicUsize,
    is_closing: AtomicBool,
}

pub struct Traffic {
    customers: Vec<Arc<Customer>>,
    balancer: Arc<Balancer>,
    workers: JoinSet<()>,
}

impl Traffic {
    pub async fn start(replicas: &[Server; 2], random: &mut Rng) -> Self {
        let mut traffic = Self { customers: Vec::new(), balancer: Arc::default(), workers: JoinSet::new() };
        traffic.send_to(&replicas.each_ref());
        for prefix in ["A", "B"] {
            let company = replicas[0].company().await;
            dian::make_ready(&company.admin, json!({"autoSend": true, "prefix": prefix})).await;
            let client = company.admin.api_key(&["documents:manage", "sales:manage", "audit:read"]).await;
            let receiver = Receiver::start().await;
            receiver.subscribe(&company.admin, &["document.purged", "dian.accepted"]).await;
            let (ledger, balancer) = (Mutex::default(), traffic.balancer.clone());
            let customer = Arc::new(Customer { tenant_id: company.id, prefix, client, ledger, receiver, balancer });
            traffic.workers.spawn(customer.clone().keep_uploading(random.fork()));
            traffic.workers.spawn(customer.clone().keep_deleting());
            // Two, so that they compete for numbers.
            (0..2).for_each(|_| _ = traffic.workers.spawn(customer.clone().keep_invoicing()));
            traffic.customers.push(customer);
        }
        traffic
    }

    /// Requests already sent stay where they are.
    pub fn send_to(&self, replicas: &[&Server]) {
        *self.balancer.urls.lock().unwrap() = replicas.iter().map(|replica| replica.url.clone()).collect();
    }

    pub fn client_at(&self, replica: &Server) -> Client {
        self.customers[0].client.at(replica)
    }

    /// Waits until each company has got one more upload, deletion and invoice through.
    pub async fn advances(&mut self) {
        let counts = || {
            Vec::from_iter(self.customers.iter().flat_map(|customer| {
                let Ledger { kept, deleted, invoices } = &*customer.ledger.lock().unwrap();
                [kept.len() + deleted.len(), deleted.len(), invoices.len()]
            }))
        };
        let before = counts();
        eventually("every kind of work goes on", async || {
            assert!(self.workers.try_join_next().is_none(), "a client got a wrong answer");
            counts().iter().zip(&before).all(|(now, before)| now > before).then_some(())
        })
        .await;
    }

    pub async fn stop(self) -> Vec<Arc<Customer>> {
        self.balancer.is_closing.store(true, Relaxed);
        self.workers.join_all().await;
        self.customers
    }
}

impl Customer {
    async fn goes_on(&self) -> bool {
        sleep(PAUSE).await;
        !self.balancer.is_closing.load(Relaxed)
    }

    /// Repeats a request, at each replica in turn, while it meets an outage. Also says whether it was repeated.
    async fn insist(&self, request: impl Fn(&Client) -> Call) -> (Reply, bool) {
        let (deadline, mut is_repeat) = (Instant::now() + PATIENCE, false);
        while Instant::now() < deadline {
            let urls = self.balancer.urls.lock().unwrap().clone();
            let url = urls[self.balancer.turn.fetch_add(1, Relaxed) % urls.len()].clone();
            let call = Call(request(&Client { url, ..self.client.clone() }).0.timeout(PATIENCE));
            match call.attempt().await {
                Ok(reply) if reply.status != 503 && reply.json["code"] != "idempotency_in_progress" => {
                    return (reply, is_repeat);
                }
                _ => sleep(PAUSE).await,
            }
            is_repeat = true;
        }
        panic!("the service did not come back");
    }

    async fn keep_uploading(self: Arc<Self>, mut random: Rng) {
        while self.goes_on().await {
            let mut bytes = vec![0; if random.u8(..12) == 0 { 7 << 20 } else { random.usize(1..100_000) }];
            match random.u8(..4) {
                // Equal files share their bytes, which a purge of one must leave to the others.
                0 => bytes.truncate(1),
                _ => random.fill(&mut bytes),
            }
            let (reply, _) =
                self.insist(|client| client.post_form("/documents/upload", file_form("a.bin", &bytes))).await;
            self.ledger.lock().unwrap().kept.insert(id_of(&reply.expect(201)), sha256_hex(&bytes));
        }
    }

    /// Reads the newest document back and deletes it, for about half of the uploads.
    async fn keep_deleting(self: Arc<Self>) {
        while self.goes_on().await {
            let newest = {
                let ledger = self.ledger.lock().unwrap();
                let has_surplus = ledger.kept.len() > ledger.deleted.len();
                ledger.kept.last_key_value().filter(|_| has_surplus).map(|(id, hash)| (id.clone(), hash.clone()))
            };
            let Some((id, hash)) = newest else { continue };
            let path = format!("/documents/{id}");
            let (content, _) = self.insist(|client| client.get(&format!("{path}/content"))).await;
            content.expect(200);
            assert_eq!(sha256_hex(&content.bytes), hash);

            let harden = |client: &Client| client.patch(&format!("{path}/retention"), json!({"mode": "HARD"}));
            self.insist(harden).await.0.expect(200);
            let (reply, is_repeat) = self.insist(|client| client.delete(&path)).await;
            reply.expect(if is_repeat && reply.status == 404 { 404 } else { 202 });
            let mut ledger = self.ledger.lock().unwrap();
            ledger.kept.remove(&id);
            ledger.deleted.push(id);
        }
    }

    async fn keep_invoicing(self: Arc<Self>) {
        while self.goes_on().await {
            let key = unique("venta");
            // Waiting for the outcome keeps a slow machine from building up a backlog.
            let issue = |client: &Client| {
                client
                    .post("/dian/documents", dian::simple_invoice())
                    .header("idempotency-key", &key)
                    .header("prefer", "wait=10")
            };
            let invoice = self.insist(issue).await.0.expect(202);
            let earlier = self.ledger.lock().unwrap().invoices.insert(text(&invoice["number"]), id_of(&invoice));
            assert_eq!(earlier, None, "{} was given twice", invoice["number"]);
            sleep(4 * PAUSE).await;
        }
    }
}
