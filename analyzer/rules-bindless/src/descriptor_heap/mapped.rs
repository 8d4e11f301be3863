//! A shader's variable together with its mapping.

use std::fmt;

use vk::DescriptorMappingSourceEXT as Source;
use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapPlace, HeapSource, Mapping};
use vkcheck_model::recording::HeapKind;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::{Descriptor as Variable, DescriptorKind as Kind};

/// Prints as "`albedo` of the fragment shader, at set 0, binding 1".
#[derive(Clone, Copy)]
pub struct Mapped<'m> {
    pub shader: Shader<'m>,
    pub variable: &'m Variable,
    pub mapping: Mapping<'m>,
}

impl fmt::Display for Mapped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (set, binding) = self.variable.set.zip(self.variable.binding).unwrap_or_default();
        write!(f, "{} of {} (set {set}, binding {binding})", self.shader.variable(self.variable.variable), self.shader)
    }
}

/// One of the descriptors that a variable takes from a heap. A combined image sampler has two.
#[derive(Clone, Copy)]
pub struct HeapDescriptor {
    pub heap: HeapKind,
    pub class: Class,
    pub place: HeapPlace,
    /// The bits of the index that count, after shifting it.
    pub index_shift: u32,
    pub index_mask: u64,
}

/// Descriptors with the same size and alignment.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Sampler,
    Image,
    Buffer,
    Tensor,
}

impl Class {
    pub fn alignment(self, cx: &Check) -> Option<u64> {
        cx.limit(match self {
            Class::Sampler => limit::samplerDescriptorAlignment,
            Class::Image => limit::imageDescriptorAlignment,
            Class::Buffer => limit::bufferDescriptorAlignment,
            Class::Tensor => limit::tensorDescriptorAlignment,
        })
    }
}

impl Mapped<'_> {
    pub fn heap_descriptors(self) -> impl Iterator<Item = HeapDescriptor> {
        let class = match self.variable.kind {
            Kind::Sampler => Class::Sampler,
            Kind::UniformBuffer | Kind::StorageBuffer | Kind::AccelerationStructure => Class::Buffer,
            Kind::Tensor => Class::Tensor,
            _ => Class::Image,
        };
        let is_combined = self.variable.kind == Kind::CombinedImageSampler;
        HeapSource::of(self.mapping).into_iter().flat_map(move |source| {
            let heap = if class == Class::Sampler { HeapKind::Samplers } else { HeapKind::Resources };
            let whole = HeapDescriptor { heap, class, place: source.own, index_shift: 0, index_mask: u64::MAX };
            let mut own = whole;
            let mut sampler = HeapDescriptor { heap: HeapKind::Samplers, class: Class::Sampler, place: source.sampler, ..whole };
            if source.has_combined_index {
                (sampler.place.index, sampler.index_shift) = (source.own.index, 20);
                match self.variable.kind {
                    Kind::Sampler => own.index_shift = 20,
                    Kind::CombinedImageSampler | Kind::SampledImage => own.index_mask = (1 << 20) - 1,
                    _ => {}
                }
            }
            let descriptors = [Some(own), is_combined.then_some(sampler)].into_iter().flatten();
            descriptors.filter(move |it| it.class != Class::Sampler || source.embedded_sampler.is_null())
        })
    }

    /// The mapping gives the bytes of a uniform buffer.
    pub fn is_data(self) -> bool {
        matches!(self.mapping.source(), Source::PUSH_DATA | Source::SHADER_RECORD_DATA | Source::RESOURCE_HEAP_DATA)
    }

    /// The mapping gives the address of a resource.
    pub fn is_address(self) -> bool {
        matches!(self.mapping.source(), Source::PUSH_ADDRESS | Source::SHADER_RECORD_ADDRESS | Source::INDIRECT_ADDRESS)
    }

    pub fn embeds_sampler(self) -> bool {
        let takes_sampler = matches!(self.variable.kind, Kind::Sampler | Kind::CombinedImageSampler);
        takes_sampler && HeapSource::of(self.mapping).is_some_and(|source| !source.embedded_sampler.is_null())
    }
}
