use serde_json::{Value, json};

use super::search_path;
use crate::support::{Server, Setup, file_form, id_of, text};

#[tokio::test]
async fn words_phrases_and_identifiers_are_found_as_people_type_them() {
    let admin = Server::shared().company().await.admin;
    let cufe = "0123456789abcdef".repeat(6);
    let filler = "El canon se paga. ".repeat(5000);
    admin.upload_and_read("a", "FACTURACIÓN de intereses, factura F-2027-001 del NIT 900.123.456-8").await;
    admin.upload_and_read("b", format!("Mensual el canon. NIT 900123456, SETP990000001, F-2027-002, {cufe}")).await;
    admin.upload_and_read("c", format!("{filler} El canon mensual de la compañía. Договор 租赁合同")).await;
    for (queries, expected) in [
        (&["facturacion", "Facturación", "facturaciones", "interés", "los INTERES"][..], &["a"][..]),
        (&["F-2027-001", "f2027001", "\"F 2027 001\"", "2027-001", "9001234568"], &["a"]),
        (&["900123456", "900.123.456", "900.123.456-8", "900 123 456 - 8", "F-2027"], &["a", "b"]),
        (&["SETP990000001", "setp-990000001", "990000001", &cufe.to_uppercase()], &["b"]),
        (&["canon mensual"], &["b", "c"]),
        (&["\"canon mensual\"", "“cánones mensuales”", "\"canon mensual", "compania", "ДОГОВОР", "合同"], &["c"]),
        (&["F-2027-003", "900123456-7", "123", "\"mensual canon\"", "canon factura", "!!!", "\"", "\\", "':*&|("], &[]),
    ] {
        for query in queries {
            let mut found = admin.names_found(query).await;
            found.sort();
            assert_eq!(found, expected, "{query}");
        }
    }
    let snippet = text(&admin.search("\"canon mensual\"").await[0]["snippet"]);
    assert!(snippet.starts_with('…') && snippet.contains("canon mensual de la compañía") && snippet.len() < 200);
    assert!(admin.get("/documents?q=compa%F1%EDa").await.invalid("/q").contains("UTF-8"));
    assert!(admin.get(&search_path(&"palabra ".repeat(51))).await.invalid("/q").contains("50"));
}

#[tokio::test]
async fn a_number_is_joined_across_its_groups_and_not_across_columns() {
    let admin = Server::shared().company().await.admin;
    admin.upload_and_read("filas", "F-2027-001,250\nFE77,310\ncajas,12,480\n7,120,bultos").await;
    admin.upload_and_read("prosa", "Paga $1'500.000, o USD 2,750, a la cédula 1’020.304.050 y al NIT 830053812").await;
    admin.upload_and_read("pegado", "NIT 8001972684").await;
    for (queries, expected) in [
        (&["F-2027-001", "250", "FE77", "480", "120"][..], "filas"),
        (&["800.197.268-4", "800197268", "8001972684"], "pegado"),
        (&["1500000", "1.500.000", "2750", "1´020.304.050", "1020304050", "830\u{a0}053\u{a0}812"], "prosa"),
    ] {
        for query in queries {
            assert_eq!(admin.names_found(query).await, [expected], "{query}");
        }
    }
}

#[tokio::test]
async fn a_name_outranks_a_tag_a_description_and_the_text() {
    let admin = Server::shared().company().await.admin;
    for document in [
        json!({"name": "Póliza"}),
        json!({"name": "tag", "tags": ["pólizas"], "processId": "seguros"}),
        json!({"name": "description", "description": "Una póliza", "processId": "seguros"}),
    ] {
        admin.post("/documents", document).await.expect(201);
    }
    admin.upload_and_read("often", "póliza póliza póliza").await;
    admin.upload_and_read("once", "póliza").await;
    assert_eq!(admin.names_found("poliza").await, ["Póliza", "tag", "description", "often", "once"]);
    assert_eq!(admin.names_found("once poliza").await, ["once"]);

    let names = async |rest: &str| {
        Vec::from_iter(admin.items(&format!("/documents?q=poliza&{rest}")).await.iter().map(|item| text(&item["name"])))
    };
    assert_eq!(names("processId=seguros").await, ["tag", "description"]);
    assert_eq!(names("sortBy=name&limit=2&page=2").await, ["once", "Póliza"]);
    admin.get("/documents?sortBy=relevance").await.invalid("/sortBy");
}

