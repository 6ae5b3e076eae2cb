-- Electronic invoicing: each tenant's DIAN settings, secrets and numbering, and what it issues, delivers and receives.

-- A new value is a new row, so a numbered document keeps the PIN and the key that it was numbered under.
CREATE TABLE dian_secrets (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    kind text NOT NULL CHECK (kind IN ('certificate', 'certificate_password', 'software_pin', 'technical_key')),
    sealed bytea NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id)
);
CALL isolate('dian_secrets', 'SELECT, INSERT, UPDATE (sealed), DELETE');

CREATE TABLE dian_configs (
    tenant_id uuid PRIMARY KEY DEFAULT current_tenant_id() REFERENCES tenants,
    environment text NOT NULL DEFAULT 'HABILITACION' CHECK (environment IN ('HABILITACION', 'PRODUCCION')),
    issuer_nit text,
    issuer_name text,
    issuer_email text,
    issuer_address jsonb,
    issuer_person_type text CHECK (issuer_person_type IN ('company', 'natural')),
    issuer_responsibilities text[],
    issuer_tax_scheme text,
    software_id text,
    test_set_id text,
    resolution_number text,
    prefix text,
    credit_note_prefix text,
    debit_note_prefix text,
    range_from bigint,
    range_to bigint CHECK (range_to >= range_from),
    resolution_valid_from date,
    resolution_valid_to date CHECK (resolution_valid_to >= resolution_valid_from),
    -- The tenant's own nextNumber: numbering never goes below it.
    lowest_number bigint,
    -- Set by a restore: the earlier installation may have gone on issuing after the backup.
    next_number_unconfirmed boolean NOT NULL DEFAULT false,
    auto_send boolean NOT NULL DEFAULT true,
    software_pin_id uuid,
    technical_key_id uuid,
    certificate_id uuid,
    certificate_password_id uuid,
    certificate_subject text,
    certificate_valid_from timestamptz,
    certificate_valid_until timestamptz,
    certificate_flaw text,
    updated_at timestamptz NOT NULL DEFAULT now(),
    CHECK (num_nulls(certificate_id, certificate_password_id, certificate_subject, certificate_valid_from,
                     certificate_valid_until) IN (0, 5)),
    FOREIGN KEY (tenant_id, software_pin_id) REFERENCES dian_secrets,
    FOREIGN KEY (tenant_id, technical_key_id) REFERENCES dian_secrets,
    -- A replaced certificate is deleted in the transaction that replaces it.
    FOREIGN KEY (tenant_id, certificate_id) REFERENCES dian_secrets DEFERRABLE INITIALLY DEFERRED,
    FOREIGN KEY (tenant_id, certificate_password_id) REFERENCES dian_secrets DEFERRABLE INITIALLY DEFERRED
);
CALL isolate('dian_configs', 'SELECT, INSERT, UPDATE');

-- A row and not a sequence: it rolls back with the request that took the number, which leaves no gap.
CREATE TABLE dian_numbering (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    environment text NOT NULL,
    prefix text NOT NULL,
    last_number bigint NOT NULL,
    PRIMARY KEY (tenant_id, environment, prefix)
);
CALL isolate('dian_numbering', 'SELECT, INSERT, UPDATE (last_number)');

-- DIAN's file names count the files of each year.
CREATE TABLE dian_file_counters (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    year integer NOT NULL,
    last_number bigint NOT NULL,
    PRIMARY KEY (tenant_id, year)
);
CALL isolate('dian_file_counters', 'SELECT, INSERT, UPDATE (last_number)');

CREATE TABLE dian_documents (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    type text NOT NULL CHECK (type IN ('invoice', 'credit_note', 'debit_note')),
    environment text NOT NULL,
    prefix text NOT NULL,
    consecutive bigint NOT NULL,
    number text NOT NULL GENERATED ALWAYS AS (prefix || consecutive::text) STORED,
    status text NOT NULL DEFAULT 'queued'
        CHECK (status IN ('queued', 'signed', 'sent', 'contingency', 'accepted', 'rejected', 'failed')),
    -- The issuer and resolution as they were at numbering, and the content with every amount computed.
    issuer jsonb NOT NULL,
    content jsonb NOT NULL,
    software_pin_id uuid NOT NULL,
    -- NULL for DIAN's public test key.
    technical_key_id uuid,
    -- Copies from the content, so that lists need not read it.
    customer_id text NOT NULL,
    customer_name text NOT NULL,
    totals jsonb NOT NULL,
    -- The invoice that a note amends, if it is one of ours.
    invoice_id uuid,
    -- Counts corrections, so that a signature over earlier content is never stored.
    revision integer NOT NULL DEFAULT 0,
    -- False while it rests: at signed until someone sends it, or in contingency until the next probe.
    should_send boolean NOT NULL,
    test_set_id text,
    zip_key text,
    -- What DIAN said of the whole test set, when it was asked about this document.
    test_set_accepted boolean,
    cufe text,
    issued_at timestamptz,
    xml_document_id uuid,
    file_name text,
    attempts integer NOT NULL DEFAULT 0,
    -- How many of the last attempts in a row met an outage.
    outages integer NOT NULL DEFAULT 0,
    contingency_since timestamptz,
    messages jsonb NOT NULL DEFAULT '[]',
    response_document_id uuid,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, environment, prefix, consecutive),
    CHECK (num_nulls(cufe, issued_at, xml_document_id) IN (0, 3)),
    CHECK (cufe IS NOT NULL OR status IN ('queued', 'failed', 'rejected')),
    FOREIGN KEY (tenant_id, environment, prefix) REFERENCES dian_numbering,
    FOREIGN KEY (tenant_id, software_pin_id) REFERENCES dian_secrets,
    FOREIGN KEY (tenant_id, technical_key_id) REFERENCES dian_secrets,
    FOREIGN KEY (tenant_id, invoice_id) REFERENCES dian_documents,
    FOREIGN KEY (tenant_id, xml_document_id) REFERENCES documents,
    FOREIGN KEY (tenant_id, response_document_id) REFERENCES documents
);
CREATE INDEX dian_documents_by_creation ON dian_documents (tenant_id, created_at, id);
CREATE INDEX dian_documents_by_status ON dian_documents (tenant_id, status, created_at, id);
CREATE INDEX dian_documents_by_customer ON dian_documents (tenant_id, customer_id, created_at, id);
CREATE INDEX dian_documents_by_number ON dian_documents (tenant_id, number);
CREATE INDEX dian_documents_by_invoice ON dian_documents (tenant_id, invoice_id) WHERE invoice_id IS NOT NULL;
CREATE INDEX dian_documents_by_test_set ON dian_documents (tenant_id, test_set_id) WHERE test_set_id IS NOT NULL;
CREATE INDEX dian_documents_by_xml ON dian_documents (tenant_id, xml_document_id);
CREATE INDEX dian_documents_by_response ON dian_documents (tenant_id, response_document_id);
CALL isolate('dian_documents', 'SELECT, INSERT, UPDATE');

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
