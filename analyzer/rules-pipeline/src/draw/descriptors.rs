//! The sets, descriptors and push constants that the shaders of a draw or dispatch need.

use vk::{DescriptorType as Type, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::descriptors::{Contents, DescriptorSet, Resource, SetShape};
use vkcheck_model::layout::{LayoutConflict, LayoutPurpose};
use vkcheck_model::object::Meta;
use vkcheck_model::queues::Submission;
use vkcheck_model::recording::{
    Bound, BoundVariable, DescriptorSource, ProgramLayout, SetSlot, ShaderAccess, ShaderVariable, certain_element, is_read_at_submit,
};
use vkcheck_model::set_layout::SetBinding;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::{Access, Count, Descriptor as Variable, Reflection};

use super::stories::{BoundStory, VariableName};
use super::{attachment_access, texels};

/// How far into an array a message looks for the element that is missing.
const MOST_SEARCHED: u32 = 256;

rules! {
    uses: [super::attachment_access::RULES, super::ranges::RULES, super::texels::RULES];
    bound_checks! {
        ALL reads SETS | PUSH_CONSTANTS | PASS | LAYOUTS | OBJECTS => check,
    }
    queue_checks! {
        QueueSubmit | QueueSubmit2 => |cx, _, _| at_submit(cx),
    }
}

fn check(cx: &Check, bound: Bound) {
    if bound.program.descriptor_source() == DescriptorSource::Heaps {
        return;
    }
    push_constants(cx, bound);
    let mut last_set = None;
    for it in bound.program.variables() {
        if last_set.replace(it.set) != Some(it.set) && !set_is_bound(cx, bound, it) {
            return;
        }
    }
    // A set that was updated after a shader read it makes the recording invalid, which is reported as such.
    let is_intact = |it: &BoundVariable| it.set.set.as_ref().is_none_or(|set| set.invalidated_since(cx, it.set.read).is_none());
    for it in bound.variables().filter(is_intact) {
        let shape = it.set.shape();
        within_array(cx, it.shader, it.variable, it.binding, shape);
        super::ranges::check(cx, bound, it);
        if it.binding.is_read_at_bind()
            && let Some(fault) = Fault::find(cx, it.variable, it.binding, shape, &it.set.contents)
        {
            let message = fault.describe(cx, it.shader, it.variable, it.set.set.as_ref());
            fault
                .explain(cx, it.set.set.is_none(), report!(cx, At::default(), None_08114, "{message}"))
                .see(it.set.call, "the set is bound here");
            // The elements that have been written can still be judged.
            if !matches!(fault.kind, FaultKind::Unwritten) {
                continue;
            }
        }
        for access in it.accesses() {
            if access.how.access.contains(Access::MATRIX) && matches!(access.descriptor.resource, Resource::NullBuffer) {
                report!(
                    cx,
                    At::default(),
                    OpCooperativeMatrix_12379,
                    "{}, holds a cooperative matrix, but is a null descriptor",
                    VariableName::from(access)
                )
                .see(access.descriptor.written, "the descriptor is written here");
            }
            protection(cx, bound, access);
            layout(cx, bound, access);
            texels::check(cx, bound, access);
            attachment_access::check(cx, bound, access);
        }
    }
}

fn set_is_bound(cx: &Check, bound: Bound, it: ShaderVariable) -> bool {
    let (number, user) = (it.set, VariableName(it.shader, it.variable, None));
    let (at, before) = (At::default(), cx.findings_so_far());
    let (name, wants_buffers) = (bound.program.name(cx), bound.program.descriptor_source() == DescriptorSource::Buffers);
    let is_pipeline = bound.program.pipeline().is_some();
    let rebind = "bind the set with the layout that the shaders were made for, after binding any lower set";
    match bound.sets().slot(number) {
        SetSlot::Unknown => {}
        SetSlot::Unbound => {
            let point = bound.action.bind_point();
            let command = if wants_buffers { "vkCmdSetDescriptorBufferOffsetsEXT" } else { "vkCmdBindDescriptorSets" };
            let reported = report!(cx, at, None_08600, "no descriptor set is bound to {point} for {user}");
            reported.help(format_args!("call {command} for set {number} in this command buffer first")).see_loss(bound.lost());
        }
        SetSlot::Disturbed(call) => {
            report!(cx, at, None_08600, "the descriptor set for {user} is no longer bound")
                .see(*call, "this binds another set with a layout that is not compatible, which unbinds it")
                .help(rebind);
        }
        SetSlot::Buffered(_) if wants_buffers => {}
        SetSlot::Buffered(set) => {
            require!(cx, at, None_08117, !is_pipeline, "set {number} is in a descriptor buffer, but {name} is not made for those")
                .see(set.call, "set here");
            report!(cx, at, None_08600, "no descriptor set is bound for {user}, and {name} cannot take one from a descriptor buffer")
                .see(set.call, "this sets an offset in a descriptor buffer instead");
        }
        SetSlot::Set(set) if wants_buffers && is_pipeline => {
            require!(cx, at, None_08115, set.set.is_none(), "{name} is made for descriptor buffers, but a set is bound")
                .see(set.call, "bound here");
        }
        SetSlot::Set(set) => {
            if let Some((update, object)) = set.updated.zip(set.set.as_ref()) {
                let id = format!("VUID-{}-commandBuffer-recording", cx.record.command.params.info().name);
                let message =
                    format_args!("{} was updated after it was bound, which leaves {} invalid", cx.name(object), cx.name(bound.buffer()));
                cx.report_id(id, cx.record.args, "commandBuffer", message)
                    .warning_if(true)
                    .see(set.call, "bound here")
                    .see(update, "updated here")
                    .help("update a set before binding it: some drivers read it at the bind");
                return true;
            }
            let clashes = |own: &ProgramLayout| !own.layout.is_compatible_for_set(&set.bound_with, number);
            if let Some(ProgramLayout { layout, created }) = bound.program.layout_of(it.stage).filter(clashes) {
                let (other, why) = (cx.name(&set.bound_with), set.bound_with.difference_from(layout));
                report!(cx, at, None_08600, "set {number} is bound with {other}, which is not compatible with the layout of {name}: {why}")
                    .see(set.call, "bound here")
                    .see(created, "the shaders' layout is described here")
                    .help(rebind);
            }
        }
    }
    cx.findings_so_far() == before
}

fn push_constants(cx: &Check, bound: Bound) {
    // With maintenance4, push constants that were never set merely have undefined values.
    for stage in bound.program.stages().iter().filter(|_| !cx.has(feature::maintenance4)) {
        let Some((ProgramLayout { layout, .. }, reflection)) = bound.program.layout_of(stage).zip(stage.reflection()) else { continue };
        let Some(block) = reflection.push_constants.as_ref().filter(|block| !block.used.is_empty()) else { continue };
        if !block.used.iter().any(|bytes| bound.push_constants().has_any(layout, bytes)) {
            let shader = Shader::new(At::default(), reflection);
            let how = if bound.push_constants().is_empty() { "" } else { " with a layout that has the shader's ranges" };
            let reported = report!(
                cx,
                At::default(),
                None_08601,
                "{shader} reads the push constants {}, which have not been set{how}",
                shader.variable(block.variable)
            );
            let has_others = bound.push_constants().has_any(layout, &(0..u32::MAX));
            return reported
                .warning_if(has_others)
                .help("call vkCmdPushConstants first, with a layout that has the shader's ranges")
                .see_loss(bound.lost());
        }
    }
}

fn within_array(cx: &Check, shader: &Reflection, variable: &Variable, binding: &SetBinding, shape: SetShape) {
    let count = shape.count(binding);
    // A partially bound array may be too short for code that never runs.
    if variable.array.is_some()
        && !binding.flags.contains(vk::DescriptorBindingFlags::PARTIALLY_BOUND)
        && let Some(element) = variable.uses.iter().filter_map(certain_element).find(|element| *element >= count)
    {
        report!(
            cx,
            At::default(),
            None_10068,
            "{} is used, but the binding has {count} descriptors",
            VariableName(shader, variable, Some(element))
        );
    }
}

/// A descriptor that a shader uses and that is not valid.
struct Fault<'d> {
    /// `None` where it is not known which element is missing.
    element: Option<u32>,
    kind: FaultKind<'d>,
}

