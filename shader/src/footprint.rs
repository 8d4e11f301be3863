//! Which part of a descriptor's memory an entry point touches, and how sure that is.

use std::cmp::Reverse;
use std::ops::Range;

use spirv::{Capability, Decoration, Op};

use crate::constants::Specialized;
use crate::flow::Site;
use crate::indices::INVOCATION;
use crate::layout::{Layouts, MatrixLayout};
use crate::{Access, Descriptor, DescriptorKind, Position, Type};

/// How much of a range is known to be touched, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    /// Some part that the shader computes.
    Somewhere,
    /// The first byte or texel, and perhaps more.
    Start,
    All,
}

/// The accesses of one kind to a descriptor, taken together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Footprint {
    /// Counted from the start of the descriptor's range. It ends at `u64::MAX` for a runtime array, and for texels.
    pub bytes: Range<u64>,
    pub coverage: Coverage,
    pub writes: bool,
    pub is_atomic: bool,
}

/// An instruction whose bytes in a buffer follow from constants alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FixedAccess {
    /// Counted from the start of the descriptor's range.
    pub bytes: Range<u64>,
    pub writes: bool,
    pub at: Position,
}

/// Those of one element of a descriptor. The one that reaches furthest comes first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FixedAccesses {
    pub element: u32,
    pub accesses: Vec<FixedAccess>,
}

pub(crate) fn fixed_accesses(view: Specialized<'_>, layouts: &Layouts<'_>, descriptor: &Descriptor, sites: &[Site]) -> Vec<FixedAccesses> {
    let is_block = matches!(descriptor.kind, DescriptorKind::UniformBuffer | DescriptorKind::StorageBuffer);
    let of_site = |site: &Site| {
        let (bytes, _) = in_block(view, layouts, site).filter(|(_, coverage)| *coverage == Coverage::All)?;
        let element = match view.module.dimensions(view.module.variable(descriptor.variable)?.ty).count() {
            0 => 0,
            1 => view.number(*site.origin.place.indices().first()?)?,
            _ => return None,
        };
        Some((element, FixedAccess { bytes, writes: site.access.contains(Access::WRITE), at: site.at }))
    };
    let touching = sites.iter().filter(|site| is_block && site.certain && site.access.intersects(Access::READ | Access::WRITE));
    let mut all: Vec<_> = touching.filter_map(of_site).collect();
    all.sort_by_key(|(element, access)| (*element, Reverse(access.bytes.end)));
    let of_element =
        |run: &[(u32, FixedAccess)]| FixedAccesses { element: run[0].0, accesses: run.iter().map(|it| it.1.clone()).collect() };
    all.chunk_by(|a, b| a.0 == b.0).map(of_element).collect()
}

pub(crate) fn footprints(view: Specialized<'_>, layouts: &Layouts<'_>, descriptor: &Descriptor, sites: &[Site]) -> Vec<Footprint> {
    let touching = sites.iter().filter(|site| site.access.intersects(Access::READ | Access::WRITE));
    merge_footprints(touching.map(|site| of_site(view, layouts, descriptor, site)).collect())
}

/// At most three: the atomic accesses, the reads and the writes. Reads among what is written count as writes.
pub fn merge_footprints(mut all: Vec<Footprint>) -> Vec<Footprint> {
    all.sort_by_key(|it| it.bytes.start);
    let merged = |is_of: fn(&Footprint) -> bool| all.iter().filter(|it| is_of(it)).cloned().reduce(join);
    let (mut read, mut written) = (merged(|it| !it.is_atomic && !it.writes), merged(|it| !it.is_atomic && it.writes));
    if let Some(written) = &mut written
        && let Some(read) = read.take_if(|read| read.bytes.start < written.bytes.end && written.bytes.start < read.bytes.end)
    {
        // That a byte is read does not show that it is written.
        let read = Footprint { coverage: Coverage::Somewhere, ..read };
        *written = if read.bytes.start < written.bytes.start { join(read, written.clone()) } else { join(written.clone(), read) };
    }
    [merged(|it| it.is_atomic), read, written].into_iter().flatten().collect()
}

