//! Follows the objects that calls make and destroy.

use vkcheck_api::node::Node;
use vkcheck_api::schema::{CommandId, Field, HandleId, Shape, StructId, Type, field_traits};
use vkcheck_api::view::{Element, Handle, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::Record;

use super::{Call, Player, has_succeeded};
use crate::decode::Template;
use crate::device::Device;
use crate::instance::Instance;
use crate::objects::{Key, Object, OwnerId, Real, key};
use crate::wait_before_destroy::WaitBeforeDestroy;

pub fn is_destroy(command: CommandId) -> bool {
    ["vkDestroy", "vkFree", "vkReleasePerformanceConfiguration"].iter().any(|start| command.name.starts_with(start))
}

fn is_getter(command: CommandId) -> bool {
    command.name.starts_with("vkGet") || command.name.starts_with("vkEnumerate")
}

/// The parameters that are handles or lead to them, with their index and type.
fn handle_params(params: StructId) -> impl DoubleEndedIterator<Item = (usize, &'static Field, HandleId)> {
    let fields = params.info().fields.iter().enumerate();
    fields.filter_map(|(index, field)| if let Type::Handle(ty) = field.ty { Some((index, field, ty)) } else { None })
}

/// The captured handles of a field.
fn handles(node: Node, index: usize, field: &Field) -> impl Iterator<Item = u64> {
    let (first, len) = if field.is_scalar() { (node.skip(index), 1) } else { node.target(index) };
    (0..len).map(move |index| first.word(index))
}

/// The pool that a call takes objects from or gives them back to.
fn pool_of(record: Record) -> Option<Key> {
    match record.command.params {
        cmd::AllocateCommandBuffers::ID => Some(key(cmd::AllocateCommandBuffers::read(record.args).allocate_info().get()?.command_pool())),
        cmd::AllocateDescriptorSets::ID => {
            Some(key(cmd::AllocateDescriptorSets::read(record.args).allocate_info().get()?.descriptor_pool()))
        }
        cmd::FreeCommandBuffers::ID => Some(key(cmd::FreeCommandBuffers::read(record.args).command_pool())),
        cmd::FreeDescriptorSets::ID => Some(key(cmd::FreeDescriptorSets::read(record.args).descriptor_pool())),
        _ => None,
    }
}

impl Player<'_> {
    /// Stands in for the commands that list physical devices, and says whether this was one.
    pub(super) fn list_gpus(&mut self, record: Record, owner: Option<OwnerId>) -> bool {
        let listed: Vec<_> = match record.command.params {
            cmd::EnumeratePhysicalDevices::ID => cmd::EnumeratePhysicalDevices::read(record.out).physical_devices().iter().collect(),
            cmd::EnumeratePhysicalDeviceGroups::ID => {
                let groups = cmd::EnumeratePhysicalDeviceGroups::read(record.out).physical_device_group_properties();
                groups.iter().flat_map(|group| group.physical_devices()).collect()
            }
            _ => return false,
        };
        for (physical, (owner, instance)) in
            listed.into_iter().filter_map(|physical| Some((physical, self.instances.get_key_value(&owner?)?)))
        {
            let real = instance.gpu(self.plan.gpu(physical.0)).map_or(Real::Missing, Real::Handle);
            self.objects.set(key(physical), Object::new(real, *owner));
        }
        true
    }

    /// Follows a call that the driver has carried out.
    pub(super) fn after(&mut self, call: Call, owner: Option<OwnerId>, result: u64) {
        let record = call.record;
        let Some(owner) = self.add_owner(call, owner) else { return };
        if is_destroy(record.command) {
            self.devices.get_mut(&owner).into_iter().for_each(|device| device.after_memory_call(call, result));
            self.remove_destroyed(record, owner);
        } else if has_succeeded(record) {
            self.add_made(call, owner);
            self.devices.get_mut(&owner).into_iter().for_each(|device| device.after_memory_call(call, result));
        } else {
            return self.undo(call, owner);
        }
        self.devices.get_mut(&owner).into_iter().for_each(|device| device.fences.after(record));
        if record.command.params == cmd::ResetDescriptorPool::ID {
            self.objects.empty_pool(owner, key(call.view::<cmd::ResetDescriptorPool>().descriptor_pool()));
        } else if record.command.params.fields.last().is_some_and(|field| field.name == "pFd") {
            let (captured, real) = call.made();
            self.files.add(captured as i32, real as i32);
        }
    }

    /// The owner of what the call makes, which for an instance or a device is a new one.
    fn add_owner(&mut self, call: Call, parent: Option<OwnerId>) -> Option<OwnerId> {
        let id = self.owners_made;
        match call.params.id {
            cmd::CreateInstance::ID => _ = self.instances.insert(id, Instance::new(self.entry, call, call.made().1)),
            cmd::CreateDevice::ID => {
                let (instance, mapping) = (self.instances.get(&parent?)?, self.plan.mapping(call.record.args.word(0))?);
                let is_watched = self.options.validate || instance.has_validation_layer(call.params.get("physicalDevice"));
                let device =
                    Device { executor: self.next_executor.take(), ..Device::new(id, instance, mapping.clone(), call, call.made().1) };
                self.devices.insert(id, Device { wait_before_destroy: (!is_watched).then(WaitBeforeDestroy::default), ..device });
            }
            _ => return parent,
        }
        self.owners_made += 1;
        Some(id)
    }

    fn add_made(&mut self, call: Call, owner: OwnerId) {
        let (record, pool) = (call.record, pool_of(call.record));
        let mut object = Object::new(Real::Missing, owner);
        match record.command.params {
            cmd::GetDeviceQueue::ID => object.family = call.view::<cmd::GetDeviceQueue>().queue_family_index(),
            cmd::GetDeviceQueue2::ID => {
                object.family = call.view::<cmd::GetDeviceQueue2>().queue_info().get().map_or(0, |info| info.queue_family_index());
            }
            cmd::CreateCommandPool::ID => {
                object.family = call.view::<cmd::CreateCommandPool>().create_info().get().map_or(0, |info| info.queue_family_index());
            }
            cmd::CreateDescriptorUpdateTemplate::ID => {
                object.template =
                    call.view::<cmd::CreateDescriptorUpdateTemplate>().create_info().get().map(|info| Template::new(info).into());
            }
            _ => object.family = pool.and_then(|pool| self.objects.get(Some(owner), pool)).map_or(0, |pool| pool.family),
        }
        for (index, field, ty) in handle_params(record.command.params).filter(|(_, field, _)| field.is(field_traits::MUTABLE)) {
            let mut made = call.params.values(field.name);
            for captured in handles(record.out, index, field) {
                match (captured, made.next().filter(|real| *real != 0)) {
                    // The program was told to compile this pipeline first, and will ask for it again.
                    (0, Some(real)) if !record.out.0.is_empty() => self.destroy(call, owner, ty, real),
                    (0, _) => {}
                    (_, real) => {
                        self.add(record, (ty, captured), Object { real: real.map_or(Real::Missing, Real::Handle), ..object.clone() })
                    }
                }
            }
        }
        if record.command.params == cmd::CreatePipelineBinariesKHR::ID {
            let binaries = cmd::CreatePipelineBinariesKHR::read(record.out).binaries().get();
            binaries.iter().flat_map(|info| info.pipeline_binaries()).for_each(|binary| self.objects.set(key(binary), object.clone()));
        }
    }

    fn add(&mut self, record: Record, key: Key, object: Object) {
        if is_getter(record.command) { self.objects.set(key, object) } else { self.objects.add(key, object, pool_of(record)) }
    }

    /// Follows a call that the driver has not carried out, though the program went on as if it had.
    pub(super) fn add_unmade(&mut self, record: Record, owner: Option<OwnerId>, real: Real) {
        let owner = owner.unwrap_or(OwnerId::MAX);
        if !has_succeeded(record) || record.command.params == cmd::GetSwapchainImagesKHR::ID {
            return;
        }
        for (index, field, ty) in handle_params(record.command.params).filter(|(_, field, _)| field.is(field_traits::MUTABLE)) {
            for captured in handles(record.out, index, field).filter(|captured| *captured != 0) {
                self.add(record, (ty, captured), Object::new(real, owner));
            }
        }
        if is_destroy(record.command) {
            self.remove_destroyed(record, owner);
        }
    }

    fn remove_destroyed(&mut self, record: Record, owner: OwnerId) {
        let Some((index, field, ty)) = handle_params(record.command.params).next_back() else { return };
        handles(record.args, index, field).for_each(|handle| self.objects.remove(owner, (ty, handle), pool_of(record)));
        if ty == vk::Instance::TYPE || ty == vk::Device::TYPE {
            self.objects.remove_owner(owner);
            self.instances.remove(&owner);
            self.devices.remove(&owner);
        }
    }

    /// Destroys what a call has made here and did not make for the program, so that it is not taken for a leak.
    fn undo(&mut self, call: Call, owner: OwnerId) {
        for (_, field, ty) in handle_params(call.params.id).filter(|(_, field, _)| field.is(field_traits::MUTABLE)) {
            call.params.values(field.name).filter(|real| *real != 0).for_each(|real| self.destroy(call, owner, ty, real));
        }
    }

    fn destroy(&mut self, call: Call, owner: OwnerId, ty: HandleId, real: u64) {
        let takes_it = |command: &CommandId| match command.params.fields {
            [_, object, allocator] => object.ty == Type::Handle(ty) && object.shape == Shape::Value && allocator.name == "pAllocator",
            _ => false,
        };
        let destroy = CommandId::all().filter(|command| is_destroy(*command)).find(takes_it);
        let allocator = call.params.id.field_index("pAllocator").map_or(0, |_| call.params.get("pAllocator"));
        if let Some(function) = destroy.and_then(|destroy| self.function(destroy, Some(owner)).ok()) {
            // SAFETY: the command takes the owner that the call was given, the object, and the allocator that made it.
            unsafe { function.call(&[call.params.load(&call.params.id.fields[0]), real, allocator]) };
        }
    }
}
