//! One view of the mappings from sets and bindings to descriptor heaps, and of the create infos that carry them.

use vk::{DescriptorMappingSourceEXT as Source, PipelineCreateFlags2 as Flags, SpirvResourceTypeFlagsEXT as Types};
use vkcheck_api::view::Ptr;
use vkcheck_shader::{Descriptor as Variable, DescriptorKind as Kind};

use crate::owned_struct::OwnedStruct;
use crate::pipeline::{GraphicsInfo, Stage, pipeline_flags};
use crate::prelude::*;

pub type Mapping<'a> = vk::DescriptorSetAndBindingMappingEXT<'a>;
pub type MappingInfo<'a> = vk::ShaderDescriptorSetAndBindingMappingInfoEXT<'a>;

/// The create info of a pipeline or a shader object, either of which may use descriptor heaps.
pub struct HeapUser<'a> {
    pub at: At<'a>,
    pub uses_heaps: bool,
    pub has_64_bit_indexing: bool,
    /// Null for a shader object.
    pub layout: vk::PipelineLayout,
    pub stages: Vec<StageInfo<'a>>,
}

#[derive(Clone, Copy)]
pub enum StageInfo<'a> {
    Pipeline(vk::PipelineShaderStageCreateInfo<'a>),
    Object(vk::ShaderCreateInfoEXT<'a>),
}

impl<'a> StageInfo<'a> {
    pub fn at(self) -> At<'a> {
        At(match self {
            StageInfo::Pipeline(info) => info.node(),
            StageInfo::Object(info) => info.node(),
        })
    }

    pub fn mapping_info(self) -> Option<MappingInfo<'a>> {
        match self {
            StageInfo::Pipeline(info) => info.chained(),
            StageInfo::Object(info) => info.chained(),
        }
    }

    pub fn mappings(self) -> List<'a, Mapping<'a>> {
        self.mapping_info().map(MappingInfo::mappings).unwrap_or_default()
    }

    /// With its code.
    pub fn stage(self, cx: &Context) -> Stage {
        match self {
            StageInfo::Pipeline(info) => Stage::described_by(cx, &OwnedStruct::of(info), info),
            StageInfo::Object(info) => Stage::of_shader_object(OwnedStruct::of(info), info),
        }
    }
}

impl<'a> HeapUser<'a> {
    /// One for each create info of the current call.
    pub fn all(cx: &Context<'a>) -> Vec<HeapUser<'a>> {
        macro_rules! pipelines {
            ($command:ident, |$info:ident| $stages:expr) => {
                if let Some(call) = cx.call_as::<cmd::$command>() {
                    let infos = call.create_infos().iter();
                    return infos
                        .map(|$info| HeapUser::pipeline($info, pipeline_flags($info, $info.flags()), $info.layout(), $stages))
                        .collect();
                }
            };
        }
        pipelines!(CreateGraphicsPipelines, |info| GraphicsInfo::of(cx, info).stages());
        pipelines!(CreateComputePipelines, |info| [info.stage()]);
        pipelines!(CreateRayTracingPipelinesKHR, |info| info.stages());
        pipelines!(CreateRayTracingPipelinesNV, |info| info.stages());
        cx.call_as::<cmd::CreateShadersEXT>().iter().flat_map(|call| call.create_infos()).map(HeapUser::shader_object).collect()
    }

    fn pipeline(
        info: impl View<'a>,
        flags: Flags,
        layout: vk::PipelineLayout,
        stages: impl IntoIterator<Item = vk::PipelineShaderStageCreateInfo<'a>>,
    ) -> HeapUser<'a> {
        HeapUser {
            at: At(info.node()),
            uses_heaps: flags.contains(Flags::DESCRIPTOR_HEAP_EXT),
            has_64_bit_indexing: flags.contains(Flags::TYPE_64_BIT_INDEXING_EXT),
            layout,
            stages: stages.into_iter().map(StageInfo::Pipeline).collect(),
        }
    }

    fn shader_object(info: vk::ShaderCreateInfoEXT<'a>) -> HeapUser<'a> {
        HeapUser {
            at: At(info.node()),
            uses_heaps: info.flags().contains(vk::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP),
            has_64_bit_indexing: info.flags().contains(vk::ShaderCreateFlagsEXT::TYPE_64_BIT_INDEXING),
            layout: vk::PipelineLayout(0),
            stages: vec![StageInfo::Object(info)],
        }
    }

    pub fn embedded_samplers(&self) -> impl Iterator<Item = vk::SamplerCreateInfo<'a>> {
        let mappings = self.stages.iter().filter(|_| self.uses_heaps).flat_map(|stage| stage.mappings());
        mappings.filter_map(|mapping| HeapSource::of(mapping)?.embedded_sampler.get())
    }
}

/// The bit of `resourceMask` that selects a variable. Either of two selects an input attachment.
pub fn resource_type(variable: &Variable) -> Types {
    match variable.kind {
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
        Kind::Unknown => Types::EMPTY,
    }
}