/// `next` does not start before `first`.
fn join(first: Footprint, next: Footprint) -> Footprint {
    let coverage = match first.coverage {
        Coverage::All if next.bytes.end <= first.bytes.end => Coverage::All,
        Coverage::All if next.coverage == Coverage::All && next.bytes.start <= first.bytes.end => Coverage::All,
        _ if next.bytes.start > first.bytes.start => first.coverage.min(Coverage::Start),
        _ if next.coverage == Coverage::All && next.bytes.end >= first.bytes.end => Coverage::All,
        _ => first.coverage.max(next.coverage).min(Coverage::Start),
    };
    Footprint { bytes: first.bytes.start..first.bytes.end.max(next.bytes.end), coverage, writes: first.writes || next.writes, ..first }
}

fn of_site(view: Specialized<'_>, layouts: &Layouts<'_>, descriptor: &Descriptor, site: &Site) -> Footprint {
    let is_block = matches!(descriptor.kind, DescriptorKind::UniformBuffer | DescriptorKind::StorageBuffer);
    let anywhere = (0..u64::MAX, if site.is_own_texel { Coverage::Start } else { Coverage::Somewhere });
    let (bytes, coverage) = is_block.then(|| in_block(view, layouts, site)).flatten().unwrap_or(anywhere);
    let coverage = if site.certain { coverage } else { Coverage::Somewhere };
    Footprint { bytes, coverage, writes: site.access.contains(Access::WRITE), is_atomic: site.access.contains(Access::ATOMIC) }
}

fn in_block(view: Specialized<'_>, layouts: &Layouts<'_>, site: &Site) -> Option<(Range<u64>, Coverage)> {
    let (module, place) = (view.module, site.origin.place);
    // Other instructions, and any through an untyped pointer, can reach beyond what their pointer's type tells.
    let is_sized =
        site.access.contains(Access::ATOMIC) || matches!(module.instruction(site.at)?.op()?, Op::Load | Op::Store | Op::CopyMemory);
    let variable = module.variable(place.variable).filter(|_| is_sized && !module.has_capability(Capability::UntypedPointersKHR))?;
    let (mut ty, mut matrices) = (module.innermost_element(variable.ty), MatrixLayout::default());
    // The lowest and the highest offset at which the part can start.
    let (mut first, mut last, mut coverage) = (0u64, 0u64, if place.vague { Coverage::Somewhere } else { Coverage::All });
    for &index in place.indices().iter().skip(module.dimensions(variable.ty).count()) {
        let number = view.number(index);
        let (base, stride) = match module.ty(ty) {
            Type::Struct { .. } => {
                matrices = layouts.matrix_layout(ty, number?);
                (module.decoration(ty, number, Decoration::Offset)?, 0)
            }
            Type::Array { .. } => (0, module.decoration(ty, None, Decoration::ArrayStride)?),
            Type::Matrix { .. } if !matrices.row_major => (0, matrices.stride?),
            Type::Vector { component, .. } => (0, module.scalar(component)?.width / 8),
            _ => {
                coverage = Coverage::Somewhere;
                break;
            }
        };
        let offset = |element: u32| u64::from(base) + u64::from(element) * u64::from(stride);
        let highest = number.or_else(|| view.part_count(ty)?.checked_sub(1));
        (first, last) = (first.saturating_add(offset(number.unwrap_or(0))), last.saturating_add(highest.map_or(u64::MAX, offset)));
        if number.is_none() {
            coverage = coverage.min(if index == INVOCATION { Coverage::Start } else { Coverage::Somewhere });
        }
        ty = view.part_type(ty, number.unwrap_or(0))?;
    }
    Some(match layouts.extent(ty, matrices) {
        Some(size) => (first..last.saturating_add(size), coverage),
        None => (first..u64::MAX, Coverage::Somewhere),
    })
}
