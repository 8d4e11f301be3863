//! A device, and what the replay itself submits to it.

use std::rc::Rc;
use std::time::Instant;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::schema::{CommandId, Type};
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk as captured};

use crate::execute::Executor;
use crate::functions::Functions;
use crate::instance::{self, Instance};
use crate::mapping::{DeviceMapping, is_unavailable};
use crate::memory::{Addresses, Memory};
use crate::objects::OwnerId;
use crate::player::{Call, is_destroy};
use crate::wait_before_destroy::WaitBeforeDestroy;
use crate::waits::Fences;
use crate::window::Swapchain;

pub struct Device {
    pub id: OwnerId,
    pub raw: ash::Device,
    pub functions: Functions,
    pub mapping: Rc<DeviceMapping>,
    /// Those that were made with no flags.
    pub queues: Vec<vk::Queue>,
    pub memory: Memory,
    pub addresses: Addresses,
    /// `None` if shaders run as they are.
    pub executor: Option<Executor>,
    pub fences: Fences,
    /// `None` where a destroy that comes too early is meant to show.
    pub wait_before_destroy: Option<WaitBeforeDestroy>,
    pub swapchains: FxHashMap<captured::SwapchainKHR, Swapchain>,
}

impl Device {
    pub fn adapt(call: Call, mapping: &DeviceMapping) {
        let Some((info, captured)) = call.params.child("pCreateInfo").zip(call.view::<cmd::CreateDevice>().create_info().get()) else {
            return;
        };
        let mut extensions = instance::available(captured.enabled_extension_names(), &mapping.extensions);
        if extensions.len() < captured.enabled_extension_names().len() {
            call.reporter.alter("the replay enables fewer extensions");
        }
        const SUBSET: &str = "VK_KHR_portability_subset";
        extensions.extend((mapping.extensions.contains(SUBSET) && !extensions.contains(&SUBSET)).then_some(SUBSET));
        instance::enable(call, info, &[], &extensions);
        mapping.queues.merge_requests(info, captured);
        for link in info.chain().filter(|link| is_unavailable(link.id, &mapping.extensions)) {
            link.id.fields.iter().filter(|field| field.ty == Type::Bool32).for_each(|feature| link.set(feature.name, 0));
        }
        let with_addresses = [captured::PhysicalDeviceVulkan12Features::ID, captured::PhysicalDeviceBufferDeviceAddressFeatures::ID];
        for features in info.chain().filter(|link| mapping.keeps_addresses && with_addresses.contains(&link.id)) {
            features.set("bufferDeviceAddressCaptureReplay", features.get("bufferDeviceAddress"));
        }
    }

    /// For the call that has made it.
    pub fn new(id: OwnerId, instance: &Instance, mapping: Rc<DeviceMapping>, call: Call, handle: u64) -> Device {
        let requests = call.params.child("pCreateInfo").into_iter().flat_map(|info| info.children("pQueueCreateInfos"));
        let requests = requests.filter(|request| request.get("flags") == 0);
        let queues = requests.flat_map(|request| (0..request.get("queueCount")).map(move |index| (request.get("queueFamilyIndex"), index)));
        // SAFETY: the device has just been made with these queues, and the replay forgets it when it is destroyed.
        unsafe {
            let raw = ash::Device::load(instance.raw.fp_v1_0(), vk::Device::from_raw(handle));
            Device {
                id,
                functions: Functions::new(handle, instance.raw.fp_v1_0().get_device_proc_addr as _),
                queues: queues.map(|(family, index)| raw.get_device_queue(family as u32, index as u32)).collect(),
                raw,
                mapping,
                memory: Memory::default(),
                addresses: Addresses::default(),
                executor: None,
                fences: Fences::default(),
                wait_before_destroy: None,
                swapchains: FxHashMap::default(),
            }
        }
    }

    pub fn give_grace(&mut self, command: CommandId) {
        let Some(mut wait_before_destroy) = self.wait_before_destroy.take() else { return };
        match command.params {
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID | cmd::QueueBindSparse::ID => wait_before_destroy.note_submit(),
            _ if is_destroy(command) => wait_before_destroy.wait(self),
            _ => {}
        }
        self.wait_before_destroy = Some(wait_before_destroy);
    }

    /// Signals a semaphore and a fence, either of which may be null, after the work that a queue has.
    pub fn signal(&self, queue: Option<vk::Queue>, semaphore: u64, fence: u64) -> VkResult<()> {
        let queue = queue.or(self.queues.first().copied()).ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)?;
        let semaphores = Vec::from_iter((semaphore != 0).then(|| vk::Semaphore::from_raw(semaphore)));
        // SAFETY: the handles are live.
        unsafe { self.raw.queue_submit(queue, &[vk::SubmitInfo::default().signal_semaphores(&semaphores)], vk::Fence::from_raw(fence)) }
    }

    /// Waits for the work that the trace leaves behind, which may yet crash. The device is not used after this.
    pub fn drain(&self, deadline: Instant) -> VkResult<()> {
        self.queues.iter().try_for_each(|queue| {
            // SAFETY: the device is alive.
            unsafe {
                let fence = self.raw.create_fence(&vk::FenceCreateInfo::default(), None)?;
                self.signal(Some(*queue), 0, fence.as_raw())?;
                self.raw.wait_for_fences(
                    &[fence],
                    true,
                    deadline.saturating_duration_since(Instant::now()).as_nanos().try_into().unwrap_or(u64::MAX),
                )
            }
        })
    }
}
