//! Files, names and JSON as people and their programs really send them.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Call, Client, Server, file_form, id_of};

/// Each part is its headers and its content.
fn raw_form(client: &Client, path: &str, parts: &[(&[u8], &[u8])]) -> Call {
    let parts = parts.iter().map(|(headers, content)| [b"--cut\r\n", *headers, b"\r\n\r\n", content, b"\r\n"].concat());
    let body = Vec::from_iter(parts.flatten().chain(*b"--cut--\r\n"));
    client.call(Method::POST, path).header("content-type", "multipart/form-data; boundary=\"cut\"").body(body)
}

fn upload_as(client: &Client, parameters: &[u8]) -> Call {
    raw_form(client, "/documents/upload", &[(&[b"Content-Disposition: form-data; ", parameters].concat(), b"x")])
}

async fn first_version(client: &Client, document: &Value) -> Value {
    client.get(&format!("/documents/{}/versions", id_of(document))).await.expect(200)[0].clone()
}

#[tokio::test]
async fn file_names_arrive_whole_from_every_client() {
    let admin = Server::shared().company().await.admin;
    let cases: &[(&[u8], &str)] = &[
        // Browsers, curl and Python's requests.
        (r#"name="file"; filename="Acta %22final%22; año, 100%.pdf""#.as_bytes(), r#"Acta "final"; año, 100%.pdf"#),
        (br#"name="file"; filename="50%25 y a%20b.txt""#, "50%25 y a%20b.txt"),
        ("name=\"file\"; filename=\"an\u{303}o.txt\"".as_bytes(), "año.txt"),
        (r#"name="file"; filename="合同 Договор عقد 📄.txt""#.as_bytes(), "合同 Договор عقد 📄.txt"),
        (br#"filename="a; name=b; filename=c.txt"; name="file""#, "a; name=b; filename=c.txt"),
        // Older curl, Go and Java escape with a backslash; some scripts escape nothing.
        (br#"name="file"; filename="a \"b\"; c.txt""#, r#"a "b"; c.txt"#),
        (br#"name="file"; filename="tubo de 3".txt""#, r#"tubo de 3".txt"#),
        (br#"name="file"; filename="C:\Users\nuevo\Mis documentos\acta.pdf""#, "acta.pdf"),
        (br#"name="file"; filename="\\\\servidor\\actas\\acta.pdf""#, "acta.pdf"),
        (br#"name="file"; filename="../../acta.pdf""#, "acta.pdf"),
        // .NET, and older requests.
        (b"name=file; filename=acta.pdf; filename*=utf-8''acta.pdf", "acta.pdf"),
        (br#"name=file; filename="=?utf-8?B?YcOxby50eHQ=?="; filename*=utf-8''a%C3%B1o.txt"#, "año.txt"),
        (br#"name=file; filename="=?utf-8?B?YcOxby50eHQ=?=""#, "año.txt"),
        (br#"name="file"; filename*=UTF-8''a%C3%B1o%2522.txt"#, "año%22.txt"),
        (br#"name="file"; filename*=ISO-8859-1'es'a%F1o.txt"#, "año.txt"),
        (b"name=\"file\"; filename=\"a\xf1o \x96 1.txt\"", "año – 1.txt"),
        (b"Name=file;FileName=acta de junta.pdf", "acta de junta.pdf"),
        (br#"name="file"; filename=" acta.pdf ""#, "acta.pdf"),
        (br#"name="file""#, "archivo"),
    ];
    for (parameters, name) in cases {
        let document = upload_as(&admin, parameters).await.expect(201);
        assert_eq!(document["name"], *name);
        assert_eq!(first_version(&admin, &document).await["filename"], *name);
        let download = admin.get(&format!("/documents/{}/content", id_of(&document))).await;
        let encoded = download.header("content-disposition").rsplit_once("UTF-8''").unwrap().1;
        assert_eq!(percent_encoding::percent_decode_str(encoded).decode_utf8().unwrap(), *name);
    }
}

#[tokio::test]
async fn names_that_cannot_be_stored_are_refused_with_the_cause() {
    let admin = Server::shared().company().await.admin;
    let raw = upload_as(&admin, b"name=file; filename=\"a\0b\"").await.problem(400, "invalid_request");
    assert!(raw["detail"].as_str().unwrap().contains("NUL"));
    assert!(upload_as(&admin, b"name=file; filename*=utf-8''a%00b").await.invalid("/filename").contains("NUL"));
    let long = format!("name=file; filename={}", "ñ".repeat(256));
    assert!(upload_as(&admin, long.as_bytes()).await.invalid("/filename").contains("255"));
    assert!(admin.post("/documents", json!({"name": "a\0b"})).await.invalid("/name").contains("NUL"));
    let form = file_form("a.txt", "x").text("name", "a\0b");
    assert!(admin.post_form("/documents/upload", form).await.invalid("/name").contains("NUL"));
    assert!(admin.items("/documents").await.is_empty());
}

#[tokio::test]
async fn fields_may_come_before_or_after_the_file_and_in_a_stated_charset() {
    let admin = Server::shared().company().await.admin;
    let content = b"\r\n--cu\0\xff\r\n";
    let file = (&b"content-disposition: form-data; name=file; filename=a.bin"[..], &content[..]);
    let json = "\u{feff}{\r\n\"tags\": [\" año \"]}\r\n".as_bytes();
    let described = (&b"Content-Disposition: form-data; name=document; filename=blob"[..], json);
    let name_in =
        |charset| format!("Content-Type: text/plain; charset={charset}\r\nContent-Disposition: form-data; name=name");
    let (utf8, latin) = (name_in("utf-8"), name_in("ISO-8859-1"));
    for parts in [
        [file, (utf8.as_bytes(), " Año ".as_bytes()), described],
        [(latin.as_bytes(), b"A\xf1o"), described, file],
        [(latin.as_bytes(), "Año".as_bytes()), file, described],
    ] {
        let document = raw_form(&admin, "/documents/upload", &parts).await.expect(201);
        assert_eq!((&document["name"], &document["tags"]), (&json!("Año"), &json!(["año"])));
        assert_eq!(admin.get(&format!("/documents/{}/content", id_of(&document))).await.bytes, &content[..]);
    }
    let unlabelled = [(&b"Content-Disposition: form-data; name=name"[..], &b"A\xf1o"[..]), file];
    assert!(raw_form(&admin, "/documents/upload", &unlabelled).await.invalid("/name").contains("UTF-8"));
}

#[tokio::test]
async fn json_is_the_same_with_a_mark_line_ends_a_charset_or_stray_spaces() {
    let admin = Server::shared().company().await.admin;
    let send = |content_type, body: Vec<u8>| {
        admin.call(Method::POST, "/documents").header("content-type", content_type).body(body)
    };
    let json = "{\r\n  \"name\": \" An\u{303}o \",\r\n  \"metadata\": {\"valor\": 1500.50}\r\n}\r\n";
    let marked = format!("\u{feff}{json}");
    for (content_type, body) in [
        ("application/json", json.into()),
        ("Application/JSON; charset=UTF-8", marked.clone().into()),
        ("application/json;charset=utf-16", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("application/x-www-form-urlencoded", json.into()),
    ] {
        let document = send(content_type, body).await.expect(201);
        assert_eq!(
            (&document["name"], document["metadata"].to_string()),
            (&json!("Año"), r#"{"valor":1500.50}"#.into())
        );
    }
    let latin = send("application/json", b"{\"name\": \"A\xf1o\"}".into()).await.problem(400, "malformed_json");
    assert!(latin["detail"].as_str().unwrap().contains("UTF-8"));
    assert_eq!(admin.items("/documents?sortBy=NAME&sortOrder=%20Desc%20&createdFrom=2020-01-31").await.len(), 4);
    assert!(admin.get("/documents?createdFrom=03/04/2027").await.invalid("/createdFrom").contains("03/04/2027"));
}

#[tokio::test]
async fn a_form_with_no_file_chosen_adds_nothing_and_a_stated_name_gives_the_type() {
    let admin = Server::shared().company().await.admin;
    let stated = || file_form("blob", "a,b").text("filename", "datos.csv");
    let document = admin.post_form("/documents/upload", stated()).await.expect(201);
    assert_eq!(first_version(&admin, &document).await["mimeType"], "text/csv");

    let unchosen = (&br#"Content-Disposition: form-data; name="file"; filename="""#[..], &b""[..]);
    let versions = format!("/documents/{}/versions", id_of(&admin.upload("acta.txt", "acta").await));
    for path in ["/documents/upload", &versions] {
        raw_form(&admin, path, &[unchosen]).await.invalid("/file");
    }
    let second = admin.post_form(&versions, stated()).await.expect(201);
    assert_eq!((&second["version"], &second["mimeType"]), (&json!(2), &json!("text/csv")));
}

#[tokio::test]
async fn json_in_a_field_or_a_filter_is_read_as_in_a_body() {
    let admin = Server::shared().company().await.admin;
    let metadata = json!({"ruta": r"C:\u0000 "});
    let document = admin.post("/documents", json!({"name": "Acta", "metadata": metadata})).await.expect(201);
    assert_eq!(admin.names(&format!("/documents?metadata={metadata}")).await, ["Acta"]);
    for (json, cause) in [(r#"{"a":}"#, "6"), (r#"{"a":1e999999}"#, "400"), (r#"{"a":"\u0000"}"#, "NUL")] {
        let form = file_form("a", "a").text("metadata", json);
        let in_field = admin.post_form(&format!("/documents/{}/versions", id_of(&document)), form);
        for call in [in_field, admin.get(&format!("/documents?metadata={json}"))] {
            assert!(call.await.invalid("/metadata").contains(cause), "{json}");
        }
    }
}

#[tokio::test]
async fn a_flag_in_a_query_may_come_in_any_letter_case() {
    let admin = Server::shared().company().await.admin;
    let folder = admin.folder("Actas", None).await;
    admin.file(&folder, "Actas").await;
    admin.delete(&format!("/folders/{folder}")).await.expect(202);
    for list in ["/documents", "/folders"] {
        assert_eq!(admin.names(&format!("{list}?deleted=True")).await, ["Actas"]);
        assert_eq!(admin.names(&format!("{list}?deleted=FALSE")).await, [""; 0]);
        assert!(admin.get(&format!("{list}?deleted=yes")).await.invalid("/deleted").contains("true"));
    }
}
