//! The probes of extensions that the tests' driver lacks, above a driver that does nothing.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk::{self, Handle};
use vkcheck_api::schema::{CommandId, Provider, ProviderSet};
use vkcheck_trace_format::text;

use super::chain::Chain;
use super::{Facts, Physical};
use crate::address;
use crate::objects::{Device, Owner, Table};
use crate::recorder::Recorder;
use crate::stream::Stream;
use crate::tests::{enter, get_proc_addr, trace_of_own_process};

static DISPATCHABLE: u64 = 0x1234;
const WILD: u64 = 0xdead_0000;

/// The probes that a test recorded in its own process, as text. `None` in that process.
fn probes_of(test: &str) -> Option<Vec<String>> {
    let batch = trace_of_own_process(test)?.0.next_batch(usize::MAX).unwrap().unwrap();
    let lines = (0..batch.len()).map(|record| {
        let mut line = Vec::new();
        text::write_record(&mut line, &batch, record).unwrap();
        String::from_utf8(line).unwrap()
    });
    Some(lines.filter(|line| line.contains("\"probe\":true")).collect())
}

/// Registers a device with these extensions and one feature, and gives its handle, which is also that of a command buffer.
fn open(extensions: &[&str], (features, feature): (&str, &str), limits: &[(&'static str, u64)]) -> u64 {
    extern "system" fn format_properties(_: u64, format: vk::Format, properties: &mut vk::FormatProperties) {
        if format == vk::Format::R32G32B32_SFLOAT {
            properties.buffer_features = vk::FormatFeatureFlags::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR;
        }
    }
    let handle = address(&DISPATCHABLE);
    let table = Table::new(handle, get_proc_addr);
    for command in CommandId::all() {
        table.resolve(command);
    }
    table.set(CommandId::named("vkGetPhysicalDeviceFormatProperties").unwrap(), format_properties as *const () as usize);
    let mut enabled = ProviderSet::up_to(vk::API_VERSION_1_3);
    enabled.extend(extensions.iter().map(|name| Provider::named(name).unwrap()));
    let physical = Physical {
        handle,
        table: table.clone(),
        surfaces: Arc::default(),
        callable: enabled.clone(),
        supported: enabled.clone(),
        queue_families: 2,
        limits: limits.iter().copied().collect(),
        asked: Default::default(),
    };
    let mut features = Chain::filled(features, &[(feature, 1)]);
    Recorder::start();
    // SAFETY: the chain and the handle are readable.
    unsafe {
        Owner::Device(Device::new(table, Some(Arc::new(physical)), enabled, None, Facts::new(features.head() as *const c_void))).register()
    };
    handle
}

#[test]
fn only_a_valid_build_is_asked_about_and_only_once() {
    if let Some(probes) = probes_of("only_a_valid_build_is_asked_about") {
        let counts: Vec<_> =
            probes.iter().map(|probe| probe.split("\"pMaxPrimitiveCounts\":[").nth(1).unwrap().split(']').next().unwrap()).collect();
        assert_eq!(counts, ["7", "100", "8", "9"]);
        return assert!(probes.iter().all(|probe| !probe.contains(&0xabc000.to_string())), "{probes:?}");
    }
    let features = ("VkPhysicalDeviceAccelerationStructureFeaturesKHR", "accelerationStructure");
    let handle = open(&["VK_KHR_acceleration_structure"], features, &[("maxGeometryCount", 1), ("maxPrimitiveCount", 100)]);
    let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
        .vertex_format(vk::Format::R32G32B32_SFLOAT)
        .vertex_stride(12)
        .vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: 0xabc000 });
    let build = |triangles, count, change: fn(&mut vk::AccelerationStructureBuildGeometryInfoKHR)| {
        let geometries = [vk::AccelerationStructureGeometryKHR::default().geometry(vk::AccelerationStructureGeometryDataKHR { triangles })];
        let mut info = vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL)
            .geometries(&geometries);
        change(&mut info);
        let range = vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(count);
        let ranges = [address(&range)];
        // SAFETY: these are the arguments of the command.
        unsafe { enter("vkCmdBuildAccelerationStructuresKHR", &[handle, 1, address(&info), address(&ranges)]) };
    };
    build(triangles, 7, |_| {});
    build(triangles.vertex_data(Default::default()), 7, |info| info.dst_acceleration_structure = Handle::from_raw(5));
    build(triangles, 100, |_| {});
    build(triangles, 101, |_| {});
    build(triangles.vertex_stride(6), 1, |_| {});
    build(triangles.vertex_format(vk::Format::D16_UNORM), 1, |_| {});
    build(triangles.vertex_format(vk::Format::from_raw(9999)), 1, |_| {});
    build(triangles.index_type(vk::IndexType::UINT8_EXT), 1, |_| {});
    build(triangles, 1, |info| info.ty = vk::AccelerationStructureTypeKHR::TOP_LEVEL);
    build(triangles, 1, |info| info.flags = vk::BuildAccelerationStructureFlagsKHR::from_raw(0xc));
    build(triangles, 1, |info| info.p_geometries = std::ptr::null());
    build(triangles, 1, |info| info.pp_geometries = WILD as _);

    let geometry = vk::AccelerationStructureGeometryKHR::default().geometry(vk::AccelerationStructureGeometryDataKHR { triangles });
    let (pointers, most, range) = ([&geometry], [8_u32], vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(9));
    let info = vk::AccelerationStructureBuildGeometryInfoKHR::default()
        .ty(vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL)
        .geometries_ptrs(&pointers);
    let (zero, all_most, ranges) = (0_u64, [address(&most)], [address(&range)]);
    // SAFETY: these are the arguments of the commands.
    unsafe {
        enter(
            "vkCmdBuildAccelerationStructuresIndirectKHR",
            &[handle, 1, address(&info), address(&zero), address(&zero), address(&all_most)],
        );
        enter("vkBuildAccelerationStructuresKHR", &[handle, 0, 1, address(&info), address(&ranges)]);
        enter("vkBuildAccelerationStructuresKHR", &[handle, 0, 1, address(&info), WILD]);
    }
}

