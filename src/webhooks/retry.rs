//! What follows an attempt.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::sender::Answer;

const HOUR: u64 = 3600;
/// Seconds after each failure; a little over three days in all.
const DELAYS: [u64; 9] = [5, 300, 1800, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR];
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * HOUR);
const USUAL_PAUSE: Duration = Duration::from_secs(10);
/// Each attempt at a silent receiver holds a worker until it times out, while the tenant's other webhooks wait.
pub const PAUSE_AFTER_SILENCE: Duration = Duration::from_secs(60);
const LONGEST_HOLD: Duration = Duration::from_secs(7 * 24 * HOUR);
const OVERLOADED: [u16; 3] = [429, 502, 504];

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    Delivered,
    RetryIn(Duration),
    GiveUp,
    Disable,
}

/// `chance`, from 0 to 1, stretches a delay by up to a fifth, so that what failed together does not return together.
pub fn next(answer: Option<Answer>, earlier_failures: usize, chance: f64) -> Next {
    match (answer.map(|answer| answer.status), DELAYS.get(earlier_failures)) {
        (Some(200..300), _) => Next::Delivered,
        (Some(410), _) => Next::Disable,
        (_, None) => Next::GiveUp,
        (_, Some(seconds)) => {
            let delay = Duration::from_secs(*seconds).max(answer.and_then(pause).unwrap_or_default());
            Next::RetryIn(delay.mul_f64(1.0 + chance / 5.0))
        }
    }
}

/// How long the receiver wants no delivery at all.
pub fn pause(Answer { status, retry_after }: Answer) -> Option<Duration> {
    let asked = retry_after.filter(|_| status >= 400).map(|asked| asked.min(LONGEST_PAUSE));
    asked.or(OVERLOADED.contains(&status).then_some(USUAL_PAUSE))
}

/// The longer a delivery has waited, the less often it looks, so a backlog behind a pause stays cheap.
/// `None` gives it up: few attempts fit between pauses, so a backlog could otherwise grow for ever.
pub fn after_pause(remaining: Duration, waited: Duration, chance: f64) -> Option<Duration> {
    (waited < LONGEST_HOLD).then(|| remaining + waited.min(LONGEST_PAUSE).mul_f64(chance / 2.0))
}

/// Seconds, or an HTTP date.
pub fn read_retry_after(value: &str, now: DateTime<Utc>) -> Option<Duration> {
    let until = || (DateTime::parse_from_rfc2822(value.trim()).ok()?.to_utc() - now).to_std().ok();
    value.trim().parse().ok().map(Duration::from_secs).or_else(until)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(status: u16, retry_after: Option<u64>) -> Option<Answer> {
        Some(Answer { status, retry_after: retry_after.map(Duration::from_secs) })
    }

    fn retry_in(seconds: u64) -> Next {
        Next::RetryIn(Duration::from_secs(seconds))
    }

    #[test]
    fn only_2xx_succeeds_and_retries_slow_down_until_they_stop() {
        assert_eq!(next(answer(204, None), 9, 0.0), Next::Delivered);
        assert_eq!(next(answer(410, None), 0, 0.0), Next::Disable);
        assert_eq!(next(answer(302, Some(60)), 0, 0.0), retry_in(5));
        assert_eq!([1, 8, 9].map(|n| next(None, n, 0.0)), [retry_in(300), retry_in(86_400), Next::GiveUp]);
        assert_eq!(next(None, 0, 1.0), retry_in(6));
    }

    #[test]
    fn a_receiver_can_ask_for_a_pause_of_up_to_a_day() {
        assert_eq!(next(answer(502, None), 0, 0.0), retry_in(10));
        assert_eq!(next(answer(503, Some(90)), 0, 0.0), retry_in(90));
        assert_eq!(next(answer(429, Some(u64::MAX)), 0, 0.0), retry_in(86_400));
        let now = "2027-04-03T10:00:00Z".parse().unwrap();
        let values = [" 7", "Sat, 03 Apr 2027 10:02:00 GMT", "Sat, 03 Apr 2027 09:00:00 GMT", "-1", "soon"];
        let seconds = values.map(|value| read_retry_after(value, now).map(|pause| pause.as_secs()));
        assert_eq!(seconds, [Some(7), Some(120), None, None, None]);
    }

    #[test]
    fn a_held_delivery_looks_ever_less_often_and_is_given_up_after_a_week() {
        let next_look = |hours| after_pause(USUAL_PAUSE, Duration::from_secs(hours * HOUR), 1.0);
        let seconds = [0, 2, 167, 168].map(|hours| next_look(hours).map(|delay| delay.as_secs()));
        assert_eq!(seconds, [Some(10), Some(HOUR + 10), Some(12 * HOUR + 10), None]);
    }
}