/// Whether a mapping is for the set and binding of a variable, whatever its type.
pub fn covers_binding(mapping: Mapping, variable: &Variable) -> bool {
    let place = variable.binding.and_then(|binding| binding.checked_sub(mapping.first_binding()));
    variable.set == Some(mapping.descriptor_set()) && place.is_some_and(|place| place < mapping.binding_count())
}

pub fn mapping_of<'a>(mappings: List<'a, Mapping<'a>>, variable: &Variable) -> Option<Mapping<'a>> {
    mappings.iter().find(|it| covers_binding(*it, variable) && it.resource_mask().intersects(resource_type(variable)))
}

/// Any of the five sources that take a descriptor from a heap.
#[derive(Clone, Copy)]
pub struct HeapSource<'a> {
    pub at: At<'a>,
    /// Of the variable's descriptor, which for a lone sampler is in the sampler heap.
    pub own: HeapPlace,
    /// Of the sampler of a combined image sampler.
    pub sampler: HeapPlace,
    pub embedded_sampler: Ptr<'a, vk::SamplerCreateInfo<'a>>,
    /// The index of `own` also holds that of `sampler`, in its top 12 bits.
    pub has_combined_index: bool,
}

/// A descriptor is at `offset + index * index_stride + element * array_stride`.
#[derive(Clone, Copy)]
pub struct HeapPlace {
    pub offset: u32,
    pub index: HeapIndex,
    pub index_stride: u32,
    pub array_stride: u32,
}

impl HeapPlace {
    /// `element` counts from the mapping's first binding.
    pub fn offset_of(self, index: u64, element: u64) -> u128 {
        u128::from(self.offset) + u128::from(index) * u128::from(self.index_stride) + u128::from(element) * u128::from(self.array_stride)
    }
}

/// Where the index comes from.
#[derive(Clone, Copy)]
pub enum HeapIndex {
    None,
    Pushed { push_offset: u32 },
    Indirect { push_offset: u32, address_offset: u32 },
    ShaderRecord { offset: u32 },
}

impl<'a> HeapSource<'a> {
    pub fn of(mapping: Mapping<'a>) -> Option<HeapSource<'a>> {
        // The structs with an index have these members in common.
        macro_rules! indexed {
            ($it:ident, $index:expr, $sampler_index:expr, $array_strides:expr) => {{
                let ([array_stride, sampler_array_stride], it) = ($array_strides, $it);
                HeapSource {
                    at: At(it.node()),
                    own: HeapPlace { offset: it.heap_offset(), index: $index, index_stride: it.heap_index_stride(), array_stride },
                    sampler: HeapPlace {
                        offset: it.sampler_heap_offset(),
                        index: $sampler_index,
                        index_stride: it.sampler_heap_index_stride(),
                        array_stride: sampler_array_stride,
                    },
                    embedded_sampler: it.embedded_sampler(),
                    has_combined_index: it.use_combined_image_sampler_index(),
                }
            }};
        }
        let data = mapping.source_data();
        let pushed = |push_offset| HeapIndex::Pushed { push_offset };
        let indirect = |push_offset, address_offset| HeapIndex::Indirect { push_offset, address_offset };
        let in_record = |offset| HeapIndex::ShaderRecord { offset };
        Some(match mapping.source() {
            Source::HEAP_WITH_CONSTANT_OFFSET => {
                let it = data.constant_offset()?;
                let place = |offset, array_stride| HeapPlace { offset, index: HeapIndex::None, index_stride: 0, array_stride };
                let (own, sampler) =
                    (place(it.heap_offset(), it.heap_array_stride()), place(it.sampler_heap_offset(), it.sampler_heap_array_stride()));
                HeapSource { at: At(it.node()), own, sampler, embedded_sampler: it.embedded_sampler(), has_combined_index: false }
            }
            Source::HEAP_WITH_PUSH_INDEX => {
                let it = data.push_index()?;
                indexed!(
                    it,
                    pushed(it.push_offset()),
                    pushed(it.sampler_push_offset()),
                    [it.heap_array_stride(), it.sampler_heap_array_stride()]
                )
            }
            Source::HEAP_WITH_INDIRECT_INDEX => {
                let it = data.indirect_index()?;
                let (own, sampler) =
                    (indirect(it.push_offset(), it.address_offset()), indirect(it.sampler_push_offset(), it.sampler_address_offset()));
                indexed!(it, own, sampler, [it.heap_array_stride(), it.sampler_heap_array_stride()])
            }
            Source::HEAP_WITH_INDIRECT_INDEX_ARRAY => {
                let it = data.indirect_index_array()?;
                let (own, sampler) =
                    (indirect(it.push_offset(), it.address_offset()), indirect(it.sampler_push_offset(), it.sampler_address_offset()));
                indexed!(it, own, sampler, [0, 0])
            }
            Source::HEAP_WITH_SHADER_RECORD_INDEX => {
                let it = data.shader_record_index()?;
                let (own, sampler) = (in_record(it.shader_record_offset()), in_record(it.sampler_shader_record_offset()));
                indexed!(it, own, sampler, [it.heap_array_stride(), it.sampler_heap_array_stride()])
            }
            _ => return None,
        })
    }
}
