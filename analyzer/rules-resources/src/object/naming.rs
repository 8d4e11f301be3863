//! Calls that take an object of any type: names, tags, debug messages and private data.

use vkcheck_api::schema::HandleId;
use vkcheck_check::prelude::*;
use vkcheck_model::context::kind_name;
use vkcheck_model::object::AnyObject;

rules! {
    checks! {
        SetDebugUtilsObjectNameEXT => |cx, call| if let Some(info) = call.name_info().get() {
            set_name(cx, info);
        },
        SetDebugUtilsObjectTagEXT => |cx, call| if let Some(info) = call.tag_info().get() {
            set_tag(cx, info);
        },
        SubmitDebugUtilsMessageEXT => |cx, call| {
            for object in call.callback_data().get().into_iter().flat_map(|data| data.objects()) {
                require!(cx, object, objectType_02591, object.object_type() != vk::ObjectType::UNKNOWN, "an object of the message has no type");
                name_info(cx, object);
            }
        },
        DebugMarkerSetObjectNameEXT => |cx, call| if let Some(info) = call.name_info().get() {
            marker(cx, info, info.object_type(), info.object());
        },
        DebugMarkerSetObjectTagEXT => |cx, call| if let Some(info) = call.tag_info().get() {
            marker(cx, info, info.object_type(), info.object());
        },
        DebugReportMessageEXT => |cx, call| {
            let (ty, handle) = (call.object_type(), call.object());
            let is_object = |ty| !matches!(Target::of(cx, ty, handle), Target::Invalid(_));
            if handle == 0 {
            } else if !HandleId::all().any(|ty| is_object(vk::ObjectType(ty.object_type))) {
                report!(cx, call, object_01241, "{handle:#x} is the handle of no object");
            } else {
                require!(cx, call, objectType_01498, is_object(reported_type(ty)), "{handle:#x} is not a {ty}");
            }
        },
        SetPrivateData | GetPrivateData => |cx, call| private_data(cx, call, call.object_type(), call.object_handle()),
    }
}

unchecked! {
    NotRecorded: None_04769 => "a trace does not show which calls come from inside a callback of the program's",
}

