//! The contract with the Vulkan loader: negotiation, finding functions, and joining the chain of an instance or a device.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Mutex;

use ash::vk;
use vkcheck_api::schema::{CommandId, Provider, ProviderSet, Type};

use crate::encode::Memory;
use crate::generated::ENTRIES;
use crate::guard::{self, guarded};
use crate::mapped::{self, Rewritten, Tracker};
use crate::objects::{Device, GetProcAddr, Instance, Owner, Table};
use crate::recorder::Recorder;
use crate::stream::Stream;
use crate::{call, elements, lock, probe, stacks, target};

const INTERFACE_VERSION: u32 = 2;
const LAYER_LINK_INFO: u32 = 0;
pub const FAILED: u64 = vk::Result::ERROR_INITIALIZATION_FAILED.as_raw() as u32 as u64;

/// `VkNegotiateLayerInterface`.
#[repr(C)]
struct Negotiation {
    s_type: u32,
    next: *mut c_void,
    version: u32,
    get_instance_proc_addr: GetProcAddr,
    get_device_proc_addr: GetProcAddr,
    get_physical_device_proc_addr: GetProcAddr,
}

/// The start of `VkLayerInstanceCreateInfo` and of `VkLayerDeviceCreateInfo`.
#[repr(C)]
struct ChainInfo {
    s_type: vk::StructureType,
    next: *mut ChainInfo,
    function: u32,
    link: *const Link,
}

/// `VkLayerInstanceLink` and `VkLayerDeviceLink`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Link {
    next: *const Link,
    get_instance_proc_addr: GetProcAddr,
    /// For an instance, the lookup of physical device commands that the loader does not know.
    get_other_proc_addr: Option<GetProcAddr>,
}

#[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
unsafe extern "system" fn negotiate(negotiation: *mut Negotiation) -> vk::Result {
    // SAFETY: the loader passes its struct, whose function pointers are ours to set.
    unsafe {
        if (*negotiation).version < INTERFACE_VERSION {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        }
        (*negotiation).version = INTERFACE_VERSION;
        (*negotiation).get_instance_proc_addr = get_instance_proc_addr;
        (*negotiation).get_device_proc_addr = get_device_proc_addr;
        (*negotiation).get_physical_device_proc_addr = get_physical_device_proc_addr;
    }
    vk::Result::SUCCESS
}

/// The type of the handle that a command is called on.
fn dispatched_on(command: CommandId) -> Option<&'static str> {
    if let Type::Handle(handle) = command.params.info().fields.first()?.ty { Some(handle.info().name) } else { None }
}

fn is_for_instance(command: CommandId) -> bool {
    matches!(dispatched_on(command), Some("VkInstance" | "VkPhysicalDevice"))
}

fn is_for_device(command: CommandId) -> bool {
    dispatched_on(command).is_some() && !is_for_instance(command)
}

/// # Safety
/// `name` must be a C string.
unsafe fn text<'a>(name: *const c_char) -> &'a str {
    // SAFETY: the caller's promise.
    if name.is_null() { "" } else { unsafe { CStr::from_ptr(name) }.to_str().unwrap_or_default() }
}

/// Our entry for a command, if the next layer has one. So the program finds the same commands missing as without us.
fn entry_if(command: CommandId, next: usize) -> usize {
    if next == 0 { 0 } else { ENTRIES[command.index()].function as usize }
}

unsafe extern "system" fn get_instance_proc_addr(instance: u64, name: *const c_char) -> usize {
    // SAFETY: the loader passes a string, and an instance or NULL.
    unsafe {
        let command = match text(name) {
            "vkGetInstanceProcAddr" => return get_instance_proc_addr as *const () as usize,
            "vkGetDeviceProcAddr" => return get_device_proc_addr as *const () as usize,
            "vk_layerGetPhysicalDeviceProcAddr" => return get_physical_device_proc_addr as *const () as usize,
            "vkCreateInstance" => return create_instance as *const () as usize,
            "vkCreateDevice" => return create_device as *const () as usize,
            name => CommandId::named(name),
        };
        let Some(table) = Owner::of(instance).map(Owner::table) else { return 0 };
        match command {
            Some(command) if is_for_instance(command) => entry_if(command, table.known(command.index())),
            Some(command) if is_for_device(command) => entry_if(command, (table.get_proc_addr)(instance, name)),
            _ => (table.get_proc_addr)(instance, name),
        }
    }
}

