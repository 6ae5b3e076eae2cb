//! The address filter in the running server. Every URL here names our own receiver.

use super::*;
use crate::support::Setup;

#[tokio::test]
async fn loopback_is_refused_when_saved_and_when_dialled_unless_the_operator_allows_it() {
    let (receiver, proxy) = (Receiver::start().await, Receiver::start().await);
    let through_proxy = format!("http://127.0.0.1:{}", proxy.port);
    let setup =
        Setup::external().await.with(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, &through_proxy)));
    let at = |host| json!({"url": format!("http://{host}:{}/", receiver.port), "eventTypes": ["folder.created"]});

    let lenient = setup.start();
    let (admin, mut webhooks) = (lenient.company().await.admin, Vec::new());
    for host in ["127.0.0.1", "localhost"] {
        let webhook = admin.post("/webhooks", at(host)).await.expect(201);
        send_test(&admin, &webhook).await;
        assert_eq!(after_attempts(&admin, &webhook, 1).await["status"], "delivered");
        webhooks.push(webhook);
    }
    drop(lenient);

    let strict = setup.with([("LEGAJO_WEBHOOK_ALLOWED_NETWORKS", "")]).start();
    let admin = admin.at(&strict);
    for host in ["127.0.0.1", "localhost", "0x7f.1", "[::ffff:127.0.0.1]"] {
        admin.post("/webhooks", at(host)).await.problem(422, "webhook_target_refused");
        admin.patch(&path(&webhooks[0], ""), at(host)).await.problem(422, "webhook_target_refused");
    }
    for webhook in &webhooks {
        send_test(&admin, webhook).await;
        assert_eq!(after_attempts(&admin, webhook, 1).await["attempts"][0]["error"], "address_refused");
    }
    assert_eq!((receiver.so_far().len(), proxy.so_far().len()), (2, 0));
}

#[tokio::test]
async fn a_receiver_that_hangs_up_is_named_in_the_log() {
    let admin = Server::shared().company().await.admin;
    let webhook =
        admin.post("/webhooks", json!({"url": *DEAD_END, "eventTypes": ["folder.created"]})).await.expect(201);
    send_test(&admin, &webhook).await;
    let delivery = after_attempts(&admin, &webhook, 1).await;
    assert_eq!([&delivery["status"], &delivery["attempts"][0]["error"]], ["pending", "connection_failed"]);
}