enum Target<'a> {
    /// The handle is null, or its type is unknown or not tracked.
    Unknown,
    Invalid(HandleId),
    /// It belongs to another instance, physical device or device: that type.
    Foreign(&'a AnyObject, HandleId),
    Ours(&'a AnyObject),
}

impl<'a> Target<'a> {
    fn of(cx: &Check<'a>, ty: vk::ObjectType, handle: u64) -> Target<'a> {
        let ty = HandleId::all().find(|known| known.object_type == ty.0).filter(|ty| handle != 0 && cx.world.tracks(*ty, cx.call));
        let Some(ty) = ty else { return Target::Unknown };
        let Some(object) = cx.find(ty, handle).or_else(|| cx.world.living(ty, handle, cx.call).next()) else { return Target::Invalid(ty) };
        let is_root = |it: &&AnyObject| matches!(it, AnyObject::Device(_) | AnyObject::PhysicalDevice(_) | AnyObject::Instance(_));
        let root = object.lineage().find(is_root).map(AnyObject::meta);
        let ours = |ty| cx.receiver?.lineage().map(AnyObject::meta).find(|ours| ours.ty == ty);
        match root.filter(|root| ours(root.ty).is_some_and(|ours| ours.id != root.id)) {
            Some(root) => Target::Foreign(object, root.ty),
            None => Target::Ours(object),
        }
    }
}

/// The older enum has the same numbers up to command pools, and its own after those.
fn reported_type(ty: vk::DebugReportObjectTypeEXT) -> vk::ObjectType {
    match ty {
        vk::DebugReportObjectTypeEXT::SURFACE_KHR => vk::ObjectType::SURFACE_KHR,
        vk::DebugReportObjectTypeEXT::SWAPCHAIN_KHR => vk::ObjectType::SWAPCHAIN_KHR,
        _ => vk::ObjectType(ty.0),
    }
}

fn set_name(cx: &Check, info: vk::DebugUtilsObjectNameInfoEXT) {
    require!(cx, info, pNameInfo_02587, info.object_type() != vk::ObjectType::UNKNOWN, "the object to name has no type")
        .member("objectType");
    require!(cx, info, pNameInfo_02588, info.object_handle() != 0, "the object to name is VK_NULL_HANDLE").member("objectHandle");
    name_info(cx, info);
    same_family(cx, info, Target::of(cx, info.object_type(), info.object_handle()));
}

fn name_info(cx: &Check, info: vk::DebugUtilsObjectNameInfoEXT) {
    let (ty, handle) = (info.object_type(), info.object_handle());
    require!(cx, info, objectType_02589, ty != vk::ObjectType::UNKNOWN || handle != 0, "the object has neither a type nor a handle");
    if let Target::Invalid(ty) = Target::of(cx, ty, handle) {
        report!(cx, info, objectType_02590, "{handle:#x} is the handle of no {}", kind_name(ty)).member("objectHandle");
    }
}

fn set_tag(cx: &Check, info: vk::DebugUtilsObjectTagInfoEXT) {
    let (ty, handle) = (info.object_type(), info.object_handle());
    require!(cx, info, objectType_01908, ty != vk::ObjectType::UNKNOWN, "the object to tag has no type");
    let target = Target::of(cx, ty, handle);
    require!(cx, info, objectHandle_01910, handle != 0 && !matches!(target, Target::Invalid(_)), "{handle:#x} is not the handle of a {ty}");
    same_family(cx, info, target);
}

fn same_family<'a>(cx: &Check, info: impl View<'a>, target: Target) {
    let Target::Foreign(object, root) = target else { return };
    let message = format_args!("{} belongs to another {} than the device does", cx.name(object), kind_name(root));
    require!(cx, info, pNameInfo_07872 | pNameInfo_07875, root != vk::Instance::TYPE, "{message}");
    require!(cx, info, pNameInfo_07873 | pNameInfo_07876, root != vk::PhysicalDevice::TYPE, "{message}");
    require!(cx, info, pNameInfo_07874 | pNameInfo_07877, root != vk::Device::TYPE, "{} belongs to another device", cx.name(object));
}

fn marker<'a>(cx: &Check, info: impl View<'a>, ty: vk::DebugReportObjectTypeEXT, handle: u64) {
    require!(cx, info, objectType_01490 | objectType_01493, ty != vk::DebugReportObjectTypeEXT::UNKNOWN, "the object has no type");
    require!(cx, info, object_01491 | object_01494, handle != 0, "the object is VK_NULL_HANDLE");
    if let Target::Invalid(ty) = Target::of(cx, reported_type(ty), handle) {
        report!(cx, info, object_01492 | object_01495, "{handle:#x} is the handle of no {}", kind_name(ty));
    }
}

fn private_data<'a>(cx: &Check, call: impl View<'a>, ty: vk::ObjectType, handle: u64) {
    let target = Target::of(cx, ty, handle);
    let is_outside = |object: &AnyObject| object.device().is_none();
    let is_instance_level = [vk::ObjectType::UNKNOWN, vk::ObjectType::INSTANCE, vk::ObjectType::PHYSICAL_DEVICE].contains(&ty);
    if is_instance_level || matches!(target, Target::Foreign(..)) || matches!(target, Target::Ours(object) if is_outside(object)) {
        report!(cx, call, objectHandle_04016 | objectType_04018, "{handle:#x}, a {ty}, is neither the device nor one of its objects");
    } else if handle == 0 || matches!(target, Target::Invalid(_)) {
        report!(cx, call, objectHandle_04017 | objectHandle_09498, "{handle:#x} is not the handle of a {ty}");
    }
}
