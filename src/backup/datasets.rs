//! Which rows an archive holds, and under what names.
//!
//! A dataset's or a field's name never changes. When a migration renames a column, write `field=column`. When it adds
//! one, add a field and give the column a default, which is what an earlier archive gets.
//!
//! This file imports nothing, so that the test that compares it with the schema can include it.

pub struct Dataset {
    /// Its rows are the lines of `data/<name>.jsonl`.
    pub name: &'static str,
    pub table: &'static str,
    /// Separated by spaces. A field's column has the same name in snake case, unless it is given as `field=column`.
    fields: &'static str,
    /// SQL that follows the tenant's filter: more conditions, and the order.
    pub selection: &'static str,
    /// Columns that a restore sets by itself, each with its value in SQL.
    pub fixed: &'static [(&'static str, &'static str)],
}

pub struct Field {
    pub name: &'static str,
    pub column: String,
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Plain,
    /// Bytes, written in hex.
    Hex,
    /// A member's id, which differs after a restore if the person already has a login there.
    Member,
    /// Stored content, named by its hash. An archive never names a storage key.
    Content,
}

impl Dataset {
    const fn new(name: &'static str, table: &'static str, selection: &'static str, fields: &'static str) -> Self {
        Self { name, table, fields, selection, fixed: &[] }
    }

    const fn setting(self, fixed: &'static [(&'static str, &'static str)]) -> Self {
        Self { fixed, ..self }
    }

    pub fn path(&self) -> String {
        format!("data/{}.jsonl", self.name)
    }

    pub fn fields(&self) -> Vec<Field> {
        let field = |entry: &'static str| {
            let (name, column) = entry.split_once('=').unwrap_or((entry, entry));
            let form = match column {
                "digest" | "hash" => Form::Hex,
                "userId" | "ownerId" | "lockedBy" | "createdBy" => Form::Member,
                "content_id" => Form::Content,
                _ => Form::Plain,
            };
            Field { name, column: snake_case(column), form }
        };
        self.fields.split_whitespace().map(field).collect()
    }
}

fn snake_case(name: &str) -> String {
    name.chars()
        .flat_map(|letter| letter.is_uppercase().then_some('_').into_iter().chain(letter.to_lowercase()))
        .collect()
}

pub const TENANT: Dataset = Dataset::new(
    "tenant",
    "tenants",
    "",
    "name slug status logo primaryColor accentColor mfaRequired trashDays storageLimitGb createdAt updatedAt",
)
.setting(&[("id", "current_tenant_id()")]);

pub const MEMBERS: Dataset = Dataset::new("members", "users", "ORDER BY id", "id email fullName status createdAt");

pub const CHECKPOINTS: Dataset = Dataset::new(
    "audit-checkpoints",
    "audit_checkpoints",
    "ORDER BY size",
    "number format size head signedAt publicKey previousKey signature",
);

/// The only jobs that travel. A restore works out the others from the rows.
pub const DIAN_WORK: Dataset = Dataset::new(
    "dian-pending-work",
    "jobs",
    "AND starts_with(kind, 'dian_') ORDER BY kind, subject_id",
    "kind subjectId",
)
.setting(&[("run_at", "'infinity'")]);

