//! The further present modes and the scaling that a new swapchain may ask for.

use vk::PresentModeKHR as Mode;
use vkcheck_check::prelude::*;
use vkcheck_model::surface::{ModeFacts, SurfaceFacts};

rules! {}

pub(super) fn check(cx: &Check, info: vk::SwapchainCreateInfoKHR, facts: &SurfaceFacts) {
    let list = info.chained::<vk::SwapchainPresentModesCreateInfoKHR>();
    if let Some(list) = list {
        modes(cx, list, info.present_mode(), facts);
    }
    if let Some(asked) = info.chained() {
        scaling(cx, asked);
        scaling_is_offered(cx, asked, info.present_mode(), list.map(|list| list.present_modes()).unwrap_or_default(), facts);
    }
}

fn modes(cx: &Check, list: vk::SwapchainPresentModesCreateInfoKHR, first: Mode, facts: &SurfaceFacts) {
    require_feature!(cx, list, swapchainMaintenance1_10155, true, swapchainMaintenance1, "a list of present modes");
    let modes = list.present_modes();
    require!(cx, list, presentMode_07764, !modes.is_known() || modes.contains(first), "the list lacks the swapchain's own {first}");
    let compatible = facts.by_mode.get(&Some(first)).and_then(|facts| facts.compatible_modes.as_ref());
    for mode in modes {
        require!(cx, list, None_07762, facts.may_offer(mode), "the surface does not offer {mode}").member("pPresentModes");
        let can_switch = mode == first || compatible.map_or(facts.may_offer(mode), |compatible| compatible.contains(&mode));
        require!(cx, list, pPresentModes_07763, can_switch, "the surface cannot switch from {first} to {mode}");
        require_feature!(cx, list, presentModeFifoLatestReady_10160, mode == Mode::FIFO_LATEST_READY, presentModeFifoLatestReady, "{mode}");
    }
}

fn scaling(cx: &Check, asked: vk::SwapchainPresentScalingCreateInfoKHR) {
    let (scaling, x, y) = (asked.scaling_behavior(), asked.present_gravity_x(), asked.present_gravity_y());
    require_feature!(cx, asked, swapchainMaintenance1_10154, scaling.0 | x.0 | y.0 != 0, swapchainMaintenance1, "scaling or gravity");
    require!(cx, asked, presentGravityX_07765, !x.is_empty() || y.is_empty(), "gravity is given for y, but not for x");
    require!(cx, asked, presentGravityX_07766, x.is_empty() || !y.is_empty(), "gravity is given for x, but not for y");
    require!(cx, asked, scalingBehavior_07767, scaling.bits().count() <= 1, "{scaling} is more than one way to scale");
    require!(cx, asked, presentGravityX_07768, x.bits().count() <= 1, "{x} is more than one gravity");
    require!(cx, asked, presentGravityY_07769, y.bits().count() <= 1, "{y} is more than one gravity");
}

fn scaling_is_offered(cx: &Check, asked: vk::SwapchainPresentScalingCreateInfoKHR, first: Mode, listed: List<Mode>, facts: &SurfaceFacts) {
    let (scaling, x, y) = (asked.scaling_behavior(), asked.present_gravity_x(), asked.present_gravity_y());
    let offered = |mode| {
        facts.by_mode.get(&Some(mode)).and_then(ModeFacts::scaling).map_or([true; 3], |it| {
            [
                it.supported_present_scaling().contains(scaling),
                it.supported_present_gravity_x().contains(x),
                it.supported_present_gravity_y().contains(y),
            ]
        })
    };
    let [has_scaling, has_x, has_y] = offered(first);
    require!(cx, asked, scalingBehavior_07770, has_scaling, "with {first} the surface does not offer {scaling}");
    require!(cx, asked, presentGravityX_07772, has_x, "with {first} the surface does not offer {x} for x");
    require!(cx, asked, presentGravityY_07774, has_y, "with {first} the surface does not offer {y} for y");
    for mode in listed {
        let [has_scaling, has_x, has_y] = offered(mode);
        require!(cx, asked, scalingBehavior_07771, has_scaling, "with the listed {mode} the surface does not offer {scaling}");
        require!(cx, asked, presentGravityX_07773, has_x, "with the listed {mode} the surface does not offer {x} for x");
        require!(cx, asked, presentGravityY_07775, has_y, "with the listed {mode} the surface does not offer {y} for y");
    }
}
