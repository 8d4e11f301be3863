use std::hash::{DefaultHasher, Hash, Hasher};

use vk::{DescriptorBindingFlags as BindingFlags, DescriptorSetLayoutCreateFlags as Flags, DescriptorType as Type};

use crate::bindless::BufferLayout;
use crate::descriptors::{Descriptor, Resource, UPDATABLE_WHILE_BOUND};
use crate::device::Device;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;
use crate::sampler::{Sampler, clamps_to_border};

pub struct SetLayout {
    pub flags: Flags,
    /// Sorted by number, each number once. Those with a count of 0 are kept.
    pub bindings: Box<[SetBinding]>,
    /// False when the trace lacks the bindings.
    pub is_known: bool,
    /// How many dynamic offsets binding a set takes.
    pub dynamic_count: u64,
    pub in_buffer: BufferLayout,
    /// Equal for layouts that are identically defined.
    pub(super) fingerprint: u64,
}

pub struct SetBinding {
    pub number: u32,
    pub ty: Type,
    /// In bytes for an inline uniform block, and the upper bound for a binding of variable size.
    pub count: u32,
    pub stages: vk::ShaderStageFlags,
    pub flags: BindingFlags,
    pub has_immutable_samplers: bool,
    /// `None` for a handle that is not valid. Empty when the trace lacks them.
    pub immutable_samplers: Box<[Option<Ref<Sampler>>]>,
    /// What a mutable descriptor may hold, sorted.
    pub mutable_types: Box<[Type]>,
}

/// Stands for a definition, so that comparing two takes one step.
pub(super) fn fingerprint(definition: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    definition.hash(&mut hasher);
    hasher.finish()
}

pub fn is_dynamic_descriptor(ty: Type) -> bool {
    ty == Type::UNIFORM_BUFFER_DYNAMIC || ty == Type::STORAGE_BUFFER_DYNAMIC
}

/// Whether Vulkan reads the binding's `pImmutableSamplers`.
pub fn has_immutable_samplers(binding: vk::DescriptorSetLayoutBinding) -> bool {
    matches!(binding.descriptor_type(), Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER)
        && binding.descriptor_count() > 0
        && !binding.immutable_samplers().is_null()
}

/// The types in one list of a `VkMutableDescriptorTypeCreateInfoEXT`, sorted.
pub fn mutable_types(lists: Option<vk::MutableDescriptorTypeCreateInfoEXT>, index: usize) -> Box<[Type]> {
    let list = lists.and_then(|lists| lists.mutable_descriptor_type_lists().get(index));
    let mut types: Vec<Type> = list.iter().flat_map(|list| list.descriptor_types()).collect();
    types.sort_unstable();
    types.dedup();
    types.into()
}

impl Model for SetLayout {
    fn create(new: &Creation) -> SetLayout {
        SetLayout::described_by(new, new.info())
    }
}

impl SetLayout {
    pub fn described_by(cx: &Context, info: vk::DescriptorSetLayoutCreateInfo) -> SetLayout {
        let flags = info.chained().map(vk::DescriptorSetLayoutBindingFlagsCreateInfo::binding_flags).unwrap_or_default();
        let lists = info.chained();
        let resolve = |(index, binding): (usize, vk::DescriptorSetLayoutBinding)| SetBinding {
            number: binding.binding(),
            ty: binding.descriptor_type(),
            count: binding.descriptor_count(),
            stages: binding.stage_flags(),
            flags: flags.get(index).unwrap_or_default(),
            has_immutable_samplers: has_immutable_samplers(binding),
            immutable_samplers: if has_immutable_samplers(binding) {
                binding.immutable_samplers().iter().map(|sampler| cx.get(sampler).cloned()).collect()
            } else {
                Box::default()
            },
            mutable_types: mutable_types(lists.filter(|_| binding.descriptor_type() == Type::MUTABLE_EXT), index),
        };
        let mut bindings: Vec<SetBinding> = info.bindings().iter().enumerate().map(resolve).collect();
        bindings.sort_by_key(|binding| binding.number);
        bindings.dedup_by_key(|binding| binding.number);
        let definitions: Vec<u64> = bindings.iter().filter(|binding| binding.count > 0).map(SetBinding::fingerprint).collect();
        SetLayout {
            flags: info.flags(),
            // With VK_NV_per_stage_descriptor_set, each stage numbers its bindings for itself.
            is_known: (info.binding_count() == 0 || info.bindings().is_known()) && !info.flags().contains(Flags::PER_STAGE_NV),
            dynamic_count: bindings.iter().filter(|binding| is_dynamic_descriptor(binding.ty)).map(|it| u64::from(it.count)).sum(),
            fingerprint: fingerprint((info.flags() - Flags::HOST_ONLY_POOL_EXT, definitions)),
            bindings: bindings.into(),
            in_buffer: BufferLayout::default(),
        }
    }

    /// What `vkGetDescriptorSetLayoutSupport` said of such a layout, if it was asked.
    pub fn is_supported(&self, cx: &Context, device: &Device) -> Option<bool> {
        device.supported_set_layouts.get(cx, &self.fingerprint)
    }

