//! Where an access chain leads in explicitly laid out memory, for a tool that computes offsets as the shader runs.

use spirv::{Decoration, Op};

use crate::constants::{Constants, Specialized};
use crate::layout::{Layouts, MatrixLayout};
use crate::{Id, Module, Specialization, Type};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    pub offset: u64,
    /// Each index that is no plain constant, with the bytes that it adds for each step.
    pub steps: Vec<(Id, u32)>,
    /// `None` unless the part is one run of bytes.
    pub size: Option<u64>,
}

/// Specialization constants have their default values.
pub struct Locator<'m> {
    view: Specialized<'m>,
    layouts: Layouts<'m>,
}

impl Module {
    pub fn with_locator<T>(&self, work: impl FnOnce(&Locator<'_>) -> T) -> T {
        let constants = Constants::new(self, &Specialization::default());
        let view = Specialized { module: self, constants: &constants };
        work(&Locator { view, layouts: Layouts::new(view) })
    }
}

impl Locator<'_> {
    /// The part of a type that some indices select.
    pub fn locate(&self, mut ty: Id, indices: &[Id]) -> Option<Location> {
        let (module, mut location, mut matrices) = (self.view.module, Location::default(), MatrixLayout::default());
        let mut is_scattered = false;
        for &index in indices {
            let literal = module.definition(index).filter(|it| it.is(Op::Constant)).and_then(|_| self.view.number(index));
            let (base, stride) = match module.ty(ty) {
                Type::Struct { .. } => {
                    matrices = self.layouts.matrix_layout(ty, literal?);
                    (module.decoration(ty, literal, Decoration::Offset)?, 0)
                }
                Type::Array { .. } => (0, module.decoration(ty, None, Decoration::ArrayStride)?),
                Type::Matrix { column, .. } if matrices.row_major => (0, module.components(column)?.0.width / 8),
                Type::Matrix { .. } => (0, matrices.stride?),
                Type::Vector { .. } if is_scattered => (0, matrices.stride?),
                Type::Vector { component, .. } => (0, module.scalar(component)?.width / 8),
                _ => return None,
            };
            is_scattered = matrices.row_major && matches!(module.ty(ty), Type::Matrix { .. });
            location.offset = location.offset.checked_add(u64::from(base) + u64::from(literal.unwrap_or(0)) * u64::from(stride))?;
            location.steps.extend(literal.is_none().then_some((index, stride)));
            ty = self.view.part_type(ty, if stride == 0 { literal? } else { 0 })?;
        }
        Some(Location { size: self.layouts.extent(ty, matrices).filter(|_| !is_scattered), ..location })
    }
}
