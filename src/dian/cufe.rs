//! The SHA-384 codes that identify a document and the software that made it.

use aws_lc_rs::digest::{Context, SHA384};
use chrono::{DateTime, Utc};
use secrecy::{ExposeSecret, SecretString};

use super::amount::Amount;
use super::calendar::{date_in_bogota, time_in_bogota};
use super::issuer::Environment;

/// What enters a CUFE or a CUDE.
pub struct Fingerprint<'a> {
    pub number: &'a str,
    pub issued_at: DateTime<Utc>,
    pub line_extension: Amount,
    pub iva: Amount,
    pub inc: Amount,
    pub ica: Amount,
    pub payable: Amount,
    pub issuer_id: &'a str,
    pub customer_id: &'a str,
    pub environment: Environment,
}

impl Fingerprint<'_> {
    /// The CUFE when `secret` is the range's technical key; the CUDE when it is the software's PIN.
    pub fn code(&self, secret: &SecretString) -> String {
        let [gross, iva, inc, ica, payable] =
            [self.line_extension, self.iva, self.inc, self.ica, self.payable].map(Amount::truncated);
        sha384(&[
            self.number,
            &date_in_bogota(self.issued_at).to_string(),
            &time_in_bogota(self.issued_at),
            &format!("{gross}01{iva}04{inc}03{ica}{payable}"),
            self.issuer_id,
            self.customer_id,
            secret.expose_secret(),
            self.environment.code(),
        ])
    }
}

pub fn software_security_code(software_id: &str, pin: &SecretString, number: &str) -> String {
    sha384(&[software_id, pin.expose_secret(), number])
}

pub fn sha384(parts: &[&str]) -> String {
    let mut context = Context::new(&SHA384);
    for part in parts {
        context.update(part.as_bytes());
    }
    hex::encode(context.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `fields`: number, instant, gross, IVA, INC, ICA, payable, issuer, customer and secret.
    fn code(fields: &str, environment: Environment) -> String {
        let fields: Vec<&str> = fields.split_whitespace().collect();
        let amount = |index: usize| fields[index].parse().unwrap();
        let fingerprint = Fingerprint {
            number: fields[0],
            issued_at: fields[1].parse().unwrap(),
            line_extension: amount(2),
            iva: amount(3),
            inc: amount(4),
            ica: amount(5),
            payable: amount(6),
            issuer_id: fields[7],
            customer_id: fields[8],
            environment,
        };
        fingerprint.code(&fields[9].into())
    }

    #[test]
    fn the_cufe_of_anexo_11_2_1() {
        let fields = "323200000129 2019-01-16T10:53:10-05:00 1500000 285000 0 0 1785000 700085371 800199436
                      693ff6f2a553c3646a063436fd4dd9ded0311471";
        assert_eq!(
            code(fields, Environment::Production),
            "8bb918b19ba22a694f1da11c643b5e9de39adf60311cf179179e9b33381030bcd4c3c3f156c506ed5908f9276f5bd9b4"
        );
    }

    #[test]
    fn the_cude_of_anexo_11_4_1_truncates_its_amounts() {
        let fields = "8110007871 2019-02-20T16:46:55-05:00 235.289 19 0 8.28 262.569 900373076 8355990 12345";
        assert_eq!(
            code(fields, Environment::Testing),
            "955327eb55f8bdf16d069358a063d87e1577a292cb088ec186ed60bbc38e750b7b3980659b278ead789b95f9c51a9ef7"
        );
    }

    #[test]
    fn the_credit_note_of_anexo_11_4_3() {
        let fields = "8110007871 2019-01-12T07:00:00-05:00 5000 950 0 0 5950 900373076 8355990 12301";
        assert_eq!(
            code(fields, Environment::Production),
            "907e4444decc9e59c160a2fb3b6659b33dc5b632a5008922b9a62f83f757b1c448e47f5867f2b50dbdb96f48c7681168"
        );
    }

    /// The Anexo prints another value, which is the hash with the PIN left out.
    #[test]
    fn the_debit_note_of_anexo_11_4_5() {
        let fields = "ND1001 2019-01-18T10:58:00-05:00 30000 0 2400 0 32400 900197264 10254102 10201";
        assert_eq!(
            code(fields, Environment::Testing),
            "3fa73a86d57d9341c536afde1f85c4efd9d4591c2c22bce4dfb0e6b0d2e83b8f047a8bde7098292e9d2493e60d1c31da"
        );
    }

    #[test]
    fn events_and_support_documents_join_their_fields_the_same_way() {
        let event = ["1", "2019-04-30", "19:48:50-05:00", "99998888", "800197268", "030", "FE123", "01", "11111"];
        assert_eq!(
            sha384(&event),
            "0d91ba25b01f5e7dbda870a11b274501d3a62a73e91932c473c86c93f12a142a2ac45876efcde3e679024a01c0be41f9"
        );
        let support = "DS236000000 2022-02-18 13:34:59-05:00 3899000.00 01 322430.00 4152176.00 1020 800197268 12345 2";
        assert_eq!(
            sha384(&support.split(' ').collect::<Vec<_>>()),
            "c96a728f4453822bfc69b94253880d21d29dd1a9424444da07610799c203506d33fa4f16830dbd6ee0febb4711bfa23a"
        );
    }

    #[test]
    fn the_security_code_of_dians_example() {
        assert_eq!(
            software_security_code("fa326ca7-c1f8-40d3-a6fc-24d7c1040607", &"20191".into(), "ACR0021"),
            "55dfb0384c1d47d41568fbf9b5a5b92151b13490ea4d6cfc45d6b6b4256b81cd1987b188daa53d5f7211fd758eaa4a14"
        );
    }
}
