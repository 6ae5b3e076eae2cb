//! Two replicas behind PgBouncer, on a managed database and S3; and that database's backup.

use serde_json::json;

use super::{SUPERUSER, Site, managed_postgres, read, run, start_together, urls_through};
use crate::support::gate::Gate;
use crate::support::{Setup, eventually, id_of};
use crate::webhooks::receiver::Receiver;
use crate::{backup, dian, isolation, lifecycle, monitoring, routes, storage};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PgBouncer, SeaweedFS, bash, curl and jq"]
async fn two_replicas_behind_pgbouncer_migrate_together_isolate_tenants_and_do_the_main_job() {
    let site = Site::start().await;
    let setup = site.pooled().with([("LEGAJO_METRICS_TOKEN", monitoring::TOKEN)]);
    let [mut both, second] = start_together([&setup, &setup]);
    assert_eq!(both.count("logins").await, 1);
    let balancer = Gate::before_each(&[&both.url, &second.url]);
    (both.url, both.is_balanced) = (balancer.url, true);

    drop(setup.try_start(&["--demo"]).unwrap());
    lifecycle::walk_through_the_readme(&both);
    let admin = both.company().await.admin;
    storage::assert_real_files_come_back(&admin).await;
    let contracts = async || admin.items("/documents?q=contrato").await.pop();
    assert_eq!(eventually("the contract is found", contracts).await["name"], "contrato.pdf");
    dian::make_ready(&admin, json!({"autoSend": true})).await;
    let receiver = Receiver::start().await;
    receiver.subscribe(&admin, &["dian.accepted"]).await;
    let invoice = dian::issue(&admin, dian::simple_invoice()).await;
    assert_eq!(receiver.data_of("dian.accepted").await["dianDocumentId"], invoice["id"]);
    backup::completed(&admin, json!({})).await;
    eventually("a scrape reaches the database", async || {
        monitoring::metric(&both, "db_up").await.filter(|up| *up == 1.0)
    })
    .await;

    isolation::run_scenarios(&both).await;
    routes::call_every_route(&both).await;
    assert_eq!(admin.get("/audit/verify").await.expect(200)["valid"], true);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PgBouncer, SeaweedFS and bash"]
async fn the_documented_dump_restores_on_a_new_cluster_with_no_superuser() {
    let page = read("docs/operations.md");
    let follow = |setup: &Setup, program| {
        let block = page.split("```sh").skip(1).map(|rest| rest.split("```").next().unwrap());
        let commands = block.into_iter().find(|block| block.contains(program)).unwrap();
        run(setup.command("bash").args(["-euc", commands]))
    };
    let site = Site::start().await;
    let server = site.direct.start();
    let admin = server.company().await.admin;
    let content = format!("/documents/{}/content", id_of(&admin.upload("acta.txt", "sigue aquí").await));
    dian::make_ready(&admin, json!({})).await;
    dian::issue(&admin, dian::simple_invoice()).await;
    eventually("the log is sealed", async || (server.count("audit_unsealed").await == 0).then_some(())).await;
    drop(server);
    follow(&site.direct, "pg_dump");

    let postgres = managed_postgres().await;
    let moved = site.direct.clone().with(urls_through(&postgres));
    follow(&moved, "pg_restore");
    let server = moved.start();
    let admin = admin.at(&server);
    assert_eq!(admin.get(&content).await.bytes, "sigue aquí");
    assert_eq!(admin.get("/audit/verify").await.expect(200)["valid"], true);
    let invoice = dian::issue(&admin, dian::simple_invoice()).await;
    assert_eq!(json!([invoice["number"], invoice["status"]]), json!(["SETP990000001", "signed"]));

    // Owners, policies and grants are what isolation rests on.
    let schemas = [&site.postgres, &postgres].map(|cluster| {
        let schema = run(moved.command("pg_dump").args(["--schema-only", &cluster.url(SUPERUSER, "legajo")]));
        let is_about_access =
            |line: &&str| ["OWNER TO", "POLICY", "ROW LEVEL", "GRANT", "REVOKE"].iter().any(|word| line.contains(word));
        Vec::from_iter(schema.lines().filter(is_about_access).map(str::to_owned))
    });
    assert!(schemas[0].len() > 100);
    assert_eq!(schemas[0], schemas[1]);
}
