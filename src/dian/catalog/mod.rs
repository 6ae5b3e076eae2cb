//! The code lists of DIAN and DANE. Each table has one `code name` pair a line, sorted by code.

use std::sync::LazyLock;

use serde::Serialize;
use utoipa::ToSchema;

use crate::infra::text_enum::text_enum;

text_enum! {
    pub enum Catalog {
        Municipalities = "municipalities",
        Departments = "departments",
        Units = "units",
        Taxes = "taxes",
        IdTypes = "id-types",
        PaymentMeans = "payment-means",
        CreditNoteConcepts = "credit-note-concepts",
        DebitNoteConcepts = "debit-note-concepts",
        Responsibilities = "responsibilities",
        TaxSchemes = "tax-schemes",
        Currencies = "currencies",
        Countries = "countries",
        Incoterms = "incoterms",
    }
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct DianCode {
    pub code: &'static str,
    pub name: &'static str,
}

static ENTRIES: LazyLock<Vec<Vec<DianCode>>> = LazyLock::new(|| {
    let parse = |catalog: &Catalog| {
        let pairs =
            catalog.table().lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(' '));
        pairs.map(|(code, name)| DianCode { code, name }).collect()
    };
    Catalog::ALL.iter().map(parse).collect()
});

impl Catalog {
    fn table(self) -> &'static str {
        match self {
            Self::Municipalities => include_str!("tables/municipalities.txt"),
            Self::Departments => include_str!("tables/departments.txt"),
            Self::Units => include_str!("tables/units.txt"),
            Self::Taxes => include_str!("tables/taxes.txt"),
            Self::IdTypes => include_str!("tables/id-types.txt"),
            Self::PaymentMeans => include_str!("tables/payment-means.txt"),
            Self::CreditNoteConcepts => include_str!("tables/credit-note-concepts.txt"),
            Self::DebitNoteConcepts => include_str!("tables/debit-note-concepts.txt"),
            Self::Responsibilities => include_str!("tables/responsibilities.txt"),
            Self::TaxSchemes => include_str!("tables/tax-schemes.txt"),
            Self::Currencies => include_str!("tables/currencies.txt"),
            Self::Countries => include_str!("tables/countries.txt"),
            Self::Incoterms => include_str!("tables/incoterms.txt"),
        }
    }

    pub fn entries(self) -> &'static [DianCode] {
        &ENTRIES[self as usize]
    }

    /// Looks a code up in any letter case.
    pub fn find(self, code: &str) -> Option<DianCode> {
        let (entries, code) = (self.entries(), code.to_ascii_uppercase());
        entries.binary_search_by(|entry| entry.code.cmp(&code)).ok().map(|index| entries[index])
    }

    /// The name of a code that has been checked already.
    pub fn name_of(self, code: &str) -> &'static str {
        self.find(code).map_or("", |entry| entry.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_of_every_table_can_be_found() {
        for catalog in Catalog::ALL {
            assert_eq!(catalog.entries().len(), catalog.table().lines().count() - 1, "{catalog}");
            for entry in catalog.entries() {
                assert_eq!(catalog.name_of(&entry.code.to_lowercase()), entry.name, "{catalog} {}", entry.code);
            }
        }
    }

    #[test]
    fn every_municipality_lies_in_a_department() {
        assert_eq!(Catalog::Municipalities.name_of("05001"), "Medellín");
        for municipality in Catalog::Municipalities.entries() {
            assert!(Catalog::Departments.find(&municipality.code[..2]).is_some(), "{municipality:?}");
        }
    }
}
