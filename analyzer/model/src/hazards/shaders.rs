//! What the bound shaders read and write through their descriptors.
//!
//! A shader is taken to touch all that it can reach through a descriptor, and each region tells how much of that is sure.
//! Of an array it may well use only a few elements, and programs lean on that, so arrays are left alone.

use vk::{AccessFlags2 as Flags, DescriptorType as Type};
use vkcheck_shader::spirv::Op;
use vkcheck_shader::{Coverage, DescriptorKind, Footprint};

use super::{Bounds, Command, Part, ReadBatch, Region, Role, Usage, Usages};
use crate::acceleration::Structure;
use crate::descriptors::{Descriptor, Resource};
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundVariable, SetSlot, State};
use crate::set_layout::is_dynamic_descriptor;

/// Worked out once for all the actions that differ only in dynamic offsets.
#[derive(Clone, Default)]
pub(super) struct ShaderPlan {
    is_current: bool,
    /// That of the last action.
    bind_point: vk::PipelineBindPoint,
    /// Reads first.
    accesses: Vec<ShaderMemoryAccess>,
    unknown: Usages,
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

    fn work_out(&mut self, cx: &Context, bound: Bound) {
        self.is_current = true;
        self.accesses.clear();
        self.unknown = 0;
        let mut unknown = vk::ShaderStageFlags::EMPTY;
        let mut unmet = bound.program.variables().count();
        for variable in bound.variables() {
            unmet -= 1;
            if variable.variable.kind != DescriptorKind::Sampler && self.add(cx, bound, variable).is_none() {
                unknown |= variable.stage;
            }
        }
        for (region, usage) in super::descriptor_memory::descriptor_reads(cx, bound) {
            self.accesses.push(ShaderMemoryAccess { region, usage, role: Role::Plain, dynamic: None, batch: None });
        }
        let may_use_addresses = cx.has(feature::bufferDeviceAddress);
        for stage in bound.program.stages() {
            if unmet > 0 || !stage.reflection().is_some_and(|shader| shader.accesses_complete) {
                unknown |= stage.stage;
            } else if may_use_addresses {
                self.unknown |= Usage::of_shader(stage.stage, Flags::SHADER_STORAGE_READ).map_or(0, Usage::bit);
                if stage.reflection().is_some_and(|shader| shader.has_op(Op::ConvertUToAccelerationStructureKHR)) {
                    self.unknown |= Usage::of_shader(stage.stage, Flags::ACCELERATION_STRUCTURE_READ_KHR).map_or(0, Usage::bit);
                }
            }
        }
        if !unknown.is_empty() {
            self.unknown |= Usage::all_of_shaders(unknown);
        }
        self.accesses.sort_by_key(|access_to| access_to.usage.is_write());
    }

    /// `None` if what it touches is not known.
    fn add(&mut self, cx: &Context, bound: Bound, variable: BoundVariable) -> Option<()> {
        let descriptor = variable.static_accesses().find(|it| variable.binding.count == 1 && it.touches_memory())?.descriptor;
        if descriptor.ty == Type::INPUT_ATTACHMENT {
            return self.add_input(cx, bound, descriptor);
        }
        if let Resource::AccelerationStructure(object) = &descriptor.resource {
            return self.add_structure(cx, variable, Structure::of(object)?);
        }
        variable.variable.footprints.iter().try_for_each(|footprint| self.add_footprint(cx, variable, descriptor, footprint))
    }

    /// A ray may go anywhere in the structure, and on into the bottom-level ones that its instances name.
    fn add_structure(&mut self, cx: &Context, variable: BoundVariable, structure: Structure) -> Option<()> {
        let (region, usage) =
            (Region::of_structure(cx, structure)?, Usage::of_shader(variable.stage, Flags::ACCELERATION_STRUCTURE_READ_KHR)?);
        self.accesses.push(ShaderMemoryAccess { region, usage, role: Role::Plain, dynamic: None, batch: None });
        self.unknown |= usage.bit();
        Some(())
    }

