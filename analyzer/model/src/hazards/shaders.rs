//! What the bound shaders read and write through their descriptors.
//!
//! A shader is taken to touch all that it can reach through a descriptor, and each region tells how much of that is sure.
//! Of an array it may well use only a few elements, and programs lean on that, so only those count that it is known to reach.

use vk::{AccessFlags2 as Flags, DescriptorType as Type};
use vkcheck_shader::spirv::{Capability, Op};
use vkcheck_shader::{Coverage, DescriptorKind, Footprint, ReachInputs, Reflection};

use super::footprints::{DescriptorAccess, role};
use super::late::LateAccess;
use super::observed::{Guesses, ObservedAction, is_wholly_observed};
use super::reached::Launch;
use super::{Bounds, Command, Part, ReadBatch, Region, Role, Usage, Usages};
use crate::descriptors::{Descriptor, Resource};
use crate::observations::Observations;
use crate::pipeline::Stage;
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundVariable, DescriptorSource, SetSlot, State};
use crate::set_layout::is_dynamic_descriptor;

/// Worked out once for all the actions that differ only in dynamic offsets.
#[derive(Clone, Default)]
pub(super) struct ShaderPlan {
    is_current: bool,
    /// That of the last action.
    bind_point: vk::PipelineBindPoint,
    /// Reads first.
    accesses: Vec<ShaderMemoryAccess>,
    pub(super) late: Vec<LateAccess>,
    unknown: Usages,
    has_unknown_writes: bool,
    /// Whether it rests on the next two.
    pub(super) inputs: ReachInputs,
    /// The call that had last pushed constants.
    pushed: u64,
    pub(super) launch: Launch,
    /// [`Command::version`] when it was last followed.
    followed: Option<u64>,
}

#[derive(Clone, Copy)]
struct ShaderMemoryAccess {
    /// With a dynamic offset, from where it would start at an offset of 0 to the end of the buffer.
    region: Region,
    usage: Usage,
    role: Role,
    dynamic: Option<Dynamic>,
    batch: Option<ReadBatch>,
}

#[derive(Clone, Copy)]
struct Dynamic {
    set: u32,
    /// Among the set's dynamic offsets.
    position: usize,
    range: u64,
}

impl ShaderPlan {
    const READS: State = State::SHADERS.or(State::SETS).or(State::HEAPS).or(State::PASS);

    #[inline]
    pub fn begin_action(&mut self, action: Action, changed: State, stale: State) {
        let is_elsewhere = std::mem::replace(&mut self.bind_point, action.bind_point()) != action.bind_point();
        if is_elsewhere || changed.intersects(ShaderPlan::READS) {
            self.followed = None;
        }
        self.is_current &= !is_elsewhere && !stale.intersects(ShaderPlan::READS);
    }

    /// Whether the push constants or the launch that it rests on have changed.
    #[inline]
    fn has_other_inputs(&self, cx: &Context, bound: Bound) -> bool {
        (self.inputs.push_constants && self.pushed != bound.pushed_values().call)
            || (self.inputs.invocation && self.launch != Launch::of(cx))
    }

    fn work_out(&mut self, cx: &Context, bound: Bound) {
        (self.is_current, self.unknown, self.has_unknown_writes) = (true, 0, false);
        (self.inputs, self.pushed, self.launch) = (ReachInputs::default(), bound.pushed_values().call, Launch::of(cx));
        self.accesses.clear();
        self.late.clear();
        let mut unknown = vk::ShaderStageFlags::EMPTY;
        let mut unmet = bound.program.variables().count();
        for variable in bound.variables() {
            unmet -= 1;
            if variable.variable.kind != DescriptorKind::Sampler && self.add(cx, bound, variable).is_none() {
                unknown |= variable.stage;
                self.has_unknown_writes |= variable.variable.may_write_buffer();
            }
        }
        if unmet > 0 {
            self.add_outside_sets(cx, bound);
        }
        let may_use_addresses = cx.has(feature::bufferDeviceAddress);
        for stage in bound.program.stages() {
            let shader = stage.reflection().filter(|shader| shader.accesses_complete);
            if unmet > 0 || shader.is_none() {
                unknown |= stage.stage;
                self.has_unknown_writes |= shader.is_none_or(|shader| shader.writes.to_descriptors);
            }
            if let Some(shader) = shader.filter(|_| may_use_addresses) {
                self.add_through_addresses(cx, bound, stage, shader);
            }
        }
        if !unknown.is_empty() {
            self.unknown |= Usage::all_of_shaders(unknown);
        }
        self.accesses.sort_by_key(|access_to| access_to.usage.is_write());
        self.late.sort_by_key(LateAccess::writes);
    }

