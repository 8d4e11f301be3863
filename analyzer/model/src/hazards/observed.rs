//! What a replay has seen the shaders of one action access, in place of what they are guessed to.

use vkcheck_api::schema::CommandId;
use vkcheck_shader::{Coverage, Footprint};
use vkcheck_trace_format::observations::{self as seen, Deed, Observations, Touched, code_identity};

use super::descriptor_memory::{element_in_buffer, start_of_set};
use super::footprints::{DescriptorAccess, role};
use super::late::{LateAccess, MemoryAtSubmit};
use super::{Bounds, Region, Role, Usage};
use crate::descriptors::{Contents, Descriptor, DescriptorSet, Resource, UPDATABLE_WHILE_BOUND, backing_types};
use crate::prelude::*;
use crate::recording::{Bound, Origin, Program, SetSlot};
use crate::set_layout::{SetBinding, SetLayout, is_dynamic_descriptor};

/// One call can have a fault in every action; the first few tell the story.
const MOST_FAULTS: usize = 256;

/// What was bound for an action.
#[derive(Clone)]
pub(super) struct ObservedAction {
    program: Program,
    /// By number.
    sets: Vec<Option<ObservedSet>>,
    /// What stands in for the observations, if its submit has none. `None` if the recording has the guesses anyway.
    pub guesses: Option<Guesses>,
}

#[derive(Clone, Default)]
pub(super) struct Guesses {
    pub accesses: Vec<(Region, Usage, Role)>,
    pub late: Vec<LateAccess>,
}

#[derive(Clone)]
struct ObservedSet {
    layout: Ref<SetLayout>,
    /// `None` for push descriptors and in a descriptor buffer.
    set: Option<Ref<DescriptorSet>>,
    contents: Contents,
    dynamic_offsets: Vec<u32>,
    /// Its address, in a descriptor buffer.
    address: Option<u64>,
}

/// An access of a shader that its descriptor or its address does not allow.
pub struct ShaderFault {
    pub kind: FaultKind,
    pub access: seen::Access,
    pub site: seen::Site,
    pub program: Program,
    pub command: CommandId,
    pub origin: Origin,
}

pub enum FaultKind {
    /// It is told by [`Touched`].
    Address,
    Index {
        count: u32,
    },
    Unwritten {
        set: Option<Ref<DescriptorSet>>,
    },
    Destroyed(Descriptor),
    /// A mutable descriptor holds another type.
    WrongType(Descriptor),
    Overrun {
        descriptor: Descriptor,
        range: u64,
        end: u64,
    },
}

/// Whether the observations have all that the bound shaders access in the current command.
pub(super) fn is_wholly_observed(cx: &Context, observations: &Observations, program: &Program) -> bool {
    let is_observed =
        |code: &[u8]| observations.unobserved_shaders.is_empty() || !observations.unobserved_shaders.contains_key(&code_identity(code));
    !observations.unobserved_actions.contains(&cx.call)
        && program.stages().iter().all(|stage| stage.code.as_ref().is_some_and(|code| is_observed(&code.bytes)))
}

impl ObservedSet {
    fn of(bound: Bound, number: u32, slot: &SetSlot) -> Option<ObservedSet> {
        Some(match slot {
            SetSlot::Set(it) => {
                let (layout, dynamic_offsets) = (it.shape().layout.clone(), it.dynamic_offsets.to_vec());
                ObservedSet { layout, set: it.set.clone(), contents: it.contents.clone(), dynamic_offsets, address: None }
            }
            SetSlot::Buffered(it) => {
                let (layout, address) = (it.bound_with.set(number)?.clone(), Some(start_of_set(bound, it)?));
                ObservedSet { layout, set: None, contents: Contents::default(), dynamic_offsets: Vec::new(), address }
            }
            _ => return None,
        })
    }

