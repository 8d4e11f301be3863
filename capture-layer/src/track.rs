//! What the layer does about a command besides recording it.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Release;

use ash::vk::{self, Handle};
use vkcheck_api::schema::{CommandId, Type, field_traits};

use crate::encode::{Memory, Subpass, Template};
use crate::objects::{Device, Pool};
use crate::probe::{self, Object};
use crate::{elements, lock, target};

/// The commands that change what the layer remembers, or that call for a probe.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Other,
    DestroyOwner,
    ListPhysicalDevices,
    ListDeviceGroups,
    AllocateCommandBuffers,
    FreeCommandBuffers,
    DestroyPool,
    UsePool,
    UseCommandBuffer,
    CreateRenderPass,
    CreateRenderPass2,
    DestroyRenderPass,
    CreateTemplate,
    DestroyTemplate,
    CreateBuffer,
    CreateImage,
    CreateSemaphore,
    CreateFence,
    CreateSwapchain,
    CreateSwapchains,
    CreateSetLayout,
    CreateGraphicsPipelines,
    AllocateMemory,
    CreateSurface,
    DestroySurface,
    /// The surface is the second parameter, or in the struct that it points to.
    AskSurface,
    AskSurface2,
    AskSparseFormat,
    AskSparseFormat2,
    CreateQueryPool,
    CreateStructureNV,
    /// On the device or on the host.
    BuildStructures,
    BuildStructuresIndirect,
    BuildMicromaps,
    PreprocessCommands,
    ExecuteCommands,
    /// Of an object that generated commands may name.
    CreateExecutable,
    DestroyExecutable(Object),
}

/// When a command writes through its pointers.
#[derive(Clone, Copy, PartialEq)]
pub enum Outputs {
    None,
    OnSuccess,
    /// It makes several objects, and some may exist although it fails.
    Always,
    /// Through a pointer inside its input.
    PresentResults,
}

#[derive(Clone, Copy)]
pub struct Role {
    pub subject: Subject,
    pub outputs: Outputs,
    /// Whether its result is a `VkResult`.
    pub returns_status: bool,
}

impl Role {
    pub fn of(command: CommandId) -> Role {
        static ROLES: OnceLock<Box<[Role]>> = OnceLock::new();
        ROLES.get_or_init(|| CommandId::all().map(Role::new).collect())[command.index()]
    }

    fn new(command: CommandId) -> Role {
        let name = command.params.name;
        let subject = match name {
            "vkDestroyInstance" | "vkDestroyDevice" => Subject::DestroyOwner,
            "vkEnumeratePhysicalDevices" => Subject::ListPhysicalDevices,
            "vkEnumeratePhysicalDeviceGroups" => Subject::ListDeviceGroups,
            "vkAllocateCommandBuffers" => Subject::AllocateCommandBuffers,
            "vkFreeCommandBuffers" => Subject::FreeCommandBuffers,
            "vkDestroyCommandPool" => Subject::DestroyPool,
            "vkResetCommandPool" | "vkTrimCommandPool" => Subject::UsePool,
            "vkBeginCommandBuffer" | "vkEndCommandBuffer" | "vkResetCommandBuffer" => Subject::UseCommandBuffer,
            "vkCreateRenderPass" => Subject::CreateRenderPass,
            "vkCreateRenderPass2" => Subject::CreateRenderPass2,
            "vkDestroyRenderPass" => Subject::DestroyRenderPass,
            "vkCreateDescriptorUpdateTemplate" => Subject::CreateTemplate,
            "vkDestroyDescriptorUpdateTemplate" => Subject::DestroyTemplate,
            "vkCreateBuffer" => Subject::CreateBuffer,
            "vkCreateImage" => Subject::CreateImage,
            "vkCreateSemaphore" => Subject::CreateSemaphore,
            "vkCreateFence" => Subject::CreateFence,
            "vkCreateSwapchainKHR" => Subject::CreateSwapchain,
            "vkCreateSharedSwapchainsKHR" => Subject::CreateSwapchains,
            "vkCreateDescriptorSetLayout" => Subject::CreateSetLayout,
            "vkCreateGraphicsPipelines" => Subject::CreateGraphicsPipelines,
            "vkAllocateMemory" => Subject::AllocateMemory,
            _ if name.starts_with("vkCreate") && command.params.field_index("pSurface").is_some() => Subject::CreateSurface,
            "vkDestroySurfaceKHR" => Subject::DestroySurface,
            _ if command.params.field_index("surface") == Some(1) => Subject::AskSurface,
            _ if command.params.field_index("pSurfaceInfo") == Some(1) => Subject::AskSurface2,
            "vkGetPhysicalDeviceSparseImageFormatProperties" => Subject::AskSparseFormat,
            "vkGetPhysicalDeviceSparseImageFormatProperties2" => Subject::AskSparseFormat2,
            "vkCreateQueryPool" => Subject::CreateQueryPool,
            "vkCreateAccelerationStructureNV" => Subject::CreateStructureNV,
            "vkCmdBuildAccelerationStructuresKHR" | "vkBuildAccelerationStructuresKHR" => Subject::BuildStructures,
            "vkCmdBuildAccelerationStructuresIndirectKHR" => Subject::BuildStructuresIndirect,
            "vkCmdBuildMicromapsEXT" | "vkBuildMicromapsEXT" => Subject::BuildMicromaps,
            "vkCmdPreprocessGeneratedCommandsEXT" => Subject::PreprocessCommands,
            "vkCmdExecuteGeneratedCommandsEXT" => Subject::ExecuteCommands,
            "vkCreateComputePipelines" | "vkCreateRayTracingPipelinesKHR" | "vkCreateShadersEXT" => Subject::CreateExecutable,
            "vkCreateIndirectExecutionSetEXT" | "vkCreateIndirectCommandsLayoutEXT" => Subject::CreateExecutable,
            "vkDestroyPipeline" => Subject::DestroyExecutable(Object::Pipeline),
            "vkDestroyShaderEXT" => Subject::DestroyExecutable(Object::Shader),
            "vkDestroyIndirectExecutionSetEXT" => Subject::DestroyExecutable(Object::ExecutionSet),
            "vkDestroyIndirectCommandsLayoutEXT" => Subject::DestroyExecutable(Object::Layout),
            _ => Subject::Other,
        };
        let outputs = match command.params.fields.iter().rfind(|field| field.is(field_traits::MUTABLE) && !field.is_scalar()) {
            _ if name == "vkQueuePresentKHR" => Outputs::PresentResults,
            Some(field) if matches!(field.name, "pPipelines" | "pShaders") => Outputs::Always,
            Some(_) => Outputs::OnSuccess,
            None => Outputs::None,
        };
        Role { subject, outputs, returns_status: matches!(command.result, Some(Type::Enum(_))) }
    }
}

