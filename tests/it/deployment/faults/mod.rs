//! Two companies keep working while replicas, PostgreSQL and S3 fail. One replica goes through PgBouncer.
//!
//! `LEGAJO_FAULTS` sets how many faults there are, and `LEGAJO_FAULT_SEED` their order and timing.

mod reckoning;
mod traffic;

use std::time::{Duration, Instant};

use rustix::process::Signal;
use tokio::time::sleep;

use super::{Site, start_together};
use crate::storage::send_first_bytes;
use crate::support::dian_stand_in::Play;
use crate::support::{Call, Server, eventually, file_form};
use traffic::Traffic;

/// What the docs promise. A lease takes 20 seconds of it.
const JOBS_RESUME_WITHIN: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillReplica,
    RestartPostgres,
    CrashPostgres,
    KillS3,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// In rounds, so that a short run has every kind.
fn schedule(random: &mut fastrand::Rng, count: usize) -> Vec<Fault> {
    let rounds = std::iter::repeat_with(|| {
        let mut round = [Fault::KillReplica, Fault::RestartPostgres, Fault::CrashPostgres, Fault::KillS3];
        random.shuffle(&mut round);
        round
    });
    rounds.flatten().take(count).collect()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PgBouncer and SeaweedFS"]
async fn nothing_acknowledged_is_lost_while_replicas_postgres_and_s3_fail() {
    let (count, seed) = (setting("LEGAJO_FAULTS", 5).max(1), setting("LEGAJO_FAULT_SEED", 1));
    let mut random = fastrand::Rng::with_seed(seed);
    let mut site = Site::start().await;
    let mut replicas = start_together([&site.direct, &site.pooled()]);
    let mut traffic = Traffic::start(&replicas, &mut random).await;

    let started = Instant::now();
    for (number, fault) in (1..).zip(schedule(&mut random, count as usize - 1)) {
        traffic.advances().await;
        sleep(Duration::from_millis(random.u64(..1000))).await;
        println!("{:4} s  fault {number}: {fault:?}", started.elapsed().as_secs());
        match fault {
            Fault::KillReplica => {
                let victim = random.usize(..2);
                traffic.send_to(&[&replicas[1 - victim]]);
                replicas[victim].end_with(Signal::KILL);
                replicas[victim] = replicas[victim].setup.start();
                traffic.send_to(&replicas.each_ref());
            }
            Fault::RestartPostgres => {
                site.postgres.stop(Signal::INT);
                site.postgres.resume();
            }
            Fault::CrashPostgres => {
                site.postgres.stop(Signal::QUIT);
                assert_unavailable(&replicas, |replica| traffic.client_at(replica).get("/documents")).await;
                site.postgres.resume();
            }
            Fault::KillS3 => {
                site.s3.kill();
                let upload =
                    |replica: &Server| traffic.client_at(replica).post_form("/documents/upload", file_form("a", "a"));
                assert_unavailable(&replicas, upload).await;
                site.s3.resume();
            }
        }
        for replica in &replicas {
            let is_ready = async || (replica.anonymous().get("//readyz").await.status == 200).then_some(());
            eventually("the same process is ready again", is_ready).await;
        }
    }

    println!("{:4} s  fault {count}: both replicas die with work in hand", started.elapsed().as_secs());
    let (survivor, leases) = kill_with_work_in_hand(&site, &replicas, &mut traffic).await;
    let (killed, held) = (Instant::now(), format!("jobs WHERE lease_id::text = ANY('{leases}')"));
    let (ledgers, ()) = tokio::join!(traffic.stop(), async {
        eventually("the dead replicas' jobs resume", async || (survivor.count(&held).await == 0).then_some(())).await;
        println!("Their jobs resumed within {:.1?}", killed.elapsed());
        assert!(killed.elapsed() < JOBS_RESUME_WITHIN);
    });
    reckoning::assert_nothing_is_lost_or_left_over(&survivor, &site.dian, &ledgers).await;
}

async fn assert_unavailable(replicas: &[Server], request: impl Fn(&Server) -> Call) {
    let calls = replicas.iter().flat_map(|replica| [replica.anonymous().get("//readyz"), request(replica)]);
    // Far less than a pooler would hold a request for.
    let calls = calls.map(|call| Call(call.0.timeout(Duration::from_secs(60))).into_future());
    for reply in futures_util::future::join_all(calls).await {
        reply.problem(503, "unavailable");
        assert!(reply.headers.contains_key("retry-after"));
    }
    for replica in replicas {
        replica.anonymous().get("//healthz").await.expect(200);
    }
}

/// They die waiting for DIAN and halfway through a multipart upload. Returns a third replica, and the leases of then.
async fn kill_with_work_in_hand(site: &Site, replicas: &[Server], traffic: &mut Traffic) -> (Server, String) {
    traffic.advances().await;
    let sent = site.dian.received().len();
    site.dian.play([Play::NeverAnswer]);
    eventually("DIAN keeps a replica waiting", async || (site.dian.received().len() > sent + 1).then_some(())).await;
    let survivor = site.pooled().start();
    traffic.send_to(&[&survivor]);

    let (bucket, doomed) = (survivor.bucket().unwrap(), &replicas[0]);
    let earlier = bucket.unfinished_uploads().await;
    let _upload = send_first_bytes(doomed, &traffic.client_at(doomed), 8 << 20).await;
    let opened = async || bucket.unfinished_uploads().await.into_iter().find(|key| !earlier.contains(key));
    eventually("the upload has a part in the store", opened).await;

    let mut database = survivor.database().await;
    replicas.iter().for_each(|replica| _ = replica.end_with(Signal::KILL));
    let leases = sqlx::query_scalar("SELECT array_agg(lease_id)::text FROM jobs WHERE lease_id IS NOT NULL");
    let leases: Option<String> = leases.fetch_one(&mut database).await.unwrap();
    (survivor, leases.expect("no job was in hand"))
}
