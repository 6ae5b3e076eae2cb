//! The schema's own rules: each query below lists what breaks one, and must find nothing.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::{Server, Setup};

/// `tables` is every table of ours; `of_tenant` those with a `tenant_id`. The others are named here, with their reason.
const DEFINITIONS: &str = "
    WITH tables AS (SELECT * FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p')),
    of_tenant AS (SELECT tables.*, attnum, attnotnull FROM tables JOIN pg_attribute ON attrelid = tables.oid
                  WHERE attname = 'tenant_id'),
    -- Confined by a policy of their own.
    scoped (name) AS (VALUES ('tenants'), ('logins'), ('sessions'), ('refresh_tokens')),
    -- These hold nothing about a tenant or a person.
    open (name) AS (VALUES ('_sqlx_migrations'), ('key_probes'), ('throttles')),
    -- Not unique, and used by a look-up function before the tenant is known.
    lookup_indexes (name) AS (VALUES ('users_by_login'), ('invitations_by_handed_token'),
                                     ('invitations_by_mailed_token'), ('api_keys_by_token'),
                                     ('share_links_by_token')),
    definers AS (SELECT * FROM pg_proc WHERE pronamespace = 'public'::regnamespace AND prosecdef)";

/// Each rule, the query for its breaches, and a change that breaks it.
const RULES: &[(&str, &str, &str)] = &[
    (
        "a table has a tenant_id or is a known exception",
        "SELECT relname FROM tables WHERE oid NOT IN (SELECT oid FROM of_tenant)
         AND relname NOT IN (TABLE scoped UNION TABLE open)",
        "CREATE TABLE stray (id int)",
    ),
    (
        "row-level security is enabled and forced",
        "SELECT relname FROM tables WHERE NOT (relrowsecurity AND relforcerowsecurity) AND relname NOT IN (TABLE open)",
        "ALTER TABLE documents NO FORCE ROW LEVEL SECURITY",
    ),
    (
        "tenant_id is not null and references tenants",
        "SELECT relname FROM of_tenant WHERE NOT attnotnull OR NOT EXISTS (SELECT FROM pg_constraint
         WHERE conrelid = of_tenant.oid AND confrelid = 'tenants'::regclass AND conkey = ARRAY[attnum])",
        "ALTER TABLE documents DROP CONSTRAINT documents_tenant_id_fkey",
    ),
    (
        "the server meets exactly one permissive policy, the tenant's",
        "SELECT relname FROM of_tenant WHERE ARRAY['(tenant_id = ( SELECT current_tenant_id() AS current_tenant_id))'] <>
         ARRAY(SELECT concat(pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)) FROM pg_policy
               WHERE polrelid = of_tenant.oid AND polpermissive
               AND NOT polroles <@ ARRAY[relowner, 'legajo_lookup'::regrole::oid])",
        "CREATE POLICY wider ON documents USING (true)",
    ),
    (
        "tenant_id leads every key and index",
        "SELECT indexrelid::regclass::name FROM of_tenant JOIN pg_index ON indrelid = of_tenant.oid
         WHERE indkey[0] <> attnum AND (indisunique OR indexrelid::regclass::name NOT IN (TABLE lookup_indexes))",
        "CREATE UNIQUE INDEX ON documents (id)",
    ),
    (
        "a foreign key to a tenant's table pairs the two tenant_id columns",
        "SELECT conname FROM pg_constraint JOIN of_tenant target ON confrelid = target.oid
         LEFT JOIN of_tenant source ON conrelid = source.oid
         WHERE (conkey[1], confkey[1]) IS DISTINCT FROM (source.attnum, target.attnum)",
        "ALTER TABLE grants ADD FOREIGN KEY (id, document_id) REFERENCES documents NOT VALID",
    ),
    (
        "a view runs as its caller, and there is no materialized view or partition to read directly",
        "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND (relkind = 'm'
         OR relkind = 'v' AND NOT coalesce(reloptions @> '{security_invoker=true}', false)
         OR relispartition AND relkind = 'r' AND has_table_privilege('legajo_server', oid, 'SELECT'))",
        "CREATE VIEW everything AS SELECT * FROM documents",
    ),
    (
        "nothing is granted to everyone, and the server cannot truncate or add triggers",
        "SELECT relname FROM tables WHERE has_table_privilege('legajo_server', oid, 'TRUNCATE, REFERENCES, TRIGGER')
         OR has_any_column_privilege('public', oid, 'SELECT, INSERT, UPDATE')",
        "GRANT TRUNCATE ON documents TO legajo_server",
    ),
    (
        "the server cannot change or delete an audit event, a seal or a checkpoint",
        "SELECT relname FROM tables WHERE relname IN ('audit_events', 'audit_seals', 'audit_checkpoints')
         AND (has_table_privilege('legajo_server', oid, 'DELETE')
              OR has_any_column_privilege('legajo_server', oid, 'UPDATE'))",
        "GRANT UPDATE (reason) ON audit_events TO legajo_server",
    ),
    (
        "a definer function belongs to the no-login role, pins its search path and is not public",
        "SELECT proname FROM definers WHERE proowner <> 'legajo_lookup'::regrole OR has_function_privilege('public', oid, 'EXECUTE')
         OR NOT coalesce(proconfig @> '{\"search_path=public, pg_temp\"}', false)",
        "CREATE FUNCTION hole() RETURNS int LANGUAGE sql SECURITY DEFINER RETURN 1",
    ),
    (
        "our two roles cannot log in, bypass policies or create objects",
        "SELECT rolname FROM pg_roles WHERE rolname IN ('legajo_server', 'legajo_lookup')
         AND (rolcanlogin OR rolsuper OR rolbypassrls OR has_schema_privilege(oid, 'public', 'CREATE'))",
        "GRANT CREATE ON SCHEMA public TO legajo_lookup",
    ),
    (
        "no column is an enum, whose comparisons cannot use an index under a policy",
        "SELECT typname FROM pg_type WHERE typnamespace = 'public'::regnamespace AND typtype = 'e'",
        "CREATE TYPE colour AS ENUM ('red')",
    ),
];

async fn breaches(connection: &mut PgConnection, query: &str) -> Vec<String> {
    sqlx::query_scalar(AssertSqlSafe(format!("{DEFINITIONS} {query}"))).fetch_all(connection).await.unwrap()
}

#[tokio::test]
async fn the_schema_keeps_every_rule_and_each_rule_can_fail() {
    let managed = Setup::external().await.start();
    for server in [Server::shared(), &managed] {
        let mut restricted = server.restricted_database().await;
        for (rule, query, _) in RULES {
            assert_eq!(breaches(&mut restricted, query).await, [""; 0], "{rule}");
        }
    }
    let mut superuser = managed.database().await;
    for (rule, query, sabotage) in RULES {
        let mut tx = superuser.begin().await.unwrap();
        sqlx::raw_sql(*sabotage).execute(&mut *tx).await.unwrap();
        assert_eq!(breaches(&mut tx, query).await.len(), 1, "{rule}");
    }
}

#[tokio::test]
async fn every_definer_function_is_listed_in_the_design() {
    let names = breaches(&mut Server::shared().restricted_database().await, "SELECT proname FROM definers").await;
    assert!(!names.is_empty());
    let design = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/DESIGN.md")).unwrap();
    for name in names {
        assert!(design.contains(&format!("`{name}`")), "{name} is not in DESIGN.md");
    }
}

/// Every table that a policy confines.
pub async fn confined_tables(connection: &mut PgConnection) -> Vec<String> {
    breaches(connection, "SELECT relname FROM tables WHERE relname NOT IN (TABLE open)").await
}