/// Marks the pool that a call uses, so that a command being recorded from it on another thread notices.
pub unsafe fn use_pool(subject: Subject, device: Option<&Device>, args: &[u64], memory: &mut Memory, stream: u32) {
    let Some(device) = device else { return };
    // SAFETY: these are the arguments of the command, and `memory` checks what it reads.
    unsafe {
        match subject {
            Subject::UseCommandBuffer => _ = Pool::of(args[0]).inspect(|(pool, _)| pool.user.store(stream, Release)),
            Subject::UsePool | Subject::DestroyPool | Subject::FreeCommandBuffers => device.use_pool(args[1], stream),
            Subject::AllocateCommandBuffers => {
                memory
                    .read(args[1] as *const vk::CommandBufferAllocateInfo)
                    .inspect(|info| device.use_pool(info.command_pool.as_raw(), stream));
            }
            _ => {}
        }
    }
}

/// Forgets an object before its destroy goes down, after which another thread may be given the same handle.
pub unsafe fn before(subject: Subject, device: Option<&Device>, args: &[u64], memory: &mut Memory) {
    let Some(device) = device else { return };
    match subject {
        Subject::FreeCommandBuffers => {
            // SAFETY: `memory` checks what it reads.
            device.remove_command_buffers(args[1], unsafe { memory.slice(args[3] as *const u64, args[2] as u32) })
        }
        Subject::DestroyPool => device.remove_pool(args[1]),
        Subject::DestroyRenderPass => _ = lock(&device.render_passes).remove(args[1]),
        Subject::DestroyTemplate => device.remove_template(args[1]),
        Subject::DestroyExecutable(kind) => probe::destroyed(device, kind, args[1]),
        _ => {}
    }
}

/// Remembers what a call has made.
pub unsafe fn after(subject: Subject, device: Option<&Device>, args: &[u64], result: u64) {
    let Some(device) = device.filter(|_| result == 0) else { return };
    // SAFETY: the call succeeded, so the driver has read these arguments and written the handles.
    unsafe {
        match subject {
            Subject::AllocateCommandBuffers => {
                let info = target::<vk::CommandBufferAllocateInfo>(args[1]);
                let buffers = elements(args[2] as *const u64, info.command_buffer_count);
                device.add_command_buffers(info.command_pool.as_raw(), buffers, info.level == vk::CommandBufferLevel::PRIMARY);
            }
            Subject::CreateRenderPass => _ = lock(&device.render_passes).add(*target(args[3]), Subpass::all(target(args[1]))),
            Subject::CreateRenderPass2 => _ = lock(&device.render_passes).add(*target(args[3]), Subpass::all2(target(args[1]))),
            Subject::CreateTemplate => device.add_template(*target(args[3]), Template::new(target(args[1]))),
            _ => {}
        }
    }
}
