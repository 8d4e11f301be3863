//! Stands in for the window system. A swapchain is a list of plain images, and to acquire or present one is an empty submission.

mod screenshot;

use std::sync::OnceLock;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use vkcheck_api::schema::{CommandId, StructId, Type};
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk as captured};
use vkcheck_trace_format::Record;

use crate::device::Device;
use crate::objects::{Object, OwnerId, Real, key};
use crate::player::{Failure, Player, captured_result, has_succeeded};

/// No swapchain has more, so a trace that says otherwise is not believed.
const MAX_IMAGES: u32 = 64;

pub struct Swapchain {
    /// Without its pointers.
    info: vk::ImageCreateInfo<'static>,
    families: Vec<u32>,
    view_formats: Vec<vk::Format>,
    images: Vec<Image>,
    /// The queue of the last present.
    queue: Option<vk::Queue>,
}

struct Image {
    real: vk::Image,
    memory: vk::DeviceMemory,
    captured: Option<captured::Image>,
    /// The queue that last presented it, behind whose work it is acquired.
    queue: Option<vk::Queue>,
}

fn is_window_type(ty: Type) -> bool {
    matches!(ty, Type::Handle(handle) if ["VkSurfaceKHR", "VkSwapchainKHR", "VkDisplayKHR", "VkDisplayModeKHR"].contains(&handle.name))
}

fn names_window(id: StructId) -> bool {
    id.fields.iter().any(|field| match field.ty {
        Type::Struct(inner) => inner.fields.iter().any(|field| is_window_type(field.ty)),
        ty => is_window_type(ty),
    })
}

pub fn is_about_windows(command: CommandId) -> bool {
    static BY_COMMAND: OnceLock<Box<[bool]>> = OnceLock::new();
    let decide = |command: CommandId| names_window(command.params) || ["Display", "Present"].iter().any(|part| command.name.contains(part));
    BY_COMMAND.get_or_init(|| CommandId::all().map(decide).collect())[command.index()]
}

impl Swapchain {
    fn new(device: &Device, info: captured::SwapchainCreateInfoKHR, is_read: bool) -> Swapchain {
        let is_shared = info.image_sharing_mode() == captured::SharingMode::CONCURRENT;
        let mut families: Vec<_> =
            info.queue_family_indices().iter().filter(|_| is_shared).map(|at| device.mapping.queues.family(at)).collect();
        families.sort_unstable();
        families.dedup();
        let formats = info.chained::<captured::ImageFormatListCreateInfo>().into_iter().flat_map(|list| list.view_formats());
        let mut flags = vk::ImageCreateFlags::empty();
        if info.flags().contains(captured::SwapchainCreateFlagsKHR::MUTABLE_FORMAT) {
            flags |= vk::ImageCreateFlags::MUTABLE_FORMAT | vk::ImageCreateFlags::EXTENDED_USAGE;
        }
        let for_reading = if is_read { vk::ImageUsageFlags::TRANSFER_SRC } else { vk::ImageUsageFlags::empty() };
        let image = vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(vk::ImageType::TYPE_2D)
            .format(vk::Format::from_raw(info.image_format().0))
            .extent(vk::Extent3D { width: info.image_extent().width(), height: info.image_extent().height(), depth: 1 })
            .mip_levels(1)
            .array_layers(info.image_array_layers())
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(vk::ImageUsageFlags::from_raw(info.image_usage().0 as u32) | for_reading)
            .sharing_mode(if families.len() > 1 { vk::SharingMode::CONCURRENT } else { vk::SharingMode::EXCLUSIVE });
        let view_formats = formats.map(|format| vk::Format::from_raw(format.0)).collect();
        Swapchain { info: image, families, view_formats, images: Vec::new(), queue: None }
    }
}