enum FaultKind<'d> {
    Unwritten,
    Lost { object: &'d Meta, destroyed: u64, written: Option<u64> },
}

impl<'d> Fault<'d> {
    #[inline]
    fn find(cx: &Context, variable: &Variable, binding: &'d SetBinding, shape: SetShape, contents: &'d Contents) -> Option<Fault<'d>> {
        let needs_no_write = binding.ty == Type::INLINE_UNIFORM_BLOCK || (binding.ty == Type::SAMPLER && binding.has_immutable_samplers);
        let must_be_written = !needs_no_write && !contents.has_unknown;
        let count = shape.count(binding);
        let of_element = |element: u32| {
            let immutable = || binding.sampler(element, None).and_then(|it| Some((&it.meta, it.meta.destroyed(cx)?)));
            let kind = match contents.get(binding.number, element) {
                None if must_be_written => FaultKind::Unwritten,
                descriptor => {
                    let (object, destroyed) = descriptor.and_then(|it| it.lost(cx)).or_else(immutable)?;
                    FaultKind::Lost { object, destroyed, written: descriptor.map(|it| it.written) }
                }
            };
            Some(Fault { element: Some(element), kind })
        };
        if variable.array.is_none() {
            return of_element(0).filter(|_| count > 0 && !variable.uses.is_empty());
        }
        variable.uses.iter().filter_map(certain_element).filter(|element| *element < count).find_map(of_element).or_else(|| {
            // A shader uses the whole of an array whose length it declares, and some element of any other.
            let declared = variable.array.and_then(Count::fixed).filter(|_| binding.is_read_at_bind());
            let has_gap = contents.written_count(binding.number) < declared.unwrap_or(1).min(count);
            let first_gap = || (0..declared?.min(MOST_SEARCHED)).find(|element| contents.get(binding.number, *element).is_none());
            (must_be_written && has_gap && !variable.uses.is_empty()).then(|| Fault { element: first_gap(), kind: FaultKind::Unwritten })
        })
    }

    #[cold]
    fn describe(&self, cx: &Context, shader: &Reflection, variable: &Variable, set: Option<&Ref<DescriptorSet>>) -> String {
        let user = VariableName(shader, variable, self.element);
        match (&self.kind, set) {
            (FaultKind::Unwritten, Some(set)) if self.element.is_none() => {
                format!("{user}, has not been wholly written in {}", cx.name(set))
            }
            (FaultKind::Unwritten, Some(set)) => format!("{user}, has never been written in {}", cx.name(set)),
            (FaultKind::Unwritten, None) => format!("{user}, has not been pushed"),
            (FaultKind::Lost { object, .. }, _) => format!("{user}, needs {}, which has been destroyed", cx.name(*object)),
        }
    }

    fn explain<'r>(&self, cx: &Context, is_pushed: bool, reported: Reported<'r>) -> Reported<'r> {
        match self.kind {
            FaultKind::Unwritten if is_pushed => reported.help("push it first"),
            FaultKind::Unwritten => reported.help(format_args!(
                "write it with vkUpdateDescriptorSets before binding the set{}",
                match cx.has(feature::descriptorBindingPartiallyBound) {
                    true => ", or make the binding partially bound if the shader never reaches it",
                    false => "",
                }
            )),
            FaultKind::Lost { destroyed, written, .. } => {
                if let Some(call) = written {
                    reported.see(call, "the descriptor is written here");
                }
                reported.see(destroyed, "destroyed here").help("after replacing a resource, write its descriptors again")
            }
        }
    }
}

