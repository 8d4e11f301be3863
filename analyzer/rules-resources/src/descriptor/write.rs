//! One write of descriptors, to a set or pushed, from a struct or from a template.

use vk::{DescriptorType as Type, ImageAspectFlags as Aspects, ImageLayout as Layout, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{GivenDescriptor, Payload, SetShape, Write, WriteSource};
use vkcheck_model::image_view::ImageView;
use vkcheck_model::set_layout::SetBinding;
use vkcheck_model::subresource::DEPTH_STENCIL;

named_check!(FREED_MEMORY, "lint::descriptor-memory-freed", Error, "a descriptor is written with a view whose memory has been freed");

rules! {}

/// `require!` with the id of one struct, since the data of a template is no struct of the call.
macro_rules! of {
    ($owner:ident, $cx:expr, $at:expr, $rule:ident, $($rest:tt)+) => { require!($cx, $at, ($owner::$rule), $($rest)+) };
}

macro_rules! of_write {
    ($($all:tt)+) => { of!(VkWriteDescriptorSet, $($all)+) };
}

macro_rules! of_image {
    ($($all:tt)+) => { of!(VkDescriptorImageInfo, $($all)+) };
}

macro_rules! of_buffer {
    ($($all:tt)+) => { of!(VkDescriptorBufferInfo, $($all)+) };
}

/// `shape` is that of the set, if it is known.
pub(super) fn check(cx: &Check, write: &Write, shape: Option<SetShape>) {
    if let WriteSource::Struct(it) = write.source {
        arrays(cx, it);
    }
    let mut given = write.elements().enumerate();
    if let Some(shape) = shape {
        if !destination(cx, write, shape) {
            return;
        }
        for span in shape.spans(write.binding, write.element, write.count) {
            for (element, (index, given)) in span.elements.zip(&mut given) {
                descriptor(cx, At(write.node_of(index)), write.ty, given, Some((span.binding, element)));
            }
        }
    }
    given.for_each(|(index, given)| descriptor(cx, At(write.node_of(index)), write.ty, given, None));
}

fn arrays(cx: &Check, write: vk::WriteDescriptorSet) {
    let (ty, count, first) = (write.descriptor_type(), write.descriptor_count(), write.dst_array_element());
    let lacks = |payload, is_invalid: bool| Payload::of(ty) == payload && count > 0 && is_invalid;
    require!(
        cx,
        write,
        descriptorType_00324,
        !lacks(Payload::Buffer, write.buffer_info().is_invalid()),
        "a {ty} is written, but pBufferInfo points to no array"
    )
    .member("pBufferInfo");
    require!(
        cx,
        write,
        descriptorType_02994,
        !lacks(Payload::Texels, write.texel_buffer_view().is_invalid()),
        "a {ty} is written, but pTexelBufferView points to no array"
    )
    .member("pTexelBufferView");
    match ty {
        Type::INLINE_UNIFORM_BLOCK => {
            require!(cx, write, descriptorType_02219, first % 4 == 0, "offset {first} in an inline uniform block is not a multiple of 4")
                .member("dstArrayElement");
            require!(cx, write, descriptorType_02220, count % 4 == 0, "{count} bytes of an inline uniform block are not a multiple of 4")
                .member("descriptorCount");
            let data = write.chained::<vk::WriteDescriptorSetInlineUniformBlock>();
            require!(
                cx,
                write,
                descriptorType_02221,
                data.is_some_and(|it| it.data_size() == count),
                "{count} bytes are written, but no VkWriteDescriptorSetInlineUniformBlock of that size is chained"
            );
            if let Some(data) = data {
                require!(cx, data, dataSize_02222, data.data_size() % 4 == 0, "dataSize is {}, not a multiple of 4", data.data_size());
            }
        }
        Type::ACCELERATION_STRUCTURE_KHR => {
            let list = write.chained::<vk::WriteDescriptorSetAccelerationStructureKHR>();
            require!(
                cx,
                write,
                descriptorType_02382,
                list.is_some_and(|it| it.acceleration_structure_count() == count),
                "{count} acceleration structures are written, but no VkWriteDescriptorSetAccelerationStructureKHR with that many is chained"
            );
        }
        _ => {}
    }
}

/// Whether the descriptors can be matched with those of the set.
fn destination(cx: &Check, write: &Write, shape: SetShape) -> bool {
    let (at, name, before) = (At(write.node()), cx.name(shape.layout), cx.findings_so_far());
    let Write { binding: number, element: first, count, ty, .. } = *write;
    let Some(last) = shape.layout.bindings.last().map(|binding| binding.number) else {
        of_write!(cx, at, dstBinding_10009, false, "binding {number} is written, but {name} has no bindings");
        return false;
    };
    let Some(binding) = shape.layout.binding(number).filter(|binding| shape.count(binding) > 0) else {
        of_write!(cx, at, dstBinding_00315, number <= last, "binding {number} is written, but the last binding of {name} is {last}");
        of_write!(cx, at, dstBinding_00316, number > last, "binding {number} is written, but {name} has no descriptors there");
        return false;
    };
    if binding.ty == Type::MUTABLE_EXT {
        of_write!(cx, at, dstSet_04611, binding.mutable_types.contains(&ty), "mutable binding {number} of {name} does not list {ty}")
            .member("descriptorType");
    } else {
        of_write!(cx, at, descriptorType_00319, binding.ty == ty, "a {ty} is written, but binding {number} of {name} is a {}", binding.ty)
            .see(shape.layout.meta.created, "the set layout is created here");
    }
    let has_fitting_type = cx.findings_so_far() == before;
    if let Some(room) = shape.shortfall(number, first, count) {
        of_write!(
            cx,
            at,
            dstArrayElement_00321,
            false,
            "{count} descriptors from element {first} overrun the set, which has {room} from binding {number} on"
        );
    }
    let is_immutable = ty == Type::SAMPLER && binding.has_immutable_samplers && !shape.layout.is_push();
    of_write!(cx, at, descriptorType_02752, !is_immutable, "a sampler is written, but those of binding {number} of {name} are immutable");
    for next in shape.spans(number, first, count).map(|span| span.binding).filter(|next| next.number != number) {
        let spills = format_args!("the write spills from binding {} into binding {}, which has", binding.number, next.number);
        of_write!(cx, at, descriptorCount_00317, next.ty == binding.ty, "{spills} the type {}", next.ty);
        of_write!(
            cx,
            at,
            descriptorCount_10776,
            next.stages == binding.stages,
            "{spills} the stages {} and not {}",
            next.stages,
            binding.stages
        );
        of_write!(
            cx,
            at,
            descriptorCount_00318,
            next.has_immutable_samplers == binding.has_immutable_samplers,
            "{spills} immutable samplers where the other has none, or the reverse"
        );
        // Only the last binding can be of variable size, so that flag cannot be alike.
        let flags = |binding: &SetBinding| binding.flags - vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT;
        of_write!(
            cx,
            at,
            descriptorCount_10777,
            flags(next) == flags(binding),
            "{spills} the flags {} and not {}",
            next.flags,
            binding.flags
        );
    }
    has_fitting_type
}

fn descriptor(cx: &Check, at: At, ty: Type, given: GivenDescriptor, place: Option<(&SetBinding, u32)>) {
    match given {
        GivenDescriptor::Buffer { buffer: handle, offset, range } => buffer(cx, at, ty, handle, offset, range),
        GivenDescriptor::Texels(view) => texels(cx, at, ty, view),
        GivenDescriptor::Image { sampler: handle, view, layout } => {
            let written = handle.filter(|_| place.is_some_and(|(binding, _)| !binding.has_immutable_samplers));
            if let Some(handle) = written {
                sampler(cx, at, handle);
            }
            let Some(view) = view.and_then(|view| view_handle(cx, at, ty, view)) else {
                return immutable_conversion(cx, at, ty, place, view.filter(|view| view.is_null()).map(|_| None));
            };
            image(cx, at, ty, view);
            image_layout(cx, at, ty, view, layout);
            immutable_conversion(cx, at, ty, place, Some(Some(view)));
            if let Some(image) = view.image.as_ref().filter(|image| image.is_multi_planar() && view.conversion.is_none())
                && written.and_then(|handle| cx.get(handle)).is_some_and(|sampler| sampler.conversion.is_none())
            {
                let is_of_plane = image.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT) && image.plane(view.range.aspects).is_some();
                of_image!(
                    cx,
                    at,
                    sampler_01564,
                    is_of_plane,
                    "{} is multi-planar, so without a Y'CbCr conversion only a view of one plane can be sampled, and the image needs MUTABLE_FORMAT",
                    cx.name(image)
                );
            }
        }
        GivenDescriptor::AccelerationStructure(_) | GivenDescriptor::AccelerationStructureNv(_) | GivenDescriptor::Other => {}
    }
}

