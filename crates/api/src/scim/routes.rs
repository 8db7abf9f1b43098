//! SCIM's lines of the operation table. The shapes only document them: the schema checks a body.

use super::{discovery, resources, search};
use crate::prelude::*;
use crate::shape::Form;

const PROJECTION: &[Field] = &[Field::text("attributes"), Field::text("excludedAttributes")];
const SEARCH: &[Field] = &[
    Field::text("filter"),
    Field::text("sortBy"),
    Field::one_of("sortOrder", &["ascending", "descending"]),
    Field::integer("startIndex", 1, i32::MAX as i64),
    Field::integer("count", 0, i32::MAX as i64),
];

const ANY: Shape = Shape::open(&[]);
const LIST: Shape = Shape::open(&[
    Field::integer("totalResults", 0, i32::MAX as i64).required(),
    Field::list("Resources", &Field::object("", ANY)),
]);
const USER: Shape = Shape::open(&[
    Field::name("userName", 255).required(),
    Field::text("externalId"),
    Field::text("displayName"),
    Field::new("active", Form::LooseFlag),
    Field::text("password").secret(),
]);
const GROUP: Shape = Shape::open(&[
    Field::name("displayName", 64).required(),
    Field::text("externalId"),
    Field::list("members", &Field::object("", Shape::open(&[Field::text("value").required()]))),
]);
const OPERATION: Shape = Shape::open(&[
    Field::one_of("op", &["add", "replace", "remove"]).required(),
    Field::text("path"),
    Field::new("value", Form::Any),
]);
const PATCH: Shape = Shape::open(&[Field::list("Operations", &Field::object("", OPERATION)).required()]);

/// The table is built once and lives as long as the process.
fn under_domain(path: &str) -> &'static str {
    format!("/scim/v2/{{domain_id}}{path}").leak()
}

fn searches(container: &str, operation: (Kind, &'static str, &str)) -> [Route; 2] {
    let (list, request) = (under_domain(container), under_domain(&format!("{container}/.search")));
    [
        Route::new(Method::GET, list, operation, search::search).query(SEARCH).query(PROJECTION),
        Route::new(Method::POST, request, operation, search::search).takes("", Shape::open(SEARCH)),
    ]
    .map(|route| route.gives("", LIST))
}

/// A write also asks whether the caller may read the result.
fn container(name: &str, resource: &str, shape: Shape, members: &[&str]) -> Vec<Route> {
    let [list, show, create, update, delete] =
        ["list", "show", "create", "update", "delete"].map(|verb| &*format!("{resource}_{verb}").leak());
    let answering = |route: Route| route.query(PROJECTION).gives("", shape);
    let write = |route: Route| route.also((Kind::Show, show, resource));
    let mut routes = Vec::from(searches(name, (Kind::List, list, resource)));
    let creation =
        Route::new(Method::POST, under_domain(name), (Kind::Create, create, resource), resources::create);
    routes.push(answering(write(creation.takes("", shape))));
    for path in members.iter().map(|path| under_domain(path)) {
        let change = |method| {
            answering(write(Route::new(method, path, (Kind::Update, update, resource), resources::update)))
        };
        routes.extend([
            answering(Route::new(Method::GET, path, (Kind::Show, show, resource), resources::show)),
            change(Method::PUT).takes("", shape),
            change(Method::PATCH).takes("", PATCH),
            write(Route::new(Method::DELETE, path, (Kind::Delete, delete, resource), resources::delete)),
        ]);
    }
    routes
}

pub(crate) fn routes() -> Vec<Route> {
    let discover = (Kind::Show, "scim_discover", "scim_service");
    let mut routes = vec![Route::new(
        Method::GET,
        under_domain("/ServiceProviderConfig"),
        discover,
        discovery::configuration,
    )];
    for end in ["", "/{id}"] {
        routes.extend([
            Route::new(
                Method::GET,
                under_domain(&format!("/ResourceTypes{end}")),
                discover,
                discovery::resource_types,
            ),
            Route::new(Method::GET, under_domain(&format!("/Schemas{end}")), discover, discovery::schemas),
        ]);
    }
    let everything = searches("", (Kind::List, "scim_user_list", "scim_user"));
    routes.extend(everything.map(|route| route.also((Kind::List, "scim_group_list", "scim_group"))));
    routes.extend(container("/Users", "scim_user", USER, &["/Users/{user_id}", "/Me"]));
    routes.extend(container("/Groups", "scim_group", GROUP, &["/Groups/{group_id}"]));
    routes.into_iter().map(Route::raw_body).collect()
}
