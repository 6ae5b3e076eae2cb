-- What passes between a company and its customers and suppliers: containers, mail, received documents and events.

-- An invoice delivered during an outage has two: one without DIAN's answer, and later one with it.
CREATE TABLE dian_containers (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    xml_document_id uuid NOT NULL,
    has_response boolean NOT NULL,
    document_id uuid NOT NULL,
    PRIMARY KEY (tenant_id, xml_document_id, has_response),
    FOREIGN KEY (tenant_id, xml_document_id) REFERENCES documents,
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents
);
CREATE INDEX dian_containers_by_document ON dian_containers (tenant_id, document_id);
CALL isolate('dian_containers', 'SELECT, INSERT');

CREATE TABLE dian_mails (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    dian_document_id uuid NOT NULL,
    recipient text NOT NULL,
    status text NOT NULL DEFAULT 'queued' CHECK (status IN ('queued', 'sent', 'failed')),
    error text,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, dian_document_id) REFERENCES dian_documents
);
CREATE INDEX dian_mails_by_document ON dian_mails (tenant_id, dian_document_id, created_at, id);
CALL isolate('dian_mails', 'SELECT, INSERT, UPDATE (status, error)');

CREATE TABLE dian_received (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    type text NOT NULL CHECK (type IN ('invoice', 'credit_note', 'debit_note')),
    type_code text NOT NULL,
    number text NOT NULL,
    cufe text NOT NULL,
    issue_date date NOT NULL,
    currency text NOT NULL,
    supplier_id text NOT NULL,
    supplier jsonb NOT NULL,
    customer jsonb NOT NULL,
    totals jsonb NOT NULL,
    signature_status text NOT NULL CHECK (signature_status IN ('intact', 'broken', 'absent')),
    signer text,
    warnings text[] NOT NULL,
    document_id uuid NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, supplier_id, number, cufe),
    FOREIGN KEY (tenant_id, document_id) REFERENCES documents
);
CREATE INDEX dian_received_by_creation ON dian_received (tenant_id, created_at, id);
CREATE INDEX dian_received_by_date ON dian_received (tenant_id, issue_date, id);
CREATE INDEX dian_received_by_number ON dian_received (tenant_id, number);
CREATE INDEX dian_received_by_document ON dian_received (tenant_id, document_id);
CALL isolate('dian_received', 'SELECT, INSERT');

CREATE TABLE dian_events (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    received_id uuid NOT NULL,
    code text NOT NULL CHECK (code IN ('030', '031', '032', '033')),
    number text NOT NULL,
    status text NOT NULL DEFAULT 'queued' CHECK (status IN ('queued', 'sent', 'accepted', 'rejected', 'failed')),
    -- The company as it was when the event was asked for, and the person or the claim.
    sender jsonb NOT NULL,
    content jsonb NOT NULL,
    software_pin_id uuid NOT NULL,
    cude text,
    file_name text,
    xml_document_id uuid,
    response_document_id uuid,
    attempts integer NOT NULL DEFAULT 0,
    messages jsonb NOT NULL DEFAULT '[]',
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (tenant_id, id),
    CHECK (num_nulls(cude, file_name, xml_document_id) IN (0, 3)),
    FOREIGN KEY (tenant_id, received_id) REFERENCES dian_received,
    FOREIGN KEY (tenant_id, software_pin_id) REFERENCES dian_secrets,
    FOREIGN KEY (tenant_id, xml_document_id) REFERENCES documents,
    FOREIGN KEY (tenant_id, response_document_id) REFERENCES documents
);
CREATE INDEX dian_events_by_received ON dian_events (tenant_id, received_id, created_at);
CREATE INDEX dian_events_by_xml ON dian_events (tenant_id, xml_document_id);
CREATE INDEX dian_events_by_response ON dian_events (tenant_id, response_document_id);
CALL isolate('dian_events', 'SELECT, INSERT, UPDATE');
