//! What to do after a reply that gives no result, following chapter 12 of the Anexo.

use std::time::Duration;

use crate::dian::soap::Hint;

/// About two days of trying, or six in contingency. A document that a person sends again gets as many more.
const MOST_ATTEMPTS: i32 = 300;
const RETRIES_WHEN_UNAVAILABLE: i32 = 3;
const RETRIES_WHEN_SLOW: i32 = 5;
const FIRST_RETRY: Duration = Duration::from_secs(3);
const UNAVAILABLE_RETRY: Duration = Duration::from_secs(5);
const LONGEST_RETRY: Duration = Duration::from_secs(600);
pub const CONTINGENCY_PROBE: Duration = Duration::from_secs(30 * 60);

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    RetryIn(Duration),
    DeclareContingency,
    GiveUp,
}

/// The counts include the attempt that has just ended.
#[derive(Clone, Copy)]
pub struct History {
    pub attempts: i32,
    pub outages: i32,
    pub in_contingency: bool,
    pub may_enter_contingency: bool,
}

pub fn next(hint: Option<&Hint>, history: History, timeout: Duration) -> Next {
    let attempts = (history.attempts - 1) % MOST_ATTEMPTS + 1;
    let (retries, pause) = match hint {
        Some(Hint::TestSetClosed { .. }) => return Next::GiveUp,
        Some(Hint::ZipKey(_)) => return Next::RetryIn(Duration::from_secs(1)),
        _ if attempts == MOST_ATTEMPTS => return Next::GiveUp,
        _ if history.in_contingency => return Next::RetryIn(CONTINGENCY_PROBE),
        _ if attempts == 1 => return Next::RetryIn(FIRST_RETRY),
        Some(Hint::Unavailable) => (RETRIES_WHEN_UNAVAILABLE, UNAVAILABLE_RETRY),
        // The Anexo's two minutes, for its time-out of one.
        Some(Hint::TimedOut) => (RETRIES_WHEN_SLOW, timeout.saturating_mul(2)),
        Some(Hint::InProcess) | None => return Next::RetryIn(backoff(attempts)),
    };
    match history.outages > retries {
        false => Next::RetryIn(pause),
        true if history.may_enter_contingency => Next::DeclareContingency,
        true => Next::RetryIn(backoff(attempts).max(pause)),
    }
}

fn backoff(attempts: i32) -> Duration {
    (FIRST_RETRY * (1 << (attempts - 3).clamp(0, 10))).min(LONGEST_RETRY)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds before each retry of an outage, until something else happens.
    fn pauses(hint: Option<Hint>, may_enter_contingency: bool) -> (Vec<u64>, Next) {
        let mut pauses = Vec::new();
        loop {
            let attempts = pauses.len() as i32 + 1;
            let history = History { attempts, outages: attempts, in_contingency: false, may_enter_contingency };
            match next(hint.as_ref(), history, Duration::from_secs(60)) {
                Next::RetryIn(pause) => pauses.push(pause.as_secs()),
                end => return (pauses, end),
            }
        }
    }

    #[test]
    fn contingency_comes_after_the_retries_that_the_anexo_asks_for() {
        assert_eq!(pauses(Some(Hint::Unavailable), true), (vec![3, 5, 5], Next::DeclareContingency));
        assert_eq!(pauses(Some(Hint::TimedOut), true), (vec![3, 120, 120, 120, 120], Next::DeclareContingency));
    }

    #[test]
    fn a_note_or_a_lost_connection_waits_ever_longer_and_then_for_a_person() {
        for (pauses, end) in [pauses(Some(Hint::Unavailable), false), pauses(None, true)] {
            assert_eq!((&pauses[3..6], pauses[298], pauses.len(), end), (&[6, 12, 24][..], 600, 299, Next::GiveUp));
        }
    }
}