fn buffer(cx: &Check, at: At, ty: Type, handle: vk::Buffer, offset: u64, range: u64) {
    let is_whole = range == vk::WHOLE_SIZE;
    if handle.is_null() {
        of_buffer!(
            cx,
            at,
            buffer_02998,
            cx.has(feature::nullDescriptor),
            "a null buffer needs the nullDescriptor feature, which is not enabled"
        );
        of_buffer!(
            cx,
            at,
            buffer_02999,
            !cx.has(feature::nullDescriptor) || (offset == 0 && is_whole),
            "a null buffer takes offset 0 and VK_WHOLE_SIZE, not offset {offset} and range {range}"
        );
        return;
    }
    if cx.is_dead(handle) {
        let message = format_args!("{} was never created, or has been destroyed", cx.name(handle));
        let reported = cx.report_id("VUID-VkDescriptorBufferInfo-buffer-parameter".to_owned(), at.0, "buffer", message);
        cx.world
            .destroyed_object(cx, vk::Buffer::TYPE, handle.0)
            .into_iter()
            .for_each(|destroyed_object| _ = reported.see(destroyed_object.destroyed, "destroyed here"));
    }
    let Some(buffer) = cx.get(handle) else { return };
    let (name, size) = (cx.name(buffer), buffer.size);
    of_buffer!(cx, at, offset_00340, offset < size, "offset {offset} is outside {name}, which has {size} bytes");
    of_buffer!(cx, at, range_00341, range > 0, "the range is 0");
    of_buffer!(
        cx,
        at,
        range_00342,
        is_whole || offset >= size || fits(offset, range, size),
        "{range} bytes at offset {offset} overrun {name}, which has {size}"
    );
    of_write!(cx, at, descriptorType_00329, buffer.has_memory(cx), "{name} has no memory").member("buffer");
    let range = if is_whole { size.saturating_sub(offset) } else { range };
    let lacks = |usage| format!("{name} is written as a {ty}, but lacks the usage {usage}");
    if matches!(ty, Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC) {
        let usage = vk::BufferUsageFlags2::UNIFORM_BUFFER;
        of_write!(cx, at, descriptorType_00330, buffer.usage.contains(usage), "{}", lacks(usage))
            .member("buffer")
            .see(buffer.meta.created, "created here");
        aligned!(cx, at, (VkWriteDescriptorSet::descriptorType_00327), offset, minUniformBufferOffsetAlignment, "the offset");
        at_most!(cx, at, (VkWriteDescriptorSet::descriptorType_00332), range, maxUniformBufferRange, "the range");
    } else {
        let usage = vk::BufferUsageFlags2::STORAGE_BUFFER;
        of_write!(cx, at, descriptorType_00331, buffer.usage.contains(usage), "{}", lacks(usage))
            .member("buffer")
            .see(buffer.meta.created, "created here");
        aligned!(cx, at, (VkWriteDescriptorSet::descriptorType_00328), offset, minStorageBufferOffsetAlignment, "the offset");
        if !cx.has(feature::shader64BitIndexing) {
            at_most!(cx, at, (VkWriteDescriptorSet::descriptorType_00333), range, maxStorageBufferRange, "the range");
        }
    }
}

