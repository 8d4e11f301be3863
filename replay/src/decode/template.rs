//! Where the data of a descriptor update template holds handles.

use vkcheck_api::schema::HandleId;
use vkcheck_api::view::Handle;
use vkcheck_api::vk::{self, DescriptorType as D};

pub struct Template(Vec<Entry>);

struct Entry {
    offset: u64,
    stride: u64,
    count: u64,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A `VkDescriptorImageInfo`.
    Image,
    /// A descriptor of this size that starts with a handle.
    Handle(HandleId, u64),
    /// So many bytes without a handle.
    Plain(u64),
}

impl Kind {
    pub fn size(self) -> u64 {
        match self {
            Kind::Image => 24,
            Kind::Handle(_, size) | Kind::Plain(size) => size,
        }
    }
}

impl Template {
    pub fn new(info: vk::DescriptorUpdateTemplateCreateInfo) -> Template {
        let entry = |entry: vk::DescriptorUpdateTemplateEntry| {
            let (offset, stride, count) = (entry.offset(), entry.stride(), u64::from(entry.descriptor_count()));
            let kind = match entry.descriptor_type() {
                D::INLINE_UNIFORM_BLOCK => return Entry { offset, stride: 0, count: count.min(1), kind: Kind::Plain(count) },
                D::UNIFORM_BUFFER | D::STORAGE_BUFFER | D::UNIFORM_BUFFER_DYNAMIC | D::STORAGE_BUFFER_DYNAMIC => {
                    Kind::Handle(vk::Buffer::TYPE, 24)
                }
                D::UNIFORM_TEXEL_BUFFER | D::STORAGE_TEXEL_BUFFER => Kind::Handle(vk::BufferView::TYPE, 8),
                D::ACCELERATION_STRUCTURE_KHR => Kind::Handle(vk::AccelerationStructureKHR::TYPE, 8),
                D::ACCELERATION_STRUCTURE_NV => Kind::Handle(vk::AccelerationStructureNV::TYPE, 8),
                D::TENSOR_ARM => Kind::Handle(vk::TensorViewARM::TYPE, 8),
                D::PARTITIONED_ACCELERATION_STRUCTURE_NV => Kind::Plain(8),
                _ => Kind::Image,
            };
            Entry { offset, stride, count: if stride == 0 { count.min(1) } else { count }, kind }
        };
        Template(info.descriptor_update_entries().iter().map(entry).collect())
    }

    /// The offset and kind of each descriptor.
    pub fn descriptors(&self) -> impl Iterator<Item = (u64, Kind)> {
        self.0
            .iter()
            .flat_map(|entry| (0..entry.count).map(|index| (entry.offset.saturating_add(index.saturating_mul(entry.stride)), entry.kind)))
    }
}