impl Device {
    /// Memory of a type that has these flags, as far as there is one.
    fn allocate(&self, needs: vk::MemoryRequirements, flags: vk::MemoryPropertyFlags) -> VkResult<vk::DeviceMemory> {
        let memory_type = self.mapping.memory.best(flags, needs.memory_type_bits).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
        // SAFETY: the device is alive.
        unsafe {
            self.raw.allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(memory_type), None)
        }
    }

    fn add_image(&self, swapchain: &Swapchain) -> VkResult<Image> {
        let info = swapchain.info.queue_family_indices(&swapchain.families);
        let mut formats = vk::ImageFormatListCreateInfo::default().view_formats(&swapchain.view_formats);
        // SAFETY: the device is alive, and the info describes an image that the captured swapchain had.
        unsafe {
            let real = self.raw.create_image(&if swapchain.view_formats.is_empty() { info } else { info.push_next(&mut formats) }, None)?;
            let memory = self.allocate(self.raw.get_image_memory_requirements(real), vk::MemoryPropertyFlags::DEVICE_LOCAL)?;
            self.raw.bind_image_memory(real, memory, 0).map(|()| Image { real, memory, captured: None, queue: None })
        }
    }

    /// Images are made when they are first named.
    fn swapchain_image(&mut self, handle: captured::SwapchainKHR, index: u32) -> VkResult<&mut Image> {
        let mut swapchain = self.swapchains.remove(&handle).ok_or(vk::Result::ERROR_SURFACE_LOST_KHR)?;
        let added = (swapchain.images.len() as u32..=index.min(MAX_IMAGES))
            .try_for_each(|_| self.add_image(&swapchain).map(|image| swapchain.images.push(image)));
        let swapchain = self.swapchains.entry(handle).or_insert(swapchain);
        added.and(swapchain.images.get_mut(index as usize).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY))
    }

    /// For an image of the program's that is to alias one of the swapchain's.
    pub fn swapchain_memory(&mut self, handle: captured::SwapchainKHR, index: u32) -> VkResult<vk::DeviceMemory> {
        self.swapchain_image(handle, index).map(|image| image.memory)
    }
}

