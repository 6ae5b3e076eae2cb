//! Who may do what with one document. Every operation on a document takes a handle that only this module builds.

mod rule;
mod short_form;
mod store;

use std::marker::PhantomData;

use uuid::Uuid;

pub use rule::Level;
pub use short_form::{Acl, DIRECT_GRANTS, DirectGrant};
pub use store::restrict_to_visible;

use crate::http::codes::codes;
use crate::http::{ApiResult, Caller, OrNotFound, can};
use crate::infra::db::Tx;
use crate::infra::message::message;
use rule::Right;

codes! {
    ACCESS_DENIED = 403 "access_denied", "You have no access to this", "No tiene acceso a este recurso";
}

/// A column of the access table, as a type.
pub trait Operation {
    const RIGHT: Right;
}

pub enum See {}
pub enum Download {}
pub enum Edit {}

impl Operation for See {
    const RIGHT: Right = Right::See;
}
impl Operation for Download {
    const RIGHT: Right = Right::Download;
}
impl Operation for Edit {
    const RIGHT: Right = Right::Edit;
}

/// Evidence that the caller may do `Op` with this document.
pub struct DocumentHandle<Op> {
    id: Uuid,
    operation: PhantomData<fn() -> Op>,
}

impl<Op> DocumentHandle<Op> {
    fn new(id: Uuid) -> Self {
        Self { id, operation: PhantomData }
    }

    pub fn id(&self) -> Uuid {
        self.id
    }
}

/// 404 for a document that the tenant does not have, 403 for one that the caller may not touch in this way.
/// For a change it also locks the document until the transaction ends, and honours `If-Match`.
pub async fn document<Op: Operation>(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<DocumentHandle<Op>> {
    if Op::RIGHT.is_change() {
        store::lock_document(tx, id).await?;
    }
    let found = store::document_access(tx, caller, id).await?.or_not_found()?;
    if !rule::allows(&found.levels, caller.holds::<{ can("documents:manage") }>(), Op::RIGHT) {
        let needed = Op::RIGHT.levels();
        let missing = message!("This needs a grant of level {needed}.", "Se requiere un acceso de nivel {needed}.");
        return Err(ACCESS_DENIED.because(missing).about("document", id));
    }
    if Op::RIGHT.is_change() {
        caller.request.if_match.check(found.revision)?;
    }
    Ok(DocumentHandle::new(id))
}

/// Who is to own a document that has just been created.
pub enum Owner {
    User(Uuid),
    Role(Uuid),
}

pub async fn grant_to_first_owner(tx: &mut Tx, document_id: Uuid, owner: Owner) -> sqlx::Result<DocumentHandle<Edit>> {
    let (user_id, role_id) = match owner {
        Owner::User(id) => (Some(id), None),
        Owner::Role(id) => (None, Some(id)),
    };
    store::insert_grant(tx, document_id, user_id, role_id, Level::Admin).await?;
    Ok(DocumentHandle::new(document_id))
}