fn texels(cx: &Check, at: At, ty: Type, handle: vk::BufferView) {
    let name = cx.name(handle);
    of_write!(
        cx,
        at,
        descriptorType_02995,
        !handle.is_null() || cx.has(feature::nullDescriptor),
        "a null buffer view needs the nullDescriptor feature, which is not enabled"
    )
    .member("pTexelBufferView");
    of_write!(cx, at, descriptorType_02994, handle.is_null() || !cx.is_dead(handle), "{name} was never created, or has been destroyed")
        .member("pTexelBufferView");
    let Some(view) = cx.get(handle).filter(|view| view.buffer.is_some()) else { return };
    if let Some(freed) = view.buffer.as_ref().and_then(|buffer| buffer.binding.get(cx)?.memory.as_ref()?.meta.destroyed(cx)) {
        cx.flag(&FREED_MEMORY, at, format_args!("the memory behind {name} has been freed")).see(freed, "freed here");
    }
    let suits = |its, usage| ty != its || view.usage.contains(usage);
    let message = format_args!("{name} is written as a {ty}, but has only the usage {}", view.usage);
    of_write!(cx, at, descriptorType_08765, suits(Type::UNIFORM_TEXEL_BUFFER, vk::BufferUsageFlags2::UNIFORM_TEXEL_BUFFER), "{message}")
        .member("pTexelBufferView");
    of_write!(cx, at, descriptorType_08766, suits(Type::STORAGE_TEXEL_BUFFER, vk::BufferUsageFlags2::STORAGE_TEXEL_BUFFER), "{message}")
        .member("pTexelBufferView");
}

