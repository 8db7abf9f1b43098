//! One line of the operation table.

use std::pin::Pin;

use ashlar_model::Result;
use ashlar_policy::{Kind, Operation};
use axum::http::{Method, StatusCode};

use crate::call::Call;
use crate::gate::Reply;
use crate::shape::{Field, Shape};

/// What a login gets when the user's rules ask for more methods.
const RECEIPT: Shape = Shape::open(&[Field::object("receipt", Shape::open(&[])).required()]);

type Handler =
    Box<dyn for<'c> Fn(&'c Call) -> Pin<Box<dyn Future<Output = Result<Reply>> + Send + 'c>> + Send + Sync>;

/// Any `async fn(&Call) -> Result<Reply>`.
pub(crate) trait Handles<'c>: Fn(&'c Call) -> Self::Work {
    type Work: Future<Output = Result<Reply>> + Send + 'c;
}

impl<'c, F: Fn(&'c Call) -> W, W: Future<Output = Result<Reply>> + Send + 'c> Handles<'c> for F {
    type Work = W;
}

/// Who may call a route.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// A valid token, and then the policy.
    Token,
    /// Anybody may try. The handler proves who they are and then asks the policy.
    Login,
    /// Anybody, with no decision.
    Public,
}

/// A request's or response's body, for the OpenAPI document.
#[derive(Clone, Copy)]
pub(crate) struct Document {
    pub key: &'static str,
    pub shape: Shape,
    pub is_list: bool,
}

/// The route's entry in the JSON-Home document.
#[derive(Clone, Copy, Default)]
pub(crate) struct Relation {
    /// `regions`, or with an extension `OS-TRUST:trusts`.
    pub name: &'static str,
    /// The path's parameters that belong to that extension.
    pub extension_params: &'static [&'static str],
    pub experimental: bool,
}

