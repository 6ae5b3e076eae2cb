//! The permission catalog: every resource with every action.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::infra::message::{Message, deserialize_by_parsing, message};
use crate::infra::text_enum::text_enum;

pub struct Resource {
    pub key: &'static str,
    pub module: &'static str,
    english: &'static str,
    spanish: &'static str,
}

const fn resource(key: &'static str, module: &'static str, english: &'static str, spanish: &'static str) -> Resource {
    Resource { key, module, english, spanish }
}

/// Some of these guard no route here: they serve the ERP modules around Legajo.
const RESOURCES: &[Resource] = &[
    resource("sales", "sales", "sales", "ventas"),
    resource("quotes", "sales", "quotes", "cotizaciones"),
    resource("returns", "sales", "returns", "devoluciones"),
    resource("cash", "sales", "cash movements", "movimientos de caja"),
    resource("inventory", "inventory", "inventory", "inventario"),
    resource("catalog", "inventory", "catalog items", "productos del catálogo"),
    resource("customers", "contacts", "customers", "clientes"),
    resource("suppliers", "contacts", "suppliers", "proveedores"),
    resource("purchases", "purchasing", "purchases", "compras"),
    resource("supplier-invoices", "purchasing", "supplier invoices", "facturas de proveedores"),
    resource("reports", "reports", "reports", "informes"),
    resource("audit", "records", "the audit log", "el registro de auditoría"),
    resource("backups", "records", "backups", "copias de seguridad"),
    resource("dian", "invoicing", "DIAN settings", "la configuración DIAN"),
    resource("users", "administration", "users and roles", "usuarios y roles"),
    resource("documents", "documents", "documents", "documentos"),
    resource("folders", "documents", "folders", "carpetas"),
    resource("retention", "records", "retention policies", "políticas de retención"),
    resource("tenant", "administration", "company settings", "los ajustes de la empresa"),
    resource("webhooks", "administration", "webhooks", "webhooks"),
];

text_enum! {
    /// `manage` implies the other four, and adds a resource's special operations.
    pub enum Action { Create = "create", Read = "read", Update = "update", Delete = "delete", Manage = "manage" }
}

const ACTIONS: usize = Action::ALL.len();
const COUNT: usize = RESOURCES.len() * ACTIONS;

/// One `resource:action`. The number lives only in memory; storage and JSON hold the name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Permission(usize);

impl Permission {
    const fn find(name: &str) -> Option<Self> {
        let mut index = 0;
        while index < COUNT {
            let candidate = Self(index);
            let key = candidate.resource().key.as_bytes();
            if let Some((resource, [b':', action @ ..])) = name.as_bytes().split_at_checked(key.len())
                && resource.eq_ignore_ascii_case(key)
                && action.eq_ignore_ascii_case(candidate.action().as_str().as_bytes())
            {
                return Some(candidate);
            }
            index += 1;
        }
        None
    }

    pub const fn resource(self) -> &'static Resource {
        &RESOURCES[self.0 / ACTIONS]
    }

    pub const fn action(self) -> Action {
        Action::ALL[self.0 % ACTIONS]
    }

    pub fn readable_name(self) -> Message {
        let Resource { english, spanish, .. } = self.resource();
        match self.action() {
            Action::Create => message!("Create {english}", "Crear {spanish}"),
            Action::Read => message!("View {english}", "Ver {spanish}"),
            Action::Update => message!("Edit {english}", "Editar {spanish}"),
            Action::Delete => message!("Delete {english}", "Eliminar {spanish}"),
            Action::Manage => message!("Manage {english}", "Administrar {spanish}"),
        }
    }
}

/// Names a permission in a signature, as in `Authorized<{ can("documents:read") }>`; `|` accepts either of two.
/// Evaluated as a constant, a name that is not in the catalog does not compile.
pub const fn can(name: &str) -> u128 {
    match Permission::find(name) {
        Some(permission) => 1 << permission.0,
        None => panic!("this permission is not in the catalog"),
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.resource().key, self.action())
    }
}

impl FromStr for Permission {
    type Err = Message;

    fn from_str(name: &str) -> Result<Self, Message> {
        Self::find(name.trim()).ok_or_else(|| {
            message!(
                "`{name:.60}` is not a permission; GET /permissions lists them.",
                "`{name:.60}` no es un permiso; GET /permissions los enumera."
            )
        })
    }
}

deserialize_by_parsing!(Permission);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PermissionSet(u128);

impl PermissionSet {
    pub const ALL: Self = Self((1 << COUNT) - 1);

    pub(super) const fn from_bits(bits: u128) -> Self {
        Self(bits)
    }

    /// Reads a stored list. A name from a newer release gives nothing.
    pub fn from_names(names: &[String]) -> Self {
        names.iter().filter_map(|name| Permission::find(name)).collect()
    }

    pub fn names(self) -> Vec<String> {
        self.iter().map(|permission| permission.to_string()).collect()
    }

    pub fn iter(self) -> impl Iterator<Item = Permission> {
        (0..COUNT).filter(move |index| self.0 >> index & 1 == 1).map(Permission)
    }

    /// Adds what each `manage` implies.
    pub fn with_implied(self) -> Self {
        let managed = self.iter().filter(|permission| permission.action() == Action::Manage);
        managed.fold(self, |set, manage| Self(set.0 | ((1 << ACTIONS) - 1) << (manage.0 / ACTIONS * ACTIONS)))
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Takes a constant from [`can`].
    pub fn has_any<const ANY_OF: u128>(self) -> bool {
        self.0 & ANY_OF != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl FromIterator<Permission> for PermissionSet {
    fn from_iter<I: IntoIterator<Item = Permission>>(permissions: I) -> Self {
        Self(permissions.into_iter().fold(0, |bits, permission| bits | 1 << permission.0))
    }
}

impl From<Vec<String>> for PermissionSet {
    fn from(names: Vec<String>) -> Self {
        Self::from_names(&names)
    }
}

impl Serialize for PermissionSet {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.names().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PermissionSet {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::<Permission>::deserialize(deserializer)?.into_iter().collect())
    }
}

impl utoipa::PartialSchema for PermissionSet {
    fn schema() -> RefOr<Schema> {
        let name = ObjectBuilder::new().schema_type(Type::String).examples(["documents:read"]);
        name.to_array_builder().description(Some("Names from `GET /permissions`.")).into()
    }
}

impl utoipa::ToSchema for PermissionSet {
    fn name() -> Cow<'static, str> {
        "Permissions".into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_in_the_catalog_parses_to_itself() {
        assert_eq!(PermissionSet::ALL.iter().count(), 100);
        for permission in PermissionSet::ALL.iter() {
            assert_eq!(permission.to_string().to_uppercase().parse(), Ok(permission));
        }
        for name in ["", "sales", "sales:", "sales:reads", "supplier:read", "ñ:read"] {
            assert!(name.parse::<Permission>().is_err(), "{name}");
        }
    }

    #[test]
    fn manage_implies_the_other_actions_of_its_resource_alone() {
        let set = PermissionSet(can("cash:manage") | can("dian:read")).with_implied();
        assert_eq!(set.names(), ["cash:create", "cash:read", "cash:update", "cash:delete", "cash:manage", "dian:read"]);
    }
}
