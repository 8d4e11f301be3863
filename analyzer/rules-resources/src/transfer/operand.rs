//! The buffers and images that a transfer reads and writes, whatever its regions.

use vk::{FormatFeatureFlags2 as Features, ImageAspectFlags as Aspects, ImageLayout as Layout, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::context::RawHandle;
use vkcheck_model::image::Image;
use vkcheck_model::object::Meta;

rules! {}

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Source,
    Destination,
}

impl End {
    /// How the members and the ids of this end begin.
    pub fn prefix(self) -> &'static str {
        self.pick("src", "dst")
    }

    #[inline]
    pub fn pick<T>(self, source: T, destination: T) -> T {
        if self == End::Source { source } else { destination }
    }
}

#[derive(Clone, Copy)]
pub struct Operand<'a> {
    /// The call, or its info struct.
    pub at: At<'a>,
    pub end: End,
    pub image: &'a Ref<Image>,
    pub layout: Layout,
}

#[derive(Clone, Copy)]
pub struct BufferOperand<'a> {
    pub at: At<'a>,
    pub end: End,
    pub buffer: &'a Ref<Buffer>,
}

/// Whether the rules of Vulkan 1.0 hold, which `VK_KHR_maintenance1` relaxed.
#[inline]
pub fn is_first_version(cx: &Check) -> bool {
    !cx.has(ext::V1_1) && !cx.has(ext::KHR_maintenance1)
}

#[inline]
fn protection(cx: &Check, rec: &Recorder, at: At, end: End, is_protected: bool, resource: &Meta) {
    let in_protected = rec.buffer.pool.as_ref().is_some_and(|pool| pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED));
    if in_protected == is_protected || cx.limit(limit::protectedNoFault) == Some(true) {
        return;
    }
    let (name, commands) = (cx.name(RawHandle(resource.ty, resource.handle)), cx.name(&rec.buffer));
    let exposed = format_args!("{name} is protected, but {commands} is not");
    match (end, is_protected) {
        (End::Source, false) => {}
        (End::Source, true) => {
            #[rustfmt::skip]
            report!(cx, at, commandBuffer_01822 | commandBuffer_01825 | commandBuffer_01828 | commandBuffer_01831 | commandBuffer_01834
                | commandBuffer_01837, "{exposed}");
        }
        (End::Destination, true) => {
            #[rustfmt::skip]
            report!(cx, at, commandBuffer_01805 | commandBuffer_01807 | commandBuffer_01811 | commandBuffer_01813 | commandBuffer_01823
                | commandBuffer_01826 | commandBuffer_01829 | commandBuffer_01832 | commandBuffer_01835 | commandBuffer_01838, "{exposed}");
        }
        (End::Destination, false) => {
            #[rustfmt::skip]
            report!(cx, at, commandBuffer_01806 | commandBuffer_01808 | commandBuffer_01812 | commandBuffer_01814 | commandBuffer_01824
                | commandBuffer_01827 | commandBuffer_01830 | commandBuffer_01833 | commandBuffer_01836 | commandBuffer_01839,
                "{commands} is protected, and cannot write to {name}, which is not");
        }
    }
}

impl<'a> BufferOperand<'a> {
    /// Finds the buffer, and checks that a command may use it at this end.
    #[inline]
    pub fn checked(cx: &Check<'a>, rec: &Recorder, at: impl View<'a>, end: End, buffer: vk::Buffer) -> Option<Self> {
        let buffer = cx.get(buffer)?;
        let (on, name) = (BufferOperand { at: At(at.node()), end, buffer }, cx.name(buffer));
        let usage = end.pick(vk::BufferUsageFlags2::TRANSFER_SRC, vk::BufferUsageFlags2::TRANSFER_DST);
        require_of!(
            cx,
            on,
            srcBuffer_00118 | srcBuffer_00174 / dstBuffer_00029 | dstBuffer_00034 | dstBuffer_00120 | dstBuffer_00191,
            buffer.usage.contains(usage),
            "{name} lacks {usage}"
        )
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
        require_of!(
            cx,
            on,
            srcBuffer_00119 | srcBuffer_00176 / dstBuffer_00031 | dstBuffer_00035 | dstBuffer_00121 | dstBuffer_00192,
            buffer.has_memory(cx),
            "{name} has no memory"
        )
        .help("bind memory to it before recording a command that uses it");
        protection(cx, rec, on.at, end, buffer.flags.contains(vk::BufferCreateFlags::PROTECTED), &buffer.meta);
        Some(on)
    }
}

