//! Companies and people, made through the API as a user would make them.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::server::{PLATFORM_EMAIL, PLATFORM_PASSWORD};
use super::{Call, Client, Server, id_of, text};

pub const PASSWORD: &str = "mi frase de paso larga";
/// Well within an access token's life.
const REUSE_PLATFORM_LOGIN_FOR: Duration = Duration::from_secs(300);

pub fn unique(prefix: &str) -> String {
    format!("{prefix}{:.10}", uuid::Uuid::new_v4().simple().to_string())
}

pub fn unique_email() -> String {
    format!("{}@example.com", unique("persona"))
}

pub struct Company {
    pub id: String,
    pub admin: Client,
}

impl Server {
    pub async fn platform_admin(&self) -> Client {
        static LOGINS: Mutex<BTreeMap<std::path::PathBuf, (Instant, Value)>> = Mutex::new(BTreeMap::new());
        let earlier = LOGINS.lock().unwrap().get(&self.setup.folder).cloned();
        if let Some((_, session)) = earlier.filter(|(since, _)| since.elapsed() < REUSE_PLATFORM_LOGIN_FOR) {
            return self.anonymous().with_session(session);
        }
        let session = self.new_platform_session().await.session;
        LOGINS.lock().unwrap().insert(self.setup.folder.clone(), (Instant::now(), session.clone()));
        self.anonymous().with_session(session)
    }

    /// For a test that refreshes or ends the session, which others must not share.
    pub async fn new_platform_session(&self) -> Client {
        self.anonymous().with_session(self.anonymous().login(PLATFORM_EMAIL, PLATFORM_PASSWORD).await.expect(200))
    }

    /// A new tenant, with its admin logged in.
    pub async fn company(&self) -> Company {
        self.company_of(&unique_email()).await
    }

    pub async fn company_of(&self, admin_email: &str) -> Company {
        let admin = json!({"email": admin_email, "fullName": "Gerencia"});
        let body = json!({"name": "Empresa de Prueba S.A.S.", "slug": unique("empresa-"), "admin": admin});
        let tenant = self.platform_admin().await.post("/platform/tenants", body).await.expect(201);
        let session = self.anonymous().accept(&text(&tenant["invitation"]["token"]), PASSWORD).await.expect(200);
        Company { id: id_of(&tenant), admin: self.anonymous().with_session(session) }
    }
}

impl Company {
    /// A new person with these roles, logged in. The server must have no SMTP.
    pub async fn member(&self, roles: &[&str]) -> Client {
        self.member_with_email(&unique_email(), roles).await
    }

    pub async fn member_with_email(&self, email: &str, roles: &[&str]) -> Client {
        let invitation = self.admin.invite(email, roles).await.expect(201);
        let guest = Client::new(&self.admin.url);
        guest.with_session(guest.accept(&text(&invitation["token"]), PASSWORD).await.expect(200))
    }

    /// A new person whose one role has just these permissions.
    pub async fn member_who_can(&self, permissions: &[&str]) -> Client {
        self.member(&[&text(&self.role(permissions).await["slug"])]).await
    }

    pub async fn role(&self, permissions: &[&str]) -> Value {
        self.admin.post("/roles", json!({"name": unique("rol"), "permissions": permissions})).await.expect(201)
    }

    /// The audit events that match the query string, oldest first.
    pub async fn events(&self, query: &str) -> Vec<Value> {
        self.admin.items(&format!("/audit?sortOrder=asc&limit=200&{query}")).await
    }
}

impl Client {
    pub fn login(&self, email: &str, password: &str) -> Call {
        self.post("/auth/login", json!({"email": email, "password": password}))
    }

    pub fn invite(&self, email: &str, roles: &[&str]) -> Call {
        self.post("/invitations", json!({"email": email, "fullName": "Persona de Prueba", "roles": roles}))
    }

    pub fn accept(&self, token: &str, password: &str) -> Call {
        self.post("/auth/accept-invitation", json!({"token": token, "password": password}))
    }

    pub fn refresh(&self) -> Call {
        self.post("/auth/refresh", json!({"refreshToken": self.session["refreshToken"]}))
    }

    /// A client that uses a new API key of this person's.
    pub async fn api_key(&self, permissions: &[&str]) -> Self {
        let key = self.post("/api-keys", json!({"name": "ERP", "permissions": permissions})).await.expect(201);
        Self { session: key.clone(), ..self.with_token(&text(&key["key"])) }
    }
}