impl Player<'_> {
    pub fn emulate_window(&mut self, owner: OwnerId, record: Record) -> Result<(), Failure> {
        let (Record { command, args, out, .. }, is_read) = (record, self.options.screenshots.is_some());
        if command.params == cmd::QueuePresentKHR::ID && !record.head.blocked && !record.head.unread {
            return self.present(owner, record);
        }
        let is_done = has_succeeded(record) && !matches!(captured_result(record), Some(vk::Result::NOT_READY | vk::Result::TIMEOUT));
        let Some(device) = self.devices.get_mut(&owner).filter(|_| is_done) else { return Ok(()) };
        let (objects, swapchain) = (&mut self.objects, captured::SwapchainKHR(args.word(1)));
        let acquire = |device: &mut Device, swapchain, index: Option<u32>, semaphore: captured::Semaphore, fence: captured::Fence| {
            let Some(index) = index.filter(|_| device.swapchains.contains_key(&swapchain)) else { return Ok(()) };
            let queue = device.swapchain_image(swapchain, index)?.queue;
            device.fences.arm(fence);
            device.signal(queue, objects.real(owner, semaphore), objects.real(owner, fence))
        };
        match command.params {
            cmd::AcquireNextImageKHR::ID => {
                let (call, index) = (cmd::AcquireNextImageKHR::read(args), cmd::AcquireNextImageKHR::read(out).image_index().get());
                acquire(device, swapchain, index, call.semaphore(), call.fence())?;
            }
            cmd::AcquireNextImage2KHR::ID => {
                let Some(info) = cmd::AcquireNextImage2KHR::read(args).acquire_info().get() else { return Ok(()) };
                acquire(
                    device,
                    info.swapchain(),
                    cmd::AcquireNextImage2KHR::read(out).image_index().get(),
                    info.semaphore(),
                    info.fence(),
                )?;
            }
            cmd::CreateSwapchainKHR::ID => {
                let made =
                    cmd::CreateSwapchainKHR::read(out).swapchain().get().zip(cmd::CreateSwapchainKHR::read(args).create_info().get());
                let made = made.map(|(handle, info)| (handle, Swapchain::new(device, info, is_read)));
                device.swapchains.extend(made);
            }
            cmd::CreateSharedSwapchainsKHR::ID => {
                let (handles, infos) =
                    (cmd::CreateSharedSwapchainsKHR::read(out).swapchains(), cmd::CreateSharedSwapchainsKHR::read(args).create_infos());
                let made: Vec<_> =
                    handles.iter().zip(infos).map(|(handle, info)| (handle, Swapchain::new(device, info, is_read))).collect();
                device.swapchains.extend(made);
            }
            cmd::GetSwapchainImagesKHR::ID if device.swapchains.contains_key(&swapchain) => {
                for (index, handle) in (0..).zip(cmd::GetSwapchainImagesKHR::read(out).swapchain_images()) {
                    let image = device.swapchain_image(swapchain, index)?;
                    image.captured = Some(handle);
                    objects.set(key(handle), Object::new(Real::Handle(image.real.as_raw()), owner));
                }
            }
            cmd::DestroySwapchainKHR::ID => {
                for image in device.swapchains.remove(&swapchain).into_iter().flat_map(|swapchain| swapchain.images) {
                    // A newer swapchain may have taken the handle over.
                    let handle = image.captured.filter(|handle| objects.real(owner, *handle) == image.real.as_raw());
                    handle.inspect(|handle| objects.remove(owner, key(*handle), None));
                    // SAFETY: the program has given the images up.
                    unsafe {
                        device.raw.destroy_image(image.real, None);
                        device.raw.free_memory(image.memory, None);
                    }
                }
            }
            cmd::WaitForPresentKHR::ID | cmd::WaitForPresent2KHR::ID => {
                let queue = device.swapchains.get(&swapchain).and_then(|swapchain| swapchain.queue);
                // SAFETY: the queue is the device's.
                queue.map_or(Ok(()), |queue| unsafe { device.raw.queue_wait_idle(queue) })?;
            }
            _ => {}
        }
        Ok(())
    }

    /// A present waits for its semaphores even if it fails.
    fn present(&mut self, owner: OwnerId, record: Record) -> Result<(), Failure> {
        let (call, frame) = (cmd::QueuePresentKHR::read(record.args), self.frame);
        self.frame += 1;
        let (Some(device), Some(info)) = (self.devices.get_mut(&owner), call.present_info().get()) else { return Ok(()) };
        let queue = vk::Queue::from_raw(self.objects.real(owner, call.queue()));
        let waits = info.wait_semaphores().iter().map(|semaphore| self.objects.real(owner, semaphore)).filter(|real| *real != 0);
        let waits: Vec<_> = waits.map(vk::Semaphore::from_raw).collect();
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        // SAFETY: the handles are live.
        unsafe {
            device.raw.queue_submit(
                queue,
                &[vk::SubmitInfo::default().wait_semaphores(&waits).wait_dst_stage_mask(&stages)],
                vk::Fence::null(),
            )
        }?;

        for (position, (handle, index)) in info.swapchains().iter().zip(info.image_indices()).enumerate() {
            let Some(swapchain) = device.swapchains.get_mut(&handle) else { continue };
            let Some(image) = swapchain.images.get_mut(index as usize) else { continue };
            (image.queue, swapchain.queue) = (Some(queue), Some(queue));
            let (image, info) = (image.real, swapchain.info);
            if let Some(folder) = &self.options.screenshots {
                let name = if position == 0 { format!("frame-{frame:06}.png") } else { format!("frame-{frame:06}-{position}.png") };
                let family = self.objects.get(None, key(call.queue())).map_or(0, |queue| device.mapping.queues.family(queue.family));
                screenshot::save(device, (queue, family), image, &info, &folder.join(name))?;
            }
        }
        for fence in info.chained::<captured::SwapchainPresentFenceInfoKHR>().into_iter().flat_map(|list| list.fences()) {
            device.fences.arm(fence);
            device.signal(Some(queue), 0, self.objects.real(owner, fence))?;
        }
        Ok(())
    }
}
