//! One sea-orm entity a table. JSON columns are text here, as they are in the database.

macro_rules! table {
    ($module:ident $name:literal { $($fields:tt)* }) => {
        pub mod $module {
            use sea_orm::entity::prelude::*;

            #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
            #[sea_orm(table_name = $name)]
            pub struct Model {
                $($fields)*
            }

            #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
            pub enum Relation {}

            impl ActiveModelBehavior for ActiveModel {}
        }
    };
}

mod assignments;
mod catalog;
mod delegation;
mod federation;
mod identity;
mod own;

pub use assignments::*;
pub use catalog::*;
pub use delegation::*;
pub use federation::*;
pub use identity::*;
pub use own::*;