/// Each comes after those that it refers to.
pub const DATASETS: &[Dataset] = &[
    TENANT,
    MEMBERS,
    Dataset::new("roles", "roles", "ORDER BY id", "id slug name description isSystem permissions createdAt"),
    Dataset::new("member-roles", "user_roles", "ORDER BY user_id, role_id", "userId roleId"),
    Dataset::new(
        "retention-policies",
        "retention_policies",
        "ORDER BY id",
        "id name domain category docType retainDays mode protect createdAt",
    ),
    Dataset::new(
        "folders",
        "folders",
        "ORDER BY (SELECT count(*) FROM folder_ancestors WHERE tenant_id = $1 AND folder_id = folders.id), id",
        "id parentId name ownerId recordPath revision createdAt updatedAt deletedAt trashedWith",
    ),
    Dataset::new(
        "documents",
        "documents",
        "ORDER BY id",
        "id name description folderId processId domain category docType tags metadata ownerId currentVersion revision
         policyId retentionMode deleteAt keepUntil legalHold legalHoldReason purgeRequested createdAt updatedAt
         deletedAt trashedWith lockedBy lockedUntil",
    ),
    Dataset::new(
        "versions",
        "document_versions",
        "ORDER BY document_id, version",
        "id documentId version sha256=content_id label filename mimeType metadata facts createdBy createdAt",
    ),
    Dataset::new(
        "grants",
        "grants",
        "ORDER BY id",
        "id documentId folderId userId roleId level recursive amongReaders expiresAt createdAt",
    ),
    // Their bytes stayed behind. The row is there so that `document_purged` is still recorded.
    Dataset::new("pending-purges", "purges", "ORDER BY document_id", "documentId").setting(&[("content_ids", "'{}'")]),
    Dataset::new("dian-secrets", "dian_secrets", "ORDER BY id", "id kind createdAt").setting(&[("sealed", "''")]),
    Dataset::new(
        "dian-settings",
        "dian_configs",
        "",
        "environment issuerNit issuerName issuerEmail issuerAddress issuerPersonType issuerResponsibilities
         issuerTaxScheme softwareId testSetId resolutionNumber prefix creditNotePrefix debitNotePrefix rangeFrom rangeTo
         resolutionValidFrom resolutionValidTo lowestNumber autoSend softwarePinId technicalKeyId certificateId
         certificatePasswordId certificateSubject certificateValidFrom certificateValidUntil certificateFlaw updatedAt",
    )
    .setting(&[("next_number_unconfirmed", "true")]),
    Dataset::new("dian-numbering", "dian_numbering", "ORDER BY environment, prefix", "environment prefix lastNumber"),
    Dataset::new("dian-file-counters", "dian_file_counters", "ORDER BY year", "year lastNumber"),
    Dataset::new(
        "dian-documents",
        "dian_documents",
        "ORDER BY invoice_id IS NOT NULL, id",
        "id type environment prefix consecutive status issuer content softwarePinId technicalKeyId customerId
         customerName totals invoiceId revision shouldSend testSetId zipKey testSetAccepted cufe issuedAt xmlDocumentId
         fileName attempts outages contingencySince messages responseDocumentId createdAt updatedAt",
    ),
    Dataset::new(
        "dian-containers",
        "dian_containers",
        "ORDER BY xml_document_id, has_response",
        "xmlDocumentId hasResponse documentId",
    ),
    Dataset::new("dian-mails", "dian_mails", "ORDER BY id", "id dianDocumentId recipient status error createdAt"),
    Dataset::new(
        "dian-received",
        "dian_received",
        "ORDER BY id",
        "id type typeCode number cufe issueDate currency supplierId supplier customer totals signatureStatus signer
         warnings documentId createdAt",
    ),
    Dataset::new(
        "dian-events",
        "dian_events",
        "ORDER BY id",
        "id receivedId code number status sender content softwarePinId cude fileName xmlDocumentId responseDocumentId
         attempts messages createdAt",
    ),
    DIAN_WORK,
    Dataset::new(
        "audit-events",
        "audit_events",
        "ORDER BY id",
        "id timestamp=occurred_at action result reason actorId apiKeyId roles documentId version entityType entityId
         changes ip userAgent requestId",
    ),
    Dataset::new("audit-seals", "audit_seals", "ORDER BY position", "position eventId digest hash"),
    CHECKPOINTS,
    Dataset::new(
        "audit-unsealed",
        "audit_unsealed",
        "AND NOT EXISTS (SELECT FROM audit_seals WHERE tenant_id = $1 AND event_id = audit_unsealed.event_id OFFSET 0)
         ORDER BY event_id",
        "eventId",
    ),
];
