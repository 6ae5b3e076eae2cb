//! What to do about DIAN's common rules, for the person who reads the status.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::dian::soap::Remark;

/// Rules are named as for invoices, and match their lettered variants too.
const ADVICE: &[(&[&str], &str)] = &[
    (
        &["90"],
        "Otro documento ya tiene este número en la DIAN. Adelante nextNumber, o cambie el prefijo de las notas, y emita uno nuevo.",
    ),
    (
        &["ZD05", "ZD07", "ZE02", "ZE03"],
        "Cargue un certificado vigente a nombre del emisor, de una entidad acreditada por la ONAC y con toda su cadena. Luego corrija el documento.",
    ),
    (
        &["FAD06"],
        "La clave técnica no es la de este rango o, en una nota, el PIN no es el del software. Actualice la configuración y corrija el documento.",
    ),
    (
        &["FAB24", "FAB27"],
        "Copie de nuevo el identificador y el PIN del software desde el portal de la DIAN, y corrija el documento.",
    ),
    (
        &["FAB05", "FAB07", "FAB08", "FAB10", "FAB11", "FAB12", "FAD05"],
        "La resolución no coincide con la que tiene la DIAN. Asocie el prefijo al software en el portal, consulte los rangos de numeración y corrija el documento.",
    ),
    (
        &["FAD09", "DC24"],
        "Revise la vigencia de la resolución y el reloj del servidor. Al corregirlo, el documento toma la fecha de hoy.",
    ),
    (
        &["FAJ21", "FAJ43", "FAJ44"],
        "Escriba el NIT y el nombre del emisor tal como están en el RUT, y confirme que está habilitado para facturar.",
    ),
    (&["FAJ26"], "Ajuste issuerResponsibilities a las responsabilidades del RUT."),
    (&["FAJ71"], "Use en issuerEmail el correo de recepción que registró en la DIAN."),
    (
        &["FAJ07", "FAJ08", "FAJ09", "FAJ28", "FAJ29", "CDG01"],
        "Complete issuerAddress con el código del municipio y la dirección del RUT.",
    ),
    (
        &["FAK24", "FAK25", "FAK26", "FAK43", "FAK44"],
        "Compare el NIT, el nombre y las responsabilidades del cliente con su RUT.",
    ),
    (&["FAK51", "FAK55"], "Indique el correo del cliente en customer.email."),
    (&["FAS14", "FAX14"], "La tarifa no está en la lista de la DIAN para ese tributo. Confírmela con su contador."),
    (
        &["FBG04"],
        "La DIAN no tiene la factura de referencia. Revise su CUFE o logre que sea aceptada, y corrija la nota.",
    ),
    (&["LGC15", "LGC16"], "El cliente ya aceptó la factura, así que no admite notas que la referencien."),
    (
        &["CTG01"],
        "La DIAN no registra una contingencia a la hora de la firma. Corrija la factura para enviarla como una ordinaria, y entréguela de nuevo al cliente.",
    ),
];

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(from = "Remark")]
pub struct AdvisedRemark {
    #[serde(flatten)]
    remark: Remark,
    /// What to do, in Spanish. Only common rules have it.
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<String>,
}

impl From<Remark> for AdvisedRemark {
    fn from(remark: Remark) -> Self {
        Self { advice: remark.rule.as_deref().and_then(advice).map(str::to_owned), remark }
    }
}

fn advice(rule: &str) -> Option<&'static str> {
    let rule = rule.trim_end_matches(|letter: char| letter.is_ascii_lowercase());
    let for_invoices = rule.strip_prefix(['C', 'D']).map(|rest| format!("F{rest}"));
    let is_named = |name: &&str| *name == rule || Some(*name) == for_invoices.as_deref();
    ADVICE.iter().find(|(rules, _)| rules.iter().any(is_named)).map(|(_, advice)| *advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_is_found_for_any_type_of_document_and_any_variant() {
        for rule in ["FAB27b", "CAB27b", "DAB27a"] {
            assert!(advice(rule).unwrap().contains("PIN"), "{rule}");
        }
        assert!(advice("CDG01").unwrap().contains("municipio"));
        assert_eq!([advice("FAZ99"), advice(""), advice("ñ")], [None; 3]);
    }
}
