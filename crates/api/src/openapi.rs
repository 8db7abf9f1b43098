//! The OpenAPI document, from the operation table.

use axum::http::Method;
use serde_json::Value;
use utoipa::openapi::extensions::ExtensionsBuilder;
use utoipa::openapi::path::{Operation, OperationBuilder, ParameterBuilder, ParameterIn};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder};
use utoipa::openapi::security::{
    ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityRequirement, SecurityScheme,
};
use utoipa::openapi::{
    ComponentsBuilder, Content, HttpMethod, Info, OpenApiBuilder, Paths, Ref, RefOr, Required,
    ResponseBuilder, Schema,
};

use crate::route::{Access, Document, Route};
use crate::scim;
use crate::shape::{Direction, Field, Shape};
use crate::table::ROUTES;

const JSON: &str = "application/json";

const VIOLATION: Field =
    Field::object("", Shape::open(&[Field::text("field").required(), Field::text("msg").required()]));
const ERROR: Shape = Shape::open(&[
    Field::integer("code", 400, 599).required(),
    Field::text("title").required(),
    Field::text("message").required(),
    Field::text("policy"),
    Field::list("violations", &VIOLATION),
    Field::text("decision_id"),
]);
const SCIM_ERROR: Shape = Shape::open(&[
    Field::text("status").required(),
    Field::text("detail").required(),
    Field::text("scimType"),
    Field::list("violations", &VIOLATION),
]);

pub fn openapi() -> Value {
    let mut paths = Paths::new();
    for route in ROUTES.iter() {
        let method = match route.method {
            Method::POST => HttpMethod::Post,
            Method::PUT => HttpMethod::Put,
            Method::PATCH => HttpMethod::Patch,
            Method::DELETE => HttpMethod::Delete,
            Method::HEAD => HttpMethod::Head,
            _ => HttpMethod::Get,
        };
        paths.add_path_operation(route.path.replace("{*", "{"), vec![method], operation(route));
    }
    let components = ComponentsBuilder::new()
        .security_scheme("token", SecurityScheme::ApiKey(ApiKey::Header(ApiKeyValue::new("X-Auth-Token"))))
        .security_scheme("bearer", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)))
        .schema(
            "Error",
            wrapped(Document { key: "error", shape: ERROR, is_list: false }, Direction::Request),
        );
    let info = Info::new("Ashlar: OpenStack Identity", env!("CARGO_PKG_VERSION"));
    let document = OpenApiBuilder::new().info(info).paths(paths).components(Some(components.build())).build();
    serde_json::to_value(document).unwrap_or_default()
}

fn operation(route: &Route) -> Operation {
    let mut operation = OperationBuilder::new();
    if let Some(main) = route.operations.first() {
        let names: Vec<_> =
            route.operations.iter().map(|operation| format!("identity:{}", operation.name)).collect();
        operation = operation
            .summary(Some(main.name.replace('_', " ")))
            .tag(main.label.split('.').next().unwrap_or_default())
            .extensions(Some(ExtensionsBuilder::new().add("x-policy", names).build()));
    }
    if route.access == Access::Token {
        operation = operation.security(SecurityRequirement::new("token", [""; 0]));
    }
    let is_scim = route.path.starts_with(scim::PATH_PREFIX);
    if is_scim {
        operation = operation.security(SecurityRequirement::new("bearer", [""; 0]));
    }
    let in_path = route.params().map(|name| (Field::text(name), ParameterIn::Path, Required::True));
    let in_query = route.query.iter().map(|field| (*field, ParameterIn::Query, Required::False));
    let in_headers = route.headers.iter().map(|field| {
        (*field, ParameterIn::Header, if field.required { Required::True } else { Required::False })
    });
    for (field, place, required) in in_path.chain(in_query).chain(in_headers) {
        let parameter = ParameterBuilder::new().name(field.name).parameter_in(place).required(required);
        operation = operation.parameter(parameter.schema(Some(field.schema(Direction::Request))).build());
    }
    let content = |schema: RefOr<Schema>| Content::new(Some(schema));
    let raw = route.takes_raw.map(|(media_type, body)| (media_type, body.schema(Direction::Request)));
    if let Some((media_type, schema)) =
        route.takes.map(|takes| (JSON, wrapped(takes, Direction::Request))).or(raw)
    {
        let body = RequestBodyBuilder::new().content(media_type, content(schema.into()));
        operation = operation.request_body(Some(body.required(Some(Required::True)).build()));
    }
    let mut success = ResponseBuilder::new().description(route.status.canonical_reason().unwrap_or_default());
    if let Some(gives) = route.gives {
        success = success.content(
            if is_scim { scim::MEDIA_TYPE } else { JSON },
            content(wrapped(gives, Direction::Response).into()),
        );
    }
    let failure = ResponseBuilder::new().description("A refusal or failure");
    let usual = Ref::from_schema_name("Error");
    let failure = match route.other_refusal {
        _ if is_scim => failure
            .content(scim::MEDIA_TYPE, content(Schema::from(SCIM_ERROR.schema(Direction::Request)).into())),
        Some(other) => {
            let either = AnyOfBuilder::new().item(usual).item(other.schema(Direction::Request));
            failure.content(JSON, content(Schema::from(either).into()))
        }
        None => failure.content(JSON, content(usual.into())),
    };
    operation.response(route.status.as_str(), success.build()).response("default", failure.build()).build()
}

/// An empty key means that the body is the object itself.
fn wrapped(Document { key, shape, is_list }: Document, direction: Direction) -> Schema {
    let object: Schema = shape.schema(direction).into();
    let inner = if is_list { ArrayBuilder::new().items(RefOr::T(object)).into() } else { object };
    if key.is_empty() { inner } else { ObjectBuilder::new().property(key, inner).required(key).into() }
}
