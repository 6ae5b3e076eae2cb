//! Tenants: the companies, their settings and their storage quota.

pub mod quota;
mod routes;
mod settings;
mod store;

pub use routes::routes;
pub use settings::SettingsPatch;
pub use store::{Tenant, TenantStatus, create, current, current_with_usage, lock_current, save};
