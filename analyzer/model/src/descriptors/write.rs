//! One view of a `VkWriteDescriptorSet` and of an entry of an update template with its data.

use vk::DescriptorType as Type;
use vkcheck_api::node::Node;
use vkcheck_api::view::Bytes;

use crate::descriptors::Resource;
use crate::prelude::*;
use crate::set_layout::SetBinding;
use crate::update_template::UpdateTemplate;

/// A stride of 0 repeats one descriptor, so the data does not bound the count.
const MOST_REPEATS: u32 = 1 << 12;

#[derive(Clone, Copy)]
pub struct Write<'a> {
    pub binding: u32,
    pub element: u32,
    pub count: u32,
    pub ty: Type,
    pub source: WriteSource<'a>,
}

#[derive(Clone, Copy)]
pub enum WriteSource<'a> {
    Struct(vk::WriteDescriptorSet<'a>),
    Template { data: &'a [u8], offset: u64, stride: u64 },
}

/// Which array of a write its type reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Payload {
    Image,
    Buffer,
    Texels,
    AccelerationStructure,
    Other,
}

/// One descriptor as the program gave it. Members that its type ignores may be garbage.
#[derive(Clone, Copy)]
pub enum GivenDescriptor {
    Image { sampler: Option<vk::Sampler>, view: Option<vk::ImageView>, layout: vk::ImageLayout },
    Buffer { buffer: vk::Buffer, offset: u64, range: u64 },
    Texels(vk::BufferView),
    AccelerationStructure(vk::AccelerationStructureKHR),
    AccelerationStructureNv(vk::AccelerationStructureNV),
    Other,
}

impl Payload {
    #[inline]
    pub fn of(ty: Type) -> Payload {
        match ty {
            Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE | Type::INPUT_ATTACHMENT => {
                Payload::Image
            }
            Type::SAMPLE_WEIGHT_IMAGE_QCOM | Type::BLOCK_MATCH_IMAGE_QCOM => Payload::Image,
            Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC => Payload::Buffer,
            Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => Payload::Texels,
            Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => Payload::AccelerationStructure,
            _ => Payload::Other,
        }
    }
}

impl<'a> From<vk::WriteDescriptorSet<'a>> for Write<'a> {
    fn from(it: vk::WriteDescriptorSet<'a>) -> Write<'a> {
        let source = WriteSource::Struct(it);
        Write { binding: it.dst_binding(), element: it.dst_array_element(), count: it.descriptor_count(), ty: it.descriptor_type(), source }
    }
}

impl UpdateTemplate {
    /// Data that is not known gives writes without elements.
    pub fn writes<'a>(&'a self, data: Bytes<'a>) -> impl Iterator<Item = Write<'a>> {
        self.info().descriptor_update_entries().iter().map(move |entry| Write {
            binding: entry.dst_binding(),
            element: entry.dst_array_element(),
            count: entry.descriptor_count(),
            ty: entry.descriptor_type(),
            source: WriteSource::Template { data: data.get().unwrap_or_default(), offset: entry.offset(), stride: entry.stride() },
        })
    }

    pub fn is_known(&self) -> bool {
        self.info().descriptor_update_entries().is_known()
    }
}

