-- Creates :tenants tenants of :documents documents each, with a folder for every 200. Run it as a superuser.
-- Ids are a kind and a number, so that a benchmark can name any of them; each caller's API key is lgk_NAME_TENANT.

-- No foreign key checks or triggers, so the terms are added below, in index order.
SET session_replication_role = replica;
SET work_mem = '512MB';
SELECT greatest(:documents / 200, 60) AS folders, :documents / 50 + 11 AS words \gset

CREATE FUNCTION pg_temp.id(kind int, n int) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN (lpad(to_hex(kind), 8, '0') || lpad(to_hex(n), 24, '0'))::uuid;
CREATE TEMPORARY TABLE seeded AS SELECT number, pg_temp.id(9, number) AS tenant FROM generate_series(1, :tenants) number;
CREATE TEMPORARY TABLE callers AS
SELECT name, pg_temp.id(8, n::int) AS member
FROM unnest('{admin, forty, half-folder, half-grants, old-folder, nearly-all}'::text[]) WITH ORDINALITY AS named (name, n);
SELECT member AS owner FROM callers WHERE name = 'admin' \gset

BEGIN;
INSERT INTO tenants (id, name, slug) SELECT tenant, 'Empresa ' || number, 'empresa-' || number FROM seeded;
INSERT INTO storage_usage (tenant_id) SELECT tenant FROM seeded;
INSERT INTO roles (tenant_id, id, slug, name, is_system, permissions)
SELECT tenant, id, slug, name, true, permissions FROM seeded, roles WHERE tenant_id = pg_temp.id(0, 0);
INSERT INTO logins (id, email, full_name, password_hash, email_verified)
SELECT member, name || '@bench.example', name, '', false FROM callers;
INSERT INTO users (tenant_id, id, email, full_name, status)
SELECT tenant, member, name || '@bench.example', name, 'active' FROM seeded, callers;
INSERT INTO user_roles (tenant_id, user_id, role_id)
SELECT tenant, member, id FROM seeded, callers, roles
WHERE tenant_id = tenant AND slug = CASE WHEN member = :'owner' THEN 'admin' ELSE 'colaborador' END;
INSERT INTO api_keys (tenant_id, id, user_id, name, token_hash, permissions, expires_at)
SELECT tenant, gen_random_uuid(), member, name, sha256(('lgk_' || name || '_' || number)::bytea),
       '{documents:manage, folders:manage}', now() + interval '1 year'
FROM seeded, callers;

-- Folders 0 and 1 are at the top, 2 to 49 under them, and the rest under those. Even ones are all under 0.
INSERT INTO folders (tenant_id, id, parent_id, name, sort_name, owner_id)
SELECT tenant, pg_temp.id(1, n), pg_temp.id(1, CASE WHEN n >= 50 THEN 2 + n % 48 WHEN n >= 2 THEN n % 2 END),
       'Carpeta ' || n, 'carpeta ' || n, :'owner'
FROM seeded, generate_series(0, :folders - 1) n;
INSERT INTO folder_ancestors (tenant_id, folder_id, ancestor_id, distance)
SELECT tenant, pg_temp.id(1, n), pg_temp.id(1, ancestor), distance - 1
FROM seeded, generate_series(0, :folders - 1) n,
     unnest(CASE WHEN n >= 50 THEN ARRAY[n, 2 + n % 48, n % 2] WHEN n >= 2 THEN ARRAY[n, n % 2] ELSE ARRAY[n] END)
         WITH ORDINALITY AS above (ancestor, distance);

-- The oldest tenth fills folders 50 and 51; the others are spread over the rest. Even ones are in even folders.
INSERT INTO documents (tenant_id, id, folder_id, name, sort_name, domain, tags, metadata, owner_id, current_version,
                       created_at, updated_at)
SELECT tenant, pg_temp.id(2, n), pg_temp.id(1, CASE WHEN n <= :documents / 10 THEN 50 + n % 2 ELSE 52 + n % (:folders - 52) END),
       'Documento ' || n, 'documento ' || n, (ARRAY['legal', 'ventas', 'compras', 'personal', 'banco'])[1 + n % 5],
       ARRAY['lote-' || n % 997], jsonb_build_object('cliente', n % :words), :'owner', 1, at, at
FROM seeded, generate_series(1, :documents) n, LATERAL (SELECT now() - make_interval(mins => :documents + 1 - n)) created (at);

INSERT INTO document_terms
SELECT tenant_id, term, id FROM documents, terms_of(domain, category, doc_type, process_id, tags, metadata) term
WHERE tenant_id IN (SELECT tenant FROM seeded) ORDER BY tenant_id, term, id;

INSERT INTO contents (tenant_id, id, sha256, size)
SELECT tenant, pg_temp.id(3, n), decode(lpad(to_hex(n), 64, '0'), 'hex'), 10240 FROM seeded, generate_series(1, :documents) n;
INSERT INTO document_versions (tenant_id, document_id, version, id, content_id, label, filename, mime_type)
SELECT tenant, pg_temp.id(2, n), 1, pg_temp.id(4, n), pg_temp.id(3, n), 'v1.0', 'datos.bin', 'application/octet-stream'
FROM seeded, generate_series(1, :documents) n;

-- Each word is in about 50 texts, and spelt in consonants that no stemmer touches. Only qqm, the one sought, has passages.
INSERT INTO document_words (tenant_id, document_id, label_words, text_words)
SELECT tenant, pg_temp.id(2, n), 'document:1A', ('qq' || translate((n % :words)::text, '0123456789', 'bcdfgjkmpq') || ':1')::tsvector
FROM seeded, generate_series(1, :documents) n;
INSERT INTO document_passages (tenant_id, document_id, number, text, words)
SELECT tenant, pg_temp.id(2, n), 1, 'qqm', 'qqm:1' FROM seeded, generate_series(7, :documents, :words) n;

INSERT INTO grants (tenant_id, id, document_id, user_id, level)
SELECT tenant, pg_temp.id(kind, n), pg_temp.id(2, n), member, level
FROM seeded,
     (VALUES (5, 'admin', 'admin', 1), (6, 'half-grants', 'read', 2), (7, 'forty', 'read', :documents / 40))
         granted (kind, name, level, step) JOIN callers USING (name),
     generate_series(step, :documents, step) n;
INSERT INTO grants (tenant_id, id, folder_id, user_id, level, recursive)
SELECT tenant, gen_random_uuid(), pg_temp.id(1, n), member, 'read', true
FROM seeded, (VALUES ('half-folder', 0), ('old-folder', 50), ('nearly-all', 0)
              UNION ALL SELECT 'nearly-all', generate_series(3, 47, 2)) granted (name, n) JOIN callers USING (name);
COMMIT;

VACUUM (ANALYZE, INDEX_CLEANUP OFF);
CHECKPOINT;