impl<'a> Operand<'a> {
    #[inline]
    pub fn image(cx: &Check<'a>, at: impl View<'a>, end: End, image: vk::Image, layout: Layout) -> Option<Self> {
        Some(Operand { at: At(at.node()), end, image: cx.get(image)?, layout })
    }

    /// What the host and the device both need.
    #[inline]
    pub fn is_accessible(self, cx: &Check) {
        let name = cx.name(self.image);
        require_of!(
            cx,
            self,
            srcImage_07966 | srcImage_00220 | srcImage_00256 / dstImage_07966 | dstImage_00225 | dstImage_00258 | image_00003 | image_00010,
            self.image.has_memory(cx),
            "{name} has no memory"
        )
        .help("bind memory to it first");
        let is_whole = !self.image.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT);
        require_of!(cx, self, dstImage_07969 | dstImage_02545 | dstImage_02546, is_whole, "{name} is subsampled");
    }

    /// What every command needs of an image.
    #[inline]
    pub fn suits_command(self, cx: &Check, rec: &Recorder) {
        self.is_accessible(cx);
        protection(cx, rec, self.at, self.end, self.image.flags.contains(vk::ImageCreateFlags::PROTECTED), &self.image.meta);
        let (layout, best) = (self.layout, self.end.pick(Layout::TRANSFER_SRC_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL));
        let is_allowed = layout == best || layout == Layout::GENERAL || layout == Layout::SHARED_PRESENT_KHR;
        require_of!(
            cx,
            self,
            srcImageLayout_01917
                | srcImageLayout_01397
                | srcImageLayout_01398
                | srcImageLayout_01400 / dstImageLayout_01395
                | dstImageLayout_01396
                | dstImageLayout_01399
                | dstImageLayout_01401
                | imageLayout_01394,
            is_allowed,
            "this command cannot use {} in {layout}",
            cx.name(self.image)
        )
        .help(format_args!("move it to {best} with a barrier, or use VK_IMAGE_LAYOUT_GENERAL"));
    }

    #[inline]
    pub fn transfer_usage(self) -> Usage {
        self.end.pick(Usage::TRANSFER_SRC, Usage::TRANSFER_DST)
    }

    /// For the commands whose rules do not tell the stencil's usage from the rest.
    #[inline]
    pub fn has_usage(self, cx: &Check) {
        let (usage, all) = (self.transfer_usage(), self.image.usage | self.image.stencil_usage.unwrap_or_default());
        require_of!(
            cx,
            self,
            srcImage_00186 | srcImage_00219 | srcImage_06762 / dstImage_00177 | dstImage_00224 | dstImage_06764 | image_00002,
            all.contains(usage),
            "{} lacks {usage}",
            cx.name(self.image)
        )
        .see(self.image.meta.created, format_args!("created with {all}"));
    }

    /// Whether these aspects lack a usage: those that go by the image's usage, and a stencil that has its own.
    #[inline]
    pub fn lacks_usage(self, aspects: Aspects, usage: Usage) -> [bool; 2] {
        let own = self.image.stencil_usage.filter(|_| aspects.contains(Aspects::STENCIL));
        let common = if own.is_some() { aspects - Aspects::STENCIL } else { aspects };
        [!common.is_empty() && !self.image.usage.contains(usage), own.is_some_and(|own| !own.contains(usage))]
    }

    #[inline]
    pub fn has_transfer_feature(self, cx: &Check) {
        let (feature, Image { format, tiling, .. }) = (self.end.pick(Features::TRANSFER_SRC, Features::TRANSFER_DST), &***self.image);
        require_of!(
            cx,
            self,
            srcImage_01995 | srcImage_01998 | srcImage_06763 / dstImage_01996 | dstImage_01997 | dstImage_06765 | image_01993 | image_01994,
            !self.image.features.lacks(feature) || is_first_version(cx),
            "{format} with {tiling} lacks {feature}"
        );
    }

    /// For copies to and from linear memory, and on the host.
    #[inline]
    pub fn has_one_sample(self, cx: &Check) {
        let samples = self.image.samples;
        require_of!(
            cx,
            self,
            srcImage_07973 | srcImage_00233 / dstImage_07973 | dstImage_00234 | dstImage_00259,
            samples == vk::SampleCountFlags::TYPE_1,
            "{} has {samples}, and this command needs a single sample",
            cx.name(self.image)
        );
    }
}