/// Update-after-bind descriptors count as they are at the submit.
fn at_submit(cx: &QueueCheck) {
    let Some(submission) = Submission::of(cx) else { return };
    for recording in submission.batches.iter().flat_map(|batch| &batch.buffers).filter_map(|(buffer, _)| buffer.recording.get(cx)) {
        let Some(summary) = recording.summary(cx) else { continue };
        for late in summary.with_secondaries(cx).flat_map(|summary| summary.late_descriptors.iter()) {
            let Some(shape) = late.set.shape().filter(|_| late.set.meta.destroyed(cx).is_none()) else { continue };
            let contents = late.set.contents.get(cx);
            for ShaderVariable { shader, variable, binding: number, .. } in late.program.variables().filter(|it| it.set == late.set_number)
            {
                let binding = shape.layout.binding(number).filter(|binding| is_read_at_submit(binding));
                let Some(fault) = binding.and_then(|binding| Fault::find(cx, variable, binding, shape, &contents)) else { continue };
                let (id, message) = (format!("VUID-{}-None-08114", late.command), fault.describe(cx, shader, variable, Some(&late.set)));
                fault.explain(cx, false, cx.report_id(id, cx.record.args, "", format_args!("{message}"))).see(&late.origin, "used here");
            }
        }
    }
}

#[inline]
fn layout(cx: &Check, bound: Bound, access: ShaderAccess) {
    let Some(conflict) = access.layout_need(cx).and_then(|need| bound.layout_conflict(cx, &need)) else { return };
    let (user, part, LayoutConflict { actual, needed, .. }) = (VariableName::from(access), conflict.subresource(cx), &conflict);
    report!(cx, At::default(), imageLayout_00344, "{user}, is written for {needed}, but {part} is in {actual}")
        .see(access.descriptor.written, "the descriptor is written here")
        .wrong_layout(&conflict, LayoutPurpose::Descriptor);
}

fn protection(cx: &Check, bound: Bound, access: ShaderAccess) {
    if !cx.has(feature::protectedMemory) || cx.limit(limit::protectedNoFault) != Some(false) || !access.touches_memory() {
        return;
    }
    let of_buffer = |buffer: &Ref<Buffer>| buffer.flags.contains(vk::BufferCreateFlags::PROTECTED);
    let Some(is_guarded) = (match &access.descriptor.resource {
        Resource::Buffer { buffer, .. } => Some(of_buffer(buffer)),
        Resource::Texels(view) => view.buffer.as_ref().map(of_buffer),
        Resource::Image { view, .. } => {
            view.as_ref().and_then(|view| Some(view.image.as_ref()?.flags.contains(vk::ImageCreateFlags::PROTECTED)))
        }
        Resource::AccelerationStructure(_) | Resource::NullBuffer | Resource::Opaque => None,
    }) else {
        return;
    };
    let (at, user) = (At::default(), VariableName::from(access));
    if !bound.buffer().is_protected() {
        require!(cx, at, commandBuffer_02707, !is_guarded, "{user}, is protected, but the command buffer is not");
    } else if access.how.access.contains(Access::WRITE) {
        require!(cx, at, commandBuffer_02712, is_guarded, "{user}, is not protected, so a protected command buffer cannot write it");
        require!(
            cx,
            at,
            commandBuffer_02713,
            (Stages::FRAGMENT | Stages::COMPUTE).contains(access.of.stage),
            "{user}, is written, but in a protected command buffer only fragment and compute shaders may write"
        );
    }
}