#[tokio::test]
async fn search_follows_versions_and_names_and_its_text_goes_with_the_document() {
    let server = Server::shared();
    let admin = server.company().await.admin;
    let document = admin.post("/documents", json!({"taxonomy": {"domain": "legal"}})).await.expect(201);
    let (id, path) = (id_of(&document), format!("/documents/{}", id_of(&document)));
    for content in ["manzana", "naranja", "guayaba"] {
        admin.post_form(&format!("{path}/versions"), file_form("Borrador.txt", content)).await.expect(201);
    }
    admin.facts(&document).await;
    assert_eq!(admin.names_found("borrador guayaba").await, ["Borrador.txt"]);
    admin.patch(&path, json!({"name": "Definitivo"})).await.expect(200);
    assert_eq!(admin.names_found("definitivo guayaba").await, ["Definitivo"]);
    for gone in ["manzana", "naranja", "borrador"] {
        assert!(admin.search(gone).await.is_empty(), "{gone}");
    }

    admin.patch(&path, json!({"name": null})).await.expect(200);
    admin.post(&format!("{path}/versions/1/restore"), json!({})).await.expect(201);
    assert_eq!(admin.names_found("borrador").await, ["Borrador.txt"]);
    assert!(admin.search("guayaba").await.is_empty());
    admin.facts(&document).await;
    admin.delete(&path).await.expect(202);
    assert!(admin.search("manzana").await.is_empty());
    assert_eq!(admin.items("/documents?q=manzana&deleted=true").await.len(), 1);
    admin.post(&format!("{path}/restore"), json!({})).await.expect(200);
    assert_eq!(admin.names_found("manzana").await, ["Borrador.txt"]);

    let kept = format!(
        "(SELECT document_id FROM document_words UNION ALL SELECT document_id FROM document_passages) kept WHERE document_id = '{id}'"
    );
    assert_eq!(server.count(&kept).await, 2);
    server.execute(&format!("DELETE FROM documents WHERE id = '{id}'")).await;
    assert_eq!(server.count(&kept).await, 0);
}

#[tokio::test]
async fn text_shows_in_no_way_to_those_who_may_not_download_it() {
    let server = Server::shared();
    let (company, other) = (server.company().await, server.company().await);
    let author = company.member_who_can(&["documents:create", "documents:read"]).await;
    author.upload_and_read("Nómina enero", "nómina nómina del sueldo reservado").await;
    author.upload_and_read("Nómina marzo", "nada").await;
    assert_eq!(author.names_found("nomina").await, ["Nómina enero", "Nómina marzo"]);

    assert_eq!(company.admin.names_found("nomina").await, ["Nómina marzo", "Nómina enero"]);
    assert!(company.admin.search("nomina").await.iter().all(|document| document.get("snippet").is_none()));
    for query in ["sueldo", "nomina sueldo", "\"sueldo reservado\""] {
        assert_eq!(author.names_found(query).await, ["Nómina enero"]);
        assert_eq!(company.admin.get(&search_path(query)).await.expect(200)["total"], 0);
    }

    let mut restricted = server.restricted_database().await;
    for (tenant, expected) in [(&*company.id, 2), (&other.id, 0), ("", 0)] {
        let set = sqlx::query("SELECT set_config('app.current_tenant_id', $1, false)").bind(tenant);
        set.execute(&mut restricted).await.unwrap();
        let count = sqlx::query_scalar::<_, i32>("SELECT cardinality(documents_with_words('nomin', true, 10))");
        assert_eq!(count.fetch_one(&mut restricted).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn a_common_word_is_paged_and_counted_in_full_and_hides_nobody_s_match() {
    let server = Setup::external().await.start();
    let company = server.company().await;
    let member = company.member_who_can(&["documents:create", "documents:read"]).await;
    let own = member.post("/documents", json!({"name": "Acta", "processId": "junta"})).await.expect(201);
    let copies = format!(
        "WITH copies AS (
             INSERT INTO documents (tenant_id, id, name, sort_name, process_id)
             SELECT '{}', gen_random_uuid(), 'Acta', 'acta', CASE WHEN n <= 1100 THEN 'junta' END
             FROM generate_series(1, 10100) n RETURNING tenant_id, id)
         INSERT INTO document_words SELECT copies.*, label_words, 'sueld' FROM copies, document_words; ANALYZE",
        company.id
    );
    server.execute(&copies).await;
    assert_eq!(member.search("acta").await[0]["id"], own["id"]);

    let page = async |rest: &str| company.admin.get(&format!("/documents?q=acta&{rest}")).await.expect(200);
    let totals = |page: Value| (page["total"].clone(), page["totalIsExact"].clone());
    assert_eq!(totals(page("").await), (json!(1000), json!(false)));
    assert_eq!(totals(page("count=exact").await), (json!(10101), json!(true)));
    assert_eq!(page("sortBy=createdAt&sortOrder=asc").await["items"][0]["id"], own["id"]);

    // The admin may open none of those texts.
    company.admin.upload_and_read("propio", "sueldo").await;
    member.post("/documents", json!({"name": "Sueldos"})).await.expect(201);
    assert_eq!(company.admin.names_found("sueldo").await, ["Sueldos", "propio"]);

    let (mut ids, mut cursor) = (Vec::new(), json!(""));
    while let Some(after) = cursor.as_str() {
        let page = page(&format!("processId=junta&limit=200&cursor={after}")).await;
        ids.extend(page["items"].as_array().unwrap().iter().map(id_of));
        cursor = page["nextCursor"].clone();
    }
    assert_eq!((ids.len(), std::collections::BTreeSet::from_iter(&ids).len()), (1101, 1101));
}