    fn add_outside_sets(&mut self, cx: &Context, bound: Bound) {
        for (region, usage) in super::descriptor_memory::descriptor_reads(cx, bound) {
            self.push(region, usage, Role::Plain);
        }
        if bound.program.descriptor_source() == DescriptorSource::Buffers && cx.world.records_memory(cx.call) {
            bound.program.variables().filter(|it| !bound.program.may_skip(it.stage)).for_each(|it| self.add_buffered(cx, bound, it));
        }
    }

    fn add_through_addresses(&mut self, cx: &Context, bound: Bound, stage: &Stage, shader: &Reflection) {
        self.unknown |= Usage::of_shader(stage.stage, Flags::SHADER_STORAGE_READ).map_or(0, Usage::bit);
        if shader.has_op(Op::ConvertUToAccelerationStructureKHR) {
            self.unknown |= Usage::of_shader(stage.stage, Flags::ACCELERATION_STRUCTURE_READ_KHR).map_or(0, Usage::bit);
        }
        self.has_unknown_writes |= shader.writes.to_addresses;
        let runs = || !bound.program.may_skip(stage) && bound.program.running_stages().any(|it| std::ptr::eq(it, stage));
        if shader.module().has_capability(Capability::PhysicalStorageBufferAddresses) && runs() {
            self.add_addresses(cx, bound, stage.stage, shader);
        }
    }

    #[inline]
    pub(super) fn push(&mut self, region: Region, usage: Usage, role: Role) {
        self.accesses.push(ShaderMemoryAccess { region, usage, role, dynamic: None, batch: None });
    }

    /// `None` unless all that it touches is known.
    fn add(&mut self, cx: &Context, bound: Bound, variable: BoundVariable) -> Option<()> {
        if variable.binding.count != 1 || !variable.binding.is_read_at_bind() {
            if !variable.may_be_skipped {
                self.add_elements(cx, bound, variable);
            }
            return None;
        }
        let descriptor = variable.static_accesses().find(|it| it.touches_memory())?.descriptor;
        if descriptor.ty == Type::INPUT_ATTACHMENT {
            return self.add_input(cx, bound, descriptor);
        }
        // The host's writes are held only against bytes that are certainly read.
        let wants_exact_bytes = |footprint: &Footprint| match footprint.coverage {
            Coverage::All => false,
            Coverage::Somewhere if variable.stage == vk::ShaderStageFlags::COMPUTE => true,
            Coverage::Somewhere | Coverage::Start => cx.world.records_memory(cx.call),
        };
        let plain = &variable.variable.footprints;
        let is_refined = plain.iter().any(wants_exact_bytes) && matches!(descriptor.resource, Resource::Buffer { .. });
        let refined = is_refined.then(|| self.with_exact_bytes(bound, variable));
        for footprint in refined.as_ref().unwrap_or(plain) {
            let role = role(variable.shader, Some(variable.variable), footprint);
            let access = DescriptorAccess { stage: variable.stage, footprint: footprint.clone(), role, doubt: None };
            self.add_access(cx, variable, 0, descriptor, &access)?;
        }
        Some(())
    }

    #[inline]
    pub(super) fn add_access(
        &mut self,
        cx: &Context,
        variable: BoundVariable,
        element: u32,
        descriptor: &Descriptor,
        access: &DescriptorAccess,
    ) -> Option<()> {
        let (usage, mut dynamic) = (access.usage(descriptor)?, None);
        match descriptor.resource {
            Resource::Buffer { range, .. } => {
                dynamic = is_dynamic_descriptor(descriptor.ty).then(|| {
                    let before = variable.set.shape().layout.bindings.iter().take_while(|it| it.number < variable.binding.number);
                    let position: usize = before.filter(|it| is_dynamic_descriptor(it.ty)).map(|it| it.count as usize).sum();
                    Dynamic { set: variable.set_number, position: position + element as usize, range: access.size_within(range) }
                });
                // Programs order their next write to the whole range as if the shader read all of it, which is enough.
                self.unknown |= if access.size_within(range) < range { usage.bit() } else { 0 };
            }
            // A ray goes on into the bottom-level structures that the instances name.
            Resource::AccelerationStructure(_) => self.unknown |= usage.bit(),
            _ => {}
        }
        for &region in &access.regions(cx, descriptor, dynamic.is_some())? {
            self.accesses.push(ShaderMemoryAccess { region, usage, role: access.role, dynamic, batch: None });
        }
        Some(())
    }

