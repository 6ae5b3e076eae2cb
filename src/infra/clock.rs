//! Colombian civil time.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, Utc};

/// Colombia keeps this offset all year.
pub const BOGOTA: FixedOffset = FixedOffset::west_opt(5 * 3600).expect("five hours is a valid offset");

pub fn start_of_day(date: NaiveDate) -> DateTime<Utc> {
    (date.and_time(NaiveTime::MIN) - BOGOTA).and_utc()
}
