//! Makes the committed query data the default, so that a user's own `DATABASE_URL` cannot break the build.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-env-changed=SQLX_OFFLINE_DIR");
    // `scripts/prepare-queries` sets this variable to check the queries against a live database.
    let preparing = std::env::var_os("SQLX_OFFLINE_DIR").is_some();
    println!("cargo::rustc-env=SQLX_OFFLINE={}", !preparing);
}