#[test]
fn only_a_valid_micromap_is_asked_about() {
    if let Some(probes) = probes_of("only_a_valid_micromap") {
        return assert!(probes.len() == 1 && probes[0].contains("\"subdivisionLevel\":3"), "{probes:?}");
    }
    let features = ("VkPhysicalDeviceOpacityMicromapFeaturesEXT", "micromap");
    let handle = open(&["VK_EXT_opacity_micromap"], features, &[("maxOpacity2StateSubdivisionLevel", 3)]);
    for (format, subdivision_level) in [(1, 3), (1, 3), (1, 4), (7, 0)] {
        let usages = [vk::MicromapUsageEXT { count: 1, subdivision_level, format }];
        // SAFETY: these are the arguments of the command.
        unsafe { enter("vkCmdBuildMicromapsEXT", &[handle, 1, address(&vk::MicromapBuildInfoEXT::default().usage_counts(&usages))]) };
    }
}

#[test]
fn generated_commands_are_asked_about_only_while_their_objects_live() {
    if let Some(probes) = probes_of("generated_commands_are_asked_about") {
        return assert!(probes.len() == 1 && probes[0].contains("\"maxSequenceCount\":10"), "{probes:?}");
    }
    let features = ("VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT", "deviceGeneratedCommands");
    let handle = open(&["VK_EXT_device_generated_commands"], features, &[("maxIndirectSequenceCount", 10)]);
    let (pipeline, layout) = (5_u64, 6_u64);
    let execute = |pipeline, set, count| {
        let mut link = Chain::filled("VkGeneratedCommandsPipelineInfoEXT", &[("pipeline", pipeline)]);
        let values =
            [("pNext", link.head()), ("indirectCommandsLayout", layout), ("indirectExecutionSet", set), ("maxSequenceCount", count)];
        // SAFETY: these are the arguments of the command.
        unsafe { enter("vkCmdExecuteGeneratedCommandsEXT", &[handle, 0, Chain::filled("VkGeneratedCommandsInfoEXT", &values).head()]) };
    };
    let mut token = Chain::filled("VkIndirectCommandsLayoutTokenEXT", &[("type", 9), ("data", WILD)]);
    let mut info = Chain::filled("VkIndirectCommandsLayoutCreateInfoEXT", &[("tokenCount", 1), ("pTokens", token.head())]);
    // SAFETY: these are the arguments of the commands. The driver leaves the handles as they are.
    unsafe {
        enter("vkCreateComputePipelines", &[handle, 0, 1, address(&vk::ComputePipelineCreateInfo::default()), 0, address(&pipeline)]);
        execute(pipeline, 0, 1);
        enter("vkCreateIndirectCommandsLayoutEXT", &[handle, info.head(), 0, address(&layout)]);
        for (pipeline, set, count) in [(pipeline, 0, 10), (pipeline, 0, 10), (pipeline, 0, 11), (99, 0, 2), (pipeline, 99, 3)] {
            execute(pipeline, set, count);
        }
        enter("vkDestroyPipeline", &[handle, pipeline, 0]);
        execute(pipeline, 0, 4);
    }
}

#[test]
fn a_device_is_asked_for_the_lists_of_its_extensions() {
    if let Some(probes) = probes_of("a_device_is_asked_for_the_lists") {
        let count = |part| probes.iter().filter(|probe| probe.contains(part)).count();
        let parts = ["ShadingRatesKHR", "TimeDomainsEXT", "MatrixPropertiesKHR", "VectorProperties", "CountersKHR", "DescriptorSizeEXT"];
        assert_eq!(parts.map(count), [1, 1, 1, 0, 2, 8]);
        return assert!(count("MatrixProperties2EXT") > 0);
    }
    let features = "VkPhysicalDeviceCooperativeMatrixMaintenance1FeaturesEXT";
    let extensions = [
        "VK_KHR_fragment_shading_rate",
        "VK_EXT_calibrated_timestamps",
        "VK_KHR_cooperative_matrix",
        "VK_EXT_cooperative_matrix_maintenance1",
        "VK_KHR_performance_query",
        "VK_EXT_descriptor_heap",
    ];
    let handle = open(&extensions, (features, "cooperativeMatrixProperties2"), &[]);
    // SAFETY: the device has just been registered.
    unsafe { super::extensions(Owner::of(handle).unwrap().device().unwrap(), &mut Stream::take().unwrap()) };
}
