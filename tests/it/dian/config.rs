use super::*;
use crate::support::text;

async fn status(admin: &Client) -> Value {
    admin.get("/dian/config-status").await.expect(200)
}

#[tokio::test]
async fn the_config_passes_through_its_five_statuses_and_only_the_last_issues() {
    let admin = &Server::shared().company().await.admin;
    let is_refused_as = async |expected: &str| {
        let found = status(admin).await;
        assert_eq!((&found["status"], &found["readyForSend"]), (&json!(expected), &json!(false)));
        admin.post("/dian/documents", simple_invoice()).await.problem(409, &format!("dian_{expected}"))
    };
    assert_eq!(admin.get("/dian/config").await.bytes, "null");
    is_refused_as("not_configured").await;

    admin.put("/dian/config", issuer()).await.expect(200);
    assert_eq!(is_refused_as("incomplete").await["detail"], "Falta: certificate.");

    let expired = certificate_upload_until(2020);
    assert_eq!(
        admin.post("/dian/config/certificate", expired).await.expect(200)["certValidUntil"],
        "2020-01-01T00:00:00Z"
    );
    assert_eq!(is_refused_as("cert_expired").await["title"], "Renueve su certificado");

    make_ready(admin, json!({"nextNumber": 995_000_001})).await;
    is_refused_as("range_exhausted").await;

    admin.patch("/dian/config", json!({"nextNumber": null})).await.expect(200);
    let ready = json!({"status": "ready", "readyForSend": true, "missing": [], "hasCert": true, "hasIssuerData": true,
        "warnings": ["resolution", "issuer_address", "issuer_email", "cert_self_signed"], "certValidUntil": "2099-01-01T00:00:00Z",
        "nextNumber": 990_000_000, "rangeTo": 995_000_000});
    assert_eq!(status(admin).await, ready);
    assert_eq!(issue(admin, simple_invoice()).await["number"], "SETP990000000");
}

#[tokio::test]
async fn secrets_are_sealed_kept_when_omitted_and_never_shown() {
    let server = Server::shared();
    let Company { id, admin } = &ready_company(server, json!({})).await;
    admin.post("/dian/config/certificate", certificate_upload()).await.expect(200);
    let config =
        admin.put("/dian/config", json!({"issuerName": "Otra S.A.S.", "technicalKey": null})).await.expect(200);
    assert_eq!(config, admin.get("/dian/config").await.expect(200));
    let facts =
        ["issuerNit", "issuerName", "hasCert", "hasSoftwarePin", "hasTechnicalKey"].map(|name| config[name].clone());
    assert_eq!(json!(facts), json!(["900123456", "Otra S.A.S.", true, true, false]));
    assert!(!config.to_string().contains(PIN));

    let secrets = format!("dian_secrets WHERE tenant_id = '{id}'");
    assert_eq!(server.count(&format!("{secrets} AND kind LIKE 'certificate%'")).await, 2, "the replaced one is gone");
    assert_eq!(server.count(&format!("{secrets} AND position('{PIN}'::bytea IN sealed) > 0")).await, 0);
}

#[tokio::test]
async fn a_change_is_audited_with_what_changed() {
    let company = ready_company(Server::shared(), json!({"prefix": "fe"})).await;
    let events = company.events("action=dian_config_updated").await;
    assert_eq!(events[1]["changes"], json!({"before": {"prefix": null}, "after": {"prefix": "FE"}}));
    assert_eq!(company.events("action=dian_certificate_uploaded").await.len(), 1);
}

#[tokio::test]
async fn a_refused_certificate_or_config_names_the_cause_and_leaves_nothing() {
    let server = Server::shared();
    let Company { id, admin } = &server.company().await;
    let upload = |file: &str, password: &str| {
        admin.post("/dian/config/certificate", json!({"certBase64": file, "password": password}))
    };
    let file = certificate_until(2099);
    let wrong = upload(&file, CERTIFICATE_PASSWORD.trim()).await.problem(400, "certificate_wrong_password");
    assert_eq!(wrong["errors"][0]["pointer"], "#/password");
    upload(&file[..1000], CERTIFICATE_PASSWORD).await.problem(400, "certificate_damaged");
    upload("¿base64?", CERTIFICATE_PASSWORD).await.invalid("/certBase64");
    upload(&"Zm9v".repeat(350_000), CERTIFICATE_PASSWORD).await.problem(413, "payload_too_large");

    assert!(
        admin.put("/dian/config", json!({"issuerNit": "900123456-1"})).await.invalid("/issuerNit").contains("es 8")
    );
    admin.put("/dian/config", json!({"softwarePin": PIN, "rangeFrom": 2, "rangeTo": 1})).await.invalid("/rangeFrom");
    admin.put("/dian/config", json!({"prefix": "nc"})).await.invalid("/prefix");
    admin.put("/dian/config", json!({"resolutionValidTo": "03/04/2027"})).await.invalid("/resolutionValidTo");

    for table in ["dian_configs", "dian_secrets"] {
        assert_eq!(server.count(&format!("{table} WHERE tenant_id = '{id}'")).await, 0, "{table}");
    }
}

#[tokio::test]
async fn base64_may_come_wrapped_or_as_a_data_url() {
    let admin = Server::shared().company().await.admin;
    admin.put("/dian/config", json!({"issuerNit": "800197268"})).await.expect(200);
    let file = certificate_until(2099);
    let wrapped = format!("data:application/x-pkcs12;base64,{}\r\n{}\n", &file[..64], &file[64..]);
    let upload = json!({"certBase64": wrapped, "password": CERTIFICATE_PASSWORD});
    let config = admin.post("/dian/config/certificate", upload).await.expect(200);
    assert_eq!(text(&config["certSubject"]), "CN=Ejemplo 900123456");
    assert!(config["warnings"].as_array().unwrap().contains(&json!("cert_nit_mismatch")));
}

#[tokio::test]
async fn a_secret_copied_from_another_tenant_signs_nothing() {
    let server = Server::shared();
    let (victim, thief) = (ready_company(server, json!({})).await, ready_company(server, json!({})).await);
    let copy = format!(
        "UPDATE dian_secrets own SET sealed = other.sealed FROM dian_secrets other
         WHERE own.tenant_id = '{}' AND other.tenant_id = '{}' AND own.kind = other.kind",
        thief.id, victim.id
    );
    assert_eq!(server.execute(&copy).await, 4);
    let document = issue(&thief.admin, simple_invoice()).await;
    thief.admin.get(&path(&document, "/xml")).await.problem(409, "dian_not_signed");
    let why = async || text(&thief.admin.get(&path(&document, "/status")).await.expect(200)["messages"][0]["text"]);
    assert!(document["status"] == "failed" && why().await.contains("certificado"));

    // It goes on under its number once its own secrets are entered again.
    thief.admin.post("/dian/config/certificate", certificate_upload()).await.expect(200);
    assert!(send_again(&thief.admin, &document).await["status"] == "failed" && why().await.contains("PIN"));
    thief.admin.put("/dian/config", issuer()).await.expect(200);
    thief.admin.post(&path(&document, "/send"), json!({})).await.expect(202);
    status_once(&thief.admin, &document, |status| status["cufe"].is_string()).await;
}

#[tokio::test]
async fn catalogs_list_their_codes() {
    let member = Server::shared().company().await.member(&[]).await;
    assert!(member.items("/dian/catalogs/municipalities").await.contains(&json!({"code": "76001", "name": "Cali"})));
    member.get("/dian/catalogs/planets").await.problem(404, "not_found");
}
