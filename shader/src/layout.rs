//! The sizes of types in memory.

use rustc_hash::FxHashMap;
use spirv::{Decoration, StorageClass};

use crate::constants::Specialized;
use crate::{Id, Type, Variable};

/// The bytes that some variables take. A driver picks the layout, so the truth lies between these two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StorageSize {
    /// With no padding but what explicit offsets and strides ask for.
    pub packed: u64,
    /// By the standard storage buffer layout, in the order of declaration.
    pub padded: u64,
}

#[derive(Clone, Copy)]
struct Layout {
    size: StorageSize,
    /// By the standard storage buffer layout.
    alignment: u64,
}

impl Layout {
    const EMPTY: Self = Self::of_scalar(0);

    const fn of_scalar(bytes: u64) -> Self {
        Self { size: StorageSize { packed: bytes, padded: bytes }, alignment: if bytes == 0 { 1 } else { bytes } }
    }

    fn aligned(self, offset: u64) -> u64 {
        offset.checked_next_multiple_of(self.alignment).unwrap_or(u64::MAX)
    }

    fn repeated(self, count: u64) -> Self {
        let size =
            StorageSize { packed: self.size.packed.saturating_mul(count), padded: self.aligned(self.size.padded).saturating_mul(count) };
        Self { size, ..self }
    }

    fn followed_by(self, next: Self) -> Self {
        let packed = self.size.packed.saturating_add(next.size.packed);
        let padded = next.aligned(self.size.padded).saturating_add(next.size.padded);
        Self { size: StorageSize { packed, padded }, alignment: self.alignment.max(next.alignment) }
    }
}

/// How a struct's member lays out the matrices in it.
#[derive(Clone, Copy, Default)]
pub(crate) struct MatrixLayout {
    pub(crate) stride: Option<u32>,
    pub(crate) row_major: bool,
}

/// The sizes of all of a module's types that have one.
pub(crate) struct Layouts<'m> {
    view: Specialized<'m>,
    implicit: FxHashMap<Id, Layout>,
    /// Where the last member ends, for each struct whose members all have an `Offset`.
    struct_extents: FxHashMap<Id, u64>,
}

impl<'m> Layouts<'m> {
    /// A type is declared after its parts, so one pass needs no recursion.
    pub(crate) fn new(view: Specialized<'m>) -> Self {
        let mut layouts = Self { view, implicit: FxHashMap::default(), struct_extents: FxHashMap::default() };
        for &ty in &view.module.types {
            if let Some(layout) = layouts.implicit_layout(ty) {
                layouts.implicit.insert(ty, layout);
            }
            if let Some(extent) = layouts.struct_extent(ty) {
                layouts.struct_extents.insert(ty, extent);
            }
        }
        layouts
    }

    fn implicit_layout(&self, ty: Id) -> Option<Layout> {
        let of = |part: &Id| self.implicit.get(part).copied();
        Some(match self.view.module.ty(ty) {
            Type::Scalar(scalar) => Layout::of_scalar(scalar.width.div_ceil(8).into()),
            Type::Pointer { storage_class, .. } if storage_class == StorageClass::PhysicalStorageBuffer => Layout::of_scalar(8),
            Type::Vector { component, count } => {
                let component = of(&component)?;
                Layout { alignment: component.alignment.saturating_mul(if count == 2 { 2 } else { 4 }), ..component.repeated(count.into()) }
            }
            Type::Matrix { column: part, .. } | Type::Array { element: part, .. } => of(&part)?.repeated(self.view.part_count(ty)?.into()),
            Type::Struct { members } => {
                members.iter().try_fold(Layout::EMPTY, |so_far, member| Some(so_far.followed_by(of(member)?)))?.repeated(1)
            }
            _ => return None,
        })
    }

    fn struct_extent(&self, ty: Id) -> Option<u64> {
        let Type::Struct { members } = self.view.module.ty(ty) else { return None };
        (0..).zip(members).try_fold(0u64, |extent, (index, &member)| {
            let offset = self.view.module.decoration(ty, Some(index), Decoration::Offset)?;
            Some(extent.max(self.extent(member, self.matrix_layout(ty, index))?.saturating_add(offset.into())))
        })
    }

    pub(crate) fn matrix_layout(&self, ty: Id, member: u32) -> MatrixLayout {
        let (module, member) = (self.view.module, Some(member));
        MatrixLayout {
            stride: module.decoration(ty, member, Decoration::MatrixStride),
            row_major: module.has_decoration(ty, member, Decoration::RowMajor),
        }
    }

    /// From the first byte to the last of an explicitly laid out type. Padding after the last element does not count.
    pub(crate) fn extent(&self, ty: Id, matrices: MatrixLayout) -> Option<u64> {
        let module = self.view.module;
        let before_last = |count: u32, stride: u32| u64::from(count.saturating_sub(1)) * u64::from(stride);
        let mut last_element = 0u64;
        for (array, _) in module.dimensions(ty) {
            let stride = module.decoration(array, None, Decoration::ArrayStride)?;
            last_element = last_element.saturating_add(before_last(self.view.part_count(array)?, stride));
        }
        let element = module.innermost_element(ty);
        let size = match module.ty(element) {
            Type::Struct { .. } => *self.struct_extents.get(&element)?,
            Type::Matrix { column, columns } => {
                let (scalar, rows) = module.components(column)?;
                let (vectors, length) = if matrices.row_major { (rows, columns) } else { (columns, rows) };
                before_last(vectors, matrices.stride?).saturating_add(u64::from(length) * u64::from(scalar.width / 8))
            }
            // A pointer declared ahead of its type is missing from the table while the struct that holds it is measured.
            Type::Pointer { .. } => 8,
            _ => self.packed_size(element)?,
        };
        Some(last_element.saturating_add(size))
    }

    pub(crate) fn packed_size(&self, ty: Id) -> Option<u64> {
        self.implicit.get(&ty).map(|layout| layout.size.packed)
    }

    /// Explicitly laid out blocks share their storage, so the largest counts. Other variables add up.
    pub(crate) fn storage_size(&self, variables: impl Iterator<Item = Variable>) -> Option<StorageSize> {
        let (mut separate, mut largest_block) = (Layout::EMPTY, 0);
        for variable in variables {
            let is_block = self.view.module.has_decoration(variable.ty, None, Decoration::Block);
            if is_block && variable.storage_class == StorageClass::Workgroup {
                largest_block = largest_block.max(*self.struct_extents.get(&variable.ty)?);
            } else {
                separate = separate.followed_by(*self.implicit.get(&variable.ty)?);
            }
        }
        Some(StorageSize {
            packed: separate.size.packed.saturating_add(largest_block),
            padded: separate.size.padded.saturating_add(largest_block),
        })
    }
}
