//! Valid programs whose ignored pointers and handles are garbage.

use crate::garbage;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType, DynamicState, GraphicsPipelineLibraryFlagsEXT as Part, Handle};
use vkcheck_tests::{Gpu, PipelineState, Setup};

/// Gives `make` what a pipeline needs, and destroys the pipelines that it returns.
unsafe fn with_pipeline_parts(
    gpu: Gpu,
    make: impl Fn(&Gpu, [vk::ShaderModule; 2], vk::PipelineLayout, [vk::RenderPass; 2]) -> Vec<vk::Pipeline>,
) {
    unsafe {
        let (shaders, passes) = (gpu.plain_shaders(), [gpu.render_pass(0), gpu.render_pass(1)]);
        let layout = gpu.create_pipeline_layout(&Default::default(), None).unwrap();
        make(&gpu, shaders, layout, passes).into_iter().rev().for_each(|pipeline| gpu.destroy_pipeline(pipeline, None));
        shaders.into_iter().for_each(|shader| gpu.destroy_shader_module(shader, None));
        passes.into_iter().for_each(|pass| gpu.destroy_render_pass(pass, None));
        gpu.destroy_pipeline_layout(layout, None);
        gpu.close();
    }
}

pub unsafe fn pipeline_state() {
    let mut vertex_input = vk::PhysicalDeviceVertexInputDynamicStateFeaturesEXT::default().vertex_input_dynamic_state(true);
    let mut core = vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true);
    let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut vertex_input).push_next(&mut core);
    let setup = Setup { device_extensions: &[ash::ext::vertex_input_dynamic_state::NAME], features, ..Default::default() };
    unsafe {
        with_pipeline_parts(Gpu::with(setup), |gpu, shaders, layout, [no_attachments, color]| {
            let create = |state: &PipelineState, pass, spoil: &dyn Fn(&mut vk::GraphicsPipelineCreateInfo)| {
                let mut info = state.info(layout, pass);
                (info.p_tessellation_state, info.p_depth_stencil_state) = (garbage(), garbage());
                spoil(&mut info);
                gpu.pipeline(info)
            };
            let plain = PipelineState::new(shaders);

            let mut discard = PipelineState::new(shaders);
            discard.rasterization.rasterizer_discard_enable = vk::TRUE;

            let mut dynamic = PipelineState::new(shaders);
            dynamic.dynamic =
                dynamic.dynamic.dynamic_states(&[DynamicState::VIEWPORT, DynamicState::SCISSOR, DynamicState::VERTEX_INPUT_EXT]);
            (dynamic.viewport.p_viewports, dynamic.viewport.p_scissors) = (garbage(), garbage());

            let no_formats = vk::PipelineRenderingCreateInfo { p_color_attachment_formats: garbage(), ..Default::default() };
            vec![
                create(&plain, color, &|_| {}),
                create(&discard, color, &|info| {
                    info.stage_count = 1;
                    (info.p_viewport_state, info.p_multisample_state, info.p_color_blend_state) = (garbage(), garbage(), garbage());
                }),
                create(&plain, no_attachments, &|info| info.p_color_blend_state = garbage()),
                create(&dynamic, color, &|info| info.p_vertex_input_state = garbage()),
                create(&plain, vk::RenderPass::null(), &|info| {
                    (info.p_next, info.p_color_blend_state) = ((&raw const no_formats).cast(), garbage())
                }),
            ]
        });
    }
}

