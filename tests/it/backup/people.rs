//! How an archive's members meet the logins that are already there.

use super::*;
use crate::support::smtp::Smtp;

#[tokio::test]
async fn a_member_who_has_a_login_keeps_it_as_it_is_and_gets_their_documents() {
    let (target, archive) = (destination().await, Unpacked::of(&fixture()));
    let (server, address) = (target.start(), archive.address_of("colaborador"));
    let own = server.company_of(&address).await;
    own.admin.patch("/auth/me", json!({"fullName": "Mi Propio Nombre"})).await.expect(200);
    let (mut database, all_logins) = (server.database().await, "SELECT logins::text FROM logins");
    let logins = column(&mut database, all_logins).await;

    let report = printed(try_restore(&target, &fixture(), &["--without-secrets"]));
    assert!(
        report.contains(&format!("{address}  keeps their login here, whose address was never verified")),
        "{report}"
    );
    let after = column(&mut database, all_logins).await;
    assert!(logins.iter().all(|login| after.contains(login)));
    let person = server.anonymous().with_session(server.anonymous().login(&address, PASSWORD).await.expect(200));
    assert_eq!(person.session["tenant"]["id"], own.id);

    let switch = format!("/auth/switch-tenant/{}", text(&archive.manifest()["tenant"]["id"]));
    let person = person.with_session(person.post(&switch, json!({})).await.expect(200));
    assert_eq!(person.session["roles"], json!(["colaborador"]));
    assert_eq!(person.names("/documents?sortBy=name").await, ["arriendo.txt", "notas.txt"]);
    assert_eq!(person.items("/documents?q=notas").await[0]["ownerId"], own.admin.id());

    let admin = join(&server, &report, &archive.address_of("admin")).await;
    let event = admin.items("/audit?action=tenant_restored").await.remove(0);
    let former_id = archive.rows("members").iter().find(|member| member["email"] == address).map(id_of).unwrap();
    assert_eq!(event["changes"]["after"]["changedUserIds"], json!({former_id: own.admin.id()}));
    assert_log_verifies(&admin).await;
}

#[tokio::test]
async fn an_archive_cannot_take_over_a_login_by_its_id() {
    let (target, archive) = (destination().await, Unpacked::of(&fixture()));
    let server = target.start();
    let operator = server.platform_admin().await;
    let claims = [(operator.id(), "uno@example.com"), (uuid::Uuid::nil().to_string(), "dos@example.com")];
    let claim = |(id, email): &(String, &str)| json!({"id": id, "email": email, "fullName": "Nadie", "status": "active", "createdAt": "2020-01-01T00:00:00Z"});
    let file = archive.with_rows("members", |members| members.extend(claims.iter().map(claim))).signed();
    let report = printed(try_restore(&target, &file, &["--without-secrets"]));
    for (id, email) in claims {
        let person = join(&server, &report, email).await;
        assert!(person.id() != id && person.session["user"]["isPlatformAdmin"] == false);
    }
    assert!(server.new_platform_session().await.session["tenant"].is_null());
}

#[tokio::test]
async fn only_the_restores_own_invitation_sets_a_members_first_password() {
    let (target, archive) = (destination().await, Unpacked::of(&fixture()));
    let (server, address) = (target.start(), archive.address_of("admin"));
    let report = printed(try_restore(&target, &fixture(), &["--without-secrets"]));
    let (guest, other) = (server.anonymous(), server.company().await);
    guest.login(&address, "").await.expect(401);
    let token = text(&other.admin.invite(&address, &[]).await.expect(201)["token"]);
    guest.accept(&token, "la clave de un intruso").await.problem(401, "invalid_credentials");

    // Nor does the restore of another tenant that lists the same person.
    let twin = server.company().await;
    let file = download(&twin.admin, &completed(&twin.admin, json!({})).await).await;
    let second = destination().await;
    printed(try_restore(&second, &file, &[]));
    let listing = archive.with_rows("members", |members| {
        members.iter_mut().find(|member| member["email"] == address).unwrap()["email"] = json!(twin.admin.email());
    });
    let again = printed(try_restore(&second, &listing.signed(), &["--without-secrets"]));
    assert!(again.contains(&format!("{}  has the invitation of an earlier restore", twin.admin.email())), "{again}");

    let admin = join(&server, &report, &address).await;
    assert_eq!(admin.session["roles"], json!(["admin"]));
    guest.accept(&invitations(&report)[&address], PASSWORD).await.problem(401, "invalid_invitation");
    guest.accept(&token, PASSWORD).await.expect(200);

    // Someone who is removed before they arrive stays out, and one who had left can be invited anew.
    let auditor = admin.items("/users?role=auditor").await.remove(0);
    admin.delete(&format!("/users/{}", id_of(&auditor))).await.expect(204);
    guest.accept(&invitations(&report)[&text(&auditor["email"])], PASSWORD).await.expect(401);
    let leaver = archive.rows("members").into_iter().find(|member| member["status"] == "removed").unwrap();
    let token = text(&admin.invite(&text(&leaver["email"]), &[]).await.expect(201)["token"]);
    guest.accept(&token, PASSWORD).await.expect(200);
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn with_smtp_the_invitations_go_to_the_mailboxes_alone() {
    let smtp = Smtp::start().await;
    let target = destination().await.with(smtp.settings());
    let report = printed(try_restore(&target, &fixture(), &["--without-secrets"]));
    assert!(invitations(&report).is_empty() && report.contains("by mail"), "{report}");
    let server = target.start();
    let token = smtp.token(&Unpacked::of(&fixture()).address_of("auditor"), 1).await;
    assert_eq!(server.anonymous().accept(&token, PASSWORD).await.expect(200)["roles"], json!(["auditor"]));
}
