//! The push constant block of an entry point, and the bytes of it that are read.

use std::ops::Range;

use spirv::{Decoration, StorageClass};

use crate::constants::Specialized;
use crate::flow::Place;
use crate::layout::{Layouts, MatrixLayout};
use crate::liveness::Sites;
use crate::{Access, Id, Type};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PushConstantMember {
    /// `None` if its offset or size is not known.
    pub bytes: Option<Range<u32>>,
    pub used: bool,
}

/// A push constant block that is statically used. Ranges are in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PushConstants {
    pub variable: Id,
    /// The block's type, for the names of its members.
    pub ty: Id,
    /// From the lowest member's start to the highest one's end, if all are known.
    pub declared: Option<Range<u32>>,
    pub members: Vec<PushConstantMember>,
    /// What the call graph reads, sorted and merged. Constant indices narrow a read; a dynamic one covers its whole array.
    /// A range can span the padding inside an array or struct.
    pub used: Vec<Range<u32>>,
}

pub(crate) fn push_constants(view: Specialized<'_>, layouts: &Layouts<'_>, used: &[Id], sites: &Sites) -> Option<PushConstants> {
    let module = view.module;
    let variable =
        used.iter().filter_map(|&id| module.variable(id)).find(|variable| variable.storage_class == StorageClass::PushConstant)?;
    let member = |(index, &ty): (u32, &Id)| {
        let offset = module.decoration(variable.ty, Some(index), Decoration::Offset);
        let bytes = offset.and_then(|offset| byte_range(layouts, offset, ty, layouts.matrix_layout(variable.ty, index)));
        PushConstantMember { bytes, used: false }
    };
    let mut members: Vec<_> = (0..).zip(module.members(variable.ty)).map(member).collect();
    let spanning = |a: Option<Range<u32>>, b: Option<Range<u32>>| a.zip(b).map(|(a, b)| a.start.min(b.start)..a.end.max(b.end));
    let declared = members.iter().map(|member| member.bytes.clone()).reduce(spanning).flatten();

    let (mut ranges, mut whole_is_read) = (Vec::new(), false);
    for place in sites.of(variable.id).iter().filter(|site| site.access.contains(Access::READ)).map(|site| site.origin.place) {
        match place.indices().first() {
            None => whole_is_read |= !place.vague,
            Some(&index) => {
                if let Some(member) = view.number(index).and_then(|index| members.get_mut(index as usize)) {
                    member.used = true;
                    ranges.extend(read_range(view, layouts, variable.ty, place));
                }
            }
        }
    }
    for member in members.iter_mut().filter(|_| whole_is_read) {
        member.used = true;
        ranges.extend(member.bytes.clone());
    }
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    Some(PushConstants { variable: variable.id, ty: variable.ty, declared, members, used: ranges })
}

fn byte_range(layouts: &Layouts<'_>, offset: u32, ty: Id, matrices: MatrixLayout) -> Option<Range<u32>> {
    Some(offset..offset.checked_add(layouts.extent(ty, matrices)?.try_into().ok()?)?)
}

fn read_range(view: Specialized<'_>, layouts: &Layouts<'_>, block: Id, place: Place) -> Option<Range<u32>> {
    let module = view.module;
    let (mut ty, mut offset, mut matrices) = (block, 0u32, MatrixLayout::default());
    for index in place.indices().iter().map_while(|&index| view.number(index)) {
        let step = match module.ty(ty) {
            Type::Struct { .. } => {
                matrices = layouts.matrix_layout(ty, index);
                module.decoration(ty, Some(index), Decoration::Offset)?
            }
            Type::Array { .. } => module.decoration(ty, None, Decoration::ArrayStride)?.checked_mul(index)?,
            Type::Matrix { .. } if !matrices.row_major => matrices.stride?.checked_mul(index)?,
            Type::Vector { component, .. } => (module.scalar(component)?.width / 8).checked_mul(index)?,
            _ => break,
        };
        (ty, offset) = (view.part_type(ty, index)?, offset.checked_add(step)?);
    }
    byte_range(layouts, offset, ty, matrices)
}
