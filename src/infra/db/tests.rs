use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use futures_util::future::join_all;
use serde_json::json;

use super::*;
use crate::infra::embedded_postgres::EmbeddedPostgres;

/// A migrated cluster behind a pool of one connection, so that every borrower gets the same one.
async fn single_connection() -> (Db, EmbeddedPostgres, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let postgres = EmbeddedPostgres::start(folder.path(), None).await.unwrap();
    setup::migrate(&postgres.admin(), postgres.server().get_username(), None).await.unwrap();
    (Db::connect(postgres.server(), 1).await.unwrap(), postgres, folder)
}

/// Drops the future after it has waited `waits` times. Returns whether it finished first.
async fn cancel_after(waits: usize, work: impl Future<Output = ()>) -> bool {
    let (mut work, mut waited) = (pin!(work), 0);
    poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(()) => Poll::Ready(true),
        Poll::Pending if waited == waits => Poll::Ready(false),
        Poll::Pending => {
            waited += 1;
            Poll::Pending
        }
    })
    .await
}

#[tokio::test]
async fn work_cancelled_at_any_point_leaves_no_tenant_and_no_transaction() {
    let (db, postgres, _folder) = single_connection().await;
    let mut cancellations = 0;
    loop {
        let finished = cancel_after(cancellations, async {
            let mut tx = db.platform().begin().await.unwrap();
            // A quick reply makes no wait of its own, and these two points must always be tried.
            tokio::task::yield_now().await;
            tx.open_login(Uuid::now_v7()).await.unwrap();
            tokio::task::yield_now().await;
            sqlx::query("SELECT pg_sleep(0.01)").execute(tx.conn()).await.unwrap();
            tx.commit().await.unwrap();
        })
        .await;

        // The two times are equal only in the first statement of a transaction.
        let probe =
            "SELECT current_tenant_id(), current_login_id(), now() = statement_timestamp(), count(*) FROM roles";
        let row = sqlx::raw_sql(probe).fetch_one(&db.0.connections.pool).await.unwrap();
        let state: (Option<Uuid>, Option<Uuid>, bool, i64) = sqlx::FromRow::from_row(&row).unwrap();
        assert_eq!(state, (None, None, true, 0), "after a cancellation at wait {cancellations}");
        if finished {
            break;
        }
        cancellations += 1;
    }
    assert!(cancellations >= 3, "only {cancellations} points were tried");
    db.close().await;
    postgres.stop().await;
}

#[tokio::test]
async fn a_lone_read_sees_its_own_tenant_and_leaves_none_behind() {
    let (db, postgres, _folder) = single_connection().await;
    let roles_seen_by = async |tenant: TenantDb| -> i64 {
        let row = tenant
            .read_row("SELECT count(*), jsonb_array_length($2)::bigint AS place FROM roles", json!(0))
            .await
            .unwrap();
        sqlx::Row::get(&row.unwrap(), 0)
    };
    // Past the fifth run PostgreSQL keeps a plan.
    for _ in 0..8 {
        assert!(roles_seen_by(db.platform()).await > 0);
        let left = sqlx::query_scalar::<_, Option<Uuid>>("SELECT current_tenant_id()").fetch_one(db.pool()).await;
        assert_eq!((left.unwrap(), roles_seen_by(db.tenant(Uuid::now_v7())).await), (None, 0));
    }
    db.close().await;
    postgres.stop().await;
}

#[tokio::test]
async fn reads_that_share_a_statement_each_get_their_own_answer() {
    let (db, postgres, _folder) = single_connection().await;
    let select = "SELECT slug, jsonb_array_length($2), place
                  FROM jsonb_array_elements_text($2) WITH ORDINALITY asked (slug, place) JOIN roles USING (slug)";
    let (platform, other) = (db.platform(), db.tenant(Uuid::now_v7()));
    let kinds =
        [(&platform, "admin"), (&other, "admin"), (&platform, "absent"), (&platform, "cajero"), (&platform, "auditor")];
    let asked = Vec::from_iter(kinds.into_iter().cycle().take(200));

    assert!(!cancel_after(0, async { drop(platform.read_row(select, json!("vendedor")).await) }).await);
    let answers = join_all(asked.iter().map(|(tenant, slug)| tenant.read_row(select, json!(slug)))).await;
    let mut largest_group = 0;
    for ((tenant, slug), answer) in asked.into_iter().zip(answers) {
        let row: Option<(String, i32)> = answer.unwrap().map(|row| sqlx::FromRow::from_row(&row).unwrap());
        let exists = tenant.tenant_id() == PLATFORM && slug != "absent";
        assert_eq!(row.as_ref().map(|(found, _)| found.as_str()), exists.then_some(slug));
        largest_group = largest_group.max(row.map_or(0, |(_, size)| size));
    }
    assert_eq!(largest_group, 32);

    let failures = join_all([1, 2].map(|number| platform.read_row("SELECT nonsense", json!(number)))).await;
    assert!(failures.iter().all(|outcome| outcome.as_ref().is_err_and(|error| !error.is_transient())));
    db.close().await;
    postgres.stop().await;
}

#[tokio::test]
async fn a_refused_event_does_not_fail_its_batch() {
    let (db, postgres, _folder) = single_connection().await;
    let platform = db.platform();
    let append = |result| {
        platform.append_to_journal(json!({"id": Uuid::now_v7(), "action": "tested", "result": result, "roles": []}))
    };
    let (first, refused, last) = tokio::join!(append("SUCCESS"), append("NONSENSE"), append("FAILURE"));
    assert_eq!((first.is_ok(), refused.is_ok(), last.is_ok()), (true, false, true));

    let mut tx = platform.begin().await.unwrap();
    let stored: i64 = sqlx::query_scalar("SELECT count(*) FROM audit_events").fetch_one(tx.conn()).await.unwrap();
    assert_eq!(stored, 2);
    drop(tx);
    db.close().await;
    postgres.stop().await;
}
