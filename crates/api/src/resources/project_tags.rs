//! A project's tags. The policy sees their operations as shows and updates of the project.

use ashlar_model::Project;

use crate::body::Given;
use crate::crud::{self, link};
use crate::gate::Permit;
use crate::prelude::*;
use crate::shape::{Form, Pattern};

const ALL: &str = "/v3/projects/{project_id}/tags";
const ONE: &str = "/v3/projects/{project_id}/tags/{value}";
const MOST_IN_A_FILTER: usize = 200;

const TAG: Field = Field::matching(
    "",
    Pattern { regex: "^[^,/]*$", demand: "have no comma or slash", test: |text| !text.contains([',', '/']) },
)
.range(1, 255);
pub(super) const TAGS: Field = Field::new("tags", Form::List { member: &TAG, unique: true }).range(0, 80);
const BODY: Shape = Shape::closed(&[TAGS.required()]);
pub(super) const FILTERS: &[Field] =
    &[Field::text("tags"), Field::text("tags-any"), Field::text("not-tags"), Field::text("not-tags-any")];

pub(super) fn routes() -> Vec<Route> {
    let show = |name| (Kind::Show, name, "project");
    let update = |name| (Kind::Update, name, "project");
    vec![
        Route::new(Method::GET, ALL, show("list_project_tags"), list).gives("", BODY),
        Route::new(Method::PUT, ALL, update("update_project_tags"), replace).takes("", BODY).gives("", BODY),
        Route::new(Method::DELETE, ALL, update("delete_project_tags"), clear).status(StatusCode::NO_CONTENT),
        // Keystone gives both paths this relation, and its document keeps the later one.
        Route::new(Method::GET, ONE, show("get_project_tag"), check)
            .status(StatusCode::NO_CONTENT)
            .relation("project_tags"),
        Route::new(Method::PUT, ONE, update("create_project_tag"), add).status(StatusCode::CREATED),
        Route::new(Method::DELETE, ONE, update("delete_project_tag"), remove).status(StatusCode::NO_CONTENT),
    ]
}

/// The tag filters in the query of a list of projects.
pub(super) fn filters(call: &Call) -> Result<Vec<Filter>> {
    let given = FILTERS.iter().filter_map(|field| Some((field.name, call.query(field.name)?)));
    let filter = |(name, tags): (&str, &str)| {
        let each: Vec<_> = tags.split(',').map(|tag| Filter::equals("tags", tag)).collect();
        if each.len() > MOST_IN_A_FILTER {
            return Err(Error::invalid_field(
                name,
                format_args!("it must have at most {MOST_IN_A_FILTER} tags"),
            ));
        }
        let tagged = if name.ends_with("-any") { Filter::Any(each) } else { Filter::All(each) };
        Ok(if name.starts_with("not-") { Filter::Not(tagged.into()) } else { tagged })
    };
    given.map(filter).collect()
}

async fn read(call: &Call) -> Result<(Permit<'_>, Vec<String>)> {
    let project = call.stored::<Project>("project_id").await?;
    let permit = call.ask(Ask::about(&project)?).await?;
    permit.require("tags")?;
    Ok((permit, project.tags.clone()))
}

/// Stores the tags as `edit` leaves them. Only a caller whom the policy admits learns of its error.
async fn write(
    call: &Call,
    edit: impl FnOnce(&mut Vec<String>) -> Result<()>,
) -> Result<(Permit<'_>, Vec<String>)> {
    let stored = call.stored::<Project>("project_id").await?;
    let mut new = Project::clone(&stored);
    let edited = edit(&mut new.tags);
    let permit = call.ask(Ask::change(&*stored, &new)?).await?;
    permit.require("tags")?;
    edited?;
    TAGS.check(&mut json!(new.tags), "tags")?;
    crud::replace(&permit, &*stored, &new).await?;
    Ok((permit, new.tags))
}

fn described(call: &Call, (permit, tags): (Permit, Vec<String>)) -> Reply {
    permit.document(json!({"tags": tags, "links": {"self": call.list_links(None)["self"]}}))
}

fn place_of_tag(call: &Call, tags: &[String]) -> Result<usize> {
    let wanted = call.param("value");
    tags.iter().position(|tag| tag == wanted).ok_or_else(|| Error::not_found("project tag", wanted))
}

async fn list(call: &Call) -> Result<Reply> {
    Ok(described(call, read(call).await?))
}

async fn check(call: &Call) -> Result<Reply> {
    let (permit, tags) = read(call).await?;
    place_of_tag(call, &tags).map(|_| permit.empty())
}

async fn replace(call: &Call) -> Result<Reply> {
    let given = Given::check(Some(&call.request.json), "", &BODY)?;
    let wanted = given.fields.get("tags").and_then(Value::as_array).into_iter().flatten();
    let wanted: Vec<_> = wanted.filter_map(Value::as_str).map(|tag| tag.trim().to_owned()).collect();
    let edit = |tags: &mut Vec<String>| {
        *tags = wanted;
        Ok(())
    };
    Ok(described(call, write(call, edit).await?))
}

async fn clear(call: &Call) -> Result<Reply> {
    let edit = |tags: &mut Vec<String>| {
        tags.clear();
        Ok(())
    };
    Ok(write(call, edit).await?.0.empty())
}

async fn add(call: &Call) -> Result<Reply> {
    let tag = call.param("value").trim();
    let edit = |tags: &mut Vec<String>| {
        tags.push(tag.to_owned());
        Ok(())
    };
    let (permit, _) = write(call, edit).await?;
    let project = link(&call.base_url(), "/v3/projects", call.param("project_id"));
    permit.empty().header("location", &link(&project, "/tags", tag))
}

async fn remove(call: &Call) -> Result<Reply> {
    let edit = |tags: &mut Vec<String>| place_of_tag(call, tags).map(|place| drop(tags.remove(place)));
    Ok(write(call, edit).await?.0.empty())
}