    fn add_footprint(&mut self, cx: &Context, variable: BoundVariable, descriptor: &Descriptor, footprint: &Footprint) -> Option<()> {
        let access = match descriptor.ty {
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => Flags::UNIFORM_READ,
            Type::SAMPLED_IMAGE | Type::COMBINED_IMAGE_SAMPLER | Type::UNIFORM_TEXEL_BUFFER => Flags::SHADER_SAMPLED_READ,
            _ if footprint.writes => Flags::SHADER_STORAGE_WRITE,
            _ => Flags::SHADER_STORAGE_READ,
        };
        let (usage, role, before) = (Usage::of_shader(variable.stage, access)?, role(variable, footprint), self.accesses.len());
        let mut add = |region, dynamic| {
            let region = Region { coverage: Some(footprint.coverage), ..region };
            self.accesses.push(ShaderMemoryAccess { region, usage, role, dynamic, batch: None })
        };
        match &descriptor.resource {
            Resource::Buffer { buffer, offset, range } => {
                let (start, size) = (footprint.bytes.start, footprint.bytes.end.min(*range).saturating_sub(footprint.bytes.start));
                let dynamic = is_dynamic_descriptor(descriptor.ty).then(|| {
                    let before = variable.set.shape().layout.bindings.iter().take_while(|it| it.number < variable.binding.number);
                    let position = before.filter(|it| is_dynamic_descriptor(it.ty)).map(|it| it.count as usize).sum();
                    Dynamic { set: variable.set_number, position, range: size }
                });
                // Programs order their next write to the whole range as if the shader read all of it, which is enough.
                self.unknown |= if size < *range { usage.bit() } else { 0 };
                let whole = Region::of_buffer(cx, buffer, *offset, vk::WHOLE_SIZE)?;
                if let Some(region) = whole.part(start, if dynamic.is_some() { vk::WHOLE_SIZE } else { size }) {
                    add(region, dynamic);
                }
            }
            Resource::Texels(view) => add(Region::of_buffer(cx, view.buffer.as_ref()?, view.offset, view.range)?, None),
            Resource::Image { view: Some(view), .. } => {
                Region::of_view(cx, view, view.range.aspects, 0..u32::MAX, Bounds::ALL, |region| add(region, None))
            }
            _ => return None,
        }
        if self.accesses.len() > before + 1 {
            self.accesses[before..].iter_mut().for_each(|access_to| access_to.region.coverage = None);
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
        part.regions(cx, Some(layers), bounds, |region| {
            self.accesses.push(ShaderMemoryAccess { region, usage: Usage::INPUT_READ, role, dynamic: None, batch: None })
        });
        Some(())
    }
}

fn role(BoundVariable { shader, variable, .. }: BoundVariable, footprint: &Footprint) -> Role {
    let has_barriers = || [Op::MemoryBarrier, Op::ControlBarrier].into_iter().any(|op| shader.has_op(op));
    match (variable.may_be_coherent, footprint.is_atomic) {
        (true, _) if variable.is_interlocked && variable.footprints.iter().any(|it| !it.is_atomic) => Role::Interlocked,
        (_, true) => Role::Atomic,
        (true, false) if shader.has_atomics() && has_barriers() => Role::Coherent,
        _ => Role::Plain,
    }
}

impl Command<'_, '_> {
    #[inline]
    pub fn run_shaders(&mut self, action: Action) {
        let (rec, version) = (self.rec, self.version());
        let Some(bound) = rec.bound_for(action).filter(|bound| action != Action::TraceRays || !bound.program.stages().is_empty()) else {
            return self.may_read(Usage::all_of_shaders(vk::ShaderStageFlags::ALL) | Usage::OTHERS);
        };
        let (sets, plan) = (bound.sets(), &mut self.accesses.shader_plan);
        if !plan.is_current {
            plan.work_out(self.cx, bound.reading(ShaderPlan::READS));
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
        self.may_read(unknown);
    }
}
