//! Every command, struct, enum, handle and extension of Vulkan, as data to interpret.
//!
//! Only [`CommandId`] is stable from one registry to the next; the other ids never leave the process.

mod commands;
mod enums;
mod providers;
mod structs;

pub use commands::*;
pub use enums::*;
pub use providers::*;
pub use structs::*;

/// Declares an index into a generated table, which dereferences to its entry.
macro_rules! table_id {
    ($(#[$doc:meta])* $id:ident, $info:ty, $table:path) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub(crate) u16);

        impl $id {
            #[inline]
            pub fn info(self) -> &'static $info {
                &$table[self.index()]
            }

            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }

            #[inline]
            pub const fn from_index(index: usize) -> Option<Self> {
                if index < $table.len() { Some(Self(index as u16)) } else { None }
            }

            pub fn all() -> impl ExactSizeIterator<Item = Self> + Clone {
                (0..$table.len() as u16).map(Self)
            }

            pub fn named(name: &str) -> Option<Self> {
                static BY_NAME: std::sync::OnceLock<rustc_hash::FxHashMap<&str, $id>> = std::sync::OnceLock::new();
                BY_NAME.get_or_init(|| Self::all().map(|id| (id.info().name, id)).collect()).get(name).copied()
            }
        }

        impl std::ops::Deref for $id {
            type Target = $info;

            #[inline]
            fn deref(&self) -> &$info {
                self.info()
            }
        }

        impl std::fmt::Display for $id {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name)
            }
        }

        impl std::fmt::Debug for $id {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name)
            }
        }
    };
}
use table_id;

/// The short names in which the generated tables are written.
pub(crate) mod table {
    pub use super::{CommandInfo, EnumInfo, HandleInfo, Link, Provider, ProviderInfo, StructId, StructInfo};
    pub(crate) use super::{EnumId as E, HandleId as H, Provider as P, StructId as S};
    pub use super::{Len::*, ProviderKind::*, Scope::*, Shape::*, Type::*};
    pub(crate) use super::{command, enumeration, field, handle, provider, structure, value};
    pub use super::{command_traits::*, field_traits::*, struct_traits::*};
}
