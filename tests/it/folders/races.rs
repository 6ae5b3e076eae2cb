use futures_util::future::join_all;
use serde_json::json;

use super::{move_to, path_of};
use crate::support::{Server, file_form, id_of};

#[tokio::test]
async fn racing_moves_make_no_cycle() {
    let admin = Server::shared().company().await.admin;
    for round in 0..8 {
        // Each top folder heads for the next one's child, so no two moves touch the same row.
        let mut ring = Vec::new();
        for index in 0..2 + round % 3 {
            let top = admin.folder(&format!("{round}-{index}"), None).await;
            ring.push((admin.folder("hija", Some(&top)).await, top));
        }
        let moves = (0..ring.len()).map(|at| move_to(&admin, &ring[at].1, Some(&ring[(at + 1) % ring.len()].0)));
        let mut statuses = Vec::from_iter(join_all(moves.map(IntoFuture::into_future)).await.iter().map(|r| r.status));
        statuses.sort_unstable();
        assert_eq!(statuses, [vec![200; ring.len() - 1], vec![409]].concat());
        let mut depths =
            join_all(ring.iter().map(async |(child, _)| path_of(&admin, child).await.split('/').count())).await;
        depths.sort_unstable();
        assert_eq!(depths, Vec::from_iter((1..=ring.len()).map(|step| step * 2)));
    }
}

#[tokio::test]
async fn nothing_stays_live_in_a_folder_that_is_deleted_while_it_is_filled() {
    let admin = Server::shared().company().await.admin;
    for _ in 0..6 {
        let folder = admin.folder("Entrada", None).await;
        let mut calls = Vec::new();
        for name in ["a", "b", "c"] {
            calls.push(admin.post("/documents", json!({"name": name, "folderId": folder})));
            calls.push(admin.post("/folders", json!({"name": name, "parentId": folder})));
        }
        calls.insert(3, admin.delete(&format!("/folders/{folder}")));
        for reply in join_all(calls.into_iter().map(IntoFuture::into_future)).await {
            assert!([201, 202, 422].contains(&reply.status), "{}", reply.json);
        }
        let live = format!("folders WHERE parent_id = '{folder}' AND deleted_at IS NULL");
        assert_eq!(Server::shared().count(&live).await, 0);
        assert_eq!(admin.names("/documents").await, [""; 0]);
    }
}

#[tokio::test]
async fn parallel_uploads_give_consecutive_intact_versions() {
    let admin = Server::shared().company().await.admin;
    let document =
        format!("/documents/{}", id_of(&admin.post("/documents", json!({"name": "Plan"})).await.expect(201)));
    let files = Vec::from_iter((0..12).map(|index| vec![index; 100_000 + usize::from(index)]));
    let uploads = files.iter().map(|bytes| admin.post_form(&format!("{document}/versions"), file_form("plan", bytes)));
    let mut numbers = Vec::new();
    for (reply, bytes) in join_all(uploads.map(IntoFuture::into_future)).await.iter().zip(&files) {
        let number = reply.expect(201)["version"].as_u64().unwrap();
        assert!(admin.get(&format!("{document}/content?version={number}")).await.bytes == *bytes);
        numbers.push(number);
    }
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(1..=12));
}
