//! What every route shares: errors, extractors, guards, paging, idempotency, rate limits and OpenAPI.

pub mod body;
mod caller;
pub mod codes;
pub mod context;
pub mod cors;
mod disposition;
mod etag;
mod guards;
mod idempotency;
pub mod input;
mod json;
pub mod monitoring;
pub mod multipart;
pub mod openapi;
pub mod overload;
mod paging;
mod params;
mod permission;
mod problem;
pub mod rate_limit;
mod serde_errors;
mod strict;

pub use caller::{Authentication, Caller, Credential, HeldRole, Principal, Reauthenticate};
pub use context::RequestInfo;
pub use etag::{IfMatch, Tagged};
pub use guards::{
    Admission, Authenticated, Authorized, Enrolling, Member, MemberInPerson, PlatformAdmin, Public, SignedIn,
};
pub use idempotency::{Attempt, Idempotent, Reply, SEALED_REPLIES};
pub use json::{Json, verbatim_json};
pub(crate) use openapi::routes;
pub use paging::{Filter, Page, Paging, Sort, SortOrder, Window};
pub use params::{Path, Query};
pub use permission::{Action, PermissionSet, can};
pub use problem::{ApiError, ApiResult, Code, FieldProblem, OnConstraint, OrNotFound};
