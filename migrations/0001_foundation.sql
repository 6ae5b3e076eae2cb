-- Roles, the isolation mechanism, tenants, and the tables that every feature uses.

-- Neither role can log in. legajo_server holds the privileges that the role of DATABASE_URL inherits;
-- legajo_lookup owns the few functions that must see across tenants.
DO $$
DECLARE
    role_name text;
BEGIN
    FOREACH role_name IN ARRAY ARRAY['legajo_server', 'legajo_lookup'] LOOP
        BEGIN
            IF to_regrole(role_name) IS NULL THEN
                EXECUTE format('CREATE ROLE %I NOLOGIN', role_name);
            END IF;
        EXCEPTION WHEN duplicate_object OR unique_violation THEN
            NULL; -- Roles belong to the cluster, and another of its databases was quicker.
        END;
    END LOOP;
    IF NOT pg_has_role('legajo_lookup', 'USAGE') THEN
        GRANT legajo_lookup TO CURRENT_USER;
    END IF;
END $$;

-- Only this database's own server role is let into the schema, so installations can share a cluster.
REVOKE ALL ON SCHEMA public FROM PUBLIC;
GRANT USAGE ON SCHEMA public TO legajo_lookup;
GRANT SELECT ON _sqlx_migrations TO legajo_server;

-- A setting that a past transaction used reads as '', not as NULL.
CREATE FUNCTION current_tenant_id() RETURNS uuid LANGUAGE sql STABLE PARALLEL SAFE
RETURN nullif(current_setting('app.current_tenant_id', true), '')::uuid;

CREATE FUNCTION current_login_id() RETURNS uuid LANGUAGE sql STABLE PARALLEL SAFE
RETURN nullif(current_setting('app.current_login_id', true), '')::uuid;

-- Confines a table to the rows that meet a condition, and gives the server the listed privileges on them.
CREATE PROCEDURE isolate(
    target regclass,
    privileges text,
    condition text DEFAULT 'tenant_id = (SELECT current_tenant_id())'
) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', target);
    EXECUTE format('CREATE POLICY isolation ON %s USING (%s)', target, condition);
    -- Without it, a later migration would silently skip every row.
    EXECUTE format('CREATE POLICY migration ON %s TO CURRENT_USER USING (true)', target);
    EXECUTE format('GRANT %s ON %s TO legajo_server', privileges, target);
END $$;