impl<'a> Write<'a> {
    /// The struct that a finding points at. A template's is the call.
    pub fn node(&self) -> Node<'a> {
        if let WriteSource::Struct(it) = self.source { it.node() } else { Node::default() }
    }

    /// As [`Write::node`], for one descriptor.
    pub fn node_of(&self, index: usize) -> Node<'a> {
        let WriteSource::Struct(it) = self.source else { return Node::default() };
        match Payload::of(self.ty) {
            Payload::Image => it.image_info().get(index).map(View::node),
            Payload::Buffer => it.buffer_info().get(index).map(View::node),
            _ => None,
        }
        .unwrap_or(it.node())
    }

    /// As many descriptors as the trace holds.
    pub fn elements(&self) -> impl Iterator<Item = GivenDescriptor> {
        let is_unbounded = Payload::of(self.ty) == Payload::Other || matches!(self.source, WriteSource::Template { stride: 0, .. });
        (0..if is_unbounded { self.count.min(MOST_REPEATS) } else { self.count }).map_while(|index| self.given(index as usize))
    }

    fn given(&self, index: usize) -> Option<GivenDescriptor> {
        let image = |sampler, view, layout| GivenDescriptor::Image {
            sampler: matches!(self.ty, Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER).then_some(sampler),
            view: (self.ty != Type::SAMPLER).then_some(view),
            layout,
        };
        Some(match (self.source, Payload::of(self.ty)) {
            (_, Payload::Other) => GivenDescriptor::Other,
            (WriteSource::Struct(it), Payload::Image) => {
                it.image_info().get(index).map(|it| image(it.sampler(), it.image_view(), it.image_layout()))?
            }
            (WriteSource::Struct(it), Payload::Buffer) => it.buffer_info().get(index).map(|it| GivenDescriptor::Buffer {
                buffer: it.buffer(),
                offset: it.offset(),
                range: it.range(),
            })?,
            (WriteSource::Struct(it), Payload::Texels) => GivenDescriptor::Texels(it.texel_buffer_view().get(index)?),
            (WriteSource::Struct(it), Payload::AccelerationStructure) if self.ty == Type::ACCELERATION_STRUCTURE_NV => {
                let list = it.chained::<vk::WriteDescriptorSetAccelerationStructureNV>()?;
                GivenDescriptor::AccelerationStructureNv(list.acceleration_structures().get(index)?)
            }
            (WriteSource::Struct(it), Payload::AccelerationStructure) => {
                let list = it.chained::<vk::WriteDescriptorSetAccelerationStructureKHR>()?;
                GivenDescriptor::AccelerationStructure(list.acceleration_structures().get(index)?)
            }
            (WriteSource::Template { data, offset, stride }, payload) => {
                let data = data.get(usize::try_from(stride.checked_mul(index as u64)?.checked_add(offset)?).ok()?..)?;
                let word = |position: usize| Some(u64::from_le_bytes(*data.get(position * 8..)?.first_chunk()?));
                match payload {
                    Payload::Image => {
                        let layout = data.get(16..).and_then(|rest| rest.first_chunk()).map(|bytes| i32::from_le_bytes(*bytes));
                        let (view, layout) = if self.ty == Type::SAMPLER { (0, 0) } else { (word(1)?, layout?) };
                        image(vk::Sampler(word(0)?), vk::ImageView(view), vk::ImageLayout(layout))
                    }
                    Payload::Buffer => GivenDescriptor::Buffer { buffer: vk::Buffer(word(0)?), offset: word(1)?, range: word(2)? },
                    Payload::AccelerationStructure if self.ty == Type::ACCELERATION_STRUCTURE_NV => {
                        GivenDescriptor::AccelerationStructureNv(vk::AccelerationStructureNV(word(0)?))
                    }
                    Payload::AccelerationStructure => GivenDescriptor::AccelerationStructure(vk::AccelerationStructureKHR(word(0)?)),
                    _ => GivenDescriptor::Texels(vk::BufferView(word(0)?)),
                }
            }
        })
    }
}

impl GivenDescriptor {
    pub fn resolve(self, cx: &Context, binding: &SetBinding) -> Resource {
        match self {
            GivenDescriptor::Image { sampler, view, layout } => Resource::Image {
                view: view.and_then(|view| cx.get(view)).cloned(),
                layout,
                sampler: sampler.filter(|_| !binding.has_immutable_samplers).and_then(|sampler| cx.get(sampler)).cloned(),
            },
            GivenDescriptor::Buffer { buffer, .. } if buffer.is_null() => Resource::NullBuffer,
            GivenDescriptor::Buffer { buffer, offset, range } => {
                cx.get(buffer).map_or(Resource::Opaque, |buffer| Resource::Buffer { buffer: buffer.clone(), offset, range })
            }
            GivenDescriptor::Texels(view) => cx.get(view).map_or(Resource::Opaque, |view| Resource::Texels(view.clone())),
            GivenDescriptor::AccelerationStructure(it) => {
                cx.get(it).map_or(Resource::Opaque, |it| Resource::AccelerationStructure(it.into()))
            }
            GivenDescriptor::AccelerationStructureNv(it) => {
                cx.get(it).map_or(Resource::Opaque, |it| Resource::AccelerationStructure(it.into()))
            }
            GivenDescriptor::Other => Resource::Opaque,
        }
    }
}