fn sampler(cx: &Check, at: At, handle: vk::Sampler) {
    let name = cx.name(handle);
    of_write!(cx, at, descriptorType_00325, !cx.is_dead(handle), "the binding has no immutable samplers, and {name} is not a live one")
        .member("sampler");
    let compares = cx.get(handle).is_some_and(|sampler| sampler.info().compare_enable());
    let is_refused = compares && cx.has(ext::KHR_portability_subset) && !cx.has(feature::mutableComparisonSamplers);
    of_image!(
        cx,
        at,
        mutableComparisonSamplers_04450,
        !is_refused,
        "{name} compares depth, which on this device only an immutable sampler can"
    )
    .member("sampler");
}

fn view_handle<'a>(cx: &Check<'a>, at: At, ty: Type, handle: vk::ImageView) -> Option<&'a Ref<ImageView>> {
    if !handle.is_null() {
        of_write!(cx, at, descriptorType_02996, !cx.is_dead(handle), "{} was never created, or has been destroyed", cx.name(handle))
    } else if matches!(ty, Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE) {
        of_write!(
            cx,
            at,
            descriptorType_02997,
            cx.has(feature::nullDescriptor),
            "a null image view needs the nullDescriptor feature, which is not enabled"
        )
    } else {
        of_write!(cx, at, descriptorType_07683, false, "a {ty} cannot have a null image view")
    }
    .member("imageView");
    cx.get(handle)
}

