//! Sentences for people, in both of the product's languages.

use std::borrow::Cow;
use std::fmt;

/// Separates the two languages while a message travels inside a serde error, which holds only text.
const SEPARATOR: char = '\u{1f}';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    Spanish,
    English,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    english: Cow<'static, str>,
    spanish: Cow<'static, str>,
}

/// Builds a [`Message`] from an English and a Spanish format string.
macro_rules! message {
    ($english:literal, $spanish:literal $(,)?) => {
        $crate::infra::message::Message::new(format!($english), format!($spanish))
    };
}
pub(crate) use message;

impl Message {
    pub fn new(english: impl Into<Cow<'static, str>>, spanish: impl Into<Cow<'static, str>>) -> Self {
        Self { english: english.into(), spanish: spanish.into() }
    }

    pub fn text(&self, language: Language) -> &str {
        match language {
            Language::Spanish => &self.spanish,
            Language::English => &self.english,
        }
    }

    /// Blames one field of the request, given as a JSON pointer such as `/lines/0/quantity`.
    pub fn at(self, pointer: impl Into<String>) -> FieldError {
        FieldError { pointer: pointer.into(), message: self, rule: None }
    }

    /// For `Deserialize` implementations; [`Message::from_serde_error`] recovers both languages.
    pub fn into_serde_error<E: serde::de::Error>(self) -> E {
        let clean = |text: &str| text.replace(SEPARATOR, " ");
        E::custom(format_args!("{SEPARATOR}{}{SEPARATOR}{}{SEPARATOR}", clean(&self.english), clean(&self.spanish)))
    }

    pub fn from_serde_error(error: &str) -> Option<Self> {
        let mut parts = error.strip_prefix(SEPARATOR)?.split(SEPARATOR);
        Some(Self::new(parts.next()?.to_owned(), parts.next()?.to_owned()))
    }

    /// For a terminal: an error's text, with only the English of any message inside it.
    pub fn english_of(error: &str) -> String {
        error.split(SEPARATOR).enumerate().filter(|(place, _)| place % 3 != 2).map(|(_, part)| part).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.english)
    }
}

impl std::error::Error for Message {}

/// What is wrong with one field of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldError {
    pub pointer: String,
    pub message: Message,
    /// The id of the outside rule that the value breaks, such as DIAN's `FAV05`.
    pub rule: Option<&'static str>,
}

impl FieldError {
    pub fn breaking(self, rule: &'static str) -> Self {
        Self { rule: Some(rule), ..self }
    }
}

/// Implements `Deserialize` for types whose `FromStr` fails with a [`Message`].
macro_rules! deserialize_by_parsing {
    ($($name:ty),+) => {$(
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?
                    .parse()
                    .map_err($crate::infra::message::Message::into_serde_error)
            }
        }
    )+};
}
pub(crate) use deserialize_by_parsing;
