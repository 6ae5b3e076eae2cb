//! DIAN's web service: SOAP 1.2 with WS-Security.

mod client;
mod envelope;
mod package;
mod ranges;
mod reply;
#[cfg(test)]
mod tests;

pub use self::client::Client;
pub use self::envelope::Call;
use self::envelope::envelope;
pub use self::package::{FileName, zip};
pub use self::ranges::{NumberRange, RangesRefused};
pub use self::reply::{Hint, Remark, Reply, Verdict};

const SOAP: &str = "http://www.w3.org/2003/05/soap-envelope";
const WCF: &str = "http://wcf.dian.colombia";
