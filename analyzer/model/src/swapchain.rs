use crate::context::Tracking;
use crate::history::{Answers, Once};
use crate::image::Image;
use crate::lifecycle::Creation;
use crate::object::{Model, Modelled};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::surface::Surface;

pub struct Swapchain {
    create: OwnedStruct,
    pub surface: Option<Ref<Surface>>,
    /// Set by the call that gave it as `oldSwapchain`, even if that failed.
    pub retired: Once<()>,
    pub image_count: Once<u32>,
    /// The indices that an acquire has ever returned.
    pub ever_acquired: Answers<u32, ()>,
    /// The time domains that the program has been told of, by their ids.
    pub time_domains: Answers<u64, vk::TimeDomainKHR>,
    /// Set once it has been told of some that the trace does not hold.
    pub has_unknown_time_domains: Once<()>,
    /// Handles, since its images refer to it.
    images: Answers<u32, vk::Image>,
}

pub fn is_shared_mode(mode: vk::PresentModeKHR) -> bool {
    matches!(mode, vk::PresentModeKHR::SHARED_DEMAND_REFRESH | vk::PresentModeKHR::SHARED_CONTINUOUS_REFRESH)
}

impl Model for Swapchain {
    fn create(new: &Creation) -> Swapchain {
        let info: vk::SwapchainCreateInfoKHR = new.info();
        Swapchain {
            create: new.keep(info),
            surface: new.get(info.surface()).cloned(),
            retired: Once::default(),
            image_count: Once::default(),
            ever_acquired: Answers::default(),
            time_domains: Answers::default(),
            has_unknown_time_domains: Once::default(),
            images: Answers::default(),
        }
    }
}

impl Swapchain {
    pub fn info(&self) -> vk::SwapchainCreateInfoKHR<'_> {
        self.create.view()
    }
}

impl Ref<Swapchain> {
    /// One of its images, if the program has fetched it. Another swapchain may have an image with the same handle.
    pub fn image<'a>(&self, cx: &Context<'a>, index: u32) -> Option<&'a Ref<Image>> {
        let mut namesakes = cx.world.living(vk::Image::TYPE, self.images.get(cx, &index)?.raw(), cx.call).filter_map(vk::Image::downcast);
        namesakes.find(|image| image.presentable.get(cx).is_some_and(|presentable| presentable.swapchain == *self))
    }
}

effects! {
    track! {
        CreateSwapchainKHR => |cx, call| if let Some(info) = call.create_info().get() {
            replace(cx, info, cx.outputs(call).swapchain().get());
        },
        CreateSharedSwapchainsKHR => |cx, call| {
            call.create_infos().iter().enumerate().for_each(|(index, info)| replace(cx, info, cx.outputs(call).swapchains().get(index)));
        },
        DestroySwapchainKHR => |cx, call| {
            let Some(swapchain) = cx.get(call.swapchain()) else { return };
            swapchain.surface.iter().for_each(|surface| surface.swapchains.update(cx, |all| _ = all.remove(&swapchain.meta.created)));
        },
        GetSwapchainImagesKHR => |cx, call| {
            let Some(swapchain) = cx.get(call.swapchain()).filter(|_| !cx.failed()) else { return };
            let answer = cx.outputs(call);
            if let Some(count) = answer.swapchain_image_count().get().filter(|_| cx.result() == Some(vk::VkResult::SUCCESS)) {
                swapchain.image_count.set(cx, count);
            }
            (0..).zip(answer.swapchain_images()).for_each(|(index, image)| swapchain.images.learn(cx, index, image));
        },
        GetSwapchainTimeDomainPropertiesEXT => learn_time_domains,
        AcquireNextImageKHR => |cx, call| note_acquire(cx, Some(call.swapchain()), cx.outputs(call).image_index().get()),
        AcquireNextImage2KHR => |cx, call| note_acquire(cx, call.acquire_info().get().map(|info| info.swapchain()), cx.outputs(call).image_index().get()),
    }
}

fn replace(cx: &Tracking, info: vk::SwapchainCreateInfoKHR, made: Option<vk::SwapchainKHR>) {
    if let Some(old) = cx.get(info.old_swapchain()) {
        old.retired.set(cx, ());
    }
    if let Some((surface, made)) = cx.get(info.surface()).zip(made).filter(|_| !cx.failed()) {
        surface.swapchains.update(cx, |all| _ = all.insert(cx.call, made));
        surface.learn(cx, |facts| facts.asked.fresh_extents = None);
    }
}

fn learn_time_domains<'a>(cx: &Tracking<'a>, call: cmd::GetSwapchainTimeDomainPropertiesEXT<'a>) {
    let Some(swapchain) = cx.get(call.swapchain()).filter(|_| !cx.failed()) else { return };
    match cx.outputs(call).swapchain_time_domain_properties().get() {
        Some(answer) if answer.time_domain_ids().is_null() => {}
        Some(answer) if answer.time_domain_ids().is_known() && answer.time_domains().is_known() => {
            for (id, domain) in answer.time_domain_ids().iter().zip(answer.time_domains()) {
                swapchain.time_domains.learn(cx, id, domain);
            }
        }
        _ => swapchain.has_unknown_time_domains.set(cx, ()),
    }
}

fn note_acquire(cx: &Tracking, swapchain: Option<vk::SwapchainKHR>, index: Option<u32>) {
    if let Some((swapchain, index)) = swapchain.and_then(|swapchain| cx.get(swapchain)).zip(index) {
        swapchain.ever_acquired.learn(cx, index, ());
    }
}
