//! What requests say about documents.

use std::str::FromStr;

use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::model::{Description, Taxonomy};
use crate::acl::AclInput;
use crate::http::input::{self, Moment, Name, flag, patch, patch_nullable, present};
use crate::http::verbatim_json;
use crate::infra::message::{Message, deserialize_by_parsing, message};
use crate::search::SearchQuery;

const LARGEST_METADATA: usize = 64 << 10;
const MOST_TAGS: usize = 100;

/// On creation, a document needs a `name` or a `taxonomy`. In a PATCH an absent field is kept and `null` clears.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DocumentInput {
    #[serde(default, deserialize_with = "present")]
    pub name: Option<Option<Name>>,
    /// In a PATCH it moves the document, and `null` takes it out of every folder.
    #[serde(default, deserialize_with = "present")]
    pub folder_id: Option<Option<Uuid>>,
    /// Only on creation. The caller is always among the owners.
    pub acl: Option<AclInput>,
    #[serde(default, deserialize_with = "present")]
    description: Option<Option<input::Description>>,
    /// The business process that the document belongs to, in the caller's own terms.
    #[serde(default, deserialize_with = "present")]
    process_id: Option<Option<Name>>,
    #[serde(default, deserialize_with = "present")]
    taxonomy: Option<Option<TaxonomyInput>>,
    /// Replaces the whole list.
    #[serde(default, deserialize_with = "present")]
    tags: Option<Option<Tags>>,
    /// Replaces the whole object.
    #[serde(default, deserialize_with = "present")]
    metadata: Option<Option<Metadata>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct TaxonomyInput {
    #[serde(default, deserialize_with = "present")]
    domain: Option<Option<Name>>,
    #[serde(default, deserialize_with = "present")]
    category: Option<Option<Name>>,
    #[serde(default, deserialize_with = "present")]
    doc_type: Option<Option<Name>>,
}

impl DocumentInput {
    pub fn applied_to(self, mut current: Description) -> Description {
        patch_nullable(&mut current.name, self.name);
        patch_nullable(&mut current.description, self.description);
        patch_nullable(&mut current.process_id, self.process_id);
        patch(&mut current.tags, self.tags.map(|tags| tags.unwrap_or_default().0));
        patch(&mut current.metadata, self.metadata.map(|metadata| metadata.unwrap_or_default().0));
        match self.taxonomy {
            Some(Some(change)) => {
                patch_nullable(&mut current.taxonomy.domain, change.domain);
                patch_nullable(&mut current.taxonomy.category, change.category);
                patch_nullable(&mut current.taxonomy.doc_type, change.doc_type);
            }
            Some(None) => current.taxonomy = Taxonomy::default(),
            None => {}
        }
        current
    }
}

/// Up to 100 names; repeats are dropped.
#[derive(Default, ToSchema)]
struct Tags(Vec<String>);

impl<'de> Deserialize<'de> for Tags {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let given = Vec::<Name>::deserialize(deserializer)?;
        if given.len() > MOST_TAGS {
            return Err(message!("May have at most {MOST_TAGS} tags.", "Admite hasta {MOST_TAGS} etiquetas.")
                .into_serde_error());
        }
        let firsts = given.iter().enumerate().filter(|(index, tag)| !given[..*index].contains(tag));
        Ok(Self(firsts.map(|(_, tag)| tag.to_string()).collect()))
    }
}

/// Any JSON object of up to 64 KiB.
#[derive(Default, ToSchema)]
#[schema(value_type = Object)]
pub struct Metadata(pub Map<String, Value>);

impl<'de> Deserialize<'de> for Metadata {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = Map::deserialize(deserializer)?;
        if serde_json::to_vec(&fields).map_err(serde::de::Error::custom)?.len() > LARGEST_METADATA {
            return Err(message!("May have at most 64 KiB.", "Admite hasta 64 KiB.").into_serde_error());
        }
        Ok(Self(fields))
    }
}

/// A SHA-256 in hexadecimal.
#[derive(Clone, Copy, PartialEq, ToSchema)]
#[schema(value_type = String, pattern = "^[0-9a-fA-F]{64}$")]
pub struct Sha256(pub [u8; 32]);

impl FromStr for Sha256 {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let bytes = hex::FromHex::from_hex(text.strip_prefix("sha256:").unwrap_or(text));
        bytes.map(Self).map_err(|_| message!("Must be 64 hexadecimal digits.", "Debe tener 64 dígitos hexadecimales."))
    }
}

/// A JSON object inside a query parameter.
pub struct Containment(pub Value);

impl FromStr for Containment {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let object = Some(verbatim_json(text)?).filter(Value::is_object);
        object.map(Self).ok_or_else(|| message!("Must be a JSON object.", "Debe ser un objeto JSON."))
    }
}

deserialize_by_parsing!(Sha256, Containment);

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct DocumentFilter {
    /// Words, "quoted phrases" and identifiers to find in the name, the description, the tags and the text.
    #[param(value_type = Option<String>)]
    pub q: Option<SearchQuery>,
    #[param(value_type = Option<String>)]
    pub domain: Option<Name>,
    #[param(value_type = Option<String>)]
    pub category: Option<Name>,
    #[param(value_type = Option<String>)]
    pub doc_type: Option<Name>,
    #[param(value_type = Option<String>)]
    pub process_id: Option<Name>,
    #[param(value_type = Option<String>)]
    pub tag: Option<Name>,
    /// A JSON object that the document's metadata must contain.
    #[param(value_type = Option<String>, example = r#"{"cliente":"900123456"}"#)]
    pub metadata: Option<Containment>,
    /// The hash of any of the document's versions.
    #[param(inline)]
    pub sha256: Option<Sha256>,
    #[param(inline)]
    pub created_from: Option<Moment>,
    #[param(inline)]
    pub created_to: Option<Moment>,
    /// Those whose `deleteAt` is no later than this.
    #[param(inline)]
    pub delete_before: Option<Moment>,
    /// Those directly in this folder.
    pub folder_id: Option<Uuid>,
    /// `true` lists the trash: what the caller could restore.
    #[serde(default, deserialize_with = "flag")]
    pub deleted: bool,
}
