//! A shape as an OpenAPI schema.

use utoipa::openapi::schema::{
    AdditionalProperties, AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type,
};
use utoipa::openapi::{RefOr, Schema};

use super::{Field, Form, Shape};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Request,
    /// Rows that Keystone stored earlier need not meet today's rules, so only the types hold.
    Response,
}

impl Shape {
    pub fn schema(&self, direction: Direction) -> ObjectBuilder {
        let is_request = direction == Direction::Request;
        let mut object = ObjectBuilder::new().min_properties((is_request && self.partial).then_some(1));
        for field in self.fields.iter().filter(|field| is_request || !field.secret) {
            object = object.property(field.name, field.schema(direction));
            if is_request && field.required && !self.partial {
                object = object.required(field.name);
            }
        }
        object.additional_properties(
            (is_request && !self.open).then_some(AdditionalProperties::FreeForm(false)),
        )
    }
}

impl Field {
    pub fn schema(&self, direction: Direction) -> Schema {
        let is_request = direction == Direction::Request;
        let nullable = self.nullable || !is_request;
        let types = |types: &[Type]| match types {
            [only] if !nullable => SchemaType::Type(only.clone()),
            _ => types.iter().cloned().chain(nullable.then_some(Type::Null)).collect(),
        };
        let of = |kinds: &[Type]| ObjectBuilder::new().schema_type(types(kinds));
        let bound = |bound: i64| {
            usize::try_from(bound).ok().filter(|_| is_request && bound != 0 && bound != i64::MAX)
        };
        let (min, max) = (bound(self.range.0), bound(self.range.1));
        match self.form {
            Form::Any => ObjectBuilder::new().schema_type(SchemaType::AnyValue).into(),
            Form::Flag => of(&[Type::Boolean]).into(),
            Form::LooseFlag => of(&[Type::Boolean, Type::String]).into(),
            Form::Integer => {
                let (min, max) = (is_request.then_some(self.range.0), is_request.then_some(self.range.1));
                of(&[Type::Integer]).minimum(min).maximum(max).into()
            }
            Form::Text(pattern) => {
                let pattern = pattern.filter(|_| is_request).map(|pattern| pattern.regex);
                of(&[Type::String]).min_length(min).max_length(max).pattern(pattern).into()
            }
            Form::OneOf(choices) => {
                of(&[Type::String]).enum_values((!nullable).then_some(choices.iter().copied())).into()
            }
            Form::List { member, unique } => {
                let array = ArrayBuilder::new()
                    .schema_type(types(&[Type::Array]))
                    .items(RefOr::T(member.schema(direction)));
                array.min_items(min).max_items(max).unique_items(unique).into()
            }
            Form::Object(shape) => shape.schema(direction).schema_type(types(&[Type::Object])).into(),
            Form::Either(forms) => {
                forms.iter().fold(AnyOfBuilder::new(), |any, form| any.item(form.schema(direction))).into()
            }
        }
    }
}