    /// With its dynamic offset added. `Ok(None)` if it is not known.
    fn descriptor(
        &self,
        cx: &Context,
        memory: &dyn MemoryAtSubmit,
        binding: &SetBinding,
        element: u32,
    ) -> Result<Option<Descriptor>, FaultKind> {
        let count = self.set.as_ref().map_or(binding.count, |set| set.count(binding));
        if binding.ty == vk::DescriptorType::INLINE_UNIFORM_BLOCK {
            return Ok(None);
        } else if element >= count {
            return Err(FaultKind::Index { count });
        } else if let Some(address) = self.address {
            return Ok(element_in_buffer(cx, address, &self.layout, binding, element).and_then(|region| memory.descriptor(region)));
        }
        let latest = self.set.as_ref().filter(|_| binding.flags.intersects(UPDATABLE_WHILE_BOUND)).map(|set| set.contents.get(cx));
        let contents = latest.as_ref().unwrap_or(&self.contents);
        let Some(mut descriptor) = contents.get(binding.number, element).cloned() else {
            let is_valid = contents.has_unknown || (binding.ty == vk::DescriptorType::SAMPLER && binding.has_immutable_samplers);
            return if is_valid { Ok(None) } else { Err(FaultKind::Unwritten { set: self.set.clone() }) };
        };
        if descriptor.lost(cx).is_some() {
            return Err(FaultKind::Destroyed(descriptor));
        }
        if let (Resource::Buffer { offset, .. }, true) = (&mut descriptor.resource, is_dynamic_descriptor(binding.ty)) {
            let before = self.layout.bindings.iter().take_while(|it| it.number < binding.number).filter(|it| is_dynamic_descriptor(it.ty));
            let position = before.map(|it| it.count as usize).sum::<usize>() + element as usize;
            let Some(dynamic) = self.dynamic_offsets.get(position) else { return Ok(None) };
            *offset = offset.saturating_add((*dynamic).into());
        }
        Ok(Some(descriptor))
    }
}

/// The bytes that were listed, and then as a guess those that were not.
fn footprints(touched: &Touched, deed: Deed) -> Vec<Footprint> {
    let (writes, is_atomic) = (matches!(deed, Deed::Write | Deed::AtomicWrite), matches!(deed, Deed::AtomicRead | Deed::AtomicWrite));
    let footprint = |bytes, coverage| Footprint { bytes, coverage, writes, is_atomic };
    let Touched::Bytes { runs, omitted } = touched else { return vec![footprint(0..u64::MAX, Coverage::Somewhere)] };
    let rest = runs.last_chunk().filter(|_| *omitted).map(|[before, last]| footprint(before[1]..last[0], Coverage::Somewhere));
    runs.iter().map(|run| footprint(run[0]..run[1], Coverage::All)).chain(rest).filter(|it| !it.bytes.is_empty()).collect()
}

pub(super) struct Resolving<'r, 'a> {
    pub cx: &'r Context<'a>,
    pub memory: &'r dyn MemoryAtSubmit,
    pub command: CommandId,
    pub origin: &'r Origin,
    pub faults: &'r mut Vec<ShaderFault>,
    pub each: &'r mut dyn FnMut(Region, Usage, Role),
}

impl ObservedAction {
    pub fn new(bound: Bound, guesses: Option<Guesses>) -> ObservedAction {
        let sets = (0..).zip(bound.sets().slots()).map(|(number, slot)| ObservedSet::of(bound, number, slot)).collect();
        ObservedAction { program: bound.program.clone(), sets, guesses }
    }

    /// False unless its submit has been observed whole.
    pub fn resolve(&self, on: &mut Resolving) -> bool {
        let Some(observations) = &on.cx.world.observations else { return false };
        let Some(submit) = observations.submits.get(&on.cx.call) else { return false };
        let all = submit.accesses_of(on.origin.call).iter().filter_map(|access| Some((access, observations.sites.get(&access.site)?)));
        let is_write = |site: &seen::Site| matches!(site.deed, Deed::Write | Deed::AtomicWrite);
        let (writes, reads): (Vec<_>, Vec<_>) = all.partition(|(_, site)| is_write(site));
        // A read of just what is written counts as that write.
        let is_written = |(read, its): &(&seen::Access, &seen::Site)| {
            writes.iter().any(|(write, site)| (site.binding, write.element, &write.touched) == (its.binding, read.element, &read.touched))
        };
        for &(access, site) in reads.iter().filter(|read| !is_written(read)).chain(&writes) {
            if let Err(kind) = self.follow(on, access, site)
                && on.faults.len() < MOST_FAULTS
            {
                let (program, origin) = (self.program.clone(), on.origin.clone());
                on.faults.push(ShaderFault { kind, access: access.clone(), site: site.clone(), program, command: on.command, origin });
            }
        }
        !submit.is_partial
    }