    /// The place of a binding number in `bindings`.
    #[inline]
    pub fn position(&self, number: u32) -> Option<usize> {
        self.bindings.binary_search_by_key(&number, |binding| binding.number).ok()
    }

    #[inline]
    pub fn binding(&self, number: u32) -> Option<&SetBinding> {
        self.position(number).map(|position| &self.bindings[position])
    }

    /// The first way in which it is not what was expected, in words.
    #[cold]
    pub fn difference_from(&self, expected: &SetLayout) -> String {
        let used = |layout: &'_ SetLayout, number| layout.position(number).filter(|position| layout.bindings[*position].count > 0);
        let mut numbers = self.bindings.iter().chain(&expected.bindings).map(|binding| binding.number);
        let difference = numbers.find_map(|number| {
            let how = match (used(self, number).map(|it| &self.bindings[it]), used(expected, number).map(|it| &expected.bindings[it])) {
                (None, None) => return None,
                (Some(_), None) => "is not expected".to_owned(),
                (None, Some(_)) => "is missing".to_owned(),
                (Some(a), Some(b)) if a.ty != b.ty => format!("is a {} and not a {}", a.ty, b.ty),
                (Some(a), Some(b)) if a.count != b.count => format!("has {} descriptors and not {}", a.count, b.count),
                (Some(a), Some(b)) if a.stages != b.stages => format!("is for {} and not for {}", a.stages, b.stages),
                (Some(a), Some(b)) if a.flags != b.flags => format!("has the flags {} and not {}", a.flags, b.flags),
                (Some(a), Some(b)) if a.fingerprint() != b.fingerprint() => "has other immutable samplers or mutable types".to_owned(),
                _ => return None,
            };
            Some(format!("binding {number} {how}"))
        });
        difference.unwrap_or_else(|| format!("the set layout has the flags {} and not {}", self.flags, expected.flags))
    }

    pub fn variable_binding(&self) -> Option<&SetBinding> {
        self.bindings.last().filter(|binding| binding.flags.contains(BindingFlags::VARIABLE_DESCRIPTOR_COUNT))
    }

    #[inline]
    pub fn is_push(&self) -> bool {
        self.flags.contains(Flags::PUSH_DESCRIPTOR)
    }

    pub fn is_for_buffers(&self) -> bool {
        self.flags.contains(Flags::DESCRIPTOR_BUFFER_EXT)
    }

    pub fn embeds_samplers(&self) -> bool {
        self.flags.contains(Flags::EMBEDDED_IMMUTABLE_SAMPLERS_EXT)
    }

    /// Also true when either is not known.
    #[inline]
    pub fn is_identically_defined(&self, other: &SetLayout) -> bool {
        self.fingerprint == other.fingerprint || !self.is_known || !other.is_known
    }
}

impl SetBinding {
    /// Whether its descriptors have to be valid when the set is bound, and to stay as they are.
    #[inline]
    pub fn is_read_at_bind(&self) -> bool {
        !self.flags.intersects(UPDATABLE_WHILE_BOUND | BindingFlags::PARTIALLY_BOUND)
    }

    /// The sampler of one element, immutable or written.
    #[inline]
    pub fn sampler<'s>(&'s self, element: u32, descriptor: Option<&'s Descriptor>) -> Option<&'s Ref<Sampler>> {
        match descriptor.map(|descriptor| &descriptor.resource) {
            _ if self.has_immutable_samplers => self.immutable_samplers.get(element as usize)?.as_ref(),
            Some(Resource::Image { sampler, .. }) => sampler.as_ref(),
            _ => None,
        }
    }

    fn fingerprint(&self) -> u64 {
        // Samplers may be different objects, so their settings are compared, as far as Vulkan reads them.
        let settings = |sampler: &Ref<Sampler>| {
            let info = sampler.info();
            let addressing = [info.address_mode_u(), info.address_mode_v(), info.address_mode_w()];
            let filters = (info.mag_filter(), info.min_filter(), info.mipmap_mode(), sampler.reduction);
            let levels = [info.mip_lod_bias(), info.min_lod(), info.max_lod()].map(f32::to_bits);
            let anisotropy = info.anisotropy_enable().then(|| info.max_anisotropy().to_bits());
            let (comparison, border) =
                (info.compare_enable().then(|| info.compare_op()), clamps_to_border(info).then(|| info.border_color()));
            let conversion =
                sampler.conversion.as_ref().map(|it| (it.format, it.model, it.range, it.swizzle, it.chroma_offsets, it.chroma_filter));
            (info.flags(), filters, addressing, levels, anisotropy, comparison, border, info.unnormalized_coordinates(), conversion)
        };
        let samplers: Vec<_> = self.immutable_samplers.iter().flatten().map(settings).collect();
        fingerprint((self.number, self.ty, self.count, self.stages, self.flags, self.has_immutable_samplers, samplers, &self.mutable_types))
    }
}

effects! {
    track! {
        GetDescriptorSetLayoutSupport => |cx, call| {
            let Some((device, info)) = cx.device.zip(call.create_info().get()) else { return };
            if let Some(answer) = cx.outputs(call).support().get() {
                device.supported_set_layouts.learn(cx, SetLayout::described_by(cx, info).fingerprint, answer.supported());
            }
        },
    }
}
