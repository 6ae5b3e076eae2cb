use std::process::Command;

use reqwest::Method;
use serde_json::json;

use crate::support::{Server, eventually, file_form, scratch_folder, unzip};

#[tokio::test]
async fn an_archive_holds_current_versions_under_safe_distinct_names() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let top = admin.folder("Año 2027", None).await;
    let dots = admin.folder("..", Some(&top)).await;
    admin.folder("Vacía", Some(&top)).await;
    let revised = admin.file(&top, "acta.txt").await;
    let large = Vec::from_iter((0..3_000_000_u32).map(|index| (index.wrapping_mul(index) >> 13) as u8));
    admin.post_form(&format!("/documents/{revised}/versions"), file_form("acta.txt", &large)).await.expect(201);
    admin.upload_into(&top, "ACTA.txt", "").await.expect(201);
    admin.file(&top, "Vacía").await;
    let climber = admin.file(&dots, "x.pdf").await;
    admin.patch(&format!("/documents/{climber}"), json!({"name": "../../etc/clave"})).await.expect(200);
    admin.delete(&format!("/documents/{}", admin.file(&top, "borrado.txt").await)).await.expect(202);
    admin.post("/documents", json!({"name": "Sin archivo", "folderId": top})).await.expect(201);

    let head = admin.call(Method::HEAD, &format!("/folders/{top}/archive")).await;
    assert!(head.header("content-disposition").ends_with("A%C3%B1o%202027.zip"));
    let entries = admin.archive(&top).await;
    let expected = ["._/", "._/.._.._etc_clave.pdf", "ACTA (2).txt", "Vacía (2)", "Vacía/", "acta.txt"];
    assert_eq!(Vec::from_iter(entries.keys()), expected);
    assert!(entries["acta.txt"] == large && entries["ACTA (2).txt"].is_empty());
    let viewed = company.events("action=document_viewed").await;
    assert_eq!((viewed.len(), &viewed[0]["documentId"], &viewed[0]["version"]), (4, &json!(revised), &json!(2)));
}

#[tokio::test]
#[ignore = "needs Python, whose zip reader shares no code with our writer"]
async fn another_program_reads_an_archive_of_many_batches() {
    let admin = Server::shared().company().await.admin;
    let folder = admin.folder("Facturas", None).await;
    for index in 0..105 {
        admin.file(&folder, &format!("nº {index}.txt")).await;
    }
    let path = scratch_folder().join("archive.zip");
    std::fs::write(&path, admin.get(&format!("/folders/{folder}/archive")).await.bytes).unwrap();
    let script = "import sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); print(sum(z.read(n).decode() == n for n in z.namelist()))";
    let output = Command::new("python3").args(["-c", script]).arg(path).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), "105", "{output:?}");
}

#[tokio::test]
async fn an_archive_that_cannot_be_finished_does_not_look_whole() {
    let server = Server::shared();
    let company = server.company().await;
    let folder = company.admin.folder("Actas", None).await;
    company.admin.file(&folder, "acta.txt").await;
    server.stored_files(&company.id).iter().for_each(|path| std::fs::remove_file(path).unwrap());
    let download = async { company.admin.get(&format!("/folders/{folder}/archive")).0.send().await?.bytes().await };
    assert!(download.await.is_err());
}

#[tokio::test]
async fn an_archive_that_is_read_slowly_does_not_outlive_its_reader_s_access() {
    let company = Server::shared().company().await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    let (folder, closed) = (admin.folder("Actas", None).await, admin.folder("Reservado", None).await);
    // More than the sockets can hold, so that the server waits within this file.
    let mut noise = vec![0; 16 << 20];
    aws_lc_rs::rand::fill(&mut noise).unwrap();
    admin.upload_into(&folder, "grande", noise).await.expect(201);
    let (moved, deleted) = (admin.file(&folder, "movido").await, admin.file(&folder, "borrado").await);
    admin.file(&folder, "último").await;
    admin.grant(&format!("/folders/{folder}"), &member, "read").await;
    let start = async || {
        let viewed = async || company.events("action=document_viewed").await.len();
        let before = viewed().await;
        let response = member.get(&format!("/folders/{folder}/archive")).0.send().await.unwrap();
        eventually("the first file is on its way", async || (viewed().await > before).then_some(())).await;
        response
    };

    let download = start().await;
    admin.patch(&format!("/documents/{moved}"), json!({"folderId": closed})).await.expect(200);
    admin.delete(&format!("/documents/{deleted}")).await.expect(202);
    assert_eq!(Vec::from_iter(unzip(&download.bytes().await.unwrap()).keys()), ["grande", "último"]);

    let download = start().await;
    admin.patch(&format!("/users/{}", member.id()), json!({"status": "suspended"})).await.expect(200);
    assert!(download.bytes().await.is_err());
    assert_eq!(company.events("action=document_viewed").await.len(), 3);
}
