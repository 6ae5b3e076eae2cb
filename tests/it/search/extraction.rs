use std::io::{Cursor, Write};
use std::os::unix::fs::PermissionsExt;

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use zip::write::{SimpleFileOptions, ZipWriter};

use super::fixture;
use crate::support::{Client, Server, Setup, eventually, file_form, id_of, scratch_folder};

const AUTHOR: &str = "Área Jurídica";

fn zipped(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

async fn assert_stored_whole(client: &Client, name: &str, bytes: &[u8], status: &str) {
    let document = client.upload(name, bytes).await;
    assert_eq!(client.facts(&document).await["textStatus"], status, "{name}");
    assert!(client.get(&format!("/documents/{}/content", id_of(&document))).await.bytes == bytes, "{name}");
}

#[tokio::test]
async fn office_files_are_read_whatever_they_are_called() {
    let admin = Server::shared().company().await.admin;
    for (file, query, snippet) in [
        ("minutes.docx", "capitalizacion unanime", "La asamblea aprobó la capitalización Quórum Unánime Membrete"),
        ("stock.xlsx", "tornillo 900.123.456-8", "Ferretería & Depósito 900123456 Tornillos galvanizados"),
        ("rules.odt", "teletrabajo", "Reglamento de teletrabajo Vacaciones"),
    ] {
        let facts = admin.facts(&admin.upload("mislabelled.jpg", fixture(file)).await).await;
        assert_eq!((&facts["textStatus"], &facts["author"]), (&json!("extracted"), &json!(AUTHOR)), "{file}");
        assert_eq!(admin.search(query).await[0]["snippet"], snippet);
    }
}

#[tokio::test]
async fn a_workbook_s_numbers_are_found_as_they_are_shown() {
    let admin = Server::shared().company().await.admin;
    let sheet = r#"<row><c><v>9.00123456E8</v></c><c t="n"><v>19.0</v></c><c t="str"><v>1E3</v></c></row>"#;
    admin.upload_and_read("terceros.xlsx", zipped(&[("xl/worksheets/sheet1.xml", sheet.as_bytes())])).await;
    assert_eq!(admin.search("900.123.456-8").await[0]["snippet"], "900123456 19 1E3");
}

#[tokio::test]
async fn text_and_xml_are_read_in_every_encoding() {
    let admin = Server::shared().company().await.admin;
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let windows = |text: &str| encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let xml = |encoding: &str| {
        format!(
            r#"<?xml version="1.0" encoding="{encoding}"?><x:a xmlns:x="urn:a"><x:b>Año de</x:b>cesant&#237;as</x:a>"#
        )
    };
    let files = [
        "Año de\r\ncesantías".into(),
        "\u{feff}Año de cesantías".into(),
        "Año\0de cesantías\0\0\0\0".into(),
        windows("Año de cesantías"),
        utf16("Año de cesantías"),
        utf16("\u{feff}Año de cesantías"),
        format!("\u{feff}{}", xml("UTF-8")).into(),
        windows(&xml("ISO-8859-1")),
        utf16(&format!("\u{feff}{}", xml("UTF-16"))),
        format!("<sobre><![CDATA[{}]]><Signature>AAAA</Signature></sobre>", xml("UTF-8")).into(),
        "<HTML><p>A&ntilde;o de&nbsp;cesant&iacute;as".into(),
        r#"<!DOCTYPE a [<!ENTITY e "expanded">]><a><b name="Año de"/>&e;cesantías</a>"#.into(),
    ];
    for (number, file) in files.iter().enumerate() {
        admin.upload_and_read(&format!("file {number}"), file).await;
        assert_eq!(admin.search(&format!("file {number} cesantia")).await[0]["snippet"], "Año de cesantías");
    }
}

#[tokio::test]
async fn text_that_only_starts_like_markup_loses_no_word() {
    let admin = Server::shared().company().await.admin;
    let mail = "<ana@example.com> escribió: el saldo < 100 quedó pendiente y > 0";
    admin.upload_and_read("correo.txt", mail).await;
    admin.upload_and_read("nota.xml", format!("<nota><![CDATA[{mail}]]></nota>")).await;
    assert_eq!(admin.names_found("ana@example.com pendiente").await, ["nota.xml", "correo.txt"]);
}

#[tokio::test]
#[ignore = "needs Poppler"]
async fn a_pdf_gives_its_text_and_facts_and_the_uploader_s_metadata_stays() {
    let admin = Server::shared().company().await.admin;
    let document = admin.upload("a.pdf", fixture("lease.pdf")).await;
    let facts = admin.facts(&document).await;
    assert_eq!((&facts["pageCount"], &facts["author"]), (&json!(2), &json!(AUTHOR)));
    assert_eq!(admin.names_found("indemnizaciones 900123456 F-2027-001 medellin").await, ["a.pdf"]);

    let metadata = json!({"author": "Tesorería", "lote": 7, "textStatus": "pending"});
    let form = file_form("b.pdf", [b"\r\n", &fixture("lease.pdf")[..]].concat()).text("metadata", metadata.to_string());
    admin.post_form(&format!("/documents/{}/versions", id_of(&document)), form).await.expect(201);
    let expected = json!({
        "author": "Tesorería", "lote": 7, "pageCount": 2, "producer": facts["producer"], "textStatus": "extracted",
    });
    assert_eq!(admin.facts(&document).await, expected);

    assert_stored_whole(&admin, "encrypted.pdf", &fixture("encrypted.pdf"), "encrypted").await;
    assert_stored_whole(&admin, "damaged.pdf", &fixture("lease.pdf")[..300], "damaged").await;
}

#[tokio::test]
#[ignore = "needs Poppler and Tesseract"]
async fn scans_are_recognized() {
    let admin = Server::shared().company().await.admin;
    for file in ["scan.pdf", "scan.png"] {
        let facts = admin.facts(&admin.upload(file, fixture(file)).await).await;
        assert_eq!((&facts["textStatus"], &facts["ocr"]), (&json!("extracted"), &json!(true)), "{file}");
    }
    assert_eq!(admin.names_found("\"retencion en la fuente\"").await, ["scan.png", "scan.pdf"]);
    assert_stored_whole(&admin, "damaged.png", &fixture("scan.png")[..60], "damaged").await;
}

#[tokio::test]
async fn files_that_cannot_be_read_are_stored_whole_with_a_status() {
    let admin = Server::shared().company().await.admin;
    let locked = [("META-INF/manifest.xml", &b"<m><m:encryption-data/></m>"[..]), ("content.xml", b"\x01\x02")];
    let numbers = String::from_iter((0..200_000).map(|number| format!("{number} ")));
    for (name, bytes, status) in [
        ("empty.pdf", Vec::new(), "empty"),
        ("noise.txt", (0..=255).collect(), "unsupported"),
        ("other.zip", zipped(&[("a.txt", b"a")]), "unsupported"),
        ("damaged.docx", fixture("minutes.docx")[..9000].to_vec(), "damaged"),
        ("encrypted.odt", zipped(&locked), "encrypted"),
        ("encrypted.docx", fixture("encrypted.docx"), "encrypted"),
        ("encrypted.xlsx", fixture("encrypted.xlsx"), "encrypted"),
        ("bomb.docx", zipped(&[("word/document.xml", &vec![b' '; 65 << 20])]), "too_large"),
        ("huge.pdf", [b"%PDF-1.7", &vec![0; 128 << 20][..]].concat(), "too_large"),
        ("long.txt", numbers.into(), "truncated"),
    ] {
        assert_stored_whole(&admin, name, &bytes, status).await;
    }
    assert_eq!(admin.names_found("\"40001 40002\"").await, ["long.txt"]);
}

#[tokio::test]
#[ignore = "needs Poppler"]
async fn an_endless_file_times_out_and_holds_up_no_other() {
    let server = Setup::external().await.with([("LEGAJO_EXTRACTION_SECONDS", 2)]).start();
    let admin = server.company().await.admin;
    let endless = admin.upload("endless.pdf", fixture("endless.pdf")).await;
    admin.upload_and_read("after.txt", "siguiente").await;
    assert_eq!(admin.names_found("siguiente").await, ["after.txt"]);
    assert_eq!(admin.facts(&endless).await["textStatus"], "timed_out");
    eventually("the queue is empty", async || {
        (server.count("jobs WHERE kind = 'extract_text'").await == 0).then_some(())
    })
    .await;
}

/// Stand-ins for Poppler: one prints the conditions that it runs in, as the text of the PDF.
#[tokio::test]
async fn tools_run_confined_and_a_missing_one_is_a_status() {
    let tools = scratch_folder();
    std::os::unix::fs::symlink("/bin/sh", tools.join("sh")).unwrap();
    let server = Setup::external().await.with([("PATH", tools.display())]).start();
    let admin = server.company().await.admin;
    assert_stored_whole(&admin, "scan.png", &fixture("scan.png"), "tool_missing").await;
    assert_stored_whole(&admin, "lease.pdf", &fixture("lease.pdf"), "tool_missing").await;

    let install = |program: &str, script: &str| {
        std::fs::write(tools.join(program), format!("#!/bin/sh\n{script}\n")).unwrap();
        std::fs::set_permissions(tools.join(program), PermissionsExt::from_mode(0o755)).unwrap();
    };
    install("pdfinfo", "kill -KILL $$");
    assert_stored_whole(&admin, "crash.pdf", b"%PDF-1", "failed").await;
    install("pdfinfo", "");
    install("pdfimages", "");
    install("pdftotext", r#"echo "seconds $(ulimit -t) memory $(ulimit -v) settings ${JWT_SECRET:-none}""#);
    admin.upload_and_read("conditions.pdf", "%PDF-2").await;
    assert_eq!(admin.search("conditions").await[0]["snippet"], "seconds 60 memory 1048576 settings none");

    install("pdftotext", "echo Escaneado con el teléfono");
    install("pdfimages", "echo page; echo ----; echo 1 image");
    let stamped = admin.upload("stamped.pdf", "%PDF-3").await;
    assert_eq!(admin.facts(&stamped).await["textStatus"], "tool_missing");
    assert_eq!(admin.names_found("escaneado").await, ["stamped.pdf"]);

    install("pdftoppm", "echo P5");
    install("tesseract", "echo pagaré");
    let documented = include_str!("../../../docs/search.md").split("```").find_map(|block| block.strip_prefix("sql"));
    let mut owner = PgConnection::connect(server.setup.setting("DATABASE_ADMIN_URL").unwrap()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(documented.unwrap())).execute(&mut owner).await.unwrap();
    eventually("the three are read again", async || (admin.search("pagare").await.len() == 3).then_some(())).await;
    assert_eq!(admin.facts(&stamped).await["textStatus"], "extracted");
}
