//! The form of a rule. `docs/rules.md` shows how to use these.

/// Reports a broken rule, and gives a [`crate::Reported`] to add help and other calls to.
///
/// `report!(cx, at, size_00912, "message {value}")`, where `at` is the view of the struct or call at fault. The id is
/// the one that belongs to that struct, to a struct around it or to the command; where the rule has none, nothing is
/// reported. `a_00001 | b_00002` names siblings with different numbers, and `(vkCmdDraw::None_09600)` one exact id.
#[macro_export]
macro_rules! report {
    ($cx:expr, $at:expr, ($owner:ident::$rule:ident), $($message:tt)+) => {
        $crate::report!(@worded $crate::template!($($message)+), $cx, $at, ($owner::$rule), $($message)+)
    };
    ($cx:expr, $at:expr, $($rule:ident)|+, $($message:tt)+) => {
        $crate::report!(@site $crate::template!($($message)+), $cx, $at, None, [$($rule)+], $($message)+)
    };
    (@worded $wording:expr, $cx:expr, $at:expr, ($owner:ident::$rule:ident), $($message:tt)+) => {
        $crate::report!(@site $wording, $cx, $at, Some(stringify!($owner)), [$rule], $($message)+)
    };
    (@worded $wording:expr, $cx:expr, $at:expr, $($rule:ident)|+, $($message:tt)+) => {
        $crate::report!(@site $wording, $cx, $at, None, [$($rule)+], $($message)+)
    };
    (@site $wording:expr, $cx:expr, $at:expr, $owner:expr, [$($rule:ident)+], $($message:tt)+) => {{
        const SITE: $crate::Site = $crate::Site {
            rules: &[$(vkcheck_api::vuid::Rule::named(stringify!($rule))),+],
            owner: $owner,
            module: module_path!(),
            wording: $wording,
        };
        $crate::inventory::submit!(SITE);
        $cx.report(&SITE, $crate::Place::place($at), format_args!($($message)+))
    }};
}

/// The format string of a message, for `vkcheck explain`.
#[doc(hidden)]
#[macro_export]
macro_rules! template {
    ($text:expr $(, $($values:tt)*)?) => {
        $text
    };
}

/// `require!(cx, at, rule, condition, "message")` reports unless the condition holds.
#[macro_export]
macro_rules! require {
    ($cx:expr, $at:expr, $($rule:tt)|+, $holds:expr, $($message:tt)+) => {
        if $holds { $crate::Reported::NOTHING } else { $crate::report!($cx, $at, $($rule)|+, $($message)+) }
    };
}

/// `require_feature!(cx, at, rule, is_used, sparseBinding, "a sparse buffer")`: what is used needs that feature.
#[macro_export]
macro_rules! require_feature {
    ($cx:expr, $at:expr, $($rule:tt)|+, $is_used:expr, $feature:ident, $($what:tt)+) => {
        if $is_used && !$cx.has(vkcheck_api::feature::$feature) {
            $crate::report!(@worded concat!($crate::template!($($what)+), " needs the ", stringify!($feature), " feature, which is not enabled"),
                $cx, $at, $($rule)|+, "{} needs the {} feature, which is not enabled", format_args!($($what)+), stringify!($feature))
                .help_enable(&$cx, vkcheck_api::feature::$feature, "");
        }
    };
}

/// `at_most!(cx, at, rule, value, maxBufferSize, "the size")`: an unsigned value stays within that limit, if it is known.
#[macro_export]
macro_rules! at_most {
    ($cx:expr, $at:expr, $($rule:tt)|+, $value:expr, $limit:ident $([$index:expr])?, $($what:tt)+) => {
        if let Some(limit) = $cx.limit(vkcheck_api::limit::$limit) {
            let (value, limit) = (u128::from($value), u128::from(limit$([$index])?));
            if value > limit {
                $crate::report!(@worded concat!($crate::template!($($what)+), " is above the device's ", stringify!($limit)),
                    $cx, $at, $($rule)|+, "{} is {value}, above the device's {} of {limit}", format_args!($($what)+), stringify!($limit));
            }
        }
    };
}

/// `aligned!(cx, at, rule, value, nonCoherentAtomSize, "the offset")`: a value is a multiple of that limit, if it is known.
#[macro_export]
macro_rules! aligned {
    ($cx:expr, $at:expr, $($rule:tt)|+, $value:expr, $limit:ident, $($what:tt)+) => {
        if let Some(limit) = $cx.limit(vkcheck_api::limit::$limit) {
            let (value, limit) = (u64::from($value), u64::from(limit));
            if !$crate::prelude::is_aligned(value, limit) {
                $crate::report!(@worded concat!($crate::template!($($what)+), " is not a multiple of the device's ", stringify!($limit)),
                    $cx, $at, $($rule)|+, "{} is {value}, not a multiple of the device's {} of {limit}", format_args!($($what)+), stringify!($limit));
            }
        }
    };
}

/// Says why rules are not checked: `unchecked! { NeedsExecution: a_00001 | b_00002 => "reason", }`, with a [`Status`](crate::Status).
/// `a_00001 for vkCmdDrawIndirect vkCmdDispatchIndirect => …` says so only for the ids of those commands or structs.
#[macro_export]
macro_rules! unchecked {
    ($($status:ident: $($rule:ident)|+ $(for $($owner:ident)+)? => $reason:literal,)+) => {$(
        $crate::inventory::submit!($crate::Unchecked {
            rules: &[$(vkcheck_api::vuid::Rule::named(stringify!($rule))),+],
            owners: &[$($(stringify!($owner)),+)?],
            status: $crate::Status::$status,
            reason: $reason,
            module: module_path!(),
        });
    )+};
}

/// `out_of_reach! { vkCmdDraw VkSubmitInfo }`: the hooks of this file never report an id of these, so the catalog does not count
/// on them for it. A case in which they do fails.
#[macro_export]
macro_rules! out_of_reach {
    ($($owner:ident)+) => {
        $crate::inventory::submit!($crate::OutOfReach { owners: &[$(stringify!($owner)),+], group: module_path!() });
    };
}

/// Declares a check that has no VUID, for [`crate::Check::flag`]: `named_check!(NAME, "lint::name", Warning, "what it finds")`.
/// The level is `Error`, `Warning`, or `Advice` for a warning that is off by default.
#[macro_export]
macro_rules! named_check {
    ($vis:vis $name:ident, $id:literal, $level:ident, $summary:literal) => {
        $vis const $name: $crate::NamedCheck =
            $crate::NamedCheck { id: $id, level: $crate::Level::$level, summary: $summary, module: module_path!() };
        $crate::inventory::submit!($name);
    };
}
