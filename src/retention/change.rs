//! The rules for changing one document's retention.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::documents::policy::Policy;
use crate::documents::{DeletionMode, Retention};
use crate::http::input::{Moment, present};
use crate::infra::message::{FieldError, message};

/// The values arrive as text because a bad one is a 422 here, not a 400.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RetentionPatch {
    /// Takes the policy's dates, counted from the document's creation.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Uuid>)]
    policy_id: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Moment>)]
    delete_at: Option<Option<String>>,
    #[schema(value_type = DeletionMode)]
    mode: Option<String>,
    /// It can only move later, and needs `retention:manage`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Moment>)]
    pub keep_until: Option<Option<String>>,
}

impl RetentionPatch {
    pub fn policy_id(&self) -> Option<Uuid> {
        self.policy_id.as_ref()?.as_ref()?.trim().parse().ok()
    }

    /// `policy` is the one that `policy_id` names, if it exists.
    pub fn applied_to(
        self,
        current: Retention,
        policy: Option<Policy>,
        created_at: DateTime<Utc>,
        now: DateTime<Utc>,
    ) -> Result<Retention, FieldError> {
        let date = |text: Option<String>, pointer| {
            text.map(|text| text.parse().map(Moment::end)).transpose().map_err(|problem| problem.at(pointer))
        };
        let past = || message!("Would be in the past.", "Quedaría en el pasado.");
        let mode = self.mode.unwrap_or_default().parse::<DeletionMode>().map_err(|problem| problem.at("/mode"))?;
        let mut retention = match (self.policy_id, policy) {
            (None, _) => current.clone(),
            (Some(None), _) => Retention { policy_id: None, ..current.clone() },
            (Some(Some(_)), Some(policy)) => policy.applied_to(current.clone(), created_at),
            (Some(Some(_)), None) => {
                return Err(message!("There is no such policy.", "No existe esa política.").at("/policyId"));
            }
        };
        retention.mode = mode;
        if let Some(text) = self.keep_until {
            let keep_until = date(text, "/keepUntil")?;
            if keep_until < retention.keep_until {
                return Err(message!("Can only move later.", "Solo se puede aplazar.").at("/keepUntil"));
            }
            if keep_until != retention.keep_until && keep_until <= Some(now) {
                return Err(past().at("/keepUntil"));
            }
            retention.keep_until = keep_until;
        }
        if let Some(text) = self.delete_at {
            retention.delete_at = date(text, "/deleteAt")?;
        }
        match (retention.delete_at.filter(|_| retention.delete_at != current.delete_at), retention.keep_until) {
            (Some(date), _) if date <= now => Err(past().at("/deleteAt")),
            (Some(date), Some(until)) if date < until => {
                Err(message!("The document is protected until {until}.", "El documento está protegido hasta {until}.")
                    .at("/deleteAt"))
            }
            _ => Ok(retention),
        }
    }
}
