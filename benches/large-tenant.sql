-- Fills the tenant :tenant with 5,000 folders and 1,000,000 documents. Run by benches/large-tenant, as a superuser.

-- No foreign key checks or triggers, so the terms are added below, in index order.
SET session_replication_role = replica;
SET work_mem = '512MB';
SELECT set_config('app.current_tenant_id', :'tenant', false) AS tenant \gset
SELECT id AS owner FROM users WHERE tenant_id = :'tenant' ORDER BY created_at LIMIT 1 \gset

CREATE FUNCTION pg_temp.id(kind int, n int) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN ('0000000' || kind::text || lpad(to_hex(n), 24, '0'))::uuid;
CREATE FUNCTION pg_temp.member(name text) RETURNS uuid LANGUAGE sql STABLE
RETURN (SELECT id FROM users WHERE email = name || '@bench.example');

BEGIN;
-- Folders 0 and 1 are at the top, 2 to 49 under them, and the rest under those. Even ones are all under 0.
INSERT INTO folders (id, parent_id, name, sort_name, owner_id)
SELECT pg_temp.id(1, n), pg_temp.id(1, CASE WHEN n >= 50 THEN 2 + n % 48 WHEN n >= 2 THEN n % 2 END),
       'Carpeta ' || n, 'carpeta ' || n, :'owner'
FROM generate_series(0, 4999) n;

ANALYZE folders;
INSERT INTO folder_ancestors (folder_id, ancestor_id, distance)
WITH RECURSIVE chain AS (
    SELECT id AS folder_id, id, parent_id, 0 AS distance FROM folders WHERE name LIKE 'Carpeta %'
    UNION ALL
    SELECT folder_id, folders.id, folders.parent_id, distance + 1 FROM chain JOIN folders ON folders.id = chain.parent_id
) SELECT folder_id, id, distance FROM chain;

-- The oldest 100,000 fill folders 50 and 51; the others are spread over the rest.
INSERT INTO documents (id, folder_id, name, sort_name, domain, tags, metadata, owner_id, current_version, created_at, updated_at)
SELECT pg_temp.id(2, n), pg_temp.id(1, CASE WHEN n <= 100000 THEN 50 + n % 2 ELSE 52 + n % 4948 END),
       'Documento ' || n, 'documento ' || n, (ARRAY['legal', 'ventas', 'compras', 'personal', 'banco'])[1 + n % 5],
       ARRAY['lote-' || n % 997], jsonb_build_object('cliente', n % 20011), :'owner', 1, at, at
FROM generate_series(1, 1000000) n, LATERAL (SELECT now() - make_interval(mins => 1000001 - n)) created (at);

INSERT INTO document_terms
SELECT tenant_id, term, id FROM documents, terms_of(domain, category, doc_type, process_id, tags, metadata) term
WHERE id BETWEEN pg_temp.id(2, 1) AND pg_temp.id(2, 1000000) ORDER BY term, id;

INSERT INTO contents (id, sha256, size)
SELECT pg_temp.id(3, n), decode(lpad(to_hex(n), 64, '0'), 'hex'), 0 FROM generate_series(1, 1000000) n;
INSERT INTO document_versions (document_id, version, id, content_id, label, filename, mime_type)
SELECT pg_temp.id(2, n), 1, pg_temp.id(4, n), pg_temp.id(3, n), 'v1.0', 'vacío.txt', 'text/plain'
FROM generate_series(1, 1000000) n;

-- Each text has one of 20,011 words, spelt in consonants that no stemmer touches. Only the one sought has passages.
INSERT INTO document_words (document_id, label_words, text_words)
SELECT pg_temp.id(2, n), 'document:1A', (translate((n % 20011)::text, '0123456789', 'bcdfgjkmpq') || ':1')::tsvector
FROM generate_series(1, 1000000) n;
INSERT INTO document_passages (document_id, number, text, words)
SELECT pg_temp.id(2, n), 1, 'qqmp', 'qqmp:1' FROM generate_series(9978, 1000000, 20011) n;

INSERT INTO grants (id, document_id, user_id, level)
SELECT pg_temp.id(kind, n), pg_temp.id(2, n), who, level
FROM (VALUES (5, :'owner'::uuid, 'admin', 1), (6, pg_temp.member('half-grants'), 'read', 2),
             (7, pg_temp.member('forty'), 'read', 25000)) callers (kind, who, level, step),
     generate_series(step, 1000000, step) n;

INSERT INTO grants (id, folder_id, user_id, level, recursive)
SELECT gen_random_uuid(), pg_temp.id(1, n), pg_temp.member(name), 'read', true
FROM (VALUES ('half-folder', 0), ('old-folder', 50), ('nearly-all', 0)
      UNION ALL SELECT 'nearly-all', generate_series(3, 47, 2)) callers (name, n);
COMMIT;

VACUUM (ANALYZE, INDEX_CLEANUP OFF);