    fn add_input(&mut self, cx: &Context, bound: Bound, descriptor: &Descriptor) -> Option<()> {
        let (Resource::Image { view: Some(view), .. }, Some(pass)) = (&descriptor.resource, bound.pass()) else { return None };
        let is_in_order = match view.range.aspects {
            vk::ImageAspectFlags::DEPTH => cx.has(feature::rasterizationOrderDepthAttachmentAccess),
            vk::ImageAspectFlags::STENCIL => cx.has(feature::rasterizationOrderStencilAttachmentAccess),
            _ => cx.has(feature::rasterizationOrderColorAttachmentAccess),
        };
        let role = if is_in_order { Role::Raster } else { Role::Input };
        let part = Part { pass, view: Some(view), aspect: view.range.aspects, views: pass.view_mask };
        let (layers, bounds) = (0..pass.layers.unwrap_or(1), pass.area.map_or(Bounds::ALL, Bounds::of_area));
        part.regions(cx, Some(layers), bounds, |region| self.push(region, Usage::INPUT_READ, role));
        Some(())
    }
}

impl Command<'_, '_> {
    /// The guesses wait for the submit, where observations take their place. What no replay observes is added at once.
    #[cold]
    fn run_observed(&mut self, bound: Bound, observations: &Observations) {
        let plan = self.accesses.shader_plan.clone();
        let (is_replaced, mut guesses) = (is_wholly_observed(self.cx, observations, bound.program), Guesses::default());
        for ShaderMemoryAccess { region, usage, role, dynamic, .. } in plan.accesses {
            let moved = |Dynamic { set, position, range }| {
                let SetSlot::Set(set) = bound.sets().slot(set) else { return None };
                region.part((*set.dynamic_offsets.get(position)?).into(), range)
            };
            let is_observable =
                (Flags::UNIFORM_READ | Flags::SHADER_SAMPLED_READ | Flags::SHADER_STORAGE_READ | Flags::SHADER_STORAGE_WRITE)
                    .contains(usage.access());
            match dynamic.map_or(Some(region), moved) {
                Some(region) if is_replaced && is_observable => guesses.accesses.push((region, usage, role)),
                Some(region) => _ = self.access_as(region, usage, role),
                None => {}
            }
        }
        match is_replaced {
            true => guesses.late = plan.late,
            false => plan.late.into_iter().for_each(|late| self.add_late(late)),
        }
        self.add_late(LateAccess::Observed(ObservedAction::new(bound, is_replaced.then_some(guesses))));
        self.may_read(Usage::all_of_shaders(bound.program.stages().iter().fold(vk::ShaderStageFlags::EMPTY, |all, it| all | it.stage)));
    }

    #[inline]
    pub fn run_shaders(&mut self, action: Action) {
        let (rec, version) = (self.rec, self.version());
        let Some(bound) = rec.bound_for(action).filter(|bound| action != Action::TraceRays || !bound.program.stages().is_empty()) else {
            self.accesses.log.has_unknown_writes = true;
            return self.may_read(Usage::all_of_shaders(vk::ShaderStageFlags::ALL) | Usage::OTHERS);
        };
        let (sets, plan) = (bound.sets(), &mut self.accesses.shader_plan);
        if plan.has_other_inputs(self.cx, bound) {
            (plan.is_current, plan.followed) = (false, None);
        }
        if !plan.is_current {
            plan.work_out(self.cx, bound.reading(ShaderPlan::READS));
            self.accesses.log.has_unknown_writes |= plan.has_unknown_writes;
        }
        if let Some(observations) = &self.cx.world.observations {
            return self.run_observed(bound, observations);
        }
        let (is_repeat, unknown) = (plan.followed.replace(version) == Some(version), plan.unknown);
        let mut accesses = std::mem::take(&mut plan.accesses);
        // From another base, no invocation need have the number 0.
        if self.cx.record.command.params == cmd::CmdDispatchBase::ID {
            let from_start = accesses.iter_mut().filter(|access_to| access_to.region.coverage == Some(Coverage::Start));
            from_start.for_each(|access_to| access_to.region.coverage = Some(Coverage::Somewhere));
            (plan.is_current, plan.followed) = (false, None);
        }
        for access_to in &mut accesses {
            match access_to.dynamic {
                Some(Dynamic { set, position, range }) => {
                    let SetSlot::Set(set) = sets.slot(set) else { continue };
                    let Some(&offset) = set.dynamic_offsets.get(position) else { continue };
                    self.access_part(&mut access_to.batch, &access_to.region, (offset.into(), range), access_to.usage, access_to.role);
                }
                None if is_repeat => {}
                None => _ = self.access_as(access_to.region, access_to.usage, access_to.role),
            }
        }
        self.accesses.shader_plan.accesses = accesses;
        if !is_repeat {
            for index in 0..self.accesses.shader_plan.late.len() {
                self.add_late(self.accesses.shader_plan.late[index].clone());
            }
        }
        self.may_read(unknown);
    }
}
