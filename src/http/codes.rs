//! The error codes that any route may give. A feature declares its own next to its rules.

super::problem::codes! {
    pub INVALID_REQUEST = 400 "invalid_request", "The request is not valid", "La solicitud no es válida";
    pub MALFORMED_JSON = 400 "malformed_json", "The body is not valid JSON", "El cuerpo no es JSON válido";
    pub INCOMPLETE_BODY = 400 "incomplete_body", "The upload was interrupted", "La carga se interrumpió";
    pub TENANT_IMMUTABLE = 400 "tenant_immutable",
        "A resource's tenant cannot be changed", "No se puede cambiar el tenant de un recurso";
    pub LIMIT_EXCEEDED = 400 "limit_exceeded", "The request goes over a limit", "La solicitud supera un límite";
    pub UNAUTHENTICATED = 401 "unauthenticated", "Sign in to continue", "Inicie sesión para continuar";
    pub TENANT_REQUIRED = 401 "tenant_required", "Tenant not identified", "Tenant no identificado";
    pub MFA_ENROLLMENT_REQUIRED = 401 "mfa_enrollment_required",
        "Set up your second factor to continue", "Configure su segundo factor para continuar";
    pub FORBIDDEN = 403 "forbidden", "You are not allowed to do this", "No tiene permiso para esta acción";
    pub TENANT_UNAVAILABLE = 403 "tenant_unavailable", "Tenant unavailable", "Tenant no disponible";
    pub NOT_FOUND = 404 "not_found", "Resource not found", "Recurso no encontrado";
    pub METHOD_NOT_ALLOWED = 405 "method_not_allowed", "Method not allowed", "Método no permitido";
    pub REQUEST_TIMEOUT = 408 "request_timeout", "The request stopped arriving", "La solicitud dejó de llegar";
    pub PAYLOAD_TOO_LARGE = 413 "payload_too_large", "The request is too large", "La solicitud es demasiado grande";
    pub UNKNOWN_REFERENCE = 422 "unknown_reference",
        "The request names something that does not exist", "La solicitud menciona algo que no existe";
    pub RATE_LIMITED = 429 "rate_limited", "Too many requests", "Demasiadas solicitudes";
    pub INTERNAL = 500 "internal_error", "Internal error", "Error interno";
    pub UNAVAILABLE = 503 "unavailable", "The service is unavailable for now", "El servicio no está disponible por ahora";
}

pub(crate) use super::problem::codes;
