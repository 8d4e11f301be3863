//! Creating and building the micromaps of `VK_EXT_opacity_micromap`.

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::{SizeQuestion, address_in, either_array};
use vkcheck_rules_common::{address_range, address_usage};

use crate::overlap::{Part, Piece, overlaps};
use crate::storage::{has_micromaps_ext, is_device_group};

rules! {
    uses: [vkcheck_rules_common::device_address::RULES, super::usage::RULES];
    checks! {
        CreateMicromapEXT | DestroyMicromapEXT | GetDeviceMicromapCompatibilityEXT | GetMicromapBuildSizesEXT => has_feature,
        CreateMicromapEXT => create,
        GetMicromapBuildSizesEXT => |cx, call| {
            require_feature!(cx, call, device_07440, is_device_group(cx), bufferDeviceAddressMultiDevice, "a micromap on a device group");
            if let Some(info) = call.build_info().get() {
                usages(cx, info);
            }
        },
        BuildMicromapsEXT => |cx, call| {
            require_feature!(cx, call, micromapHostCommands_07555, true, micromapHostCommands, "a build on the host");
            builds(cx, call.infos(), true);
        },
    }
    command_checks! {
        CmdBuildMicromapsEXT => |cx, _, call| {
            has_feature(cx, call);
            builds(cx, call.infos(), false);
        },
    }
}

unchecked! {
    NeedsExecution: micromap_11636 | micromap_11638 | micromap_11639 | geometry_11576 => "the indices, and the structures that rays reach, lie in device memory",
    NotWritten: dstMicromap_11668 => "a host address is not traced back to the mapped memory that it lies in",
}

fn has_feature<'a>(cx: &Check, call: impl View<'a>) {
    require!(
        cx,
        call,
        micromap_11615 | micromap_11619 | micromap_11666 | micromap_11618 | micromap_11648,
        has_micromaps_ext(cx),
        "this command needs the micromap feature of VK_EXT_opacity_micromap, which is not enabled"
    );
}

