//! What the bound shaders read and write through their descriptors.
//!
//! A shader is taken to touch all that it can reach through a descriptor, and each region tells how much of that is sure.
//! Of an array it may well use only a few elements, and programs lean on that, so arrays are left alone.

use vk::{AccessFlags2 as Flags, DescriptorType as Type};
use vkcheck_shader::spirv::Op;
use vkcheck_shader::{Coverage, DescriptorKind, Footprint};

use super::{Bounds, Command, Part, ReadBatch, Region, Role, Usage, Usages};
use crate::prelude::*;

/// Worked out once for all the launches that differ only in dynamic offsets.
#[derive(Clone, Default)]
pub(super) struct ShaderPlan {
    /// The pipeline, and the calls that last changed the sets and the render pass instance.
    stamp: Option<(ObjectId, u64, u64)>,
    /// Reads first.
    touches: Vec<Touch>,
    unknown: Usages,
    /// [`Command::version`] when it was last followed.
    followed: Option<u64>,
}

#[derive(Clone, Copy)]
struct Touch {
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
    fn work_out(&mut self, cx: &Context, rec: &Recorder, launch: Launch, pipeline: &Pipeline) {
        self.touches.clear();
        self.unknown = 0;
        let mut unknown = vk::ShaderStageFlags::EMPTY;
        let mut unmet = pipeline.variables().count();
        for variable in rec.bound.variables(launch) {
            unmet -= 1;
            if variable.variable.kind != DescriptorKind::Sampler && self.add(cx, rec, variable).is_none() {
                unknown |= variable.stage;
            }
        }
        let may_use_addresses = cx.has(feature::bufferDeviceAddress);
        for stage in &pipeline.stages {
            if unmet > 0 || !stage.reflection().is_some_and(|shader| shader.accesses_complete) {
                unknown |= stage.stage;
            } else if may_use_addresses {
                self.unknown |= Usage::of_shader(stage.stage, Flags::SHADER_STORAGE_READ).map_or(0, Usage::bit);
            }
        }
        if !unknown.is_empty() {
            self.unknown |= Usage::all_of_shaders(unknown);
        }
        self.touches.sort_by_key(|touch| touch.usage.is_write());
    }

    /// `None` if what it touches is not known.
    fn add(&mut self, cx: &Context, rec: &Recorder, variable: BoundVariable) -> Option<()> {
        let descriptor = variable.static_accesses().find(|it| variable.binding.count == 1 && it.touches_memory())?.descriptor;
        if descriptor.ty == Type::INPUT_ATTACHMENT {
            return self.add_input(cx, rec, descriptor);
        }
        variable.variable.footprints.iter().try_for_each(|footprint| self.add_footprint(cx, variable, descriptor, footprint))
    }

    fn add_footprint(&mut self, cx: &Context, variable: BoundVariable, descriptor: &Descriptor, footprint: &Footprint) -> Option<()> {
        let access = match descriptor.ty {
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => Flags::UNIFORM_READ,
            Type::SAMPLED_IMAGE | Type::COMBINED_IMAGE_SAMPLER | Type::UNIFORM_TEXEL_BUFFER => Flags::SHADER_SAMPLED_READ,
            _ if footprint.writes => Flags::SHADER_STORAGE_WRITE,
            _ => Flags::SHADER_STORAGE_READ,
        };
        let (usage, role, before) = (Usage::of_shader(variable.stage, access)?, role(variable, footprint), self.touches.len());
        let mut add = |region, dynamic| {
            let region = Region { coverage: Some(footprint.coverage), ..region };
            self.touches.push(Touch { region, usage, role, dynamic, batch: None })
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
        if self.touches.len() > before + 1 {
            self.touches[before..].iter_mut().for_each(|touch| touch.region.coverage = None);
        }
        Some(())
    }

    fn add_input(&mut self, cx: &Context, rec: &Recorder, descriptor: &Descriptor) -> Option<()> {
        let (Resource::Image { view: Some(view), .. }, Some(pass)) = (&descriptor.resource, &rec.pass) else { return None };
        let is_in_order = match view.range.aspects {
            vk::ImageAspectFlags::DEPTH => cx.has(feature::rasterizationOrderDepthAttachmentAccess),
            vk::ImageAspectFlags::STENCIL => cx.has(feature::rasterizationOrderStencilAttachmentAccess),
            _ => cx.has(feature::rasterizationOrderColorAttachmentAccess),
        };
        let role = if is_in_order { Role::Raster } else { Role::Input };
        let part = Part { pass, view: Some(view), aspect: view.range.aspects, views: pass.view_mask };
        let (layers, bounds) = (0..pass.layers.unwrap_or(1), pass.area.map_or(Bounds::ALL, Bounds::of_area));
        part.regions(cx, Some(layers), bounds, |region| {
            self.touches.push(Touch { region, usage: Usage::INPUT_READ, role, dynamic: None, batch: None })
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
    pub fn run_shaders(&mut self, launch: Launch) {
        let (rec, version) = (self.rec, self.version());
        let Some(pipeline) = rec.bound.pipeline(launch.bind_point()).filter(|_| launch != Launch::TraceRays) else {
            return self.may_read(Usage::all_of_shaders(vk::ShaderStageFlags::ALL) | Usage::OTHERS);
        };
        let (sets, plan) = (rec.bound.sets(launch), &mut self.accesses.shader_plan);
        let stamp = Some((pipeline.meta.id, sets.changed, rec.pass.as_ref().map_or(0, |pass| pass.changed)));
        if plan.stamp != stamp {
            (plan.stamp, plan.followed) = (stamp, None);
            plan.work_out(self.cx, rec, launch, pipeline);
        }
        let (is_repeat, unknown) = (plan.followed.replace(version) == Some(version), plan.unknown);
        let mut touches = std::mem::take(&mut plan.touches);
        // From another base, no invocation need have the number 0.
        if self.cx.record.command.params == cmd::CmdDispatchBase::ID {
            let from_start = touches.iter_mut().filter(|touch| touch.region.coverage == Some(Coverage::Start));
            from_start.for_each(|touch| touch.region.coverage = Some(Coverage::Somewhere));
            plan.stamp = None;
        }
        for touch in &mut touches {
            match touch.dynamic {
                Some(Dynamic { set, position, range }) => {
                    let SetSlot::Set(set) = sets.slot(set) else { continue };
                    let Some(&offset) = set.dynamic_offsets.get(position) else { continue };
                    self.access_part(&mut touch.batch, &touch.region, (offset.into(), range), touch.usage, touch.role);
                }
                None if is_repeat => {}
                None => _ = self.access_as(touch.region, touch.usage, touch.role),
            }
        }
        self.accesses.shader_plan.touches = touches;
        self.may_read(unknown);
    }
}
