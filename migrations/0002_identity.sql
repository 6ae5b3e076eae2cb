-- People, their sessions, and what they may do in each tenant.

-- A login is global, and visible only to a transaction that has opened it.
CREATE TABLE logins (
    id uuid PRIMARY KEY,
    email text NOT NULL,
    full_name text NOT NULL,
    password_hash text NOT NULL,
    email_verified boolean NOT NULL,
    is_platform_admin boolean NOT NULL DEFAULT false,
    default_tenant_id uuid REFERENCES tenants,
    sealed_totp_secret bytea,
    totp_confirmed boolean NOT NULL DEFAULT false,
    totp_last_step bigint NOT NULL DEFAULT 0,
    recovery_code_hashes bytea[] NOT NULL DEFAULT '{}',
    reset_token_hash bytea UNIQUE,
    reset_expires_at timestamptz,
    created_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    UNIQUE (id, email, full_name)
);
CREATE UNIQUE INDEX logins_email_unique ON logins (email) WHERE deleted_at IS NULL;
CALL isolate('logins', 'SELECT, INSERT, UPDATE', 'id = (SELECT current_login_id())');
CALL expose_to_lookups('logins', 'id, email, is_platform_admin, reset_token_hash, deleted_at');

CREATE TABLE sessions (
    login_id uuid NOT NULL DEFAULT current_login_id() REFERENCES logins,
    id uuid NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (login_id, id)
);
CALL isolate('sessions', 'SELECT, INSERT, DELETE', 'login_id = (SELECT current_login_id())');
CALL expire_rows_of('sessions');

-- Used tokens stay as long as their session, so that a second use is recognised.
CREATE TABLE refresh_tokens (
    login_id uuid NOT NULL DEFAULT current_login_id(),
    session_id uuid NOT NULL,
    token_hash bytea NOT NULL UNIQUE,
    active_tenant_id uuid REFERENCES tenants,
    visiting boolean NOT NULL,
    used boolean NOT NULL DEFAULT false,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (login_id, session_id, token_hash),
    FOREIGN KEY (login_id, session_id) REFERENCES sessions ON DELETE CASCADE
);
CALL isolate('refresh_tokens', 'SELECT, INSERT, UPDATE', 'login_id = (SELECT current_login_id())');
CALL expose_to_lookups('refresh_tokens', 'login_id, token_hash');

-- Counts attempts under a hash of an account or an address.
CREATE TABLE throttles (
    key bytea PRIMARY KEY,
    attempts integer NOT NULL,
    expires_at timestamptz NOT NULL
);
GRANT SELECT, INSERT, UPDATE, DELETE ON throttles TO legajo_server;
GRANT SELECT (expires_at), DELETE ON throttles TO legajo_lookup;

-- A person's membership of one tenant. The row stays after removal, because records point at it.
-- A visitor is a platform admin who switched in without being a member.
CREATE TABLE users (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    email text NOT NULL,
    full_name text NOT NULL,
    status text NOT NULL CHECK (status IN ('active', 'suspended', 'removed', 'visitor')),
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    -- The cascade keeps these copies current, so a tenant never needs to read logins.
    FOREIGN KEY (id, email, full_name) REFERENCES logins (id, email, full_name) ON UPDATE CASCADE
);
CREATE INDEX users_by_login ON users (id);
CALL isolate('users', 'SELECT, INSERT, UPDATE');
CALL expose_to_lookups('users', 'tenant_id, id, status, created_at');

CREATE TABLE roles (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    slug text NOT NULL,
    name text NOT NULL,
    description text,
    is_system boolean NOT NULL DEFAULT false,
    -- Empty for admin, which holds whatever the catalog lists.
    permissions text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (tenant_id, id),
    CONSTRAINT roles_slug_unique UNIQUE (tenant_id, slug)
);
CALL isolate('roles', 'SELECT, INSERT, UPDATE, DELETE');

INSERT INTO roles (tenant_id, is_system, slug, name, description, permissions)
SELECT '00000000-0000-0000-0000-000000000000', true, slug, name, description, string_to_array(permissions, ' ')
FROM (VALUES
    ('admin', 'Administrador', 'Todos los permisos de la empresa', ''),
    ('cajero', 'Cajero', 'Maneja la caja y registra ventas',
     'sales:create sales:read cash:create cash:read cash:update customers:read'),
    ('vendedor', 'Vendedor', 'Cotiza, vende y registra clientes',
     'sales:create sales:read sales:update quotes:create quotes:read quotes:update '
     'catalog:read customers:create customers:read'),
    ('contador', 'Contador', 'Revisa informes, ventas, caja y facturas de proveedores',
     'sales:read cash:read supplier-invoices:read supplier-invoices:update reports:read reports:manage audit:read'),
    ('colaborador', 'Colaborador', 'Trabaja con documentos y carpetas',
     'documents:create documents:read documents:update documents:delete '
     'folders:create folders:read folders:update folders:delete'),
    ('auditor', 'Auditor', 'Consulta documentos, retención y auditoría sin cambiar nada',
     'audit:read documents:read folders:read retention:read')
) AS templates (slug, name, description, permissions);

