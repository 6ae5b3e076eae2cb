//! Two servers on one database.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Client, PASSWORD, Setup, id_of};

/// What the API promises. This waits for it rather than timing anything.
const PROMISED_DELAY: Duration = Duration::from_secs(5);

#[tokio::test]
async fn revocation_is_immediate_here_and_within_five_seconds_elsewhere() {
    let setup = Setup::external().await;
    let (here, there) = std::thread::scope(|scope| {
        let other = scope.spawn(|| setup.start());
        (setup.start(), other.join().unwrap())
    });
    let (company, closing) = (here.company().await, here.company().await);
    let (admin, role) = (&company.admin, company.role(&["documents:read"]).await);
    let edited = company.member(&[role["slug"].as_str().unwrap()]).await;
    let mut people = Vec::new();
    for _ in 0..4 {
        people.push(company.member(&["colaborador"]).await);
    }
    let [suspended, removed, demoted, leaving] = &people[..] else { unreachable!() };
    let key = admin.api_key(&["documents:read"]).await;
    let user = |person: &Client| format!("/users/{}", person.id());
    let suspend_tenant = json!({"status": "suspended"});
    let changes = [
        (suspended, admin.patch(&user(suspended), json!({"status": "suspended"})), 403),
        (removed, admin.delete(&user(removed)), 401),
        (demoted, admin.patch(&user(demoted), json!({"roles": ["cajero"]})), 403),
        (&edited, admin.patch(&format!("/roles/{}", id_of(&role)), json!({"permissions": []})), 403),
        (leaving, leaving.post("/auth/logout", json!({"refreshToken": leaving.session["refreshToken"]})), 401),
        (&key, admin.delete(&format!("/api-keys/{}", id_of(&key.session))), 401),
        (
            &closing.admin,
            here.platform_admin().await.patch(&format!("/platform/tenants/{}", closing.id), suspend_tenant),
            403,
        ),
    ];
    let mut revoked = Vec::new();
    for (client, change, status) in changes {
        // Both servers now have this caller in their caches.
        client.at(&there).get("/documents").await.expect(200);
        client.get("/documents").await.expect(200);
        assert!(change.await.status < 300);
        client.get("/documents").await.expect(status);
        revoked.push((client, status));
    }
    // Changes to access do not trust the cache at all.
    let rival = company.member(&["admin"]).await.at(&there);
    rival.get("/users").await.expect(200);
    admin.patch(&user(&rival), json!({"roles": []})).await.expect(200);
    rival.patch(&user(&rival), json!({"roles": ["admin"]})).await.expect(403);

    tokio::time::sleep(PROMISED_DELAY).await;
    for (client, status) in revoked {
        client.at(&there).get("/documents").await.expect(status);
    }
}

#[tokio::test]
async fn guesses_at_one_account_are_counted_across_replicas_and_addresses() {
    let setup = Setup::external().await;
    let servers = [setup.start(), setup.start()];
    let email = servers[0].company().await.admin.email();
    for target in [&email, "nadie@example.com"] {
        let guesses = (0..16).map(|n| servers[n % 2].anonymous().login(target, "no es la contraseña").into_future());
        let statuses = Vec::from_iter(join_all(guesses).await.iter().map(|reply| reply.status));
        let count = |status| statuses.iter().filter(|seen| **seen == status).count();
        assert_eq!((count(401), count(429)), (10, 6), "{target}");
    }
    let refused = servers[1].anonymous().login(&email, PASSWORD).await;
    refused.problem(429, "too_many_attempts");
    assert!(refused.header("retry-after").parse::<u32>().unwrap() > 60);
    servers[0].execute("UPDATE throttles SET expires_at = now()").await;
    servers[1].anonymous().login(&email, PASSWORD).await.expect(200);
}
