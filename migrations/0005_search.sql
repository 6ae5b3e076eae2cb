-- What search knows about each document. All of it can be rebuilt from the document, and goes with it.

-- Lets tenant_id lead a GIN index. A database's owner may create it.
CREATE EXTENSION IF NOT EXISTS btree_gin;

-- What was read from the file. It is kept apart from the uploader's metadata, which the server cannot change.
ALTER TABLE document_versions ADD facts jsonb NOT NULL DEFAULT '{"textStatus": "pending"}';
GRANT UPDATE (facts) ON document_versions TO legajo_server;

-- The server makes the lexemes, so they depend on neither the cluster's locale nor its version.
CREATE TABLE document_words (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    document_id uuid NOT NULL,
    -- Of the name, the tags and the description.
    label_words tsvector NOT NULL,
    -- Of the current version. Its positions only count occurrences.
    text_words tsvector NOT NULL DEFAULT '',
    PRIMARY KEY (tenant_id, document_id),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE
);
-- Every search reads the whole pending list, so it is kept short.
CREATE INDEX document_words_by_word ON document_words USING gin (tenant_id, (label_words || text_words))
    WITH (gin_pending_list_limit = 256);
CREATE INDEX document_words_by_label ON document_words USING gin (tenant_id, label_words)
    WITH (gin_pending_list_limit = 256);
CALL isolate('document_words', 'SELECT, INSERT, UPDATE (label_words, text_words)');
CALL expose_to_lookups('document_words', 'tenant_id, document_id, label_words, text_words');

-- The current version's text in short overlapping pieces, for phrases and snippets: one tsvector cannot tell
-- positions apart beyond 16,383 words.
CREATE TABLE document_passages (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    document_id uuid NOT NULL,
    number integer NOT NULL,
    text text NOT NULL,
    words tsvector NOT NULL,
    PRIMARY KEY (tenant_id, document_id, number),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents ON DELETE CASCADE
);
CALL isolate('document_passages', 'SELECT, INSERT, DELETE');

-- Under a tenant's policy @@ cannot use an index, because it is not leakproof. The settings keep the planner from
-- betting that a scan will reach the limit early.
CREATE FUNCTION documents_with_words(wanted tsquery, in_text boolean, most integer) RETURNS uuid[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET enable_seqscan = off SET enable_indexscan = off AS $$
BEGIN
    RETURN ARRAY(SELECT document_id FROM document_words
                 WHERE tenant_id = current_tenant_id()
                   AND CASE WHEN in_text THEN label_words || text_words ELSE label_words END @@ wanted
                 LIMIT most);
END $$;
CALL define_lookup('documents_with_words(tsquery, boolean, integer)');
