//! Which change gives which event, and what it carries.

use super::*;
use crate::dian;
use crate::support::Setup;
use crate::support::dian_stand_in::Play;

async fn every_type(client: &Client) -> Vec<String> {
    let document = client.get("//openapi.json").await.expect(200);
    document["components"]["schemas"]["WebhookEventType"]["enum"].as_array().unwrap().iter().map(text).collect()
}

async fn listening_to_everything(admin: &Client) -> Receiver {
    let (receiver, types) = (Receiver::start().await, every_type(admin).await);
    receiver.subscribe(admin, &Vec::from_iter(types.iter().map(String::as_str))).await;
    receiver
}

#[tokio::test]
async fn documents_versions_and_folders_are_announced_by_their_ids_alone() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let (receiver, choosy) = (listening_to_everything(admin).await, Receiver::start().await);
    let only_versions = choosy.subscribe(admin, &["version.created"]).await;
    let document = id_of(&admin.upload("nómina.txt", "reservado").await);
    let folder = id_of(&admin.post("/folders", json!({"name": "Nómina"})).await.expect(201));
    for path in [format!("/documents/{document}"), format!("/folders/{folder}")] {
        admin.patch(&path, json!({"name": "Despidos"})).await.expect(200);
        admin.delete(&path).await.expect(202);
        admin.post(&format!("{path}/restore"), json!({})).await.expect(200);
        admin.delete(&path).await.expect(202);
    }
    admin.post(&format!("/documents/{document}/purge"), json!({})).await.expect(202);

    for event_type in every_type(admin).await {
        let expected = match event_type.split('.').next().unwrap() {
            "document" => json!({"tenantId": company.id, "documentId": document}),
            "version" => json!({"tenantId": company.id, "documentId": document, "version": 1}),
            "folder" => json!({"tenantId": company.id, "folderId": folder}),
            _ => continue,
        };
        assert_eq!(receiver.data_of(&event_type).await, expected, "{event_type}");
    }
    assert_eq!(admin.items(&path(&only_versions, "/deliveries")).await.len(), 1);
}

#[tokio::test]
async fn dians_verdicts_and_received_invoices_are_announced() {
    let (stand_in, _server, company) = dian::scene().await;
    let (admin, receiver) = (&company.admin, listening_to_everything(&company.admin).await);
    stand_in.play([Play::Reject("Regla: FAK24, Rechazo: No está informado el DV del NIT.")]);
    let rejected = dian::issue(admin, dian::simple_invoice()).await;
    assert_eq!(receiver.data_of("dian.signed").await["dianDocumentId"], rejected["id"]);
    assert_eq!(receiver.data_of("dian.rejected").await["dianDocumentId"], rejected["id"]);
    let accepted = dian::issue(admin, dian::simple_invoice()).await;
    assert_eq!(
        receiver.data_of("dian.accepted").await,
        json!({"tenantId": company.id, "dianDocumentId": accepted["id"]})
    );

    let received = dian::receiving::receive(admin, dian::receiving::own_invoice(admin).await).await.expect(201);
    assert_eq!(receiver.data_of("dian.received").await["dianReceivedId"], received["id"]);
    let events = format!("/dian/received/{}/events", id_of(&received));
    let event = admin.post(&events, dian::receiving::event("030")).await.expect(202);
    assert_eq!(receiver.data_of("dian.event_accepted").await["dianEventId"], event["id"]);
}

#[tokio::test]
async fn each_notice_of_an_expiring_certificate_is_given_once_between_replicas() {
    let setup = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 1)]);
    let (server, _replica) = (setup.start(), setup.start());
    let admin = server.company().await.admin;
    let receiver = Receiver::start().await;
    receiver.subscribe(&admin, &["dian.certificate_expiring"]).await;
    dian::make_ready(&admin, json!({})).await;
    for (days, notices) in [(31, 0), (29, 1), (20, 1), (6, 2)] {
        server
            .execute(&format!("UPDATE dian_configs SET certificate_valid_until = now() + interval '{days} days'"))
            .await;
        let given = async || server.count("webhook_deliveries").await;
        eventually("notice is given", async || (given().await >= notices).then_some(())).await;
        tokio::time::sleep(std::time::Duration::from_millis(1200)).await;
        assert_eq!(given().await, notices, "{days} days before");
    }
    let until = &admin.get("/dian/config-status").await.expect(200)["certValidUntil"];
    assert_eq!(&receiver.request(1).await.json()["data"]["validUntil"], until);
}

/// The SQL names audit actions and event types as plain text, which no compiler checks.
#[tokio::test]
async fn every_event_type_comes_from_an_action_that_the_code_records() {
    let root = env!("CARGO_MANIFEST_DIR");
    let migration = std::fs::read_to_string(format!("{root}/migrations/0007_webhooks.sql")).unwrap();
    let pairs = migration.lines().filter_map(|line| line.trim().strip_prefix("('")?.split_once("', '"));
    let mut announced = vec!["webhook.test"];
    for (action, rest) in pairs {
        let search = ["-rqF", &format!("\"{action}\""), &format!("{root}/src")].map(str::to_owned);
        assert!(std::process::Command::new("grep").args(search).status().unwrap().success(), "{action}");
        announced.extend(rest.split('\'').next());
    }
    announced.rotate_left(1);
    announced.dedup();
    assert_eq!(every_type(&Server::shared().anonymous()).await, announced);
}
