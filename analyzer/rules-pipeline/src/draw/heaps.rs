//! The descriptor heaps that shaders need, and the addresses that their mappings take from push data.

use std::fmt::Display;

use vk::{DescriptorMappingSourceEXT as Source, SpirvResourceTypeFlagsEXT as Types};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::Addresses;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::recording::{Bound, DescriptorSource};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::{BuiltIn, Decoration};
use vkcheck_shader::{Access, Descriptor as Variable, DescriptorKind as Kind, Reflection};

use super::stories::VariableName;

unchecked! {
    NeedsExecution: None_12472 => "what a descriptor heap holds lies in device memory",
    NeedsExecution: None_11306 => "the address lies in a buffer, which the device reads when the command runs",
}

#[derive(Clone, Copy)]
enum Heap {
    Samplers,
    Resources,
}

rules! {
    bound_checks! {
        ALL reads HEAPS | SETS | OBJECTS => check,
    }
}

// The stages of a ray tracing pipeline are not modelled.
out_of_reach! { vkCmdTraceRaysKHR vkCmdTraceRaysNV vkCmdTraceRaysIndirectKHR vkCmdTraceRaysIndirect2KHR }

fn check(cx: &Check, bound: Bound) {
    if bound.program.descriptor_source() == DescriptorSource::Heaps {
        for (stage, shader) in bound.program.running_stages().filter_map(|stage| Some((stage, stage.reflection()?))) {
            of_shader(cx, bound, shader, stage.chained());
        }
    }
}

fn of_shader(cx: &Check, bound: Bound, shader: &Reflection, info: Option<vk::ShaderDescriptorSetAndBindingMappingInfoEXT>) {
    for variable in shader.used_variables() {
        let heap = match shader.module().decoration(variable.id, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32) {
            Some(BuiltIn::SamplerHeapEXT) => Heap::Samplers,
            Some(BuiltIn::ResourceHeapEXT) => Heap::Resources,
            _ => continue,
        };
        is_bound(cx, bound, heap, &Shader::new(At::default(), shader));
    }
    let Some(info) = info else { return };
    for variable in &shader.descriptors {
        if let Some(mapping) = info.mappings().iter().find(|mapping| maps(*mapping, variable)) {
            Mapped { cx, bound, shader, variable }.check(mapping);
        }
    }
}

fn is_bound(cx: &Check, bound: Bound, heap: Heap, user: &dyn Display) {
    let (bind, kind, command) = match heap {
        Heap::Samplers => (bound.heaps().samplers, "sampler", "vkCmdBindSamplerHeapEXT"),
        Heap::Resources => (bound.heaps().resources, "resource", "vkCmdBindResourceHeapEXT"),
    };
    let sets_changed = bound.sets().changed;
    if bind.is_none_or(|call| call < sets_changed) {
        let reported =
            report!(cx, At::default(), None_11308, "no {kind} heap is bound for {user}").help(format_args!("call {command} first"));
        if bind.is_some() {
            reported.see(sets_changed, "this binds descriptors in another way, which unbinds the heaps");
        }
    }
}

fn maps(mapping: vk::DescriptorSetAndBindingMappingEXT, variable: &Variable) -> bool {
    let types = match variable.kind {
        Kind::Sampler => Types::SAMPLER,
        Kind::SampledImage | Kind::UniformTexelBuffer => Types::SAMPLED_IMAGE,
        Kind::CombinedImageSampler => Types::COMBINED_SAMPLED_IMAGE,
        Kind::StorageImage | Kind::StorageTexelBuffer if variable.non_writable => Types::READ_ONLY_IMAGE,
        Kind::StorageImage | Kind::StorageTexelBuffer => Types::READ_WRITE_IMAGE,
        Kind::InputAttachment => Types::READ_ONLY_IMAGE | Types::READ_WRITE_IMAGE,
        Kind::UniformBuffer => Types::UNIFORM_BUFFER,
        Kind::StorageBuffer if variable.non_writable => Types::READ_ONLY_STORAGE_BUFFER,
        Kind::StorageBuffer => Types::READ_WRITE_STORAGE_BUFFER,
        Kind::AccelerationStructure => Types::ACCELERATION_STRUCTURE,
        Kind::Tensor => Types::TENSOR_ARM,
        Kind::Unknown => return false,
    };
    let place = variable.binding.and_then(|binding| binding.checked_sub(mapping.first_binding()));
    variable.set == Some(mapping.descriptor_set())
        && place.is_some_and(|place| place < mapping.binding_count())
        && mapping.resource_mask().contains(types)
}

/// A variable that has a mapping.
#[derive(Clone, Copy)]
struct Mapped<'m> {
    cx: &'m Check<'m>,
    bound: Bound<'m>,
    shader: &'m Reflection,
    variable: &'m Variable,
}

