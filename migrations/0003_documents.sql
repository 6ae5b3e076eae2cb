-- Folders, documents, their versions and content, and who may reach them.

CREATE TABLE folders (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    parent_id uuid,
    name text NOT NULL,
    -- The name without case or accents, so that the order does not depend on the database's locale.
    sort_name text COLLATE "C" NOT NULL,
    -- NULL when the system made the folder.
    owner_id uuid,
    -- How the system finds a folder that it files records in, whatever people rename it to.
    record_path text,
    revision bigint NOT NULL DEFAULT 1,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    -- The folder whose deletion took this one to the trash, which may be itself.
    trashed_with uuid,
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, record_path),
    CHECK ((deleted_at IS NULL) = (trashed_with IS NULL)),
    FOREIGN KEY (tenant_id, parent_id) REFERENCES folders,
    FOREIGN KEY (tenant_id, owner_id) REFERENCES users
);
CREATE UNIQUE INDEX folders_name_unique ON folders (tenant_id, parent_id, name) NULLS NOT DISTINCT
    WHERE deleted_at IS NULL;
CREATE INDEX folders_by_parent ON folders (tenant_id, parent_id, sort_name, id);
CALL isolate('folders', 'SELECT, INSERT, UPDATE, DELETE');

-- Each folder paired with itself, at distance 0, and with every folder above it.
CREATE TABLE folder_ancestors (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    folder_id uuid NOT NULL,
    ancestor_id uuid NOT NULL,
    distance integer NOT NULL CHECK ((distance = 0) = (folder_id = ancestor_id)),
    PRIMARY KEY (tenant_id, folder_id, ancestor_id) INCLUDE (distance),
    FOREIGN KEY (tenant_id, folder_id) REFERENCES folders ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, ancestor_id) REFERENCES folders
);
CREATE INDEX folder_ancestors_by_ancestor ON folder_ancestors (tenant_id, ancestor_id, distance, folder_id);
CALL isolate('folder_ancestors', 'SELECT, INSERT, DELETE');

CREATE TABLE documents (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    name text,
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
    legal_hold_reason text,
    -- It waits for the purge job, and cannot be restored.
    purge_requested boolean NOT NULL DEFAULT false CHECK (NOT purge_requested OR deleted_at IS NOT NULL AND NOT legal_hold),
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    -- The folder whose deletion took the document to the trash; NULL when it went alone.
    trashed_with uuid CHECK (trashed_with IS NULL OR deleted_at IS NOT NULL),
    locked_by uuid,
    locked_until timestamptz CHECK ((locked_by IS NULL) = (locked_until IS NULL)),
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, folder_id) REFERENCES folders,
    FOREIGN KEY (tenant_id, owner_id) REFERENCES users,
    FOREIGN KEY (tenant_id, locked_by) REFERENCES users
);
CREATE UNIQUE INDEX documents_name_unique ON documents (tenant_id, folder_id, name)
    WHERE deleted_at IS NULL AND folder_id IS NOT NULL;
CREATE INDEX documents_by_creation ON documents (tenant_id, created_at, id) WHERE deleted_at IS NULL;
CREATE INDEX documents_by_update ON documents (tenant_id, updated_at, id) WHERE deleted_at IS NULL;
CREATE INDEX documents_by_name ON documents (tenant_id, sort_name, id) WHERE deleted_at IS NULL;
CREATE INDEX documents_by_folder ON documents (tenant_id, folder_id, created_at, id) INCLUDE (deleted_at);
CREATE INDEX documents_by_folder_and_name ON documents (tenant_id, folder_id, sort_name, id) WHERE deleted_at IS NULL;
CREATE INDEX documents_in_trash ON documents (tenant_id, id) WHERE deleted_at IS NOT NULL;
CALL isolate('documents', 'SELECT, INSERT, UPDATE, DELETE');

-- An index of what lists filter by, as plain rows: under a policy, jsonb and array operators cannot use an index.
-- It only proposes documents, which are then checked, so a hash collision does no harm.
CREATE TABLE document_terms (
    tenant_id uuid NOT NULL REFERENCES tenants,
    term bigint NOT NULL,
    document_id uuid NOT NULL,
    PRIMARY KEY (tenant_id, term, document_id)
);
CALL isolate('document_terms', 'SELECT, INSERT, DELETE');

