//! Dates and times as DIAN counts them: in Bogotá.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDate, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::infra::clock::BOGOTA;
use crate::infra::message::{Message, deserialize_by_parsing, message};

pub fn date_in_bogota(instant: DateTime<Utc>) -> NaiveDate {
    instant.with_timezone(&BOGOTA).date_naive()
}

/// `10:53:10-05:00`
pub fn time_in_bogota(instant: DateTime<Utc>) -> String {
    instant.with_timezone(&BOGOTA).format("%H:%M:%S%:z").to_string()
}

/// A calendar date in a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[schema(value_type = String, format = Date)]
pub struct CalendarDate(pub NaiveDate);

impl FromStr for CalendarDate {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let date = text.trim().parse::<NaiveDate>().ok().filter(|date| (1900..=9999).contains(&date.year()));
        date.map(Self).ok_or_else(|| {
            message!(
                "Write a date that exists as year-month-day, such as 2027-04-03.",
                "Escriba una fecha que exista como año-mes-día, por ejemplo 2027-04-03."
            )
        })
    }
}
deserialize_by_parsing!(CalendarDate);

impl From<CalendarDate> for NaiveDate {
    fn from(date: CalendarDate) -> Self {
        date.0
    }
}

impl fmt::Display for CalendarDate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;

    use super::*;

    #[test]
    fn the_day_changes_at_five_in_the_morning_utc() {
        let late: DateTime<Utc> = "2027-01-01T04:59:59.999Z".parse().unwrap();
        assert_eq!(format!("{} {}", date_in_bogota(late), time_in_bogota(late)), "2026-12-31 23:59:59-05:00");
        assert_eq!(date_in_bogota(late + TimeDelta::milliseconds(1)).to_string(), "2027-01-01");
    }

    #[test]
    fn ambiguous_and_impossible_dates_are_refused() {
        for text in ["03/04/2027", "03-04-27", "2027-02-30", "+12027-01-01", ""] {
            assert!(text.parse::<CalendarDate>().is_err(), "{text}");
        }
    }
}
