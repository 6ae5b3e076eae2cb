//! For each operation, a request that its rightful caller can make. A new route fails the tests until it is here.

use reqwest::multipart::Form;
use serde_json::{Value, json};

use crate::dian;
use crate::support::{Company, DEAD_END, PASSWORD, Server, file_form, id_of, text, unique, unique_email};

pub struct Case {
    /// The path's parameters, in order.
    pub parameters: Vec<String>,
    pub body: Body,
    /// What the rightful caller gets.
    pub status: u16,
}

pub enum Body {
    None,
    Json(Value),
    Form(Box<dyn Fn() -> Form + Send + Sync>),
}

fn gives(status: u16) -> Case {
    Case { parameters: Vec::new(), body: Body::None, status }
}

impl Case {
    fn on(mut self, parameter: impl ToString) -> Self {
        self.parameters.push(parameter.to_string());
        self
    }

    fn json(self, body: Value) -> Self {
        Self { body: Body::Json(body), ..self }
    }

    fn file(self) -> Self {
        Self { body: Body::Form(Box::new(|| file_form("nuevo.txt", unique("contenido")))), ..self }
    }
}

/// Makes whatever the operation needs in `company`, whose admin is the rightful caller of all but platform routes.
pub async fn case(operation: &str, server: &Server, company: &Company) -> Case {
    let admin = &company.admin;
    let document = async || id_of(&admin.upload("acta.txt", "acta").await);
    let folder = async || id_of(&admin.post("/folders", json!({"name": unique("carpeta")})).await.expect(201));
    let trashed = async |kind: &str, id: String| {
        admin.delete(&format!("/{kind}/{id}")).await.expect(202);
        id
    };
    let reader = json!({"role": "auditor", "level": "read"});
    let with_grant = async |kind: &str, id: String| {
        let grant = admin.post(&format!("/{kind}/{id}/grants"), reader.clone()).await.expect(201);
        gives(204).on(id).on(id_of(&grant))
    };
    let until = json!({"expiresAt": "2999-01-01"});
    let link =
        async || admin.post(&format!("/documents/{}/share-links", document().await), until.clone()).await.expect(201);
    let role = async || id_of(&company.role(&[]).await);
    let template = async || {
        let platform = server.platform_admin().await;
        id_of(&platform.post("/platform/role-templates", json!({"name": unique("plantilla")})).await.expect(201))
    };
    let invoice = async || {
        dian::make_ready(admin, json!({})).await;
        id_of(&dian::issue(admin, dian::simple_invoice()).await)
    };
    let new_policy = || json!({"name": "Política", "match": {"domain": unique("d")}, "retainDays": 30, "mode": "SOFT"});
    let policy = async || {
        let created = match operation.contains("global") {
            true => server.platform_admin().await.post("/platform/retention-policies", new_policy()),
            false => admin.post("/retention-policies", new_policy()),
        };
        id_of(&created.await.expect(201))
    };
    let supplied = async || {
        dian::make_ready(admin, json!({})).await;
        dian::receiving::own_invoice(admin).await
    };
    let received = async || id_of(&dian::receiving::receive(admin, supplied().await).await.expect(201));
    let new_webhook = json!({"url": *DEAD_END, "eventTypes": ["dian.certificate_expiring"]});
    let webhook = async || id_of(&admin.post("/webhooks", new_webhook.clone()).await.expect(201));
    let both_factors = json!({"password": PASSWORD, "totp": "000000"});
    let person = json!({"email": unique_email(), "fullName": "Persona"});

    match operation {
        "login" => gives(200).json(json!({"email": admin.email(), "password": PASSWORD})),
        "refresh" => gives(200).json(json!({"refreshToken": company.member(&[]).await.session["refreshToken"]})),
        "logout" => gives(204).json(json!({"refreshToken": company.member(&[]).await.session["refreshToken"]})),
        "accept_invitation" => {
            let token = &admin.invite(&unique_email(), &[]).await.expect(201)["token"];
            gives(200).json(json!({"token": token, "password": PASSWORD}))
        }
        "create_download_ticket" => gives(200).json(json!({"path": "/audit/export"})),
        "get_directory" => gives(200),
        "get_document_rights" => gives(200).on(document().await),
        "get_folder_rights" => gives(200).on(folder().await),
        "switch_tenant" => gives(200).on(&company.id),

        // These five succeed only in a state that `identity` tests set up: with SMTP, or with a second factor.
        "request_password_reset" => gives(409).json(json!({"email": admin.email()})),
        "confirm_password_reset" => gives(401).json(json!({"token": "none", "password": PASSWORD})),
        "confirm_mfa" => gives(401).json(json!({"totp": "none"})),
        "replace_recovery_codes" | "disable_mfa" => gives(409).json(both_factors),
        "enroll_mfa" => gives(200).json(json!({"password": PASSWORD})),
        "change_password" => gives(204).json(json!({"currentPassword": PASSWORD, "newPassword": PASSWORD})),
        "update_profile" => gives(200).json(json!({"fullName": "Otro Nombre"})),
        "check_permissions" => gives(200).json(json!({"permissions": ["sales:read"]})),
        "get_profile" | "list_permissions" | "list_audit_events" | "get_own_tenant" => gives(200),
        "update_own_tenant" => gives(200).json(json!({"name": "Otro Nombre S.A.S."})),

        "list_users" | "list_invitations" | "list_roles" | "list_api_keys" => gives(200),
        "get_user" => gives(200).on(admin.id()),
        "update_user" => gives(200).on(company.member(&[]).await.id()).json(json!({"roles": ["cajero"]})),
        "remove_user" => gives(204).on(company.member(&[]).await.id()),
        "create_invitation" => gives(201).json(person),
        "revoke_invitation" => gives(204).on(id_of(&admin.invite(&unique_email(), &[]).await.expect(201))),
        "create_role" => gives(201).json(json!({"name": unique("rol")})),
        "get_role" => gives(200).on(role().await),
        "update_role" => gives(200).on(role().await).json(json!({"name": "Otro"})),
        "delete_role" => gives(204).on(role().await),
        "create_api_key" => gives(201).json(json!({"name": "ERP", "permissions": []})),
        "revoke_api_key" => gives(204).on(id_of(&admin.api_key(&[]).await.session)),

        "list_tenants" | "list_role_templates" | "list_platform_audit_events" => gives(200),
        "create_tenant" => gives(201).json(json!({"name": "Nueva", "slug": unique("nueva"), "admin": person})),
        "get_tenant" | "visit_tenant" => gives(200).on(&company.id),
        "update_tenant" => gives(200).on(&company.id).json(json!({"status": "active"})),
        "create_role_template" => gives(201).json(json!({"name": unique("plantilla")})),
        "get_role_template" => gives(200).on(template().await),
        "update_role_template" => gives(200).on(template().await).json(json!({"name": "Otra"})),
        "delete_role_template" => gives(204).on(template().await),

        "list_documents" => gives(200),
        "create_document" => gives(201).json(json!({"name": "Contrato"})),
        "upload_document" => gives(201).file(),
        "get_document" | "list_versions" | "download_content" => gives(200).on(document().await),
        "update_document" => gives(200).on(document().await).json(json!({"name": "Otro"})),
        "create_version" => gives(201).on(document().await).file(),
        "restore_version" => {
            let id = document().await;
            admin.post_form(&format!("/documents/{id}/versions"), file_form("acta.txt", "otra")).await.expect(201);
            gives(201).on(id).on(1)
        }
        "delete_document" => gives(202).on(document().await),
        "restore_document" => gives(200).on(trashed("documents", document().await).await),
        "lock_document" | "list_document_grants" | "explain_access" => gives(200).on(document().await),
        "unlock_document" => gives(204).on(document().await),
        "update_acl" => gives(200).on(document().await).json(json!({"roles": ["auditor"]})),
        "create_document_grant" => gives(201).on(document().await).json(reader.clone()),
        "revoke_document_grant" => with_grant("documents", document().await).await,

        "create_share_link" => gives(201).on(document().await).json(until.clone()),
        "list_share_links" => gives(200).on(document().await),
        "revoke_share_links" => gives(204).on(document().await),
        "revoke_share_link" => {
            let link = link().await;
            gives(204).on(text(&link["documentId"])).on(id_of(&link))
        }
        "open_share_link" => gives(200).on(text(&link().await["token"])),

        "list_folders" => gives(200),
        "create_folder" => gives(201).json(json!({"name": unique("carpeta")})),
        "get_folder" | "download_archive" | "list_folder_grants" => gives(200).on(folder().await),
        "update_folder" => gives(200).on(folder().await).json(json!({"name": unique("otra")})),
        "delete_folder" => gives(202).on(folder().await),
        "restore_folder" => gives(200).on(trashed("folders", folder().await).await),
        "create_folder_grant" => gives(201).on(folder().await).json(reader.clone()),
        "revoke_folder_grant" => with_grant("folders", folder().await).await,

        "list_document_audit_events" => gives(200).on(document().await),
        "export_audit_log" | "verify_audit_log" | "get_audit_public_key" => gives(200),
        "export_platform_audit_log" | "verify_platform_audit_log" => gives(200),

        "get_dian_config" | "get_dian_status" | "list_dian_documents" => gives(200),
        "put_dian_config" | "patch_dian_config" => gives(200).json(json!({"autoSend": false})),
        "upload_dian_certificate" => gives(200).json(dian::certificate_upload()),
        "export_dian_documents" | "get_dian_test_set" => gives(200),
        "preview_dian_document" => gives(200).json(dian::simple_invoice()),
        "send_dian_test_set" => {
            dian::make_ready(admin, json!({"testSetId": "set"})).await;
            gives(202).json(json!({"invoices": 1, "creditNotes": 0, "debitNotes": 0}))
        }
        // These two succeed only after an answer from DIAN, which `dian` tests play.
        "correct_dian_document" => gives(409).on(invoice().await).json(dian::simple_invoice()),
        "adopt_dian_range" => {
            admin.patch("/dian/config", json!({"softwareId": null})).await.expect(200);
            gives(409).json(json!({"prefix": "FE"}))
        }
        "get_dian_catalog" => gives(200).on("units"),
        "issue_dian_document" => {
            dian::make_ready(admin, json!({})).await;
            gives(202).json(dian::simple_invoice())
        }
        "get_dian_document" | "get_dian_document_status" | "get_dian_document_xml" => gives(200).on(invoice().await),
        "send_dian_document" => gives(202).on(invoice().await),
        "get_dian_application_response" => {
            // This server has no DIAN to answer it, so the invoice's own XML stands in for the answer.
            let id = invoice().await;
            let answer = format!("UPDATE dian_documents SET response_document_id = xml_document_id WHERE id = '{id}'");
            server.execute(&answer).await;
            gives(200).on(id)
        }
        "get_dian_pdf" | "list_dian_mails" => gives(200).on(invoice().await),
        "get_dian_attached_document" => {
            let id = invoice().await;
            server.execute(&format!("UPDATE dian_documents SET status = 'accepted' WHERE id = '{id}'")).await;
            gives(200).on(id)
        }
        // It succeeds only with SMTP, which `dian::delivery` sets up.
        "mail_dian_document" => gives(409).on(invoice().await).json(json!({})),
        "list_received_documents" => gives(200),
        "receive_dian_document" => {
            let xml = supplied().await;
            Case { body: Body::Form(Box::new(move || file_form("factura.xml", &xml))), ..gives(201) }
        }
        "get_received_document" | "get_received_file" | "list_dian_events" => gives(200).on(received().await),
        "send_dian_event" => gives(202).on(received().await).json(dian::receiving::event("030")),

        "list_webhooks" => gives(200),
        "create_webhook" => gives(201).json(new_webhook.clone()),
        "get_webhook" | "list_webhook_deliveries" => gives(200).on(webhook().await),
        "update_webhook" => gives(200).on(webhook().await).json(json!({"enabled": false})),
        "delete_webhook" => gives(204).on(webhook().await),
        "rotate_webhook_secret" => gives(200).on(webhook().await).json(json!({})),
        "test_webhook" => gives(202).on(webhook().await),
        "resend_webhook_delivery" => {
            let id = webhook().await;
            gives(202).on(&id).on(id_of(&admin.post(&format!("/webhooks/{id}/test"), json!({})).await.expect(202)))
        }

        "list_retention_policies" | "list_global_policies" => gives(200),
        "create_retention_policy" | "create_global_policy" => gives(201).json(new_policy()),
        "get_retention_policy" | "get_global_policy" => gives(200).on(policy().await),
        "update_retention_policy" | "update_global_policy" => {
            gives(200).on(policy().await).json(json!({"retainDays": 9}))
        }
        "delete_retention_policy" | "delete_global_policy" => gives(204).on(policy().await),
        "update_retention" => gives(200).on(document().await).json(json!({"mode": "SOFT"})),
        "place_legal_hold" => gives(200).on(document().await).json(json!({"reason": "Proceso"})),
        "release_legal_hold" => gives(204).on(document().await),
        "purge_document" => {
            let id = document().await;
            admin.delete(&format!("/documents/{id}")).await.expect(202);
            gives(202).on(id)
        }

        "list_backups" => gives(200),
        "create_backup" => gives(202).json(json!({})),
        "get_backup" | "download_backup" => gives(200).on(id_of(&crate::backup::completed(admin, json!({})).await)),
        "delete_backup" => gives(204).on(id_of(&admin.post("/backups", json!({})).await.expect(202))),

        unknown => panic!("the route `{unknown}` has no case in {}", file!()),
    }
}
