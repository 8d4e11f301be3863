//! The real value of each captured one.

use vkcheck_api::node::Node;
use vkcheck_api::schema::{HandleId, Link, Type, field_traits};
use vkcheck_api::view::Handle;
use vkcheck_api::vk;

use super::roles::Role;
use super::template::Kind;
use super::{Bytes, Decoder, Member, Refusal, Result, Source};
use crate::objects::{Key, Real, key};

/// A handle that no object has. If a layer lets it through, the driver finds zeros behind it and not another object.
const STAND_IN_BYTES: usize = 16 << 10;

impl<'p> Decoder<'_, 'p> {
    /// The captured handle that the command is called on.
    pub(super) fn dispatcher(&self) -> Option<Key> {
        if let Type::Handle(ty) = self.record.command.params.fields.first()?.ty { Some((ty, self.record.args.word(0))) } else { None }
    }

    pub(super) fn scalar(&mut self, Member { owner, field, role }: Member<'p>, word: u64) -> Result<u64> {
        let may_be_null = field.is(field_traits::CONDITIONAL | field_traits::OPTIONAL | field_traits::OPTIONAL_ELEMENTS);
        Ok(match (role, field.ty, field.link) {
            (Role::Plain, Type::Handle(ty), _) => self.handle((ty, word), may_be_null)?,
            (Role::Plain, Type::AnyHandle, Link::ObjectType(index)) => {
                let ty = object_type(owner.id.fields[usize::from(index)].ty, owner.node.word(index.into()));
                ty.map_or(Ok(0), |ty| self.handle((ty, word), false))?
            }
            (Role::Plain, ..) => word,
            (Role::QueueFamily, ..) => self.mapping.map_or(word, |mapping| mapping.queues.family(word as u32).into()),
            (Role::MemoryType, ..) => self.mapping.map_or(word, |mapping| mapping.memory.real_type(word as u32).into()),
            (Role::ImageLayout, ..) => self.layout(word),
            (Role::FileDescriptor, ..) if word as i32 == -1 => word,
            (Role::FileDescriptor, ..) => {
                let exported = self.files.pass(word as i32, self.record.command.name.starts_with("vkGet"));
                exported.ok_or(Refusal::Because("it takes a file descriptor from outside Vulkan"))? as u64
            }
            _ if word == 0 => 0,
            (Role::DeviceOrHostAddress, ..) if !self.record.command.is_recorded && !self.record.command.name.starts_with("vkGet") => {
                return Err(Refusal::Because("it reads host memory that the trace does not hold"));
            }
            (Role::DeviceAddress | Role::DeviceOrHostAddress, ..) => self.device.map_or(word, |device| device.addresses.real(word)),
            (Role::Callback(function), ..) => function as u64,
            (Role::Cleared, ..) => 0,
            (Role::Foreign, ..) => return Err(Refusal::Because("it takes a pointer or a handle from outside Vulkan")),
        })
    }

    fn layout(&self, layout: u64) -> u64 {
        self.mapping.map_or(layout, |mapping| mapping.layout(vk::ImageLayout(layout as i32)).0 as u32 as u64)
    }

    /// A handle that is not live never keeps its captured number, which might be another object's or a wild pointer.
    fn handle(&mut self, key: Key, may_be_null: bool) -> Result<u64> {
        if key.1 == 0 {
            return Ok(0);
        }
        let is_destroyed = crate::player::is_destroy(self.record.command);
        let object = if is_destroyed { self.objects.newest(self.owner, key) } else { self.objects.get(self.owner, key) };
        match object.map(|object| object.real) {
            Some(Real::Handle(real)) => Ok(real),
            Some(Real::Emulated) => Err(Refusal::Emulated),
            Some(Real::Missing) => Err(Refusal::Because("it needs an object that could not be made")),
            None if self.plan.has_layer => {
                self.has_stand_in = true;
                Ok(Bytes::new(self.arena, STAND_IN_BYTES).address())
            }
            // The field may be one that Vulkan ignores.
            None if may_be_null && !is_destroyed => Ok(0),
            None => Err(Refusal::Because("it names an object that does not exist")),
        }
    }

    pub(super) fn template_data(&mut self, owner: Source<'p>, slot: Node<'p>) -> Result<u64> {
        let handle = owner.id.field_index("descriptorUpdateTemplate").map_or(0, |index| owner.node.word(index));
        let template = self.objects.get(self.owner, key(vk::DescriptorUpdateTemplate(handle))).and_then(|object| object.template.as_ref());
        let (first, len) = slot.target(0);
        let (data, bytes) = (first.bytes(len), self.allocate(len as u64)?);
        bytes.write(data);
        for (offset, kind) in template.iter().flat_map(|template| template.descriptors()) {
            if offset.saturating_add(kind.size()) > data.len() as u64 {
                return Err(Refusal::Because("the trace omits a part of the arguments"));
            }
            // Entries may overlap, so each value is read from the captured bytes.
            let captured =
                |at: u64, size| data[(offset + at) as usize..][..size].iter().rfold(0, |word, byte| word << 8 | u64::from(*byte));
            let descriptor = bytes.skip(offset as usize);
            match kind {
                Kind::Image => {
                    descriptor.store(self.handle((vk::Sampler::TYPE, captured(0, 8)), true)?, 8);
                    descriptor.skip(8).store(self.handle((vk::ImageView::TYPE, captured(8, 8)), true)?, 8);
                    descriptor.skip(16).store(self.layout(captured(16, 4)), 4);
                }
                Kind::Handle(ty, _) => descriptor.store(self.handle((ty, captured(0, 8)), true)?, 8),
                Kind::Plain(_) => {}
            }
        }
        Ok(bytes.address())
    }
}

/// The type that a `VkObjectType` or a `VkDebugReportObjectTypeEXT` names.
fn object_type(enumeration: Type, value: u64) -> Option<HandleId> {
    let Type::Enum(enumeration) = enumeration else { return None };
    let value = if enumeration == vk::ObjectType::SCHEMA {
        value
    } else {
        let name = enumeration.find(value)?.name.replace("DEBUG_REPORT_", "");
        vk::ObjectType::SCHEMA.value_named(name.strip_suffix("_EXT")?)?
    };
    HandleId::all().find(|ty| ty.object_type == value as i32)
}
