//! Operations as types, and the handles that prove that one was allowed.

use std::marker::PhantomData;

use uuid::Uuid;

use super::Right;

pub trait Operation {
    const RIGHT: Right;
    /// It locks the object's row until the transaction ends, and honours `If-Match`.
    const IS_CHANGE: bool = false;
    /// Someone else's check-out refuses it.
    const HEEDS_CHECK_OUT: bool = false;
    /// It finds only what is in the trash, where the others find only what is not.
    const IN_TRASH: bool = false;
}

macro_rules! operations {
    ($($(#[$doc:meta])* $name:ident: $right:ident $(, $flag:ident)*;)+) => {$(
        $(#[$doc])*
        pub enum $name {}

        impl Operation for $name {
            const RIGHT: Right = Right::$right;
            $(const $flag: bool = true;)*
        }
    )+};
}

operations! {
    See: See;
    Download: Download;
    Edit: Edit, IS_CHANGE, HEEDS_CHECK_OUT;
    /// Put a document or a folder into a folder.
    FileInto: Edit;
    /// Read what only those who govern may know.
    Inspect: Govern;
    /// Change access or retention. A check-out never stands in the way of these.
    Govern: Govern, IS_CHANGE;
    /// Move or delete.
    Remove: Govern, IS_CHANGE, HEEDS_CHECK_OUT;
    GovernTrashed: Govern, IS_CHANGE, IN_TRASH;
    /// Read an object that is about to change, when the right that is needed depends on its state.
    Prepare: See, IS_CHANGE;
}

pub enum OfDocument {}
pub enum OfFolder {}

/// Evidence that the caller may do `Op` with this object.
pub struct Handle<Kind, Op> {
    id: Uuid,
    allowed: PhantomData<fn(Kind) -> Op>,
}

pub type DocumentHandle<Op> = Handle<OfDocument, Op>;
pub type FolderHandle<Op> = Handle<OfFolder, Op>;

/// The right is the same, and the row is locked.
impl<Kind> From<Handle<Kind, GovernTrashed>> for Handle<Kind, Govern> {
    fn from(trashed: Handle<Kind, GovernTrashed>) -> Self {
        Self::new(trashed.id)
    }
}

impl<Kind, Op> Handle<Kind, Op> {
    pub(super) fn new(id: Uuid) -> Self {
        Self { id, allowed: PhantomData }
    }

    /// For work that has no caller, such as a job. It checks nothing and locks nothing.
    pub fn for_system(id: Uuid) -> Self {
        Self::new(id)
    }

    pub fn id(&self) -> Uuid {
        self.id
    }
}
