//! The part of a [`ShaderPlan`] that follows from push constants and from the numbers of invocations: elements of descriptor
//! arrays, exact bytes, and device addresses.

use smallvec::SmallVec;
use vk::{AccessFlags2 as Flags, ShaderStageFlags as Stages};
use vkcheck_shader::{Coverage, Descriptor as Variable, Footprint, Invocation, Reached, Reflection, Target, merge_footprints};

use super::footprints::{DescriptorAccess, exact_footprints, role};
use super::late::{DescriptorPlace, LateAccess};
use super::shaders::ShaderPlan;
use super::{Doubt, Region, Usage};
use crate::descriptors::UPDATABLE_WHILE_BOUND;
use crate::prelude::*;
use crate::recording::{Bound, BoundVariable, DescriptorSource, ShaderVariable};
use crate::set_layout::is_dynamic_descriptor;

/// What is known of the invocations of the current command.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Launch {
    #[default]
    Unknown,
    /// Those that are numbered begin at 0.
    FromZero,
    Workgroups([u32; 3]),
}

impl Launch {
    pub fn of(cx: &Context) -> Launch {
        match cx.call_as::<cmd::CmdDispatch>() {
            Some(call) => Launch::Workgroups([call.group_count_x(), call.group_count_y(), call.group_count_z()]),
            None if cx.record.command.params == cmd::CmdDispatchBase::ID => Launch::Unknown,
            None => Launch::FromZero,
        }
    }

    /// The first, the second and the last, as far as they are known to run. They stand for all.
    fn invocations(self, stage: Stages, shader: &Reflection) -> SmallVec<[Invocation; 3]> {
        let mut all = SmallVec::new();
        match self {
            _ if stage != Stages::COMPUTE && stage != Stages::RAYGEN_KHR => {}
            Launch::FromZero => all.push(Invocation::default()),
            Launch::Workgroups(groups) if !groups.contains(&0) => {
                let local = shader.workgroup_size.map(|size| size.unwrap_or(1).saturating_sub(1));
                let last = Invocation { workgroup: groups.map(|count| count - 1), local };
                let second = match local[0] {
                    0 => Invocation { workgroup: [last.workgroup[0].min(1), 0, 0], local: [0; 3] },
                    _ => Invocation { workgroup: [0; 3], local: [1, 0, 0] },
                };
                all.extend([Invocation::default(), second, last]);
                all.dedup();
            }
            Launch::Unknown | Launch::Workgroups(_) => {}
        }
        all
    }
}

/// A write hides the accesses before it. So the exact ones come first, to meet those, and again last, to meet the later ones.
fn around_guesses(exact: Vec<Footprint>, guesses: Vec<Footprint>) -> Vec<Footprint> {
    exact.iter().filter(|it| it.writes).cloned().chain(guesses).chain(exact.iter().cloned()).collect()
}

impl ShaderPlan {
    /// The accesses through one variable, or with `None` through addresses. They are sorted by their targets.
    fn reached(&mut self, bound: Bound, stage: Stages, shader: &Reflection, variable: Option<&Variable>) -> Vec<Reached> {
        let pushed = |offset, size| match bound.program.descriptor_source() {
            DescriptorSource::Heaps => bound.heaps().pushed_number(offset, size as usize),
            _ => bound.pushed_values().number(offset, size),
        };
        let wanted = |descriptor: Option<usize>| descriptor.map(|it| shader.descriptors[it].variable) == variable.map(|it| it.variable);
        let (invocations, mut found) = (self.launch.invocations(stage, shader), Vec::new());
        let inputs = shader.reached(wanted, &pushed, invocations.first().copied(), &mut found);
        for invocation in invocations.into_iter().skip(1).filter(|_| inputs.invocation) {
            shader.reached(wanted, &pushed, Some(invocation), &mut found);
        }
        self.inputs.push_constants |= inputs.push_constants;
        self.inputs.invocation |= inputs.invocation;
        found.sort_by_key(|it| (it.target, !it.is_sure));
        found
    }

