use proptest::prelude::*;

use crate::dian::testing::*;

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn what_is_written_is_already_canonical(request in any_request()) {
        let (invoice, issuer) = (price(request).unwrap(), issuer());
        let signed = signed(&invoice, &SIGNER);
        prop_assert_eq!(canonical(&signed), signed.split_once('\n').unwrap().1);
        prop_assert!(signed.len() <= numbered(&invoice, &issuer).signed_size());
    }

    #[test]
    fn the_stored_form_signs_to_the_same_bytes_without_secrets(request in any_request()) {
        let invoice = price(request).unwrap();
        let stored = serde_json::from_str(&serde_json::to_string(&invoice).unwrap()).unwrap();
        let xml = signed(&invoice, &SIGNER);
        prop_assert_eq!(&xml, &signed(&stored, &SIGNER));
        prop_assert!(!xml.contains(TECHNICAL_KEY));
    }
}

#[test]
fn the_issue_date_and_the_signing_date_are_bogotas() {
    let request = serde_json::json!({"lines": [{"description": "Café", "quantity": 1, "unitPrice": 1}]});
    let xml = signed(&price(request).unwrap(), &SIGNER);
    assert!(xml.contains("<cbc:IssueDate>2027-03-14</cbc:IssueDate><cbc:IssueTime>23:59:59-05:00<"));
    assert!(xml.contains("<xades:SigningTime>2027-03-14T23:59:59-05:00<"));
}