-- One hash for each value, with the name of its field. A nested value counts under its outermost key.
-- Repeats stay, because dropping them would set up a large hash table on every call.
CREATE FUNCTION terms_of(domain text, category text, doc_type text, process_id text, tags text[], metadata jsonb)
RETURNS SETOF bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT hashtextextended(value, field)
    FROM (VALUES (1, domain), (2, category), (3, doc_type), (4, process_id)) fields (field, value) WHERE value IS NOT NULL
    UNION ALL
    SELECT hashtextextended(tag, 5) FROM unnest(tags) tag
    UNION ALL
    SELECT jsonb_hash_extended(leaf, hashtextextended(key, 6))
    FROM jsonb_each(metadata), jsonb_path_query(value, 'strict $.**') leaf
    WHERE jsonb_typeof(leaf) NOT IN ('object', 'array')
$$;

CREATE FUNCTION index_document_terms() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP <> 'INSERT' THEN
        DELETE FROM document_terms WHERE tenant_id = OLD.tenant_id AND document_id = OLD.id AND term = ANY(ARRAY(
            SELECT * FROM terms_of(OLD.domain, OLD.category, OLD.doc_type, OLD.process_id, OLD.tags, OLD.metadata)));
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO document_terms SELECT NEW.tenant_id, term, NEW.id
        FROM terms_of(NEW.domain, NEW.category, NEW.doc_type, NEW.process_id, NEW.tags, NEW.metadata) term
        ON CONFLICT DO NOTHING;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER index_terms AFTER INSERT OR DELETE OR UPDATE OF domain, category, doc_type, process_id, tags, metadata
    ON documents FOR EACH ROW EXECUTE FUNCTION index_document_terms();

-- One row for each distinct run of bytes in a tenant. Its storage key is tenant_id/id.
CREATE TABLE contents (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    sha256 bytea NOT NULL CHECK (length(sha256) = 32),
    size bigint NOT NULL CHECK (size >= 0),
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, sha256)
);
CALL isolate('contents', 'SELECT, INSERT, UPDATE (size), DELETE');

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
CREATE INDEX document_versions_by_content ON document_versions (tenant_id, content_id, document_id);
CALL isolate('document_versions', 'SELECT, INSERT');

CREATE TABLE grants (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    document_id uuid,
    folder_id uuid,
    user_id uuid,
    role_id uuid,
    grantee_id uuid NOT NULL GENERATED ALWAYS AS (coalesce(user_id, role_id)) STORED,
    level text NOT NULL CHECK (level IN ('read', 'update', 'write', 'admin')),
    recursive boolean NOT NULL DEFAULT false CHECK (NOT recursive OR folder_id IS NOT NULL),
    -- The short form has two lists for a role that may read; this keeps it in the one where it was put.
    among_readers boolean NOT NULL DEFAULT false,
    expires_at timestamptz,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    CHECK (num_nonnulls(document_id, folder_id) = 1),
    CHECK (num_nonnulls(user_id, role_id) = 1),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, folder_id) REFERENCES folders ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, user_id) REFERENCES users,
    FOREIGN KEY (tenant_id, role_id) REFERENCES roles ON DELETE CASCADE
);
CREATE INDEX grants_by_document ON grants (tenant_id, document_id, grantee_id) INCLUDE (level, expires_at)
    WHERE document_id IS NOT NULL;
CREATE INDEX grants_by_folder ON grants (tenant_id, folder_id, grantee_id) WHERE folder_id IS NOT NULL;
CREATE INDEX document_grants_by_grantee ON grants (tenant_id, grantee_id, document_id) INCLUDE (level, expires_at)
    WHERE document_id IS NOT NULL;
CREATE INDEX folder_grants_by_grantee ON grants (tenant_id, grantee_id, folder_id) WHERE folder_id IS NOT NULL;
CALL isolate('grants', 'SELECT, INSERT, DELETE');

CREATE TABLE share_links (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    document_id uuid NOT NULL,
    token_hash bytea NOT NULL,
    password_hash text,
    expires_at timestamptz NOT NULL,
    max_downloads integer CHECK (max_downloads > 0),
    downloads integer NOT NULL DEFAULT 0,
    created_by uuid NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE,
    FOREIGN KEY (tenant_id, created_by) REFERENCES users
);
CREATE INDEX share_links_by_document ON share_links (tenant_id, document_id);
CREATE INDEX share_links_by_token ON share_links (token_hash);
CALL isolate('share_links', 'SELECT, INSERT, UPDATE (downloads), DELETE');
CALL expose_to_lookups('share_links', 'tenant_id, token_hash');

CREATE FUNCTION tenant_with_share_link(hash bytea) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT tenant_id FROM share_links WHERE token_hash = hash
$$;
CALL define_lookup('tenant_with_share_link(bytea)');