    fn follow(&self, on: &mut Resolving, access: &seen::Access, site: &seen::Site) -> Result<(), FaultKind> {
        let (cx, stage) = (on.cx, vk::ShaderStageFlags(access.stage.into()));
        let shader = self.program.stage(stage).and_then(|stage| stage.reflection());
        let variable =
            shader.and_then(|shader| shader.descriptors.iter().find(|it| it.set.zip(it.binding).map(Into::into) == site.binding));
        let role = |footprint: &Footprint| shader.map_or(Role::Plain, |shader| role(shader, variable, footprint));
        let Some([set, binding]) = site.binding else {
            if matches!(access.touched, Touched::Stray { .. } | Touched::Misaligned { .. }) {
                return Err(FaultKind::Address);
            }
            for it in footprints(&access.touched, site.deed) {
                let flags = if it.writes { vk::AccessFlags2::SHADER_STORAGE_WRITE } else { vk::AccessFlags2::SHADER_STORAGE_READ };
                let region = Region::of_addresses(cx, it.bytes.start, it.bytes.end - it.bytes.start);
                if let Some((region, usage)) = region.zip(Usage::of_shader(stage, flags)) {
                    (on.each)(Region { coverage: Some(it.coverage), ..region }, usage, role(&it));
                }
            }
            return Ok(());
        };
        let Some((set, binding)) =
            self.sets.get(set as usize).and_then(Option::as_ref).and_then(|set| Some((set, set.layout.binding(binding)?)))
        else {
            return Ok(());
        };
        let descriptor = match set.descriptor(cx, on.memory, binding, access.element) {
            // The rules that need no observation have said so.
            Err(FaultKind::Unwritten { .. } | FaultKind::Destroyed(_))
                if binding.count == 1 && !binding.flags.contains(vk::DescriptorBindingFlags::PARTIALLY_BOUND) =>
            {
                None
            }
            other => other?,
        };
        let Some(descriptor) = descriptor else { return Ok(()) };
        let mut alike =
            shader.iter().flat_map(|shader| &shader.descriptors).filter(|it| it.set.zip(it.binding).map(Into::into) == site.binding);
        if binding.ty == vk::DescriptorType::MUTABLE_EXT
            && variable.is_some()
            && !alike.any(|it| backing_types(it.kind).contains(&descriptor.ty))
        {
            return Err(FaultKind::WrongType(descriptor));
        }
        let doubt = (site.deed == Deed::Pass).then_some(super::Doubt::Branch);
        for footprint in footprints(&access.touched, site.deed).into_iter().filter(|_| site.deed != Deed::Use) {
            let how = DescriptorAccess { stage, role: role(&footprint), footprint, doubt };
            let Some((regions, usage)) = how.regions(cx, &descriptor, false).zip(how.usage(&descriptor)) else { continue };
            for region in regions {
                match (&access.touched, &descriptor.resource) {
                    (&Touched::Texels { start, end, is_whole }, Resource::Image { view: Some(view), .. }) => {
                        let bounds = Bounds::between([start[0].into(), start[1].into(), 0], [end[0].into(), end[1].into(), i64::MAX]);
                        let coverage = Some(if is_whole { Coverage::All } else { Coverage::Somewhere });
                        Region::of_view(cx, view, view.range.aspects, 0..1, bounds, |region| {
                            (on.each)(Region { coverage, ..region }, usage, how.role)
                        });
                        break;
                    }
                    _ => (on.each)(region, usage, how.role),
                }
            }
        }
        let (Resource::Buffer { buffer, offset, range }, Touched::Bytes { runs, .. }) = (&descriptor.resource, &access.touched) else {
            return Ok(());
        };
        let (range, end) =
            (if *range == vk::WHOLE_SIZE { buffer.size.saturating_sub(*offset) } else { *range }, runs.last().map_or(0, |run| run[1]));
        if end > range { Err(FaultKind::Overrun { descriptor, range, end }) } else { Ok(()) }
    }
}
