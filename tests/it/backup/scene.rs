//! A company with something in every table, and what its people can see of it.

use super::*;
use crate::support::{Company, DEAD_END, file_form};
use crate::{audit, dian};

pub const WEBHOOK_TOKEN: &str = "solo-para-el-receptor";

pub struct Scene {
    pub company: Company,
    pub slug: String,
    /// The admin, a `colaborador` and an `auditor`.
    pub people: Vec<Client>,
}

pub async fn source() -> Setup {
    Setup::external().await.with([("LEGAJO_AUDIT_KEY", hex::encode(AUDIT_SEED))])
}

pub async fn furnish(server: &Server) -> Scene {
    let company = server.company().await;
    let (admin, clerk, auditor) =
        (company.admin.clone(), company.member(&["colaborador"]).await, company.member(&["auditor"]).await);
    let settings = json!({"settings": {"appearance": {"primaryColor": "#1f6f54"}, "retention": {"trashDays": 36500}}});
    let slug = text(&admin.patch("/tenants/me", settings).await.expect(200)["slug"]);
    let policy =
        json!({"name": "Legal", "match": {"domain": "legal"}, "retainDays": 36500, "mode": "SOFT", "protect": true});
    admin.post("/retention-policies", policy).await.expect(201);
    // Each export ends in a checkpoint, so the log has several.
    audit::export(&admin).await;
    file_documents(&admin, &clerk).await;
    audit::export(&admin).await;

    let leaver = company.member(&["colaborador"]).await;
    leaver.upload("despedida.txt", "hasta luego").await;
    admin.delete(&format!("/users/{}", leaver.id())).await.expect(204);
    admin.api_key(&["documents:read"]).await;
    let webhook = json!({"url": format!("{}/{WEBHOOK_TOKEN}", *DEAD_END), "eventTypes": ["document.purged"]});
    admin.post("/webhooks", webhook).await.expect(201);
    invoice(server, &company).await;
    Scene { company, slug, people: vec![admin, clerk, auditor] }
}

async fn file_documents(admin: &Client, clerk: &Client) {
    let (later, contracts) = (admin.folder("Año 2027", None).await, admin.folder("Contratos", None).await);
    // So that a folder is older than its parent.
    admin.patch(&format!("/folders/{later}"), json!({"parentId": contracts})).await.expect(200);
    let inherited = json!({"role": "auditor", "level": "read", "recursive": true});
    admin.grant_with(&format!("/folders/{contracts}"), inherited).await;

    let fields =
        r#"{"taxonomy": {"domain": "legal"}, "tags": ["bodega"], "metadata": {"canon": 1234567890.123456789012}}"#;
    let form = file_form("arriendo.txt", "borrador").text("folderId", later.clone()).text("document", fields);
    let lease = format!("/documents/{}", id_of(&admin.post_form("/documents/upload", form).await.expect(201)));
    let signed = file_form("firmado.txt", "El arrendatario pagará puntualmente");
    admin.post_form(&format!("{lease}/versions"), signed).await.expect(201);
    admin.grant(&lease, clerk, "update").await;
    admin.put(&format!("{lease}/legal-hold"), json!({"reason": "Proceso"})).await.expect(200);
    let link = json!({"expiresAt": "2999-01-01", "password": "la clave del enlace"});
    admin.post(&format!("{lease}/share-links"), link).await.expect(201);

    admin.upload_into(&later, "ARRIENDO.txt", "borrador").await.expect(201);
    admin.upload_into(&contracts, "vacío.bin", "").await.expect(201);
    admin.post("/documents", json!({"name": "Sin archivo"})).await.expect(201);
    admin.delete(&format!("/documents/{}", admin.file(&contracts, "anulado.txt").await)).await.expect(202);
    let own = clerk.upload("notas.txt", "solo mías").await;
    clerk.post(&format!("/documents/{}/lock", id_of(&own)), json!({})).await.expect(200);
}

async fn invoice(server: &Server, Company { id, admin }: &Company) {
    dian::make_ready(admin, json!({})).await;
    let received = dian::receiving::receive(admin, dian::receiving::own_invoice(admin).await).await.expect(201);
    admin.post(&format!("/dian/received/{}/events", id_of(&received)), dian::receiving::event("030")).await.expect(202);
    let tried = format!("dian_events WHERE tenant_id = '{id}' AND attempts > 0");
    eventually("the event is signed", async || (server.count(&tried).await == 1).then_some(())).await;

    // No DIAN answers here and no mail leaves, so their traces are written in.
    let invoice = id_of(&admin.items("/dian/documents").await[0]);
    let traces = format!(
        "UPDATE dian_documents SET status = 'accepted' WHERE id = '{invoice}';
         INSERT INTO dian_mails VALUES ('{id}', gen_random_uuid(), '{invoice}', 'compras@example.com', 'sent')"
    );
    server.execute(&traces).await;
    admin.get(&format!("/dian/documents/{invoice}/attached-document")).await.expect(200);
    let note = json!({"type": "credit_note", "concept": "1", "reference": {"id": invoice},
                      "lines": [{"description": "Ajuste", "quantity": 1, "unitPrice": 100}]});
    dian::issue(admin, note).await;
}

/// Every answer that the people get about every document and folder, refusals included.
pub async fn view(server: &Server, people: &[Client]) -> BTreeMap<String, Value> {
    let unread = "document_versions WHERE facts ->> 'textStatus' = 'pending'";
    eventually("every text is read", async || (server.count(unread).await == 0).then_some(())).await;
    let lists = ["/documents", "/documents?q=arrendatario", "/documents?q=bodega", "/documents?tag=bodega", "/folders"];
    let mut paths = Vec::from_iter(lists.map(String::from));
    paths.extend(["/users", "/roles", "/tenants/me", "/retention-policies", "/dian/received"].map(String::from));
    let mut database = server.database().await;
    let own = format!("WHERE tenant_id = '{}'", text(&people[0].session["tenant"]["id"]));
    for id in column(&mut database, &format!("SELECT id::text FROM documents {own}")).await {
        paths.extend(
            ["", "/content", "/content?version=1", "/versions", "/access"].map(|rest| format!("/documents/{id}{rest}")),
        );
    }
    paths.extend(column(&mut database, &format!("SELECT '/folders/' || id FROM folders {own}")).await);

    let mut answers = BTreeMap::new();
    for person in people {
        for path in &paths {
            let reply = person.get(path).await;
            assert!(reply.status != 400 && reply.status < 500, "{path}: {}", reply.json);
            let answer = match (reply.status, reply.json) {
                (200, Value::Null) => json!(sha256_hex(&reply.bytes)),
                (200, json) => json,
                (status, _) => json!(status),
            };
            answers.insert(format!("{} {path}", person.email()), answer);
        }
    }
    answers
}

/// The same people, once each has accepted the restore's invitation.
pub async fn arrive(server: &Server, report: &str, people: &[Client]) -> Vec<Client> {
    assert_eq!(invitations(report).len(), people.len(), "{report}");
    let mut arrived = Vec::new();
    for person in people {
        arrived.push(join(server, report, &person.email()).await);
    }
    arrived
}

#[track_caller]
pub fn assert_same(before: &BTreeMap<String, Value>, after: &BTreeMap<String, Value>) {
    assert!(before.keys().eq(after.keys()), "other documents or folders came back");
    for (question, answer) in before {
        assert_eq!(&after[question], answer, "{question}");
    }
    assert!(before.values().any(|answer| answer == 403) && before.values().any(|answer| answer == 404));
}
