//! Looks a setting up, and names it when its value is wrong.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};

use anyhow::{Context, Result, anyhow};

use super::parse::Parsed;

pub struct Source {
    values: HashMap<OsString, OsString>,
    #[cfg(test)]
    pub asked: std::cell::RefCell<std::collections::BTreeSet<&'static str>>,
}

impl Source {
    pub fn new(environment: impl IntoIterator<Item = (OsString, OsString)>, file: HashMap<String, String>) -> Self {
        let file = file.into_iter().map(|(name, value)| (name.into(), value.into()));
        let is_set = |(_, value): &(OsString, OsString)| !value.to_string_lossy().trim().is_empty();
        Self {
            values: file.chain(environment).filter(is_set).collect(),
            #[cfg(test)]
            asked: Default::default(),
        }
    }

    /// An error never repeats the value: it may be a secret, even when pasted under the wrong name.
    pub fn get<T>(&self, name: &'static str, parse: impl Fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        #[cfg(test)]
        self.asked.borrow_mut().insert(name);
        let Some(value) = self.values.get(OsStr::new(name)) else { return Ok(None) };
        let value = value.to_str().with_context(|| format!("{name} must be UTF-8 text"))?;
        parse(value.trim()).map(Some).map_err(|expected| anyhow!("{name} must be {expected}"))
    }
}
