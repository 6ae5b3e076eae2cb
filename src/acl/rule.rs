//! The access table.

use crate::infra::text_enum::text_enum;

text_enum! {
    pub enum Level { Read = "read", Update = "update", Write = "write", Admin = "admin" }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    /// Metadata and the list of versions.
    See,
    Download,
    /// Change metadata or add a version.
    Edit,
}

impl Right {
    pub fn is_change(self) -> bool {
        self == Self::Edit
    }

    /// The levels that give this right, for a denial's message.
    pub fn levels(self) -> String {
        Vec::from_iter(Level::ALL.iter().filter(|level| level.gives(self)).map(|level| level.as_str())).join(", ")
    }
}

impl Level {
    fn gives(self, right: Right) -> bool {
        match right {
            Right::See => true,
            Right::Download => self != Self::Update,
            Right::Edit => self != Self::Read,
        }
    }
}

/// Grants add up. `manages` is the role permission, which shows a document but does not open it.
pub fn allows(granted: &[Level], manages: bool, right: Right) -> bool {
    granted.iter().any(|level| level.gives(right)) || (manages && right == Right::See)
}

#[cfg(test)]
mod tests {
    use super::Level::{Admin, Read, Update, Write};
    use super::*;

    #[test]
    fn the_table_holds() {
        let rights = |granted: &[Level], manages| {
            [Right::See, Right::Download, Right::Edit].map(|r| allows(granted, manages, r))
        };
        assert_eq!(rights(&[], false), [false, false, false]);
        assert_eq!(rights(&[], true), [true, false, false]);
        assert_eq!(rights(&[Read], false), [true, true, false]);
        assert_eq!(rights(&[Update], false), [true, false, true]);
        assert_eq!(rights(&[Read, Update], false), [true, true, true]);
        assert_eq!(rights(&[Write], false), [true, true, true]);
        assert_eq!(rights(&[Admin], false), [true, true, true]);
    }
}
