//! Types, decoded from their declarations when asked for.

use std::fmt;

use spirv::{Dim, ImageFormat, Op, StorageClass};

use crate::{Enumerant, Id, Module};

/// Arrays nested deeper than this are not looked into.
const MOST_DIMENSIONS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ScalarKind {
    Bool,
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scalar {
    pub kind: ScalarKind,
    /// In bits. A Boolean counts as 32, as it does in specialization data and shared memory.
    pub width: u32,
}

impl Scalar {
    pub fn is_integer(self) -> bool {
        matches!(self.kind, ScalarKind::Signed | ScalarKind::Unsigned)
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ScalarKind::Bool => f.write_str("bool"),
            ScalarKind::Signed => write!(f, "int{}", self.width),
            ScalarKind::Unsigned => write!(f, "uint{}", self.width),
            ScalarKind::Float => write!(f, "float{}", self.width),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageType {
    /// `None` for void.
    pub sampled_type: Option<Scalar>,
    pub dim: Enumerant<Dim>,
    /// 0 for no depth image, 1 for a depth image, 2 for either.
    pub depth: u32,
    pub arrayed: bool,
    pub multisampled: bool,
    /// 1 for use with a sampler, 2 for storage or an input attachment.
    pub sampled: u32,
    pub format: Enumerant<ImageFormat>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type<'m> {
    Void,
    Scalar(Scalar),
    Vector {
        component: Id,
        count: u32,
    },
    Matrix {
        column: Id,
        columns: u32,
    },
    /// `length` is the id of a constant, or `None` for a runtime array: see [`Reflection::array_length`](crate::Reflection::array_length).
    Array {
        element: Id,
        length: Option<Id>,
    },
    Struct {
        members: &'m [Id],
    },
    /// An untyped pointer has no `pointee`.
    Pointer {
        storage_class: Enumerant<StorageClass>,
        pointee: Option<Id>,
    },
    Image(ImageType),
    Sampler,
    SampledImage {
        image: Id,
    },
    AccelerationStructure,
    Tensor,
    /// Another kind of type, which [`Module::definition`] shows, or an id that is no type.
    Other,
}

bitflags::bitflags! {
    /// What a type holds at any depth, without following pointers.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Contents: u16 {
        const BOOL = 1;
        const INT8 = 1 << 1;
        const INT16 = 1 << 2;
        const INT32 = 1 << 3;
        const INT64 = 1 << 4;
        const FLOAT8 = 1 << 5;
        const FLOAT16 = 1 << 6;
        const FLOAT32 = 1 << 7;
        const FLOAT64 = 1 << 8;
        /// An image, sampler, acceleration structure or tensor.
        const HANDLE = 1 << 9;
        /// A pointer into a variable.
        const POINTER = 1 << 10;
        /// A pointer into `PhysicalStorageBuffer`.
        const DEVICE_ADDRESS = 1 << 11;
        const SMALL_SCALARS = Self::INT8.bits() | Self::INT16.bits() | Self::FLOAT8.bits() | Self::FLOAT16.bits();
    }
}

impl Module {
    /// `None` unless the type is a typed pointer.
    pub fn pointee(&self, ty: Id) -> Option<Id> {
        if let Type::Pointer { pointee, .. } = self.ty(ty) { pointee } else { None }
    }

    /// Every type, each after its parts.
    pub fn declared_types(&self) -> impl Iterator<Item = Id> {
        self.types.iter().copied()
    }

    pub fn ty(&self, id: Id) -> Type<'_> {
        self.decode_type(id).unwrap_or(Type::Other)
    }

    fn decode_type(&self, id: Id) -> Option<Type<'_>> {
        let declaration = self.definition(id)?;
        let operand = |index| declaration.operand(index);
        Some(match declaration.op()? {
            Op::TypeVoid => Type::Void,
            Op::TypeVector => Type::Vector { component: operand(0)?, count: operand(1)? },
            Op::TypeMatrix => Type::Matrix { column: operand(0)?, columns: operand(1)? },
            Op::TypeArray => Type::Array { element: operand(0)?, length: Some(operand(1)?) },
            Op::TypeRuntimeArray => Type::Array { element: operand(0)?, length: None },
            Op::TypeStruct => Type::Struct { members: declaration.operands() },
            Op::TypePointer | Op::TypeUntypedPointerKHR => {
                Type::Pointer { storage_class: Enumerant::new(operand(0)?), pointee: operand(1) }
            }
            Op::TypeImage => Type::Image(ImageType {
                sampled_type: self.scalar(operand(0)?),
                dim: Enumerant::new(operand(1)?),
                depth: operand(2)?,
                arrayed: operand(3)? != 0,
                multisampled: operand(4)? != 0,
                sampled: operand(5)?,
                format: Enumerant::new(operand(6)?),
            }),
            Op::TypeSampler => Type::Sampler,
            Op::TypeSampledImage => Type::SampledImage { image: operand(0)? },
            Op::TypeAccelerationStructureKHR => Type::AccelerationStructure,
            Op::TypeTensorARM => Type::Tensor,
            _ => Type::Scalar(self.scalar(id)?),
        })
    }

    pub(crate) fn scalar(&self, ty: Id) -> Option<Scalar> {
        let declaration = self.definition(ty)?;
        let (kind, width) = match (declaration.op()?, declaration.operands()) {
            (Op::TypeBool, _) => (ScalarKind::Bool, 32),
            (Op::TypeInt, &[width, 0]) => (ScalarKind::Unsigned, width),
            (Op::TypeInt, &[width, _]) => (ScalarKind::Signed, width),
            (Op::TypeFloat, &[width, ..]) => (ScalarKind::Float, width),
            _ => return None,
        };
        (1..=64).contains(&width).then_some(Scalar { kind, width })
    }

    /// The component type and count of a vector type, or a scalar type and 1.
    pub fn components(&self, ty: Id) -> Option<(Scalar, u32)> {
        match self.ty(ty) {
            Type::Scalar(scalar) => Some((scalar, 1)),
            Type::Vector { component, count } => Some((self.scalar(component)?, count)),
            _ => None,
        }
    }

    /// The image of an image type or a sampled image type.
    pub fn image_type(&self, ty: Id) -> Option<ImageType> {
        let image = if let Type::SampledImage { image } = self.ty(ty) { image } else { ty };
        if let Type::Image(image) = self.ty(image) { Some(image) } else { None }
    }

    /// The storage class that a pointer value points into.
    pub fn storage_class_of(&self, pointer: Id) -> Option<Enumerant<StorageClass>> {
        if let Type::Pointer { storage_class, .. } = self.ty(self.type_of(pointer)?) { Some(storage_class) } else { None }
    }

    /// What is left of a type without the arrays around it.
    pub fn innermost_element(&self, ty: Id) -> Id {
        self.dimensions(ty).last().map_or(ty, |(_, element)| element)
    }

    /// Each array type, from `ty` inwards, with its element type.
    pub(crate) fn dimensions(&self, ty: Id) -> impl Iterator<Item = (Id, Id)> {
        let split = |array| if let Type::Array { element, .. } = self.ty(array) { Some((array, element)) } else { None };
        std::iter::successors(split(ty), move |&(_, element)| split(element)).take(MOST_DIMENSIONS)
    }

    /// The members of a struct type; none for another type.
    pub fn members(&self, ty: Id) -> &[Id] {
        if let Type::Struct { members } = self.ty(ty) { members } else { &[] }
    }

    pub fn contents(&self, ty: Id) -> Contents {
        self.contents.get(&ty).copied().unwrap_or_default()
    }

    /// A type is declared after its parts, so one pass needs no recursion and cannot meet a cycle. Only a buffer reference may
    /// come after the struct that holds it.
    pub(crate) fn summarize_types(&mut self) {
        for &id in &self.types {
            if matches!(self.ty(id), Type::Pointer { storage_class, .. } if storage_class == StorageClass::PhysicalStorageBuffer) {
                self.contents.insert(id, Contents::DEVICE_ADDRESS);
            }
        }
        for &id in &self.types {
            let contents = match self.ty(id) {
                Type::Scalar(scalar) => scalar_contents(scalar),
                Type::Vector { component: part, .. } | Type::Matrix { column: part, .. } | Type::Array { element: part, .. } => {
                    self.contents(part)
                }
                Type::Struct { members } => members.iter().map(|&member| self.contents(member)).collect(),
                Type::Pointer { storage_class, .. } if storage_class == StorageClass::PhysicalStorageBuffer => Contents::DEVICE_ADDRESS,
                Type::Pointer { .. } => Contents::POINTER,
                Type::Image(_) | Type::Sampler | Type::SampledImage { .. } | Type::AccelerationStructure | Type::Tensor => Contents::HANDLE,
                Type::Void | Type::Other => continue,
            };
            self.contents.insert(id, contents);
        }
    }
}

fn scalar_contents(scalar: Scalar) -> Contents {
    let (integer, float) = match scalar.width {
        8 => (Contents::INT8, Contents::FLOAT8),
        16 => (Contents::INT16, Contents::FLOAT16),
        32 => (Contents::INT32, Contents::FLOAT32),
        64 => (Contents::INT64, Contents::FLOAT64),
        _ => return Contents::empty(),
    };
    match scalar.kind {
        ScalarKind::Bool => Contents::BOOL,
        ScalarKind::Float => float,
        ScalarKind::Signed | ScalarKind::Unsigned => integer,
    }
}
