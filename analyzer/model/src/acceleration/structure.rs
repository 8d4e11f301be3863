//! The three kinds of object that a build writes, and one view of them all.

use std::ops::Deref;

use vk::AccelerationStructureMemoryRequirementsTypeNV as MemoryUse;
use vkcheck_api::schema::HandleId;

use super::BuildHistory;
use crate::addresses::AddressedBuffers;
use crate::buffer::Buffer;
use crate::context::Named;
use crate::history::{Answers, Once, Versioned};
use crate::lifecycle::Creation;
use crate::memory::{Binding, Memory, Requirements};
use crate::object::{AnyObject, Meta, Model};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;

/// Where an acceleration structure or a micromap lies, and what it holds.
#[derive(Default)]
pub struct Storage {
    /// `None` if it is not known, and for `VK_NV_ray_tracing`, which binds memory.
    pub buffer: Option<Ref<Buffer>>,
    pub offset: u64,
    pub size: u64,
    pub history: Versioned<BuildHistory>,
}

pub struct AccelerationStructure {
    pub storage: Storage,
    pub ty: vk::AccelerationStructureTypeKHR,
    pub flags: vk::AccelerationStructureCreateFlagsKHR,
    /// It comes from `vkCreateAccelerationStructure2KHR`.
    pub is_from_address: bool,
}

pub struct AccelerationStructureNv {
    create: OwnedStruct,
    pub storage: Storage,
    pub binding: Once<Binding>,
    pub requirements: Answers<MemoryUse, Requirements>,
}

pub struct Micromap {
    pub storage: Storage,
    pub ty: vk::MicromapTypeEXT,
}

impl Storage {
    fn in_buffer(buffer: Option<&Ref<Buffer>>, offset: u64, size: u64) -> Storage {
        Storage { buffer: buffer.cloned(), offset, size, history: Versioned::default() }
    }
}

impl Model for AccelerationStructure {
    fn create(new: &Creation) -> AccelerationStructure {
        if new.call_as::<cmd::CreateAccelerationStructure2KHR>().is_some() {
            let info: vk::AccelerationStructureCreateInfo2KHR = new.info();
            let (buffer, offset) = AddressedBuffers::at(new, info.address_range().address()).and_then(|it| it.sole()).unzip();
            let storage = Storage::in_buffer(buffer, offset.unwrap_or(0), info.address_range().size());
            return AccelerationStructure { storage, ty: info.ty(), flags: info.create_flags(), is_from_address: true };
        }
        let info: vk::AccelerationStructureCreateInfoKHR = new.info();
        let storage = Storage::in_buffer(new.get(info.buffer()), info.offset(), info.size());
        AccelerationStructure { storage, ty: info.ty(), flags: info.create_flags(), is_from_address: false }
    }
}

impl Model for AccelerationStructureNv {
    fn create(new: &Creation) -> AccelerationStructureNv {
        let create = new.keep(new.info::<vk::AccelerationStructureCreateInfoNV>());
        AccelerationStructureNv { create, storage: Storage::default(), binding: Once::default(), requirements: Answers::default() }
    }
}

impl AccelerationStructureNv {
    pub fn info(&self) -> vk::AccelerationStructureCreateInfoNV<'_> {
        self.create.view()
    }
}

impl Model for Micromap {
    fn create(new: &Creation) -> Micromap {
        let info: vk::MicromapCreateInfoEXT = new.info();
        Micromap { storage: Storage::in_buffer(new.get(info.buffer()), info.offset(), info.size()), ty: info.ty() }
    }
}

/// An acceleration structure of either extension, or a micromap.
#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub object: &'a AnyObject,
    storage: &'a Storage,
}

impl<'a> Structure<'a> {
    pub fn of(object: &'a AnyObject) -> Option<Structure<'a>> {
        let storage = match object {
            AnyObject::AccelerationStructure(it) => &it.storage,
            AnyObject::AccelerationStructureNv(it) => &it.storage,
            AnyObject::Micromap(it) => &it.storage,
            _ => return None,
        };
        Some(Structure { object, storage })
    }

    pub fn meta(self) -> &'a Meta {
        self.object.meta()
    }

    /// Its own binding, or that of its buffer.
    pub fn binding(self, cx: &Context) -> Option<&'a Binding> {
        match self.object {
            AnyObject::AccelerationStructureNv(it) => it.binding.get(cx),
            _ => self.storage.buffer.as_ref()?.binding.get(cx),
        }
    }

    pub fn memory(self, cx: &Context) -> Option<&'a Ref<Memory>> {
        self.binding(cx)?.memory.as_ref()
    }

    /// Itself, its buffer or its memory, whichever is destroyed, and the call that did it.
    pub fn lost(self, cx: &Context) -> Option<(&'a Meta, u64)> {
        let needed = [Some(self.meta()), self.storage.buffer.as_ref().map(|it| &it.meta), self.memory(cx).map(|it| &it.meta)];
        needed.into_iter().flatten().find_map(|meta| Some((meta, meta.destroyed(cx)?)))
    }

    /// Whether it certainly has never had memory.
    pub fn is_unbound(self, cx: &Context) -> bool {
        let needs_binding =
            matches!(self.object, AnyObject::AccelerationStructureNv(_)) || self.buffer.as_ref().is_some_and(|it| !it.is_sparse());
        needs_binding && self.binding(cx).is_none()
    }
}

impl Deref for Structure<'_> {
    type Target = Storage;

    fn deref(&self) -> &Storage {
        self.storage
    }
}

impl Named for Structure<'_> {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        self.meta().identity(cx)
    }
}

impl<'a> Context<'a> {
    /// The acceleration structure or micromap that a handle means.
    pub fn structure<H: Handle>(&self, handle: H) -> Option<Structure<'a>> {
        Structure::of(self.find(H::TYPE, handle.raw())?)
    }
}

effects! {
    track! {
        BindAccelerationStructureMemoryNV => |cx, call| {
            for info in call.bind_infos().iter().filter(|_| !cx.failed() || call.bind_info_count() > 1) {
                if let Some(structure) = cx.get(info.acceleration_structure()) {
                    structure.binding.set(cx, Binding { memory: cx.get(info.memory()).cloned(), offset: info.memory_offset() });
                }
            }
        },
        GetAccelerationStructureMemoryRequirementsNV => |cx, call| {
            let Some((info, answer)) = call.info().get().zip(cx.outputs(call).memory_requirements().get()) else { return };
            if let Some(structure) = cx.get(info.acceleration_structure()) {
                structure.requirements.learn(cx, info.ty(), answer.memory_requirements().into());
            }
        },
    }
}
