//! Legajo: documents and DIAN electronic invoicing for many companies on one installation.

mod infra;
