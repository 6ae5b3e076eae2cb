-- The least that an audited read in a tenant can cost, as pgbench runs it.
\set id random(1, 10000)
BEGIN;
SELECT set_config('app.current_tenant_id', '00000009-0000-0000-0000-000000000001', true);
SELECT * FROM floor.documents WHERE id = :id;
INSERT INTO floor.events (document_id) VALUES (:id);
COMMIT;