fn image(cx: &Check, at: At, ty: Type, view: &Ref<ImageView>) {
    let Some(image) = &view.image else { return };
    let name = cx.name(view);
    if let Some(freed) = image.memory_freed(cx) {
        cx.flag(&FREED_MEMORY, at, format_args!("the memory behind {name} has been freed")).see(freed, "freed here");
    }
    let (is_sampled, is_storage, is_input) =
        (matches!(ty, Type::SAMPLED_IMAGE | Type::COMBINED_IMAGE_SAMPLER), ty == Type::STORAGE_IMAGE, ty == Type::INPUT_ATTACHMENT);
    let lacks = |usage| format!("{name} is written as a {ty}, but lacks the usage {usage}");
    let point = |reported: Reported| _ = reported.member("imageView").see(image.meta.created, "its image is created here");
    point(of_write!(cx, at, descriptorType_00337, !is_sampled || view.usage.contains(Usage::SAMPLED), "{}", lacks(Usage::SAMPLED)));
    point(of_write!(
        cx,
        at,
        descriptorType_00338,
        !is_input || view.usage.contains(Usage::INPUT_ATTACHMENT),
        "{}",
        lacks(Usage::INPUT_ATTACHMENT)
    ));
    let has_usage = |its_type, usage| ty != its_type || view.usage.contains(usage);
    let (weights, blocks) = (Usage::SAMPLE_WEIGHT_QCOM, Usage::SAMPLE_BLOCK_MATCH_QCOM);
    point(of_write!(cx, at, descriptorType_06942, has_usage(Type::SAMPLE_WEIGHT_IMAGE_QCOM, weights), "{}", lacks(weights)));
    point(of_write!(cx, at, descriptorType_06943, has_usage(Type::BLOCK_MATCH_IMAGE_QCOM, blocks), "{}", lacks(blocks)));
    point(of_write!(cx, at, descriptorType_00339, !is_storage || view.usage.contains(Usage::STORAGE), "{}", lacks(Usage::STORAGE)));
    of_write!(
        cx,
        at,
        descriptorType_00336,
        view.has_identity_swizzle || !(is_storage || is_input),
        "{name} has a swizzle, which a {ty} cannot"
    )
    .member("imageView");
    of_write!(
        cx,
        at,
        descriptorType_01946,
        ty != Type::SAMPLED_IMAGE || view.conversion.is_none(),
        "{name} has a Y'CbCr conversion, so it needs a combined image sampler"
    )
    .member("imageView");
    let has_min_lod = is_input && view.info().chained().is_some_and(|it: vk::ImageViewMinLodCreateInfoEXT| it.min_lod() != 0.0);
    of_write!(cx, at, descriptorType_06450, !has_min_lod, "{name} has a minLod, which an input attachment cannot").member("imageView");
    of_image!(
        cx,
        at,
        imageView_01976,
        !view.range.aspects.contains(DEPTH_STENCIL),
        "{name} has both depth and stencil, but a descriptor reads only one"
    )
    .help("make a view with just one of the two in its aspectMask");
    if !view.is_of_slices() {
        return;
    }
    if view.ty == vk::ImageViewType::TYPE_2D_ARRAY {
        of_image!(cx, at, imageView_06712, false, "{name} is a 2D array view of a 3D image, which no descriptor can hold");
        return;
    }
    let slice = format_args!("{name} is a 2D view of a 3D image");
    of_image!(cx, at, imageView_07795, is_sampled || is_storage, "{slice}, which a {ty} cannot hold");
    of_image!(
        cx,
        at,
        imageView_07796,
        image.flags.contains(vk::ImageCreateFlags::TYPE_2D_VIEW_COMPATIBLE_EXT),
        "{slice} that lacks VK_IMAGE_CREATE_2D_VIEW_COMPATIBLE_BIT_EXT"
    );
    of_image!(
        cx,
        at,
        descriptorType_06713,
        !is_storage || cx.has(feature::image2DViewOf3D),
        "{slice}, which needs the image2DViewOf3D feature"
    )
    .member("imageView");
    of_image!(
        cx,
        at,
        descriptorType_06714,
        !is_sampled || cx.has(feature::sampler2DViewOf3D),
        "{slice}, which needs the sampler2DViewOf3D feature"
    )
    .member("imageView");
}