pub(crate) struct Route {
    pub method: Method,
    pub path: &'static str,
    /// As in `PATCH /v3/projects/{project_id}`.
    pub id: String,
    pub access: Access,
    /// The first is the one asked about, unless the handler names another of them.
    pub operations: Vec<Operation>,
    /// See [`Self::name`].
    public_name: Option<&'static str>,
    pub handler: Handler,
    pub status: StatusCode,
    pub query: Vec<Field>,
    pub headers: &'static [Field],
    pub takes: Option<Document>,
    /// The media type and form of a raw body.
    pub takes_raw: Option<(&'static str, Field)>,
    /// A body that a refusal may have in place of the usual error.
    pub other_refusal: Option<Shape>,
    pub gives: Option<Document>,
    /// The handler reads the body's bytes itself, because they are not a JSON object.
    pub raw_body: bool,
    pub relation: Option<Relation>,
}

impl Route {
    /// A GET route also serves HEAD. `resource` begins the operation's label, as in `project.write`.
    pub fn new(
        method: Method,
        path: &'static str,
        (kind, name, resource): (Kind, &'static str, &str),
        handler: impl for<'c> Handles<'c> + Send + Sync + 'static,
    ) -> Self {
        let status = match kind {
            Kind::Create => StatusCode::CREATED,
            Kind::Delete => StatusCode::NO_CONTENT,
            _ => StatusCode::OK,
        };
        let operations = vec![operation((kind, name, resource))];
        Self { access: Access::Token, operations, status, ..Self::public(method, path, handler) }
    }

    pub fn public(
        method: Method,
        path: &'static str,
        handler: impl for<'c> Handles<'c> + Send + Sync + 'static,
    ) -> Self {
        Self {
            id: format!("{method} {path}"),
            method,
            path,
            access: Access::Public,
            operations: Vec::new(),
            public_name: None,
            handler: boxed(handler),
            status: StatusCode::OK,
            query: Vec::new(),
            headers: &[],
            takes: None,
            takes_raw: None,
            other_refusal: None,
            gives: None,
            raw_body: false,
            relation: None,
        }
    }

    /// A route that issues a token to whoever proves an identity.
    pub fn login(
        method: Method,
        path: &'static str,
        handler: impl for<'c> Handles<'c> + Send + Sync + 'static,
    ) -> Self {
        Self {
            access: Access::Login,
            other_refusal: Some(RECEIPT),
            ..Self::new(method, path, (Kind::Create, "token_issue", "token"), handler)
        }
    }

    pub fn handler(self, handler: impl for<'c> Handles<'c> + Send + Sync + 'static) -> Self {
        Self { handler: boxed(handler), ..self }
    }

    /// For a public route that has effects.
    pub fn named(self, name: &'static str) -> Self {
        Self { public_name: Some(name), ..self }
    }

    /// What `input.via` calls it.
    pub fn name(&self) -> &str {
        self.operations.first().map(|operation| operation.name).or(self.public_name).unwrap_or(&self.id)
    }

    /// Adds an operation of the same kind that the handler may ask about instead.
    pub fn or(mut self, name: &'static str) -> Self {
        self.operations.extend(self.operations.first().map(|main| Operation { name, ..*main }));
        self
    }

    /// Adds an operation that the handler may ask about as well.
    pub fn also(mut self, other: (Kind, &'static str, &str)) -> Self {
        self.operations.push(operation(other));
        self
    }

    /// The status of success, if it is not the usual one for the operation's kind.
    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn query(mut self, parameters: &[Field]) -> Self {
        self.query.extend(parameters);
        self
    }

    /// The request's body is `{key: {…}}`.
    pub fn takes(self, key: &'static str, shape: Shape) -> Self {
        Self { takes: Some(Document { key, shape, is_list: false }), ..self }
    }

    /// The request's body is `{key: [{…}]}`.
    pub fn takes_list(self, key: &'static str, shape: Shape) -> Self {
        Self { takes: Some(Document { key, shape, is_list: true }), ..self }
    }

    /// The response's body is `{key: {…}}`.
    pub fn gives(self, key: &'static str, shape: Shape) -> Self {
        Self { gives: Some(Document { key, shape, is_list: false }), ..self }
    }

    /// The response's body is `{key: [{…}]}`.
    pub fn gives_list(self, key: &'static str, shape: Shape) -> Self {
        Self { gives: Some(Document { key, shape, is_list: true }), ..self }
    }

    pub fn headers(self, headers: &'static [Field]) -> Self {
        Self { headers, ..self }
    }

    pub fn takes_raw(self, media_type: &'static str, body: Field) -> Self {
        Self { takes_raw: Some((media_type, body)), ..self.raw_body() }
    }

    pub fn may_refuse_with(self, body: Shape) -> Self {
        Self { other_refusal: Some(body), ..self }
    }

    pub fn raw_body(self) -> Self {
        Self { raw_body: true, ..self }
    }

    /// One route of each path names the path's JSON-Home relation.
    pub fn relation(self, name: &'static str) -> Self {
        self.related(Relation { name, ..Relation::default() })
    }

    pub fn related(self, relation: Relation) -> Self {
        Self { relation: Some(relation), ..self }
    }

    /// Logins, and public writes such as a password change, where a stranger can try a guess.
    pub fn checks_a_secret(&self) -> bool {
        self.access == Access::Login || (self.access == Access::Public && self.method != Method::GET)
    }

    pub fn params(&self) -> impl Iterator<Item = &'static str> + use<> {
        let names = self.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
        names.map(|name| name.trim_start_matches('*'))
    }
}

fn operation((kind, name, resource): (Kind, &'static str, &str)) -> Operation {
    let read_only = matches!(kind, Kind::List | Kind::Show);
    // The table is built once and lives as long as the process.
    let label = format!("{resource}.{}", if read_only { "read" } else { "write" }).leak();
    Operation { name, kind, label, read_only }
}

fn boxed(handler: impl for<'c> Handles<'c> + Send + Sync + 'static) -> Handler {
    Box::new(move |call| Box::pin(handler(call)))
}
