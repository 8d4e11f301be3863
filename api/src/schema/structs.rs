use super::{EnumId, HandleId, Provider, table_id};
use crate::generated::structs::{BY_STRUCTURE_TYPE, STRUCTS};

table_id!(
    /// A struct, a union, or the parameter list of a command.
    StructId,
    StructInfo,
    STRUCTS
);

pub struct StructInfo {
    /// For a parameter list, the name of the command that is no alias.
    pub name: &'static str,
    /// In bytes, on a 64-bit target. A parameter list has one 8-byte slot for each parameter.
    pub size: u16,
    pub s_type: Option<i32>,
    traits: u8,
    /// The structs in whose `pNext` chain this one may stand.
    pub extends: &'static [StructId],
    pub providers: &'static [Provider],
    pub fields: &'static [Field],
}

pub mod struct_traits {
    pub const UNION: u8 = 1;
    pub const PARAMETERS: u8 = 2;
    pub const RETURNED_ONLY: u8 = 4;
    /// May stand in one chain several times.
    pub const MAY_REPEAT: u8 = 8;
}

/// A member or a parameter.
pub struct Field {
    pub name: &'static str,
    pub ty: Type,
    pub shape: Shape,
    pub offset: u16,
    traits: u16,
    pub link: Link,
}

pub mod field_traits {
    /// May be NULL or zero.
    pub const OPTIONAL: u16 = 1;
    /// What it points to may be null or zero.
    pub const OPTIONAL_ELEMENTS: u16 = 1 << 1;
    /// `noautovalidity`: whether it is read at all may depend on other values.
    pub const CONDITIONAL: u16 = 1 << 2;
    /// A pointer through which the callee may write. On a parameter, an output.
    pub const MUTABLE: u16 = 1 << 3;
    pub const EXTERN_SYNC: u16 = 1 << 4;
    pub const MAYBE_EXTERN_SYNC: u16 = 1 << 5;
    /// Has an id that ends in `-parameter`.
    pub const PARAMETER_RULE: u16 = 1 << 6;
    /// Has an id that ends in `-parent`.
    pub const PARENT_RULE: u16 = 1 << 7;
    /// Has an id that ends in `-arraylength`, or is an array whose nested count has one.
    pub const LENGTH_RULE: u16 = 1 << 8;
    /// Has an id that ends in `-zerobitmask`.
    pub const ZERO_RULE: u16 = 1 << 9;
}

/// What a field holds, or what its array or pointer holds.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Type {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    /// Also `size_t`, sizes and device addresses.
    U64,
    I64,
    F32,
    F64,
    Bool32,
    /// Part of a string. Kept as bytes, without the terminator.
    Char,
    /// Part of untyped data or of shader code. Kept as bytes.
    Byte,
    /// A window system's 32-bit name for something.
    Opaque32,
    /// A function pointer, a window system's type, or a pointer that is never followed.
    Opaque64,
    /// A handle whose type stands in another field: see [`Link::ObjectType`].
    AnyHandle,
    /// One of the video codecs' own structs, whose content is always omitted.
    Codec,
    Enum(EnumId),
    Flags(EnumId),
    /// Exactly one bit of a flags type.
    FlagBit(EnumId),
    Handle(HandleId),
    Struct(StructId),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shape {
    Value,
    /// A bit field of the 32-bit word at the offset: shift, width.
    Bits(u8, u8),
    /// An array held in place, flattened. As a parameter, C passes it as a pointer.
    Fixed(u16),
    /// `pNext`.
    Chain,
    /// A pointer to one element.
    Pointer,
    /// A pointer to a terminated string.
    Text,
    Array(Len),
    /// An array of [`Shape::Text`].
    Texts(Len),
    /// An array of [`Shape::Pointer`].
    Pointers(Len),
    /// An array of arrays; the i-th is as long as `pInfos[i].geometryCount`.
    Arrays(Len),
}

/// How many elements an array has. The numbers are indices of sibling fields.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Len {
    /// The value of this field or, when it is a pointer, what it points to.
    Count(u8),
    /// A member of the struct that a parameter points to: parameter, member.
    Nested(u8, u8),
    Constant(u16),
    /// One 32-bit word for every 32 samples that this field counts.
    SampleMask(u8),
    /// As far as the descriptor update template reaches.
    Template,
    /// An untyped output whose size the call does not give.
    Unstated,
}