pub unsafe fn library_state() {
    let mut libraries = vk::PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT::default().graphics_pipeline_library(true);
    let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut libraries);
    let device_extensions = &[ash::khr::pipeline_library::NAME, ash::ext::graphics_pipeline_library::NAME];
    unsafe {
        with_pipeline_parts(Gpu::with(Setup { device_extensions, features, ..Default::default() }), |gpu, shaders, layout, [_, color]| {
            let state = PipelineState::new(shaders);
            let library = |part| {
                let mut parts = vk::GraphicsPipelineLibraryCreateInfoEXT::default().flags(part);
                let mut info = state.info(layout, color).flags(vk::PipelineCreateFlags::LIBRARY_KHR).push_next(&mut parts);
                (info.p_tessellation_state, info.p_depth_stencil_state) = (garbage(), garbage());
                (info.stage_count, info.p_stages) = match part {
                    Part::PRE_RASTERIZATION_SHADERS => (1, &raw const state.stages[0]),
                    Part::FRAGMENT_SHADER => (1, &raw const state.stages[1]),
                    _ => (0, garbage()),
                };
                if part != Part::VERTEX_INPUT_INTERFACE {
                    (info.p_vertex_input_state, info.p_input_assembly_state) = (garbage(), garbage());
                }
                if part != Part::PRE_RASTERIZATION_SHADERS {
                    info.p_viewport_state = garbage();
                }
                if part != Part::FRAGMENT_OUTPUT_INTERFACE {
                    info.p_color_blend_state = garbage();
                }
                gpu.pipeline(info)
            };
            [Part::VERTEX_INPUT_INTERFACE, Part::PRE_RASTERIZATION_SHADERS, Part::FRAGMENT_SHADER, Part::FRAGMENT_OUTPUT_INTERFACE]
                .map(library)
                .into()
        });
    }
}

pub unsafe fn fields() {
    let mut core = vk::PhysicalDeviceVulkan12Features::default().imageless_framebuffer(true);
    unsafe {
        let gpu = Gpu::with(Setup { features: vk::PhysicalDeviceFeatures2::default().push_next(&mut core), ..Default::default() });
        let exclusive = vk::BufferCreateInfo { queue_family_index_count: 3, p_queue_family_indices: garbage(), ..Default::default() };
        gpu.destroy_buffer(gpu.create_buffer(&exclusive.size(64).usage(Usage::TRANSFER_SRC), None).unwrap(), None);

        let types = [(DescriptorType::UNIFORM_BUFFER, 1), (DescriptorType::SAMPLER, 1), (DescriptorType::SAMPLED_IMAGE, 1)];
        let mut bindings = [0, 1, 2]
            .map(|i| vk::DescriptorSetLayoutBinding::default().binding(i).descriptor_type(types[i as usize].0).descriptor_count(1));
        (bindings[0].p_immutable_samplers, bindings[2].p_immutable_samplers) = (garbage(), garbage());
        let layout = gpu.create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None).unwrap();
        let (descriptor_pool, sets) = gpu.sets(layout, &types, 1);
        let (buffer, image) = (gpu.buffer(256, Usage::UNIFORM_BUFFER), gpu.image(16, 1, 1, vk::ImageUsageFlags::SAMPLED));
        let sampler = gpu.create_sampler(&Default::default(), None).unwrap();
        let write = |binding: u32| vk::WriteDescriptorSet {
            dst_set: sets[0],
            dst_binding: binding,
            descriptor_count: 1,
            descriptor_type: types[binding as usize].0,
            p_image_info: garbage(),
            p_buffer_info: garbage(),
            p_texel_buffer_view: garbage(),
            ..Default::default()
        };
        let range = [vk::DescriptorBufferInfo { buffer: buffer.handle, offset: 0, range: 256 }];
        let only_sampler =
            [vk::DescriptorImageInfo { sampler, image_view: Handle::from_raw(0xbad), image_layout: vk::ImageLayout::from_raw(-7) }];
        let only_view =
            [vk::DescriptorImageInfo { sampler: Handle::from_raw(0xbad), image_view: image.view, image_layout: vk::ImageLayout::GENERAL }];
        gpu.update_descriptor_sets(
            &[write(0).buffer_info(&range), write(1).image_info(&only_sampler), write(2).image_info(&only_view)],
            &[],
        );

        let (pool, primary) = gpu.commands(vk::CommandBufferLevel::PRIMARY);
        gpu.begin_command_buffer(primary, &vk::CommandBufferBeginInfo { p_inheritance_info: garbage(), ..Default::default() }).unwrap();
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        (gpu.fp_v1_0().cmd_pipeline_barrier)(primary, all, all, Default::default(), 0, garbage(), 0, garbage(), 0, garbage());
        gpu.end_command_buffer(primary).unwrap();

        let render_pass = gpu.render_pass(1);
        let attachment = vk::FramebufferAttachmentImageInfo::default().usage(vk::ImageUsageFlags::COLOR_ATTACHMENT).width(16).height(16);
        let attachments = [attachment.layer_count(1).view_formats(&[vkcheck_tests::COLOR_FORMAT])];
        let mut images = vk::FramebufferAttachmentsCreateInfo::default().attachment_image_infos(&attachments);
        let imageless = vk::FramebufferCreateInfo { attachment_count: 1, p_attachments: garbage(), render_pass, ..Default::default() };
        let imageless = imageless.flags(vk::FramebufferCreateFlags::IMAGELESS).width(16).height(16).layers(1).push_next(&mut images);
        gpu.destroy_framebuffer(gpu.create_framebuffer(&imageless, None).unwrap(), None);

        gpu.destroy_render_pass(render_pass, None);
        gpu.destroy_command_pool(pool, None);
        gpu.destroy_descriptor_pool(descriptor_pool, None);
        gpu.destroy_descriptor_set_layout(layout, None);
        gpu.destroy_sampler(sampler, None);
        gpu.free_image(image);
        gpu.free_buffer(buffer);
        gpu.close();
    }
}