unsafe extern "system" fn get_physical_device_proc_addr(instance: u64, name: *const c_char) -> usize {
    // SAFETY: the loader passes a string and an instance.
    unsafe {
        let Some(Owner::Instance(owner)) = Owner::of(instance) else { return 0 };
        let ask_next = || owner.get_physical_proc_addr.map_or(0, |next| next(instance, name));
        match CommandId::named(text(name)).filter(|command| dispatched_on(*command) == Some("VkPhysicalDevice")) {
            Some(command) if command.name == "vkCreateDevice" => create_device as *const () as usize,
            Some(command) => {
                if owner.table.known(command.index()) == 0 {
                    owner.table.set(command, ask_next());
                }
                entry_if(command, owner.table.known(command.index()))
            }
            None => ask_next(),
        }
    }
}

unsafe extern "system" fn get_device_proc_addr(device: u64, name: *const c_char) -> usize {
    // SAFETY: the loader passes a string and a device.
    unsafe {
        let Some(table) = Owner::of(device).map(Owner::table) else { return 0 };
        match CommandId::named(text(name)).filter(|command| is_for_device(*command)) {
            Some(command) if command.name == "vkGetDeviceProcAddr" => get_device_proc_addr as *const () as usize,
            Some(command) => entry_if(command, table.resolved(command)),
            None => (table.get_proc_addr)(device, name),
        }
    }
}

/// Takes our link from the loader's struct in the chain of a create info, which leaves the next layer's there.
///
/// # Safety
/// `info` must be a create info from the loader.
unsafe fn take_link(info: u64, s_type: vk::StructureType) -> Option<Link> {
    let mut info = info as *mut ChainInfo;
    // SAFETY: the loader's structs come first in the chain, and it expects each layer to advance the link.
    unsafe {
        while info.as_ref().map(|info| info.s_type)? != s_type || (*info).function != LAYER_LINK_INFO {
            info = (*info).next;
        }
        let link = *(*info).link.as_ref()?;
        (*info).link = link.next;
        Some(link)
    }
}

/// # Safety
/// `names` must be `count` C strings.
unsafe fn extensions(names: *const *const c_char, count: u32) -> impl Iterator<Item = Provider> {
    // SAFETY: the caller's promise.
    unsafe { elements(names, count).iter().filter_map(|name| Provider::named(text(*name))) }
}

unsafe extern "system-unwind" fn create_instance(info: u64, allocator: u64, instance: u64) -> u32 {
    // SAFETY: these are the arguments of vkCreateInstance, which the loader has read before us.
    unsafe {
        let link = take_link(info, vk::StructureType::LOADER_INSTANCE_CREATE_INFO);
        let Some((link, command)) = link.zip(CommandId::named("vkCreateInstance")) else { return FAILED as u32 };
        let next = (link.get_instance_proc_addr)(0, c"vkCreateInstance".as_ptr());
        guard::look_for_sanitizer();
        let stream = guarded(|| {
            Recorder::start();
            Recorder::count_instances(1);
            remark_on_layers_above(link);
            let mut stream = Stream::take()?;
            mapped::announce(&mut stream);
            Some(stream)
        });
        let result = call::record(stream.flatten(), command, &[info, allocator, instance], next, None);
        if result != 0 {
            Recorder::count_instances(-1);
            return result as u32;
        }
        // The layer cannot pass on the calls of an instance that it does not know.
        guarded(|| register_instance(*target(instance), target(info), link)).map_or(FAILED as u32, |()| 0)
    }
}