impl<'m> Mapped<'m> {
    fn user(self) -> VariableName<'m> {
        VariableName(self.shader, self.variable, None)
    }

    fn check(self, mapping: vk::DescriptorSetAndBindingMappingEXT) {
        let data = mapping.source_data();
        // The two structs have these members in common.
        macro_rules! indirect_indices {
            ($source:expr) => {
                if let Some(it) = $source {
                    let has_sampler = self.needs_heaps(it.embedded_sampler().is_null());
                    if has_sampler || self.variable.kind != Kind::Sampler {
                        self.indirect_index(it.push_offset(), it.address_offset());
                    }
                    if has_sampler && self.variable.kind != Kind::Sampler && !it.use_combined_image_sampler_index() {
                        self.indirect_index(it.sampler_push_offset(), it.sampler_address_offset());
                    }
                }
            };
        }
        match mapping.source() {
            Source::HEAP_WITH_CONSTANT_OFFSET => {
                _ = self.needs_heaps(data.constant_offset().is_some_and(|it| it.embedded_sampler().is_null()))
            }
            Source::HEAP_WITH_PUSH_INDEX => _ = self.needs_heaps(data.push_index().is_some_and(|it| it.embedded_sampler().is_null())),
            Source::HEAP_WITH_INDIRECT_INDEX => indirect_indices!(data.indirect_index()),
            Source::HEAP_WITH_INDIRECT_INDEX_ARRAY => indirect_indices!(data.indirect_index_array()),
            Source::RESOURCE_HEAP_DATA => _ = self.needs_heaps(false),
            Source::PUSH_ADDRESS => data.push_address_offset().into_iter().for_each(|offset| self.push_address(offset)),
            Source::INDIRECT_ADDRESS => {
                data.indirect_address().into_iter().for_each(|it| self.indirect_address(it.push_offset(), it.address_offset()))
            }
            _ => {}
        }
    }

    /// Whether the variable takes a sampler from the heap.
    fn needs_heaps(self, embeds_no_sampler: bool) -> bool {
        let Mapped { cx, bound, variable, .. } = self;
        let has_sampler = embeds_no_sampler && matches!(variable.kind, Kind::Sampler | Kind::CombinedImageSampler);
        if has_sampler {
            is_bound(cx, bound, Heap::Samplers, &self.user());
        }
        if variable.kind != Kind::Sampler {
            is_bound(cx, bound, Heap::Resources, &self.user());
        }
        has_sampler
    }

    /// Programs push 0 for what a branch of the shader will not reach, so that counts as unknown.
    fn address(self, offset: u32) -> Option<u64> {
        let is_accessed = self.variable.access.intersects(Access::READ | Access::WRITE);
        self.bound.heaps().pushed_address(offset).filter(|address| is_accessed && *address != 0)
    }

    /// Whether it is known that an address lies in no buffer with memory, or only in ones that do not suit.
    fn lacks(self, address: u64, suits: impl Fn(&Buffer) -> bool) -> bool {
        let all = Addresses::of(self.cx);
        !all.has_unknown && !all.buffers_at(self.cx, address).any(|buffer| buffer.has_memory(self.cx) && suits(buffer))
    }

    fn is_backed(self, address: u64, offset: u32) -> bool {
        !self.lacks(address, |_| true) && !self.lacks(address.saturating_add(offset.into()), |_| true)
    }

    fn see_push(self, reported: Reported) {
        reported.see(self.bound.heaps().pushed, "data is last pushed here");
    }

    fn push_address(self, push_offset: u32) {
        let Some(address) = self.address(push_offset).filter(|address| !self.is_backed(*address, 0)) else { return };
        let user = self.user();
        self.see_push(report!(
            self.cx,
            At::default(),
            None_11302,
            "{user}, is at the pushed address {address:#x}, which lies in no buffer with memory"
        ));
    }

    fn indirect_index(self, push_offset: u32, offset: u32) {
        let Some(address) = self.address(push_offset) else { return };
        let (cx, at, user) = (self.cx, At::default(), self.user());
        let what = format_args!("{user}, finds its index through the pushed address {address:#x}");
        self.see_push(require!(cx, at, None_11300, address.is_multiple_of(4), "{what}, which is not a multiple of 4"));
        if !self.is_backed(address, offset) {
            return self.see_push(report!(cx, at, None_11301, "{what} and the offset {offset}, which lie in no buffer with memory"));
        }
        self.uniform_usage(address);
        let faults = cx.limit(limit::protectedNoFault) == Some(false)
            && self.lacks(address, |it| !it.flags.contains(vk::BufferCreateFlags::PROTECTED));
        self.see_push(require!(cx, at, protectedNoFault_11456, !faults, "{what}, which lies in a protected buffer"));
    }

    fn indirect_address(self, push_offset: u32, offset: u32) {
        let Some(address) = self.address(push_offset) else { return };
        let (cx, at, user) = (self.cx, At::default(), self.user());
        let what = format_args!("{user}, finds its address through the pushed address {address:#x}");
        self.see_push(require!(cx, at, None_11304, address.is_multiple_of(8), "{what}, which is not a multiple of 8"));
        if !self.is_backed(address, offset) {
            return self.see_push(report!(cx, at, None_11305, "{what} and the offset {offset}, which lie in no buffer with memory"));
        }
        self.uniform_usage(address);
    }

    fn uniform_usage(self, address: u64) {
        let (user, usage) = (self.user(), vk::BufferUsageFlags2::UNIFORM_BUFFER);
        if self.lacks(address, |buffer| buffer.usage.contains(usage)) {
            self.see_push(report!(
                self.cx,
                At::default(),
                None_11437,
                "{user}, is found through the pushed address {address:#x}, whose buffer lacks {usage}"
            ));
        }
    }
}