    /// What a variable does to each element that it is known to reach.
    fn elements(&mut self, bound: Bound, stage: Stages, shader: &Reflection, variable: &Variable) -> Vec<(u32, DescriptorAccess)> {
        let mut elements = Vec::new();
        for alike in self.reached(bound, stage, shader, Some(variable)).chunk_by(|a, b| (a.target, a.is_sure) == (b.target, b.is_sure)) {
            let Reached { target: Target::Descriptor { element, .. }, is_sure, .. } = alike[0] else { continue };
            let mut footprints = merge_footprints(alike.iter().map(|it| it.footprint.clone()).collect());
            if is_sure && footprints.iter().any(|it| it.coverage != Coverage::All) {
                footprints = around_guesses(exact_footprints(alike.iter()), footprints);
            }
            let doubt = (!is_sure).then_some(Doubt::Branch);
            let access = |footprint| DescriptorAccess { stage, role: role(shader, Some(variable), &footprint), footprint, doubt };
            elements.extend(footprints.into_iter().map(|footprint| (element, access(footprint))));
        }
        elements
    }

    /// For an array, and for a binding that is partially bound or may be updated later.
    pub(super) fn add_elements(&mut self, cx: &Context, bound: Bound, it: BoundVariable) {
        let is_late = it.binding.flags.intersects(UPDATABLE_WHILE_BOUND);
        for (element, access) in self.elements(bound, it.stage, it.shader, it.variable) {
            match (&it.set.set, it.set.contents.get(it.binding.number, element)) {
                (Some(set), _) if is_late && !is_dynamic_descriptor(it.binding.ty) => {
                    let place = DescriptorPlace::InSet { set: set.clone(), binding: it.binding.number, element };
                    self.late.push(LateAccess::Descriptor(place, access));
                }
                (_, Some(descriptor)) if !is_late => _ = self.add_access(cx, it, element, descriptor, &access),
                _ => {}
            }
        }
    }

    /// For a lone descriptor whose footprints are in part a guess: those, and the bytes that are certain.
    pub(super) fn with_exact_bytes(&mut self, bound: Bound, it: BoundVariable) -> Vec<Footprint> {
        let reached = self.reached(bound, it.stage, it.shader, Some(it.variable));
        around_guesses(exact_footprints(reached.iter().filter(|it| it.is_sure)), it.variable.footprints.clone())
    }

    /// For a variable whose descriptors lie in a descriptor buffer.
    pub(super) fn add_buffered(&mut self, cx: &Context, bound: Bound, it: ShaderVariable) {
        for (element, access) in self.elements(bound, it.stage.stage, it.shader, it.variable) {
            if let Some(region) = super::descriptor_memory::descriptor_in_buffer(cx, bound, it, element) {
                self.late.push(LateAccess::Descriptor(DescriptorPlace::InBuffer(region), access));
            }
        }
    }

    /// Programs carve many things out of one buffer, so nothing is guessed beyond the bytes that an address leads to.
    pub(super) fn add_addresses(&mut self, cx: &Context, bound: Bound, stage: Stages, shader: &Reflection) {
        let reached = self.reached(bound, stage, shader, None);
        let mut add = |footprint: &Footprint, size: u64, doubt| {
            let access = if footprint.writes { Flags::SHADER_STORAGE_WRITE } else { Flags::SHADER_STORAGE_READ };
            if let Some((region, usage)) = Region::of_addresses(cx, footprint.bytes.start, size).zip(Usage::of_shader(stage, access)) {
                let limit = region.limit.min(region.start.saturating_add(footprint.bytes.end - footprint.bytes.start));
                self.push(Region { doubt, limit, ..region }, usage, role(shader, None, footprint));
            }
        };
        for (is_sure, doubt) in [(true, None), (false, Some(Doubt::Branch))] {
            for footprint in exact_footprints(reached.iter().filter(|it| it.is_sure == is_sure)) {
                add(&footprint, footprint.bytes.end - footprint.bytes.start, doubt);
            }
        }
        for it in reached.iter().filter(|it| it.footprint.coverage == Coverage::Somewhere) {
            add(&it.footprint, it.size, Some(if it.is_sure { Doubt::Element } else { Doubt::Branch }));
        }
    }
}