fn create(cx: &Check, call: cmd::CreateMicromapEXT) {
    let Some(info) = call.create_info().get() else { return };
    let (offset, size, replay) = (info.offset(), info.size(), vk::MicromapCreateFlagsEXT::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let is_replayed = info.create_flags().contains(replay);
    require!(
        cx,
        info,
        deviceAddress_07433,
        info.device_address() == 0 || is_replayed,
        "deviceAddress is not 0, but createFlags lacks {replay}"
    );
    require_feature!(cx, info, micromapCaptureReplay_11616, is_replayed, micromapCaptureReplay, "{replay}");
    require_feature!(
        cx,
        info,
        bufferDeviceAddressMultiDevice_11617,
        is_replayed && is_device_group(cx),
        bufferDeviceAddressMultiDevice,
        "{replay} on a device group"
    );
    multiple_of!(cx, info, offset_07438, offset, 256, "offset");
    let Some(buffer) = cx.get(info.buffer()) else { return };
    let (name, usage) = (cx.name(buffer), vk::BufferUsageFlags2::MICROMAP_STORAGE_EXT);
    require!(cx, info, buffer_07435, buffer.usage.contains(usage), "{name} lacks the usage {usage}")
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    require!(
        cx,
        info,
        buffer_07436,
        !buffer.flags.contains(vk::BufferCreateFlags::SPARSE_RESIDENCY),
        "{name} has sparse residency, so it cannot hold a micromap"
    );
    require!(
        cx,
        info,
        offset_07437,
        fits(offset, size, buffer.size),
        "{size} bytes at offset {offset} overrun {name}, which has {}",
        buffer.size
    );
}

fn usages(cx: &Check, info: vk::MicromapBuildInfoEXT) {
    require!(
        cx,
        info,
        pUsageCounts_07516,
        info.usage_counts().is_null() || info.pp_usage_counts().is_null(),
        "only one of pUsageCounts and ppUsageCounts may be given"
    );
    either_array(info.usage_counts(), info.pp_usage_counts()).for_each(|usage| super::usage::check(cx, info.ty(), usage));
}

fn builds(cx: &Check, infos: List<vk::MicromapBuildInfoEXT>, is_on_host: bool) {
    let mut pieces = Vec::new();
    for (index, info) in infos.iter().enumerate() {
        let (sizes, scratch) = (SizeQuestion::Micromap { info, is_on_host }.answer(cx), address_in(info.scratch_data()));
        let scratch_size = sizes.map_or(0, |sizes| sizes.build_scratch);
        usages(cx, info);
        require!(cx, info, mode_07462, info.mode().is_defined(), "mode is {}, but a micromap can only be built", info.mode());
        destination(cx, info, sizes.map_or(0, |sizes| sizes.structure));
        given_address!(cx, info, pInfos_10896 | pInfos_07553, address_in(info.data()), "data");
        given_address!(cx, info, pInfos_10897 | pInfos_07554, address_in(info.triangle_array()), "triangleArray");
        if scratch_size > 0 {
            given_address!(cx, info, pInfos_07512 | pInfos_07556, scratch, "scratchData");
        }
        if is_on_host {
            host_accessible!(cx, info, pInfos_07552, pInfos_07557, info.dst_micromap());
        } else {
            device_memory(cx, info, scratch_size);
        }
        pieces.extend(Piece::of_structure(cx, Part::Destination, index, cx.structure(info.dst_micromap())));
        pieces.extend(Piece::at_address(cx, Part::Scratch, index, scratch, scratch_size));
    }
    for (first, second) in overlaps(&mut pieces) {
        let Some(info) = infos.get(first.index) else { continue };
        let (bytes, other) = (first.shared_with(second), second.index);
        match (first.part, second.part) {
            (_, Part::Destination) => report!(
                cx,
                info,
                dstMicromap_11649 | dstMicromap_11667,
                "the destination shares {bytes} bytes with that of pInfos[{other}]"
            ),
            (Part::Destination, _) => {
                report!(cx, info, dstMicromap_11650, "the destination shares {bytes} bytes with the scratch space of pInfos[{other}]")
            }
            _ => report!(
                cx,
                info,
                scratchData_11651 | scratchData_11669,
                "the scratch space shares {bytes} bytes with that of pInfos[{other}]"
            ),
        };
    }
}

fn destination(cx: &Check, info: vk::MicromapBuildInfoEXT, size: u64) {
    let (handle, name) = (info.dst_micromap(), cx.name(info.dst_micromap()));
    require!(
        cx,
        info,
        dstMicromap_07463,
        !cx.is_dead(handle) && !cx.is_foreign(handle),
        "the destination, {name}, is not a live object of this device"
    );
    let Some(dst) = cx.get(handle) else { return };
    require!(cx, info, pInfos_07464, dst.ty == info.ty(), "the build's type is {}, but {name} was created as {}", info.ty(), dst.ty)
        .see(dst.meta.created, "created here");
    require!(cx, info, pInfos_07461, size <= dst.storage.size, "the build needs {size} bytes, but {name} has {}", dst.storage.size)
        .see(dst.meta.created, "created here");
}

fn device_memory(cx: &Check, info: vk::MicromapBuildInfoEXT, scratch_size: u64) {
    backed!(cx, info, pInfos_07508, info.dst_micromap());
    for (address, member) in [(address_in(info.data()), "data"), (address_in(info.triangle_array()), "triangleArray")] {
        multiple_of!(cx, info, pInfos_07515, address, 256, member);
        address_usage!(cx, info, data_07510, address, MICROMAP_BUILD_INPUT_READ_ONLY_EXT, "{member}").member(member);
    }
    let scratch = address_in(info.scratch_data());
    aligned!(cx, info, pInfos_07514, scratch, minAccelerationStructureScratchOffsetAlignment, "scratchData");
    address_usage!(cx, info, pInfos_07511, scratch, STORAGE_BUFFER, "scratchData");
    address_range!(cx, info, pInfos_07509, scratch, scratch_size, "the scratch space");
}