CREATE TABLE user_roles (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    user_id uuid NOT NULL,
    role_id uuid NOT NULL,
    PRIMARY KEY (tenant_id, user_id, role_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users,
    FOREIGN KEY (tenant_id, role_id) REFERENCES roles ON DELETE CASCADE
);
CREATE INDEX user_roles_by_role ON user_roles (tenant_id, role_id);
CALL isolate('user_roles', 'SELECT, INSERT, DELETE');

-- Only the mailed token proves that its bearer reads the address's mail.
CREATE TABLE invitations (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    email text NOT NULL,
    full_name text NOT NULL,
    role_ids uuid[] NOT NULL,
    handed_token_hash bytea,
    mailed_token_hash bytea,
    -- Whose rights back it. They are checked again when it is accepted.
    invited_by uuid NOT NULL,
    invited_with_key uuid,
    invited_for_platform boolean NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, id),
    UNIQUE (tenant_id, email)
);
CREATE INDEX invitations_by_handed_token ON invitations (handed_token_hash);
CREATE INDEX invitations_by_mailed_token ON invitations (mailed_token_hash);
CALL isolate('invitations', 'SELECT, INSERT, UPDATE, DELETE');
CALL expose_to_lookups('invitations', 'tenant_id, handed_token_hash, mailed_token_hash');

CREATE TABLE api_keys (
    tenant_id uuid NOT NULL DEFAULT current_tenant_id() REFERENCES tenants,
    id uuid NOT NULL,
    user_id uuid NOT NULL,
    name text NOT NULL,
    token_hash bytea NOT NULL,
    permissions text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    revoked_at timestamptz,
    PRIMARY KEY (tenant_id, id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES users
);
CREATE INDEX api_keys_by_token ON api_keys (token_hash);
CALL isolate('api_keys', 'SELECT, INSERT, UPDATE');
CALL expose_to_lookups('api_keys', 'tenant_id, token_hash');

-- The steps that come before a tenant or a login is known. Each returns an id and nothing more.

CREATE FUNCTION login_with_email(wanted text) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT id FROM logins WHERE email = wanted AND deleted_at IS NULL
$$;
CALL define_lookup('login_with_email(text)');

CREATE FUNCTION login_with_reset_token(hash bytea) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT id FROM logins WHERE reset_token_hash = hash AND deleted_at IS NULL
$$;
CALL define_lookup('login_with_reset_token(bytea)');

CREATE FUNCTION login_with_refresh_token(hash bytea) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT login_id FROM refresh_tokens WHERE token_hash = hash
$$;
CALL define_lookup('login_with_refresh_token(bytea)');

CREATE FUNCTION tenant_with_invitation(hash bytea) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT tenant_id FROM invitations WHERE hash IN (handed_token_hash, mailed_token_hash)
$$;
CALL define_lookup('tenant_with_invitation(bytea)');

CREATE FUNCTION tenant_with_api_key(hash bytea) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT tenant_id FROM api_keys WHERE token_hash = hash
$$;
CALL define_lookup('tenant_with_api_key(bytea)');

CREATE FUNCTION platform_admin_exists() RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM logins WHERE is_platform_admin AND deleted_at IS NULL)
$$;
CALL define_lookup('platform_admin_exists()');

CREATE FUNCTION login_directory() RETURNS TABLE (id uuid) LANGUAGE sql STABLE AS $$
    SELECT id FROM logins WHERE current_tenant_id() = '00000000-0000-0000-0000-000000000000'
$$;
CALL define_lookup('login_directory()');

CREATE FUNCTION memberships_of_current_login()
RETURNS TABLE (tenant_id uuid, name text, slug text, tenant_status text, status text, joined_at timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT tenants.id, tenants.name, tenants.slug, tenants.status, users.status, users.created_at
    FROM users JOIN tenants ON tenants.id = users.tenant_id
    WHERE users.id = current_login_id() AND users.status IN ('active', 'suspended')
$$;
CALL define_lookup('memberships_of_current_login()');

CREATE FUNCTION delete_expired_rows() RETURNS void LANGUAGE sql AS $$
    DELETE FROM idempotent_replies WHERE expires_at < now();
    DELETE FROM sessions WHERE expires_at < now();
    DELETE FROM throttles WHERE expires_at < now();
$$;
CALL define_lookup('delete_expired_rows()');
