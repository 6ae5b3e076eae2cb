//! Gives every operation its examples, made from its schemas so that they cannot drift apart.
//!
//! A value that reads badly or is refused wants `#[schema(example = ..)]` on its field or its type.

use serde_json::{Map, Value, json};

const ID: &str = "0195f7a2-6c1e-7b3a-9d42-5e8f1a2b3c4d";
/// Ends a schema that contains itself.
const DEEPEST: usize = 16;
/// For text with no example of its own: the first entry that its field's name ends with.
const TEXT_BY_NAME: &[(&str, &str)] = &[
    ("newpassword", "otra frase larga y secreta"),
    ("passphrase", "una frase solo para esta copia"),
    ("password", "una frase larga y secreta"),
    ("totp", "492039"),
    ("email", "contabilidad@example.com"),
    ("filename", "contrato.pdf"),
    ("fullname", "Nombre Apellido"),
    ("firstname", "Nombre"),
    ("familyname", "Apellido"),
    ("name", "Ejemplo S.A.S."),
    ("mimetype", "application/pdf"),
    ("url", "https://legajo.example.com/…"),
    ("color", "#1a5632"),
    ("slug", "contador"),
    ("role", "contador"),
    ("roles", "contador"),
    ("tags", "contratos"),
    ("prefix", "FE"),
    ("description", "Sede de la calle 100"),
    ("reason", "Proceso judicial"),
];
/// For a field called just `name`: the first entry that its schema's name contains.
const NAME_BY_OWNER: &[(&str, &str)] = &[
    ("ApiKey", "Integración con el ERP"),
    ("Document", "Contrato de arrendamiento"),
    ("Folder", "Contratos"),
    ("Policy", "Libros de contabilidad"),
    ("Role", "Contador"),
    ("CatalogEntry", "IVA"),
    ("DianCode", "IVA"),
];

#[derive(Clone, Copy)]
struct Maker<'a> {
    schemas: &'a Value,
    /// A request shows the least that works, and a reply every field.
    is_request: bool,
    /// The name of the nearest schema that has fields.
    owner: &'a str,
    depth: usize,
}

pub fn add(operation: &mut Value, method: &str, path: &str, schemas: &Value) {
    let requests = Maker { schemas, is_request: true, owner: "", depth: 0 };
    let replies = Maker { is_request: false, ..requests };
    if let Some(media) = operation.pointer_mut("/requestBody/content/application~1json") {
        media["example"] = requests.value(&media["schema"], "");
    }
    let responses = operation["responses"].as_object_mut().into_iter().flatten();
    for media in responses.filter_map(|(_, response)| response.pointer_mut("/content/application~1json")) {
        media["example"] = replies.value(&media["schema"], "");
    }
    operation["x-codeSamples"] = json!([{"lang": "Shell", "source": requests.curl(operation, method, path)}]);
}

impl<'a> Maker<'a> {
    fn curl(self, operation: &'a Value, method: &str, path: &str) -> String {
        let mut url = format!("$LEGAJO_URL{path}");
        for parameter in operation["parameters"].as_array().into_iter().flatten() {
            let (name, value) = (parameter["name"].as_str().unwrap_or_default(), self.value(&parameter["schema"], ""));
            url = url.replace(&format!("{{{name}}}"), value.to_string().trim_matches('"'));
        }
        let mut command = format!("curl -X {} \"{url}\"", method.to_uppercase());
        if operation["x-access"] != "public" {
            command += " -H \"Authorization: Bearer $TOKEN\"";
        }
        let content = &operation["requestBody"]["content"];
        if let Some(body) = content["application/json"].get("example") {
            command += &format!(" --json '{}'", body.to_string().replace('\'', r"'\''"));
        } else if content.get("multipart/form-data").is_some() {
            command += " -F \"file=@$FILE\"";
        } else if content.is_object() {
            command += " --data-binary \"@$FILE\"";
        }
        command
    }

    fn value(mut self, schema: &'a Value, field: &str) -> Value {
        self.depth += 1;
        let stated = ["/example", "/examples/0", "/default", "/enum/0"].into_iter().find_map(|at| schema.pointer(at));
        if let Some(stated) = stated {
            return stated.clone();
        }
        if self.depth > DEEPEST {
            return Value::Null;
        }
        if let Some(reference) = schema["$ref"].as_str() {
            let name = reference.rsplit('/').next().unwrap_or_default();
            let named = &self.schemas[name];
            return Self { owner: if named["type"] == "string" { self.owner } else { name }, ..self }
                .value(named, field);
        }
        if let Some(choices) = schema["oneOf"].as_array() {
            let choice = choices.iter().find(|choice| choice["type"] != "null");
            return choice.map_or(Value::Null, |choice| self.value(choice, field));
        }
        if let Some(parts) = schema["allOf"].as_array() {
            let objects = parts.iter().filter_map(|part| self.value(part, field).as_object().cloned());
            return Value::Object(objects.flatten().collect());
        }
        match schema["type"].as_str().or(schema["type"][0].as_str()) {
            Some("object") => Value::Object(self.fields(schema)),
            Some("array") => json!([self.value(&schema["items"], field)]),
            Some("string") => json!(text(schema, self.owner, field)),
            Some("integer" | "number") => json!(schema["minimum"].as_i64().unwrap_or(1).max(1)),
            Some("boolean") => json!(true),
            _ => Value::Null,
        }
    }

    fn fields(self, schema: &'a Value) -> Map<String, Value> {
        let Some(properties) = schema["properties"].as_object() else { return Map::new() };
        let mut shown = Vec::from_iter(schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str));
        if !self.is_request {
            shown = properties.keys().map(String::as_str).collect();
        } else if shown.is_empty() {
            // An empty change would show nothing.
            let name = properties.keys().find(|field| field.to_lowercase().ends_with("name"));
            shown.extend(name.or(properties.keys().next()).map(String::as_str));
        }
        let shown = properties.iter().filter(|(field, _)| shown.contains(&field.as_str()));
        shown.map(|(field, property)| (field.clone(), self.value(property, field))).collect()
    }
}

fn text(schema: &Value, owner: &str, field: &str) -> &'static str {
    if let Some((_, name)) = NAME_BY_OWNER.iter().find(|(part, _)| field == "name" && owner.contains(part)) {
        return name;
    }
    let field = field.to_lowercase();
    match schema["format"].as_str() {
        Some("uuid") => ID,
        Some("date") => "2027-04-03",
        Some("date-time") => "2027-04-03T15:04:05Z",
        _ => TEXT_BY_NAME.iter().find(|(ending, _)| field.ends_with(ending)).map_or("texto", |(_, text)| text),
    }
}