-- Lets the look-up functions read the listed columns in every row.
CREATE PROCEDURE expose_to_lookups(target regclass, columns text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE POLICY lookup ON %s FOR SELECT TO legajo_lookup USING (true)', target);
    EXECUTE format('GRANT SELECT (%s) ON %s TO legajo_lookup', columns, target);
END $$;

-- Lets delete_expired_rows remove a table's expired rows, and no others.
CREATE PROCEDURE expire_rows_of(target regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE POLICY expiry ON %s TO legajo_lookup USING (expires_at < now())', target);
    EXECUTE format('GRANT SELECT (expires_at), DELETE ON %s TO legajo_lookup', target);
END $$;

-- Makes a function run as legajo_lookup, for the server alone.
CREATE PROCEDURE define_lookup(target regprocedure) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER FUNCTION %s SECURITY DEFINER SET search_path = public, pg_temp', target);
    -- A new owner needs CREATE at the moment of the hand-over.
    GRANT CREATE ON SCHEMA public TO legajo_lookup;
    EXECUTE format('ALTER FUNCTION %s OWNER TO legajo_lookup', target);
    REVOKE CREATE ON SCHEMA public FROM legajo_lookup;
    EXECUTE format('REVOKE ALL ON FUNCTION %s FROM PUBLIC', target);
    EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO legajo_server', target);
END $$;

REVOKE ALL ON PROCEDURE isolate, expose_to_lookups, expire_rows_of, define_lookup FROM PUBLIC;

CREATE TABLE tenants (
    id uuid PRIMARY KEY,
    name text NOT NULL,
    slug text NOT NULL CONSTRAINT tenants_slug_unique UNIQUE,
    status text NOT NULL DEFAULT 'active' CHECK (status IN ('active', 'suspended', 'archived')),
    logo text,
    primary_color text,
    accent_color text,
    mfa_required boolean NOT NULL DEFAULT false,
    trash_days integer CHECK (trash_days >= 0),
    storage_limit_gb double precision CHECK (storage_limit_gb >= 0),
    is_demo boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now()
);
CALL isolate('tenants', 'SELECT, INSERT, UPDATE', 'id = (SELECT current_tenant_id())');
CALL expose_to_lookups('tenants', 'id, name, slug, status, is_demo, created_at');

-- The platform is a reserved tenant. Its roles are the role templates and its audit log is the platform's,
-- so the same tables and policies serve both. No company can have this slug.
INSERT INTO tenants (id, name, slug) VALUES ('00000000-0000-0000-0000-000000000000', 'Platform', '(platform)');

CREATE FUNCTION tenant_directory()
RETURNS TABLE (id uuid, name text, slug text, status text, is_demo boolean, created_at timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT id, name, slug, status, is_demo, created_at FROM tenants
    WHERE id <> '00000000-0000-0000-0000-000000000000'
      AND current_tenant_id() = '00000000-0000-0000-0000-000000000000'
$$;
CALL define_lookup('tenant_directory()');

-- Apart from tenants, whose row every foreign key check locks.
CREATE TABLE storage_usage (
    tenant_id uuid PRIMARY KEY DEFAULT current_tenant_id() REFERENCES tenants,
    bytes bigint NOT NULL DEFAULT 0 CHECK (bytes >= 0)
);
CALL isolate('storage_usage', 'SELECT, INSERT, UPDATE');

-- One known text sealed under each encryption key in use, so that a start without one of them is refused.
CREATE TABLE key_probes (
    key_id bytea PRIMARY KEY,
    sealed bytea NOT NULL
);
GRANT SELECT, INSERT, DELETE ON key_probes TO legajo_server;

CREATE TABLE jobs (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    kind text NOT NULL,
    subject_id uuid NOT NULL,
    -- While a worker holds the job, this is the end of its lease.
    run_at timestamptz NOT NULL,
    lease_id uuid,
    run_again boolean NOT NULL DEFAULT false,
    failures integer NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, kind, subject_id)
);
CREATE INDEX jobs_by_due_time ON jobs (tenant_id, kind, run_at);
CALL isolate('jobs', 'SELECT, INSERT, UPDATE, DELETE');
CALL expose_to_lookups('jobs', 'tenant_id, kind, run_at');

-- Hops along the index from one queue to the next, so a long backlog costs no more than a short one.
CREATE FUNCTION queues_with_due_jobs() RETURNS TABLE (tenant_id uuid, kind text) LANGUAGE sql STABLE AS $$
    WITH RECURSIVE heads AS (
        (SELECT tenant_id, kind, run_at FROM jobs ORDER BY tenant_id, kind, run_at LIMIT 1)
        UNION ALL
        SELECT following.* FROM heads, LATERAL (
            SELECT tenant_id, kind, run_at FROM jobs
            WHERE (tenant_id, kind) > (heads.tenant_id, heads.kind)
            ORDER BY tenant_id, kind, run_at LIMIT 1
        ) following
    )
    SELECT tenant_id, kind FROM heads WHERE run_at <= now()
$$;
CALL define_lookup('queues_with_due_jobs()');

-- For metrics. A job that is running has its lease's end in run_at, so it is not counted as due.
CREATE FUNCTION job_backlogs() RETURNS TABLE (kind text, due bigint, oldest_due_seconds double precision, parked bigint)
LANGUAGE sql STABLE AS $$
    SELECT kind, count(*) FILTER (WHERE run_at <= now()), date_part('epoch', now() - least(min(run_at), now())),
           count(*) FILTER (WHERE run_at = 'infinity')
    FROM jobs GROUP BY kind
$$;
CALL define_lookup('job_backlogs()');

CREATE TABLE idempotent_replies (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    caller_id uuid NOT NULL,
    key text NOT NULL,
    fingerprint bytea NOT NULL,
    status smallint NOT NULL,
    sealed_body bytea NOT NULL,
    -- The document that the reply shows, if any; its purge removes the reply.
    document_id uuid,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, caller_id, key)
);
CREATE INDEX idempotent_replies_by_document ON idempotent_replies (tenant_id, document_id) WHERE document_id IS NOT NULL;
CALL isolate('idempotent_replies', 'SELECT, INSERT, UPDATE, DELETE');
CALL expire_rows_of('idempotent_replies');

-- No foreign key to an actor or a document: events outlive both.
CREATE TABLE audit_events (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    occurred_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    action text NOT NULL,
    result text NOT NULL CHECK (result IN ('SUCCESS', 'FAILURE')),
    reason text,
    actor_id uuid,
    api_key_id uuid,
    roles text[] NOT NULL,
    document_id uuid,
    version integer,
    entity_type text,
    entity_id uuid,
    changes jsonb,
    ip text,
    user_agent text,
    request_id uuid,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX audit_events_by_time ON audit_events (tenant_id, occurred_at, id);
CREATE INDEX audit_events_by_document ON audit_events (tenant_id, document_id, occurred_at) WHERE document_id IS NOT NULL;
CALL isolate('audit_events', 'SELECT, INSERT');

-- Events that wait to be sealed. A row commits with its event, so none is missed however late that is.
CREATE TABLE audit_unsealed (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    event_id uuid NOT NULL,
    PRIMARY KEY (tenant_id, event_id)
);
CALL isolate('audit_unsealed', 'SELECT, INSERT, DELETE');
CALL expose_to_lookups('audit_unsealed', 'tenant_id');

-- Hops along the index, so an idle tenant costs nothing and a busy one costs one step.
CREATE FUNCTION tenants_with_unsealed_events() RETURNS SETOF uuid LANGUAGE sql STABLE AS $$
    WITH RECURSIVE found AS (
        (SELECT tenant_id FROM audit_unsealed ORDER BY tenant_id LIMIT 1)
        UNION ALL
        SELECT following.* FROM found, LATERAL (
            SELECT tenant_id FROM audit_unsealed WHERE tenant_id > found.tenant_id ORDER BY tenant_id LIMIT 1
        ) following
    )
    SELECT tenant_id FROM found
$$;
CALL define_lookup('tenants_with_unsealed_events()');

-- Each event's place in its tenant's hash chain.
CREATE TABLE audit_seals (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    position bigint NOT NULL CHECK (position > 0),
    event_id uuid NOT NULL,
    digest bytea NOT NULL,
    hash bytea NOT NULL,
    PRIMARY KEY (tenant_id, position),
    UNIQUE (tenant_id, event_id)
);
CALL isolate('audit_seals', 'SELECT, INSERT');

-- Hashes, keys and signatures are hex, as they are signed.
CREATE TABLE audit_checkpoints (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    number bigint NOT NULL,
    format integer NOT NULL,
    size bigint NOT NULL,
    head text NOT NULL,
    signed_at timestamptz NOT NULL,
    public_key text NOT NULL,
    previous_key text,
    signature text NOT NULL,
    PRIMARY KEY (tenant_id, size)
);
CALL isolate('audit_checkpoints', 'SELECT, INSERT');

CREATE FUNCTION append_audit_events(events jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO audit_unsealed (event_id) SELECT (event ->> 'id')::uuid FROM jsonb_array_elements(events) event;
    INSERT INTO audit_events (id, action, result, reason, actor_id, api_key_id, roles, document_id, version,
                              entity_type, entity_id, changes, ip, user_agent, request_id)
    SELECT id, action, result, reason, actor_id, api_key_id, roles, document_id, version,
           entity_type, entity_id, changes, ip, user_agent, request_id
    FROM jsonb_populate_recordset(NULL::audit_events, events);
END $$;

-- Takes {tenant id: [event]}. It runs as the server, so each tenant's events pass that tenant's policy.
CREATE FUNCTION append_to_journal(batch jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    part record;
BEGIN
    FOR part IN SELECT key, value FROM jsonb_each(batch) LOOP
        PERFORM set_config('app.current_tenant_id', part.key, true);
        PERFORM append_audit_events(part.value);
    END LOOP;
END $$;
