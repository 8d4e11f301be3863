//! The fields whose captured value means something else, or nothing, in another process.

use std::alloc::{self, Layout};
use std::sync::OnceLock;

use vkcheck_api::schema::{Field, StructId, Type};
use vkcheck_api::vk;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plain,
    QueueFamily,
    MemoryType,
    ImageLayout,
    DeviceAddress,
    /// A host address in a command that the host runs.
    DeviceOrHostAddress,
    FileDescriptor,
    /// A function of the program, and the address of ours that stands for it.
    Callback(usize),
    /// Left NULL, either for good or for the command's own code to fill in.
    Cleared,
    /// A pointer or a handle of the system, without which the call cannot be made.
    Foreign,
}

/// The roles of a struct's fields.
pub struct Roles {
    pub fields: Box<[Role]>,
    /// Whether it lists queue families, or passes a resource from one to another.
    pub has_several_families: bool,
}

impl Roles {
    pub fn of(id: StructId) -> &'static Roles {
        static ROLES: OnceLock<Box<[OnceLock<Roles>]>> = OnceLock::new();
        ROLES.get_or_init(|| StructId::all().map(|_| OnceLock::new()).collect())[id.index()].get_or_init(|| Roles {
            fields: id.fields.iter().map(|field| role(id, field)).collect(),
            has_several_families: id.fields.iter().any(|field| matches!(field.name, "pQueueFamilyIndices" | "dstQueueFamilyIndex")),
        })
    }
}

fn role(owner: StructId, field: &Field) -> Role {
    let callback = |function: *const ()| Role::Callback(function as usize);
    match (field.name, field.ty) {
        ("queueFamilyIndex" | "srcQueueFamilyIndex" | "dstQueueFamilyIndex" | "pQueueFamilyIndices", _) => Role::QueueFamily,
        ("memoryTypeIndex", _) => Role::MemoryType,
        (_, Type::Enum(vk::ImageLayout::SCHEMA)) => Role::ImageLayout,
        ("fd", _) => Role::FileDescriptor,
        ("pfnAllocation", _) => callback(allocate as _),
        ("pfnReallocation", _) => callback(reallocate as _),
        ("pfnFree", _) => callback(free as _),
        ("pfnCallback" | "pfnUserCallback" | "pfnInternalAllocation" | "pfnInternalFree", _) => callback(ignore as _),
        ("pUserData" | "pCheckpointMarker", _) => Role::Plain,
        // The arguments of a deferred command would have to outlive its call.
        ("deferredOperation", _) => Role::Cleared,
        ("pHostPointer", _) if owner.name.ends_with("Copy") => Role::Cleared,
        (_, Type::Opaque32 | Type::Opaque64) => Role::Foreign,
        (_, Type::U64) if owner.name.starts_with("VkDeviceOrHostAddress") => Role::DeviceOrHostAddress,
        ("accelerationStructure", Type::U64) if owner.name == "VkDescriptorDataEXT" => Role::DeviceAddress,
        (name, Type::U64) if name != "opaqueCaptureAddress" && (name.ends_with("ddress") || name.ends_with("ddresses")) => {
            Role::DeviceAddress
        }
        _ => Role::Plain,
    }
}

/// Stands for any callback that is only told something. In 64-bit C, a function may ignore its arguments.
extern "system" fn ignore() -> u32 {
    0
}

/// Each allocation has its layout just before it.
const HEADER: usize = size_of::<Layout>();

fn with_header(size: usize, alignment: usize) -> Option<Layout> {
    let alignment = alignment.max(HEADER);
    Layout::from_size_align(size.checked_add(alignment)?, alignment).ok()
}

unsafe extern "system" fn allocate(_: usize, size: usize, alignment: usize, _: u32) -> *mut u8 {
    let Some(layout) = with_header(size, alignment) else { return std::ptr::null_mut() };
    // SAFETY: the layout is not empty, and has room for the header in its first `align` bytes.
    unsafe {
        let start = alloc::alloc(layout);
        if start.is_null() {
            return start;
        }
        start.add(layout.align() - HEADER).cast::<Layout>().write(layout);
        start.add(layout.align())
    }
}

unsafe extern "system" fn reallocate(user: usize, old: *mut u8, size: usize, alignment: usize, scope: u32) -> *mut u8 {
    // SAFETY: `old` is NULL or came from `allocate`.
    unsafe {
        let new = if size == 0 { std::ptr::null_mut() } else { allocate(user, size, alignment, scope) };
        if !old.is_null() && !new.is_null() {
            let layout = old.sub(HEADER).cast::<Layout>().read();
            new.copy_from_nonoverlapping(old, size.min(layout.size() - layout.align()));
        }
        if size == 0 || !new.is_null() {
            free(user, old);
        }
        new
    }
}

unsafe extern "system" fn free(_: usize, memory: *mut u8) {
    if !memory.is_null() {
        // SAFETY: it came from `allocate`.
        unsafe {
            let layout = memory.sub(HEADER).cast::<Layout>().read();
            alloc::dealloc(memory.sub(layout.align()), layout);
        }
    }
}
