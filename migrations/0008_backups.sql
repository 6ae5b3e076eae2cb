-- Backups of one tenant: the archives that the server keeps, and what guards a backup or a restore under way.

CREATE TABLE backups (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    status text NOT NULL DEFAULT 'queued' CHECK (status IN ('queued', 'running', 'completed', 'failed')),
    has_secrets boolean NOT NULL,
    -- Only until the archive is written.
    sealed_passphrase bytea,
    attempts integer NOT NULL DEFAULT 0,
    bytes_done bigint NOT NULL DEFAULT 0,
    bytes_total bigint,
    -- The archive's storage key is tenant_id/archive_id. Each attempt takes a new one.
    archive_id uuid,
    size bigint,
    sha256 bytea,
    failure text CHECK (failure IN ('content_damaged', 'unavailable')),
    damaged_document_id uuid,
    created_by uuid NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id),
    CHECK (status <> 'completed' OR num_nulls(archive_id, size, sha256) = 0)
);
CALL isolate('backups', 'SELECT, INSERT, UPDATE, DELETE');

-- While one is in force, purges leave bytes in the store: a backup may still have to read them.
CREATE TABLE purge_pauses (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CALL isolate('purge_pauses', 'SELECT, INSERT, UPDATE (expires_at), DELETE');

-- Files that a restore is storing for a tenant that does not exist yet, so the row is the platform's.
-- Their ids count up from first_id.
CREATE TABLE unfinished_restores (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    first_id uuid NOT NULL,
    file_count bigint NOT NULL,
    restored_tenant_id uuid NOT NULL,
    PRIMARY KEY (tenant_id, first_id)
);
CALL isolate('unfinished_restores', 'SELECT, INSERT, DELETE');
