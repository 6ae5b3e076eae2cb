//! `docker-compose.yml` and the `Dockerfile`, with no container engine: their commands and settings run on loopback.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use serde_json::json;

use super::{execute, read, run};
use crate::support::postgres::Daemon;
use crate::support::seaweed::Seaweed;
use crate::support::{Setup, leaks, scratch_folder};
use crate::{backup, lifecycle, storage};

#[derive(Deserialize)]
struct Project {
    services: BTreeMap<String, Service>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Service {
    command: Vec<String>,
    environment: BTreeMap<String, String>,
    healthcheck: HealthCheck,
    ports: Vec<String>,
    volumes: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct HealthCheck {
    test: Vec<String>,
}

/// `config` only reads files; it calls no engine.
fn compose_config(folder: &Path) -> Command {
    std::fs::write(folder.join("docker-compose.yml"), read("docker-compose.yml")).unwrap();
    let mut command = Command::new("docker-compose");
    command.arg("config").current_dir(folder).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    command
}

fn generate_env(folder: &Path) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/generate-env"));
    command.arg("operadora@example.com").current_dir(folder);
    command
}

/// The arguments of the last such instruction, which is the final stage's.
fn in_dockerfile(instruction: &str) -> String {
    let text = read("Dockerfile").replace("\\\n", " ");
    text.lines().filter_map(|line| line.strip_prefix(instruction)).next_back().unwrap().trim().to_owned()
}

fn json_list_in(arguments: &str) -> Vec<String> {
    serde_json::from_str(&arguments[arguments.find('[').unwrap()..]).unwrap()
}

#[test]
fn the_image_is_built_from_all_that_is_packaged_and_cargo_accepts_it() {
    let (context, ignored, manifest) = (scratch_folder(), read(".dockerignore"), read("Cargo.toml"));
    let copied = Vec::from_iter(ignored.lines().filter_map(|line| line.strip_prefix('!')));
    let packaged = json_list_in(manifest.lines().find(|line| line.starts_with("include = ")).unwrap());
    let left_out = packaged.iter().filter(|path| !copied.contains(&&path[1..]));
    assert_eq!(Vec::from_iter(left_out), ["/LICENSE", "/README.md"]);

    run(Command::new("cp").arg("-R").args(copied).arg(&context).current_dir(env!("CARGO_MANIFEST_DIR")));
    // It checks the manifest's targets and the lock file as a build would.
    run(Command::new("cargo").args(["fetch", "--offline", "--locked", "--target=host-tuple"]).current_dir(context));
}

#[test]
#[ignore = "needs docker-compose"]
fn no_secret_has_a_default_and_none_is_overwritten() {
    let (folder, other) = (scratch_folder(), scratch_folder());
    let [generated, another] = [&folder, &other].map(|folder| {
        run(&mut generate_env(folder));
        std::fs::read_to_string(folder.join(".env")).unwrap()
    });
    assert_eq!(folder.join(".env").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!generate_env(&folder).output().unwrap().status.success());
    assert_eq!(std::fs::read_to_string(folder.join(".env")).unwrap(), generated);

    let secrets = Vec::from_iter(generated.lines().filter(|line| !another.contains(line)));
    assert_eq!(secrets.len(), 9);
    for secret in secrets {
        std::fs::write(folder.join(".env"), generated.replace(secret, "")).unwrap();
        let refusal = String::from_utf8(compose_config(&folder).output().unwrap().stderr).unwrap();
        assert!(refusal.contains("scripts/generate-env"), "without {secret}: {refusal}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs docker-compose, SeaweedFS, bash, curl, wget and jq"]
async fn the_files_commands_and_settings_do_the_main_job() {
    let folder = scratch_folder();
    run(&mut generate_env(&folder));
    let Project { services } = serde_norway::from_str(&run(&mut compose_config(&folder))).unwrap();
    let [database, store, migrate, legajo] = ["postgres", "seaweedfs", "migrate", "legajo"].map(|name| &services[name]);
    assert_eq!(Vec::from_iter(services.values().flat_map(|service| &service.ports)), ["127.0.0.1:8080:8080/tcp"]);
    assert!(database.volumes.len() == 1 && store.volumes[0].contains(":/data:"));
    // The one place where the server may write.
    assert_eq!(legajo.volumes, ["scratch:/tmp:rw"]);
    assert_eq!(in_dockerfile("USER"), "10001:10001");

    // What PostgreSQL's image does with these three settings.
    let [user, password, name] =
        ["USER", "PASSWORD", "DB"].map(|name| &*database.environment[&format!("POSTGRES_{name}")]);
    let postgres = Daemon::postgres(user, password);
    execute(&postgres.url((user, password), "postgres"), format!("CREATE DATABASE {name}")).await;
    leaks::remember(password);
    assert!(
        legajo.environment.values().all(|value| !value.contains(password)),
        "the server has the superuser's password"
    );

    let on_loopback = |argument: &String| argument.replace("=/data", "=.").replace("0.0.0.0", "127.0.0.1");
    let keys = Vec::from_iter(store.environment.iter().map(|(name, value)| (&**name, &**value)));
    let s3 = Seaweed::start_with(&Vec::from_iter(store.command.iter().map(on_loopback)), &keys);

    let setup_of = |service: &Service| {
        let moved = |value: &String| {
            let value = value.replace("@postgres:5432", &format!("@127.0.0.1:{}", postgres.port));
            value.replace("http://seaweedfs:8333", &s3.endpoint())
        };
        let settings = service.environment.iter().map(|(name, value)| (&**name, moved(value)));
        Setup::on_cluster(postgres.url((user, password), name)).with(settings).with([("LEGAJO_LISTEN", "127.0.0.1:0")])
    };
    let entrypoint = json_list_in(&in_dockerfile("ENTRYPOINT"));
    run(setup_of(migrate).command(&entrypoint[0]).args(&entrypoint[1..]).args(&migrate.command));
    assert_eq!([entrypoint, json_list_in(&in_dockerfile("CMD")), legajo.command.clone()].concat(), ["legajo", "serve"]);
    assert_eq!(legajo.environment["LEGAJO_LISTEN"], "0.0.0.0:8080");
    let server = setup_of(legajo).start();

    for check in
        [&database.healthcheck.test[1..], &store.healthcheck.test[1..], &json_list_in(&in_dockerfile("HEALTHCHECK"))]
    {
        let moved = check[1..].iter().map(|argument| {
            argument.replace("http://127.0.0.1:8333", &s3.endpoint()).replace("http://127.0.0.1:8080", &server.url)
        });
        run(server.setup.command(&check[0]).args(moved).env("PGPORT", postgres.port.to_string()));
    }
    let stranger = crate::support::Client::new(&s3.endpoint());
    assert_eq!(stranger.get(&format!("//{}", legajo.environment["S3_BUCKET"])).await.status, 403);

    let [email, password] = ["EMAIL", "PASSWORD"].map(|name| &legajo.environment[&format!("LEGAJO_ADMIN_{name}")]);
    let platform = server.anonymous().with_session(server.anonymous().login(email, password).await.expect(200));
    server.anonymous().get("//").await.expect(200);
    server.anonymous().with_token(&legajo.environment["LEGAJO_METRICS_TOKEN"]).get("//metrics").await.expect(200);

    // Another process makes the sample companies, so that the server's own folder stays as it was.
    let mut with_demo = setup_of(legajo).try_start(&["--demo"]).unwrap();
    with_demo.stop();
    with_demo.url.clone_from(&server.url);
    lifecycle::walk_through_the_readme(&with_demo);
    let tenant = crate::support::id_of(&platform.items("/platform/tenants").await[0]);
    let visit = platform.post(&format!("/platform/switch-tenant/{tenant}"), json!({})).await.expect(200);
    let admin = platform.with_session(visit);
    storage::assert_real_files_come_back(&admin).await;
    backup::completed(&admin, json!({})).await;
    assert!(!server.setup.data_folder().exists(), "the image's file system is read-only");
    assert!(server.stop().success());
}