/// The calls of a layer above ours look like the program's, so the report has to say that there is one.
///
/// # Safety
/// The link must be the loader's, for the `vkCreateInstance` that is in progress.
unsafe fn remark_on_layers_above(link: Link) {
    let Some(recorder) = Recorder::get() else { return };
    // SAFETY: the caller's promise.
    let last = std::iter::successors(Some(link), |link| unsafe { link.next.as_ref() }.copied()).last().unwrap_or(link);
    // The last link leads back into the loader.
    for library in stacks::libraries_below(last.get_instance_proc_addr as usize) {
        recorder.remark(format!(
            "whether each call is the program's own: the layer {library} ran above vkcheck's, and may add or change calls"
        ));
    }
}

/// # Safety
/// The instance must have just been made from this create info, through this link.
unsafe fn register_instance(instance: u64, info: &vk::InstanceCreateInfo, link: Link) {
    let table = Table::new(instance, link.get_instance_proc_addr);
    // Later, the end of the chain would answer with the functions of its start.
    CommandId::all().filter(|command| is_for_instance(*command)).for_each(|command| _ = table.resolve(command));
    // SAFETY: the caller's promise.
    unsafe {
        let api_version = Memory::checked().read(info.p_application_info).map_or(0, |application| application.api_version);
        let mut enabled = ProviderSet::default();
        enabled.extend(extensions(info.pp_enabled_extension_names, info.enabled_extension_count));
        let (get_physical_proc_addr, physicals, surfaces) = (link.get_other_proc_addr, Mutex::default(), Default::default());
        Owner::Instance(Instance { table, get_physical_proc_addr, api_version, extensions: enabled, physicals, surfaces }).register();
    }
}

unsafe extern "system-unwind" fn create_device(physical: u64, info: u64, allocator: u64, device: u64) -> u32 {
    // SAFETY: these are the arguments of vkCreateDevice, which the loader has read before us.
    unsafe {
        let link = take_link(info, vk::StructureType::LOADER_DEVICE_CREATE_INFO);
        let (Some(Owner::Instance(instance)), Some(link), Some(command)) = (Owner::of(physical), link, CommandId::named("vkCreateDevice"))
        else {
            return FAILED as u32;
        };
        let next = (link.get_instance_proc_addr)(instance.table.handle, c"vkCreateDevice".as_ptr());
        let take_stream = || if instance.table.is_inherited() { None } else { Stream::take() };
        let stream = guarded(take_stream).flatten();
        let with_addresses = guarded(|| mapped::is_wanted().then(|| mapped::enable_feature(&instance.table, physical, info))?).flatten();
        let passed = [physical, with_addresses.as_ref().map_or(info, Rewritten::head), allocator, device];
        let result = call::record_as(stream, command, &[physical, info, allocator, device], &passed, next, None);
        let Some(get_proc_addr) = link.get_other_proc_addr.filter(|_| result == 0) else { return result as u32 };
        let registered = guarded(|| {
            let (info, physical) = (target::<vk::DeviceCreateInfo>(info), lock(&instance.physicals).get(&physical).cloned());
            let mut enabled = physical.as_ref().map(|physical| physical.callable.clone()).unwrap_or_default();
            enabled.extend(extensions(info.pp_enabled_extension_names, info.enabled_extension_count));
            let (table, memory) = (instance.table.for_device(*target(device), get_proc_addr), Tracker::new(with_addresses.is_some()));
            Owner::Device(Device::new(table, physical, enabled, memory, probe::Facts::new(info.p_next))).register();
        });
        guarded(|| {
            if let Some(device) = Owner::of(*target(device)).and_then(Owner::device)
                && let Some(mut stream) = take_stream()
            {
                probe::extensions(device, &mut stream);
                stream.put_back();
            }
        });
        // The layer cannot pass on the calls of a device that it does not know.
        registered.map_or(FAILED as u32, |()| 0)
    }
}
