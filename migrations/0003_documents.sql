-- Documents, their versions and content, and who may reach them.

CREATE TABLE documents (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    name text,
    -- The name without case or accents, so that the order does not depend on the database's locale.
    sort_name text COLLATE "C" NOT NULL,
    description text,
    folder_id uuid,
    process_id text,
    domain text,
    category text,
    doc_type text,
    tags text[] NOT NULL DEFAULT '{}',
    metadata jsonb NOT NULL DEFAULT '{}',
    -- NULL when the system filed the document; such a document takes no further version.
    owner_id uuid,
    current_version integer,
    revision bigint NOT NULL DEFAULT 1,
    policy_id uuid,
    retention_mode text NOT NULL DEFAULT 'SOFT' CHECK (retention_mode IN ('SOFT', 'HARD')),
    delete_at timestamptz,
    keep_until timestamptz,
    legal_hold boolean NOT NULL DEFAULT false,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, owner_id) REFERENCES users
);
CREATE INDEX documents_by_creation ON documents (tenant_id, created_at, id);
CREATE INDEX documents_by_update ON documents (tenant_id, updated_at, id);
CREATE INDEX documents_by_name ON documents (tenant_id, sort_name, id);
CALL isolate('documents', 'SELECT, INSERT, UPDATE');

-- One row for each distinct run of bytes in a tenant. Its storage key is tenant_id/id.
CREATE TABLE contents (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    sha256 bytea NOT NULL CHECK (length(sha256) = 32),
    size bigint NOT NULL CHECK (size >= 0),
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, sha256)
);
CALL isolate('contents', 'SELECT, INSERT, UPDATE (size)');

CREATE TABLE document_versions (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    document_id uuid NOT NULL,
    version integer NOT NULL CHECK (version > 0),
    id uuid NOT NULL,
    content_id uuid NOT NULL,
    label text NOT NULL,
    filename text NOT NULL,
    mime_type text NOT NULL,
    metadata jsonb NOT NULL DEFAULT '{}',
    created_by uuid,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, document_id, version),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, content_id) REFERENCES contents,
    FOREIGN KEY (tenant_id, created_by) REFERENCES users
);
CREATE INDEX document_versions_by_content ON document_versions (tenant_id, content_id);
CALL isolate('document_versions', 'SELECT, INSERT');

CREATE TABLE grants (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    document_id uuid NOT NULL,
    user_id uuid,
    role_id uuid,
    grantee_id uuid NOT NULL GENERATED ALWAYS AS (coalesce(user_id, role_id)) STORED,
    level text NOT NULL CHECK (level IN ('read', 'update', 'write', 'admin')),
    expires_at timestamptz,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    CHECK (num_nonnulls(user_id, role_id) = 1),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, user_id) REFERENCES users,
    FOREIGN KEY (tenant_id, role_id) REFERENCES roles ON DELETE CASCADE
);
CREATE INDEX grants_by_document ON grants (tenant_id, document_id, grantee_id);
CREATE INDEX grants_by_grantee ON grants (tenant_id, grantee_id, document_id);
CALL isolate('grants', 'SELECT, INSERT, DELETE');
