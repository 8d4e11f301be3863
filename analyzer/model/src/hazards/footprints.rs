//! From what a shader does with a descriptor to regions of memory.

use smallvec::SmallVec;
use vk::{AccessFlags2 as Flags, DescriptorType as Type, ShaderStageFlags as Stages};
use vkcheck_shader::spirv::Op;
use vkcheck_shader::{Coverage, Descriptor as Variable, Footprint, Reached, Reflection};

use super::{Bounds, Doubt, Region, Role, Usage};
use crate::acceleration::Structure;
use crate::descriptors::{Descriptor, Resource};
use crate::prelude::*;

/// Of the exact accesses to one descriptor or through addresses, so many are followed.
const MOST_EXACT: usize = 16;

/// What one stage does to the memory behind a descriptor, whichever that is.
#[derive(Clone, PartialEq)]
pub(super) struct DescriptorAccess {
    pub stage: Stages,
    pub footprint: Footprint,
    pub role: Role,
    pub doubt: Option<Doubt>,
}

impl DescriptorAccess {
    pub fn usage(&self, descriptor: &Descriptor) -> Option<Usage> {
        let access = match descriptor.ty {
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => Flags::UNIFORM_READ,
            Type::SAMPLED_IMAGE | Type::COMBINED_IMAGE_SAMPLER | Type::UNIFORM_TEXEL_BUFFER => Flags::SHADER_SAMPLED_READ,
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => Flags::ACCELERATION_STRUCTURE_READ_KHR,
            Type::INPUT_ATTACHMENT => return None,
            _ if self.footprint.writes => Flags::SHADER_STORAGE_WRITE,
            _ => Flags::SHADER_STORAGE_READ,
        };
        Usage::of_shader(self.stage, access)
    }

    /// How many bytes of a buffer's range it reaches.
    pub fn size_within(&self, range: u64) -> u64 {
        self.footprint.bytes.end.min(range).saturating_sub(self.footprint.bytes.start)
    }

    /// `None` if they are not known. With `to_end`, that of a buffer goes on to its end, which leaves room for a dynamic offset.
    #[inline]
    pub fn regions(&self, cx: &Context, descriptor: &Descriptor, to_end: bool) -> Option<SmallVec<[Region; 1]>> {
        let mut regions = SmallVec::<[Region; 1]>::new();
        match &descriptor.resource {
            Resource::Buffer { buffer, offset, range } => {
                let size = if to_end { vk::WHOLE_SIZE } else { self.size_within(*range) };
                if let Some(region) = Region::of_buffer(cx, buffer, *offset, vk::WHOLE_SIZE)?.part(self.footprint.bytes.start, size) {
                    regions.push(region);
                }
            }
            Resource::Texels(view) => regions.push(Region::of_buffer(cx, view.buffer.as_ref()?, view.offset, view.range)?),
            Resource::Image { view: Some(view), .. } => {
                Region::of_view(cx, view, view.range.aspects, 0..u32::MAX, Bounds::ALL, |region| regions.push(region))
            }
            // A ray may go anywhere in the structure.
            Resource::AccelerationStructure(object) => {
                return Some([Region { doubt: self.doubt, ..Region::of_structure(cx, Structure::of(object)?)? }].into());
            }
            _ => return None,
        }
        let coverage = (regions.len() == 1).then_some(self.footprint.coverage);
        regions.iter_mut().for_each(|region| (region.coverage, region.doubt) = (coverage, self.doubt));
        Some(regions)
    }
}

/// `variable` is `None` for an access through an address, which may be coherent.
pub(super) fn role(shader: &Reflection, variable: Option<&Variable>, footprint: &Footprint) -> Role {
    let has_barriers = || [Op::MemoryBarrier, Op::ControlBarrier].into_iter().any(|op| shader.has_op(op));
    let is_interlocked = || match variable {
        Some(variable) => variable.is_interlocked && variable.footprints.iter().any(|it| !it.is_atomic),
        None => shader.has_op(Op::BeginInvocationInterlockEXT) && !footprint.is_atomic,
    };
    match (variable.is_none_or(|it| it.may_be_coherent), footprint.is_atomic) {
        (true, _) if is_interlocked() => Role::Interlocked,
        (_, true) => Role::Atomic,
        (true, false) if shader.has_atomics() && has_barriers() => Role::Coherent,
        _ => Role::Plain,
    }
}

/// The bytes that these accesses touch if they are made, with neighbors joined. A read of what is written counts as a write.
pub(super) fn exact_footprints<'r>(reached: impl Iterator<Item = &'r Reached>) -> Vec<Footprint> {
    let exact = |it: &Reached| {
        let Footprint { ref bytes, coverage, .. } = it.footprint;
        let bytes = bytes.start..bytes.start.saturating_add(it.size);
        (coverage != Coverage::Somewhere).then_some(Footprint { bytes, coverage: Coverage::All, ..it.footprint })
    };
    let mut all: Vec<Footprint> = reached.filter_map(exact).collect();
    all.sort_by_key(|it| (!it.writes, it.is_atomic, it.bytes.start));
    all.dedup_by(|next, kept| {
        let is_joined = (next.writes, next.is_atomic) == (kept.writes, kept.is_atomic) && next.bytes.start <= kept.bytes.end;
        if is_joined {
            kept.bytes.end = kept.bytes.end.max(next.bytes.end);
        }
        is_joined
    });
    all.truncate(MOST_EXACT);
    let written: Vec<_> = all.iter().filter(|it| it.writes).map(|it| it.bytes.clone()).collect();
    all.retain(|it| it.writes || !written.iter().any(|bytes| bytes.start <= it.bytes.start && it.bytes.end <= bytes.end));
    all
}
