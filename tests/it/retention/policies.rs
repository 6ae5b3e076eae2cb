use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::wait_for_event;
use crate::support::{Server, Setup, eventually, file_form, id_of, text, unique};

fn days_kept(document: &Value) -> i64 {
    let instant = |value: &Value| text(value).parse::<DateTime<Utc>>().unwrap();
    (instant(&document["retention"]["deleteAt"]) - instant(&document["createdAt"])).num_days()
}

#[tokio::test]
async fn a_new_document_gets_the_most_specific_policy_and_the_tenants_first() {
    let server = Server::shared();
    let (admin, platform, domain) = (server.company().await.admin, server.platform_admin().await, unique("legal"));
    let policy =
        |matches: Value, days: i32| json!({"name": "Política", "match": matches, "retainDays": days, "mode": "HARD"});
    let create = async |category, doc_type| {
        let taxonomy = json!({"domain": domain, "category": category, "docType": doc_type});
        admin.post("/documents", json!({"taxonomy": taxonomy})).await.expect(201)
    };
    let unruled = create("actas", "junta").await;
    assert_eq!((&unruled["retention"]["mode"], &unruled["retention"]["deleteAt"]), (&json!("SOFT"), &Value::Null));

    let global = policy(json!({"domain": domain, "category": "actas", "docType": "junta"}), 1);
    let global = platform.post("/platform/retention-policies", global).await.expect(201);
    assert_eq!(create("actas", "junta").await["retention"]["policyId"], global["id"]);
    admin.delete(&format!("/retention-policies/{}", id_of(&global))).await.problem(403, "forbidden");

    let widest = admin.post("/retention-policies", policy(json!({}), 10)).await.expect(201);
    for (matches, days) in [
        (json!({"category": "contratos"}), 20),
        (json!({"docType": "laboral"}), 30),
        (json!({"domain": domain, "category": "poderes"}), 40),
    ] {
        admin.post("/retention-policies", policy(matches, days)).await.expect(201);
    }
    admin.post("/retention-policies", policy(json!({}), 5)).await.problem(409, "policy_match_taken");
    admin.post("/retention-policies", policy(json!({"domain": "x"}), 0)).await.invalid("/retainDays");
    for (category, doc_type, days) in
        [("actas", "junta", 10), ("contratos", "x", 20), ("contratos", "laboral", 30), ("poderes", "laboral", 40)]
    {
        assert_eq!(days_kept(&create(category, doc_type).await), days, "{category} {doc_type}");
    }

    let earlier = create("a", "b").await;
    admin
        .patch(&format!("/retention-policies/{}", id_of(&widest)), json!({"retainDays": 99, "protect": true}))
        .await
        .expect(200);
    assert_eq!(
        admin.get(&format!("/documents/{}", id_of(&earlier))).await.expect(200)["retention"],
        earlier["retention"]
    );
    let protected = create("a", "b").await;
    assert_eq!(
        (days_kept(&protected), &protected["retention"]["keepUntil"]),
        (99, &protected["retention"]["deleteAt"])
    );
    admin.delete(&format!("/documents/{}", id_of(&protected))).await.problem(409, "retention_protected");
}

#[tokio::test]
async fn a_documents_own_retention_is_checked() {
    let company = Server::shared().company().await;
    let owner = company.member(&["colaborador"]).await;
    let id = id_of(&owner.upload("acta.txt", "acta").await);
    let path = format!("/documents/{id}/retention");
    let set = owner.patch(&path, json!({"mode": "SOFT", "deleteAt": "2090-06-30"})).await.expect(200);
    assert_eq!(set["deleteAt"], "2090-07-01T04:59:59.999999Z");
    assert_eq!(owner.items("/documents?deleteBefore=2090-06-30").await.len(), 1);
    assert_eq!(owner.items("/documents?deleteBefore=2090-06-29").await.len(), 0);

    let protect = json!({"mode": "SOFT", "keepUntil": "2080-01-01"});
    owner.patch(&path, protect.clone()).await.problem(403, "forbidden");
    company
        .admin
        .patch(&path, json!({"mode": "SOFT", "keepUntil": "2008-01-01"}))
        .await
        .problem(422, "invalid_retention");
    let kept = company.admin.patch(&path, protect).await.expect(200);
    for (change, field) in [
        (json!({"deleteAt": "2091-01-01"}), "mode"),
        (json!({"mode": "QUICK"}), "mode"),
        (json!({"mode": "HARD", "deleteAt": "2001-01-01"}), "deleteAt"),
        (json!({"mode": "HARD", "deleteAt": "03/04/2091"}), "deleteAt"),
        (json!({"mode": "HARD", "deleteAt": "2079-01-01"}), "deleteAt"),
        (json!({"mode": "HARD", "policyId": id}), "policyId"),
        (json!({"mode": "HARD", "policyId": "contratos"}), "policyId"),
        (json!({"mode": "HARD", "keepUntil": "2079-01-01"}), "keepUntil"),
        (json!({"mode": "HARD", "keepUntil": null}), "keepUntil"),
    ] {
        let refusal = company.admin.patch(&path, change).await.problem(422, "invalid_retention");
        assert_eq!(refusal["errors"][0]["pointer"], format!("#/{field}"));
    }
    let for_ever = company.admin.patch(&path, json!({"mode": "SOFT", "keepUntil": "9999-12-31"})).await;
    assert!(text(&for_ever.problem(422, "invalid_retention")["detail"]).contains("9998"));
    assert_eq!(owner.get(&format!("/documents/{id}")).await.expect(200)["retention"], kept);
    assert_eq!(company.events("action=retention_policy_updated").await.len(), 2);

    let policy = json!({"name": "Un siglo", "match": {"domain": "otro"}, "retainDays": 36525, "mode": "HARD"});
    let policy = company.admin.post("/retention-policies", policy).await.expect(201);
    let chosen = owner.patch(&path, json!({"mode": "HARD", "policyId": policy["id"]})).await.expect(200);
    assert_eq!(chosen["policyId"], policy["id"]);
    assert_eq!(days_kept(&owner.get(&format!("/documents/{id}")).await.expect(200)), 36525);
}

