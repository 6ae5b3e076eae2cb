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
    /// Change metadata, add a version, or file into a folder.
    Edit,
    /// Change access or retention, move, share or delete.
    Govern,
}

impl Right {
    /// The levels that give this right.
    pub(super) fn levels(self) -> Vec<&'static str> {
        Level::ALL.iter().filter(|level| level.gives(self)).map(|level| level.as_str()).collect()
    }

    /// The `manage` permission shows and governs an object, but does not open or edit it.
    pub(super) fn comes_with_managing(self) -> bool {
        matches!(self, Self::See | Self::Govern)
    }
}

impl Level {
    fn gives(self, right: Right) -> bool {
        match right {
            Right::See => true,
            Right::Download => self != Self::Update,
            Right::Edit => self != Self::Read,
            Right::Govern => self == Self::Admin,
        }
    }
}

/// Grants add up.
pub fn allows(granted: &[Level], manages: bool, right: Right) -> bool {
    granted.iter().any(|level| level.gives(right)) || (manages && right.comes_with_managing())
}

#[cfg(test)]
mod tests {
    use super::Level::{Admin, Read, Update, Write};
    use super::*;

    #[test]
    fn the_table_holds() {
        let rights = |granted: &[Level], manages| {
            [Right::See, Right::Download, Right::Edit, Right::Govern].map(|r| allows(granted, manages, r))
        };
        assert_eq!(rights(&[], false), [false, false, false, false]);
        assert_eq!(rights(&[], true), [true, false, false, true]);
        assert_eq!(rights(&[Read], false), [true, true, false, false]);
        assert_eq!(rights(&[Update], false), [true, false, true, false]);
        assert_eq!(rights(&[Read, Update], false), [true, true, true, false]);
        assert_eq!(rights(&[Write], false), [true, true, true, false]);
        assert_eq!(rights(&[Admin], false), [true, true, true, true]);
    }
}
