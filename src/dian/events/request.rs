//! Checks and queues an event.

use chrono::Utc;
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{DianEvent, ENTITY, SEND_EVENT, store};
use crate::audit::{self, Event};
use crate::dian::catalog::Catalog;
use crate::dian::config::{self, ConfigStatus, Readiness};
use crate::dian::invoice::DianDocumentType;
use crate::dian::nit::{Nit, without_separators};
use crate::dian::party::{ID_TYPE_CEDULA, ID_TYPE_NIT};
use crate::dian::problems::Problems;
use crate::dian::receiving::store::{Referenced, referenced};
use crate::dian::ubl::event::{ClaimConcept, EventCode, EventContent, Recipient};
use crate::http::codes::codes;
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs;
use crate::infra::message::{FieldError, Message, message};

/// Longer than any invoice prefix, so the two never share a counter.
const PREFIX: &str = "EVENTO";

codes! {
    OUT_OF_ORDER = 409 "dian_event_out_of_order",
        "This event cannot be sent at this point", "Este evento no se puede enviar en este momento";
    INVALID_EVENT = 422 "dian_invalid_event", "DIAN would reject this event", "La DIAN rechazaría este evento";
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct EventRequest {
    code: EventCode,
    /// Who received the invoice or the goods; for 030 and 032.
    person: Option<Recipient>,
    /// The reason for a claim; for 031.
    concept: Option<ClaimConcept>,
}

pub async fn queue(tx: &mut Tx, caller: &Caller, received_id: Uuid, request: EventRequest) -> ApiResult<DianEvent> {
    let invoice = referenced(tx, received_id).await?.or_not_found()?;
    let config = config::store::load(tx).await?.unwrap_or_default();
    let readiness = Readiness::of(&config, None, Utc::now());
    let can_sign = matches!(readiness.status, ConfigStatus::Ready | ConfigStatus::RangeExhausted);
    let (true, Some(sender), Some(pin_id)) = (can_sign, config.settings.issuer(), config.software_pin_id) else {
        return Err(readiness.refusal());
    };
    check_invoice(&invoice, &sender.party.id).map_err(|cause| INVALID_EVENT.because(cause))?;
    let code = request.code;
    let content = content(request).map_err(|errors| INVALID_EVENT.with_fields(errors))?;

    // The counter's row lock also makes two requests check the order one after the other.
    let number = format!("{PREFIX}{}", config::store::take_number(tx, sender.environment, PREFIX, 1).await?);
    let earlier = store::of_invoice(tx, received_id).await?;
    let earlier = Vec::from_iter(earlier.iter().filter(|event| event.counts()).map(|event| event.code));
    check_order(code, &earlier).map_err(|cause| OUT_OF_ORDER.because(cause))?;
    let event = store::insert(tx, received_id, &number, &sender, &content, pin_id).await?;
    jobs::enqueue(tx, SEND_EVENT, event.id).await?;
    audit::record(tx, Event::by(caller, "dian_event_requested").on(ENTITY, event.id).created(&event)).await?;
    Ok(event)
}

fn check_invoice(invoice: &Referenced, own_nit: &str) -> Result<(), Message> {
    let buyer = &invoice.customer.id;
    if invoice.kind != DianDocumentType::Invoice {
        Err(message!("Events are for invoices, not notes.", "Los eventos son para facturas, no para notas."))
    } else if !buyer.parse::<Nit>().is_ok_and(|buyer| buyer.as_str() == own_nit) {
        Err(message!("The invoice is made out to {buyer}, not to you.", "La factura es para {buyer}, no para usted."))
    } else {
        Ok(())
    }
}

fn check_order(code: EventCode, earlier: &[EventCode]) -> Result<(), Message> {
    // An acceptance and a claim follow the same event, and exclude each other.
    if let Some(taken) = earlier.iter().find(|other| other.follows() == code.follows()) {
        return Err(message!("The invoice already has event {taken}.", "La factura ya tiene el evento {taken}."));
    }
    match code.follows().filter(|first| !earlier.contains(first)) {
        Some(first) => Err(message!("Send event {first} first.", "Envíe primero el evento {first}.")),
        None => Ok(()),
    }
}

fn content(EventRequest { code, person, concept }: EventRequest) -> Result<EventContent, Vec<FieldError>> {
    let mut problems = Problems::default();
    let needs_person = matches!(code, EventCode::Acknowledged | EventCode::GoodsReceived);
    let fields =
        [("/person", needs_person, person.is_some()), ("/concept", code == EventCode::Claimed, concept.is_some())];
    for (pointer, is_needed, is_given) in fields {
        if is_needed && !is_given {
            problems.add(pointer, message!("Event {code} needs it.", "El evento {code} lo exige."));
        } else if is_given && !is_needed {
            problems.add(pointer, message!("Event {code} does not take it.", "El evento {code} no lo admite."));
        }
    }
    let person = person.map(|person| checked(person, &mut problems));
    problems.or(EventContent { code, person, concept })
}

fn checked(person: Recipient, problems: &mut Problems) -> Recipient {
    let id_type = person.id_type.as_deref().unwrap_or(ID_TYPE_CEDULA);
    if Catalog::IdTypes.find(id_type).is_none() {
        problems.add("/person/idType", message!("Is not in the id-types catalog.", "No está en el catálogo id-types."));
    }
    let id = match person.id.parse::<Nit>() {
        _ if id_type != ID_TYPE_NIT => without_separators(&person.id),
        Ok(nit) => nit.to_string(),
        Err(cause) => {
            problems.add("/person/id", cause);
            person.id
        }
    };
    let mut line = |text: &str, field: &str| problems.line(text, 100, format_args!("/person/{field}"));
    Recipient {
        id_type: Some(id_type.to_owned()),
        id: line(&id, "id"),
        first_name: line(&person.first_name, "firstName"),
        family_name: line(&person.family_name, "familyName"),
        job_title: person.job_title.map(|title| line(&title, "jobTitle")),
        department: person.department.map(|department| line(&department, "department")),
    }
}

#[cfg(test)]
mod tests {
    use super::EventCode::{Accepted, Acknowledged, Claimed, GoodsReceived};
    use super::*;

    #[test]
    fn events_follow_dians_order_and_register_once() {
        let allowed = |earlier: &[EventCode]| {
            Vec::from_iter(EventCode::ALL.iter().copied().filter(|code| check_order(*code, earlier).is_ok()))
        };
        assert_eq!(allowed(&[]), [Acknowledged]);
        assert_eq!(allowed(&[Acknowledged]), [GoodsReceived]);
        assert_eq!(allowed(&[Acknowledged, GoodsReceived]), [Accepted, Claimed]);
        assert_eq!(allowed(&[Acknowledged, GoodsReceived, Accepted]), []);
        assert_eq!(allowed(&[Acknowledged, GoodsReceived, Claimed]), []);
    }
}
