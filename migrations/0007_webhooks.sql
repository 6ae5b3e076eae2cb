-- Webhooks: a tenant's endpoints, their secrets, and each delivery with its attempts.

CREATE TABLE webhooks (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    url text NOT NULL,
    event_types text[] NOT NULL,
    description text,
    enabled boolean NOT NULL,
    -- Set when the receiver asks us to slow down.
    paused_until timestamptz,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CALL isolate('webhooks', 'SELECT, INSERT, UPDATE, DELETE');

CREATE TABLE webhook_secrets (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    webhook_id uuid NOT NULL,
    id uuid NOT NULL,
    sealed bytea NOT NULL,
    -- NULL for the current secret. One that was replaced signs beside it until then.
    expires_at timestamptz,
    PRIMARY KEY (tenant_id, webhook_id, id),
    FOREIGN KEY (tenant_id, webhook_id) REFERENCES webhooks ON DELETE CASCADE
);
CALL isolate('webhook_secrets', 'SELECT, INSERT, UPDATE, DELETE');

-- No foreign key to the webhook: deleting one must neither block nor fail a change that is queuing a delivery.
CREATE TABLE webhook_deliveries (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    webhook_id uuid NOT NULL,
    event_type text NOT NULL,
    data jsonb NOT NULL,
    status text NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'delivered', 'failed')),
    -- Since it was queued or last resent.
    failures integer NOT NULL DEFAULT 0,
    attempts jsonb NOT NULL DEFAULT '[]',
    next_attempt_at timestamptz DEFAULT now(),
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX webhook_deliveries_by_time ON webhook_deliveries (tenant_id, webhook_id, created_at, id);
CALL isolate('webhook_deliveries', 'SELECT, INSERT, UPDATE, DELETE');

-- The last notice of expiry that was given, so that each is given once.
ALTER TABLE dian_configs ADD COLUMN noticed_certificate_id uuid, ADD COLUMN noticed_days integer;

-- Takes the audit events of a change, in its transaction. A tenant with no webhook pays for one index probe.
CREATE FUNCTION queue_webhook_deliveries(events jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM webhooks WHERE tenant_id = current_tenant_id() AND enabled) THEN
        RETURN;
    END IF;
    WITH announced (action, event_type) AS (VALUES
        ('document_created', 'document.created'),
        ('document_updated', 'document.updated'),
        ('document_deleted_soft', 'document.deleted'),
        ('document_deleted_hard', 'document.deleted'),
        ('document_restored', 'document.restored'),
        ('document_purged', 'document.purged'),
        ('version_created', 'version.created'),
        ('folder_created', 'folder.created'),
        ('folder_updated', 'folder.updated'),
        ('folder_deleted', 'folder.deleted'),
        ('folder_restored', 'folder.restored'),
        ('dian_document_signed', 'dian.signed'),
        ('dian_document_accepted', 'dian.accepted'),
        ('dian_document_rejected', 'dian.rejected'),
        ('dian_document_failed', 'dian.failed'),
        ('dian_contingency_declared', 'dian.contingency'),
        ('dian_document_received', 'dian.received'),
        ('dian_event_accepted', 'dian.event_accepted'),
        ('dian_event_rejected', 'dian.event_rejected'),
        ('dian_event_failed', 'dian.event_failed'),
        ('dian_certificate_expiring', 'dian.certificate_expiring')
    ), queued AS (
        INSERT INTO webhook_deliveries (webhook_id, event_type, data)
        SELECT webhooks.id, event_type, jsonb_strip_nulls(jsonb_build_object(
            'tenantId', webhooks.tenant_id,
            'documentId', event.document_id,
            'version', event.version,
            'folderId', CASE event.entity_type WHEN 'folder' THEN event.entity_id END,
            'dianDocumentId', CASE event.entity_type WHEN 'dian_document' THEN event.entity_id END,
            'dianReceivedId', CASE event.entity_type WHEN 'dian_received' THEN event.entity_id END,
            'dianEventId', CASE event.entity_type WHEN 'dian_event' THEN event.entity_id END,
            'validUntil', CASE event.entity_type WHEN 'dian_config' THEN event.changes #> '{after,validUntil}' END))
        FROM jsonb_populate_recordset(NULL::audit_events, events) event
        JOIN announced USING (action)
        JOIN webhooks ON webhooks.tenant_id = current_tenant_id() AND enabled AND event_type = ANY(event_types)
        RETURNING id
    )
    INSERT INTO jobs (kind, subject_id, run_at) SELECT 'deliver_webhook', id, clock_timestamp() FROM queued;
END $$;
