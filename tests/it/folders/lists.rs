//! A list picks its plan by the sizes of things, so these tests use enough documents to reach each plan.

use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use crate::support::{Client, Server, id_of, text};

/// Compares the first three pages, by cursor and by number, and both kinds of total, with a plain query.
async fn assert_lists(client: &Client, filter: &str, condition: &str) {
    let mut database = Server::shared().database().await;
    for (sort, order) in [("sortBy=createdAt", "created_at DESC, id DESC"), ("sortBy=name", "sort_name, id")] {
        let plain = format!("SELECT id::text FROM documents WHERE deleted_at IS NULL AND {condition} ORDER BY {order}");
        let expected: Vec<String> = sqlx::query_scalar(AssertSqlSafe(plain)).fetch_all(&mut database).await.unwrap();
        let ids = |page: &Value| Vec::from_iter(page["items"].as_array().unwrap().iter().map(id_of));
        let get =
            async |extra: &str| client.get(&format!("/documents?limit=3&{sort}&{filter}&{extra}")).await.expect(200);
        let (first, third) = (get("").await, get("page=3&count=exact").await);
        let second = get(&format!("cursor={}", text(&first["nextCursor"]))).await;
        assert_eq!([ids(&first), ids(&second), ids(&third)].concat(), expected[..9], "{filter} {sort}");
        let capped = (json!(expected.len().min(1000)), json!(expected.len() <= 1000));
        assert_eq!((first["total"].clone(), first["totalIsExact"].clone()), capped, "{filter}");
        assert_eq!(third["total"], expected.len(), "{filter}");
    }
}

#[tokio::test]
async fn every_plan_gives_the_same_list() {
    let server = Server::shared();
    let company = server.company().await;
    let (admin, tenant) = (&company.admin, &company.id);
    let (old, new) = (admin.folder("Viejo", None).await, admin.folder("Nuevo", None).await);
    let seed = format!(
        "INSERT INTO documents (tenant_id, id, name, sort_name, folder_id, domain, tags, metadata, created_at, deleted_at)
         SELECT '{tenant}', gen_random_uuid(), n, to_char(5000 - n, '0000'), CASE WHEN n <= 1300 THEN '{old}' ELSE '{new}' END::uuid,
                CASE WHEN n % 10 > 0 THEN 'legal' END, CASE WHEN n <= 1200 THEN '{{viejo}}' ELSE '{{}}' END::text[],
                jsonb_build_object('lote', n % 50, 'n', n), now() - make_interval(mins => (5000 - n) / 2),
                CASE WHEN n % 97 = 0 THEN now() END
         FROM generate_series(1, 3000) n"
    );
    server.execute(&seed).await;
    let mut callers = vec![(admin.clone(), "true")];
    for (folder, documents, sees) in [
        // More than 1,000 grants, and fewer documents once the trash is left out.
        (None, "(name::int % 3 = 0 OR name::int < 6)", "(name::int % 3 = 0 OR name::int < 6)"),
        (None, "name::int % 2 = 0", "name::int % 2 = 0"),
        (Some(&old), "name::int IN (5, 1301)", "name::int <= 1301"),
        (Some(&new), "name::int % 2 = 0", "(name::int > 1300 OR name::int % 2 = 0)"),
    ] {
        let member = company.member(&["colaborador"]).await;
        if let Some(folder) = folder {
            admin.grant(&format!("/folders/{folder}"), &member, "read").await;
        }
        let grants = format!(
            "INSERT INTO grants (tenant_id, id, document_id, user_id, level)
             SELECT tenant_id, gen_random_uuid(), id, '{}', level FROM documents, unnest('{{read,update}}'::text[]) level
             WHERE CASE WHEN tenant_id = '{tenant}' THEN {documents} END",
            member.id()
        );
        server.execute(&grants).await;
        callers.push((member, sees));
    }
    for (caller, sees) in &callers {
        for (filter, condition) in [
            (String::new(), "true"),
            ("domain=legal".to_owned(), "domain = 'legal'"),
            ("tag=viejo&domain=legal".to_owned(), "name::int <= 1200 AND domain = 'legal'"),
            (r#"metadata={"lote":6.0}"#.to_owned(), "name::int % 50 = 6"),
            (format!("folderId={old}"), "name::int <= 1300"),
        ] {
            assert_lists(caller, &filter, &format!("CASE WHEN tenant_id = '{tenant}' THEN {sees} AND {condition} END"))
                .await;
        }
    }
}

#[tokio::test]
async fn filters_follow_edits_and_match_as_containment_does() {
    let admin = Server::shared().company().await.admin;
    let metadata =
        json!({"cliente": {"nit": "900", "sedes": ["Cali", "Tunja"]}, "valor": 10.50, "vacío": {}, "nulo": null});
    let created =
        admin.post("/documents", json!({"name": "a", "tags": ["uno"], "metadata": metadata})).await.expect(201);
    for (wanted, matches) in [
        (json!({"cliente": {"sedes": ["Tunja"]}, "valor": 10.5}), 1),
        (json!({"vacío": {}}), 1),
        (json!({"nulo": null}), 1),
        (json!({}), 1),
        (json!({"cliente": {"nit": "Cali"}}), 0),
        (json!({"valor": "10.5"}), 0),
        (json!({"otro": {}}), 0),
    ] {
        assert_eq!(admin.items(&format!("/documents?metadata={wanted}")).await.len(), matches, "{wanted}");
    }
    admin.patch(&format!("/documents/{}", id_of(&created)), json!({"tags": ["dos"]})).await.expect(200);
    assert_eq!((admin.items("/documents?tag=uno").await.len(), admin.items("/documents?tag=dos").await.len()), (0, 1));
}
