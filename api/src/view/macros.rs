//! What the generated declarations expand to.

macro_rules! word_type {
    ($name:ident($repr:ty)) => {
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $repr);

        impl<'a> $crate::view::Element<'a> for $name {
            #[inline]
            fn read(node: $crate::node::Node<'a>) -> Self {
                Self(node.word(0) as $repr)
            }
        }

        impl std::fmt::Debug for $name {
            #[inline]
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    };
}

macro_rules! handle {
    ($name:ident = $id:literal) => {
        word_type!($name(u64));

        impl $name {
            #[inline]
            pub const fn is_null(self) -> bool {
                self.0 == 0
            }
        }

        impl $crate::view::Handle for $name {
            const TYPE: $crate::schema::HandleId = $crate::schema::HandleId($id);

            #[inline]
            fn raw(self) -> u64 {
                self.0
            }
        }

        impl std::fmt::Display for $name {
            #[inline]
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{:#x}", self.0)
            }
        }
    };
}

macro_rules! named_values {
    ($name:ident($repr:ty as $unsigned:ty) = $id:literal; $($value:ident = $number:literal,)*) => {
        word_type!($name($repr));

        impl $name {
            pub const SCHEMA: $crate::schema::EnumId = $crate::schema::EnumId($id);
            $(pub const $value: Self = Self($number);)*
        }

        impl std::fmt::Display for $name {
            #[inline]
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                Self::SCHEMA.info().display(u64::from(self.0 as $unsigned)).fmt(f)
            }
        }
    };
}

macro_rules! enumeration {
    ($name:ident = $id:literal; $($values:tt)*) => {
        named_values!($name(i32 as u32) = $id; $($values)*);

        impl $name {
            /// Whether the registry has this value.
            #[inline]
            pub fn is_defined(self) -> bool {
                Self::SCHEMA.find(u64::from(self.0 as u32)).is_some()
            }
        }
    };
}

macro_rules! flag_operator {
    ($name:ident, $trait:ident, $method:ident, |$left:ident, $right:ident| $result:expr) => {
        impl std::ops::$trait for $name {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let ($left, $right) = (self.0, other.0);
                Self($result)
            }
        }
    };
}

macro_rules! flags {
    ($name:ident = $id:literal; $($values:tt)*) => {
        named_values!($name(u64 as u64) = $id; $($values)*);
        flag_operator!($name, BitOr, bitor, |left, right| left | right);
        flag_operator!($name, BitAnd, bitand, |left, right| left & right);
        flag_operator!($name, Sub, sub, |left, right| left & !right);

        impl std::ops::BitOrAssign for $name {
            #[inline]
            fn bitor_assign(&mut self, other: Self) {
                self.0 |= other.0;
            }
        }

        impl $name {
            pub const EMPTY: Self = Self(0);

            /// `|` for constants.
            #[inline]
            pub const fn or(self, other: Self) -> Self {
                Self(self.0 | other.0)
            }

            #[inline]
            pub const fn is_empty(self) -> bool {
                self.0 == 0
            }

            #[inline]
            pub const fn contains(self, all: Self) -> bool {
                self.0 & all.0 == all.0
            }

            #[inline]
            pub const fn intersects(self, any: Self) -> bool {
                self.0 & any.0 != 0
            }

            /// Each bit that is set, lowest first.
            #[inline]
            pub fn bits(self) -> impl Iterator<Item = Self> + Clone {
                $crate::view::macros::single_bits(self.0).map(Self)
            }
        }
    };
}

#[inline]
pub fn single_bits(mut rest: u64) -> impl Iterator<Item = u64> + Clone {
    std::iter::from_fn(move || {
        let lowest = rest & rest.wrapping_neg();
        rest ^= lowest;
        (lowest != 0).then_some(lowest)
    })
}

macro_rules! view_type {
    ($name:ident = $id:literal, $words:expr) => {
        #[derive(Clone, Copy)]
        pub struct $name<'a>($crate::node::Node<'a>);

        impl<'a> $crate::view::Element<'a> for $name<'a> {
            const WORDS: usize = $words;

            #[inline]
            fn read(node: $crate::node::Node<'a>) -> Self {
                Self(node)
            }

            #[inline]
            fn read_field(slot: $crate::node::Node<'a>) -> Self {
                Self(slot.target(0).0)
            }
        }

        impl<'a> $crate::view::View<'a> for $name<'a> {
            const ID: $crate::schema::StructId = $crate::schema::StructId($id);

            #[inline]
            fn node(self) -> $crate::node::Node<'a> {
                self.0
            }
        }
    };
}

macro_rules! view {
    ($name:ident = $id:literal; $($slot:literal $field:ident $([$count:literal])?: $ty:ty,)*) => {
        view_type!($name = $id, $crate::generated::structs::STRUCTS[$id].fields.len());

        // The accessors are named by the registry.
        #[allow(clippy::should_implement_trait, clippy::wrong_self_convention)]
        impl<'a> $name<'a> {$(
            #[inline]
            pub fn $field(self) -> $ty {
                <$ty as $crate::view::Element>::read_field(self.0.skip($slot))$(.truncated(self.0.word($count)))?
            }
        )*}
    };
}

/// A union's accessors give `None` unless the trace holds that member.
macro_rules! union_view {
    ($name:ident = $id:literal; $($member:literal $field:ident: $ty:ty,)*) => {
        view_type!($name = $id, 2);

        impl<'a> $name<'a> {$(
            #[inline]
            pub fn $field(self) -> Option<$ty> {
                (self.0.word(0) == $member).then(|| <$ty as $crate::view::Element>::read_field(self.0.skip(1)))
            }
        )*}
    };
}

pub(crate) use {enumeration, flag_operator, flags, handle, named_values, union_view, view, view_type, word_type};