fn image_layout(cx: &Check, at: At, ty: Type, view: &Ref<ImageView>, layout: Layout) {
    let reads_depth_stencil = matches!(
        layout,
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_OPTIMAL
            | Layout::STENCIL_READ_ONLY_OPTIMAL
    );
    let is_general = matches!(layout, Layout::GENERAL | Layout::SHARED_PRESENT_KHR | Layout::TENSOR_ALIASING_ARM);
    let is_readable = is_general
        || reads_depth_stencil
        || matches!(layout, Layout::SHADER_READ_ONLY_OPTIMAL | Layout::READ_ONLY_OPTIMAL | Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT);
    let is_local = layout == Layout::RENDERING_LOCAL_READ;
    let message = format_args!("a {ty} cannot be used in {layout}");
    let usual = if ty == Type::STORAGE_IMAGE { Layout::GENERAL } else { Layout::SHADER_READ_ONLY_OPTIMAL };
    match ty {
        Type::SAMPLED_IMAGE => of_write!(cx, at, descriptorType_04149, is_readable, "{message}"),
        Type::COMBINED_IMAGE_SAMPLER => of_write!(cx, at, descriptorType_04150, is_readable, "{message}"),
        Type::INPUT_ATTACHMENT => {
            of_write!(cx, at, descriptorType_04151, (is_readable && layout != Layout::TENSOR_ALIASING_ARM) || is_local, "{message}")
        }
        Type::STORAGE_IMAGE => of_write!(cx, at, descriptorType_04152, is_general || is_local, "{message}"),
        _ => return,
    }
    .member("imageLayout")
    .help(format_args!("give the layout that the image will have when a shader uses it, such as {usual}"));
    let (aspects, name) = (view.range.aspects, cx.name(view));
    let is_for_depth_stencil = reads_depth_stencil
        || matches!(
            layout,
            Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL | Layout::DEPTH_ATTACHMENT_OPTIMAL | Layout::STENCIL_ATTACHMENT_OPTIMAL
        );
    of_image!(
        cx,
        at,
        imageLayout_09425,
        layout != Layout::COLOR_ATTACHMENT_OPTIMAL || !aspects.intersects(DEPTH_STENCIL),
        "{layout} is for color, but {name} has {aspects}"
    );
    of_image!(
        cx,
        at,
        imageLayout_09426,
        !is_for_depth_stencil || !aspects.contains(Aspects::COLOR),
        "{layout} is for depth and stencil, but {name} has color"
    );
}

/// `view` is `Some(None)` for a null handle, and `None` for one that is not known.
fn immutable_conversion(cx: &Check, at: At, ty: Type, place: Option<(&SetBinding, u32)>, view: Option<Option<&Ref<ImageView>>>) {
    let Some(((binding, element), view)) = place.zip(view).filter(|_| ty == Type::COMBINED_IMAGE_SAMPLER) else { return };
    let sampler = binding.sampler(element, None);
    if binding.has_immutable_samplers && sampler.is_none() {
        return;
    }
    let conversion = sampler.and_then(|sampler| sampler.conversion.as_ref());
    let Some(view) = view else {
        of_write!(
            cx,
            at,
            descriptorType_09506,
            conversion.is_none(),
            "the immutable sampler has a Y'CbCr conversion, so the image view cannot be null"
        )
        .member("imageView");
        return;
    };
    let name = cx.name(view);
    match (conversion, &view.conversion) {
        (None, None) => return,
        (None, Some(_)) => of_write!(
            cx,
            at,
            descriptorType_02738,
            false,
            "{name} has a Y'CbCr conversion, but the binding has no immutable sampler with one"
        ),
        (Some(ours), its) => {
            let is_alike = its.as_ref().is_some_and(|its| ***its == ***ours);
            of_write!(cx, at, descriptorType_01948, is_alike, "{name} lacks the Y'CbCr conversion of the binding's immutable sampler")
        }
    }
    .member("imageView");
}