/// Two buffer descriptors with an unmapped page between them, then an inline block that ends where the mapping does.
pub unsafe fn templates() {
    let mut core = vk::PhysicalDeviceVulkan13Features::default().inline_uniform_block(true);
    unsafe {
        let gpu = Gpu::with(Setup { features: vk::PhysicalDeviceFeatures2::default().push_next(&mut core), ..Default::default() });
        let types = [(DescriptorType::UNIFORM_BUFFER, 2), (DescriptorType::INLINE_UNIFORM_BLOCK, 8)];
        let layout = gpu.set_layout(&types);
        let (pool, sets) = gpu.sets(layout, &types, 1);
        let buffer = gpu.buffer(512, Usage::UNIFORM_BUFFER);

        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let data =
            libc::mmap(std::ptr::null_mut(), 4 * page, libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
        for (offset, range) in [(0, 0x11), (2 * page, 0x22)] {
            data.add(offset).cast::<vk::DescriptorBufferInfo>().write(vk::DescriptorBufferInfo { buffer: buffer.handle, offset: 0, range });
            libc::mprotect(data.add(offset + page), page, libc::PROT_NONE);
        }
        data.add(3 * page - 8).write_bytes(0xab, 8);

        let entry = |binding: u32, offset, stride| {
            let (descriptor_type, descriptor_count) = types[binding as usize];
            vk::DescriptorUpdateTemplateEntry {
                dst_binding: binding,
                dst_array_element: 0,
                descriptor_count,
                descriptor_type,
                offset,
                stride,
            }
        };
        // An inline block's stride is ignored.
        let entries = [entry(0, 0, 2 * page), entry(1, 3 * page - 8, 1 << 20)];
        let info = vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_update_entries(&entries).descriptor_set_layout(layout);
        let template = gpu.create_descriptor_update_template(&info, None).unwrap();
        gpu.update_descriptor_set_with_template(sets[0], template, data);

        gpu.destroy_descriptor_update_template(template, None);
        gpu.destroy_descriptor_pool(pool, None);
        gpu.destroy_descriptor_set_layout(layout, None);
        gpu.free_buffer(buffer);
        gpu.close();
    }
}

/// A struct from a future Vulkan, in front of one that the driver must still find.
pub unsafe fn unknown_structs() {
    let mut core = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
    unsafe {
        let gpu = Gpu::with(Setup { features: vk::PhysicalDeviceFeatures2::default().push_next(&mut core), ..Default::default() });
        let timeline = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE).initial_value(41);
        let unknown = vk::BaseInStructure {
            s_type: vk::StructureType::from_raw(1_999_999_000),
            p_next: (&raw const timeline).cast(),
            ..Default::default()
        };
        let semaphore =
            gpu.create_semaphore(&vk::SemaphoreCreateInfo { p_next: (&raw const unknown).cast(), ..Default::default() }, None).unwrap();
        assert_eq!(gpu.get_semaphore_counter_value(semaphore), Ok(41));
        gpu.destroy_semaphore(semaphore, None);
        gpu.close();
    }
}
