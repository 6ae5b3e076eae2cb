-- Retention policies, and what the sweep and the purge work from.

CREATE TABLE retention_policies (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    name text NOT NULL,
    domain text,
    category text,
    doc_type text,
    retain_days integer NOT NULL CHECK (retain_days > 0),
    mode text NOT NULL CHECK (mode IN ('SOFT', 'HARD')),
    protect boolean NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    CONSTRAINT retention_policies_match_unique UNIQUE NULLS NOT DISTINCT (tenant_id, domain, category, doc_type)
);
CALL isolate('retention_policies', 'SELECT, INSERT, UPDATE, DELETE');
CALL expose_to_lookups('retention_policies',
    'tenant_id, id, name, domain, category, doc_type, retain_days, mode, protect, created_at');

CREATE FUNCTION global_retention_policies() RETURNS SETOF retention_policies LANGUAGE sql STABLE ROWS 10 AS $$
    SELECT * FROM retention_policies WHERE tenant_id = '00000000-0000-0000-0000-000000000000'
$$;
CALL define_lookup('global_retention_policies()');

CREATE INDEX documents_by_delete_time ON documents (tenant_id, delete_at)
    WHERE delete_at IS NOT NULL AND (deleted_at IS NULL OR retention_mode = 'HARD');
CREATE INDEX documents_by_trash_time ON documents (tenant_id, deleted_at) WHERE deleted_at IS NOT NULL;
CREATE INDEX documents_to_purge ON documents (tenant_id, id) WHERE purge_requested;
CREATE INDEX folders_by_trash_time ON folders (tenant_id, deleted_at) WHERE deleted_at IS NOT NULL;

-- What the sweep must delete now: by its own date, or by the tenant's time in the trash.
-- A record that the system filed has no owner, and is never purged.
CREATE VIEW documents_due WITH (security_invoker = true) AS
SELECT tenant_id, id FROM (
    SELECT tenant_id, id, owner_id, deleted_at, keep_until, legal_hold, purge_requested FROM documents
    WHERE delete_at <= now() AND (deleted_at IS NULL OR retention_mode = 'HARD')
    UNION ALL
    SELECT tenant_id, id, owner_id, deleted_at, keep_until, legal_hold, purge_requested FROM documents
    WHERE deleted_at <= (SELECT now() - make_interval(days => trash_days) FROM tenants WHERE id = current_tenant_id())
) dated
WHERE NOT purge_requested AND NOT legal_hold AND (keep_until IS NULL OR keep_until <= now())
  AND (deleted_at IS NULL OR owner_id IS NOT NULL);
GRANT SELECT ON documents_due TO legajo_server;

-- Documents whose rows are gone, with the content that must still leave the store.
CREATE TABLE purges (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    document_id uuid NOT NULL,
    content_ids uuid[] NOT NULL,
    PRIMARY KEY (tenant_id, document_id)
);
CALL isolate('purges', 'SELECT, INSERT, DELETE');