/// How a field depends on another. The numbers are indices of sibling fields.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Link {
    Independent,
    /// A union, and the field that says which member it holds.
    Selector(u8),
    /// A union's member, and the selector's values that choose it.
    SelectedBy(&'static [i32]),
    /// An array, and the field with the distance between its elements.
    Stride(u8),
    /// A fixed array, and the field that says how much of it is used.
    Used(u8),
    /// A [`Type::AnyHandle`], and the field with its type.
    ObjectType(u8),
    /// Flags that are ignored when this struct is in the chain.
    ReplacedBy(StructId),
}

impl StructId {
    #[inline]
    pub fn with_structure_type(s_type: i32) -> Option<StructId> {
        BY_STRUCTURE_TYPE.binary_search_by_key(&s_type, |entry| entry.0).ok().map(|index| BY_STRUCTURE_TYPE[index].1)
    }
}

impl StructInfo {
    /// Tests for one of [`struct_traits`].
    #[inline]
    pub fn is(&self, traits: u8) -> bool {
        self.traits & traits != 0
    }

    /// How many words a value takes: see [`crate::node`].
    #[inline]
    pub fn words(&self) -> usize {
        if self.is(struct_traits::UNION) { 2 } else { self.fields.len() }
    }

    /// Whether it starts with `sType` and `pNext`.
    #[inline]
    pub fn has_chain(&self) -> bool {
        self.fields.get(1).is_some_and(|field| field.shape == Shape::Chain)
    }

    pub fn field_index(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }
}

impl Field {
    /// Tests for any of [`field_traits`].
    #[inline]
    pub fn is(&self, traits: u16) -> bool {
        self.traits & traits != 0
    }

    /// Whether the field's word is its value, and not a [`crate::node::Pointer`].
    #[inline]
    pub fn is_scalar(&self) -> bool {
        matches!(self.shape, Shape::Value | Shape::Bits(..)) && !matches!(self.ty, Type::Struct(_))
    }

    pub fn length(&self) -> Option<Len> {
        match self.shape {
            Shape::Array(len) | Shape::Texts(len) | Shape::Pointers(len) | Shape::Arrays(len) => Some(len),
            _ => None,
        }
    }

    pub(crate) const fn with(mut self, link: Link) -> Field {
        self.link = link;
        self
    }
}

impl Type {
    /// The size of one element in C, in bytes.
    #[inline]
    pub fn size(self) -> usize {
        match self {
            Type::Codec => 0,
            Type::U8 | Type::I8 | Type::Char | Type::Byte => 1,
            Type::U16 | Type::I16 => 2,
            Type::U32 | Type::I32 | Type::F32 | Type::Bool32 | Type::Opaque32 | Type::Enum(_) => 4,
            Type::U64 | Type::I64 | Type::F64 | Type::Opaque64 | Type::AnyHandle | Type::Handle(_) => 8,
            Type::Flags(id) | Type::FlagBit(id) => id.size.into(),
            Type::Struct(id) => id.size.into(),
        }
    }

    /// How many words one element of an array takes: see [`crate::node`].
    #[inline]
    pub fn words(self) -> usize {
        if let Type::Struct(id) = self { id.words() } else { 1 }
    }

    /// Whether an array of this is kept as bytes.
    #[inline]
    pub fn is_bytes(self) -> bool {
        matches!(self, Type::Char | Type::Byte)
    }
}

pub(crate) const fn field(name: &'static str, ty: Type, shape: Shape, offset: u16, traits: u16) -> Field {
    Field { name, ty, shape, offset, traits, link: Link::Independent }
}

pub(crate) const fn structure(
    name: &'static str,
    size: u16,
    s_type: Option<i32>,
    traits: u8,
    extends: &'static [StructId],
    providers: &'static [Provider],
    fields: &'static [Field],
) -> StructInfo {
    StructInfo { name, size, s_type, traits, extends, providers, fields }
}
