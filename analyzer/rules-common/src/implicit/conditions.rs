//! A `noautovalidity` member may be garbage. It is walked only where a topic has said when Vulkan reads it.

use std::sync::LazyLock;

use vkcheck_api::node::Node;
use vkcheck_api::schema::{Field, Link, StructId, field_traits::*};
use vkcheck_check::prelude::*;

pub struct Condition {
    pub holder: StructId,
    pub field: &'static str,
    pub is_read: for<'a> fn(&Check<'a>, Node<'a>) -> bool,
}

inventory::collect!(Condition);

/// `read_when! { vk::Struct.pMember => |cx, view| condition, }`. While the condition holds, the structs behind the
/// member get their implicit rules and its handles their parent rules. Whether the member itself is a valid pointer or
/// handle stays an explicit rule.
#[macro_export]
macro_rules! read_when {
    ($($module:ident::$holder:ident.$field:ident => $condition:expr,)+) => {$(
        const _: () = {
            fn is_read<'a>(cx: &Check<'a>, node: vkcheck_api::node::Node<'a>) -> bool {
                fn typed<'a>(cx: &Check<'a>, view: $module::$holder<'a>, condition: impl FnOnce(&Check<'a>, $module::$holder<'a>) -> bool) -> bool {
                    condition(cx, view)
                }
                typed(cx, vkcheck_api::view::Element::read(node), $condition)
            }
            vkcheck_check::inventory::submit!($crate::implicit::Condition { holder: $module::$holder::ID, field: stringify!($field), is_read });
        };
    )+};
}

/// A union with a selector needs none, since the selector says which member is read.
#[inline]
pub(super) fn needs_condition(field: &Field) -> bool {
    field.is(CONDITIONAL) && !field.is(PARAMETER_RULE | PARENT_RULE) && !matches!(field.link, Link::Selector(_))
}

pub(super) fn is_read<'a>(cx: &Check<'a>, holder: StructId, field: usize, node: Node<'a>) -> bool {
    static BY_FIELD: LazyLock<FxHashMap<(StructId, usize), &Condition>> = LazyLock::new(|| {
        let key =
            |condition: &Condition| (condition.holder, condition.holder.field_index(condition.field).expect("read_when! names a member"));
        inventory::iter::<Condition>().map(|condition| (key(condition), condition)).collect()
    });
    BY_FIELD.get(&(holder, field)).is_some_and(|condition| (condition.is_read)(cx, node))
}

read_when! {
    cmd::CmdBeginTransformFeedbackEXT.pCounterBuffers => |_, _| true,
    cmd::CmdEndTransformFeedbackEXT.pCounterBuffers => |_, _| true,
    vk::BindImageMemoryInfo.memory => |_, info| info.chained::<vk::BindImageMemorySwapchainInfoKHR>().is_none(),
    vk::PhysicalDeviceSurfaceInfo2KHR.surface => |_, _| true,
}