#[tokio::test]
async fn retention_is_no_way_around_a_permission_or_a_check_out() {
    let company = Server::shared().company().await;
    let (admin, owner) = (&company.admin, company.member(&["colaborador"]).await);
    let path = format!("/documents/{}", id_of(&owner.upload("acta.txt", "acta").await));
    let retention = format!("{path}/retention");

    owner.grant(&path, admin, "write").await;
    admin.post(&format!("{path}/lock"), json!({})).await.expect(200);
    owner.patch(&retention, json!({"mode": "HARD", "deleteAt": "2090-01-01"})).await.problem(423, "document_locked");
    owner.patch(&retention, json!({"mode": "SOFT", "deleteAt": null})).await.expect(200);

    let policy =
        json!({"name": "Siglo", "match": {"domain": "x"}, "retainDays": 36500, "mode": "SOFT", "protect": true});
    let choice = json!({"mode": "SOFT", "policyId": admin.post("/retention-policies", policy).await.expect(201)["id"]});
    owner.patch(&retention, choice.clone()).await.problem(403, "forbidden");
    assert!(admin.patch(&retention, choice).await.expect(200)["keepUntil"].is_string());
}

#[tokio::test]
async fn the_log_says_which_hold_was_released_if_any() {
    let company = Server::shared().company().await;
    let path = format!("/documents/{}/legal-hold", id_of(&company.admin.upload("acta.txt", "acta").await));
    company.admin.put(&path, json!({"reason": "Proceso"})).await.expect(200);
    for _ in 0..2 {
        company.admin.delete(&path).await.expect(204);
    }
    let releases = company.events("action=legal_hold_released").await;
    assert_eq!(
        Vec::from_iter(releases.iter().map(|event| &event["changes"]["before"])),
        [&json!({"legalHold": true, "legalHoldReason": "Proceso"}), &json!({})]
    );
}

#[tokio::test]
async fn the_sweep_applies_each_date_by_its_mode_and_spares_what_is_protected() {
    let setup = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 1)]);
    let (server, _second_replica) = (setup.start(), setup.start());
    // Whichever way the sweep walks the tenants, it meets one that it cannot read first.
    let (first, company, last) = (server.company().await, server.company().await, server.company().await);
    let unreadable = format!(
        "INSERT INTO folders (tenant_id, id, name, sort_name, deleted_at, trashed_with)
         SELECT id, id, 'a', 'a', now(), id FROM tenants WHERE id IN ('{0}', '{1}');
         UPDATE tenants SET trash_days = 2000000000 WHERE id IN ('{0}', '{1}')",
        first.id, last.id
    );
    server.execute(&unreadable).await;
    let admin = &company.admin;
    let folder = id_of(&admin.post("/folders", json!({"name": "Viejos"})).await.expect(201));
    let mut ids = Vec::new();
    for name in ["soft", "hard", "held", "kept", "stuck", "later"] {
        let form = file_form(name, name).text("folderId", if name == "soft" { folder.clone() } else { String::new() });
        ids.push(id_of(&admin.post_form("/documents/upload", form).await.expect(201)));
    }
    let [soft, hard, held, kept, stuck, later] = &ids[..] else { unreachable!() };
    admin.put(&format!("/documents/{held}/legal-hold"), json!({"reason": "Proceso 2027-14"})).await.expect(200);
    server.execute("ALTER TABLE documents ADD CONSTRAINT stuck CHECK (name <> 'stuck' OR deleted_at IS NULL)").await;
    server
        .execute(
            "UPDATE documents SET retention_mode = CASE name WHEN 'soft' THEN 'SOFT' ELSE 'HARD' END,
             delete_at = now() + CASE name WHEN 'later' THEN interval '1 day' ELSE '0' END,
             keep_until = CASE name WHEN 'kept' THEN now() + interval '1 day' END",
        )
        .await;
    assert_eq!(wait_for_event(&company, soft, "document_deleted_soft").await["actorId"], Value::Null);
    wait_for_event(&company, hard, "document_purged").await;
    for spared in [held, kept, stuck, later] {
        admin.get(&format!("/documents/{spared}/content")).await.expect(200);
    }
    assert_eq!(company.events("action=document_deleted_hard").await.len(), 1);

    // A restored document does not go straight back.
    assert_eq!(
        admin.post(&format!("/documents/{soft}/restore"), json!({})).await.expect(200)["retention"]["deleteAt"],
        Value::Null
    );
    admin.delete(&format!("/folders/{folder}")).await.expect(202);
    admin.patch("/tenants/me", json!({"settings": {"retention": {"trashDays": 30}}})).await.expect(200);
    admin.delete(&format!("/documents/{held}/legal-hold")).await.expect(204);
    wait_for_event(&company, held, "document_purged").await;
    assert_eq!(admin.items("/documents?deleted=true").await.len(), 1);

    for table in ["documents", "folders"] {
        server.execute(&format!("UPDATE {table} SET deleted_at = deleted_at - interval '31 days'")).await;
    }
    wait_for_event(&company, soft, "document_purged").await;
    eventually("the folder goes", async || (server.count("folders WHERE name = 'Viejos'").await == 0).then_some(()))
        .await;
    assert_eq!(server.stored_files(&company.id).len(), 3);
}
